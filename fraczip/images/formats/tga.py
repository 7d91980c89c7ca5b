"""TGA, read through Pillow."""

import io
import struct
from collections.abc import Callable
from typing import BinaryIO

from PIL import ImageFile, TgaImagePlugin

from fraczip.format.metadata import Metadata
from fraczip.images.formats.interface import Reader
from fraczip.images.formats.through_pillow import Header, PillowReader
from fraczip.images.keeping import trailer
from fraczip.images.picture import colour_channels, has_alpha
from fraczip.images.request import Request, Stored

_DESCRIPTOR = 17  # The low four bits of this byte count the bits of alpha.
_HEADER = struct.Struct("<B?B2xHB4x2HBx")
_FOOTER, _SIGNATURE = struct.Struct("<II18s"), b"TRUEVISION-XFILE.\0"
_RUN_LENGTH = 8  # This flag joins the type of image.


def open_file(stream: BinaryIO, request: Request) -> Reader:
    return _Reader(stream, request)


class _Reader(PillowReader):
    name = "TGA"

    def image_class(self) -> Callable[..., ImageFile.ImageFile]:
        return TgaImagePlugin.TgaImageFile

    def read_header(self) -> Header:
        stream = self.stream
        name_bytes, _, kind, colours, colour_bits, width, height, bits = _HEADER.unpack(
            stream.read(_HEADER.size)
        )
        name = stream.read(name_bytes).rstrip(b"\0")
        end = stream.tell() + colours * -(-colour_bits // 8) + height * -(-width * bits // 8)
        stream.seek(max(stream.seek(0, io.SEEK_END) - _FOOTER.size, 0))
        *areas, signature = _FOOTER.unpack(stream.read().rjust(_FOOTER.size))
        left_out: tuple[str, ...] = ()
        if signature == _SIGNATURE:
            names = "TGA's extension area", "TGA's developer area"
            left_out = tuple(name for name, offset in zip(names, areas, strict=True) if offset)
        elif not kind & _RUN_LENGTH:  # Only the decoder knows where runs end.
            stream.seek(end)
            left_out = trailer(stream)
        return Header(Metadata(comments=(name,) if name else ()), left_out=left_out)

    def read(self, index: int) -> Stored:
        """A channel of zeros that the header does not declare as alpha is padding."""
        picture = super().read(index).picture
        self.stream.seek(_DESCRIPTOR)
        pixels, declares_alpha = picture.pixels, self.stream.read(1)[0] & 15
        if has_alpha(pixels) and not declares_alpha and not pixels[..., -1].any():
            pixels = pixels[..., 0] if pixels.shape[2] == 2 else colour_channels(pixels)
        return Stored(picture._replace(pixels=pixels), left_out=self.header.left_out)
