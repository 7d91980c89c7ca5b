"""What the networks see: the ranges at 32 *probes* around a cell.

The probes lie on a grid of six rows and six columns. Along each axis, two lines are inside the
cell, two touch it, and two are further out. This drawing gives their numbers:

    28  0  1  2  3 29
     4  8  9 10 11 15
     5 12  .  . 16 24
     6 13  .  . 17 22
     7 14 18 19 20 26
    30 21 25 23 27 31

The first sixteen mostly precede the cell in the stream, and those from NEAR on are the nearest.
"""

from typing import NamedTuple

import numpy as np

from fraczip.dsp.colour import MIDDLE
from fraczip.dsp.network import ONE
from fraczip.methods.hv.cuts import SIDE_CLASSES, Rectangle, rectangle_of, side_class
from fraczip.methods.pifs.maps import CELL, COLUMN, ISOMETRY, MEAN, ROW, domain_position
from fraczip.native import inline
from fraczip.native.arena import Arena, pin, zeros
from fraczip.native.simd import Vector, as_int, cast, clamp, load, select, splat, store, total

PROBES, HALF, NEAR = 32, 16, 8
_GRID = np.array(
    [
        [28, 0, 1, 2, 3, 29],
        [4, 8, 9, 10, 11, 15],
        [5, 12, 32, 33, 16, 24],
        [6, 13, 34, 35, 17, 22],
        [7, 14, 18, 19, 20, 26],
        [30, 21, 25, 23, 27, 31],
    ]
)
# These give each probe's lines. The four after the last probe lie inside the cell.
PROBE_ROWS, PROBE_COLUMNS = np.divmod(np.argsort(_GRID, axis=None), 6)
INSIDE = 4

# A range's *facts* are one word, whose fields start at these bits. Each is 0 until it is coded.
HEIGHT_AT, WIDTH_AT = 0, 3  # They hold the side's class.
MISS_AT = 6  # It holds 1 + the bit length of the mean's residual, up to 7.
HAS_DOMAIN_AT = 9
MEAN_AT = 16

# The inputs start with the range's own, which the sizes of its near neighbours may follow.
OWN_INPUTS = 2 * SIDE_CLASSES + 4
SIZES_END = OWN_INPUTS + 2 * HALF
MEAN_INPUTS = SIZES_END + HALF + 8 + 2
DOMAIN_INPUTS = SIZES_END + PROBES + 8
CONTRAST_INPUTS = OWN_INPUTS + 2 * HALF + 8
USUAL_STEP_INDEX = 76


class Neighbourhood(NamedTuple):
    """What is known of a plane so far."""

    owners: np.ndarray  # Each pixel with even coordinates has the number of its range.
    facts: np.ndarray  # The owners index this.
    probed: np.ndarray  # This is scratch for what the probes find...
    lines: np.ndarray  # ...and this for their rows and columns.
    mean_step_index: int
    is_chroma: int


def take_neighbourhood(
    arena: Arena, height: int, width: int, ranges: int, mean_step_index: int, is_chroma: int
) -> Neighbourhood:
    known = Neighbourhood(
        zeros(arena, ((height + 1) // 2, (width + 1) // 2), np.int32),
        zeros(arena, ranges, np.int32),
        zeros(arena, PROBES + INSIDE, np.int32),
        zeros(arena, (2, 6), np.int64),
        mean_step_index,
        is_chroma,
    )
    return pin(arena, known)


def add_range(known: Neighbourhood, index: int, cell: Rectangle) -> None:
    top, left, height, width = cell
    sizes = side_class(height) << HEIGHT_AT | side_class(width) << WIDTH_AT
    known.facts[index] = sizes
    for y in range((top + 1) >> 1, (top + height + 1) >> 1):
        for x in range((left + 1) >> 1, (left + width + 1) >> 1):
            known.owners[y, x] = index


@inline
def _lines_along(side: int) -> tuple[int, int, int, int, int, int]:
    """Return the probes' rows or columns, counted from the cell's first."""
    far = max((3 * side) >> 2, 2)
    return -1 - far, as_int(-1), side >> 2, (3 * side) >> 2, side, side + far


@inline
def _probe(known: Neighbourhood, cell: Rectangle, count: int) -> None:
    owners, lines, facts, probed = known.owners, known.lines, known.facts, known.probed
    for axis in range(2):
        for i, line in enumerate(_lines_along(cell[2 + axis])):
            lines[axis, i] = min(max((cell[axis] + line) >> 1, 0), owners.shape[axis] - 1)
    for i in range(count):
        probed[i] = facts[owners[lines[0, PROBE_ROWS[i]], lines[1, PROBE_COLUMNS[i]]]]


@inline
def _put_own(known: Neighbourhood, cell: Rectangle, inputs: np.ndarray) -> None:
    store(inputs, 0, splat(np.int16(0), OWN_INPUTS))
    inputs[side_class(cell[2])] = inputs[SIDE_CLASSES + side_class(cell[3])] = ONE
    inputs[12] = (known.mean_step_index - USUAL_STEP_INDEX) * (ONE // 16)
    inputs[13] = known.is_chroma * ONE
    for axis in range(2):  # Among halvings, this tells on which side a sibling can lie.
        inputs[14 + axis] = (cell[axis] >> (1 + side_class(cell[2 + axis])) & 1) * ONE


@inline
def _put_sizes(facts: Vector, cell: Rectangle, inputs: np.ndarray) -> None:
    """Put in by how many octaves sixteen neighbours are higher, and then wider, than the cell."""
    for axis, at in enumerate((as_int(HEIGHT_AT), as_int(WIDTH_AT))):
        octaves = ((facts >> at) & 7) - side_class(cell[2 + axis])
        store(inputs, OWN_INPUTS + HALF * axis, octaves * (ONE // 2))


@inline
def _compressed(values: Vector) -> Vector:
    """Return a curve like a logarithm: steep for small values, and at most 896."""
    return (
        clamp(values, -128, 128)
        + (clamp(values, -512, 512) >> 1)
        + (clamp(values, -4096, 4096) >> 3)
    )


@inline
def _in_steps(differences: Vector, step: int) -> Vector:
    """Return differences of means in 64ths of the quantiser's step, compressed."""
    return _compressed((differences * (65536 // step)) >> 10)


@inline
def put_mean_inputs(
    known: Neighbourhood,
    cell: Rectangle,
    prediction: int,
    spread: int,
    step: int,
    inputs: np.ndarray,
) -> None:
    _probe(known, cell, NEAR + HALF)
    _put_own(known, cell, inputs)
    _put_sizes(load(known.probed, NEAR, HALF), cell, inputs)
    facts = load(known.probed, 0, HALF)
    differences = select((facts >> MISS_AT) & 7 != 0, (facts >> MEAN_AT) - prediction, 0)
    store(inputs, SIZES_END, _in_steps(differences, step))
    misses = (load(known.probed, NEAR, 8) >> MISS_AT) & 7
    store(inputs, SIZES_END + HALF, misses * (ONE // 4))
    inputs[MEAN_INPUTS - 2] = (prediction - MIDDLE) >> 3
    store(inputs, MEAN_INPUTS - 1, _in_steps(splat(np.int32(spread), 1), step))


@inline
def put_domain_inputs(
    known: Neighbourhood, entry: np.ndarray, step: int, inputs: np.ndarray
) -> None:
    cell = rectangle_of(entry)
    _probe(known, cell, PROBES)
    _put_own(known, cell, inputs)
    _put_sizes(load(known.probed, NEAR, HALF), cell, inputs)
    means = load(known.probed, 0, PROBES) >> MEAN_AT
    store(inputs, SIZES_END, _in_steps(means - entry[MEAN], step))
    store(inputs, SIZES_END + PROBES, ((load(known.probed, NEAR, 8) >> HAS_DOMAIN_AT) & 1) * ONE)


@inline
def put_contrast_inputs(
    known: Neighbourhood,
    entry: np.ndarray,
    step: int,
    offset: tuple[int, int],
    domain_inputs: np.ndarray,
    inputs: np.ndarray,
) -> None:
    """Compare the means around a range with those around its domain. If the map also holds a
    little beyond the range, their ratio is the contrast."""
    around_range = cast(load(domain_inputs, SIZES_END + NEAR, HALF), np.int32)
    _probe_domain(known, entry)
    within = load(known.probed, PROBES, INSIDE)
    centre = total(within) >> 2
    around_domain = _in_steps(load(known.probed, NEAR, HALF) - centre, step)
    store(inputs, 0, load(domain_inputs, 0, OWN_INPUTS))
    store(inputs, OWN_INPUTS, around_range)
    store(inputs, OWN_INPUTS + HALF, around_domain)
    sums = known.probed
    sums[0] = total(around_range * around_domain) >> 10
    sums[1] = total(around_range * around_range) >> 10
    sums[2] = total(around_domain * around_domain) >> 10
    sums[3] = total(abs(_in_steps(within - centre, step)))
    sums[4], sums[5] = 64 * offset[0], 64 * offset[1]
    sums[6], sums[7] = 64 * abs(offset[0]), 64 * abs(offset[1])
    store(inputs, OWN_INPUTS + 2 * HALF, _compressed(load(sums, 0, 8)))


@inline
def _probe_domain(known: Neighbourhood, entry: np.ndarray) -> None:
    """Find the means at the places that the map takes to the near probes and the inner ones."""
    owners, probed = known.owners, known.probed
    _, _, height, width = rectangle_of(entry)
    rows, columns = _lines_along(height), _lines_along(width)
    for n in range(HALF + INSIDE):
        i = NEAR + n if n < HALF else PROBES + n - HALF
        y, x = rows[PROBE_ROWS[i]], columns[PROBE_COLUMNS[i]]
        y, x = domain_position(y, x, height, width, entry[ISOMETRY])
        y = min(max(entry[ROW] + y, 0), owners.shape[0] - 1)
        x = min(max(entry[COLUMN] + x, 0), owners.shape[1] - 1)
        probed[i] = 0 if entry[CELL] else known.facts[owners[y, x]] >> MEAN_AT
