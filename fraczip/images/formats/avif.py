"""AVIF, still or animated, through Pillow."""

from collections.abc import Callable, Iterator
from typing import BinaryIO

from PIL import AvifImagePlugin, ImageFile

from fraczip.images.formats import heif, through_pillow
from fraczip.images.formats.interface import Output, Reader, has_real_resolution
from fraczip.images.formats.through_pillow import Header, PillowReader, Settings
from fraczip.images.picture import BandedPicture, Picture
from fraczip.images.request import Request


def open_file(stream: BinaryIO, request: Request) -> Reader:
    return _Reader(stream, request)


class _Reader(PillowReader):
    name = "AVIF"
    animates = True
    slow_pixels = 1 << 24

    def image_class(self) -> Callable[..., ImageFile.ImageFile]:
        through_pillow.check_supported(AvifImagePlugin, self.name)
        return AvifImagePlugin.AvifImageFile

    def read_header(self) -> Header:
        return heif.read_header(self.stream)


def write(file: BinaryIO, pages: Iterator[BandedPicture], output: Output) -> None:
    file.write(through_pillow.encode(next(pages), output, settings))


def settings(picture: Picture, output: Output) -> Settings:
    quality = 100 if output.quality is None else round(output.quality)  # Alpha shares it.
    metadata = through_pillow.metadata_settings(picture, has_real_resolution(picture.metadata))
    return {"quality": quality, "subsampling": "4:4:4", **metadata}
