"""A page to its pixels: whole or in bands, at any scale, or a part of it alone."""

import math
from collections.abc import Callable, Iterable, Iterator
from itertools import islice, pairwise
from typing import Any, NamedTuple

import numpy as np

from fraczip.codec.tiles import View, alpha_tiles, colour_tiles, job_for
from fraczip.codec.viewing import MAPS, Viewing, page_number, scaled_size, shrunk_size
from fraczip.dsp.colour import UNIT
from fraczip.dsp.distortion import squared_difference
from fraczip.errors import FraczipError
from fraczip.format import container, limits
from fraczip.format.layering import Coding
from fraczip.format.page import Page
from fraczip.format.source import checked_bytes
from fraczip.format.tiles import Tile
from fraczip.methods.interface import Method
from fraczip.native import heap
from fraczip.native.threads import ordered_map

MAX_ZOOM = 16  # Maps add nothing that can be seen beyond this; `scaling` does the rest.
MAX_ZOOMED_TILE = 1 << 25  # A method needs some tens of bytes for each of these pixels.
MIN_ZOOM_SCALE = 1.5  # From here on, the nearest whole factor is 2 or more.
BAND_ROWS = 256
FEW_TILES = 16  # The gaps that more leave in the heap are worth giving back after each row.

Progress = Callable[[int, int], None]


class _Plan(NamedTuple):
    """The steps of a decode, in their order."""

    zoom: int  # The maps enlarge by this factor.
    scaled: Tile  # The picture is resampled to this size.
    window: Tile  # This part of it is kept,
    size: tuple[int, int]  # and is shrunk to this width and height.


class _Finished(NamedTuple):
    tile: Tile
    colours: np.ndarray
    alpha: np.ndarray | None


def decode(data: bytes, *, page: int = 0, **viewing: Any) -> np.ndarray:
    """Decode one page of a file in memory. The other arguments are those of `Viewing`."""
    file = container.File(checked_bytes(data))
    return decode_page(file.page(page_number(page)), Viewing(**viewing).checked())


def decoded_shape(page: Page, viewing: Viewing) -> tuple[int, ...]:
    """Return the shape of the pixels, or refuse what cannot be decoded so."""
    width, height = _plan(page, viewing).size
    if page.channels == 1 or gives_indices(page, viewing):
        return height, width
    return height, width, page.channels


def gives_indices(page: Page, viewing: Viewing) -> bool:
    """Return whether a decode gives a palette's indices, and not its colours."""
    if not (viewing.indices and page.layering and page.layering.coding == Coding.PALETTE):
        return False
    plan = _plan(page, viewing)
    return viewing.scale == 1 and plan.size == (plan.window.width, plan.window.height)


def decode_page(
    page: Page, viewing: Viewing, progress: Progress | None = None, lost: set[int] | None = None
) -> np.ndarray:
    """Return all the pixels. `lost` is that of `View`."""
    [pixels] = decode_bands(page, viewing, progress, lost, whole=True)
    return pixels


def decode_bands(
    page: Page,
    viewing: Viewing,
    progress: Progress | None = None,
    lost: set[int] | None = None,
    whole: bool = False,
) -> Iterator[np.ndarray]:
    """Yield the pixels in bands of rows, from the top, holding about two rows of tiles.

    A picture that is resampled comes as one band, and so does any with `whole`.
    """
    plan = _plan(page, viewing)
    zoomed = Tile(0, 0, page.height, page.width).zoomed(plan.zoom)
    try:
        first = None if viewing.start is None else _start_picture(viewing.start, page, plan.zoom)
        view = View(plan.zoom, viewing.iterations, first, viewing.raw, zoomed, lost)
        if plan.scaled == zoomed and (plan.zoom == 1 or not page.has_alpha):
            whole |= plan.size != (plan.window.width, plan.window.height)
            bands = _bands(
                page,
                view._replace(window=plan.window),
                progress,
                whole,
                gives_indices(page, viewing),
            )
        else:
            add_detail = plan.zoom == 1 or viewing.scale > MIN_ZOOM_SCALE * plan.zoom
            pixels = _scaled(
                _zoomed_picture(page, view, progress), plan.scaled, add_detail, progress
            )
            bands, whole = iter([np.ascontiguousarray(pixels[plan.window.region])]), True
            del pixels
        for band in bands:
            if whole:
                band = _scaled(band, Tile(0, 0, *plan.size[::-1]), False, progress)
            yield band[..., 0] if band.shape[2] == 1 else band
            del band  # The next one is not to be made beside it.
    except MemoryError:
        raise FraczipError(
            f"there is not enough memory for {plan.scaled.width}x{plan.scaled.height} pixels"
        ) from None


def changes(page: Page, viewing: Viewing) -> list[float]:
    """Return the rms change, in 8-bit grey values, that each step of the maps makes by itself."""
    zoom, iterations = _plan(page, viewing).zoom, viewing.iterations or 0
    start = None if viewing.start is None else _start_picture(viewing.start, page, zoom)
    view, grid, exporter = View(zoom, iterations, start), page.grid(), page.method.exporter()

    def squared_changes(index: int) -> np.ndarray:
        steps = exporter.steps(page.streams[index], job_for(page, grid[index], view))
        sums = np.zeros(iterations)
        for step, (before, after) in enumerate(islice(pairwise(steps), iterations)):
            sums[step] = sum(map(squared_difference, before, after))
        return sums

    whole_tiles = [index for index in range(len(grid)) if index not in page.damaged_tiles]
    total = sum(ordered_map(squared_changes, whole_tiles), np.zeros(iterations))
    return (np.sqrt(total / (page.height * page.width)) / (zoom * UNIT)).tolist()


def is_smoothed(page: Page, iterations: int, max_pixels: int | None = None) -> bool:
    """Return whether overlap or a filter acts on the picture after so many steps."""
    smoothed, raw = (
        decode_page(page, Viewing(iterations=iterations, raw=raw, max_pixels=max_pixels))
        for raw in (False, True)
    )
    return not np.array_equal(smoothed, raw)


def viewed(pixels: np.ndarray, viewing: Viewing) -> np.ndarray:
    """Scale, crop and shrink pixels that come from no method of ours."""
    _check_no_code(viewing)
    plan = _plan_without_zoom(pixels.shape[1], pixels.shape[0], viewing)
    result = _scaled(np.atleast_3d(pixels), plan.scaled, True, None)[plan.window.region]
    result = np.ascontiguousarray(_scaled(result, Tile(0, 0, *plan.size[::-1]), False, None))
    return result[..., 0] if pixels.ndim == 2 else result


def _plan(page: Page, viewing: Viewing) -> _Plan:
    page.check_size(viewing.max_pixels)
    plan = _plan_without_zoom(page.width, page.height, viewing)
    if page.layering:
        # The layers' attractors make the page's. No exact method iterates or zooms.
        has_code = page.layers and all(layer.method.has_code for layer in page.layers)
        _check_no_code(viewing._replace(raw=False) if has_code else viewing)
        limits.check_pixels(plan.scaled.width, plan.scaled.height, viewing.max_pixels, page.weight)
        return plan
    _check_method(page.method, viewing)
    return plan._replace(zoom=_zoom_for(page, viewing.scale, viewing.upscaler))


def _plan_without_zoom(width: int, height: int, viewing: Viewing) -> _Plan:
    width, height = scaled_size(width, height, viewing.scale)
    limits.check_pixels(width, height, viewing.max_pixels)
    window = scaled = Tile(0, 0, height, width)
    if viewing.crop:
        left, top, crop_width, crop_height = viewing.crop
        window = Tile(top, left, crop_height, crop_width)
        if window.overlap(scaled) != window:
            raise FraczipError(
                f"`crop` {crop_width}x{crop_height}+{left}+{top} reaches past the picture, "
                f"which is {width}x{height}"
            )
    size = shrunk_size(window.width, window.height, viewing.max_side)
    return _Plan(1, scaled, window, size)


def _check_no_code(viewing: Viewing) -> None:
    for name, default in {"iterations": None, "start": None, "raw": False}.items():
        if getattr(viewing, name) is not default:
            raise FraczipError(f"it holds no fractal code; leave out `{name}`")
    if viewing.upscaler == MAPS:
        raise FraczipError("it has no maps to enlarge with; leave out `upscaler`")


def _check_method(method: Method, viewing: Viewing) -> None:
    given = [f"`{name}`" for name in ("iterations", "start") if getattr(viewing, name) is not None]
    if given and not method.iterates:
        raise FraczipError(
            f"{method.name} does not iterate; leave out {' and '.join(given)}, "
            "or encode with a method that does, such as quadtree"
        )
    if viewing.start is not None and method.has_own_start:
        raise FraczipError(f"{method.name} starts from the points it stores; leave out `start`")
    if viewing.raw and not method.has_code:
        raise FraczipError(f"{method.name} has no attractor; leave out `raw`")
    if viewing.upscaler == MAPS and not method.zooms:
        raise FraczipError(f"{method.name} has no maps to enlarge with; leave out `upscaler`")


def _zoom_for(page: Page, scale: float, upscaler: str | None) -> int:
    """Return the nearest whole factor. The next would be four times the pixels for 1.01."""
    by_default = upscaler is None and page.method.zooms and scale >= MIN_ZOOM_SCALE
    if not (by_default or (upscaler == MAPS and scale > 1)):
        return 1
    largest = max(tile.height * tile.width for tile in page.grid())
    affordable = math.isqrt(MAX_ZOOMED_TILE // largest)
    return max(min(max(math.floor(scale + 0.5), 2), MAX_ZOOM, affordable), 1)


def _start_picture(start: np.ndarray, page: Page, zoom: int) -> np.ndarray:
    from fraczip.images.picture import flatten, grey_to_rgb
    from fraczip.images.resize import resize

    pixels = grey_to_rgb(resize(flatten(start), page.width * zoom, page.height * zoom))
    if page.colours == 1:
        return (pixels.sum(axis=2, dtype=np.uint16, keepdims=True) // 3).astype(np.uint8)
    return pixels


def _bands(
    page: Page, view: View, progress: Progress | None, whole: bool, as_indices: bool = False
) -> Iterator[np.ndarray]:
    if not page.layering:
        return _plain_bands(page, view, progress, whole)
    from fraczip.codec import layers

    def decode_plain(layer: Page, part: View) -> Iterator[np.ndarray]:
        return _plain_bands(layer, part, progress if layer is page.layers[0] else None, False)

    bands = layers.decode_bands(page, view, decode_plain, as_indices)
    return iter([np.concatenate(list(bands))]) if whole else bands


def _plain_bands(
    page: Page, view: View, progress: Progress | None, whole: bool
) -> Iterator[np.ndarray]:
    """Yield the view's window. If the view zooms, alpha is left for the caller to fill."""
    assert view.window
    window = view.window
    count = sum(tile.zoomed(view.zoom).overlap(window) is not None for tile in page.grid())
    alphas = alpha_tiles(page, view) if page.has_alpha and view.zoom == 1 else None

    def finished() -> Iterator[_Finished]:
        for done, (tile, colours) in enumerate(colour_tiles(page, view), 1):
            yield _Finished(tile, colours, next(alphas)[1] if alphas else None)
            if progress:
                progress(done, count)

    if whole:
        yield _assembled(page, window, finished())
        return
    row: list[_Finished] = []
    for tile in finished():
        row.append(tile)
        if tile.tile.right >= window.right:
            top, bottom = max(tile.tile.top, window.top), min(tile.tile.bottom, window.bottom)
            for first in range(top, bottom, BAND_ROWS):
                band = window._replace(top=first, height=min(BAND_ROWS, bottom - first))
                yield _assembled(page, band, row)
            row.clear()
            if count > FEW_TILES:
                heap.trim()


def _assembled(page: Page, area: Tile, tiles: Iterable[_Finished]) -> np.ndarray:
    pixels = np.empty((area.height, area.width, page.channels), page.dtype)
    for tile, colours, alpha in tiles:
        if tile == area and not page.has_alpha:  # A lone tile needs no copy.
            pixels = np.ascontiguousarray(colours, page.dtype)
            continue
        part = tile.overlap(area)
        assert part
        source, target = part.relative_to(tile).region, part.relative_to(area).region
        pixels[*target, : page.colours] = colours[source]
        if alpha is not None:
            pixels[*target, -1] = alpha[source]
    return pixels


def _zoomed_picture(page: Page, view: View, progress: Progress | None) -> np.ndarray:
    [pixels] = _bands(page, view, progress, whole=True)
    if page.has_alpha and view.zoom > 1:
        plane = np.empty((page.height, page.width, 1), page.dtype)
        for tile, values in alpha_tiles(page, view._replace(window=None)):
            plane[*tile.region, 0] = values
        pixels[..., -1:] = _scaled(plane, Tile(0, 0, *pixels.shape[:2]), True, None)
    return pixels


def _scaled(
    pixels: np.ndarray, size: Tile, add_detail: bool, progress: Progress | None
) -> np.ndarray:
    if pixels.shape[:2] == (size.height, size.width):
        return pixels
    from fraczip.codec.scaling import rescale

    return rescale(pixels, size.width, size.height, add_detail, progress)
