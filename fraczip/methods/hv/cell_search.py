"""Find each rectangle's best map among all the larger cells of the partition.

A cell is shrunk to the range's shape, and to that shape transposed. The range is turned in its
place, so one shrunken cell serves four isometries, which are lanes of a vector.
"""

from typing import NamedTuple

import numpy as np

from fraczip.dsp.colour import MIDDLE
from fraczip.methods.pifs.adaptive.cell_pool import CellPool, pool_of, search_in_pieces
from fraczip.methods.pifs.adaptive.fit import add_mean, start_flat, try_one
from fraczip.methods.pifs.adaptive.search import DomainSearch, FittedMaps
from fraczip.methods.pifs.adaptive.windows import centre_range, new_block, turn
from fraczip.methods.pifs.maps import (
    CELL,
    HEIGHT,
    ISOMETRY,
    LEFT,
    MAX_SIDE,
    TOP,
    TRANSPOSE,
    WIDTH,
    domain_shape,
    size_class,
)
from fraczip.native import kernel
from fraczip.native.simd import Vector, lane, load, splat

# A domain is at least this many times its range along both axes. A higher bound leaves fewer cells,
# and under a lower one a map can copy a feature onto itself, which the decoder then never builds.
LEAST_RATIO = 1.25
MIRRORINGS = 4
LANES = 8  # The lane after the mirrorings holds 1, which adds up the domain's samples.


class TurnedRange(NamedTuple):
    """Scratch for one range."""

    block: np.ndarray
    lanes: np.ndarray  # Each place in the domain has a vector: what it is to paint, by mirroring.


def pool_for(maps: np.ndarray, cells: np.ndarray, lam: float = 0) -> CellPool:
    areas, wanted = (table[:, HEIGHT] * table[:, WIDTH] for table in (cells, maps))
    return pool_of(cells[:, :4], areas, wanted, lam)


def find_maps(search: DomainSearch, maps: np.ndarray, pool: CellPool) -> FittedMaps:
    """Fill in the best map for each range of `maps`."""
    fitted = FittedMaps(maps, np.empty(len(maps)), np.empty(len(maps)))

    def find_some(first: int, stop: int) -> None:
        turned = TurnedRange(new_block(), np.empty((MAX_SIDE**2, LANES), np.float32))
        _find(search, fitted, pool, turned, first, stop)

    search_in_pieces(pool, maps[:, HEIGHT] * maps[:, WIDTH], find_some)
    return fitted


@kernel
def _find(
    search: DomainSearch,
    fitted: FittedMaps,
    pool: CellPool,
    turned: TurnedRange,
    first: int,
    stop: int,
) -> None:
    isometries = 1 << search.quantisers.isometry_bits
    for index in range(first, stop):
        entry = fitted.maps[index]
        area = entry[HEIGHT] * entry[WIDTH]
        size = size_class(area)
        mean, energy = centre_range(search.target, entry, turned.block[0])
        start_flat(search, fitted, index, size, mean, energy)
        for transposed in range(0, isometries, TRANSPOSE):
            rows, columns = domain_shape(entry[HEIGHT], entry[WIDTH], transposed)
            _lay_out(entry, transposed, turned)
            for place in range(pool.counts[index]):
                cell = pool.cells[place]
                if cell[HEIGHT] < LEAST_RATIO * rows or cell[WIDTH] < LEAST_RATIO * columns:
                    continue
                sums, squares = _correlate(search, cell, rows, columns, turned.lanes, mean)
                cell_energy = squares - float(lane(sums, MIRRORINGS)) ** 2 / area
                for mirroring in range(min(isometries, MIRRORINGS)):
                    isometry, product = transposed + mirroring, float(lane(sums, mirroring))
                    rate_cost = pool.rate_costs[index] + search.rate_costs.isometry[size, isometry]
                    if try_one(
                        search, fitted, index, size, energy, product, cell_energy, rate_cost
                    ):
                        entry[CELL], entry[ISOMETRY] = 1 + place, isometry
        add_mean(search, fitted, index, area, 0.0, 0)


def _lay_out(entry: np.ndarray, transposed: int, turned: TurnedRange) -> None:
    area = entry[HEIGHT] * entry[WIDTH]
    for pixel in range(area):
        turned.lanes[pixel, MIRRORINGS:] = 1
    for mirroring in range(MIRRORINGS):
        turn(turned.block[0], entry[HEIGHT], entry[WIDTH], transposed + mirroring, turned.block[1])
        for pixel in range(area):
            turned.lanes[pixel, mirroring] = turned.block[1, pixel]


def _correlate(
    search: DomainSearch, cell: np.ndarray, rows: int, columns: int, lanes: np.ndarray, mean: float
) -> tuple[Vector, float]:
    """Return sum(d*r) by lane, and sum(d*d), with the samples that `shrink_cell` takes. Taking off
    the range's mean first keeps float32 precise."""
    samples, border = search.domains.samples, search.domains.pools.border
    step_y, step_x = (cell[HEIGHT] << 16) // rows, (cell[WIDTH] << 16) // columns
    top, left = (cell[TOP] << 16) + step_y // 2, (cell[LEFT] << 16) + step_x // 2
    sums, squares, offset = splat(np.float32(0), LANES), np.float32(0), np.float32(mean - MIDDLE)
    for i in range(rows):
        y = border + ((top + i * step_y) >> 17)
        for j in range(columns):
            sample = samples[y, border + ((left + j * step_x) >> 17)] - offset
            sums += load(lanes, (i * columns + j, 0), LANES) * sample
            squares += sample * sample
    return sums, float(squares)
