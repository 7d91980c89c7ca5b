"""The quadtree in a stream: its split flags, in the order of a depth-first walk."""

from typing import NamedTuple

import numpy as np

from fraczip.entropy.coder import Coder, code_bit
from fraczip.methods.pifs.adaptive.syntax import MAP_CONTEXTS, MapStream
from fraczip.native import kernel
from fraczip.native.arena import Arena, pin, zeros
from fraczip.native.simd import bit_length

# A split flag's context counts the smaller ones among the ranges above and to the left: 0 to 2.
NEIGHBOURHOODS = 3


class QuadtreeWalk(NamedTuple):
    coder: Coder
    models: np.ndarray
    min_side: int
    max_side: int
    flags: np.ndarray
    ranges: np.ndarray
    sides_beside: np.ndarray  # Each row holds the side of the last range there.
    sides_above: np.ndarray  # Each column does likewise.


def square_count(height: int, width: int, side: int) -> int:
    return -(-height // side) * -(-width // side)


def take_walk(
    arena: Arena, stream: MapStream, height: int, width: int, min_side: int, max_side: int
) -> QuadtreeWalk:
    """Its flags and ranges have room for the fullest tree."""
    squares, side = 0, max_side
    while side >= min_side:
        squares, side = squares + square_count(height, width, side), side // 2
    walk = QuadtreeWalk(
        stream.coder,
        stream.models,
        min_side,
        max_side,
        zeros(arena, squares, np.uint8),
        zeros(arena, (square_count(height, width, min_side), 4), np.int32),
        zeros(arena, height, np.uint8),
        zeros(arena, width, np.uint8),
    )
    return pin(arena, walk)


@kernel
def code_trees(walk: QuadtreeWalk) -> int:
    """Return the number of ranges."""
    walk.sides_beside[:] = 255
    walk.sides_above[:] = 255
    flag = count = 0
    for top in range(0, walk.sides_beside.size, walk.max_side):
        for left in range(0, walk.sides_above.size, walk.max_side):
            flag, count = _code_square(walk, top, left, walk.max_side, flag, count)
    return count


def _code_square(
    walk: QuadtreeWalk, top: int, left: int, side: int, flag: int, count: int
) -> tuple[int, int]:
    """Code a square and all inside it. Take and return the counts of flags and of ranges."""
    height = min(side, walk.sides_beside.size - top)
    width = min(side, walk.sides_above.size - left)
    if height <= 0 or width <= 0:
        return flag, count
    smaller = (walk.sides_beside[top] < side) + (walk.sides_above[left] < side)
    context = MAP_CONTEXTS + bit_length(side) * NEIGHBOURHOODS + smaller
    if side > walk.min_side and code_bit(walk.coder, walk.models, context, walk.flags[flag]):
        flag, half = flag + 1, side // 2
        for quarter in range(4):
            y, x = top + half * (quarter >> 1), left + half * (quarter & 1)
            flag, count = _code_square(walk, y, x, half, flag, count)
        return flag, count
    entry = walk.ranges[count]
    entry[0], entry[1], entry[2], entry[3] = top, left, height, width
    walk.sides_beside[top : top + height] = side
    walk.sides_above[left : left + width] = side
    return flag + 1, count + 1
