"""A linear prediction of each coefficient, which goes on learning by normalised LMS.

An edge that runs through two blocks ties a column of coefficients to the same column of the block
above, and a row to the same row of the block to the left. Those are the taps, with the column and
row of the block itself, as far as they are known. They are dequantised, so that the trained
weights suit every quality.
"""

from typing import NamedTuple

import numpy as np

from fraczip.native import inline
from fraczip.native.arena import Arena, pin, zeros
from fraczip.native.simd import (
    Vector,
    as_int,
    bit_length,
    cast,
    concat,
    interleave,
    load,
    ramp,
    reinterpret,
    select,
    splat,
    store,
    total,
)

LINE_TAPS, POINT_TAPS = 32, 4
TAPS = LINE_TAPS + POINT_TAPS
SUM_BITS = 12  # A weighted sum has so many fractional bits, and a weight 16 more.
MAX_TAP = 4095
# The step size is about 2**(rate - 28). It falls with the bit length of the count of blocks before.
RATES = np.array([26] * 10 + [25, 25, 24, 24] + [23] * 6, np.int64)

# What is kept of a block: its coefficients by rows and by columns, and their prediction errors.
ROWS, COLUMNS, ERRORS = range(3)
# `Predictor.lines`: the neighbours' coefficients, with DC relative to its own expected value.
ABOVE, LEFT = range(2)


class Predictor(NamedTuple):
    weights: np.ndarray  # By component, position and tap.
    history: np.ndarray  # By slot.
    lines: np.ndarray
    points: np.ndarray  # By position and tap.


def take_predictor(arena: Arena, weights: np.ndarray, slots: int) -> Predictor:
    history = zeros(arena, (slots, 3, 64), np.int16)
    lines, points = zeros(arena, (2, 64), np.int16), zeros(arena, (64, POINT_TAPS), np.int16)
    return pin(arena, Predictor(weights, history, lines, points))


def gather_taps(
    predictor: Predictor, here: int, above: int, edges: int, nearer: int, farther: int
) -> int:
    """Get ready for the block in slot `here`. Return the DC value that its taps count from.

    `edges` has a bit for each neighbour that exists: above, left and above right. `nearer` and
    `farther` are the slots of the same block in earlier components.
    """
    history, lines, points = predictor.history, predictor.lines, predictor.points
    for at in range(0, 64, 16):
        store(lines, (ABOVE, at), load(history, (above, COLUMNS, at), 16))
        store(lines, (LEFT, at), load(history, (here - 1, ROWS, at), 16))
        corners = interleave(
            load(history, (above - 1, ROWS, at), 16), load(history, (above + 1, ROWS, at), 16)
        )
        errors = interleave(
            load(history, (nearer, ERRORS, at), 16), load(history, (farther, ERRORS, at), 16)
        )
        taps = interleave(reinterpret(corners, np.int32), reinterpret(errors, np.int32))
        store(points, (at, 0), reinterpret(taps, np.int16))
        for kept in range(3):
            store(history, (here, kept, at), splat(np.int16(0), 16))
    has_above, has_left, has_corner = edges & 1, edges >> 1 & 1, edges >> 2
    base = (as_int(lines[ABOVE, 0]) + as_int(lines[LEFT, 0])) >> (has_above & has_left)
    lines[ABOVE, 0] -= base * has_above
    lines[LEFT, 0] -= base * has_left
    points[0, 0] -= base * (has_above & has_left)
    points[0, 1] -= base * has_corner
    return base


@inline
def taps_at(predictor: Predictor, here: int, position: int) -> tuple[Vector, Vector]:
    history, lines = predictor.history, predictor.lines
    row, column = position & 56, (position & 7) * 8
    outer = concat(load(lines, (ABOVE, column), 8), load(lines, (LEFT, row), 8))
    inner = concat(load(history, (here, COLUMNS, column), 8), load(history, (here, ROWS, row), 8))
    points = load(predictor.points, (position, 0), POINT_TAPS)
    return cast(concat(outer, inner), np.int32), cast(points, np.int32)


@inline
def predict(
    predictor: Predictor, component: int, position: int, lines: Vector, points: Vector
) -> int:
    line_weights = load(predictor.weights, (component, position, 0), LINE_TAPS) >> 16
    point_weights = load(predictor.weights, (component, position, LINE_TAPS), POINT_TAPS) >> 16
    return as_int(total(line_weights * lines)) + as_int(total(point_weights * points))


@inline
def disagreement(predictor: Predictor, component: int, lines: Vector) -> int:
    """Return how far the columns' share of the DC prediction is from the rows' share."""
    terms = (load(predictor.weights, (component, 0, 0), LINE_TAPS) >> 16) * lines
    return abs(as_int(total(select((ramp(LINE_TAPS) & 8) == 0, terms, -terms))))


@inline
def energy_of(lines: Vector, points: Vector) -> int:
    return as_int(total(lines * lines)) + as_int(total(points * points))


@inline
def gain_of(error: int, energy: int, step: int, age: int) -> int:
    """The error and the quantiser's step count towards the energy, which damps outliers."""
    damping = 32 * error * error + 64 * step * step
    return (error * (1 << RATES[age])) >> bit_length(energy + damping)


@inline
def learn(
    predictor: Predictor, component: int, position: int, lines: Vector, points: Vector, gain: int
) -> None:
    weights, at = predictor.weights, (component, position, 0)
    store(weights, at, load(weights, at, LINE_TAPS) + lines * gain)
    at = (component, position, LINE_TAPS)
    store(weights, at, load(weights, at, POINT_TAPS) + points * gain)


@inline
def limited(value: int) -> int:
    return min(max(value, -MAX_TAP), MAX_TAP)


@inline
def remember(predictor: Predictor, here: int, position: int, value: int, error: int) -> None:
    history = predictor.history
    history[here, ROWS, position] = value
    history[here, COLUMNS, (position & 7) * 8 + (position >> 3)] = value
    history[here, ERRORS, position] = error
