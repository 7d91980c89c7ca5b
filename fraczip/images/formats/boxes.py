"""The boxes that JPEG 2000, JPEG XL, AVIF and HEIC files are made of."""

import io
import struct
from collections.abc import Callable, Collection, Iterator
from typing import BinaryIO

from fraczip.format.metadata import MAX_BYTES, Block
from fraczip.images.keeping import kind_of, trailer

PADDING = (b"free", b"skip")
# Content credentials sign the coded bytes, and would not hold for others.
_CREDENTIALS = (b"jumb", b"brobjumb", b"uuid" + bytes.fromhex("d8fec3d61b0e483c92975828877ec481"))


def read_boxes(source: BinaryIO | bytes, *wanted: bytes) -> Iterator[tuple[bytes, bytes]]:
    """Yield each box's type, with its contents if the type is wanted. Damage ends the list."""
    stream = io.BytesIO(source) if isinstance(source, bytes) else source
    for kind, _, size in _walk(stream):
        yield kind, stream.read(min(size, MAX_BYTES)) if kind in wanted else b""


def all_boxes(data: bytes) -> list[tuple[bytes, bytes]]:
    stream = io.BytesIO(data)
    return [(kind, stream.read(min(size, len(data)))) for kind, _, size in _walk(stream)]


def other_boxes(
    source: BinaryIO | bytes,
    family: str,
    understood: Collection[bytes],
    can_carry: Callable[[Block], bool],
) -> tuple[tuple[Block, ...], list[str]]:
    """Return the boxes that can be carried, and the names of those that cannot. `understood` has
    the types of the rest, each perhaps followed by the start of its contents."""
    stream = io.BytesIO(source) if isinstance(source, bytes) else source
    blocks, left_out = list[Block](), list[str]()
    end, rest = stream.seek(0, io.SEEK_END), 0
    for kind, start, size in _walk(stream):
        head = kind + stream.read(min(size, 16))
        if not head.startswith((*understood, *PADDING)):
            if start + size > end or not any(kind):
                break
            stream.seek(start)
            block = Block(kind_of(family, kind), stream.read(min(size, MAX_BYTES)))
            if head.startswith(_CREDENTIALS):
                left_out.append(f"{block.kind} (such as content credentials)")
            elif can_carry(block):
                blocks.append(block)
            else:
                left_out.append(block.kind)
        rest = start + size
    stream.seek(min(rest, end))
    return tuple(blocks), [*left_out, *trailer(stream)]


def _walk(stream: BinaryIO) -> Iterator[tuple[bytes, int, int]]:
    """Yield each box's type, and the offset and size of its contents, with the stream there."""
    place, end = 0, stream.seek(0, io.SEEK_END)
    while place + 8 <= end:
        stream.seek(place)
        length, kind = struct.unpack(">I4s", stream.read(8))
        length = int.from_bytes(stream.read(8)) if length == 1 else length or end - place
        place += length
        if (start := stream.tell()) > place:
            return
        yield kind, start, place - start


def box(kind: bytes, contents: bytes) -> bytes:
    return struct.pack(">I4s", len(contents) + 8, kind) + contents


def as_boxes(blocks: tuple[Block, ...]) -> bytes:
    return b"".join(box(kind[-4:].encode(), data) for kind, data in blocks)
