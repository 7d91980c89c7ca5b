"""For each range, the map with the least collage error plus price of its bits.

With the means taken out of a range r and a domain d, the least-squares contrast is
s = sum(d*r) / sum(d*d), and any contrast s leaves the error sum(r*r) - 2*s*sum(d*r) + s*s*sum(d*d).
Sixteen neighbouring domains are the lanes of a vector. Only a lane that could win with its exact
contrast goes on to have it quantised, so the result is that of trying every domain in full.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fraczip.colour import MIDDLE
from fraczip.methods.pifs.maps import (
    CELL,
    COLUMN,
    CONTRAST,
    CONTRAST_BITS,
    HEIGHT,
    ISOMETRY,
    LEFT,
    MAX_SIDE,
    MEAN,
    POOL,
    ROW,
    TOP,
    WIDTH,
    domain_position,
    domain_shape,
    size_class,
)
from fraczip.methods.pifs.pools import ORIGIN, REACH, Pools, centred_origin, fill_pool, last_origin
from fraczip.methods.pifs.syntax import (
    MAX_LEVELS,
    Prices,
    Quantisers,
    mean_step,
    predict_mean,
    roughness,
    row_state,
)
from fraczip.native import inline, kernel
from fraczip.native.simd import (
    Vector,
    bit_length,
    bitmask,
    cast,
    clamp,
    lane,
    load,
    lowest,
    maximum,
    ramp,
    select,
    splat,
)
from fraczip.native.threads import run_all

LANES, ROWS_AT_ONCE = 16, 4
PRODUCTS_PER_CALL = 40_000_000  # About a millisecond, between checks for Ctrl-C.
ONE = 1 << CONTRAST_BITS


class Domains(NamedTuple):
    """The pools, centred on zero, with the running totals of their samples and squares."""

    pools: Pools
    samples: np.ndarray
    sums: np.ndarray
    squares: np.ndarray


class Search(NamedTuple):
    target: np.ndarray  # The plane whose ranges are to be covered.
    means: np.ndarray  # What the ranges' neighbours are expected to hold.
    domains: Domains
    quantisers: Quantisers
    prices: Prices
    radius: int


class Found(NamedTuple):
    maps: np.ndarray
    errors: np.ndarray  # Squared collage errors, after quantising.
    costs: np.ndarray  # With the price of the bits.


def new_domains(pools: Pools) -> Domains:
    rows, columns = pools.atlas.shape
    totals = (np.zeros((rows + 1, columns + 1)) for _ in range(2))
    return Domains(pools, np.empty((rows, columns), np.float32), *totals)


def fill_domains(domains: Domains, plane: np.ndarray) -> None:
    for pool in range(len(domains.pools.layout)):
        fill_pool(domains.pools, pool, plane)
    _accumulate(domains)


def find_maps(search: Search, maps: np.ndarray) -> Found:
    """Fill in the best map for each range of `maps`."""
    found = Found(maps, np.empty(len(maps)), np.empty(len(maps)))

    def find_some(first: int, stop: int) -> None:
        _find(search, found, first, stop, new_block())

    in_pieces(search, maps, find_some)
    return found


def mean_squared_errors(search: Search, maps: np.ndarray) -> np.ndarray:
    """Fill in the best maps, and return their errors per pixel."""
    return find_maps(search, maps).errors / (maps[:, HEIGHT] * maps[:, WIDTH])


def new_block() -> np.ndarray:
    """Return scratch for a range and for a turned copy of it."""
    return np.empty((2, MAX_SIDE * MAX_SIDE), np.float32)


def tries_per_range(search: Search) -> int:
    pools = search.domains.pools
    window = min((2 * search.radius + 1) ** 2 * len(pools.layout), pools.atlas.size)
    return max(window, 64) << search.quantisers.isometry_bits


def in_pieces(search: Search, maps: np.ndarray, work: Callable[[int, int], None]) -> None:
    """Call `work(first, stop)` over the threads, each time with a short while's searching."""
    if not len(maps):
        return
    areas = np.cumsum(maps[:, HEIGHT] * maps[:, WIDTH] + 32, dtype=np.int64)
    piece = min(PRODUCTS_PER_CALL // tries_per_range(search), areas[-1] // 4) + 1
    edges = [0, *(np.flatnonzero(np.diff(areas // piece)) + 1).tolist(), len(maps)]
    run_all(lambda index: work(edges[index], edges[index + 1]), range(len(edges) - 1))


@kernel
def _accumulate(domains: Domains) -> None:
    atlas, sums, squares = domains.pools.atlas, domains.sums, domains.squares
    for y in range(atlas.shape[0]):
        row_sum = row_squares = 0
        for x in range(atlas.shape[1]):
            sample = atlas[y, x] - MIDDLE
            row_sum, row_squares = row_sum + sample, row_squares + sample * sample
            domains.samples[y, x] = sample
            sums[y + 1, x + 1] = sums[y, x + 1] + row_sum
            squares[y + 1, x + 1] = squares[y, x + 1] + row_squares


@kernel
def _find(search: Search, found: Found, first: int, stop: int, block: np.ndarray) -> None:
    for index in range(first, stop):
        find_map(search, found, index, block)


def find_map(search: Search, found: Found, index: int, block: np.ndarray) -> None:
    entry, prices = found.maps[index], search.prices
    height, width = entry[HEIGHT], entry[WIDTH]
    size = size_class(height * width)
    mean, energy = _centre_range(search.target, entry, block[0])
    start_flat(search, found, index, size, mean, energy)
    entry[ROW] = entry[COLUMN] = 0

    least = least_level_price(search, size)
    for isometry in range(1 << search.quantisers.isometry_bits):
        for pool in range(search.domains.pools.layout.shape[0]):
            base = np.float32(prices.pool[size, pool] + prices.isometry[size, isometry])
            if base + least + least_offset_price(prices, size) < found.costs[index]:
                if isometry:
                    _turn(block[0], height, width, isometry, block[1])
                choice = Choice(index, size, pool, isometry, energy, base, least)
                _scan_window(search, found, choice, block[min(isometry, 1)])
    guess, spread = predict_mean(search.means, entry[TOP], entry[LEFT], height, width)
    add_mean(search, found, index, height * width, abs(mean - guess), spread)


@inline
def start_flat(
    search: Search, found: Found, index: int, size: int, mean: float, energy: float
) -> None:
    entry = found.maps[index]
    entry[MEAN], entry[CONTRAST], entry[POOL], entry[ISOMETRY], entry[CELL] = (
        round(mean),
        0,
        0,
        0,
        0,
    )
    found.errors[index], found.costs[index] = energy, energy + search.prices.level[size, MAX_LEVELS]


@inline
def least_offset_price(prices: Prices, size: int) -> np.float32:
    """Return the price of the centred domain, which no other is much under."""
    middle = prices.row.shape[1] // 2
    return prices.row[size, middle] + prices.column[size, 0, middle]


class Choice(NamedTuple):
    """A range, with the pool and the isometry that are being tried for it."""

    map_index: int
    size: int
    pool: int
    isometry: int
    energy: float  # The range's squared error as a flat map.
    price: np.float32  # Of the pool and the isometry.
    least_level_price: np.float32


def _centre_range(target: np.ndarray, entry: np.ndarray, block: np.ndarray) -> tuple[float, float]:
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


def add_mean(search: Search, found: Found, index: int, area: int, miss: float, spread: int) -> None:
    """Add the squared error of quantising a mean this far from its guess, and its bits' price."""
    step = mean_step(search.quantisers, area)
    prices = search.prices.mean[size_class(area), roughness(spread, step)]
    # The real guess will differ, so neither figure may depend on how this one happens to round.
    # Rounding alone would add step**2 / 12, but the maps also spread that error.
    steps, error = min(miss / step, prices.size - 2), area * step * step / 8
    whole = int(steps)
    price = prices[whole] + (steps - whole) * (prices[whole + 1] - prices[whole])
    found.errors[index] += error
    found.costs[index] += error + price


def least_level_price(search: Search, size: int) -> np.float32:
    prices = search.prices.level[size]
    least = prices[MAX_LEVELS + 1]
    for level in range(1, search.quantisers.levels + 1):
        least = min(least, prices[MAX_LEVELS + level], prices[MAX_LEVELS - level])
    return least


def _turn(block: np.ndarray, height: int, width: int, isometry: int, out: np.ndarray) -> None:
    """Lay a range out like the domains that this isometry would paint it with."""
    columns = domain_shape(height, width, isometry)[1]
    for y in range(height):
        for x in range(width):
            row, column = domain_position(y, x, height, width, isometry)
            out[row * columns + column] = block[y * width + x]


def _scan_window(search: Search, found: Found, choice: Choice, block: np.ndarray) -> None:
    entry, domains, radius = found.maps[choice.map_index], search.domains, search.radius
    pools = domains.pools
    rows, columns = domain_shape(entry[HEIGHT], entry[WIDTH], choice.isometry)
    twice_y, twice_x = 2 * entry[TOP] + entry[HEIGHT], 2 * entry[LEFT] + entry[WIDTH]
    home_row, home_column = centred_origin(pools, choice.pool, twice_y, twice_x, rows, columns)
    last_row, last_column = last_origin(pools, choice.pool, rows, columns)
    last_row, last_column = min(last_row, home_row + radius), min(last_column, home_column + radius)

    for row in range(max(home_row - radius, -REACH), last_row + 1, ROWS_AT_ONCE):
        for column in range(max(home_column - radius, -REACH), last_column + 1, LANES):
            y, x = pools.layout[choice.pool, ORIGIN] + row, pools.border + column
            products = _correlate(domains.samples, y, x, block, rows, columns)
            for step in range(min(ROWS_AT_ONCE, last_row + 1 - row)):
                down, right = row + step - home_row, column - home_column
                price = offset_prices(search.prices, choice, down, right, last_column - column)
                energies = _energies(domains, y + step, x, rows, columns)
                winner = try_lanes(search, found, choice, products[step], energies, price)
                if winner >= 0:
                    entry[POOL], entry[ISOMETRY] = choice.pool, choice.isometry
                    entry[ROW], entry[COLUMN] = row + step, column + winner


@inline
def offset_prices(prices: Prices, choice: Choice, down: int, right: int, last_lane: int) -> Vector:
    """Return the prices of sixteen domains in a row, infinite beyond the last that is allowed."""
    middle = prices.row.shape[1] // 2
    price = load(prices.column, (choice.size, row_state(down), middle + right), LANES)
    price += prices.row[choice.size, middle + down] + choice.price
    return select(ramp(LANES) <= last_lane, price, np.inf)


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
def _energies(domains: Domains, y: int, x: int, rows: int, columns: int) -> Vector:
    """Return sum(d*d) for sixteen domains, kept from zero so that it can divide."""
    sums, squares = (
        _box(domains.sums, y, x, rows, columns),
        _box(domains.squares, y, x, rows, columns),
    )
    return maximum(cast(squares - sums * sums * (1 / (rows * columns)), np.float32), 1)


@inline
def try_lanes(
    search: Search, found: Found, choice: Choice, products: Vector, energies: Vector, price: Vector
) -> int:
    """Fit sixteen domains. If one beats the best so far, keep its fit and return its lane."""
    index, quantisers = choice.map_index, search.quantisers
    step = quantisers.contrast_step / ONE
    contrasts = clamp(products / energies, -step * quantisers.levels, step * quantisers.levels)
    bounds = contrasts * (contrasts * energies - 2 * products) + price
    offset = choice.energy + choice.least_level_price
    winner = -1
    while bitmask(bounds < found.costs[index] - offset):
        pick = bit_length(bitmask(bounds <= lowest(bounds))) - 1
        bounds = select(ramp(LANES) != pick, bounds, np.inf)
        fit = float(lane(products, pick)), float(lane(energies, pick)), float(lane(price, pick))
        if try_one(search, found, index, choice.size, choice.energy, fit[0], fit[1], fit[2]):
            winner = pick
    return winner


@inline
def try_one(
    search: Search,
    found: Found,
    index: int,
    size: int,
    energy: float,
    product: float,
    domain_energy: float,
    price: float,
) -> bool:
    """Fit one domain with a quantised contrast, and keep the fit if it beats the best so far."""
    step, most = search.quantisers.contrast_step, search.quantisers.levels
    level = min(max(round(product * ONE / (max(domain_energy, 1) * step)), -most), most)
    contrast = level * step / ONE
    error = energy + contrast * (contrast * domain_energy - 2 * product)
    cost = error + price + search.prices.level[size, MAX_LEVELS + level]
    if not level or cost >= found.costs[index]:
        return False
    found.errors[index], found.costs[index] = error, cost
    found.maps[index, CONTRAST] = level * step
    return True
