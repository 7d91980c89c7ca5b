"""The paper's coder: the points are pixels, and a region is split while no map is good enough."""

import math
from typing import NamedTuple

import numpy as np

from fraczip.dsp.colour import MIDDLE, UNIT
from fraczip.methods.surface.geometry import deviations, mean_distances, squares
from fraczip.methods.surface.model import (
    CONTRACTIVITY,
    CONTRACTIVITY_BITS,
    DOMAIN_COLUMN,
    DOMAIN_ROW,
    MAX_CONTRACTIVITY,
    SurfaceHeader,
    SurfaceLevel,
    is_stored,
    padded,
    reached,
)
from fraczip.methods.surface.steps import first_lattice, subdivide, take_step
from fraczip.native import inline, kernel
from fraczip.native.simd import load, splat, total

ONE = 1 << CONTRACTIVITY_BITS
LANES = 16
# Two maps agree on a point within this many times the sum of their rms errors. At 1, the test
# costs more than the paper's Table 1 leaves room for; at 2, it refuses hardly any map.
AGREEMENT = 1.5
MAP_RATE = 20  # A map takes roughly this many bits, which count only under a target.
RADIUS_PER_SIDE = 8  # Small regions are many, so they search fewer domains.
PAPERS_LEAST_SIDE = 8  # Smaller regions always do, or a large picture would take hours.
WORK = 1 << 26  # A kernel call computes about this many products.


class PaperRules(NamedTuple):
    tolerance: float
    geometric: bool
    radius: int
    lam: float
    narrows: bool = True  # Whether regions of the paper's own sides may search fewer domains.


class Squares(NamedTuple):
    deviations: np.ndarray  # Each square has a float32 row, padded with zeros to whole vectors.
    energies: np.ndarray
    mean_distances: np.ndarray


class PaperSearch(NamedTuple):
    regions: Squares
    places: np.ndarray  # It holds the row and the column of each region.
    domains: Squares
    level: SurfaceLevel
    side: int
    ratio: int
    radius: int
    geometric: bool
    map_cost: float
    limit: float  # A region with more distortion is split.
    # This holds the deviations that each cell's map gives to its bottom and right sides, as float32
    # (rows, columns, 2, points), with NaN where there is no region. It is empty unless continuous.
    sides: np.ndarray
    errors: np.ndarray  # Each region has its map's rms error, as float32 (rows, columns).


class RegionMap(NamedTuple):
    contractivity: int
    domain: int
    distortion: float
    cost: float  # This adds the map's rate to the distortion.


def encode_plane(
    plane: np.ndarray, header: SurfaceHeader, levels: list[SurfaceLevel], rules: PaperRules
) -> None:
    samples = padded(plane, levels)
    for index in range(min(header.depth, header.last_level)):
        _map_level(samples, header, levels, index, rules)

    step = header.step(0)
    corners = samples[:: header.side(0), :: header.side(0)]
    levels[0].details[:] = (corners - MIDDLE + step // 2) // step * step
    heights = first_lattice(levels)
    for index in range(1, header.depth):
        wanted = samples[:: header.side(index), :: header.side(index)] - subdivide(heights, 0)
        _store_points(wanted, levels[index - 1].splits, header.step(index), levels[index].details)
        heights = take_step(header, levels, index - 1, heights)


@kernel
def _store_points(wanted: np.ndarray, splits: np.ndarray, step: int, details: np.ndarray) -> None:
    for y in range(details.shape[0]):
        for x in range(1 - (y & 1), details.shape[1], 2 - (y & 1)):
            if is_stored(splits, y, x):
                details[y, x] = (wanted[y, x] + (step - 1) // 2) // step * step


def _measured(views: np.ndarray) -> Squares:
    size = views.shape[-1] ** 2
    flat = deviations(views).reshape(-1, size)
    energies = np.square(flat).sum(axis=1)
    return Squares(
        np.pad(flat, ((0, 0), (0, -size % LANES))), energies, mean_distances(views).reshape(-1)
    )


def _map_level(
    samples: np.ndarray,
    header: SurfaceHeader,
    levels: list[SurfaceLevel],
    index: int,
    rules: PaperRules,
) -> None:
    level, side, ratio = levels[index], header.side(index), header.ratio
    cells = reached(levels, index) > 0
    regions, places = _measured(squares(samples, side)[cells]), np.argwhere(cells).copy()
    narrows = rules.narrows or side < PAPERS_LEAST_SIDE
    widest = RADIUS_PER_SIDE * side if narrows else max(level.splits.shape) // ratio
    radius = min(rules.radius, widest) if level.maps.size else 0
    domains = _measured(squares(samples, side, ratio, ratio)) if radius else regions
    limit = (rules.tolerance * UNIT * (side + 1)) ** 2 if index + 1 < header.depth else math.inf
    points = (min(ratio, side) - 1) * header.continuous
    sides = np.full((*cells.shape, 2, points), np.nan, np.float32)
    settings = side, ratio, radius, rules.geometric, rules.lam * MAP_RATE, limit
    errors = np.zeros(cells.shape, np.float32)
    search = PaperSearch(regions, places, domains, level, *settings, sides, errors)
    count = WORK // (regions.deviations.shape[1] * (2 * radius + 1) ** 2) + 1
    for first in range(0, len(places), count):
        _map_regions(search, first, min(first + count, len(places)))


@inline
def _side_point(search: PaperSearch, axis: int, point: int, line: int) -> int:
    """Return the index of one of the paper's points on a row (axis 0) or a column of a square."""
    along = (point + 1) * search.side // (search.sides.shape[3] + 1)
    return along * (search.side + 1) + line if axis else line * (search.side + 1) + along


@inline
def _rms_error(search: PaperSearch, distortion: float) -> float:
    return math.sqrt(max(distortion, 0.0)) / (search.side + 1)


def _is_continuous(search: PaperSearch, row: int, column: int, candidate: RegionMap) -> bool:
    """Test the paper's condition of continuity against the regions above and to the left.

    The condition is an equality, which the maps of a real picture never meet. Each map misses the
    picture by its rms error, so how nearly two of them must agree follows from their errors.
    """
    error, factor = _rms_error(search, candidate.distortion), candidate.contractivity / ONE
    for axis in range(2):
        if (column if axis else row) > 0:
            y, x = row - 1 + axis, column - axis
            for point in range(search.sides.shape[3]):
                theirs = search.sides[y, x, axis, point]
                if not math.isnan(theirs):
                    sample = _side_point(search, axis, point, 0)
                    ours = factor * search.domains.deviations[candidate.domain, sample]
                    if abs(ours - theirs) > AGREEMENT * (error + search.errors[y, x]):
                        return False
    return True


@inline
def _product(search: PaperSearch, region: int, domain: int) -> float:
    ours, theirs = search.regions.deviations, search.domains.deviations
    sums = splat(np.float32(0), LANES)
    for start in range(0, ours.shape[1], LANES):
        sums += load(ours, (region, start), LANES) * load(theirs, (domain, start), LANES)
    return total(sums)


@inline
def _window(centre: int, radius: int, count: int) -> tuple[int, int]:
    first = max(min(centre - radius, count - 2 * radius), 0)
    return first, min(first + 2 * radius, count)


@inline
def _quantised(numerator: float, denominator: float, clips: bool) -> int:
    """Return a contractivity in 32nds. One of 1 or more is clipped, or else dropped."""
    if abs(numerator) < abs(denominator) or (clips and denominator != 0):
        nearest = math.floor(numerator / denominator * ONE + 0.5)
        return min(max(nearest, -MAX_CONTRACTIVITY), MAX_CONTRACTIVITY)
    return 0


def _best_map(search: PaperSearch, region: int) -> tuple[RegionMap, bool]:
    """Return the best map that passes the test of continuity and True, or else the best of all."""
    regions, domains, ratio = search.regions, search.domains, search.ratio
    row, column = search.places[region, 0], search.places[region, 1]
    rows, columns = search.level.splits.shape[0] // ratio, search.level.splits.shape[1] // ratio
    top, bottom = _window(row // ratio, search.radius, rows)
    left, right = _window(column // ratio, search.radius, columns)
    unmapped = np.float64(regions.energies[region])
    best = RegionMap(0, 0, unmapped, unmapped)
    passes = _is_continuous(search, row, column, best)
    for y in range(top, bottom):
        for domain in range(y * columns + left, y * columns + right):
            product, energy = _product(search, region, domain), domains.energies[domain]
            if passes and product * product <= (unmapped + search.map_cost - best.cost) * energy:
                continue  # No contractivity could do better.
            if search.geometric:
                contractivity = _quantised(
                    regions.mean_distances[region], domains.mean_distances[domain], False
                )
            else:
                contractivity = _quantised(product, energy, True)
            factor = contractivity / ONE
            distortion = unmapped + factor * (factor * energy - 2 * product)
            candidate = RegionMap(contractivity, domain, distortion, distortion + search.map_cost)
            is_better = candidate.cost < best.cost
            if contractivity and (is_better or not passes):
                if _is_continuous(search, row, column, candidate):
                    best, passes = candidate, True
                elif is_better and not passes:
                    best = candidate
    return best, passes


@kernel
def _map_regions(search: PaperSearch, first: int, end: int) -> None:
    level, ratio = search.level, search.ratio
    for region in range(first, end):
        row, column = search.places[region, 0], search.places[region, 1]
        best, passes = _best_map(search, region)
        if best.distortion > search.limit or (not passes and search.limit < math.inf):
            level.splits[row, column] = 1
            continue
        contractivity, domain = best.contractivity, best.domain
        search.errors[row, column] = _rms_error(search, best.distortion)
        if contractivity:
            columns = level.splits.shape[1] // ratio
            level.maps[row, column, CONTRACTIVITY] = contractivity
            level.maps[row, column, DOMAIN_ROW] = domain // columns * ratio
            level.maps[row, column, DOMAIN_COLUMN] = domain % columns * ratio
        for axis in range(2):
            for point in range(search.sides.shape[3]):
                sample = _side_point(search, axis, point, search.side)
                lift = search.domains.deviations[domain, sample] * contractivity / ONE
                search.sides[row, column, axis, point] = lift
