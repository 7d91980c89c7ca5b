"""Find the best map for each rectangular range, in a window of domains around it.

This is a full search, as in motion estimation. Only sum(d*r) is computed for each domain; its
energy comes from summed-area tables.
"""

import numpy as np

from fraczip.methods.pifs.adaptive.fit import (
    LANES,
    MapCandidate,
    add_mean,
    least_contrast_cost,
    least_offset_cost,
    offset_costs,
    start_flat,
    try_lanes,
)
from fraczip.methods.pifs.adaptive.search import DomainSearch, DomainSums, FittedMaps, in_pieces
from fraczip.methods.pifs.adaptive.syntax import predict_mean
from fraczip.methods.pifs.maps import (
    COLUMN,
    HEIGHT,
    ISOMETRY,
    LEFT,
    MAX_SIDE,
    POOL,
    ROW,
    TOP,
    WIDTH,
    domain_position,
    domain_shape,
    size_class,
)
from fraczip.methods.pifs.pools import (
    ORIGIN,
    OVERHANG,
    centred_origin,
    filled_shape,
    last_origin,
)
from fraczip.native import inline, kernel
from fraczip.native.simd import Vector, cast, load, maximum, splat

ROWS_AT_ONCE = 4  # `_correlate` keeps this many independent sums going.


def find_maps(search: DomainSearch, maps: np.ndarray) -> FittedMaps:
    """Fill in the best map for each range of `maps`."""
    fitted = FittedMaps(maps, np.empty(len(maps)), np.empty(len(maps)))

    def find_some(first: int, stop: int) -> None:
        _find(search, fitted, first, stop, new_block())

    in_pieces(search, maps, find_some)
    return fitted


def mean_squared_errors(search: DomainSearch, maps: np.ndarray) -> np.ndarray:
    """Fill in the best maps, and return their distortions per pixel."""
    return find_maps(search, maps).distortions / (maps[:, HEIGHT] * maps[:, WIDTH])


def new_block() -> np.ndarray:
    """Return scratch for a range and for a turned copy of it."""
    return np.empty((2, MAX_SIDE * MAX_SIDE), np.float32)


@kernel
def _find(
    search: DomainSearch, fitted: FittedMaps, first: int, stop: int, block: np.ndarray
) -> None:
    for index in range(first, stop):
        find_map(search, fitted, index, block)


def find_map(search: DomainSearch, fitted: FittedMaps, index: int, block: np.ndarray) -> None:
    entry, rate_costs = fitted.maps[index], search.rate_costs
    height, width = entry[HEIGHT], entry[WIDTH]
    size = size_class(height * width)
    mean, energy = centre_range(search.target, entry, block[0])
    start_flat(search, fitted, index, size, mean, energy)
    entry[ROW] = entry[COLUMN] = 0

    least = least_contrast_cost(search, size)
    for isometry in range(1 << search.quantisers.isometry_bits):
        for pool in range(search.domains.pools.layout.shape[0]):
            base = np.float32(rate_costs.pool[size, pool] + rate_costs.isometry[size, isometry])
            if base + least + least_offset_cost(rate_costs, size) < fitted.costs[index]:
                if isometry:
                    turn(block[0], height, width, isometry, block[1])
                candidate = MapCandidate(index, size, pool, isometry, energy, base, least)
                _scan_window(search, fitted, candidate, block[min(isometry, 1)])
    prediction, spread = predict_mean(search.means, entry[TOP], entry[LEFT], height, width)
    add_mean(search, fitted, index, height * width, abs(mean - prediction), spread)


def centre_range(target: np.ndarray, entry: np.ndarray, block: np.ndarray) -> tuple[float, float]:
    """Copy a range less its mean, and return the mean and the sum of squares."""
    top, left, height, width = entry[TOP], entry[LEFT], entry[HEIGHT], entry[WIDTH]
    total = squares = 0
    for y in range(height):
        for x in range(width):
            sample = target[top + y, left + x]
            total, squares = total + sample, squares + sample * sample
    mean = total / (height * width)
    for y in range(height):
        for x in range(width):
            block[y * width + x] = np.float32(target[top + y, left + x]) - np.float32(mean)
    return mean, squares - total * mean


def turn(block: np.ndarray, height: int, width: int, isometry: int, out: np.ndarray) -> None:
    """Lay a range out like the domains that this isometry would paint it with."""
    columns = domain_shape(height, width, isometry)[1]
    for y in range(height):
        for x in range(width):
            row, column = domain_position(y, x, height, width, isometry)
            out[row * columns + column] = block[y * width + x]


def _scan_window(
    search: DomainSearch, fitted: FittedMaps, candidate: MapCandidate, block: np.ndarray
) -> None:
    entry, domains, radius = fitted.maps[candidate.map_index], search.domains, search.radius
    pools = domains.pools
    rows, columns = domain_shape(entry[HEIGHT], entry[WIDTH], candidate.isometry)
    twice_y, twice_x = 2 * entry[TOP] + entry[HEIGHT], 2 * entry[LEFT] + entry[WIDTH]
    centre_row, centre_column = centred_origin(
        pools, candidate.pool, twice_y, twice_x, rows, columns
    )
    first, (last_row, last_column) = -OVERHANG, last_origin(pools, candidate.pool, rows, columns)
    if candidate.pool >= search.first_bounded:
        height, width = search.target.shape
        filled_rows, filled_columns = filled_shape(pools, candidate.pool, height, width)
        first, last_row, last_column = 0, filled_rows - rows, filled_columns - columns
    last_row, last_column = (
        min(last_row, centre_row + radius),
        min(last_column, centre_column + radius),
    )

    first_row = max(centre_row - radius, first)
    groups = (last_row - first_row) // ROWS_AT_ONCE + 1
    middle = min(max(centre_row - first_row, 0) // ROWS_AT_ONCE, groups - 1)
    for turn_number in range(groups):
        group = _outwards(turn_number, middle, groups) if search.residual_share else turn_number
        row = first_row + ROWS_AT_ONCE * group
        nearest = min(max(centre_row, row), row + ROWS_AT_ONCE - 1) - centre_row
        if not _may_win(search, fitted, candidate, nearest):
            continue
        for column in range(max(centre_column - radius, first), last_column + 1, LANES):
            y, x = pools.layout[candidate.pool, ORIGIN] + row, pools.border + column
            products = _correlate(domains.samples, y, x, block, rows, columns)
            for step in range(min(ROWS_AT_ONCE, last_row + 1 - row)):
                down, right = row + step - centre_row, column - centre_column
                if not _may_win(search, fitted, candidate, down):
                    continue
                rate_cost = offset_costs(
                    search.rate_costs, candidate, down, right, last_column - column
                )
                energies = _energies(domains, y + step, x, rows, columns)
                winner = try_lanes(search, fitted, candidate, products[step], energies, rate_cost)
                if winner >= 0:
                    entry[POOL], entry[ISOMETRY] = candidate.pool, candidate.isometry
                    entry[ROW], entry[COLUMN] = row + step, column + winner


@inline
def _outwards(number: int, middle: int, count: int) -> int:
    """Count from 0 to `count` in another order: from `middle`, to either side in turn."""
    both_sides = 2 * min(middle, count - 1 - middle)
    if number <= both_sides:
        return middle + (number + 1) // 2 if number & 1 else middle - number // 2
    return number if 2 * middle < count else count - 1 - number


@inline
def _may_win(search: DomainSearch, fitted: FittedMaps, candidate: MapCandidate, down: int) -> bool:
    """Return whether a row of domains is worth trying, by the rate of its middle one."""
    if not search.residual_share:
        return True
    index = candidate.map_index
    rate_cost = least_offset_cost(search.rate_costs, candidate.size, down)
    rate_cost += candidate.rate_cost + candidate.least_contrast_cost
    return rate_cost + search.residual_share * fitted.distortions[index] < fitted.costs[index]


@inline
def _correlate(
    samples: np.ndarray, y: int, x: int, block: np.ndarray, rows: int, columns: int
) -> tuple[Vector, Vector, Vector, Vector]:
    """Return sum(d*r) for the domains at four rows of sixteen origins: the search's inner loop."""
    first = second = third = fourth = splat(np.float32(0), LANES)
    for i in range(rows):
        for j in range(columns):
            value = block[i * columns + j]
            first += load(samples, (y + i, x + j), LANES) * value
            second += load(samples, (y + i + 1, x + j), LANES) * value
            third += load(samples, (y + i + 2, x + j), LANES) * value
            fourth += load(samples, (y + i + 3, x + j), LANES) * value
    return first, second, third, fourth


@inline
def _box(totals: np.ndarray, y: int, x: int, rows: int, columns: int) -> Vector:
    lower = load(totals, (y + rows, x + columns), LANES) - load(totals, (y + rows, x), LANES)
    return lower - load(totals, (y, x + columns), LANES) + load(totals, (y, x), LANES)


@inline
def _energies(domains: DomainSums, y: int, x: int, rows: int, columns: int) -> Vector:
    """Return sum(d*d) for sixteen domains, kept from zero so that it can divide."""
    sums = _box(domains.sums, y, x, rows, columns)
    squares = _box(domains.squares, y, x, rows, columns)
    return maximum(cast(squares - sums * sums * (1 / (rows * columns)), np.float32), 1)
