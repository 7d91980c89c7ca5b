"""A page as an item of format version 3, and the item of metadata that pages can share."""

from collections.abc import Mapping, Sequence

from fraczip.errors import FormatError
from fraczip.format import header, items
from fraczip.format.items import Item, NewItem
from fraczip.format.layering import (
    BLOCK,
    MAX_BANDS,
    Coding,
    Layering,
    read_layering,
    write_layering,
)
from fraczip.format.page import AlphaCoding, Page
from fraczip.format.source import BAD_HEADER, UPGRADE, Cursor, LazyStreams, Source, varints
from fraczip.methods.interface import Method, Tools

DEPTHS = (8, 16)  # By the number of the sample type.
ALPHA_SHIFT, TYPE_SHIFT = 2, 4  # The field `layout` holds the channels in its lowest two bits.


def write_page(page: Page, takes_metadata: bool) -> NewItem:
    """`takes_metadata` says that the chunks of the last item of metadata are the page's too."""
    alpha_coding = page.alpha_coding if page.has_alpha else 0
    layout = (DEPTHS.index(page.depth) << TYPE_SHIFT) | (alpha_coding << ALPHA_SHIFT)
    fields = b"".join(
        [
            varints([page.method.number, layout | (page.channels - 1)]),
            header.size_bytes(page.width, page.height, page.tile_side),
            varints([sum(1 << page.method.tools.index(tool) for tool in page.tools)]),
            header.params_bytes(page.method, page.params),
            varints([2 * len(page.chunks) + takes_metadata]),
            header.chunks_bytes(page.chunks),
        ]
    )
    streams, count = page.streams, page.tile_count
    if count == 1:  # Its header is of no use without it, so one checksum serves both.
        return NewItem(items.PAGE, [fields, varints(map(len, streams[:-1])), *streams])
    by_tile = sorted(range(len(streams)), key=lambda index: index % count)
    return NewItem(items.PAGE, [fields], [streams[index] for index in by_tile])


def read_page(source: Source, item: Item) -> tuple[Page, bool]:
    """Return what `write_page` was given."""
    cursor = Cursor(source, item.fields)
    method, layout = header.read_method(cursor), cursor.number()
    sample_type, alpha_coding = layout >> TYPE_SHIFT, (layout >> ALPHA_SHIFT) & 3
    if sample_type >= len(DEPTHS):
        raise FormatError(f"the file has the unknown sample type {sample_type}; {UPGRADE}")
    is_deep = method.deep or DEPTHS[sample_type] > 8
    if alpha_coding > max(AlphaCoding) or (alpha_coding == AlphaCoding.BY_TILE and not is_deep):
        raise FormatError(f"the file has the unknown coding {alpha_coding} of alpha; {UPGRADE}")
    width, height, tile_side = header.read_size(cursor)
    tools, params = _read_tools(cursor, method), header.read_params(cursor, method)
    header.check_depth(DEPTHS[sample_type], method, tools)
    chunk_count, takes_metadata = divmod(cursor.number(), 2)
    page = Page(
        method,
        params,
        width,
        height,
        (layout & 3) + 1,
        tile_side,
        header.read_chunks(cursor, chunk_count),
        (),
        tools,
        DEPTHS[sample_type],
        AlphaCoding(alpha_coding),
    )
    if len(item.parts) != (page.stream_count if page.tile_count > 1 else 0):
        raise FormatError(BAD_HEADER)
    per_tile = page.stream_count // page.tile_count
    if item.parts:
        spans = [span for first in range(per_tile) for span in item.parts[first::per_tile]]
    else:
        lengths = [cursor.number() for _ in range(per_tile - 1)]
        spans = [*map(cursor.skip, lengths), cursor.rest()]
    damaged = frozenset(index // per_tile for index in item.damaged_parts)
    page = page._replace(streams=LazyStreams(source, spans), damaged_tiles=damaged)
    return page, bool(takes_metadata)


def write_layered_page(page: Page, takes_metadata: bool) -> list[NewItem]:
    """Return the page's item, and then those of its layers."""
    assert page.layering
    fields = [
        varints([page.width, page.height, page.channels, 2 * len(page.chunks) + takes_metadata]),
        header.chunks_bytes(page.chunks),
        write_layering(page.layering),
    ]
    layers = (write_page(layer, False)._replace(kind=items.LAYER) for layer in page.layers)
    return [NewItem(items.LAYERED_PAGE, fields, page.streams), *layers]


def read_layered_page(source: Source, item: Item, layer_items: Sequence[Item]) -> tuple[Page, bool]:
    cursor = Cursor(source, item.fields)
    width, height, channels = (cursor.number() for _ in range(3))
    chunk_count, takes_metadata = divmod(cursor.number(), 2)
    chunks, layering = header.read_chunks(cursor, chunk_count), read_layering(cursor)
    layers = [read_page(source, layer)[0] for layer in layer_items]
    streams = LazyStreams(source, item.parts)
    page = Page.of_layers(width, height, channels, layering, layers, streams)
    if not (width and height and 0 < channels <= MAX_BANDS and _fits_its_layers(page, layering)):
        raise FormatError(BAD_HEADER)
    return page._replace(chunks=chunks, damaged_tiles=item.damaged_parts), bool(takes_metadata)


def _fits_its_layers(page: Page, layering: Layering) -> bool:
    (across, down), (_, stored_height) = layering.factors, page.stored_size
    has_palette, is_lzma = layering.coding == Coding.PALETTE, layering.coding == Coding.LZMA
    words = len(layering.word_bits) * (1 if has_palette else page.channels)
    return (
        across <= page.width
        and down <= page.height
        and len(page.streams) == (-(-stored_height // BLOCK) if is_lzma else 0)
        and all((layer.width, layer.height) == page.stored_size for layer in page.layers)
        and words <= sum(layer.channels for layer in page.layers) <= words + bool(words)
        and not (has_palette and (page.channels > 4 or page.dtype not in ("uint8", "uint16")))
    )


def write_metadata(chunks: Mapping[int, bytes]) -> NewItem:
    return NewItem(items.METADATA, [varints([len(chunks)]), header.chunks_bytes(chunks)])


def read_metadata(source: Source, item: Item) -> dict[int, bytes]:
    cursor = Cursor(source, item.fields)
    return header.read_chunks(cursor, cursor.number())


def _read_tools(cursor: Cursor, method: Method) -> Tools:
    mask = cursor.number()
    if mask >> len(method.tools):
        raise FormatError(f"the file uses an unknown tool of {method.name}; {UPGRADE}")
    return frozenset(tool for index, tool in enumerate(method.tools) if (mask >> index) & 1)
