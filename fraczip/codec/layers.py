"""Decode a page that is made from layers, a row of blocks at a time."""

from collections.abc import Callable, Iterator
from itertools import accumulate

import numpy as np

from fraczip.codec import words
from fraczip.codec.tiles import View
from fraczip.format.layering import BLOCK, MAX_PALETTE, Coding, Layering, Palette, bits_of
from fraczip.format.metadata import Metadata
from fraczip.format.page import Page
from fraczip.format.tiles import Tile
from fraczip.images.picture import BandedPicture, cut_into

# It yields the window of a plain page, in bands of shape (rows, width, channels).
PlainDecoder = Callable[[Page, View], Iterator[np.ndarray]]


def palette_of(page: Page) -> Palette:
    return Palette(tuple(map(tuple, _palette_table(page).T.tolist())), page.depth)


def decode_bands(
    page: Page, view: View, decode_plain: PlainDecoder, as_indices: bool
) -> Iterator[np.ndarray]:
    """Yield the view's window. With `as_indices`, a palette is not looked up."""
    layering, window = page.layering, view.window
    assert layering and window
    across, down = layering.factors
    top, left = window.top // down // BLOCK * BLOCK, window.left // across // BLOCK * BLOCK
    stored = Tile(top, left, -(-window.bottom // down) - top, -(-window.right // across) - left)
    columns = np.arange(window.left, window.right) // across - left
    if layering.coding == Coding.LZMA:
        blocks = _from_lzma(page, stored, view.lost)
    else:
        layers = _words_of(page, view._replace(window=stored), decode_plain)
        blocks = _from_words(page, layers, as_indices)
    for first, samples in zip(range(top, stored.bottom, BLOCK), blocks, strict=True):
        start, end = max(first * down, window.top), min((first + BLOCK) * down, window.bottom)
        for row in range(start, end, BLOCK):
            rows = np.arange(row, min(row + BLOCK, end)) // down - first
            yield samples.take(rows, axis=0).take(columns, axis=1)


def _unsigned(layering: Layering) -> np.dtype:
    return np.dtype(f"uint{bits_of(layering.sample_type)}")


def _palette_table(page: Page) -> np.ndarray:
    assert page.layering
    return words.read_table(page.layering.table, page.channels, np.dtype(page.dtype), MAX_PALETTE)


def _from_lzma(page: Page, window: Tile, lost: set[int] | None) -> Iterator[np.ndarray]:
    assert page.layering
    (width, height), dtype = page.stored_size, _unsigned(page.layering)
    for index in range(window.top // BLOCK, -(-window.bottom // BLOCK)):
        shape = min(BLOCK, height - index * BLOCK), width, page.channels
        if index in page.damaged_tiles and lost is not None:
            lost.add(index)
            yield np.zeros(shape, page.dtype)[:, window.left :]
        else:
            numbers = words.read_lzma(page.streams[index], shape, dtype)
            yield words.from_ordered(numbers, np.dtype(page.dtype))[:, window.left :]


def _words_of(page: Page, view: View, decode_plain: PlainDecoder) -> Iterator[np.ndarray]:
    """Yield the layers side by side, as channels."""
    window = view.window
    assert window

    def blocks_of(layer: Page, first_tile: int) -> Iterator[np.ndarray]:
        lost = None if view.lost is None else set[int]()
        bands = decode_plain(layer, view._replace(lost=lost))
        shape = window.height, window.width, layer.channels
        for block in cut_into(
            BandedPicture(shape, np.dtype(layer.dtype), Metadata(), bands), BLOCK
        ):
            if lost and view.lost is not None:
                view.lost.update(first_tile + index for index in list(lost))
            yield block

    first_tiles = accumulate((layer.tile_count for layer in page.layers), initial=0)
    return map(np.dstack, zip(*map(blocks_of, page.layers, first_tiles), strict=True))


def _from_words(page: Page, blocks: Iterator[np.ndarray], as_indices: bool) -> Iterator[np.ndarray]:
    layering = page.layering
    assert layering
    dtype, word_bits = _unsigned(layering), layering.word_bits
    wide = np.promote_types(dtype, np.uint16)
    if layering.coding == Coding.PALETTE:
        palette = _palette_table(page)
        by_rank = words.by_luma(palette).astype(np.uint8)
        entries = by_rank[:, None] if as_indices else palette.T[by_rank]
        for block in blocks:
            ranks = words.join(block, word_bits, 1, wide)[..., 0]
            yield entries.take(ranks, axis=0, mode="clip")
        return
    table = words.read_table(layering.table, 1, dtype) if layering.coding == Coding.VALUES else None
    for block in blocks:
        numbers = words.join(block, word_bits, page.channels, wide)
        if layering.coding == Coding.DIFFERENCES:
            numbers = words.sums(numbers, word_bits)
        if table is not None:
            numbers = table[0].take(numbers.astype(np.uint16), mode="clip")
        else:
            numbers = ((numbers << layering.shift) + wide.type(layering.base)).astype(dtype)
        yield words.from_ordered(numbers, np.dtype(page.dtype))
