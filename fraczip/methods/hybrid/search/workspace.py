"""What the search keeps beside the coding tree that it decides."""

import functools
from typing import NamedTuple

import numpy as np

from fraczip.entropy.coder import BIT, MEASURE, new_coder
from fraczip.methods.hybrid import contexts
from fraczip.methods.hybrid.levels import STATES
from fraczip.methods.hybrid.matrices import MATRIX_BITS, RADII, factors_at
from fraczip.methods.hybrid.search.effort import Effort
from fraczip.methods.hybrid.search.masking import NO_MASKING, block_masking
from fraczip.methods.hybrid.search.propagation import EQUAL_WEIGHTS, WEIGHT_CLASSES, weight_class
from fraczip.methods.hybrid.state import (
    CELL,
    CELL_FIELDS,
    DC,
    MAX_COLOURS,
    MAX_LEVELS,
    MODE_INFO_FIELDS,
    SUPERBLOCK,
    Block,
    CodingTree,
)
from fraczip.native import inline
from fraczip.native.cache_lines import padded_zeros
from fraczip.native.simd import load, store

MAX_DEPTH = 10  # The partition is never deeper, with one to spare for a block's own search.
# A superblock has under two nodes per cell, and each depth of the search holds one more subtree.
SUPERBLOCK_NODES = 2 * (SUPERBLOCK // CELL) ** 2
SEARCH_NODES = 4 * SUPERBLOCK_NODES
LEVEL_CLASSES = 28
COLOUR_SLOTS = 256
COPY_CANDIDATES = 2


class LevelRates(NamedTuple):
    """The rates of levels under the current models, in units of 1 / BIT."""

    zero: np.ndarray  # By set, 2 * (is not zero) + (state is odd), and neighbourhood.
    magnitude: np.ndarray  # By set, 2 * (level class) + (state is odd), and neighbourhood.
    last_magnitude: np.ndarray  # By set and level class.
    last: np.ndarray  # By set and group.


class Trellis(NamedTuple):
    levels: np.ndarray  # By position and state: the level that led there, and from which state.
    origins: np.ndarray
    neighbourhoods: np.ndarray  # By column: sums for three diagonals, and the last one's levels.


class Patches(NamedTuple):
    """Chains of like patches; see `block_copy.py`."""

    buckets: np.ndarray
    heads: np.ndarray
    earlier: np.ndarray


class ModeSearch(NamedTuple):
    tree: CodingTree  # Its coder only measures.
    source: np.ndarray
    effort: Effort
    lam: float  # The squared error that 1 / BIT of a bit is worth.
    weights: np.ndarray  # How much each cell's distortion counts; see `propagation.py`.
    class_lambdas: np.ndarray  # By weight class: λ for squared error, and λ for SATD.
    lambdas: np.ndarray  # Those two for the current block.
    masking: np.ndarray  # Summed areas of how much each cell's distortion shows.
    inverse_matrices: np.ndarray
    rates: LevelRates
    trellis: Trellis
    patches: Patches
    secondary: np.ndarray  # The tree's secondary transforms, transposed.
    residual: np.ndarray
    coefficients: np.ndarray  # They are in scan order.
    least_estimate: np.ndarray  # One number: the least estimated cost of the block's trials.
    best_levels: np.ndarray
    best_mode_info: np.ndarray
    source_block: np.ndarray  # The block's luma, as it is and transposed.
    mode_costs: np.ndarray
    copies: np.ndarray  # Rows of (cost, down, right).
    colours: np.ndarray  # Rows of (count, three sums, key): a block's distinct colours.
    centres: np.ndarray  # Rows of (count, three sums, three coordinates) for k-means.
    saved_pixels: np.ndarray
    saved_cells: np.ndarray
    nodes: np.ndarray  # The mode info of a row of superblocks, in the order of the stream.


def new_search(
    tree: CodingTree,
    source: np.ndarray,
    effort: Effort,
    lam: float,
    patches: Patches,
    weights: np.ndarray = EQUAL_WEIGHTS,
    masking: np.ndarray = NO_MASKING,
) -> ModeSearch:
    def ints(*shape: int) -> np.ndarray:
        return padded_zeros(shape, np.int32)

    def floats(*shape: int) -> np.ndarray:
        return padded_zeros(shape, np.float32)

    class_lambdas = np.c_[lam / WEIGHT_CLASSES, np.sqrt(lam / WEIGHT_CLASSES)] / BIT
    lambdas = padded_zeros(2, np.float64)
    lambdas[:] = class_lambdas[0]
    return ModeSearch(
        tree=tree._replace(coder=new_coder(MEASURE)),
        source=source,
        effort=effort,
        lam=lam / BIT,
        weights=weights,
        class_lambdas=class_lambdas,
        lambdas=lambdas,
        masking=masking,
        inverse_matrices=_inverse_matrices(tree.header.matrix_strength),
        rates=LevelRates(
            floats(contexts.ZERO_SETS, 4, contexts.NEIGHBOURHOODS),
            floats(contexts.MAGNITUDE_SETS, 2 * LEVEL_CLASSES, contexts.NEIGHBOURHOODS),
            floats(contexts.MAGNITUDE_SETS, LEVEL_CLASSES),
            floats(contexts.LAST_SETS, contexts.LAST_GROUPS),
        ),
        trellis=Trellis(ints(MAX_LEVELS, STATES), ints(MAX_LEVELS, STATES), ints(32, 4, STATES)),
        patches=patches,
        secondary=np.ascontiguousarray(tree.secondary.swapaxes(2, 3), np.int32),
        residual=ints(SUPERBLOCK, SUPERBLOCK),
        coefficients=ints(MAX_LEVELS),
        least_estimate=padded_zeros(1, np.float64),
        best_levels=ints(MAX_LEVELS),
        best_mode_info=padded_zeros(MODE_INFO_FIELDS, np.int16),
        source_block=ints(2, SUPERBLOCK, SUPERBLOCK),
        mode_costs=padded_zeros(DC + 1, np.float32),
        copies=padded_zeros((COPY_CANDIDATES, 3), np.float64),
        colours=padded_zeros((2, COLOUR_SLOTS, 5), np.int64),
        centres=padded_zeros((MAX_COLOURS, 7), np.int64),
        saved_pixels=padded_zeros((MAX_DEPTH, 3, SUPERBLOCK, SUPERBLOCK), np.int16),
        saved_cells=padded_zeros(
            (MAX_DEPTH, SUPERBLOCK // CELL, SUPERBLOCK // CELL, CELL_FIELDS), np.int16
        ),
        nodes=_new_nodes(tree),
    )


@functools.cache
def _inverse_matrices(strength: int) -> np.ndarray:
    matrices = np.stack([factors_at(RADII.astype(np.int32), strength, plane) for plane in (0, 1)])
    return ((1 << MATRIX_BITS) / matrices).astype(np.float32)


def _new_nodes(tree: CodingTree) -> np.ndarray:
    """Return room for a row of superblocks, and for the search of its last."""
    superblocks = -(-tree.planes.shape[2] // SUPERBLOCK)
    return np.empty((superblocks * SUPERBLOCK_NODES + SEARCH_NODES, MODE_INFO_FIELDS), np.int16)


@inline
def weigh_block(search: ModeSearch, block: Block) -> float:
    """Return how much a block's error counts, and make its bits that much cheaper."""
    index = weight_class(search.weights, block)
    masking = block_masking(search.masking, block)
    search.lambdas[0] = search.class_lambdas[index, 0] / masking
    search.lambdas[1] = search.class_lambdas[index, 1] / masking**0.5
    return WEIGHT_CLASSES[index] * masking


@inline
def block_lambda(search: ModeSearch) -> float:
    return search.lambdas[0]


@inline
def satd_lambda(search: ModeSearch) -> float:
    return search.lambdas[1]


def save_block(search: ModeSearch, block: Block, slot: int) -> None:
    """Put a block's pixels and cells aside."""
    tree = search.tree
    for plane in range(tree.first, tree.stop):
        for y in range(block.height):
            for x in range(0, block.width, CELL):
                pixels = load(tree.planes, (plane, block.y + y, block.x + x), CELL)
                store(search.saved_pixels, (slot, plane, y, x), pixels)
    for y in range(block.height >> 2):
        for x in range(block.width >> 2):
            fields = load(tree.cells, ((block.y >> 2) + y, (block.x >> 2) + x, 0), CELL_FIELDS)
            store(search.saved_cells, (slot, y, x, 0), fields)


def restore_block(search: ModeSearch, block: Block, slot: int) -> None:
    tree = search.tree
    for plane in range(tree.first, tree.stop):
        for y in range(block.height):
            for x in range(0, block.width, CELL):
                pixels = load(search.saved_pixels, (slot, plane, y, x), CELL)
                store(tree.planes, (plane, block.y + y, block.x + x), pixels)
    for y in range(block.height >> 2):
        for x in range(block.width >> 2):
            fields = load(search.saved_cells, (slot, y, x, 0), CELL_FIELDS)
            store(tree.cells, ((block.y >> 2) + y, (block.x >> 2) + x, 0), fields)
