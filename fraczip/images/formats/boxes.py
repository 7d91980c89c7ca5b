"""The boxes that JPEG 2000, JPEG XL, AVIF and HEIC files are made of."""

import io
import struct
from collections.abc import Iterator
from typing import BinaryIO

from fraczip.format.metadata import MAX_BYTES


def read_boxes(source: BinaryIO | bytes, *wanted: bytes) -> Iterator[tuple[bytes, bytes]]:
    """Yield each box's type, with its contents if the type is wanted. Damage ends the list."""
    stream = io.BytesIO(source) if isinstance(source, bytes) else source
    place, end = 0, stream.seek(0, io.SEEK_END)
    while place + 8 <= end:
        stream.seek(place)
        length, kind = struct.unpack(">I4s", stream.read(8))
        length = int.from_bytes(stream.read(8)) if length == 1 else length or end - place
        place += length
        size = place - stream.tell()
        if size < 0:
            return
        yield kind, stream.read(min(size, MAX_BYTES)) if kind in wanted else b""


def box(kind: bytes, contents: bytes) -> bytes:
    return struct.pack(">I4s", len(contents) + 8, kind) + contents
