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
from fraczip.images.picture import BandedPicture, Picture
from fraczip.images.request import Request

_HEADER_BYTES = 138  # Of the file and of the largest information header.


def open_file(stream: BinaryIO, request: Request) -> Reader:
    return _Reader(stream, request)


class _Reader(PillowReader):
    name = "BMP"

    def image_class(self) -> Callable[..., ImageFile.ImageFile]:
        return BmpImagePlugin.BmpImageFile

    def read_header(self) -> Header:
        head = self.stream.read(_HEADER_BYTES)
        if head[14] < 40 or len(head) < 46:
            return Header()
        x, y = struct.unpack_from("<ii", head, 38)
        metadata = Metadata(resolution=resolution.from_density(x, y, resolution.METRE))
        if head[14] != 124 or head[70:74] != b"DEBM":  # Version 5, with an embedded profile.
            return Header(metadata)
        offset, length = struct.unpack_from("<II", head, 126)
        self.stream.seek(14 + offset)
        return Header(metadata._replace(icc=self.stream.read(min(length, MAX_BYTES))))


def write(file: BinaryIO, pages: Iterator[BandedPicture], output: Output) -> None:
    file.write(through_pillow.encode(next(pages), output, settings))


def settings(picture: Picture, output: Output) -> Settings:
    density = picture.metadata.resolution  # Without one, Pillow would claim 96 dpi.
    return {"dpi": density[:2] if density else (0, 0)}
