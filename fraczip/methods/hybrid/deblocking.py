"""The deblocking filter: spread the step at each block edge over a ramp."""

import numpy as np

from fraczip.dsp.colour import PEAK
from fraczip.methods.hybrid.state import CELL, FILTER_MARGIN
from fraczip.native import inline
from fraczip.native.simd import (
    Vector,
    as_int,
    bitmask,
    clamp,
    concat,
    lane,
    load,
    maximum,
    minimum,
    permute,
    ramp,
    select,
    splat,
    store,
)

MAX_REACH, LANES = 8, 16
# A sample's share of the step in 32nds, by the logarithm of the ramp's length and its distance from
# the edge.
SHARES = np.array(
    [((2 * ((1 << log) - np.arange(MAX_REACH)) - 1) * (8 >> log)).clip(0) for log in range(4)],
    np.int16,
)
SHARES_BEFORE = np.ascontiguousarray(SHARES[:, ::-1])


def deblock(planes: np.ndarray, plane: int, strengths: np.ndarray, shapes: np.ndarray) -> None:
    """Filter a plane in place. It must not be the last, as rows past its end are read.

    Blocks start on multiples of their own sides, so a shape tells where its edges are.
    """
    height, width = planes.shape[1], planes.shape[2]
    for top in range(0, height, CELL):
        for x in range(FILTER_MARGIN - 8, width - 7, CELL):
            if (x - FILTER_MARGIN) & ((1 << (shapes[top, x] & 15)) - 1) == 0:
                _filter_vertical_edge(planes, plane, strengths, shapes, top, x)
    for y in range(FILTER_MARGIN - 8, height - 7, CELL):
        for left in range(0, width, LANES):
            _filter_horizontal_edges(planes, plane, strengths, shapes, y, left)


@inline
def _measure(
    p2: Vector, p1: Vector, p0: Vector, q0: Vector, q1: Vector, q2: Vector, strength: Vector
) -> tuple[Vector, Vector]:
    """Return the step to spread, and the logarithm of the ramp's reach: long where it is smooth."""
    step = ((q0 - p0) * 3 - (q1 - p1)) >> 1  # What the slopes on both sides do not explain.
    roughness = abs(p2 - p1 * 2 + p0) + abs(q2 - q1 * 2 + q0)
    limit, zero = (strength * 3) >> 2, step & 0
    size = maximum(minimum(minimum(abs(step), limit), limit * 3 - abs(step) - roughness), 0)
    short = select(roughness < ((strength + 1) >> 1), zero + 1, 0)
    return select(step > 0, size, -size), select(roughness < ((strength + 7) >> 3), zero + 3, short)


@inline
def _log_lengths(log_sides: Vector, log_reaches: Vector) -> Vector:
    """A ramp covers at most a quarter of its block."""
    return minimum(log_sides - 2, log_reaches)


@inline
def _part_of(steps: Vector, shares: Vector) -> Vector:
    """Return (steps * shares) >> 5, without leaving int16."""
    return (steps >> 5) * shares + (((steps & 31) * shares) >> 5)


@inline
def _filter_vertical_edge(
    planes: np.ndarray, plane: int, strengths: np.ndarray, shapes: np.ndarray, top: int, x: int
) -> None:
    """Filter one cell's height of an edge. Rows past the plane's end are read, and not written."""
    upper = concat(load(planes, (plane, top, x - 4), 8), load(planes, (plane, top + 1, x - 4), 8))
    lower = concat(
        load(planes, (plane, top + 2, x - 4), 8), load(planes, (plane, top + 3, x - 4), 8)
    )
    square, rows = concat(upper, lower), ramp(CELL) * 8
    steps, reaches = _measure(
        permute(square, rows + 1),
        permute(square, rows + 2),
        permute(square, rows + 3),
        permute(square, rows + 4),
        permute(square, rows + 5),
        permute(square, rows + 6),
        splat(strengths[top, x], CELL),
    )
    if not bitmask(steps != 0):
        return
    before = _log_lengths(splat(shapes[top, x - 1], CELL) & 15, reaches)
    after = _log_lengths(splat(shapes[top, x], CELL) & 15, reaches)
    for row in range(min(CELL, planes.shape[1] - top)):
        shares = concat(
            load(SHARES_BEFORE, (as_int(lane(before, row)), 0), MAX_REACH),
            load(SHARES, (as_int(lane(after, row)), 0), MAX_REACH),
        )
        parts = _part_of(splat(lane(steps, row), LANES), shares)
        at = (plane, top + row, x - MAX_REACH)
        samples = load(planes, at, LANES) + select(ramp(LANES) < MAX_REACH, parts, -parts)
        store(planes, at, clamp(samples, 0, PEAK))


@inline
def _filter_horizontal_edges(
    planes: np.ndarray, plane: int, strengths: np.ndarray, shapes: np.ndarray, y: int, left: int
) -> None:
    """Filter whatever edges lie above sixteen samples of a row."""
    below = load(shapes, (y, left), LANES) >> 4
    is_edge = (((splat(np.int16(1), LANES) << below) - 1) & (y - FILTER_MARGIN)) == 0
    is_edge = is_edge & (ramp(LANES) < planes.shape[2] - left)
    if not bitmask(is_edge):
        return
    steps, reaches = _measure(
        load(planes, (plane, y - 3, left), LANES),
        load(planes, (plane, y - 2, left), LANES),
        load(planes, (plane, y - 1, left), LANES),
        load(planes, (plane, y, left), LANES),
        load(planes, (plane, y + 1, left), LANES),
        load(planes, (plane, y + 2, left), LANES),
        load(strengths, (y, left), LANES),
    )
    steps = select(is_edge, steps, 0)
    above = load(shapes, (y - CELL, left), LANES) >> 4
    _spread(planes, plane, y - 1, -1, left, steps, _log_lengths(above, reaches))
    _spread(planes, plane, y, 1, left, steps, _log_lengths(below, reaches))


@inline
def _spread(
    planes: np.ndarray, plane: int, y: int, away: int, left: int, steps: Vector, logs: Vector
) -> None:
    unit = splat(np.int16(8), LANES) >> logs
    shares = select(steps != 0, splat(np.int16(16), LANES) - unit, 0)
    while bitmask(shares > 0):
        samples = load(planes, (plane, y, left), LANES) - _part_of(steps, maximum(shares, 0)) * away
        store(planes, (plane, y, left), clamp(samples, 0, PEAK))
        y, shares = y + away, shares - unit * 2
