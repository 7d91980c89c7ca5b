"""The framing of format version 3: a sequence of typed items, each behind its own checksums.

An item has a head, which holds its fields, and any number of parts. The head lists the lengths of
the parts, so a damaged part never hides the next one. docs/spec/container.md has the layout.
"""

import contextlib
import re
import zlib
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from fraczip.errors import FormatError
from fraczip.format.source import (
    BAD_CHECKSUM,
    CRC_BYTES,
    CUT_HEADER,
    Cursor,
    Source,
    Span,
    varints,
)

PAGE, METADATA, PAYLOAD, LAYERED_PAGE, LAYER = range(1, 6)
FIRST_OPTIONAL_KIND = 16  # A reader refuses an unknown kind below this, and skips the others.
IS_LAST, HAS_PARTS, KIND_SHIFT = 1, 2, 2  # The bits of an item's tag.

# The search for the next item after a damaged one may check this many bytes, plus so many times the
# file's size. Without a bound it could take quadratic time.
_SEARCH_BYTES, _SEARCH_PASSES = 1 << 28, 16
_SEARCH_STEP = 1 << 20
_TRIAL_BYTES = 1 << 10  # What trying a place costs, before any checksum.
_KNOWN_TAG = re.compile(
    b"[%s-%s]" % tuple(b"\\x%02x" % tag for tag in (PAGE << KIND_SHIFT, (LAYER << KIND_SHIFT) + 3))
)


class Item(NamedTuple):
    """Where an item lies in a file."""

    kind: int
    fields: Span
    parts: Sequence[Span] = ()
    damaged_parts: frozenset[int] = frozenset()
    is_lost: bool = False  # Its head is damaged, so even its kind is only a guess.


class NewItem(NamedTuple):
    kind: int
    fields: Sequence[bytes]  # They are written one after the other.
    parts: Sequence[bytes] = ()


def serialise(item: NewItem, is_last: bool, prefix: bytes = b"") -> Iterator[bytes]:
    """Yield an item's bytes. The first item's checksum also covers the file's `prefix`."""
    lengths = varints([len(item.parts), *map(len, item.parts)]) if item.parts else b""
    tag = (item.kind << KIND_SHIFT) | (HAS_PARTS * bool(item.parts)) | (IS_LAST * is_last)
    size = len(lengths) + sum(map(len, item.fields))
    yield from with_checksum(prefix, varints([tag, size]), lengths, *item.fields)
    for part in item.parts:
        yield from with_checksum(part)


def with_checksum(*pieces: bytes) -> Iterator[bytes]:
    crc = 0
    for piece in pieces:
        crc = zlib.crc32(piece, crc)
        yield piece
    yield crc.to_bytes(CRC_BYTES, "little")


def scan(source: Source, start: int, damage: list[str] | None = None) -> Iterator[Item]:
    """Yield the items from `start` on, and check every checksum.

    Damage raises FormatError. Given a list, its causes are added to that instead, and the scan goes
    on with the next item that is whole.
    """

    def report(error: FormatError) -> None:
        if damage is None:
            raise error
        damage.append(str(error))

    search = _Search(source)
    position: int | None = start
    while position is not None:
        try:
            head = _read_head(source, position, 0 if position == start else position)
        except FormatError as error:
            report(error)
            if tag := source.read(Span(position, position + 1)):
                yield Item(tag[0] >> KIND_SHIFT, Span(position, position), is_lost=True)
            position = search.after(position)
            continue
        parts = head.item.parts
        damaged = frozenset(index for index, part in enumerate(parts) if not source.is_intact(part))
        if head.end > source.size:
            report(source.cut_off(head.end, "its" if head.is_last else "at least"))
        elif damaged:
            report(FormatError(BAD_CHECKSUM))
        elif head.is_last and head.end < source.size:
            report(trailing_bytes(source, head.end))
        yield head.item._replace(damaged_parts=damaged)
        position = None if head.is_last or head.end > source.size else head.end


def trailing_bytes(source: Source, end: int) -> FormatError:
    return FormatError(f"the file is damaged: {source.size - end} bytes follow its end")


class _Head(NamedTuple):
    item: Item
    is_last: bool
    end: int  # Where the next item starts.


def _frame(source: Source, position: int) -> tuple[int, Span]:
    """Return an item's tag, and where its head lies. Nothing is checked."""
    cursor = Cursor(source, Span(position, source.size), CUT_HEADER)
    tag, length = cursor.number(), cursor.number()
    return tag, Span(cursor.position, cursor.position + length)


def _read_head(source: Source, position: int, checked_from: int) -> _Head:
    tag, head = _frame(source, position)
    end = head.end + CRC_BYTES
    if end > source.size:
        is_all = tag & (IS_LAST | HAS_PARTS) == IS_LAST
        raise source.cut_off(end, "its" if is_all else "at least")
    if not source.is_intact(Span(checked_from, head.end)):
        raise FormatError(BAD_CHECKSUM)
    cursor, parts = Cursor(source, head), []
    # Each length takes a byte, so a false count runs out of data and not out of memory.
    for _ in range(cursor.number() if tag & HAS_PARTS else 0):
        parts.append(Span(end, end + cursor.number()))
        end = parts[-1].end + CRC_BYTES
    return _Head(Item(tag >> KIND_SHIFT, cursor.rest(), parts), bool(tag & IS_LAST), end)


class _Search:
    """Finds the next item whose head is whole."""

    def __init__(self, source: Source) -> None:
        self.source, self.allowance = source, _SEARCH_BYTES + _SEARCH_PASSES * source.size

    def after(self, damaged: int) -> int | None:
        for position in self._candidates(damaged):
            if self.allowance < 0:
                break
            with contextlib.suppress(FormatError):
                self.allowance -= _TRIAL_BYTES
                head = _frame(self.source, position)[1]
                if head.end <= self.source.size:
                    self.allowance -= head.end - head.start
                    _read_head(self.source, position, position)
                    return position
        return None

    def _candidates(self, damaged: int) -> Iterator[int]:
        with contextlib.suppress(FormatError):  # Most damage leaves an item's length as it was.
            yield _frame(self.source, damaged)[1].end + CRC_BYTES
        for start in range(damaged + 1, self.source.size, _SEARCH_STEP):
            block = self.source.read(Span(start, start + _SEARCH_STEP))
            yield from (start + match.start() for match in _KNOWN_TAG.finditer(block))
