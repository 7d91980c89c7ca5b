"""Read QOI with the reference decoder: Pillow's is written in Python."""

import struct
from typing import BinaryIO

import imagecodecs

from fraczip.format.limits import check_pixels
from fraczip.images.formats.interface import (
    Reader,
    SinglePage,
)
from fraczip.images.keeping import trailer
from fraczip.images.picture import Picture
from fraczip.images.request import Request, Stored

_END = bytes(7) + b"\1"
_HEADER_BYTES = 14


def open_file(stream: BinaryIO, request: Request) -> Reader:
    return SinglePage(_read, stream, request)


def _read(stream: BinaryIO, request: Request) -> Stored:
    data = stream.read()
    width, height = struct.unpack_from(">II", data, 4)
    check_pixels(width, height, request.max_pixels)
    end = data.find(_END, _HEADER_BYTES)
    if end < 0:  # The decoder would repeat the last pixel to the end.
        raise ValueError("it is truncated")
    stream.seek(end + len(_END))
    return Stored(Picture(imagecodecs.qoi_decode(data)), left_out=trailer(stream))
