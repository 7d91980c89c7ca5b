"""Format versions 1 and 2, which are only read: one page behind one checksum."""

from fraczip.errors import FormatError
from fraczip.format import header
from fraczip.format.items import trailing_bytes
from fraczip.format.page import AlphaCoding, Page
from fraczip.format.source import (
    BAD_CHECKSUM,
    BAD_HEADER,
    CRC_BYTES,
    CUT_HEADER,
    UPGRADE,
    Cursor,
    LazyStreams,
    Source,
    Span,
)
from fraczip.methods.interface import TUNINGS, Method, Tools


def find_body(source: Source, start: int, damage: list[str] | None = None) -> Span:
    """Damage raises FormatError. Given a list, its cause is added to that instead."""
    cursor = Cursor(source, Span(start, source.size), CUT_HEADER)
    length = cursor.number()
    body = Span(cursor.position, cursor.position + length)
    end = body.end + CRC_BYTES
    if end > source.size:
        error = source.cut_off(end, "its")
    elif not source.is_intact(Span(0, body.end)):
        where = "" if damage is None else ", and its format version cannot tell in which tile"
        error = FormatError(BAD_CHECKSUM + where)
    elif end < source.size:
        error = trailing_bytes(source, end)
    else:
        return body
    if damage is None:
        raise error
    damage.append(str(error))
    return body


def read_page(source: Source, body: Span, version: int) -> Page:
    cursor = Cursor(source, body)
    method = header.read_method(cursor)
    depth, last_channel = divmod(cursor.number(), 4)
    header.check_depth(depth, method)
    width, height, tile_side = header.read_size(cursor)
    if version < method.since:
        raise FormatError(BAD_HEADER)
    tools = _tools_of(method, cursor.number() if version >= 2 else 0)
    params = header.read_params(cursor, method)
    chunks = header.read_chunks(cursor, cursor.number())
    alpha_coding = AlphaCoding.BY_TILE if method.deep else AlphaCoding.MASK
    shape = width, height, last_channel + 1, tile_side
    page = Page(method, params, *shape, chunks, (), tools, depth, alpha_coding)
    # Each length takes a byte, so a false count runs out of data and not out of memory.
    lengths = [cursor.number() for _ in range(page.stream_count - 1)]
    spans = [*map(cursor.skip, lengths), cursor.rest()]
    cut = (index % page.tile_count for index, span in enumerate(spans) if span.end > source.size)
    return page._replace(streams=LazyStreams(source, spans), damaged_tiles=frozenset(cut))


def _tools_of(method: Method, tuning: int) -> Tools:
    if tuning >= len(TUNINGS) or TUNINGS[tuning] not in method.released_tunings:
        raise FormatError(f"the file has the unknown tuning {tuning} of {method.name}; {UPGRADE}")
    return method.released_tunings[TUNINGS[tuning]]
