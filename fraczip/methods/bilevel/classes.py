"""A page's classes of marks. Each has the running mean of its members, in a *frame*: the box of its
first member, and a rim. A mark is handled on a canvas, where its frame starts at ORIGIN.
"""

from typing import NamedTuple

import numpy as np

from fraczip.methods.bilevel.network import INK, REACH
from fraczip.native import inline
from fraczip.native.arena import Arena, pin, zeros
from fraczip.native.simd import as_int

MAX_SIDE = 255  # Of a class's box.
MAX_CLASSES = 1 << 14
RIM = 3
MEMORY = 32  # A mean is a plain average until it has so many members.
LOAD_SLACK = 16  # A vector may be loaded from the last frame's last pixel.

CANVAS_STRIDE = MAX_SIDE + 2 * RIM + 2 * REACH
CANVAS_SIZE = CANVAS_STRIDE * CANVAS_STRIDE
ORIGIN = REACH * CANVAS_STRIDE + REACH

# A class's row. The last three place its box: how far it hangs below the baseline, and the space
# that it keeps on either side.
START, WIDTH, HEIGHT, MEMBERS, DESCENT, LEFT_BEARING, RIGHT_BEARING = range(7)
CLASS_COLUMNS = 7
# `Classes.totals`. After `found_class`, the last two are where its box lay in the frame.
COUNT, MEANS_USED, FOUND_LEFT, FOUND_TOP = range(4)
TOTALS = 4


class Classes(NamedTuple):
    table: np.ndarray  # int64 (classes, CLASS_COLUMNS)
    means: np.ndarray  # uint8: frame after frame, from 0 for paper to INK.
    totals: np.ndarray  # int64


def new_classes(arena: Arena, area: int) -> Classes:
    """The frames of all classes together may be as large as the tile, and a little more."""
    table = zeros(arena, (MAX_CLASSES, CLASS_COLUMNS), np.int64)
    means = zeros(arena, area + (1 << 16) + LOAD_SLACK, np.uint8)
    return pin(arena, Classes(table, means, zeros(arena, TOTALS, np.int64)))


@inline
def frame_size(classes: Classes, number: int) -> tuple[int, int]:
    return classes.table[number, WIDTH] + 2 * RIM, classes.table[number, HEIGHT] + 2 * RIM


def clear_frame(canvas: np.ndarray, width: int, height: int) -> None:
    for y in range(height):
        for at in range(ORIGIN + y * CANVAS_STRIDE, ORIGIN + y * CANVAS_STRIDE + width):
            canvas[at] = 0


def draw_mean(classes: Classes, number: int, canvas: np.ndarray) -> None:
    (width, height), start = frame_size(classes, number), classes.table[number, START]
    for y in range(height):
        for x in range(width):
            canvas[ORIGIN + y * CANVAS_STRIDE + x] = classes.means[start + y * width + x]


def add_member(classes: Classes, number: int, canvas: np.ndarray) -> None:
    (width, height), start = frame_size(classes, number), classes.table[number, START]
    classes.table[number, MEMBERS] += 1
    share = 256 // min(classes.table[number, MEMBERS], MEMORY)
    for y in range(height):
        for x in range(width):
            mean = as_int(classes.means[start + y * width + x])
            change = as_int(canvas[ORIGIN + y * CANVAS_STRIDE + x]) - mean
            classes.means[start + y * width + x] = mean + ((change * share + 128) >> 8)


def found_class(classes: Classes, canvas: np.ndarray, width: int, height: int) -> int:
    """Start a class with the ink in a frame of this size. Return its number, or -1 if the frame is
    blank or there is no room."""
    left, top, right, bottom = width, height, 0, 0
    for y in range(height):
        for x in range(width):
            if canvas[ORIGIN + y * CANVAS_STRIDE + x] == INK:
                left, top = min(left, x), min(top, y)
                right, bottom = max(right, x + 1), y + 1
    number, start = classes.totals[COUNT], classes.totals[MEANS_USED]
    stride = right - left + 2 * RIM
    end = start + stride * (bottom - top + 2 * RIM)
    if not right or max(right - left, bottom - top) > MAX_SIDE:
        return -1
    if number == classes.table.shape[0] or end > classes.means.size - LOAD_SLACK:
        return -1
    for y in range(top, bottom):
        row = start + (y - top + RIM) * stride + RIM - left
        for x in range(left, right):
            classes.means[row + x] = canvas[ORIGIN + y * CANVAS_STRIDE + x]
    classes.table[number, START], classes.table[number, MEMBERS] = start, 1
    classes.table[number, WIDTH], classes.table[number, HEIGHT] = right - left, bottom - top
    classes.totals[COUNT], classes.totals[MEANS_USED] = number + 1, end
    classes.totals[FOUND_LEFT], classes.totals[FOUND_TOP] = left, top
    return number
