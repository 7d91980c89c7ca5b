"""Larger cells of the partition as domains: two of a range's ancestors, and their siblings."""

import numpy as np

from fraczip.methods.hv.cuts import CUT, PARENT, SIBLING
from fraczip.methods.pifs.adaptive.fit import add_mean, start_flat, try_one
from fraczip.methods.pifs.adaptive.search import DomainSearch, FittedMaps, in_pieces
from fraczip.methods.pifs.adaptive.syntax import predict_mean
from fraczip.methods.pifs.attractor import shrink_cell
from fraczip.methods.pifs.maps import (
    CELL,
    CELL_HEIGHT,
    CELL_WIDTH,
    CELLS,
    COLUMN,
    COLUMNS,
    CONTRAST,
    HEIGHT,
    ISOMETRY,
    LEFT,
    MAX_SIDE,
    POOL,
    ROW,
    TOP,
    WIDTH,
    domain_shape,
    size_class,
)
from fraczip.native import inline, kernel

CELL_PLACE = (ROW, COLUMN, CELL_HEIGHT, CELL_WIDTH)  # A map holds its cell's rectangle here.


def cells_of(tree: np.ndarray) -> np.ndarray:
    """Return each range's CELLS domains, as (top, left, height, width)."""
    cells = np.empty((np.count_nonzero(tree[:, CUT] == 0), CELLS, 4), np.int32)
    list_cells(tree, cells)
    return cells


@kernel
def place_cells(maps: np.ndarray, cells: np.ndarray) -> None:
    """Fill in the domain of each map that names a cell."""
    for index in range(len(maps)):
        if maps[index, CELL]:
            set_cell(maps[index], cells[index, maps[index, CELL] - 1])


def set_cell(entry: np.ndarray, cell: np.ndarray) -> None:
    for column in range(4):
        entry[CELL_PLACE[column]] = cell[column]


def try_cells(search: DomainSearch, fitted: FittedMaps, cells: np.ndarray) -> None:
    """Replace the maps that a cell beats."""

    def try_some(first: int, stop: int) -> None:
        trial = FittedMaps(np.zeros((1, COLUMNS), np.int32), np.empty(1), np.empty(1))
        domain = np.empty((MAX_SIDE, MAX_SIDE), np.int16)
        _try_cells(search, fitted, cells, first, stop, trial, domain)

    in_pieces(search, fitted.maps, try_some)


@inline
def is_larger(height: int, width: int, rows: int, columns: int) -> bool:
    """Return whether a cell is at least 1.5 times a domain's size along both axes."""
    return 2 * height >= 3 * rows and 2 * width >= 3 * columns


@kernel
def list_cells(tree: np.ndarray, cells: np.ndarray) -> None:
    leaf = 0
    for index in range(len(cells)):
        while tree[leaf, CUT]:
            leaf += 1
        cell, leaf = leaf, leaf + 1
        height, width = tree[cell, HEIGHT], tree[cell, WIDTH]
        while tree[cell, PARENT] >= 0 and not is_larger(
            tree[cell, HEIGHT], tree[cell, WIDTH], height, width
        ):
            cell = tree[cell, PARENT]
        for pair in range(0, CELLS, 2):
            is_root = tree[cell, PARENT] < 0
            sibling = cell if is_root else tree[cell, SIBLING]
            for column in range(4):
                cells[index, pair, column] = tree[cell, column]
                cells[index, pair + 1, column] = tree[sibling, column]
            cell = cell if is_root else tree[cell, PARENT]


@kernel
def _try_cells(
    search: DomainSearch,
    fitted: FittedMaps,
    cells: np.ndarray,
    first: int,
    stop: int,
    trial: FittedMaps,
    domain: np.ndarray,
) -> None:
    entry, rate_costs = trial.maps[0], search.rate_costs
    for index in range(first, stop):
        top, left = fitted.maps[index, TOP], fitted.maps[index, LEFT]
        height, width = fitted.maps[index, HEIGHT], fitted.maps[index, WIDTH]
        entry[TOP], entry[LEFT], entry[HEIGHT], entry[WIDTH] = top, left, height, width
        area, size = height * width, size_class(height * width)
        prediction, spread = predict_mean(search.means, top, left, height, width)
        for choice in range(CELLS << search.quantisers.isometry_bits):
            cell, isometry = cells[index, choice % CELLS], choice // CELLS
            rows, columns = domain_shape(height, width, isometry)
            if not is_larger(cell[HEIGHT], cell[WIDTH], rows, columns):
                continue
            entry[ROW], entry[COLUMN], entry[ISOMETRY] = cell[TOP], cell[LEFT], isometry
            entry[CELL_HEIGHT], entry[CELL_WIDTH] = cell[HEIGHT], cell[WIDTH]
            shrink_cell(entry, search.domains.pools, domain, 0, 0)
            mean, energy, product, domain_energy = _moments(search.target, entry, domain)
            start_flat(search, trial, 0, size, mean, energy)
            rate_cost = (
                rate_costs.cell[size, 1 + choice % CELLS] + rate_costs.isometry[size, isometry]
            )
            try_one(search, trial, 0, size, energy, product, domain_energy, rate_cost)
            add_mean(search, trial, 0, area, abs(mean - prediction), spread)
            if entry[CONTRAST] and trial.costs[0] < fitted.costs[index]:
                entry[CELL], entry[ISOMETRY], entry[POOL] = 1 + choice % CELLS, isometry, 0
                fitted.distortions[index], fitted.costs[index] = (
                    trial.distortions[0],
                    trial.costs[0],
                )
                for column in range(COLUMNS):
                    fitted.maps[index, column] = entry[column]


def _moments(
    target: np.ndarray, entry: np.ndarray, domain: np.ndarray
) -> tuple[float, float, float, float]:
    """Return a range's mean, and sum(r*r), sum(d*r) and sum(d*d) without the means."""
    top, left, area = entry[TOP], entry[LEFT], entry[HEIGHT] * entry[WIDTH]
    r = d = rr = dr = dd = 0
    for y in range(entry[HEIGHT]):
        for x in range(entry[WIDTH]):
            sample, source = target[top + y, left + x], domain[y, x]
            r, d = r + sample, d + source
            rr, dr, dd = rr + sample * sample, dr + source * sample, dd + source * source
    return r / area, rr - r * r / area, dr - d * r / area, dd - d * d / area
