"""A TIFF directory as typed bytes: taken from an EXIF block, and laid out in a new file."""

import contextlib
import struct
from typing import NamedTuple

BYTE, SHORT, LONG, RATIONAL, UNDEFINED, LONG8 = 1, 3, 4, 5, 7, 16
# For each type, the bytes of a number, and the numbers in a value.
_SIZES = {
    **dict.fromkeys((1, 2, 6, 7), (1, 1)),
    **dict.fromkeys((3, 8), (2, 1)),
    **dict.fromkeys((4, 9, 11, 13), (4, 1)),
    **dict.fromkeys((5, 10), (4, 2)),
    12: (8, 1),
}
_EXIF, _GPS, _INTEROPERABILITY = 34665, 34853, 40965
_CHILDREN = {0: (_EXIF, _GPS), _EXIF: (_INTEROPERABILITY,)}  # The directories that each points to.


class Entry(NamedTuple):
    type: int
    length: int  # TIFF's count of values.
    value: bytes | int  # Little-endian, or the offset at which that has been written.


Directory = dict[int, "Entry | Directory"]


def numbers(kind: int, *values: int) -> Entry:
    code = {SHORT: "H", LONG: "I", RATIONAL: "I", LONG8: "Q"}[kind]
    length = len(values) // 2 if kind == RATIONAL else len(values)
    return Entry(kind, length, struct.pack(f"<{len(values)}{code}", *values))


def from_exif(block: bytes) -> Directory:
    """Return the first directory, with those of EXIF and GPS. Damaged entries are left out."""
    order = {b"II": "<", b"MM": ">"}.get(block[:2])
    if not order or len(block) < 8:
        raise ValueError("its EXIF data is damaged")
    budget = 2 * len(block)  # Entries may share their bytes, so a small block could expand hugely.

    def read(offset: int, own_tag: int) -> Directory:
        nonlocal budget
        directory: Directory = {}
        with contextlib.suppress(struct.error):
            (count,) = struct.unpack_from(order + "H", block, offset)
            for place in range(offset + 2, offset + 2 + 12 * count, 12):
                tag, kind, length, pointer = struct.unpack_from(order + "HHII", block, place)
                if tag in directory or kind not in _SIZES:
                    continue
                if tag in (_EXIF, _GPS, _INTEROPERABILITY):
                    if tag in _CHILDREN.get(own_tag, ()):
                        directory[tag] = read(pointer, tag)
                    continue
                width, parts = _SIZES[kind]
                size = length * parts * width
                start = place + 8 if size <= 4 else pointer
                if 0 < size <= min(len(block) - start, budget):
                    budget -= size
                    value = block[start : start + size]
                    directory[tag] = Entry(kind, length, _little_endian(value, width, order))
        return directory

    return read(struct.unpack_from(order + "I", block, 4)[0], 0)


def _little_endian(value: bytes, width: int, order: str) -> bytes:
    if order == "<" or width == 1:
        return value
    return b"".join(value[start : start + width][::-1] for start in range(0, len(value), width))


def pack(directory: Directory, offset: int, big: bool, is_last: bool = True) -> bytes:
    """Lay out a directory that starts at `offset`, followed by its values and inner directories.

    Unless it is the last, it points to a directory that follows all this.
    """
    word, word_bytes = ("Q", 8) if big else ("I", 4)
    directory = {tag: entry for tag, entry in directory.items() if entry}
    table = bytearray(struct.pack("<Q" if big else "<H", len(directory)))
    values_offset = offset + len(table) + len(directory) * (4 + 2 * word_bytes) + word_bytes
    values = bytearray()
    for tag, entry in sorted(directory.items()):
        place = values_offset + len(values)
        if isinstance(entry, dict):
            values += pack(entry, place, big)
            entry = Entry(LONG8 if big else LONG, 1, place)
        elif isinstance(entry.value, bytes) and len(entry.value) > word_bytes:
            values += entry.value + bytes(len(entry.value) % 2)
            entry = entry._replace(value=place)
        kind, length, value = entry
        field = value.to_bytes(word_bytes, "little") if isinstance(value, int) else value
        table += struct.pack(f"<HH{word}{word_bytes}s", tag, kind, length, field)
    following = 0 if is_last else values_offset + len(values)
    return bytes(table + struct.pack(f"<{word}", following) + values)
