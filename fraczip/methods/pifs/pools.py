"""Pools of domains: shrunken copies of a plane, in which a domain is a window of its range's size.

A pool has a size ratio, may be turned by 45 degrees, and may start one pixel in, which gives the
domains at odd positions. All pools lie one below the other in one array, the atlas, and past the
image's edge the edge repeats. So the search and the attractor treat every kind of domain alike.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fraczip.methods.pifs.maps import MAX_SIDE
from fraczip.native import inline, kernel
from fraczip.native.arena import HEAP, Arena, pin, zeros

OVERHANG = 24  # A domain may stick out of its pool by this many of the pool's pixels.
GUARD = 24  # This much more border leaves room for a domain's overlap and for whole vectors.
BORDER = OVERHANG + GUARD
FIXED_BITS = 16
COS_45 = 46341  # This is cos(45 degrees) * 2**FIXED_BITS.


class PoolKind(NamedTuple):
    twice_ratio: int = 4  # This is twice the ratio of the domain's side to the range's.
    diagonal: bool = False
    down: int = 0  # The pool starts this many pixels into the plane.
    right: int = 0


DOUBLE = (PoolKind(),)
EVERY_POSITION = (*DOUBLE, PoolKind(right=1), PoolKind(down=1), PoolKind(down=1, right=1))
# Fisher's sides of 8, 12, 16, 24, 32, 48 and 64 over ranges of 4 to 32 give these ratios.
TWICE_RATIOS = (3, 4, 6, 8, 12, 16, 24, 32)
EVERY_KIND = (
    *EVERY_POSITION,
    *(PoolKind(twice_ratio) for twice_ratio in TWICE_RATIOS if twice_ratio != 4),
    *(PoolKind(twice_ratio, diagonal=True) for twice_ratio in TWICE_RATIOS),
)
POOL_SETS = (DOUBLE, EVERY_POSITION, EVERY_KIND)
SMALLEST_DOMAIN, LARGEST_DOMAIN = 8, 64  # These are the least and the most of those sides.

# These are the columns of `Pools.layout`. A pool's pixel (0, 0) lies at (ORIGIN, Pools.border) in
# the atlas. Its pixel (i, j) covers the plane from (START_Y + i*COS + j*SIN, START_X + j*COS -
# i*SIN), in fixed point, and is the mean of SAMPLES x SAMPLES points.
ORIGIN, ROWS, COLUMNS, START_Y, START_X, COS, SIN, SAMPLES = range(8)


class Pools(NamedTuple):
    atlas: np.ndarray
    layout: np.ndarray
    border: int


def has_fishers_size(kind: PoolKind, side: int) -> bool:
    """Return whether a pool's domains, for a range of this side, are among Fisher's squares. A
    range that he does not have, of 64, gets domains of up to twice its side."""
    if kind.diagonal or kind.down or kind.right:
        return False
    return SMALLEST_DOMAIN <= side * kind.twice_ratio // 2 <= max(LARGEST_DOMAIN, 2 * side)


def new_pools(kinds: Sequence[PoolKind], height: int, width: int, zoom: int = 1) -> Pools:
    return take_pools(HEAP, np.array(kinds, np.int64), height, width, zoom)


def take_pools(arena: Arena, kinds: np.ndarray, height: int, width: int, zoom: int) -> Pools:
    """Lay out the pools of a plane of this size, before zooming. A row of `kinds` is a PoolKind."""
    layout, border = take_layout(arena, kinds, height, width, zoom), BORDER * zoom
    last, widest = len(layout) - 1, 0
    for pool in range(len(layout)):
        widest = max(widest, layout[pool, COLUMNS])
    shape = layout[last, ORIGIN] + layout[last, ROWS] + border, widest + 2 * border
    return pin(arena, Pools(zeros(arena, shape, np.int16), layout, border))


def take_layout(arena: Arena, kinds: np.ndarray, height: int, width: int, zoom: int) -> np.ndarray:
    layout, top = zeros(arena, (len(kinds), SAMPLES + 1), np.int64), 0
    for pool in range(len(kinds)):
        twice_ratio, is_diagonal, down, right = kinds[pool]
        step, row = twice_ratio << (FIXED_BITS - 1), layout[pool]
        if is_diagonal:
            row[COS] = row[SIN] = (step * COS_45) >> FIXED_BITS
            rows = columns = -(-((height + width) << (FIXED_BITS - 1)) // row[COS])
            start_y, start_x = -width << (FIXED_BITS - 1), width << (FIXED_BITS - 1)
        else:
            row[COS] = step
            rows, columns = -(-2 * height // twice_ratio), -(-2 * width // twice_ratio)
            start_y, start_x = down << FIXED_BITS, right << FIXED_BITS
        row[ORIGIN], row[START_Y], row[START_X] = (
            top + BORDER * zoom,
            zoom * start_y,
            zoom * start_x,
        )
        row[ROWS], row[COLUMNS] = zoom * max(rows, MAX_SIDE), zoom * max(columns, MAX_SIDE)
        row[SAMPLES] = twice_ratio if twice_ratio % 2 else twice_ratio // 2
        top += row[ROWS] + 2 * BORDER * zoom
    return layout


@inline
def filled_shape(pools: Pools, pool: int, height: int, width: int) -> tuple[int, int]:
    """Return the rows and columns of a pool that show the plane. The rest repeat its edge."""
    cos = pools.layout[pool, COS]
    if pools.layout[pool, SIN]:
        side = ((height + width) << (FIXED_BITS - 1)) // cos
        return side, side
    down = (height << FIXED_BITS) - pools.layout[pool, START_Y]
    across = (width << FIXED_BITS) - pools.layout[pool, START_X]
    return down // cos, across // cos


@inline
def last_origin(pools: Pools, pool: int, rows: int, columns: int) -> tuple[int, int]:
    """Return the last row and column at which a domain may start. The first are -OVERHANG."""
    return pools.layout[pool, ROWS] + OVERHANG - rows, pools.layout[
        pool, COLUMNS
    ] + OVERHANG - columns


@inline
def centred_origin(
    pools: Pools, pool: int, twice_y: int, twice_x: int, rows: int, columns: int
) -> tuple[int, int]:
    """Return the origin of the domain whose centre is nearest to a point, given doubled."""
    cos, sin = pools.layout[pool, COS], pools.layout[pool, SIN]
    y = (twice_y << FIXED_BITS) - 2 * pools.layout[pool, START_Y]
    x = (twice_x << FIXED_BITS) - 2 * pools.layout[pool, START_X]
    norm = cos * cos + sin * sin
    row = ((y * cos - x * sin) // norm - rows + 1) >> 1
    column = ((x * cos + y * sin) // norm - columns + 1) >> 1
    last_row, last_column = last_origin(pools, pool, rows, columns)
    return min(max(row, -OVERHANG), last_row), min(max(column, -OVERHANG), last_column)


@kernel
def fill_pool(pools: Pools, pool: int, plane: np.ndarray) -> None:
    layout, atlas, border = pools.layout, pools.atlas, pools.border
    top, rows, columns = layout[pool, ORIGIN], layout[pool, ROWS], layout[pool, COLUMNS]
    is_double = layout[pool, COS] == 2 << FIXED_BITS and layout[pool, SIN] == 0
    for i in range(rows):
        done = _halve_row(pools, pool, plane, i) if is_double else 0
        for j in range(done, columns):
            atlas[top + i, border + j] = _shrunken_pixel(layout, pool, plane, i, j)
        first, last = atlas[top + i, border], atlas[top + i, border + columns - 1]
        for j in range(border):
            atlas[top + i, j] = first
        for j in range(border):
            atlas[top + i, border + columns + j] = last
    for i in range(border):
        for j in range(atlas.shape[1]):
            atlas[top - 1 - i, j] = atlas[top, j]
        for j in range(atlas.shape[1]):
            atlas[top + rows + i, j] = atlas[top + rows - 1, j]


def _halve_row(pools: Pools, pool: int, plane: np.ndarray, i: int) -> int:
    """Do what `_shrunken_pixel` does, in vectors, short of the right edge. Return how far."""
    y = 2 * i + (pools.layout[pool, START_Y] >> FIXED_BITS)
    x = pools.layout[pool, START_X] >> FIXED_BITS
    upper, lower = plane[min(y, plane.shape[0] - 1)], plane[min(y + 1, plane.shape[0] - 1)]
    out, count = pools.atlas[pools.layout[pool, ORIGIN] + i], (plane.shape[1] - x) // 2
    for j in range(count):
        left = x + 2 * j
        total = upper[left] + upper[left + 1] + lower[left] + lower[left + 1]
        out[pools.border + j] = (total + 2) >> 2
    return count


def _shrunken_pixel(layout: np.ndarray, pool: int, plane: np.ndarray, i: int, j: int) -> int:
    cos, sin, samples = layout[pool, COS], layout[pool, SIN], layout[pool, SAMPLES]
    half_cos, half_sin = cos // (2 * samples), sin // (2 * samples)
    top = layout[pool, START_Y] + i * cos + j * sin
    left = layout[pool, START_X] + j * cos - i * sin
    total = 0
    for u in range(1, 2 * samples, 2):
        for v in range(1, 2 * samples, 2):
            y = (top + u * half_cos + v * half_sin) >> FIXED_BITS
            x = (left + v * half_cos - u * half_sin) >> FIXED_BITS
            total += plane[min(max(y, 0), plane.shape[0] - 1), min(max(x, 0), plane.shape[1] - 1)]
    return (total + samples * samples // 2) // (samples * samples)
