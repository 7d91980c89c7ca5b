"""BMP, through Pillow."""

import struct
from collections.abc import Callable, Iterator
from typing import BinaryIO

from PIL import BmpImagePlugin, ImageFile

from fraczip.format.metadata import MAX_BYTES, Metadata
from fraczip.images import resolution
from fraczip.images.formats import through_pillow
from fraczip.images.formats.interface import Output, Reader
from fraczip.images.formats.through_pillow import Header, PillowReader, Settings
from fraczip.images.keeping import trailer
from fraczip.images.picture import BandedPicture, Picture
from fraczip.images.request import Request

_HEADER_BYTES = 138  # Of the file and of the largest information header.
_CALIBRATED, _LINKED, _EMBEDDED = bytes(4), b"KNIL", b"DEBM"  # These are types of colour space.


def open_file(stream: BinaryIO, request: Request) -> Reader:
    return _Reader(stream, request)


class _Reader(PillowReader):
    name = "BMP"

    def image_class(self) -> Callable[..., ImageFile.ImageFile]:
        return BmpImagePlugin.BmpImageFile

    def read_header(self) -> Header:
        head = self.stream.read(_HEADER_BYTES)
        metadata, left_out = Metadata(), list[str]()
        size, start = (int.from_bytes(head[at : at + 4], "little") for at in (2, 10))
        if head[14] >= 40 and len(head) >= 46:
            pixel_bytes, x, y = struct.unpack_from("<Iii", head, 34)
            metadata = Metadata(resolution=resolution.from_density(x, y, resolution.METRE))
            size = max(size, start + pixel_bytes)
        space = head[70:74] if head[14] >= 108 else b""  # Versions 4 and 5 have one.
        if space == _EMBEDDED and head[14] == 124:
            offset, length = struct.unpack_from("<II", head, 126)
            self.stream.seek(14 + offset)
            metadata = metadata._replace(icc=self.stream.read(min(length, MAX_BYTES)))
            size = max(size, 14 + offset + length)
        elif space == _LINKED:
            left_out.append("BMP's link to a colour profile")
        elif space == _CALIBRATED and any(head[74:122]):
            left_out.append("BMP's primaries and gammas")
        if size > max(start, _HEADER_BYTES):  # Some writers leave it 0, or give a header's.
            self.stream.seek(size)
            left_out += trailer(self.stream)
        return Header(metadata, left_out=tuple(left_out))


def write(file: BinaryIO, pages: Iterator[BandedPicture], output: Output) -> None:
    file.write(through_pillow.encode(next(pages), output, settings))


def settings(picture: Picture, output: Output) -> Settings:
    density = picture.metadata.resolution  # Without one, Pillow would claim 96 dpi.
    return {"dpi": density[:2] if density else (0, 0)}
