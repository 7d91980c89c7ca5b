"""How often each piece of screen content is copied later on.

An error in a letter that is copied a hundred times is paid for a hundred times, so that letter
deserves more bits. A quick first encode shows the copies. Walking it backwards, each copied cell
hands its own weight on to its source, as x264's macroblock tree does between frames.
"""

import numpy as np

from fraczip.methods.hybrid.state import (
    BLOCK_COPY,
    CELL,
    CODED,
    DOWN,
    MODE,
    RIGHT,
    SUPERBLOCK,
    Block,
    CodingTree,
)
from fraczip.native import inline, kernel
from fraczip.native.simd import bit_length

WEIGHT, SPREAD = 0, 1  # A cell's fields: how often its error counts, and its range of luma.
WEIGHT_CLASSES = 2 ** (np.arange(17) / 2)
EQUAL_WEIGHTS = np.zeros((0, 0, 2), np.float32)

KEPT_ERROR = 0.3  # How much of its source's error is left in a copy that has a residual.
DISCOUNT = 0.8  # An exponent: it damps weights, as the real encode makes other copies.
SUPERBLOCK_CELLS = SUPERBLOCK // CELL


def weigh_cells(source: np.ndarray, draft: CodingTree) -> np.ndarray:
    rows, columns = draft.cells.shape[:2]
    counts = np.ones((rows + 1, columns + 1), np.float32)
    _propagate(draft.cells, counts)
    spreads = np.ptp(source[0].reshape(rows, CELL, columns, CELL), axis=(1, 3))
    weights = np.rint(4 * counts[:rows, :columns].astype(float) ** DISCOUNT) / 4
    return np.dstack([weights, spreads]).astype(np.float32)


@kernel
def _propagate(cells: np.ndarray, counts: np.ndarray) -> None:
    rows, columns = cells.shape[0], cells.shape[1]
    across = -(-columns // SUPERBLOCK_CELLS)
    for number in range(-(-rows // SUPERBLOCK_CELLS) * across * SUPERBLOCK_CELLS**2 - 1, -1, -1):
        superblock, place = divmod(number, SUPERBLOCK_CELLS**2)
        y = superblock // across * SUPERBLOCK_CELLS + _even_bits(place >> 1)
        x = superblock % across * SUPERBLOCK_CELLS + _even_bits(place)
        if y < rows and x < columns and cells[y, x, MODE] == BLOCK_COPY:
            share = counts[y, x] * (KEPT_ERROR if cells[y, x, CODED] else 1.0) / CELL**2
            top, down = divmod(CELL * y + cells[y, x, DOWN], CELL)
            left, right = divmod(CELL * x + cells[y, x, RIGHT], CELL)
            counts[top, left] += share * (CELL - down) * (CELL - right)
            counts[top, left + 1] += share * (CELL - down) * right
            counts[top + 1, left] += share * down * (CELL - right)
            counts[top + 1, left + 1] += share * down * right


@inline
def _even_bits(place: int) -> int:
    """Return a cell's column from its place in the quadtree's order."""
    return (place & 1) | ((place >> 1) & 2) | ((place >> 2) & 4) | ((place >> 3) & 8)


def weight_class(weights: np.ndarray, block: Block) -> int:
    """Return the nearest to the mean weight of a block's cells, where flat ones do not count."""
    if not weights.size:
        return 0
    weighted = spread = 1.0
    for y in range(block.y >> 2, (block.y + block.height) >> 2):
        for x in range(block.x >> 2, (block.x + block.width) >> 2):
            weighted += weights[y, x, WEIGHT] * weights[y, x, SPREAD]
            spread += weights[y, x, SPREAD]
    return min(bit_length(int(1.41 * (weighted / spread) ** 2)), WEIGHT_CLASSES.size) - 1
