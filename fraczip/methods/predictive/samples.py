"""A plane's samples, in raster order: predict, estimate the scale, and code the residual.

The taps in other rows and planes are summed for a block's eight columns at once. Only those to the
west are left for the loop over single samples.

Where the neighbours are all equal, or all differ alike from the plane before, a flag first says
whether the sample *repeats* that. So flat, clipped and grey areas cost almost nothing.
"""

from typing import NamedTuple

import numpy as np

from fraczip.entropy.coder import LAST_CONTEXT, Coder, code_bit
from fraczip.methods.predictive.buffer import (
    BLOCK,
    FRACTION_BITS,
    MAX_ERROR,
    TileBuffer,
    error_shift,
    extend_row,
    position,
)
from fraczip.methods.predictive.classes import Classes
from fraczip.methods.predictive.contexts import DISTANCES, OCTAVES, PATTERNS, REPEATS, RESIDUALS
from fraczip.methods.predictive.residual import (
    AT_BOUND,
    NOT_ONE,
    NOT_ZERO,
    Distributions,
    code_raw,
    code_residual,
    log_scale_of,
)
from fraczip.methods.predictive.taps import (
    CONSTANT_UNIT,
    SCALE_WEIGHT_BITS,
    SERIAL,
    WEIGHT_BITS,
    WEST_IN_AROUND,
    Basis,
    prediction_basis,
    scale_basis,
)
from fraczip.native import inline, kernel
from fraczip.native.arena import Arena, pin, zeros
from fraczip.native.simd import as_int, bit_length, cast, load, splat, store

HALF = 1 << (FRACTION_BITS - 1)
SCALE_BITS = 6  # `log_scale_of` takes a scale with so many fraction bits.
FINE_LOG_SCALES = 20  # From this one on, the prediction's fraction is too small to matter.

# The cells to the west, the nearest first. They stay in registers: a vector that is loaded from
# cells just stored would stall.
Serial = tuple[int, int, int, int]


class Filter(NamedTuple):
    offsets: np.ndarray  # int64 (taps,)
    weights: np.ndarray  # int32 (classes + 1, taps + 1). The last class is the first row's.
    ahead: np.ndarray  # int32 (BLOCK,): the sums of all but the serial taps.


class Plane(NamedTuple):
    number: int
    maxval: int  # The highest sample.
    error_shift: int
    labels: np.ndarray
    prediction: Filter
    scale: Filter


@kernel
def code_samples(
    arena: Arena,
    coder: Coder,
    models: np.ndarray,
    tables: Distributions,
    buffer: TileBuffer,
    number: int,
    maxval: int,
    classes: Classes,
) -> None:
    prediction = _prediction_filter(arena, buffer, number, classes)
    scale = _scale_filter(arena, buffer, number, classes)
    plane = Plane(number, maxval, error_shift(maxval), classes.labels, prediction, scale)
    _code_rows(coder, models, tables, buffer, pin(arena, plane))


@kernel
def code_raw_samples(coder: Coder, buffer: TileBuffer, number: int, maxval: int) -> None:
    """Code a plane that nothing predicts, in as many bits a sample as its highest needs."""
    coder.state[LAST_CONTEXT] = RESIDUALS
    for y in range(buffer.height):
        start = position(buffer, number, y, 0)
        for at in range(start, start + buffer.width):
            buffer.cells[at] = min(
                code_raw(coder, bit_length(maxval), as_int(buffer.cells[at])), maxval
            )
        extend_row(buffer, start, y)


def _prediction_filter(arena: Arena, buffer: TileBuffer, number: int, classes: Classes) -> Filter:
    basis = prediction_basis(arena, buffer, number, classes.own, classes.earlier)
    count = len(classes.shifts)
    filter_ = _new_filter(arena, basis, count)
    for label in range(count):
        for feature in range(len(basis.factors)):
            weight = classes.weights[label, feature] << classes.shifts[label]
            _add_feature(filter_, label, basis.factors[feature], weight)
    if number and classes.earlier > WEST_IN_AROUND:
        # The first row follows the step from the west that the plane before has made.
        step = basis.factors[classes.own + WEST_IN_AROUND]
        _add_feature(filter_, count, step, -1 << WEIGHT_BITS)
    for label in range(count + 1):
        filter_.weights[label, 0] += 1 << WEIGHT_BITS
        filter_.weights[label, len(basis.offsets)] = 1 << (WEIGHT_BITS - FRACTION_BITS - 1)
    return filter_


def _scale_filter(arena: Arena, buffer: TileBuffer, number: int, classes: Classes) -> Filter:
    basis, weights = scale_basis(arena, buffer, number), classes.scale_weights
    filter_, constant = _new_filter(arena, basis, len(weights)), len(basis.factors) - 1
    for label in range(len(weights)):
        for feature in range(constant):
            _add_feature(filter_, label, basis.factors[feature], weights[label, feature])
        filter_.weights[label, len(basis.offsets)] = weights[label, constant] * CONSTANT_UNIT
    for tap in range(SERIAL):
        filter_.weights[len(weights), tap] = (1 << SCALE_WEIGHT_BITS) // SERIAL
    return filter_


def _new_filter(arena: Arena, basis: Basis, classes: int) -> Filter:
    weights = zeros(arena, (classes + 1, len(basis.offsets) + 1), np.int32)
    return pin(arena, Filter(basis.offsets, weights, zeros(arena, BLOCK, np.int32)))


def _add_feature(filter_: Filter, label: int, factors: np.ndarray, weight: int) -> None:
    for tap in range(len(filter_.offsets)):
        filter_.weights[label, tap] += weight * factors[tap]


def _code_rows(
    coder: Coder, models: np.ndarray, tables: Distributions, buffer: TileBuffer, plane: Plane
) -> None:
    cells = buffer.cells
    for y in range(buffer.height):
        start = position(buffer, plane.number, y, 0)
        samples, errors = _serial(cells, start), _serial(cells, start + buffer.to_errors)
        for left in range(0, buffer.width, BLOCK):
            label = as_int(plane.labels[y // BLOCK, left // BLOCK])
            label = label if y else len(plane.scale.weights) - 1
            _sum_ahead(buffer, plane.prediction, label, start + left)
            _sum_ahead(buffer, plane.scale, label, start + left + buffer.to_errors)
            for column in range(min(BLOCK, buffer.width - left)):
                prediction = _prediction(plane, label, column, samples)
                log_scale = _log_scale(plane, label, column, errors)
                at = start + left + column
                value = _code_sample(
                    coder, models, tables, buffer, plane, at, y, prediction, log_scale
                )
                error = abs((value << FRACTION_BITS) - prediction) >> plane.error_shift
                error = min(error, MAX_ERROR)
                cells[at], cells[at + buffer.to_errors] = value, error
                samples = value, samples[0], samples[1], samples[2]
                errors = error, errors[0], errors[1], errors[2]
        extend_row(buffer, start, y)
        extend_row(buffer, start + buffer.to_errors, y)


@inline
def _serial(cells: np.ndarray, at: int) -> Serial:
    return (
        as_int(cells[at - 1]),
        as_int(cells[at - 2]),
        as_int(cells[at - 3]),
        as_int(cells[at - 4]),
    )


@inline
def _sum_ahead(buffer: TileBuffer, filter_: Filter, label: int, at: int) -> None:
    offsets, weights = filter_.offsets, filter_.weights
    sums = splat(weights[label, len(offsets)], BLOCK)
    for tap in range(SERIAL, len(offsets)):
        sums += cast(load(buffer.cells, at + offsets[tap], BLOCK), np.int32) * weights[label, tap]
    store(filter_.ahead, 0, sums)


@inline
def _weighted_sum(filter_: Filter, label: int, column: int, serial: Serial) -> int:
    """The sum wraps to 32 bits, like the vectors' lanes."""
    weights = filter_.weights
    total = as_int(filter_.ahead[column]) + serial[3] * weights[label, 3]
    total += serial[2] * weights[label, 2] + serial[1] * weights[label, 1]
    return as_int(np.int32(total + serial[0] * weights[label, 0]))


@inline
def _prediction(plane: Plane, label: int, column: int, samples: Serial) -> int:
    total = _weighted_sum(plane.prediction, label, column, samples)
    return min(max(total >> (WEIGHT_BITS - FRACTION_BITS), 0), plane.maxval << FRACTION_BITS)


@inline
def _log_scale(plane: Plane, label: int, column: int, errors: Serial) -> int:
    total = _weighted_sum(plane.scale, label, column, errors)
    return log_scale_of(
        total >> (SCALE_WEIGHT_BITS + FRACTION_BITS - SCALE_BITS - plane.error_shift)
    )


@inline
def _code_sample(
    coder: Coder,
    models: np.ndarray,
    tables: Distributions,
    buffer: TileBuffer,
    plane: Plane,
    at: int,
    y: int,
    prediction: int,
    log_scale: int,
) -> int:
    # The residual's sign is turned so that the likelier side is the positive one.
    centre = (prediction + HALF) >> FRACTION_BITS
    fraction = prediction - (centre << FRACTION_BITS)
    sign = -1 if fraction < 0 else 1
    variant = (abs(fraction) + 1) >> 1 if log_scale < FINE_LOG_SCALES else 0
    if centre == 0 or centre == plane.maxval:
        sign, variant = -1 if centre else 1, AT_BOUND

    value, repeats = as_int(buffer.cells[at]), 0
    pattern, candidate = _repeat(buffer, plane, at)
    if pattern and y:
        distance = abs((candidate << FRACTION_BITS) - prediction)
        context = (plane.number * PATTERNS + pattern) * DISTANCES
        context += min(bit_length(distance >> 1), DISTANCES - 1)
        context = context * OCTAVES + min(log_scale >> 2, OCTAVES - 1)
        repeats = 1 - code_bit(coder, models, REPEATS + context, value != candidate)
        excluded = sign * (candidate - centre)
        variant = NOT_ZERO if excluded == 0 else NOT_ONE if excluded == 1 else variant
    if repeats:
        value = candidate
    else:
        residual = code_residual(coder, models, tables, log_scale, variant, sign * (value - centre))
        value = centre + sign * residual
    return min(max(value, 0), plane.maxval)


@inline
def _repeat(buffer: TileBuffer, plane: Plane, at: int) -> tuple[int, int]:
    """Return the pattern of equal neighbours, which is 0 if there is none, and its candidate."""
    cells, up = buffer.cells, buffer.stride
    west = as_int(cells[at - 1])
    is_flat = not (
        (cells[at - up - 1] ^ west) | (cells[at - up] ^ west) | (cells[at - up + 1] ^ west)
    )
    if plane.number:
        before = at - buffer.plane_size
        step = _difference(buffer, at - 1)
        follows = not (
            (_difference(buffer, at - up - 1) ^ step)
            | (_difference(buffer, at - up) ^ step)
            | (_difference(buffer, at - up + 1) ^ step)
        )
        if follows and not is_flat:
            wide = _difference(buffer, at - 2) == step and _difference(buffer, at - 2 * up) == step
            return 8 + wide + 2 * (step == 0), cells[before] + step
        has_moved = cells[before] != cells[before - 1]
    else:
        has_moved = False
    if not is_flat:
        return 0, 0
    wide = cells[at - 2] == west and cells[at - 2 * up] == west
    return (12 if west == 0 or west == plane.maxval else 4) + wide + 2 * has_moved, west


@inline
def _difference(buffer: TileBuffer, at: int) -> int:
    return as_int(buffer.cells[at]) - as_int(buffer.cells[at - buffer.plane_size])
