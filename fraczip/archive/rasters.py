"""Where a file holds uncompressed samples: TIFF, with the RAW formats built on it, BMP and PNM.

A wrong guess here costs only size, since the bytes come back however they are read.
"""

import contextlib
import re
import struct
from collections.abc import Iterable, Iterator
from typing import Any, BinaryIO, NamedTuple

from fraczip.format.limits import MAX_PAGES
from fraczip.images.formats import HEAD_BYTES, identify

FEWEST_BYTES = 256  # Fewer are not worth a segment.
_PNM_HEAD_BYTES = 1 << 16
_PNM_GAP = rb"(?:\s|#[^\n\r]*+)++"
_PNM = re.compile(rb"P([456])%s(\d{1,9})%s(\d{1,9})(?:(?<=\d)%s(\d{1,5}))?" % ((_PNM_GAP,) * 3))
_PBM = re.compile(rb"P4%s(\d{1,9})%s(\d{1,9})\s" % ((_PNM_GAP,) * 2))


class Layout(NamedTuple):
    """How samples lie in bytes."""

    width: int
    height: int
    channels: int
    dtype: str  # As NumPy writes it, with the byte order; "bit" is eight to a byte, highest first.
    padding: int = 0  # Further bytes at the end of each row.
    bottom_up: bool = False
    bgr: bool = False

    @property
    def row_bytes(self) -> int:
        """Without the padding."""
        samples = self.width * self.channels
        return samples // 8 if self.dtype == "bit" else samples * int(self.dtype[2:])

    @property
    def length(self) -> int:
        return self.height * (self.row_bytes + self.padding)


class Raster(NamedTuple):
    start: int
    layout: Layout

    @property
    def end(self) -> int:
        return self.start + self.layout.length


def find_rasters(stream: BinaryIO, size: int) -> list[Raster]:
    """Return rasters that lie in the file, in its order and without overlap."""
    stream.seek(0)
    find = {"TIFF": _in_tiff, "BMP": _in_bmp, "PPM": _in_pnm}.get(
        identify(stream.read(HEAD_BYTES)) or ""
    )
    found: list[Raster] = []
    with contextlib.suppress(Exception):  # What was found before any damage is still of use.
        stream.seek(0)
        found.extend(find(stream) if find else ())
    rasters: list[Raster] = []
    for start, layout in sorted(found):
        if layout.length > 0 and start >= (rasters[-1].end if rasters else 0):
            rows = (size - start) // (layout.length // layout.height)  # The file may be cut off.
            layout = layout._replace(height=min(layout.height, rows))
            if layout.length >= FEWEST_BYTES:
                rasters.append(Raster(start, layout))
    return rasters


def _layout(
    width: int, height: int, channels: int, bits: int, order: str, kind: str = "u"
) -> Layout:
    """Samples that do not fill whole bytes are taken as the bits or the bytes of their rows."""
    row_bytes = -(-width * channels * bits // 8)
    if bits == 1 and channels == 1:
        return Layout(8 * row_bytes, height, 1, "bit")
    if bits not in (8, 16, 32, 64):
        return Layout(row_bytes, height, 1, "|u1")
    return Layout(width, height, channels, f"{order if bits > 8 else '|'}{kind}{bits // 8}")


def _in_bmp(stream: BinaryIO) -> Iterator[Raster]:
    head = stream.read(34)
    start, header_size = struct.unpack_from("<2I", head, 10)
    if header_size == 12:
        (width, height, _, bits), compression = struct.unpack_from("<4H", head, 18), 0
    else:
        width, height, _, bits, compression = struct.unpack_from("<2i2HI", head, 18)
    if compression in (0, 3, 6) and width > 0:  # The others are run lengths, JPEG and PNG.
        channels = bits // 8 if bits >= 24 else 1
        layout = _layout(width, abs(height), channels, bits // channels, "<")
        padding = -layout.row_bytes % 4
        yield Raster(start, layout._replace(padding=padding, bottom_up=height > 0, bgr=bits >= 24))


def _in_pnm(stream: BinaryIO) -> Iterator[Raster]:
    """Several pictures may follow each other."""
    start = 0
    for _ in range(MAX_PAGES):
        stream.seek(start)
        if not (found := _pnm_header(stream.read(_PNM_HEAD_BYTES))):
            return
        raster = Raster(start + found[0], found[1])
        yield raster
        start = raster.end


def _pnm_header(head: bytes) -> tuple[int, Layout] | None:
    if match := _PBM.match(head):
        return match.end(), _layout(int(match[1]), int(match[2]), 1, 1, ">")
    if (match := _PNM.match(head)) and match[4]:
        end, channels = match.end() + 1, 3 if match[1] == b"6" else 1
        width, height, maxval = map(int, match.groups()[1:])
    elif head.startswith(b"P7\n"):
        end = head.index(b"ENDHDR\n") + len(b"ENDHDR\n")
        fields = dict(re.findall(rb"^(\w+) +(\d{1,9})", head[:end], re.MULTILINE))
        names = b"WIDTH", b"HEIGHT", b"DEPTH", b"MAXVAL"
        width, height, channels, maxval = (int(fields[name]) for name in names)
    else:
        return None
    return end, _layout(width, height, channels, 8 if maxval < 256 else 16, ">")


def _in_tiff(stream: BinaryIO) -> Iterator[Raster]:
    import tifffile

    with tifffile.TiffFile(stream, is_ome=False, is_scanimage=False) as tiff:
        count, last = 0, None
        for count, page in enumerate(_with_subpages(tiff.pages), 1):
            if count > MAX_PAGES:
                return
            for last in _in_tiff_page(page, tiff.byteorder):
                yield last
        if count == 1 and last and tiff.is_imagej:  # A large stack has only its first directory.
            frames = min(int((tiff.imagej_metadata or {}).get("images", 1)), MAX_PAGES)
            for frame in range(1, frames):
                yield last._replace(start=last.start + frame * last.layout.length)


def _with_subpages(pages: Iterable[Any]) -> Iterator[Any]:
    for page in pages:
        yield page
        yield from getattr(page, "pages", None) or ()


def _in_tiff_page(page: Any, order: str) -> Iterator[Raster]:
    """Strips or tiles that follow each other are one raster."""
    key = page.keyframe
    if key.compression != 1 or not isinstance(key.bitspersample, int):
        return
    channels = key.samplesperpixel if key.planarconfig == 1 else 1
    kind = {2: "i", 3: "f"}.get(int(key.sampleformat), "u")
    row = _layout(key.tilewidth or key.imagewidth, 1, channels, key.bitspersample, order, kind)
    runs: list[list[int]] = []
    for start, length in zip(page.dataoffsets, page.databytecounts, strict=False):
        if runs and runs[-1][1] == start:
            runs[-1][1] += length
        else:
            runs.append([start, start + length])
    for start, end in runs:
        yield Raster(start, row._replace(height=(end - start) // row.length))
