"""WebP, still or animated, through Pillow."""

import struct
from collections.abc import Callable, Iterator
from typing import BinaryIO

import numpy as np
from PIL import Image, ImageFile, WebPImagePlugin

from fraczip.format.metadata import MAX_BYTES, Block, Metadata
from fraczip.images.formats import WRITABLE, through_pillow
from fraczip.images.formats.interface import Output, Reader, has_real_resolution
from fraczip.images.formats.through_pillow import Header, PillowReader, Settings
from fraczip.images.keeping import kind_of, trailer
from fraczip.images.picture import BandedPicture, Picture, grey_to_rgb
from fraczip.images.request import Request

_HEADER_BYTES, _FRAME_HEADER_BYTES = 12, 16
_OF_THE_PIXELS = (b"VP8 ", b"VP8L", b"ALPH")
_ONCE = (b"VP8X", b"ANIM", b"ICCP", b"EXIF", b"XMP ")
_HAS_ALPHA = 0x10  # A flag in VP8X.


def open_file(stream: BinaryIO, request: Request) -> Reader:
    return _Reader(stream, request)


class _Reader(PillowReader):
    name = "WEBP"
    animates = True
    slow_pixels = 1 << 24

    def image_class(self) -> Callable[..., ImageFile.ImageFile]:
        through_pillow.check_supported(WebPImagePlugin, self.name)
        return WebPImagePlugin.WebPImageFile

    def read_header(self) -> Header:
        stream, blocks, left_out, seen = self.stream, list[Block](), list[str](), set[bytes]()
        end = 8 + int.from_bytes(stream.read(_HEADER_BYTES)[4:8], "little")
        for kind, size in _walk(stream, end):
            name = kind_of("WebP", kind)
            if kind == b"ANMF":
                start = stream.tell()
                stream.seek(start + _FRAME_HEADER_BYTES)
                inner = (kind for kind, _ in _walk(stream, start + size))
                left_out += [kind_of("WebP", it) for it in inner if it not in _OF_THE_PIXELS]
            elif kind in _ONCE:
                left_out += [f"a second {name}"] * (kind in seen)
                seen.add(kind)
            elif WRITABLE["webp"].takes(Block(name, b"")):
                blocks.append(Block(name, stream.read(min(size, MAX_BYTES))))
            elif kind not in _OF_THE_PIXELS:
                left_out.append(name)
        stream.seek(end)
        return Header(Metadata(blocks=tuple(blocks)), left_out=(*left_out, *trailer(stream)))


def _walk(stream: BinaryIO, end: int) -> Iterator[tuple[bytes, int]]:
    """Yield each chunk's type and size, with the stream at its payload."""
    while stream.tell() < end and len(head := stream.read(8)) == 8:
        start, (kind, size) = stream.tell(), struct.unpack("<4sI", head)
        yield kind, size
        stream.seek(start + size + size % 2)


def write(file: BinaryIO, pages: Iterator[BandedPicture], output: Output) -> None:
    page = next(pages)
    data = through_pillow.encode(page, output, settings, to_image)
    if not page.metadata.blocks:
        file.write(data)
        return
    chunks: list[bytes | memoryview] = [
        data[_HEADER_BYTES:],
        *(_chunk(*block) for block in page.metadata.blocks),
    ]
    if chunks[0][:4] != b"VP8X":  # Only the extended format has further chunks.
        flags = _HAS_ALPHA if page.channels % 2 == 0 else 0
        sides = b"".join((side - 1).to_bytes(3, "little") for side in page.shape[1::-1])
        chunks.insert(0, _chunk("VP8X", flags.to_bytes(4, "little") + sides))
    file.write(_chunk("RIFF", b"".join([b"WEBP", *chunks])))


def _chunk(kind: str, payload: bytes) -> bytes:
    return struct.pack("<4sI", kind[-4:].encode(), len(payload)) + payload + bytes(len(payload) % 2)


def settings(picture: Picture, output: Output) -> Settings:
    metadata = through_pillow.metadata_settings(picture, has_real_resolution(picture.metadata))
    if output.quality is None:
        return {"lossless": True, "exact": True, **metadata}
    return {"quality": output.quality, **metadata}


def to_image(pixels: np.ndarray) -> Image.Image:
    return Image.fromarray(grey_to_rgb(pixels))
