"""The integer tags of a TIFF's first directories, for callers that must not import NumPy."""

import io
import struct
from collections.abc import Iterator
from typing import BinaryIO

SIGNATURE = rb"II[*+]\0|MM\0[*+]"
_SUB_DIRECTORIES = 330  # The SubIFDs tag
_INTEGER_TYPES = {1: "B", 3: "H", 4: "I", 13: "I", 16: "Q", 18: "Q"}
# A camera writes a handful of directories. The limits end loops, and bound the work on damage.
_MAX_DIRECTORIES, _MAX_TAGS, _MAX_VALUES = 16, 1024, 16


def first_directories(stream: BinaryIO) -> Iterator[dict[int, tuple[int, ...]]]:
    """Yield the tags of pages and SubIFDs, each with its first values if they are integers."""
    size = stream.seek(0, io.SEEK_END)
    stream.seek(0)
    head = stream.read(4)
    order = "<" if head.startswith(b"II") else ">"
    count_type, word = ("Q", "Q") if b"+" in head else ("H", "I")  # BigTIFF's are wider.
    word_bytes = struct.calcsize(order + word)

    def numbers(offset: int, layout: str) -> tuple[int, ...]:
        stream.seek(min(offset, size))
        return struct.unpack(order + layout, stream.read(struct.calcsize(order + layout)))

    def values(entry: int) -> tuple[int, ...]:
        kind, count, offset = numbers(entry + 2, "H" + 2 * word)
        if kind not in _INTEGER_TYPES:
            return ()
        in_place = count * struct.calcsize(order + _INTEGER_TYPES[kind]) <= word_bytes
        layout = min(count, _MAX_VALUES) * _INTEGER_TYPES[kind]
        return numbers(entry + 4 + word_bytes if in_place else offset, layout)

    try:
        waiting = [*numbers(word_bytes, word)]
        for _ in range(_MAX_DIRECTORIES):
            if not waiting:
                return
            offset = waiting.pop(0)
            first, step = offset + struct.calcsize(order + count_type), 4 + 2 * word_bytes
            end = first + step * min(numbers(offset, count_type)[0], _MAX_TAGS)
            tags = {numbers(entry, "H")[0]: values(entry) for entry in range(first, end, step)}
            yield tags
            waiting += filter(None, (*tags.get(_SUB_DIRECTORIES, ()), *numbers(end, word)))
    except struct.error:  # The file ends early, which is for its reader to report.
        return
