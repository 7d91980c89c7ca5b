"""EXIF, edited in place: no value moves, so that text, types and maker notes stay as they are."""

import contextlib
import math
import struct

from fraczip.format.metadata import Metadata, Resolution
from fraczip.images import resolution, tags
from fraczip.images.tags import SHORT, Directory, Entry

PREFIX = b"Exif\0\0"
ORIENTATION = 274
QUARTER_TURNS = (5, 6, 7, 8)  # These orientations swap the axes.
_WIDTH, _HEIGHT = 40962, 40963
_THUMBNAIL_OFFSET, _THUMBNAIL_BYTES = 513, 514
_ENTRY_BYTES = 12


class _Editor:
    """A directory is known by its link: the place in the block that holds its offset.

    Damage raises struct.error or LookupError.
    """

    FIRST = 4

    def __init__(self, block: bytes) -> None:
        self.data, self._order = bytearray(block), tags.BYTE_ORDERS[block[:2]]

    def number(self, code: str, place: int) -> int:
        return struct.unpack_from(self._order + code, self.data, place)[0]

    def places(self, link: int) -> dict[int, int]:
        """Return where each tag's entry is."""
        start = self.number("I", link) + 2
        end = min(self.next_link(link), len(self.data) - _ENTRY_BYTES + 1)
        return {self.number("H", at): at for at in reversed(range(start, end, _ENTRY_BYTES))}

    def next_link(self, link: int) -> int:
        start = self.number("I", link)
        return start + 2 + _ENTRY_BYTES * self.number("H", start)

    def thumbnail_link(self) -> int | None:
        with contextlib.suppress(struct.error):
            link = self.next_link(self.FIRST)
            if self.number("I", link) and _THUMBNAIL_OFFSET in self.places(link):
                return link
        return None

    def set(self, link: int, tag: int, entry: Entry) -> None:
        """A long value goes to the end of the block, and so does a directory that must grow."""
        field = entry.bytes_at(0, self._order)
        if len(field) > 4:
            field = struct.pack(self._order + "I", self._append(field))
        packed = struct.pack(self._order + "HHI4s", tag, entry.type, entry.length, field)
        if place := self.places(link).get(tag):
            self.data[place : place + _ENTRY_BYTES] = packed
        else:
            start = self._append(self._table(link, {tag: packed}))
            struct.pack_into(self._order + "I", self.data, link, start)

    def remove(self, link: int, tag: int) -> None:
        start, table = self.number("I", link), self._table(link, {tag: b""})
        self.data[start : start + len(table)] = table

    def swap(self, link: int, first: int, second: int) -> None:
        """Exchange the values of two tags, if both are there."""
        places = self.places(link)
        if first in places and second in places:
            a, b = (slice(places[tag] + 2, places[tag] + _ENTRY_BYTES) for tag in (first, second))
            self.data[a], self.data[b] = self.data[b], self.data[a]

    def _table(self, link: int, changes: dict[int, bytes]) -> bytes:
        old = {tag: self.data[at : at + _ENTRY_BYTES] for tag, at in self.places(link).items()}
        entries = [entry for _, entry in sorted((old | changes).items()) if entry]
        following = self.data[self.next_link(link) :][:4].ljust(4, b"\0")
        return b"".join([struct.pack(self._order + "H", len(entries)), *entries, following])

    def _append(self, data: bytes) -> int:
        self.data += bytes(len(self.data) % 2) + data
        return len(self.data) - len(data)


def first_directory(block: bytes) -> Directory:
    """Return nothing of a damaged block, as viewers show the picture anyway."""
    try:
        return tags.from_exif(block)[0]
    except ValueError:
        return {}


def orientation_of(directory: Directory) -> int | None:
    found = tags.first_numbers(directory, ORIENTATION).get(ORIENTATION, 0)
    return int(found) if math.isfinite(found) and found else None


def resolution_of(directory: Directory) -> Resolution | None:
    return resolution.from_tags(tags.first_numbers(directory, *resolution.TAGS))


def resolution_tags(density: Resolution) -> dict[int, Entry]:
    return {
        resolution.X_TAG: tags.rational(density.x),
        resolution.Y_TAG: tags.rational(density.y),
        resolution.UNIT_TAG: tags.numbers(SHORT, 2 if density.absolute else 1),
    }


def agrees(directory: Directory, density: Resolution) -> bool:
    """Say whether the directory states this resolution."""
    stated = resolution_of(directory)
    return stated is not None and all(
        math.isclose(a, b, rel_tol=1e-5) for a, b in zip(stated, density, strict=True)
    )


def is_descriptive(block: bytes) -> bool:
    """Say whether it holds more than what is kept in any case."""
    found = first_directory(block).keys()
    return bool(found - {ORIENTATION, *resolution.TAGS}) if found else len(block) > 14


def upright(block: bytes, turned: bool) -> bytes:
    """Return the block for pixels that have been set upright. Its thumbnail has not been, and so
    gets the old orientation as its own."""
    orientation = orientation_of(directory := first_directory(block)) or 1
    if not directory or (orientation == 1 and not turned):
        return block
    editor = _Editor(block)
    with contextlib.suppress(struct.error, LookupError):
        if orientation != 1:
            editor.set(editor.FIRST, ORIENTATION, tags.numbers(SHORT, 1))
        if 1 < orientation <= 8 and (link := editor.thumbnail_link()):
            editor.set(link, ORIENTATION, tags.numbers(SHORT, orientation))
        if turned:
            editor.swap(editor.FIRST, resolution.X_TAG, resolution.Y_TAG)
            editor.swap(editor.places(editor.FIRST)[tags.EXIF] + 8, _WIDTH, _HEIGHT)
    return bytes(editor.data)


def without_orientation(block: bytes) -> bytes:
    if ORIENTATION not in first_directory(block):
        return block
    editor = _Editor(block)
    editor.remove(editor.FIRST, ORIENTATION)
    return bytes(editor.data)


def with_size(block: bytes, width: int, height: int) -> bytes:
    """Correct the picture's size, where the block states it."""
    if not first_directory(block):
        return block
    editor = _Editor(block)
    with contextlib.suppress(struct.error, LookupError):
        link = editor.places(editor.FIRST)[tags.EXIF] + 8
        for tag, side in ((_WIDTH, width), (_HEIGHT, height)):
            if tag in editor.places(link):
                editor.set(link, tag, tags.numbers(tags.LONG, side))
    return bytes(editor.data)


def has_thumbnail(block: bytes) -> bool:
    return bool(first_directory(block) and _Editor(block).thumbnail_link())


def without_thumbnail(block: bytes) -> bytes:
    """Take the thumbnail's directory off the list, and blank its bytes."""
    editor = _Editor(block)
    if link := editor.thumbnail_link():
        places, data = editor.places(link), editor.data
        data[link : link + 4] = bytes(4)
        if _THUMBNAIL_BYTES in places:
            start = editor.number("I", places[_THUMBNAIL_OFFSET] + 8)
            span = slice(start, start + editor.number("I", places[_THUMBNAIL_BYTES] + 8))
            if data[span].startswith(b"\xff\xd8"):
                data[span] = bytes(len(data[span]))
    return bytes(editor.data)


def with_resolution(metadata: Metadata, add: bool) -> bytes:
    """Return EXIF that does not contradict the resolution. With `add`, it also states it."""
    directory, wanted = first_directory(metadata.exif), metadata.resolution
    if not wanted or not (add or resolution_of(directory)) or agrees(directory, wanted):
        return metadata.exif
    if not directory:
        return tags.to_exif({**resolution_tags(wanted)})
    editor = _Editor(metadata.exif)
    for tag, entry in resolution_tags(wanted).items():
        editor.set(editor.FIRST, tag, entry)
    return bytes(editor.data)
