"""Write TIFF of any sample type, with one strip to a plane. Only one bit is compressed.

Pillow has no 16-bit colour, and tifffile cannot write EXIF's directories, so neither is used.

A single page is written in one pass, with its directory first. With several, only the last one
shows whether the file must be a BigTIFF. So their directories follow all the pixels, and the
header is filled in at the end.
"""

import math
import struct
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

import numpy as np

from fraczip.images import spool, tags
from fraczip.images.formats.interface import Output, named_errors
from fraczip.images.formats.tiff import stacks
from fraczip.images.formats.tiff.metadata import tags_of
from fraczip.images.own_samples import WHITE_IS_ZERO, bands_of, rgba_of
from fraczip.images.picture import BandedPicture, in_strips, joined, packed_rows
from fraczip.images.tags import LONG, LONG8, SHORT, Directory, numbers

_HEADER_BYTES = 16  # BigTIFF's. A classic header is padded to this.
_CLASSIC_BYTES = 2**32 - 1
_WIDTH, _HEIGHT, _BITS, _COMPRESSION, _PHOTOMETRIC, _STRIP_OFFSETS = 256, 257, 258, 259, 262, 273
_CHANNELS, _ROWS_PER_STRIP, _STRIP_BYTES, _PLANAR, _EXTRA_SAMPLES = 277, 278, 279, 284, 338
_COLOUR_MAP, _SAMPLE_FORMAT = 320, 339
_UNCOMPRESSED, _GROUP_4 = 1, 4
_PALETTE, _SAMPLE_FORMATS = 3, {"i": 2, "f": 3}


class _Page(NamedTuple):
    directory: Directory
    strip_offset: int
    strip_bytes: int  # Of all its planes, each of which is a strip.
    planes: int

    def pack(self, offset: int, big: bool, is_last: bool = True) -> bytes:
        kind, each = LONG8 if big else LONG, self.strip_bytes // self.planes
        offsets = (self.strip_offset + plane * each for plane in range(self.planes))
        strip: Directory = {
            _STRIP_OFFSETS: numbers(kind, *offsets),
            _STRIP_BYTES: numbers(kind, *[each] * self.planes),
        }
        return tags.pack(self.directory | strip, offset, big, is_last)

    def classic_bytes(self) -> int:
        """Return the size of its directory in a classic TIFF."""
        return len(_Page(self.directory, 0, 0, self.planes).pack(0, big=False))


def write(file: BinaryIO, pages: Iterator[BandedPicture], output: Output) -> None:
    if output.page_count == 1:
        _write_single_page(file, next(pages), output)
        return
    with spool.seekable_output(file) as file:
        _write_pages(file, pages, output)


def _write_single_page(file: BinaryIO, picture: BandedPicture, output: Output) -> None:
    strip_bytes, pieces = _stored(picture, output)
    page = _Page(_directory(picture, output, 0), 0, strip_bytes, _planes(picture))
    big = _HEADER_BYTES + page.classic_bytes() + page.strip_bytes > _CLASSIC_BYTES
    page = page._replace(strip_offset=_HEADER_BYTES + len(page.pack(_HEADER_BYTES, big)))
    file.write(_header(_HEADER_BYTES, big) + page.pack(_HEADER_BYTES, big))
    for piece in pieces:
        file.write(piece)


def _write_pages(file: BinaryIO, pictures: Iterator[BandedPicture], output: Output) -> None:
    start, offset, pages = file.tell(), _HEADER_BYTES, list[_Page]()

    def append(data: bytes) -> int:
        """Return where the data starts, which is at an even offset."""
        nonlocal offset
        place = offset + offset % 2
        file.write(bytes(place - offset) + data)
        offset = place + len(data)
        return place

    def without_long_values(directory: Directory) -> Directory:
        """Write profiles and the like now, so that they do not add up in memory."""
        for tag, entry in directory.items():
            if isinstance(entry, dict):
                without_long_values(entry)
            elif isinstance(entry.value, bytes) and len(entry.value) > 8:
                directory[tag] = entry._replace(value=append(entry.bytes_at(offset + offset % 2)))
        return directory

    file.write(bytes(_HEADER_BYTES))
    classic_bytes = 0
    for number, picture in enumerate(pictures):
        directory = _directory(picture, output, number)
        classic_bytes += _Page(directory, 0, 0, _planes(picture)).classic_bytes()
        if not stacks.is_imagej(picture.metadata):  # ImageJ expects no gaps between the planes.
            without_long_values(directory)
            append(b"")
        strip_bytes, pieces = _stored(picture, output)
        pages.append(_Page(directory, offset, strip_bytes, _planes(picture)))
        for piece in pieces:
            file.write(piece)
        offset += strip_bytes
    append(b"")
    first, big = offset, offset + classic_bytes > _CLASSIC_BYTES
    for page in pages:
        append(page.pack(offset, big, is_last=page is pages[-1]))
    file.seek(start)
    file.write(_header(first, big))
    file.seek(start + offset)


def _header(first_directory: int, big: bool) -> bytes:
    if big:
        return struct.pack("<2s3HQ", b"II", 43, 8, 0, first_directory)
    return struct.pack("<2sHI8x", b"II", 42, first_directory)


def _stored(picture: BandedPicture, output: Output) -> tuple[int, Iterator[memoryview]]:
    """Return the size of a page's strips, and their bytes."""
    if not _has_one_bit(picture):
        return math.prod(picture.shape) * np.dtype(picture.dtype).itemsize, _plain(picture)
    from fraczip.images.formats.tiff import group4

    rows = b"".join(strip.tobytes() for strip in packed_rows(picture, 0))
    with named_errors(output.format):
        strip = group4.encode(rows, picture.shape[1], picture.shape[0])
    return len(strip), iter([memoryview(strip)])


def _has_one_bit(picture: BandedPicture) -> bool:
    is_grey = len(picture.shape) == 2 and not (picture.metadata.bands or picture.metadata.palette)
    return picture.metadata.max_value == 1 and is_grey and picture.dtype == np.uint8


def _planes(picture: BandedPicture) -> int:
    return picture.channels if bands_of(picture, picture.metadata).planar else 1


def _plain(picture: BandedPicture) -> Iterator[memoryview]:
    is_planar = _planes(picture) > 1
    for strip in np.moveaxis(joined(picture).pixels, 2, 0) if is_planar else in_strips(picture):
        yield np.ascontiguousarray(strip, strip.dtype.newbyteorder("<")).data.cast("B")


def _directory(picture: BandedPicture, output: Output, number: int) -> Directory:
    (height, width), channels = picture.shape[:2], picture.channels
    with named_errors(output.format):
        directory = tags_of(picture, output, number)
    bands, palette = bands_of(picture, picture.metadata), picture.metadata.palette
    if bands.extras:
        directory[_EXTRA_SAMPLES] = numbers(SHORT, *bands.extras)
    if sample_format := _SAMPLE_FORMATS.get(np.dtype(picture.dtype).kind):
        directory[_SAMPLE_FORMAT] = numbers(SHORT, *[sample_format] * channels)
    if palette:
        entries = rgba_of(palette).astype(int) * (65535 // ((1 << palette.depth) - 1))
        entries = np.pad(entries, ((0, 256 - len(entries)), (0, 0)))
        directory[_COLOUR_MAP] = numbers(SHORT, *entries.T.ravel().tolist())
    bits, compression = 8 * np.dtype(picture.dtype).itemsize, _UNCOMPRESSED
    if _has_one_bit(picture):
        bits, compression, bands = 1, _GROUP_4, bands._replace(photometric=WHITE_IS_ZERO)
    return directory | {
        _WIDTH: numbers(LONG, width),
        _HEIGHT: numbers(LONG, height),
        _BITS: numbers(SHORT, *[bits] * channels),
        _COMPRESSION: numbers(SHORT, compression),
        _PHOTOMETRIC: numbers(SHORT, _PALETTE if palette else bands.photometric),
        _CHANNELS: numbers(SHORT, channels),
        _ROWS_PER_STRIP: numbers(LONG, height),
        _PLANAR: numbers(SHORT, 2 if _planes(picture) > 1 else 1),
    }
