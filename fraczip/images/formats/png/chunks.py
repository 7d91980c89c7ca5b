"""The chunks that a PNG file is made of."""

import struct
import zlib
from collections.abc import Iterator
from typing import BinaryIO

SIGNATURE = b"\x89PNG\r\n\x1a\n"


def chunk(kind: bytes, payload: bytes) -> bytes:
    crc = zlib.crc32(payload, zlib.crc32(kind))
    return b"".join([len(payload).to_bytes(4), kind, payload, crc.to_bytes(4)])


def walk(stream: BinaryIO, offset: int) -> Iterator[tuple[bytes, int]]:
    """Yield each chunk's type and length, with the stream at its payload, up to IEND or damage."""
    while True:
        stream.seek(offset)
        if len(start := stream.read(8)) < 8:
            return
        length, kind = struct.unpack(">I4s", start)
        if kind == b"IEND" or not kind.isalpha():
            return
        yield kind, length
        offset += length + 12
