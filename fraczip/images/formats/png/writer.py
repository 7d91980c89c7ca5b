"""Write PNG, with each strip of rows filtered and deflated on a thread of its own.

Rows of 8 or 16 bits take Paeth's filter. A photograph's residuals have few matches other than runs,
and zlib is twice as fast with Z_RLE, which finds only runs. A few rows of each strip are deflated
both ways to choose.
"""

import struct
import zlib
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from fraczip.images.formats.interface import Output, named_errors, with_resolution_in_exif
from fraczip.images.formats.png.ancillary import chunks_of
from fraczip.images.formats.png.chunks import SIGNATURE, chunk
from fraczip.images.own_samples import rgba_of
from fraczip.images.picture import BandedPicture, in_strips, packed_rows
from fraczip.native import threads

_COLOUR_TYPES = {1: 0, 2: 4, 3: 2, 4: 6}  # By the number of channels.
_INDEXED = 3
_PAETH = 4
_PROBED_SHARE = 32  # One row in so many is deflated both ways.
_QUICK, _THOROUGH = 4, 6  # Levels of zlib. The second is slow on photographs.
_RUNS_TOLERANCE = 1.06  # Z_RLE is used if its output is under so many times a search's.
# A strip counts as a drawing, on which the higher level is quick and pays, if it shrinks to this
# share of its size, or if Z_RLE makes it so many times larger than a search does.
_DRAWING_SHARE, _DRAWING_RUNS = 0.1, 1.2
_RAW_DEFLATE = -15
_ZLIB_HEADER, _LAST_BLOCK = b"\x78\x9c", b"\x03\0"


def write(file: BinaryIO, pages: Iterator[BandedPicture], output: Output) -> None:
    page = next(pages)
    (height, width), bits = page.shape[:2], 8 * np.dtype(page.dtype).itemsize
    palette = page.metadata.palette
    strips = threads.ordered_map(_code_strip, _strips_with_row_above(page))
    if page.metadata.max_value == 1 or (palette and len(palette.colours) <= 2):
        bits, rows = 1, packed_rows(page, 1 if palette else 255)
        strips = threads.ordered_map(_code_bits, rows)
    header = struct.pack(
        ">IIBB3x", width, height, bits, _INDEXED if palette else _COLOUR_TYPES[page.channels]
    )
    with named_errors(output.format):
        ancillary = list(chunks_of(with_resolution_in_exif(page.metadata), header, output))
    if palette:
        ancillary = _with_palette(ancillary, rgba_of(palette))
    file.write(SIGNATURE + chunk(b"IHDR", header))
    for kind, payload in ancillary:
        file.write(chunk(kind, payload))
    checksum, start = zlib.adler32(b""), _ZLIB_HEADER
    for lines, deflated in strips:
        checksum = zlib.adler32(lines.data, checksum)
        file.write(chunk(b"IDAT", start + deflated))
        start = b""
    file.write(chunk(b"IDAT", _LAST_BLOCK + checksum.to_bytes(4)) + chunk(b"IEND", b""))


def _with_palette(
    chunks: list[tuple[bytes, bytes]], entries: np.ndarray
) -> list[tuple[bytes, bytes]]:
    """Only the background must follow the palette, and the colour description must precede it."""
    own = [(b"PLTE", entries[:, :3].tobytes())]
    own += [(b"tRNS", entries[:, 3].tobytes())] if entries.shape[1] == 4 else []
    return sorted([*chunks, *own], key=lambda it: it[0] == b"bKGD")


def _strips_with_row_above(page: BandedPicture) -> Iterator[np.ndarray]:
    """Yield each strip's bytes, with the row above it and a pixel of zeros to its left. They are
    copies, so that a strip that waits for a thread does not keep its whole band in memory."""
    big_endian = np.dtype(page.dtype).newbyteorder(">")
    above = np.zeros((page.shape[1] + 1, page.channels), big_endian)
    for strip in in_strips(page):
        padded = np.zeros((len(strip) + 1, *above.shape), big_endian)
        padded[0], padded[1:, 1:] = above, np.atleast_3d(strip)
        above = padded[-1]
        yield padded.view(np.uint8)


def _code_strip(padded: np.ndarray) -> tuple[np.ndarray, bytes]:
    """Return a strip's rows filtered, and also deflated."""
    lines = _filtered(padded)
    probe = lines[len(lines) // 2 :][: -(-len(lines) // _PROBED_SHARE)]
    searched, runs = len(_deflate(probe, _QUICK)), len(_deflate(probe, _QUICK, zlib.Z_RLE))
    if searched < _DRAWING_SHARE * probe.size or runs > _DRAWING_RUNS * searched:
        return lines, _deflate(lines, _THOROUGH)
    strategy = zlib.Z_RLE if runs < _RUNS_TOLERANCE * searched else zlib.Z_DEFAULT_STRATEGY
    return lines, _deflate(lines, _QUICK, strategy)


def _code_bits(rows: np.ndarray) -> tuple[np.ndarray, bytes]:
    """No filter helps where a byte holds eight pixels."""
    lines = np.pad(rows, ((0, 0), (1, 0)))
    return lines, _deflate(lines, _THOROUGH)


def _filtered(padded: np.ndarray) -> np.ndarray:
    """Predict each byte by whichever of its three neighbours is nearest to left + up - corner."""
    step, data = padded.shape[2], padded.reshape(len(padded), -1)
    left, up, corner = data[1:, :-step], data[:-1, step:], data[:-1, :-step]
    across, down = (np.subtract(near, corner, dtype=np.int16) for near in (up, left))
    to_corner, to_left, to_up = np.abs(across + down), np.abs(across), np.abs(down)
    # Masks choose faster than np.where, whose branches cannot be foreseen here.
    prediction = corner + (up - corner) * (to_up <= to_corner)
    prediction += (left - prediction) * (to_left <= np.minimum(to_up, to_corner))
    lines = np.full((len(left), left.shape[1] + 1), _PAETH, np.uint8)
    np.subtract(data[1:, step:], prediction, out=lines[:, 1:])
    return lines


def _deflate(lines: np.ndarray, level: int, strategy: int = zlib.Z_DEFAULT_STRATEGY) -> bytes:
    """The blocks end on a whole byte and none is marked as the last, so that they can be joined."""
    deflater = zlib.compressobj(level, wbits=_RAW_DEFLATE, strategy=strategy)
    return deflater.compress(lines.data) + deflater.flush(zlib.Z_SYNC_FLUSH)
