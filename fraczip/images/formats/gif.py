"""GIF, still or animated, through Pillow."""

from collections.abc import Callable, Iterator
from typing import BinaryIO

import numpy as np
from PIL import GifImagePlugin, Image, ImageFile

from fraczip.images.formats import gif_extensions, through_pillow
from fraczip.images.formats.interface import Output, Reader
from fraczip.images.formats.through_pillow import Header, PillowReader, Settings
from fraczip.images.picture import BandedPicture, Picture, grey_to_rgb, has_alpha
from fraczip.images.request import Request

_CLEAR = 255  # The palette entry that is left for transparent pixels.


def open_file(stream: BinaryIO, request: Request) -> Reader:
    return _Reader(stream, request)


class _Reader(PillowReader):
    name = "GIF"
    animates = True

    def image_class(self) -> Callable[..., ImageFile.ImageFile]:
        return GifImagePlugin.GifImageFile

    def read_header(self) -> Header:
        metadata, left_out = gif_extensions.read(self.stream)
        return Header(metadata, left_out=left_out)


def write(file: BinaryIO, pages: Iterator[BandedPicture], output: Output) -> None:
    page = next(pages)
    data = through_pillow.encode(page, output, settings, to_image)
    file.write(gif_extensions.added(data, page.metadata, output.notify))


def settings(picture: Picture, output: Output) -> Settings:
    return {}


def to_image(pixels: np.ndarray) -> Image.Image:
    return (
        _keyed_palette_image(grey_to_rgb(pixels)) if has_alpha(pixels) else Image.fromarray(pixels)
    )


def _keyed_palette_image(rgba: np.ndarray) -> Image.Image:
    image = Image.fromarray(rgba[..., :3]).quantize(_CLEAR)
    image.putpalette(bytes(image.getpalette() or []).ljust(768, b"\0"))
    image.paste(_CLEAR, mask=Image.fromarray(rgba[..., 3] == 0))
    image.info["transparency"] = _CLEAR
    return image
