"""A tile's planes in one flat array of bytes, and what kernels do to squares of it.

The tile is cut into superblocks of 64x64, each a quadtree in Z order. So everything above and to
the left of a square is painted before it, and everything to its right after it: a store may spill
over to the right.
"""

from typing import NamedTuple

import numpy as np

from fraczip.native import inline
from fraczip.native.arena import HEAP, Arena, pin, zeros
from fraczip.native.simd import (
    Vector,
    as_int,
    cast,
    dot_pairs,
    load,
    ramp,
    select,
    splat,
    store,
    total,
)

TOP_LEVEL = 6
SUPERBLOCK = 1 << TOP_LEVEL
BORDER = 2  # Contexts read this many rows above the tile, and columns to its left.
OUTSIDE = 128  # This is the value of the samples there.
LANES, PAIRS = 16, 8


class Canvas(NamedTuple):
    height: int
    width: int
    planes: int
    rows: int  # Rows and columns count superblocks.
    columns: int
    stride: int
    plane_size: int
    samples: np.ndarray


def take_canvas(arena: Arena, height: int, width: int, planes: int) -> Canvas:
    """Its samples have yet to be set to OUTSIDE."""
    rows, columns = -(-height // SUPERBLOCK), -(-width // SUPERBLOCK)
    stride = BORDER + columns * SUPERBLOCK + LANES
    plane_size = (BORDER + rows * SUPERBLOCK) * stride
    samples = zeros(arena, planes * plane_size, np.uint8)
    return pin(arena, Canvas(height, width, planes, rows, columns, stride, plane_size, samples))


def planes_of(canvas: Canvas) -> np.ndarray:
    """Return a view of shape (planes, height, width)."""
    padded = canvas.samples.reshape(canvas.planes, -1, canvas.stride)
    return padded[:, BORDER : BORDER + canvas.height, BORDER : BORDER + canvas.width]


def canvas_of(pixels: np.ndarray) -> Canvas:
    canvas = take_canvas(HEAP, *pixels.shape)
    canvas.samples[:] = OUTSIDE
    planes_of(canvas)[:] = pixels.transpose(2, 0, 1)
    return canvas


@inline
def offset(canvas: Canvas, y: int, x: int) -> int:
    return (y + BORDER) * canvas.stride + x + BORDER


@inline
def node_index(canvas: Canvas, level: int, y: int, x: int) -> int:
    """Number the squares of all levels, the pixels first."""
    width = canvas.columns * SUPERBLOCK
    area = width * canvas.rows * SUPERBLOCK
    # The finer levels have area * (1 + 1/4 + 1/16 + ...) squares in all.
    finer = (4 * area - ((4 * area) >> (2 * level))) // 3
    return finer + (y >> level) * (width >> level) + (x >> level)


def node_count(canvas: Canvas) -> int:
    return node_index(canvas, TOP_LEVEL + 1, 0, 0)


@inline
def copy_square(canvas: Canvas, source: int, at: int, side: int) -> None:
    for plane in range(canvas.planes):
        for row in range(side):
            start = plane * canvas.plane_size + row * canvas.stride
            for step in range(start, start + side, LANES):
                store(canvas.samples, at + step, load(canvas.samples, source + step, LANES))


@inline
def fill_square(canvas: Canvas, colour: int, at: int, side: int) -> None:
    """A colour holds plane i in its byte i."""
    for plane in range(canvas.planes):
        values = splat(np.uint8((colour >> (8 * plane)) & 255), LANES)
        for row in range(side):
            start = at + plane * canvas.plane_size + row * canvas.stride
            for step in range(start, start + side, LANES):
                store(canvas.samples, step, values)


@inline
def _widened(samples: np.ndarray, at: int) -> Vector:
    return cast(load(samples, at, LANES), np.int16)


@inline
def _first(values: Vector, count: int) -> Vector:
    return select(cast(ramp(LANES), np.int16) < count, values, 0)


@inline
def sums_of(
    canvas: Canvas, samples: np.ndarray, at: int, height: int, width: int
) -> tuple[int, int]:
    """Return the sum and the sum of squares of a rectangle of one plane."""
    if height == 1 and width == 1:
        value = as_int(samples[at])
        return value, value * value
    linear = squared = splat(np.int32(0), PAIRS)
    for column in range(0, width, LANES):
        for row in range(height):
            values = _first(_widened(samples, at + row * canvas.stride + column), width - column)
            linear += dot_pairs(values, splat(np.int16(1), LANES))
            squared += dot_pairs(values, values)
    return as_int(total(linear)), as_int(total(squared))


@inline
def distortion_of(
    canvas: Canvas, source: int, target: np.ndarray, at: int, height: int, width: int
) -> int:
    """Return the squared error, over all planes, between `source` and `target` at `at`."""
    sums = splat(np.int32(0), PAIRS)
    for plane in range(canvas.planes):
        for column in range(0, width, LANES):
            for row in range(height):
                step = plane * canvas.plane_size + row * canvas.stride + column
                differences = _widened(canvas.samples, source + step) - _widened(target, at + step)
                differences = _first(differences, width - column)
                sums += dot_pairs(differences, differences)
    return as_int(total(sums))
