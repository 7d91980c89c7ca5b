"""Decoding: apply all the maps to a plane again and again, until it is near their attractor.

An iteration shrinks the plane into its pools and then paints every range from them. The last ones
may overlap the ranges, as overlapped block motion compensation does, which is the deblocking here.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Generic, TypeVar

import numpy as np

from fraczip.dsp.colour import MIDDLE, PEAK
from fraczip.methods.pifs.maps import (
    CELL,
    CELL_HEIGHT,
    CELL_WIDTH,
    COLUMN,
    CONTRAST,
    CONTRAST_BITS,
    HEIGHT,
    ISOMETRY,
    LEFT,
    MAX_SIDE,
    MEAN,
    POOL,
    ROW,
    TOP,
    WIDTH,
    domain_position,
    domain_shape,
)
from fraczip.methods.pifs.pools import (
    COLUMNS,
    GUARD,
    ORIGIN,
    ROWS,
    PoolKind,
    Pools,
    fill_pool,
    new_pools,
)
from fraczip.native import Const, inline, kernel
from fraczip.native.arena import HEAP, Arena, zeros
from fraczip.native.simd import (
    Vector,
    cast,
    clamp,
    load,
    maximum,
    minimum,
    ramp,
    splat,
    store,
    total,
)

LANES = 8
FULL_WEIGHT = 32  # Away from its edges, a range has this overlap weight along each axis.
ROUNDING = 1 << (CONTRAST_BITS - 1)
ZOOMED_COLUMNS = np.array([TOP, LEFT, HEIGHT, WIDTH, ROW, COLUMN, CELL_HEIGHT, CELL_WIDTH])

Prepared = TypeVar("Prepared")


class Iteration(ABC, Generic[Prepared]):
    """A plane on its way to the fixed point of some maps, whatever the shape of their ranges."""

    def __init__(self, kinds: Sequence[PoolKind], height: int, width: int, zoom: int = 1) -> None:
        self.zoom = zoom
        self.pools = new_pools(kinds, height, width, zoom)
        self.plane = np.full((height * zoom, width * zoom), MIDDLE, np.int16)
        self.scratch = take_scratch(HEAP, zoom)

    def iterate(self, maps: np.ndarray, count: int, overlapped: int = 0) -> np.ndarray:
        """Apply the maps `count` times. In the last `overlapped` of these, each map also paints a
        little beyond its range and neighbours fade into one another, which hides their edges."""
        prepared = self.prepare(maps)
        used = np.flatnonzero(np.bincount(maps[maps[:, CONTRAST] != 0, POOL])).tolist()
        for remaining in range(count, 0, -1):
            for pool in used:
                fill_pool(self.pools, pool, self.plane)
            if remaining > overlapped:
                self.paint(prepared)
            else:
                sums = take_sums(HEAP, self.plane)
                self.paint_overlapped(prepared, sums)
                divide(sums, self.plane)
        return self.plane

    def brightnesses(self, maps: np.ndarray) -> np.ndarray:
        """Return the brightness, in samples, that each map had in the last iteration."""
        fixed = np.empty(len(maps), np.int64)
        self.list_brightnesses(self.prepare(maps), fixed)
        return (fixed - ROUNDING) / (1 << CONTRAST_BITS)

    @abstractmethod
    def list_brightnesses(self, maps: Prepared, out: np.ndarray, /) -> None:
        """Fill `out` with each map's `brightness_of`."""

    @abstractmethod
    def prepare(self, maps: np.ndarray) -> Prepared:
        """Return the maps at this zoom, in the form that painting takes."""

    @abstractmethod
    def paint(self, maps: Prepared, /) -> None: ...

    @abstractmethod
    def paint_overlapped(self, maps: Prepared, sums: np.ndarray, /) -> None:
        """Add each map's weighted pixels to `sums[0]`, and its weights to `sums[1]`."""


class Attractor(Iteration[np.ndarray]):
    """The iteration for rectangular ranges."""

    def prepare(self, maps: np.ndarray) -> np.ndarray:
        if self.zoom == 1:
            return maps
        maps = maps.copy()
        maps[:, ZOOMED_COLUMNS] *= self.zoom
        return maps

    def list_brightnesses(self, maps: np.ndarray, out: np.ndarray) -> None:
        _list_brightnesses(maps, self.pools, self.scratch, out)

    def paint(self, maps: np.ndarray) -> None:
        paint_ranges(maps, self.pools, self.scratch, self.plane)

    def paint_overlapped(self, maps: np.ndarray, sums: np.ndarray) -> None:
        paint_ranges_overlapped(maps, self.pools, self.scratch, self.zoom, sums)


def take_scratch(arena: Arena, zoom: int) -> np.ndarray:
    """Return room for a domain that has to be turned or shrunk."""
    side = (MAX_SIDE + 2 * GUARD) * zoom
    return zeros(arena, (side, side + LANES), np.int16)


def take_sums(arena: Arena, plane: np.ndarray) -> np.ndarray:
    return zeros(arena, (2, plane.shape[0], plane.shape[1] + LANES), np.int32)


def shrink_cell(
    entry: np.ndarray, pools: Pools, out: np.ndarray, extra_y: int, extra_x: int
) -> None:
    """Sample a cell of the partition, with a rim, at the nearest pixels of the double pool."""
    height, width, border = entry[HEIGHT], entry[WIDTH], pools.border
    rows, columns = domain_shape(height, width, entry[ISOMETRY])
    step_y, step_x = (entry[CELL_HEIGHT] << 16) // rows, (entry[CELL_WIDTH] << 16) // columns
    top, left = (entry[ROW] << 16) + step_y // 2, (entry[COLUMN] << 16) + step_x // 2
    last_row, last_column = pools.layout[0, ROWS] - 1, pools.layout[0, COLUMNS] - 1
    for y in range(-extra_y, height + extra_y):
        for x in range(-extra_x, width + extra_x):
            i, j = domain_position(y, x, height, width, entry[ISOMETRY])
            row = min(max((top + i * step_y) >> 17, 0), last_row)
            column = min(max((left + j * step_x) >> 17, 0), last_column)
            out[extra_y + y, extra_x + x] = pools.atlas[border + row, border + column]


@inline
def _domain(
    entry: np.ndarray, pools: Pools, turned: np.ndarray, extra_y: int, extra_x: int
) -> tuple[np.ndarray, int, int]:
    """Return an array, and where in it the domain lies the right way round, with a rim."""
    top, left = pools.layout[entry[POOL], ORIGIN] + entry[ROW], pools.border + entry[COLUMN]
    if entry[CELL]:
        shrink_cell(entry, pools, turned, extra_y, extra_x)
        return turned, extra_y, extra_x
    if not entry[ISOMETRY]:
        return pools.atlas, top, left
    height, width = entry[HEIGHT], entry[WIDTH]
    for y in range(-extra_y, height + extra_y):
        for x in range(-extra_x, width + extra_x):
            row, column = domain_position(y, x, height, width, entry[ISOMETRY])
            turned[extra_y + y, extra_x + x] = pools.atlas[top + row, left + column]
    return turned, extra_y, extra_x


@inline
def _brightness(entry: np.ndarray, source: np.ndarray, top: int, left: int, lanes: Const) -> int:
    sums = splat(np.int32(0), lanes)
    grand_total = 0
    for y in range(top, top + entry[HEIGHT]):
        for x in range(left, left + entry[WIDTH], lanes):
            sums += cast(load(source, (y, x), lanes), np.int32)
        if (y & 63) == 63:  # A zoomed range would overflow the lanes.
            grand_total, sums = grand_total + total(sums), sums & 0
    return brightness_of(entry, grand_total + total(sums), entry[HEIGHT] * entry[WIDTH])


@inline
def brightness_of(entry: np.ndarray, domain_sum: int, area: int) -> int:
    """Return the paper's o, in fixed point and with the rounding: range = s * domain + o."""
    domain_mean = (domain_sum + area // 2) // area
    return (entry[MEAN] << CONTRAST_BITS) - entry[CONTRAST] * domain_mean + ROUNDING


@kernel
def _list_brightnesses(maps: np.ndarray, pools: Pools, turned: np.ndarray, out: np.ndarray) -> None:
    for index in range(maps.shape[0]):
        source, top, left = _domain(maps[index], pools, turned, 0, 0)
        out[index] = _brightness(maps[index], source, top, left, 1)


@inline
def mapped(domain: Vector, contrast: int, brightness: int) -> Vector:
    return clamp((cast(domain, np.int32) * contrast + brightness) >> CONTRAST_BITS, 0, PEAK)


@inline
def _paint_range(
    entry: np.ndarray, source: np.ndarray, top: int, left: int, plane: np.ndarray, lanes: Const
) -> None:
    brightness, contrast = _brightness(entry, source, top, left, lanes), entry[CONTRAST]
    range_top, range_left, width = entry[TOP], entry[LEFT], entry[WIDTH]
    for y in range(entry[HEIGHT]):
        for x in range(0, width, lanes):
            pixels = mapped(load(source, (top + y, left + x), lanes), contrast, brightness)
            store(plane, (range_top + y, range_left + x), pixels)


@kernel
def paint_ranges(maps: np.ndarray, pools: Pools, turned: np.ndarray, plane: np.ndarray) -> None:
    for entry in maps:
        source, top, left = _domain(entry, pools, turned, 0, 0)
        if entry[WIDTH] % 8 == 0:
            _paint_range(entry, source, top, left, plane, 8)
        elif entry[WIDTH] % 4 == 0:
            _paint_range(entry, source, top, left, plane, 4)
        else:
            _paint_range(entry, source, top, left, plane, 1)


@inline
def _overlap(side: int, contrast: int, zoom: int) -> int:
    """Only a large flat range reaches far: it has no detail to smear, and its edges show most."""
    side //= zoom
    if side >= 16 and not contrast:
        return ((side * 3) >> 4) * zoom
    return ((side + 8) >> 4) * zoom


@inline
def _fade(positions: Vector, side: int, overlap: int) -> Vector:
    """Return weights that fall in a straight line across each edge, to 0 at the overlap's end."""
    inside = 2 * (minimum(positions, side - 1 - positions) + overlap) + 1
    slope = (FULL_WEIGHT << 12) // max(4 * overlap, 1)
    return maximum(minimum((inside * slope + 4095) >> 12, FULL_WEIGHT), 0)


@kernel
def paint_ranges_overlapped(
    maps: np.ndarray, pools: Pools, turned: np.ndarray, zoom: int, sums: np.ndarray
) -> None:
    rows, columns = sums.shape[1], sums.shape[2] - LANES
    for entry in maps:
        y0, x0, height, width = entry[TOP], entry[LEFT], entry[HEIGHT], entry[WIDTH]
        extra_y = _overlap(height, entry[CONTRAST], zoom)
        extra_x = _overlap(width, entry[CONTRAST], zoom)
        source, top, left = _domain(entry, pools, turned, extra_y, extra_x)
        if width % 4:
            brightness = _brightness(entry, source, top, left, 1)
        else:
            brightness = _brightness(entry, source, top, left, 4)
        for x in range(max(-extra_x, -x0), min(width + extra_x, columns - x0), LANES):
            across = _fade(ramp(LANES) + x, width, extra_x)
            for y in range(max(-extra_y, -y0), min(height + extra_y, rows - y0)):
                weights = across * _fade(splat(np.int32(y), LANES), height, extra_y)
                domain = load(source, (top + y, left + x), LANES)
                pixels = mapped(domain, entry[CONTRAST], brightness)
                value, weight = (0, y0 + y, x0 + x), (1, y0 + y, x0 + x)
                store(sums, value, load(sums, value, LANES) + weights * pixels)
                store(sums, weight, load(sums, weight, LANES) + weights)


@kernel
def divide(sums: np.ndarray, plane: np.ndarray) -> None:
    for y in range(plane.shape[0]):
        for x in range(plane.shape[1]):
            plane[y, x] = (sums[0, y, x] + (sums[1, y, x] >> 1)) // sums[1, y, x]
