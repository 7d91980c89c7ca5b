"""The maps in a stream, for any partition whose ranges come after those above and to their left."""

from typing import NamedTuple

import numpy as np

from fraczip.dsp.colour import MIDDLE, PEAK
from fraczip.entropy.binarisation import SIGNED_CONTEXTS, code_signed, code_tree, code_unary
from fraczip.entropy.coder import BIT, MEASURE, Coder, code_bit, new_coder, take_cost
from fraczip.methods.pifs.maps import (
    CELL,
    CELLS,
    COLUMN,
    CONTRAST,
    HEIGHT,
    ISOMETRY,
    LEFT,
    MAX_SIDE,
    MEAN,
    POOL,
    ROW,
    SIZE_CLASSES,
    TOP,
    WIDTH,
    domain_shape,
    size_class,
)
from fraczip.methods.pifs.pools import EVERY_KIND, OVERHANG, Pools, centred_origin, last_origin
from fraczip.native import inline, kernel
from fraczip.native.arena import Arena, zeros
from fraczip.native.simd import as_int, bit_length

MAX_INDEX = 31  # The contexts have room for this many contrasts on each side of zero.
ACTIVITY_CLASSES = 5  # An activity class says how far the means of a range's neighbours differ.
ROW_STATES = 3  # A column offset's context says whether the row offset was 0, 1 or more.
# A mean's residual rounds up from 9/16 of a step, because smaller residuals take fewer bits.
MEAN_ROUNDING_SIXTEENTHS = 7
# The search knows no neighbours yet, so it takes the middle of a contrast's nine states.
TYPICAL_STATE = 4
INVERSE_ROOTS = np.round(4096 / np.sqrt(np.arange(MAX_SIDE**2 + 1).clip(1))).astype(np.int16)

# Each syntax element's contexts start here. The partition's own follow MAP_CONTEXTS.
MEANS = 0
HAS_DOMAIN = MEANS + SIZE_CLASSES * ACTIVITY_CLASSES * SIGNED_CONTEXTS
IS_NEGATIVE = HAS_DOMAIN + SIZE_CLASSES * 3 * 3
CONTRAST_MAGNITUDES = IS_NEGATIVE + SIZE_CLASSES
POOLS = CONTRAST_MAGNITUDES + SIZE_CLASSES * 2 * MAX_INDEX
ISOMETRIES = POOLS + 32
CELL_CHOICES = ISOMETRIES + 16
ROW_OFFSETS = CELL_CHOICES + CELLS
COLUMN_OFFSETS = ROW_OFFSETS + SIZE_CLASSES * SIGNED_CONTEXTS
MAP_CONTEXTS = COLUMN_OFFSETS + SIZE_CLASSES * ROW_STATES * SIGNED_CONTEXTS


class MapQuantisers(NamedTuple):
    mean_step: int  # A range of one pixel has this step, which shrinks with the area's root...
    least_mean_step: int  # ...down to this.
    contrast_step: int
    max_contrast_index: int  # A contrast is its index times the step.
    isometry_bits: int
    free_cuts: int = 0  # If 1, cuts move and cells of the partition are among the domains.
    all_cells: int = 0  # If 1, every domain is a cell, which `cell_pool.py` codes after the maps.


class MapStream(NamedTuple):
    coder: Coder
    models: np.ndarray
    quantisers: MapQuantisers
    pools: Pools


class MapRateCosts(NamedTuple):
    """The search's view of the models: lam * rate for each choice, indexed first by size class."""

    mean: np.ndarray  # Further axes are the activity class and the residual's magnitude.
    contrast: np.ndarray  # Index i lies at MAX_INDEX + i, and 0 is a flat map.
    pool: np.ndarray
    isometry: np.ndarray
    cell: np.ndarray
    row: np.ndarray  # An offset of 0 lies in the middle of the last axis.
    column: np.ndarray  # Further axes are the row's state and then the offset, likewise.


@inline
def mean_step(quantisers: MapQuantisers, area: int) -> int:
    step = (quantisers.mean_step * INVERSE_ROOTS[area] + 2048) >> 12
    return max(step, quantisers.least_mean_step)


@inline
def quantise_mean(residual: int, step: int) -> int:
    steps = (abs(residual) + step * MEAN_ROUNDING_SIXTEENTHS // 16) // step
    return -steps if residual < 0 else steps


@inline
def restore_mean(prediction: int, steps: int, step: int) -> int:
    """A mean may pass black or white by up to a step, so that it quantises to itself again."""
    return min(max(prediction + steps * step, -step), PEAK + step)


def predict_mean(means: np.ndarray, y: int, x: int, height: int, width: int) -> tuple[int, int]:
    """Predict a range's mean from the means along its top and left. Return also their spread."""
    above = beside = 0
    if y > 0:
        for i in range(width):
            above += means[y - 1, x + i]
    if x > 0:
        for i in range(height):
            beside += means[y + i, x - 1]
    if y == 0:
        return (beside // height if x else MIDDLE), 0
    if x == 0:
        return above // width, 0
    north, west, corner = above // width, beside // height, means[y - 1, x - 1]
    prediction = (above + beside) // (width + height)
    prediction += ((north + west - 2 * corner) * 3) >> 4
    return prediction, abs(north - west) + ((abs(north - corner) + abs(west - corner)) >> 1)


@inline
def activity_class(spread: int, step: int) -> int:
    return min(bit_length(spread // step), ACTIVITY_CLASSES - 1)


@inline
def _code_mean(stream: MapStream, size: int, activity: int, steps: int) -> int:
    context = MEANS + (size * ACTIVITY_CLASSES + activity) * SIGNED_CONTEXTS
    return code_signed(stream.coder, stream.models, context, steps)


def _code_contrast(stream: MapStream, size: int, state: int, index: int) -> int:
    coder, models = stream.coder, stream.models
    if not code_bit(coder, models, HAS_DOMAIN + 9 * size + state, index != 0):
        return 0
    negative = code_bit(coder, models, IS_NEGATIVE + size, index < 0)
    context = CONTRAST_MAGNITUDES + (2 * size + negative) * MAX_INDEX
    magnitude = 1 + code_unary(
        coder, models, context, stream.quantisers.max_contrast_index - 1, abs(index) - 1
    )
    return -magnitude if negative else magnitude


def _code_pool(stream: MapStream, pool: int) -> int:
    count = stream.pools.layout.shape[0]
    pool = code_tree(stream.coder, stream.models, POOLS, bit_length(count - 1), pool)
    return min(pool, count - 1)


def code_isometry(stream: MapStream, isometry: int) -> int:
    bits = stream.quantisers.isometry_bits
    return code_tree(stream.coder, stream.models, ISOMETRIES + (1 << bits), bits, isometry)


def code_cell(stream: MapStream, cell: int) -> int:
    if stream.quantisers.all_cells:
        return max(as_int(cell), 1)
    most = CELLS * stream.quantisers.free_cuts
    return code_unary(stream.coder, stream.models, CELL_CHOICES, most, cell)


@inline
def row_state(offset: int) -> int:
    return min(abs(offset), ROW_STATES - 1)


def _code_row(stream: MapStream, size: int, offset: int) -> int:
    return code_signed(stream.coder, stream.models, ROW_OFFSETS + size * SIGNED_CONTEXTS, offset)


def _code_column(stream: MapStream, size: int, state: int, offset: int) -> int:
    context = COLUMN_OFFSETS + (size * ROW_STATES + state) * SIGNED_CONTEXTS
    return code_signed(stream.coder, stream.models, context, offset)


def code_map(
    stream: MapStream, entry: np.ndarray, area: int, prediction: int, spread: int, neighbours: int
) -> None:
    """Code a map but for the place of its domain. `neighbours` counts up to two that have one."""
    quantisers = stream.quantisers
    size, step = size_class(area), mean_step(quantisers, area)
    steps = quantise_mean(entry[MEAN] - prediction, step)
    steps = _code_mean(stream, size, activity_class(spread, step), steps)
    entry[MEAN] = restore_mean(prediction, steps, step)

    state = 3 * min(bit_length(abs(steps)), 2) + neighbours
    index = _code_contrast(stream, size, state, entry[CONTRAST] // quantisers.contrast_step)
    entry[CONTRAST] = index * quantisers.contrast_step
    if index:
        entry[CELL] = code_cell(stream, entry[CELL])
        entry[POOL] = 0 if entry[CELL] else _code_pool(stream, entry[POOL])
        entry[ISOMETRY] = code_isometry(stream, entry[ISOMETRY])


def code_offset(stream: MapStream, size: int, down: int, right: int) -> tuple[int, int]:
    down = _code_row(stream, size, down)
    return down, _code_column(stream, size, row_state(down), right)


def centred_window(pools: Pools, entry: np.ndarray) -> tuple[int, int]:
    """Return the origin of the domain that is centred on a map's range."""
    rows, columns = domain_shape(entry[HEIGHT], entry[WIDTH], entry[ISOMETRY])
    twice_y, twice_x = 2 * entry[TOP] + entry[HEIGHT], 2 * entry[LEFT] + entry[WIDTH]
    return centred_origin(pools, entry[POOL], twice_y, twice_x, rows, columns)


def move_window(pools: Pools, entry: np.ndarray, row: int, column: int) -> None:
    """Give a map's domain this origin, or the nearest one that is allowed."""
    rows, columns = domain_shape(entry[HEIGHT], entry[WIDTH], entry[ISOMETRY])
    last_row, last_column = last_origin(pools, entry[POOL], rows, columns)
    entry[ROW] = min(max(row, -OVERHANG), last_row)
    entry[COLUMN] = min(max(column, -OVERHANG), last_column)


def _code_window(stream: MapStream, entry: np.ndarray) -> None:
    row, column = centred_window(stream.pools, entry)
    size = size_class(entry[HEIGHT] * entry[WIDTH])
    down, right = code_offset(stream, size, entry[ROW] - row, entry[COLUMN] - column)
    move_window(stream.pools, entry, row + down, column + right)


def code_maps(stream: MapStream, maps: np.ndarray, height: int, width: int) -> np.ndarray:
    """Code the maps of ranges that are already known, and return the plane of their means.

    In every mode this leaves the means in `maps` quantised.
    """
    means = np.empty((height, width), np.int16)
    _code_maps(stream, maps, means, np.zeros(height, np.uint8), np.zeros(width, np.uint8))
    return means


def read_maps(arena: Arena, stream: MapStream, maps: np.ndarray, height: int, width: int) -> None:
    """`code_maps` for a kernel."""
    beside, above = zeros(arena, height, np.uint8), zeros(arena, width, np.uint8)
    _code_maps(stream, maps, zeros(arena, (height, width), np.int16), beside, above)


@kernel
def _code_maps(
    stream: MapStream,
    maps: np.ndarray,
    means: np.ndarray,
    mapped_beside: np.ndarray,
    mapped_above: np.ndarray,
) -> None:
    mapped_beside[:] = 0
    mapped_above[:] = 0
    for entry in maps:
        y, x, height, width = entry[TOP], entry[LEFT], entry[HEIGHT], entry[WIDTH]
        prediction, spread = predict_mean(means, y, x, height, width)
        neighbours = as_int(mapped_beside[y + height // 2] + mapped_above[x + width // 2])
        code_map(stream, entry, height * width, prediction, spread, neighbours)
        mean, is_mapped = entry[MEAN], entry[CONTRAST] != 0
        if is_mapped and not entry[CELL]:
            _code_window(stream, entry)

        mapped_above[x : x + width] = is_mapped
        for row in range(y, y + height):
            mapped_beside[row] = is_mapped
            for column in range(x, x + width):
                means[row, column] = mean


def rate_costs_of(stream: MapStream, lam: float, radius: int) -> MapRateCosts:
    """Return lam * rate under the stream's models, for offsets up to a vector beyond a radius."""
    span = 2 * (radius + 16) + 1
    choices = (2 * MAX_INDEX + 1,), (len(EVERY_KIND),), (8,), (CELLS + 1,)
    shapes = (ACTIVITY_CLASSES, 64), *choices, (span,), (ROW_STATES, span)
    rates = MapRateCosts(*(np.zeros((SIZE_CLASSES, *shape), np.float32) for shape in shapes))
    _measure(stream._replace(coder=new_coder(MEASURE)), rates)
    return MapRateCosts(*(table * np.float32(lam / BIT) for table in rates))


@kernel
def _measure(stream: MapStream, rates: MapRateCosts) -> None:
    coder, middle = stream.coder, rates.row.shape[1] // 2
    for size in range(SIZE_CLASSES):
        for activity in range(ACTIVITY_CLASSES):
            for steps in range(rates.mean.shape[2]):
                _code_mean(stream, size, activity, steps)
                rates.mean[size, activity, steps] = take_cost(coder)
        for index in range(
            -stream.quantisers.max_contrast_index, stream.quantisers.max_contrast_index + 1
        ):
            _code_contrast(stream, size, TYPICAL_STATE, index)
            rates.contrast[size, MAX_INDEX + index] = take_cost(coder)
        for pool in range(stream.pools.layout.shape[0]):
            code_cell(stream, 0)
            _code_pool(stream, pool)
            rates.pool[size, pool] = take_cost(coder)
        for isometry in range(1 << stream.quantisers.isometry_bits):
            code_isometry(stream, isometry)
            rates.isometry[size, isometry] = take_cost(coder)
        for cell in range(1, CELLS + 1):
            code_cell(stream, cell)
            rates.cell[size, cell] = take_cost(coder)
        for offset in range(-middle, middle + 1):
            _code_row(stream, size, offset)
            rates.row[size, middle + offset] = take_cost(coder)
            for state in range(ROW_STATES):
                _code_column(stream, size, state, offset)
                rates.column[size, state, middle + offset] = take_cost(coder)
