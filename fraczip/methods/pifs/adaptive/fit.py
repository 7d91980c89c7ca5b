"""Fit domains to a range, and keep the map with the least cost: collage error + lam * rate.

With the means taken out of a range r and a domain d, the least-squares contrast is
s = sum(d*r) / sum(d*d), and any contrast s leaves the error sum(r*r) - 2*s*sum(d*r) + s*s*sum(d*d).
Sixteen neighbouring domains are the lanes of a vector. Only a lane that could win with its exact
contrast goes on to have it quantised, so the result is that of trying every domain in full.
"""

from typing import NamedTuple

import numpy as np

from fraczip.methods.pifs.adaptive.search import DomainSearch, FittedMaps
from fraczip.methods.pifs.adaptive.syntax import (
    MAX_INDEX,
    MapRateCosts,
    activity_class,
    mean_step,
    row_state,
)
from fraczip.methods.pifs.maps import (
    CELL,
    CONTRAST,
    CONTRAST_BITS,
    ISOMETRY,
    MEAN,
    POOL,
    size_class,
)
from fraczip.native import inline
from fraczip.native.simd import (
    Vector,
    bit_length,
    bitmask,
    clamp,
    lane,
    load,
    lowest,
    ramp,
    select,
)

LANES = 16
ONE = 1 << CONTRAST_BITS
# Rounding a mean adds step**2 / 12 to each pixel's squared error. The maps also spread that error,
# so the divisor is smaller; its value was found by trial.
MEAN_DISTORTION_DIVISOR = 8


class MapCandidate(NamedTuple):
    """A range, with the pool and the isometry that are being tried for it."""

    map_index: int
    size: int
    pool: int
    isometry: int
    energy: float  # This is the range's distortion as a flat map.
    rate_cost: np.float32  # This is lam times the rate of the pool and the isometry.
    least_contrast_cost: np.float32


@inline
def start_flat(
    search: DomainSearch, fitted: FittedMaps, index: int, size: int, mean: float, energy: float
) -> None:
    """Make the flat map the best so far."""
    entry = fitted.maps[index]
    entry[MEAN] = round(mean)
    entry[CONTRAST] = entry[POOL] = entry[ISOMETRY] = entry[CELL] = 0
    fitted.distortions[index] = energy
    fitted.costs[index] = energy + search.rate_costs.contrast[size, MAX_INDEX]


def add_mean(
    search: DomainSearch, fitted: FittedMaps, index: int, area: int, residual: float, spread: int
) -> None:
    """Add the distortion and the rate of a mean that lies this far from its prediction."""
    step = mean_step(search.quantisers, area)
    by_steps = search.rate_costs.mean[size_class(area), activity_class(spread, step)]
    # The real prediction will differ, so neither figure may depend on how this one happens to
    # round: the distortion is an average, and the rate is interpolated.
    distortion = area * step * step / MEAN_DISTORTION_DIVISOR
    steps = min(residual / step, by_steps.size - 2)
    whole = int(steps)
    rate_cost = by_steps[whole] + (steps - whole) * (by_steps[whole + 1] - by_steps[whole])
    fitted.distortions[index] += distortion
    fitted.costs[index] += distortion + rate_cost


def least_contrast_cost(search: DomainSearch, size: int) -> np.float32:
    """Return the rate cost of the cheapest contrast other than 0."""
    by_index = search.rate_costs.contrast[size]
    least = by_index[MAX_INDEX + 1]
    for magnitude in range(1, search.quantisers.max_contrast_index + 1):
        least = min(least, by_index[MAX_INDEX + magnitude], by_index[MAX_INDEX - magnitude])
    return least


@inline
def least_offset_cost(rate_costs: MapRateCosts, size: int, down: int = 0) -> np.float32:
    """Return the rate cost of a row's middle domain, which no other there is much under."""
    middle = rate_costs.row.shape[1] // 2
    return rate_costs.row[size, middle + down] + rate_costs.column[size, row_state(down), middle]


@inline
def offset_costs(
    rate_costs: MapRateCosts, candidate: MapCandidate, down: int, right: int, last_lane: int
) -> Vector:
    """Return the rate costs of sixteen domains in a row, infinite beyond the last allowed one."""
    middle = rate_costs.row.shape[1] // 2
    rate_cost = load(rate_costs.column, (candidate.size, row_state(down), middle + right), LANES)
    rate_cost += rate_costs.row[candidate.size, middle + down] + candidate.rate_cost
    return select(ramp(LANES) <= last_lane, rate_cost, np.inf)


@inline
def try_lanes(
    search: DomainSearch,
    fitted: FittedMaps,
    candidate: MapCandidate,
    products: Vector,
    energies: Vector,
    rate_cost: Vector,
) -> int:
    """Fit sixteen domains. If one beats the best so far, keep its fit and return its lane."""
    index, quantisers = candidate.map_index, search.quantisers
    step = quantisers.contrast_step / ONE
    limit = step * quantisers.max_contrast_index
    contrasts = clamp(products / energies, -limit, limit)
    bounds = contrasts * (contrasts * energies - 2 * products) + rate_cost
    offset = candidate.energy + candidate.least_contrast_cost
    winner = -1
    while bitmask(bounds < fitted.costs[index] - offset):
        pick = bit_length(bitmask(bounds <= lowest(bounds))) - 1
        bounds = select(ramp(LANES) != pick, bounds, np.inf)
        fit = float(lane(products, pick)), float(lane(energies, pick)), float(lane(rate_cost, pick))
        if try_one(search, fitted, index, candidate.size, candidate.energy, fit[0], fit[1], fit[2]):
            winner = pick
    return winner


@inline
def try_one(
    search: DomainSearch,
    fitted: FittedMaps,
    index: int,
    size: int,
    energy: float,
    product: float,
    domain_energy: float,
    rate_cost: float,
) -> bool:
    """Fit one domain with a quantised contrast, and keep the fit if it beats the best so far."""
    step, most = search.quantisers.contrast_step, search.quantisers.max_contrast_index
    contrast_index = min(max(round(product * ONE / (max(domain_energy, 1) * step)), -most), most)
    contrast = contrast_index * step / ONE
    distortion = energy + contrast * (contrast * domain_energy - 2 * product)
    cost = distortion + rate_cost + search.rate_costs.contrast[size, MAX_INDEX + contrast_index]
    if not contrast_index or cost >= fitted.costs[index]:
        return False
    fitted.distortions[index], fitted.costs[index] = distortion, cost
    fitted.maps[index, CONTRAST] = contrast_index * step
    return True
