"""A .fzip file: pages, metadata and payloads, as docs/spec/container.md specifies.

Every format version is read, and the newest is written. It imports no NumPy,
nor do the modules that it reads headers with, so that `fraczip info` starts quickly.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import BinaryIO, NamedTuple

from fraczip.errors import FormatError, FraczipError
from fraczip.format import items, limits, page_item, single_page
from fraczip.format.items import Item, NewItem
from fraczip.format.page import Page
from fraczip.format.source import (
    BAD_CHECKSUM,
    BAD_HEADER,
    CUT_HEADER,
    UPGRADE,
    Cursor,
    LazyStreams,
    Source,
    Span,
    checked_bytes,
    varints,
)

MAGIC = b"FZIP"
VERSION = 3
PREFIX = MAGIC + varints([VERSION])
# A longer chunk goes into an item of metadata, where its damage spares the page's header, and where
# the next pages can share it.
MAX_HEADER_CHUNK = 64
MAX_ITEMS = 16 * limits.MAX_PAGES


class Payload(NamedTuple):
    """Data that is no page of pixels. Its kind says what the fields and the parts mean."""

    kind: int
    fields: bytes
    parts: Sequence[bytes] = ()
    is_damaged: bool = False  # In a file that is being salvaged, its parts are not to be used.
    is_lost: bool = False  # Then neither are its kind and fields.


class _PageItems(NamedTuple):
    page: Item
    metadata: Item | None  # The last such item before it.
    layers: list[Item]


class File:
    """A file whose checksums have been checked. A page's streams are read when they are needed.

    Damage raises FormatError. With `salvage` it is listed in `damage` instead.
    """

    def __init__(self, data: bytes | BinaryIO, salvage: bool = False) -> None:
        self._source = source = Source(data)
        self.size = source.size
        self.version, start = _read_version(source)
        self.damage: list[str] = []
        self.unknown_items = 0  # So many were skipped, as a later version wrote them.
        self._pages: list[_PageItems] = []
        self._payloads: list[Item] = []
        damage = self.damage if salvage else None
        if self.version < VERSION:
            self._add([Item(items.PAGE, single_page.find_body(source, start, damage))])
        else:
            self._add(items.scan(source, start, damage))

    def _add(self, found: Iterable[Item]) -> None:
        metadata = None
        for count, item in enumerate(found):
            if count >= MAX_ITEMS:
                raise FormatError(BAD_HEADER)
            if item.kind == items.METADATA:
                metadata = item
            elif item.kind == items.PAYLOAD or (item.is_lost and self._payloads):
                self._payloads.append(item)
            elif item.kind == items.LAYER and self._pages:
                self._pages[-1].layers.append(item)
            elif item.kind in (items.PAGE, items.LAYERED_PAGE) or item.is_lost:
                self._pages.append(_PageItems(item, metadata, []))
                limits.check_page_count(self.page_count)
            elif item.kind >= items.FIRST_OPTIONAL_KIND:
                self.unknown_items += 1
            else:
                raise FormatError(
                    f"the file has an item of the unknown kind {item.kind}; {UPGRADE}"
                )

    @property
    def page_count(self) -> int:
        return len(self._pages)

    def is_lost(self, index: int) -> bool:
        """Return whether nothing can be salvaged of a page."""
        page, _, layers = self._pages[index]
        if self.damage and page.kind == items.LAYERED_PAGE and not page.is_lost:
            try:  # One of its layers may be lost, or missing altogether.
                page_item.read_layered_page(self._source, page, layers)
            except FormatError:
                return True
        return page.is_lost

    def page(self, index: int = 0) -> Page:
        if not self._pages:
            raise FormatError(self.damage[0] if self.damage else "the file holds no picture")
        check_page_number(index, self.page_count)
        item, metadata, layers = self._pages[index]
        if self.version < VERSION:
            return single_page.read_page(self._source, item.fields, self.version)
        if self.is_lost(index):
            raise FormatError(f"{self.damage[0]}; nothing of page {index} is whole")
        if item.kind == items.LAYERED_PAGE:
            page, takes_metadata = page_item.read_layered_page(self._source, item, layers)
        else:
            page, takes_metadata = page_item.read_page(self._source, item)
        if not takes_metadata:
            return page
        if metadata and not metadata.is_lost:
            shared = page_item.read_metadata(self._source, metadata)
            return page._replace(chunks=shared | dict(page.chunks))
        if not self.damage:
            raise FormatError(BAD_HEADER)
        if (lack := "its colour profile or other metadata is damaged") not in self.damage:
            self.damage.append(lack)
        return page

    def pages(self) -> Iterator[Page]:
        return map(self.page, range(self.page_count))

    def payloads(self) -> Iterator[Payload]:
        for item in self._payloads:
            if item.is_lost:
                yield Payload(0, b"", (), is_damaged=True, is_lost=True)
                continue
            cursor = Cursor(self._source, item.fields)
            kind, fields = cursor.number(), self._source.read(cursor.rest())
            parts = LazyStreams(self._source, item.parts)
            yield Payload(kind, fields, parts, bool(item.damaged_parts))

    def payload_kinds(self) -> set[int]:
        whole = (item for item in self._payloads if not item.is_lost)
        return {Cursor(self._source, item.fields).number() for item in whole}


def check_page_number(index: int, count: int) -> None:
    if index >= count:
        has = "only page 0" if count == 1 else f"pages 0 to {count - 1}"
        raise FraczipError(f"there is no page {index}; it has {has}")


def _read_version(source: Source) -> tuple[int, int]:
    """Return the format version, and where the bytes after it start."""
    if not source.size:
        raise FormatError("the file is empty")
    if not MAGIC.startswith(source.read(Span(0, len(MAGIC)))):
        raise FormatError("this is not a .fzip file")
    cursor = Cursor(source, Span(len(MAGIC), source.size), CUT_HEADER)
    if (version := cursor.number()) > VERSION:
        raise FormatError(f"the file has the newer format version {version}; {UPGRADE}")
    if version == 0:
        raise FormatError(BAD_CHECKSUM)
    return version, cursor.position


def serialise(contents: Iterable[Page | Payload]) -> Iterator[bytes]:
    """Yield the bytes of a file in one pass. It looks one item ahead, to mark the last."""
    prefix, waiting = PREFIX, None
    for item in _new_items(contents):
        if waiting:
            yield from items.serialise(waiting, False, prefix)
            prefix = b""
        waiting = item
    if waiting is None:
        raise FraczipError("a file needs at least one page")
    yield from items.serialise(waiting, True, prefix)


def _new_items(contents: Iterable[Page | Payload]) -> Iterator[NewItem]:
    written: Mapping[int, bytes] = {}
    page_count = 0
    for entry in contents:
        if isinstance(entry, Payload):
            yield NewItem(items.PAYLOAD, [varints([entry.kind]), entry.fields], entry.parts)
            continue
        limits.check_page_count(page_count := page_count + 1)
        long = {kind: data for kind, data in entry.chunks.items() if len(data) > MAX_HEADER_CHUNK}
        if long and long != written:
            yield page_item.write_metadata(written := long)
        short = {kind: data for kind, data in entry.chunks.items() if kind not in long}
        if entry.layering:
            yield from page_item.write_layered_page(entry._replace(chunks=short), bool(long))
        else:
            yield page_item.write_page(entry._replace(chunks=short), bool(long))


def read(data: bytes) -> Page:
    """Return the first page of a file in memory."""
    page = File(checked_bytes(data)).page()
    return page._replace(streams=list(page.streams))


def write(*contents: Page | Payload) -> bytes:
    return b"".join(serialise(contents))
