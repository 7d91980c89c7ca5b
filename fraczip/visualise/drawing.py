"""The picture of `info --draw`: a file's blocks over its image, with a legend and its bytes."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from fraczip.codec.anatomy import LEFT_EDGE, TOP_EDGE, Anatomy
from fraczip.errors import FraczipError
from fraczip.format.limits import check_pixels
from fraczip.images.picture import colour_channels, flatten, strips

# Okabe and Ito's colours, which people with any common colour blindness tell apart.
COLOURS = np.array(
    [(86, 180, 233), (230, 159, 0), (0, 158, 115), (204, 121, 167), (240, 228, 66), (213, 94, 0)],
    np.uint16,
)
PAPER, INK, BAR, TILE_LINE = "white", "#202020", (150, 150, 150), "#d00000"
ZOOMED_SIDE = 1600  # A small picture is enlarged by a whole number, to at most this.
MAX_ZOOM = 32
FONT_SIZE = 18  # This is in pixels, for a picture of ordinary size.
# These lengths are in font sizes.
NAME_WIDTH, FIGURE_WIDTH, BAR_WIDTH, SHEET_SIDE, LINE = 16, 9, 8, 20, 1.4

Row = tuple[str, str, float, tuple[int, ...]]  # A name, a figure, a share and the bar's colour.


def draw(pixels: np.ndarray, anatomy: Anatomy, title: str, max_pixels: int | None) -> np.ndarray:
    """Return an RGB page for a file's decoded pixels."""
    zoom = min(max(ZOOMED_SIDE // max(pixels.shape[:2]), 1), MAX_ZOOM)
    height, width = pixels.shape[0] * zoom, pixels.shape[1] * zoom
    em = round(FONT_SIZE * max(min(width, math.sqrt(width * height)) / ZOOMED_SIDE, 1))
    font = ImageFont.load_default(em)
    tables = [_table(*table, font, em) for table in (legend_of(anatomy), _bytes(anatomy.spending))]
    sheets = [_sheet(*sheet, font, em) for sheet in anatomy.sheets]
    groups = [tables, [_label(_sheets_title(anatomy), font, em)], sheets] if sheets else [tables]
    heading = _label(title, font, em)
    inner_width = max(width, heading.width, *(part.width for group in groups for part in group))

    top = em + heading.height
    placed, bottom = [(heading, em, em)], top + height + em
    for group in groups:
        placed += _flow(group, bottom, inner_width, em)
        bottom = max(y + part.height for part, _, y in placed) + em
    try:
        check_pixels(inner_width + 2 * em, bottom, max_pixels)
    except FraczipError as error:
        raise FraczipError(f"its drawing of {error}") from None
    page = Image.new("RGB", (inner_width + 2 * em, bottom), PAPER)
    for part, x, y in placed:
        page.paste(part, (x, y))
    for rows in strips(*pixels.shape[:2]):
        strip = _overlay(pixels[rows], anatomy.kinds[rows], anatomy.edges[rows], zoom)
        page.paste(Image.fromarray(strip), (em, top + rows.start * zoom))
    pen = ImageDraw.Draw(page)
    for tile in (tile.zoomed(zoom) for tile in anatomy.tiles):
        x, y = em + tile.left, top + tile.top
        colour, weight = (TILE_LINE, em // 9) if len(anatomy.tiles) > 1 else (INK, 1)
        pen.rectangle((x, y, x + tile.width, y + tile.height), outline=colour, width=weight)
    return np.asarray(page)


def _overlay(pixels: np.ndarray, kinds: np.ndarray, edges: np.ndarray, zoom: int) -> np.ndarray:
    """Tint the picture's grey by kind, and darken the first row and column of each block."""
    grey = colour_channels(flatten(pixels)).mean(axis=2, keepdims=True).astype(np.uint16)
    tinted = ((COLOURS[kinds % len(COLOURS)] + grey) // 2).astype(np.uint8)
    tinted, edges = (array.repeat(zoom, 0).repeat(zoom, 1) for array in (tinted, edges))
    lines = np.zeros(edges.shape, bool)
    lines[::zoom] = edges[::zoom] & TOP_EDGE
    lines[:, ::zoom] |= (edges[:, ::zoom] & LEFT_EDGE) != 0
    tinted[lines] //= 2
    return tinted


def legend_of(anatomy: Anatomy) -> tuple[str, list[Row]]:
    shares = [area / anatomy.kinds.size for area in anatomy.areas]
    colours = [tuple(COLOURS[kind % len(COLOURS)].tolist()) for kind in range(len(shares))]
    rows = [
        (name, f"{share:.1%}", share, colour)
        for name, share, colour in zip(anatomy.legend, shares, colours, strict=True)
    ]
    return f"Area, in {anatomy.blocks:,} block{'s' * (anatomy.blocks != 1)}", rows


def _bytes(spending: Mapping[str, int]) -> tuple[str, list[Row]]:
    size = sum(spending.values())
    return "Bytes", [
        (name, f"{n:,} ({n / size:.1%})", n / size, BAR) for name, n in spending.items()
    ]


def _sheets_title(anatomy: Anatomy) -> str:
    count = len(anatomy.tiles)
    return "Details" + (f" of tile {anatomy.sheets_tile + 1} of {count}" if count > 1 else "")


Font = ImageFont.FreeTypeFont | ImageFont.ImageFont


def _label(text: str, font: Font, em: int, width: int = 0, below: int = 0) -> Image.Image:
    """Return a line of text, with room for something of this width and height under it."""
    size = max(math.ceil(font.getlength(text)), width), round(LINE * em) + below
    image = Image.new("RGB", size, PAPER)
    ImageDraw.Draw(image).text((0, 0), text, INK, font)
    return image


def _table(title: str, rows: Sequence[Row], font: Font, em: int) -> Image.Image:
    line, bars = round(LINE * em), (NAME_WIDTH + FIGURE_WIDTH) * em
    image = _label(title, font, em, bars + BAR_WIDTH * em, len(rows) * line)
    pen = ImageDraw.Draw(image)
    pen.line((0, line - 2, image.width, line - 2), BAR)
    for index, (name, figure, share, colour) in enumerate(rows, 1):
        y, indent = index * line, 0 if colour == BAR else line
        top, bottom = y + em // 5, y + em
        if indent:
            pen.rectangle((0, top, bottom - top, bottom), colour)
        pen.text((indent, y), name, INK, font)
        pen.text((bars - em // 2 - font.getlength(figure), y), figure, INK, font)
        if share:
            pen.rectangle((bars, top, bars + share * BAR_WIDTH * em, bottom), colour)
    return image


def _sheet(title: str, pixels: np.ndarray, font: Font, em: int) -> Image.Image:
    zoom = min(max(SHEET_SIDE * em // max(pixels.shape[:2]), 1), MAX_ZOOM // 4)
    pixels = pixels.repeat(zoom, 0).repeat(zoom, 1)
    height, width = pixels.shape[:2]
    image = _label(title, font, em, width + 2, height + 2)
    top = image.height - height - 1
    image.paste(BAR, (0, top - 1, width + 2, image.height))
    image.paste(Image.fromarray(pixels[..., 0] if pixels.shape[2] == 1 else pixels), (1, top))
    return image


def _flow(
    parts: Sequence[Image.Image], top: int, width: int, em: int
) -> Iterator[tuple[Image.Image, int, int]]:
    """Set parts side by side as words are, and yield each with its place on the page."""
    x, bottom = 0, top
    for part in parts:
        if x and x + part.width > width:
            x, top = 0, bottom + em
        yield part, em + x, top
        x, bottom = x + part.width + 2 * em, max(bottom, top + part.height)
