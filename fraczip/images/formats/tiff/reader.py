"""Read TIFF by its tags. tifffile unpacks the samples, and the tags say what they mean."""

import bisect
import itertools
from typing import BinaryIO

import numpy as np
import tifffile
from PIL import Image
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC

from fraczip.format.layering import MAX_BANDS, SAMPLE_TYPES
from fraczip.format.limits import check_pixels
from fraczip.format.metadata import Bands, Metadata
from fraczip.images import xmp
from fraczip.images.depth import Samples, depth_notice, to_picture
from fraczip.images.formats.interface import Reader
from fraczip.images.formats.tiff.metadata import MetadataReader, fitted_to_samples
from fraczip.images.formats.tiff.pages import PageIndex, TiffPage
from fraczip.images.formats.tiff.unpack import Unpacker
from fraczip.images.modes import print_notice, print_to_rgb
from fraczip.images.notices import dropped, further_bands, missing_pages
from fraczip.images.own_samples import bands_of, indexed
from fraczip.images.picture import Picture, from_strips, is_picture, noted
from fraczip.images.request import Request, Stored

_COLOURS = {
    PHOTOMETRIC.MINISWHITE: 1,
    PHOTOMETRIC.MINISBLACK: 1,
    PHOTOMETRIC.MASK: 1,
    PHOTOMETRIC.PALETTE: 1,
    PHOTOMETRIC.RGB: 3,
    PHOTOMETRIC.YCBCR: 3,
    PHOTOMETRIC.CIELAB: 3,
    PHOTOMETRIC.ICCLAB: 3,
    PHOTOMETRIC.SEPARATED: 4,
}
_PRINT_MODES = {PHOTOMETRIC.SEPARATED: "CMYK", PHOTOMETRIC.CIELAB: "LAB", PHOTOMETRIC.ICCLAB: "LAB"}
_ORIENTATION, _INK_SET, _NO_DATA = 274, 332, 42113


def open_file(stream: BinaryIO, request: Request) -> Reader:
    return _Reader(stream, request)


class _Reader(Reader):
    def __init__(self, stream: BinaryIO, request: Request) -> None:
        self._request = request
        # A stream's own name may be a descriptor, and some suffixes change how tifffile reads.
        self._file = tifffile.TiffFile(stream, name="picture.tif")
        self._index, self._unpacker = PageIndex(self._file), Unpacker(stream)
        self._first_pages = [0, *itertools.accumulate(run.pages for run in self._index.runs)]
        self.page_count = self._first_pages.pop()
        self._metadata = MetadataReader(stream, self._file.pages[0], self.page_count, request)
        self._page: TiffPage = None  # A stack's directory is parsed only once.

    def close(self) -> None:
        self._file.close()

    def read(self, index: int) -> Stored:
        run = bisect.bisect_right(self._first_pages, index) - 1
        offset = self._index.runs[run].offset
        if self._page is None or self._page.offset != offset:
            self._page = self._index.directory(offset)
        page, request = self._page, self._request
        _check_size(page, request.max_pixels)
        plane = index - self._first_pages[run]
        metadata, left_out, notices = self._metadata.read(page, index, plane)
        if run in self._index.masked:
            notices.append(dropped("a separate transparency mask"))
        if self._index.is_incomplete and index == self.page_count - 1:
            notices.append(missing_pages(self.page_count))
        orientation = page.tags.valueof(_ORIENTATION) or xmp.orientation_of(metadata.xmp)
        picture = _read_page(page, plane, self._unpacker, metadata, request)
        picture = fitted_to_samples(picture, page, request)
        notices = [*picture.notices, *dict.fromkeys(notices)]
        return Stored(picture._replace(notices=tuple(notices)), orientation, left_out)


def _check_size(page: TiffPage, max_pixels: int) -> None:
    if not page.imagewidth or not page.imagelength:
        raise ValueError("it holds no pixels")
    # Every band is unpacked, and every slice of a tile, so four of them count as a pixel.
    layers = -(-page.samplesperpixel * page.tiledepth // 4)
    check_pixels(page.imagewidth, page.imagelength, max_pixels)
    if page.photometric != PHOTOMETRIC.SEPARATED or page.samplesperpixel > 5:
        check_pixels(page.imagewidth, page.imagelength * layers, max_pixels)
    if page.tilewidth * page.tilelength > 1 << 24:  # A tile may well be larger than its picture.
        check_pixels(page.tilewidth, page.tilelength, max_pixels)
    ends = map(sum, zip(page.dataoffsets, page.databytecounts, strict=False))
    # Some writers overstate a plain strip's length, and tifffile notices if pixels are missing.
    if page.compression != COMPRESSION.NONE and max(ends, default=0) > page.parent.filehandle.size:
        raise ValueError("it is truncated")


def _read_page(
    page: TiffPage, plane: int, unpacker: Unpacker, metadata: Metadata, request: Request
) -> Picture:
    photometric = page.photometric
    if "PhotometricInterpretation" not in page.tags and page.bitspersample != 1:
        photometric = PHOTOMETRIC.RGB if page.samplesperpixel > 2 else PHOTOMETRIC.MINISBLACK
    if mode := _PRINT_MODES.get(photometric):
        request.refuse_if_exact(f"its colours are {mode}")
    if _needs_libtiff_colours(page):
        picture = Picture(unpacker.rgb(page, plane), metadata)
        return (
            noted(picture, depth_notice(page.bitspersample)) if page.bitspersample > 8 else picture
        )
    colours = _COLOURS.get(photometric, 0)
    if not 0 < colours <= page.samplesperpixel or page.tags.valueof(_INK_SET, 1) != 1:
        raise ValueError("its channels are not grey, RGB, CMYK or Lab")
    values = unpacker.samples(page, plane)
    samples = _split(values, colours, page)
    bands = page.samplesperpixel - colours - (samples.alpha is not None)
    if request.any_samples and (own := _own_samples(values, samples, photometric, page, metadata)):
        return own
    if photometric == PHOTOMETRIC.PALETTE:
        samples = _through_palette(samples, page.colormap)
    if mode:
        picture = _from_print(samples, photometric, metadata, request)
    else:
        samples = samples._replace(white_is_zero=photometric == PHOTOMETRIC.MINISWHITE)
        picture = to_picture(samples, metadata, request)
    return noted(picture, further_bands(bands)) if bands else picture


def _own_samples(
    values: np.ndarray, samples: Samples, photometric: int, page: TiffPage, metadata: Metadata
) -> Picture | None:
    """Return indices or samples as they are, unless plain pixels hold them or nothing does."""
    if photometric == PHOTOMETRIC.PALETTE and values.shape[2] == 1 and page.bitspersample <= 8:
        entries = np.arange(1 << page.bitspersample)[None, :, None]
        table = _through_palette(samples._replace(colour=entries), page.colormap)
        return indexed(values[..., 0], to_picture(table, metadata, Request(0, exact=True)))
    colours, channels = samples.colour.shape[2], values.shape[2]
    is_plain = is_picture(values) and samples.whole is not None and not samples.premultiplied
    can_be_kept = values.dtype.name in SAMPLE_TYPES and page.bitspersample == 8 * values.itemsize
    if is_plain or not can_be_kept or photometric > PHOTOMETRIC.RGB or channels > MAX_BANDS:
        return None
    extras = (*[0] * channels, *(min(int(meaning), 2) for meaning in page.extrasamples))
    is_planar = page.planarconfig == 2 and channels > 1
    bands = Bands(int(photometric), extras[len(extras) - channels + colours :], is_planar)
    values = values[..., 0] if channels == 1 else values
    return Picture(
        values, metadata._replace(bands=None if bands == bands_of(values, metadata) else bands)
    )


def _needs_libtiff_colours(page: TiffPage) -> bool:
    """tifffile turns YCbCr into RGB only where a JPEG decoder does it on the way."""
    if page.photometric == PHOTOMETRIC.YCBCR:
        return page.compression != COMPRESSION.JPEG or page.planarconfig != 1
    logarithmic = page.photometric in (PHOTOMETRIC.LOGL, PHOTOMETRIC.LOGLUV)
    return logarithmic or (page.compression == COMPRESSION.OJPEG and page.samplesperpixel == 3)


def _split(values: np.ndarray, colours: int, page: TiffPage) -> Samples:
    """Find the alpha among the extra samples. A lone one that has no stated meaning is alpha."""
    extras = values.shape[2] - colours
    meanings = page.extrasamples[-extras:] if extras else ()
    if extras == 1 and not meanings:
        meanings = (EXTRASAMPLE.UNASSALPHA,)
    first = values.shape[2] - len(meanings)
    index, meaning = next(((i, m) for i, m in enumerate(meanings, first) if m), (None, None))
    # tifffile has stretched channels of unequal depth, such as 5, 6 and 5 bits.
    bits = page.bitspersample if isinstance(page.bitspersample, int) else 8 * values.itemsize
    return Samples(
        colour=values[..., :colours],
        alpha=None if index is None else values[..., index],
        max_value=(1 << bits) - 1,
        whole=values if extras == (index is not None) else None,
        premultiplied=meaning == EXTRASAMPLE.ASSOCALPHA,
        no_data=_no_data(page),
    )


def _no_data(page: TiffPage) -> float | None:
    try:
        return float(str(page.tags.valueof(_NO_DATA)).replace(",", "."))
    except ValueError:
        return None


def _through_palette(samples: Samples, colour_map: np.ndarray | None) -> Samples:
    if colour_map is None:
        raise ValueError("its palette is missing")
    palette = np.reshape(colour_map, (3, -1)).T
    low, high = palette & 255, palette >> 8
    if not high.any():  # Some writers do not scale 8-bit entries to TIFF's 16 bits.
        palette = low.astype(np.uint8)
    elif ((low == high) | (low == 0)).all():
        palette = high.astype(np.uint8)
    if (palette == palette[:, :1]).all():
        palette = palette[:, :1]
    opaque = np.iinfo(palette.dtype).max

    def look_up(rows: slice) -> np.ndarray:
        colour = palette.take(samples.colour[rows, :, 0], axis=0, mode="clip")
        if samples.alpha is None:
            return colour
        alpha = np.rint(samples.alpha[rows] * (opaque / samples.max_value))
        return np.dstack([colour, alpha.astype(palette.dtype)])

    return Samples.of(from_strips(samples.colour.shape, look_up))


def _from_print(
    samples: Samples, photometric: int, metadata: Metadata, request: Request
) -> Picture:
    """Bring CMYK or Lab to 8 bits, and then to sRGB."""
    mode, notices = _PRINT_MODES[photometric], list[str]()  # type: ignore[index]
    if samples.is_deep:
        notices.append(depth_notice(samples.max_value.bit_length()))
    if mode == "LAB":
        samples = _offset_lab(samples, signed=photometric == PHOTOMETRIC.CIELAB)
    values = to_picture(samples, metadata, Request(request.max_pixels)).pixels
    convert, colours = print_to_rgb(mode, metadata.icc), samples.colour.shape[2]

    def to_rgb(rows: slice) -> np.ndarray:
        planes = [Image.fromarray(values[rows, :, channel]) for channel in range(colours)]
        return np.dstack(
            [np.asarray(convert(Image.merge(mode, planes))), values[rows, :, colours:]]
        )

    pixels = from_strips(values.shape, to_rgb)
    return Picture(pixels, metadata.without_colour(), (print_notice(mode), *notices))


def _offset_lab(samples: Samples, signed: bool) -> Samples:
    """Return Lab in 8 bits, with neutral at 128, and its alpha."""
    colour, size = samples.colour, samples.colour.itemsize
    alpha = samples.alpha
    if alpha is not None:
        alpha = to_picture(Samples.of(alpha, samples.max_value), Metadata(), Request(0)).pixels

    def convert(rows: slice) -> np.ndarray:
        strip = colour[rows]
        if strip.dtype.kind == "f":
            lab = np.nan_to_num(strip * (2.55, 1, 1))
        else:
            lab = strip.view(f"{'i' if signed else 'u'}{size}") / 256 ** (size - 1)
            lab[..., 0] = strip[..., 0].view(f"u{size}") * (255 / samples.max_value)
        if samples.premultiplied and alpha is not None:
            lab *= 255 / np.maximum(alpha[rows, :, None], 1)
        return np.rint(lab + np.array([0, 128, 128]) * signed).clip(0, 255).astype(np.uint8)

    return Samples(from_strips(colour.shape, convert), alpha, 255)
