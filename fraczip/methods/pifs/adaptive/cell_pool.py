"""Fisher's pool for hv and triangle: all the cells of the partition that are larger than the range.

The cells are listed by falling area, so those that are larger than a range come first, and a map
holds a place among them. Its CELL is 1 + that place.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fraczip.entropy.binarisation import code_uniform
from fraczip.entropy.coder import LAST_CONTEXT, Coder
from fraczip.methods.pifs.adaptive.syntax import CELL_CHOICES
from fraczip.methods.pifs.maps import CELL, CONTRAST
from fraczip.native import kernel
from fraczip.native.threads import run_all

AREA_BITS = 26  # Enough for any tile, and even, so that the sort ends where it began.
SAMPLES_PER_CALL = 2_000_000  # Shrinking this many takes milliseconds, between checks for Ctrl-C.


class CellPool(NamedTuple):
    """A partition's cells, as some ranges see them."""

    cells: np.ndarray
    counts: np.ndarray  # Each range may use this many, from the first on.
    rate_costs: np.ndarray  # For each range, this is lam times the rate of a place among them.


def pool_of(cells: np.ndarray, areas: np.ndarray, wanted: np.ndarray, lam: float = 0) -> CellPool:
    """Return the pool of cells with these `areas`, for ranges with the areas in `wanted`."""
    order, counts = np.empty((2, len(areas)), np.int32), np.empty(len(wanted), np.int64)
    rank_cells(areas.astype(np.int32), wanted.astype(np.int32), order, counts)
    return CellPool(cells.take(order[0], axis=0), counts, lam * np.log2(counts.clip(1)))


@kernel
def rank_cells(
    areas: np.ndarray, wanted: np.ndarray, order: np.ndarray, counts: np.ndarray
) -> None:
    """List the cells by falling area in `order[0]`, and count those larger than each wanted area.

    This is a radix sort, so ties keep their order. `order[1]` is its scratch.
    """
    for index in range(len(areas)):
        order[0, index] = index
    for bit in range(AREA_BITS):
        source, target, count = order[bit & 1], order[1 - (bit & 1)], 0
        for value in (1, 0):
            for cell in source:
                if (areas[cell] >> bit) & 1 == value:
                    target[count] = cell
                    count += 1
    for index in range(len(wanted)):
        low, high = 0, len(areas)
        while low < high:
            middle = (low + high) >> 1
            if areas[order[0, middle]] > wanted[index]:
                low = middle + 1
            else:
                high = middle
        counts[index] = low


def search_in_pieces(pool: CellPool, areas: np.ndarray, work: Callable[[int, int], None]) -> None:
    """Call `work(first, stop)` over the threads, each time with a short while's searching."""
    calls = np.cumsum(areas * pool.counts) // SAMPLES_PER_CALL
    edges = [0, *(np.flatnonzero(np.diff(calls)) + 1).tolist(), len(areas)]
    run_all(lambda index: work(edges[index], edges[index + 1]), range(len(edges) - 1))


def code_cells(coder: Coder, maps: np.ndarray, pool: CellPool) -> tuple[np.ndarray, np.ndarray]:
    """Code each map's place in the pool. Return the rows that have one, and their cells."""
    code_places(coder, maps, pool.counts)
    rows = np.flatnonzero(maps[:, CONTRAST])
    return rows, pool.cells[maps[rows, CELL] - 1]


@kernel
def code_places(coder: Coder, maps: np.ndarray, counts: np.ndarray) -> None:
    coder.state[LAST_CONTEXT] = CELL_CHOICES
    for index in range(maps.shape[0]):
        if maps[index, CONTRAST]:
            maps[index, CELL] = 1 + code_uniform(coder, counts[index], maps[index, CELL] - 1)
