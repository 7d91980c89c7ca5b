"""What the search keeps beside the layer that it decides."""

from typing import NamedTuple

import numpy as np

from fraczip.entropy.coder import BIT, MEASURE, new_coder
from fraczip.methods.hybrid import contexts
from fraczip.methods.hybrid.levels import STATES
from fraczip.methods.hybrid.search.effort import Effort
from fraczip.methods.hybrid.search.reuse import EQUAL_WEIGHTS, WEIGHT_CLASSES, weight_class
from fraczip.methods.hybrid.state import (
    CELL,
    CELL_FIELDS,
    CHOICE_FIELDS,
    MAX_COLOURS,
    MAX_LEVELS,
    MEAN,
    ROOT,
    Block,
    Layer,
)
from fraczip.native import inline
from fraczip.native.simd import load, store

MAX_DEPTH = 10  # Of the tree, with a level to spare for the blocks' own search.
# A root's tree has under two nodes per cell, and each level of the search holds one more subtree.
SEARCH_NODES = 8 * (ROOT // CELL) ** 2
LEVEL_CLASSES = 28
COLOUR_SLOTS = 256
COPY_CANDIDATES = 2


class LevelCosts(NamedTuple):
    """What the models charge for levels, in units of 1 / BIT."""

    zero: np.ndarray  # By place, 2 * (is not zero) + (state is odd), and crowd.
    magnitude: np.ndarray  # By place, 2 * (level class) + (state is odd), and crowd.
    last_magnitude: np.ndarray  # By place and level class.
    last: np.ndarray  # By set and group.


class Trellis(NamedTuple):
    levels: np.ndarray  # By position and state: the level that led there, and from which state.
    origins: np.ndarray
    crowds: np.ndarray  # By column: sums for the next three diagonals, and the last one's levels.


class Patches(NamedTuple):
    """Chains of like patches; see `copies.py`."""

    buckets: np.ndarray
    heads: np.ndarray
    earlier: np.ndarray


class Search(NamedTuple):
    layer: Layer  # With a coder that only measures.
    source: np.ndarray
    effort: Effort
    price: float  # Of 1 / BIT of a bit, in squared error.
    weights: np.ndarray  # Of the cells' errors; see `reuse.py`.
    class_prices: np.ndarray  # By weight class: that price, and the one in absolute error.
    prices: np.ndarray  # The row of these for the block in hand.
    costs: LevelCosts
    trellis: Trellis
    patches: Patches
    rotations: np.ndarray  # The layer's, transposed.
    residual: np.ndarray
    coefficients: np.ndarray  # In scan order.
    best_levels: np.ndarray
    best_choice: np.ndarray
    turned_source: np.ndarray  # The block's luma, upright and transposed.
    mode_costs: np.ndarray
    copies: np.ndarray  # Rows of (cost, down, right).
    colours: np.ndarray  # Rows of (count, three sums, key): a block's distinct colours.
    centres: np.ndarray  # Likewise for k-means, with the centres in the last three columns.
    kept_pixels: np.ndarray
    kept_cells: np.ndarray
    nodes: np.ndarray  # Choices in the order of the stream, for the whole layer.


def new_search(
    layer: Layer,
    source: np.ndarray,
    effort: Effort,
    price: float,
    patches: Patches,
    nodes: np.ndarray,
    weights: np.ndarray = EQUAL_WEIGHTS,
) -> Search:
    def ints(*shape: int) -> np.ndarray:
        return np.zeros(shape, np.int32)

    def floats(*shape: int) -> np.ndarray:
        return np.zeros(shape, np.float32)

    class_prices = np.c_[price / WEIGHT_CLASSES, np.sqrt(price / WEIGHT_CLASSES)] / BIT
    return Search(
        layer=layer._replace(coder=new_coder(MEASURE)),
        source=source,
        effort=effort,
        price=price / BIT,
        weights=weights,
        class_prices=class_prices,
        prices=class_prices[0].copy(),
        costs=LevelCosts(
            floats(contexts.ZERO_PLACES, 4, contexts.CROWDS),
            floats(contexts.MAGNITUDE_PLACES, 2 * LEVEL_CLASSES, contexts.CROWDS),
            floats(contexts.MAGNITUDE_PLACES, LEVEL_CLASSES),
            floats(contexts.LAST_SETS, contexts.LAST_GROUPS),
        ),
        trellis=Trellis(ints(MAX_LEVELS, STATES), ints(MAX_LEVELS, STATES), ints(32, 4, STATES)),
        patches=patches,
        rotations=np.ascontiguousarray(layer.rotations.swapaxes(2, 3)),
        residual=ints(ROOT, ROOT),
        coefficients=ints(MAX_LEVELS),
        best_levels=ints(MAX_LEVELS),
        best_choice=np.zeros(CHOICE_FIELDS, np.int16),
        turned_source=ints(2, ROOT, ROOT),
        mode_costs=np.zeros(MEAN + 1, np.float32),
        copies=np.zeros((COPY_CANDIDATES, 3)),
        colours=np.zeros((2, COLOUR_SLOTS, 5), np.int64),
        centres=np.zeros((MAX_COLOURS, 7), np.int64),
        kept_pixels=np.zeros((MAX_DEPTH, 3, ROOT, ROOT), np.int16),
        kept_cells=np.zeros((MAX_DEPTH, ROOT // CELL, ROOT // CELL, CELL_FIELDS), np.int16),
        nodes=nodes,
    )


def new_nodes(layer: Layer) -> np.ndarray:
    roots = np.prod([-(-length // ROOT) for length in layer.planes.shape[1:]])
    cells = layer.cells.shape[0] * layer.cells.shape[1]
    return np.zeros((2 * cells + 32 * roots + SEARCH_NODES, CHOICE_FIELDS), np.int16)


@inline
def weigh_block(search: Search, block: Block) -> float:
    """Return how often a block's error counts, and make its bits that much cheaper."""
    index = weight_class(search.weights, block)
    search.prices[0], search.prices[1] = (
        search.class_prices[index, 0],
        search.class_prices[index, 1],
    )
    return WEIGHT_CLASSES[index]


@inline
def block_price(search: Search) -> float:
    return search.prices[0]


@inline
def rough_price(search: Search) -> float:
    return search.prices[1]


def keep(search: Search, block: Block, slot: int) -> None:
    """Put a block's pixels and cells aside."""
    layer = search.layer
    for plane in range(layer.first, layer.stop):
        for y in range(block.height):
            for x in range(0, block.width, CELL):
                pixels = load(layer.planes, (plane, block.y + y, block.x + x), CELL)
                store(search.kept_pixels, (slot, plane, y, x), pixels)
    for y in range(block.height >> 2):
        for x in range(block.width >> 2):
            fields = load(layer.cells, ((block.y >> 2) + y, (block.x >> 2) + x, 0), CELL_FIELDS)
            store(search.kept_cells, (slot, y, x, 0), fields)


def bring_back(search: Search, block: Block, slot: int) -> None:
    layer = search.layer
    for plane in range(layer.first, layer.stop):
        for y in range(block.height):
            for x in range(0, block.width, CELL):
                pixels = load(search.kept_pixels, (slot, plane, y, x), CELL)
                store(layer.planes, (plane, block.y + y, block.x + x), pixels)
    for y in range(block.height >> 2):
        for x in range(block.width >> 2):
            fields = load(search.kept_cells, (slot, y, x, 0), CELL_FIELDS)
            store(layer.cells, ((block.y >> 2) + y, (block.x >> 2) + x, 0), fields)
