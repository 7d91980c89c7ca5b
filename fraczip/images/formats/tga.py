"""TGA, read through Pillow."""

from collections.abc import Callable
from typing import BinaryIO

from PIL import ImageFile, TgaImagePlugin

from fraczip.images.formats.interface import Reader
from fraczip.images.formats.through_pillow import PillowReader
from fraczip.images.picture import colour_channels, has_alpha
from fraczip.images.request import Request, Stored

_DESCRIPTOR = 17  # The low four bits of this byte count the bits of alpha.


def open_file(stream: BinaryIO, request: Request) -> Reader:
    return _Reader(stream, request)


class _Reader(PillowReader):
    name = "TGA"

    def image_class(self) -> Callable[..., ImageFile.ImageFile]:
        return TgaImagePlugin.TgaImageFile

    def read(self, index: int) -> Stored:
        """A channel of zeros that the header does not declare as alpha is padding."""
        picture = super().read(index).picture
        self.stream.seek(_DESCRIPTOR)
        pixels, declares_alpha = picture.pixels, self.stream.read(1)[0] & 15
        if has_alpha(pixels) and not declares_alpha and not pixels[..., -1].any():
            pixels = pixels[..., 0] if pixels.shape[2] == 2 else colour_channels(pixels)
        return Stored(picture._replace(pixels=pixels))
