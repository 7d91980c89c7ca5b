"""Non-local means: average each pixel with those nearby whose 3x3 patches are like its own."""

import numpy as np

from fraczip.methods.hybrid.state import CELL, FILTER_MARGIN
from fraczip.native import inline
from fraczip.native.arena import Arena, zeros
from fraczip.native.simd import Vector, cast, load, maximum, minimum, splat, store

RADIUS = 3  # Patches are compared within a window of 7x7.
BAND, LANES = 32, 32  # One pass covers so many rows and columns.
MAX_STRENGTH = 2000  # Four times this must fit in int16.


def non_local_means(
    arena: Arena, plane: np.ndarray, strengths: np.ndarray, out: np.ndarray
) -> None:
    """Fill `out` as far as one pixel into the margin."""
    sums = zeros(arena, (2, BAND, LANES), np.int32)
    for top in range(FILTER_MARGIN - 1, plane.shape[0] - FILTER_MARGIN + 1, BAND):
        _average_band(plane, strengths, top, sums, out)


@inline
def _row_distance(plane: np.ndarray, y: int, x: int, down: int, right: int) -> Vector:
    distance = splat(np.int16(0), LANES)
    for i in range(-1, 2):
        there = load(plane, (y + down, x + right + i), LANES)
        distance += abs(load(plane, (y, x + i), LANES) - there)
    return distance >> 1


def _average_band(
    plane: np.ndarray, strengths: np.ndarray, top: int, sums: np.ndarray, out: np.ndarray
) -> None:
    rows = min(BAND, plane.shape[0] - FILTER_MARGIN + 1 - top)
    for x in range(FILTER_MARGIN - 1, plane.shape[1] - FILTER_MARGIN + 1, LANES):
        sums[:] = 0
        for down in range(-RADIUS, RADIUS + 1):
            for right in range(-RADIUS, RADIUS + 1):
                above = _row_distance(plane, top - 1, x, down, right)
                middle = _row_distance(plane, top, x, down, right)
                for row in range(rows):
                    y = top + row
                    below = _row_distance(plane, y + 1, x, down, right)
                    bound = minimum(load(strengths, (y & -CELL, x), LANES), MAX_STRENGTH) * 4
                    weights = cast(maximum(bound - (above + middle + below), 0), np.int32)
                    there = cast(load(plane, (y + down, x + right), LANES), np.int32)
                    store(sums, (0, row, 0), load(sums, (0, row, 0), LANES) + weights * there)
                    store(sums, (1, row, 0), load(sums, (1, row, 0), LANES) + weights)
                    above, middle = middle, below
        for row in range(rows):
            for i in range(min(LANES, plane.shape[1] - FILTER_MARGIN + 1 - x)):
                weight = sums[1, row, i]
                out[top + row, x + i] = plane[top + row, x + i]
                if weight:
                    out[top + row, x + i] = (sums[0, row, i] + (weight >> 1)) // weight
