"""WebP, still or animated, through Pillow."""

from collections.abc import Callable, Iterator
from typing import BinaryIO

import numpy as np
from PIL import Image, ImageFile, WebPImagePlugin

from fraczip.images.formats import through_pillow
from fraczip.images.formats.interface import Output, Reader, has_real_resolution
from fraczip.images.formats.through_pillow import PillowReader, Settings
from fraczip.images.picture import BandedPicture, Picture, grey_to_rgb
from fraczip.images.request import Request


def open_file(stream: BinaryIO, request: Request) -> Reader:
    return _Reader(stream, request)


class _Reader(PillowReader):
    name = "WEBP"
    animates = True
    slow_pixels = 1 << 24

    def image_class(self) -> Callable[..., ImageFile.ImageFile]:
        through_pillow.check_supported(WebPImagePlugin, self.name)
        return WebPImagePlugin.WebPImageFile


def write(file: BinaryIO, pages: Iterator[BandedPicture], output: Output) -> None:
    file.write(through_pillow.encode(next(pages), output, settings, to_image))


def settings(picture: Picture, output: Output) -> Settings:
    metadata = through_pillow.metadata_settings(picture, has_real_resolution(picture.metadata))
    if output.quality is None:
        return {"lossless": True, "exact": True, **metadata}
    return {"quality": output.quality, **metadata}


def to_image(pixels: np.ndarray) -> Image.Image:
    return Image.fromarray(grey_to_rgb(pixels))
