"""Find a page's marks, and put them in the order of its lines of text."""

import numpy as np

from fraczip.methods.bilevel.classes import MAX_SIDE
from fraczip.methods.bilevel.network import INK, hashed
from fraczip.methods.bilevel.state import BORDER
from fraczip.native import kernel
from fraczip.native.simd import as_int, bit_length, bitmask, load

# A shape's row: its box; where its bitmap starts; its pixels; its edges between ink and paper; its
# centre of mass in the box, in sixteenths of a pixel; and a hash of its bitmap.
X, Y, W, H, BITMAP, MASS, EDGES, CENTRE_X, CENTRE_Y, HASH = range(10)
SHAPE_COLUMNS = 10
MIN_SIDE = 3  # A speck that is smaller both ways is cheaper in the background.
FEW_EDGES = 64  # A full stop has fewer, and a letter at 200 dpi has more.
MAX_SHAPES = 1 << 18
BAND = 256  # Rows for each call of a kernel.
# While shapes are found, ink that has been seen has these values in place of INK.
OF_THIS_SHAPE, OF_SMALL_SHAPE, OF_LARGE_SHAPE = 128, 130, 132

CELL = 64
# A cell with more small shapes than this is a halftone or noise, and its small shapes are no marks.
CROWD, SMALL_SIDE = 36, 14
MAX_GAP = 12  # In heights of a line. A mark that lies further on starts another.


def find_shapes(plane: np.ndarray, width: int, height: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the connected shapes of ink that could be marks, and the pool of their bitmaps."""
    shapes = np.empty((min(MAX_SHAPES, width * height // MIN_SIDE + 1), SHAPE_COLUMNS), np.int64)
    bitmaps, totals = np.zeros(width * height + (1 << 16), np.uint8), np.zeros(2, np.int64)
    seen, queue = plane.copy(), np.empty((MAX_SIDE + 2) ** 2, np.int32)
    for top in range(0, height, BAND):
        _find_in_rows(seen, width, top, min(top + BAND, height), queue, shapes, bitmaps, totals)
    return shapes[: totals[0]], bitmaps


def without_crowds(shapes: np.ndarray) -> np.ndarray:
    is_small = np.maximum(shapes[:, W], shapes[:, H]) < SMALL_SIDE
    cells = ((shapes[:, Y] // CELL) << 8) + shapes[:, X] // CELL
    crowds = np.bincount(cells[is_small], minlength=cells.max(initial=0) + 1)
    return shapes[~is_small | (crowds[cells] <= CROWD)]


def in_reading_order(shapes: np.ndarray, height: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the shapes line by line and from left to right, and the number of each one's line."""
    shapes = shapes[np.argsort(shapes[:, X], kind="stable")]
    lines, ends = np.empty(len(shapes), np.int64), np.empty((len(shapes), 4), np.int64)
    _chain(shapes, lines, ends, np.full(height, -1, np.int64))
    order = np.lexsort((lines, ends[lines, _FIRST_ROW]))
    return shapes[order], lines[order]


def strays(shapes: np.ndarray, lines: np.ndarray) -> np.ndarray:
    """Return which shapes are small, and on a line of mostly small ones."""
    is_small = shapes[:, EDGES] < FEW_EDGES
    return is_small & (2 * np.bincount(lines, is_small) > np.bincount(lines))[lines]


@kernel
def _find_in_rows(
    seen: np.ndarray,
    width: int,
    top: int,
    bottom: int,
    queue: np.ndarray,
    shapes: np.ndarray,
    bitmaps: np.ndarray,
    totals: np.ndarray,
) -> None:
    stride = width + 2 * BORDER
    for at in range((top + BORDER) * stride, (bottom + BORDER) * stride, 32):
        unseen = bitmask(load(seen, at, 32) == INK)
        while unseen and totals[0] < shapes.shape[0]:
            shape = shapes[totals[0]]
            count = _flood(seen, stride, at + bit_length(unseen & -unseen) - 1, queue, shape)
            end = totals[1] + shape[W] * shape[H]
            if count and max(shape[W], shape[H]) >= MIN_SIDE and end <= bitmaps.size:
                _describe(seen, stride, queue, count, shape, bitmaps, totals[1])
                totals[0], totals[1] = totals[0] + 1, end
            unseen = bitmask(load(seen, at, 32) == INK)


def _flood(seen: np.ndarray, stride: int, seed: int, queue: np.ndarray, shape: np.ndarray) -> int:
    """Put a shape's pixels in the queue, as (y << 16) + x in the plane, and its box in `shape`.
    Return their number, or 0 if the shape is too large. Then the flood stops early, and a later
    one learns it from what this one has left."""
    top, left = seed // stride, seed % stride
    right, bottom, is_large = left, top, False
    seen[seed], queue[0], count, done = OF_THIS_SHAPE, (top << 16) + left, as_int(1), 0
    while done < count and not is_large:
        y, x = queue[done] >> 16, queue[done] & 0xFFFF
        done += 1
        for row in range(y - 1, y + 2):
            for column in range(x - 1, x + 2):
                value = seen[row * stride + column]
                if value == INK:
                    seen[row * stride + column], queue[count] = OF_THIS_SHAPE, (row << 16) + column
                    count += 1
                    left, right = min(left, column), max(right, column)
                    top, bottom = min(top, row), max(bottom, row)
                is_large |= value == OF_LARGE_SHAPE
        is_large |= max(right - left, bottom - top) >= MAX_SIDE
    for index in range(count):
        at = (queue[index] >> 16) * stride + (queue[index] & 0xFFFF)
        seen[at] = OF_LARGE_SHAPE if is_large else OF_SMALL_SHAPE
    shape[X], shape[Y] = left - BORDER, top - BORDER
    shape[W], shape[H] = right - left + 1, bottom - top + 1
    return 0 if is_large else count


def _describe(
    seen: np.ndarray,
    stride: int,
    queue: np.ndarray,
    count: int,
    shape: np.ndarray,
    bitmaps: np.ndarray,
    start: int,
) -> None:
    sum_x = sum_y = edges = digest = 0
    for index in range(count):
        row, column = queue[index] >> 16, queue[index] & 0xFFFF
        y, x, at = row - BORDER - shape[Y], column - BORDER - shape[X], row * stride + column
        bitmaps[start + y * shape[W] + x] = INK
        sum_x, sum_y, digest = sum_x + x, sum_y + y, digest + hashed((y << 8) + x + 1)
        edges += 2 * (seen[at - 1] == 0) + 2 * (seen[at - stride] == 0)
    shape[BITMAP], shape[MASS], shape[EDGES] = start, count, edges
    shape[CENTRE_X], shape[CENTRE_Y] = 16 * sum_x // count, 16 * sum_y // count
    shape[HASH] = (digest << 16) + (shape[W] << 8) + shape[H]


_RIGHT, _MIDDLE, _HEIGHT, _FIRST_ROW = range(4)  # What is known of a line so far.


@kernel
def _chain(shapes: np.ndarray, lines: np.ndarray, ends: np.ndarray, line_at: np.ndarray) -> None:
    """Add each shape, from the left, to the nearest line that ends at its height."""
    count = 0
    for index in range(shapes.shape[0]):
        left, top, height = shapes[index, X], shapes[index, Y], shapes[index, H]
        middle, best, least = top + height // 2, as_int(-1), as_int(1 << 30)
        for y in range(max(top - 8, 0), min(top + height + 8, line_at.size)):
            line = line_at[y]
            if line >= 0:
                tall, rise = max(ends[line, _HEIGHT], height), abs(ends[line, _MIDDLE] - middle)
                gap = left - ends[line, _RIGHT]
                if rise <= tall and gap <= MAX_GAP * tall and abs(gap) + 16 * rise < least:
                    best, least = line, abs(gap) + 16 * rise
        if best < 0:
            best, count = count, count + 1
            ends[best, _MIDDLE], ends[best, _HEIGHT], ends[best, _FIRST_ROW] = (
                middle,
                height,
                middle,
            )
        elif 2 * height > ends[best, _HEIGHT]:  # Dots and commas do not move a line.
            ends[best, _MIDDLE] = (2 * ends[best, _MIDDLE] + middle + 1) // 3
            ends[best, _HEIGHT] = (2 * ends[best, _HEIGHT] + height + 1) // 3
        lines[index], ends[best, _RIGHT] = best, left + shapes[index, W]
        for y in range(top, top + height):
            line_at[y] = best
