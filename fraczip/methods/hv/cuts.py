"""The HV tree in a stream.

A tree has one row per cell, in the order of a depth-first walk: the rectangle, its cut, and the
rows of its parent and its sibling. A cut is 0 for a range, n for a horizontal cut below n rows, and
-n for a vertical one after n columns.
"""

from typing import NamedTuple

import numpy as np

from fraczip.entropy.binarisation import code_uniform
from fraczip.entropy.coder import BIT, MEASURE, Coder, code_bit, new_coder, take_cost
from fraczip.methods.pifs.adaptive.syntax import MAP_CONTEXTS
from fraczip.methods.pifs.maps import HEIGHT, LEFT, MAX_SIDE, TOP, WIDTH
from fraczip.native import inline, kernel
from fraczip.native.arena import Arena, pin, zeros
from fraczip.native.simd import as_int, bit_length

CUT, PARENT, SIBLING, TREE_COLUMNS = range(4, 8)

SIDE_CLASSES = 6  # A side's class is 0 for up to 2 pixels, 1 for up to 4, and so on.
IS_CUT = MAP_CONTEXTS
IS_VERTICAL = IS_CUT + SIDE_CLASSES * SIDE_CLASSES * 5
IS_MOVED = IS_VERTICAL + SIDE_CLASSES * SIDE_CLASSES * 3
IS_QUARTER = IS_MOVED + 2 * SIDE_CLASSES
CONTEXTS = IS_QUARTER + SIDE_CLASSES - MAP_CONTEXTS

Rectangle = tuple[int, int, int, int]


class CutStream(NamedTuple):
    coder: Coder
    models: np.ndarray
    min_side: int
    free_cuts: int
    max_side: int = MAX_SIDE  # A cell with a longer side must be cut across it.


class CutWalk(NamedTuple):
    stream: CutStream
    tree: np.ndarray
    heights_beside: np.ndarray  # Each row holds the height of the last range there.
    widths_above: np.ndarray  # Each column holds the width, likewise.


@inline
def rectangle_of(row: np.ndarray) -> Rectangle:
    return as_int(row[TOP]), as_int(row[LEFT]), as_int(row[HEIGHT]), as_int(row[WIDTH])


@inline
def part_of(cell: Rectangle, cut: int, second: int) -> Rectangle:
    top, left, height, width = cell
    if cut > 0:
        return (top + cut, left, height - cut, width) if second else (top, left, cut, width)
    return (top, left - cut, height, width + cut) if second else (top, left, height, -cut)


@inline
def side_class(side: int) -> int:
    return max(bit_length(side - 1) - 1, 0)


def _code_kind(
    stream: CutStream, height: int, width: int, beside: int, above: int, cut: int
) -> int:
    """Code the sign of a cut. `beside` and `above` say from 0 to 2 how fine the neighbours are."""
    coder, models, shape = (
        stream.coder,
        stream.models,
        side_class(height) * SIDE_CLASSES + side_class(width),
    )
    is_tall, is_wide = height >= 2 * stream.min_side, width >= 2 * stream.min_side
    if not (is_tall or is_wide):
        return 0
    if not code_bit(coder, models, IS_CUT + 5 * shape + beside + above, cut != 0):
        return 0
    if is_tall and is_wide:
        context = IS_VERTICAL + 3 * shape + (above >= beside) + (above > beside)
        return 1 - 2 * code_bit(coder, models, context, cut < 0)
    return 1 if is_tall else -1


def _code_position(stream: CutStream, side: int, position: int) -> int:
    coder, models, least, half = stream.coder, stream.models, stream.min_side, side // 2
    if not stream.free_cuts or side == 2 * least:
        return half
    context = IS_MOVED + 2 * side_class(side) + ((side & (side - 1)) != 0)
    if not code_bit(coder, models, context, position != half):
        return half
    quarter = side // 4
    is_quarter = position == quarter or position == side - quarter
    if quarter >= least and code_bit(coder, models, IS_QUARTER + side_class(side), is_quarter):
        return side - quarter if code_uniform(coder, 2, int(position > half)) else quarter
    position = least + code_uniform(coder, side - 2 * least, position - least - (position > half))
    return position + (position >= half)


@inline
def forced_margin(side: int, min_side: int) -> int:
    """Return how near to its ends a side that is too long for a range may be cut."""
    return max(side // 4, min(min_side, side // 2))


def _code_forced_cut(stream: CutStream, height: int, width: int, cut: int) -> int:
    is_vertical = int(width > stream.max_side)
    if min(height, width) > stream.max_side:
        is_vertical = code_uniform(stream.coder, 2, int(cut < 0))
    side = width if is_vertical else height
    position = side // 2
    if stream.free_cuts:
        least = forced_margin(side, stream.min_side)
        position = least + code_uniform(stream.coder, side - 2 * least + 1, abs(cut) - least)
    return -position if is_vertical else position


def root_side(height: int, width: int, max_side: int, all_cells: int) -> int:
    return max(height, width) if all_cells else max_side


def most_ranges(height: int, width: int, min_side: int, max_side: int, all_cells: int) -> int:
    """To stay within the largest side, a cut may have to go below the smallest."""
    least = min_side // 2 if all_cells and min_side == max_side else min_side
    return -(-height // least) * -(-width // least)


def take_walk(
    arena: Arena, stream: CutStream, tree: np.ndarray, height: int, width: int
) -> CutWalk:
    edges = zeros(arena, height, np.uint8), zeros(arena, width, np.uint8)
    return pin(arena, CutWalk(stream, tree, edges[0], edges[1]))


@kernel
def code_cuts(walk: CutWalk, side: int) -> int:
    """Code the cuts of `walk.tree`, whose roots have this side, fill in its other columns, and
    return its length."""
    height, width, count = walk.heights_beside.size, walk.widths_above.size, 0
    walk.heights_beside[:] = 255
    walk.widths_above[:] = 255
    for top in range(0, height, side):
        for left in range(0, width, side):
            walk.tree[count, PARENT] = walk.tree[count, SIBLING] = -1
            root = top, left, min(side, height - top), min(side, width - left)
            count = _code_cell(walk, root, count)
    return count


def _code_cell(walk: CutWalk, cell: Rectangle, index: int) -> int:
    """Code a cell and all inside it, and return the index of the next."""
    top, left, height, width = cell
    tree, row = walk.tree, walk.tree[index]
    if max(height, width) > walk.stream.max_side:
        cut = _code_forced_cut(walk.stream, height, width, row[CUT])
    else:
        beside = _fineness(walk.heights_beside, top, height)
        above = _fineness(walk.widths_above, left, width)
        cut = _code_kind(walk.stream, height, width, beside, above, row[CUT])
        if cut:
            cut *= _code_position(walk.stream, height if cut > 0 else width, abs(row[CUT]))
    row[TOP], row[LEFT], row[HEIGHT], row[WIDTH], row[CUT] = top, left, height, width, cut
    if not cut:
        walk.heights_beside[top : top + height] = height
        walk.widths_above[left : left + width] = width
        return index + 1
    first = index + 1
    second = _code_cell(walk, part_of(cell, cut, 0), first)
    tree[first, PARENT], tree[first, SIBLING] = index, second
    tree[second, PARENT], tree[second, SIBLING] = index, first
    return _code_cell(walk, part_of(cell, cut, 1), second)


@inline
def _fineness(sides: np.ndarray, start: int, side: int) -> int:
    """Return 0, 1 or 2 as the neighbouring ranges are larger, as large or smaller on this side."""
    neighbour = as_int(min(sides[start + side // 4], sides[start + 3 * side // 4]))
    return (neighbour <= side) + (neighbour < side)


class CutRateCosts(NamedTuple):
    """The solver's view of the models: lam * rate for each choice."""

    kind: np.ndarray  # The axes are height, width and 1 + the cut's sign.
    position: np.ndarray  # The axes are side and position.


def cut_rate_costs(models: np.ndarray, min_side: int, free_cuts: int, lam: float) -> CutRateCosts:
    sides = MAX_SIDE + 1
    rates = CutRateCosts(np.zeros((sides, sides, 3)), np.zeros((sides, sides)))
    _measure(CutStream(new_coder(MEASURE), models, min_side, free_cuts), rates)
    return CutRateCosts(rates.kind * (lam / BIT), rates.position * (lam / BIT))


@kernel
def _measure(stream: CutStream, rates: CutRateCosts) -> None:
    for side in range(1, MAX_SIDE + 1):
        for width in range(1, MAX_SIDE + 1):
            for sign in range(-1, 2):
                _code_kind(stream, side, width, 1, 1, sign)
                rates.kind[side, width, 1 + sign] = take_cost(stream.coder)
        for position in range(stream.min_side, side - stream.min_side + 1):
            _code_position(stream, side, position)
            rates.position[side, position] = take_cost(stream.coder)
