"""A TIFF directory as typed bytes: read from a TIFF or an EXIF block, and laid out in another."""

import io
import struct
from collections.abc import Collection
from typing import BinaryIO, NamedTuple

from fraczip.format.metadata import MAX_BYTES
from fraczip.images import maker_notes

BYTE, ASCII, SHORT, LONG, RATIONAL, UNDEFINED, DOUBLE, LONG8 = 1, 2, 3, 4, 5, 7, 12, 16
# For each type that holds values, the code of a number in `struct`, and the numbers in a value.
_TYPES = {
    **{kind: (code, 1) for kind, code in zip((1, 2, 3, 4, 6, 7, 8, 9), "BBHIbBhi", strict=True)},
    **{kind: (code, 1) for kind, code in zip((11, 12, 16, 17), "fdQq", strict=True)},
    5: ("I", 2),
    10: ("i", 2),
}
EXIF, GPS, _INTEROPERABILITY = 34665, 34853, 40965
_CHILDREN = {0: (EXIF, GPS), EXIF: (_INTEROPERABILITY,)}  # The directories that each points to.
_MAKER_NOTE, _USER_COMMENT = 37500, 37510
_UTF_16 = b"UNICODE\0"  # A user's comment that starts so is in the file's byte order.
_MAX_TAGS = 4096
BYTE_ORDERS = {b"II": "<", b"MM": ">"}


class Entry(NamedTuple):
    type: int
    length: int  # TIFF's count of values.
    value: bytes | int  # Little-endian, or the offset at which that has been written.
    origin: int = 0  # Where a maker note was found. The offsets in it may count on that.

    def numbers(self) -> tuple[float, ...]:
        """A fraction is one number, and 0 if it has no divisor."""
        assert isinstance(self.value, bytes)
        code, parts = _TYPES[self.type]
        found = struct.unpack(f"<{self.length * parts}{code}", self.value)
        if parts == 1:
            return found
        return tuple(n / d if d else 0 for n, d in zip(found[::2], found[1::2], strict=True))

    def bytes_at(self, offset: int, order: str = "<") -> bytes:
        """Return the value as it is to be written there."""
        assert isinstance(self.value, bytes)
        if self.origin:
            return maker_notes.moved(self.value, self.origin, offset)
        return _reordered(self.value, struct.calcsize("<" + _TYPES[self.type][0]), order)


Directory = dict[int, "Entry | Directory"]


def numbers(kind: int, *values: float) -> Entry:
    code, parts = _TYPES[kind]
    return Entry(kind, len(values) // parts, struct.pack(f"<{len(values)}{code}", *values))


def rational(number: float) -> Entry:
    from fractions import Fraction

    largest = 2**32 - 1
    fraction = Fraction(min(number, largest)).limit_denominator(max(1, int(largest / (number + 1))))
    return numbers(RATIONAL, *fraction.as_integer_ratio())


def of_bytes(kind: int, value: bytes) -> Entry:
    """Raise ValueError unless the bytes are whole values of that type."""
    code, parts = _TYPES.get(kind, ("", 0))
    size = parts * struct.calcsize("<" + code)
    if not size or len(value) % size:
        raise ValueError("a tag is not valid")
    return Entry(kind, len(value) // size, value)


def first_numbers(directory: Directory, *tags: int) -> dict[int, float]:
    """Return the first number of each of these tags that the directory has."""
    entries = {tag: directory.get(tag) for tag in tags}
    return {
        tag: entry.numbers()[0]
        for tag, entry in entries.items()
        if isinstance(entry, Entry) and entry.length and entry.type != ASCII
    }


def read_directory(
    stream: BinaryIO, offset: int, skipped: Collection[int] = ()
) -> tuple[Directory, list[int]]:
    """Return a directory with those of EXIF and GPS, and the tags that could not be read: those
    that are damaged, repeated or too large, and those that point to other directories."""
    end = stream.seek(0, io.SEEK_END)
    stream.seek(0)
    head = stream.read(8)
    if len(head) < 8 or head[:2] not in BYTE_ORDERS:
        raise ValueError("its EXIF data is damaged")
    order, (counter, word) = BYTE_ORDERS[head[:2]], "QQ" if b"+" in head[2:4] else "HI"
    layout = struct.Struct(f"{order}HH{word}{struct.calcsize(order + word)}s")
    budget = 2 * min(end, MAX_BYTES)  # Entries may share their bytes, and so expand hugely.
    unread: list[int] = []

    def take(start: int, size: int) -> bytes:
        stream.seek(min(start, end))
        return stream.read(size)

    def entry_of(tag: int, kind: int, length: int, field: bytes) -> Entry | None:
        nonlocal budget
        code, parts = _TYPES[kind]
        width, (start,) = struct.calcsize(order + code), struct.unpack(order + word, field)
        size = length * parts * width
        if size <= len(field):
            return Entry(kind, length, _reordered(field[:size], width, order))
        if size > min(end - start, budget, MAX_BYTES):
            return None
        budget -= size
        value = _reordered(take(start, size), width, order)
        if tag == _USER_COMMENT and value.startswith(_UTF_16):
            value = _UTF_16 + _reordered(value[len(_UTF_16) :], 2, order)
        return Entry(kind, length, value, start if tag == _MAKER_NOTE else 0)

    def read(start: int, own_tag: int) -> Directory:
        directory: Directory = {}
        count = take(start, struct.calcsize(order + counter))
        size = min(int.from_bytes(count, "little" if order == "<" else "big"), _MAX_TAGS)
        table = stream.read(size * layout.size)
        for place in range(0, len(table) - layout.size + 1, layout.size):
            tag, kind, length, field = layout.unpack_from(table, place)
            if tag in skipped and not own_tag:
                continue
            entry: Entry | Directory | None = None
            if tag in _CHILDREN.get(own_tag, ()) and tag not in directory:
                (pointer,) = struct.unpack_from(order + (word if kind >= LONG8 else "I"), field)
                entry = read(pointer, tag) if pointer else {}
            elif kind in _TYPES and tag not in (EXIF, GPS, _INTEROPERABILITY):
                entry = entry_of(tag, kind, length, field)
            if entry is None or directory.setdefault(tag, entry) != entry:
                unread.append(tag)
        return directory

    return read(offset, 0), unread


def from_exif(block: bytes) -> tuple[Directory, list[int]]:
    """Return what `read_directory` does, for the first directory of an EXIF block."""
    offset = int.from_bytes(block[4:8], "little" if block.startswith(b"II") else "big")
    return read_directory(io.BytesIO(block), offset)


def to_exif(directory: Directory) -> bytes:
    return b"II*\0\x08\0\0\0" + pack(directory, 8, big=False) if directory else b""


def _reordered(value: bytes, width: int, order: str) -> bytes:
    """Change numbers of this width from little-endian to this order, or back."""
    if order == "<" or width == 1:
        return value
    swapped, whole = bytearray(value), len(value) - len(value) % width
    for index in range(width):
        swapped[index:whole:width] = value[width - 1 - index : whole : width]
    return bytes(swapped)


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
            values += entry.bytes_at(place) + bytes(len(entry.value) % 2)
            entry = entry._replace(value=place)
        kind, length, value, _ = entry
        field = value.to_bytes(word_bytes, "little") if isinstance(value, int) else value
        table += struct.pack(f"<HH{word}{word_bytes}s", tag, kind, length, field)
    following = 0 if is_last else values_offset + len(values)
    return bytes(table + struct.pack(f"<{word}", following) + values)
