"""For each range, the map with the least collage error plus price of its bits.

With the means taken out of a range r and a domain d, the least-squares contrast is
s = sum(d*r) / sum(d*d), and any contrast s leaves the error sum(r*r) - 2*s*sum(d*r) + s*s*sum(d*d).
Sixteen neighbouring domains are the lanes of a vector. Only a lane that could win with its exact
contrast goes on to have it quantised, so the result is that of trying every domain in full.
"""

from typing import NamedTuple

import numpy as np

from fraczip.colour import MIDDLE
from fraczip.methods.pifs.maps import (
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
    pools = search.domains.pools
    window = min((2 * search.radius + 1) ** 2 * len(pools.layout), pools.atlas.size)
    tries = max(window, 64) << search.quantisers.isometry_bits
    work = np.cumsum(maps[:, HEIGHT] * maps[:, WIDTH] + 32, dtype=np.int64) * tries
    cuts = np.searchsorted(work, np.arange(0, work[-1], min(PRODUCTS_PER_CALL, work[-1] // 4 + 1)))
    edges = [*np.unique(cuts).tolist(), len(maps)]

    def find_some(index: int) -> None:
        block = np.empty((2, MAX_SIDE * MAX_SIDE), np.float32)
        _find(search, found, edges[index], edges[index + 1], block)

    run_all(find_some, range(len(edges) - 1))
    return found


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
    prices = search.prices
    for index in range(first, stop):
        entry = found.maps[index]
        height, width = entry[HEIGHT], entry[WIDTH]
        size = size_class(height * width)
        mean, energy = _centre_range(search.target, entry, block[0])
        mean_error, mean_price = _price_mean(search, entry, mean)
        entry[MEAN], entry[CONTRAST] = round(mean), 0
        found.errors[index], found.costs[index] = energy, energy + prices.level[size, MAX_LEVELS]

        least = _least_level_price(search, size)
        for isometry in range(1 << search.quantisers.isometry_bits):
            if isometry:
                _turn(block[0], height, width, isometry, block[1])
            for pool in range(search.domains.pools.layout.shape[0]):
                base = np.float32(prices.pool[size, pool] + prices.isometry[size, isometry])
                if base + least < found.costs[index]:
                    choice = Choice(index, size, pool, isometry, energy, base, least)
                    _scan_window(search, found, choice, block[min(isometry, 1)])
        found.errors[index] += mean_error
        found.costs[index] += mean_error + mean_price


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


def _price_mean(search: Search, entry: np.ndarray, mean: float) -> tuple[float, float]:
    """Return the squared error that quantising the mean adds, and the price of its bits."""
    area = entry[HEIGHT] * entry[WIDTH]
    step = mean_step(search.quantisers, area)
    guess, spread = predict_mean(search.means, entry[TOP], entry[LEFT], entry[HEIGHT], entry[WIDTH])
    prices = search.prices.mean[size_class(area), roughness(spread, step)]
    # The real guess will differ, so neither figure may depend on how this one happens to round.
    # Rounding alone would add step**2 / 12, but the maps also spread that error.
    steps = min(abs(mean - guess) / step, prices.size - 2)
    whole = int(steps)
    price = prices[whole] + (steps - whole) * (prices[whole + 1] - prices[whole])
    return area * step * step / 8, price


def _least_level_price(search: Search, size: int) -> np.float32:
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
    pools, prices, middle = domains.pools, search.prices, search.prices.row.shape[1] // 2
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
                down = row + step - home_row
                across = (choice.size, row_state(down), middle + column - home_column)
                price = load(prices.column, across, LANES) + prices.row[choice.size, middle + down]
                price = select(ramp(LANES) <= last_column - column, price + choice.price, np.inf)
                energies = _energies(domains, y + step, x, rows, columns)
                winner = _try_lanes(search, found, choice, products[step], energies, price)
                if winner >= 0:
                    entry[POOL], entry[ISOMETRY] = choice.pool, choice.isometry
                    entry[ROW], entry[COLUMN] = row + step, column + winner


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
def _try_lanes(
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
        level = round(lane(contrasts, pick) / step)
        contrast = level * step
        error = choice.energy + contrast * (
            contrast * lane(energies, pick) - 2 * lane(products, pick)
        )
        cost = error + lane(price, pick) + search.prices.level[choice.size, MAX_LEVELS + level]
        if level and cost < found.costs[index]:
            found.errors[index], found.costs[index], winner = error, cost, pick
            found.maps[index, CONTRAST] = level * quantisers.contrast_step
    return winner
