"""Palettes in the stream: a few colours, then an index for each pixel."""

from typing import NamedTuple

import numpy as np

from fraczip.dsp.colour import MIDDLE, PEAK, UNIT
from fraczip.entropy.binarisation import SIGNED_CONTEXTS, code_signed, code_tree, code_unary
from fraczip.entropy.coder import MEASURE, code_bit
from fraczip.methods.hybrid.contexts import (
    COLOUR_COUNT,
    IS_AS_LEFT,
    IS_AS_OTHER,
    IS_RECENT_COLOUR,
    NEW_COLOUR,
    WHICH_COLOUR,
    WHICH_INDEX,
)
from fraczip.methods.hybrid.state import (
    COLOURS,
    MAX_COLOURS,
    RECENT_COLOURS,
    Block,
    CodingTree,
    is_decoded,
)
from fraczip.methods.hybrid.tools import XYB
from fraczip.native import inline
from fraczip.native.simd import as_int

INDEX_MARGIN = (
    2  # Rows above and columns to the left of the indices, which stand for decoded pixels.
)


class IndexContext(NamedTuple):
    """The indices near a pixel, and the contexts that they give."""

    left: int
    above: int
    other: int  # The next likeliest after `left`, or -1.
    left_context: int
    other_context: int


@inline
def colour_step(tree: CodingTree) -> int:
    """XYB's samples do not fall on 8-bit values, so it takes half steps to come near a colour."""
    return UNIT >> 1 if tree.header.tools & XYB else UNIT


def recent_position(tree: CodingTree, index: int) -> int:
    """Return where a palette's colour stands among the recent ones, or RECENT_COLOURS."""
    for position in range(RECENT_COLOURS):
        same = True
        for plane in range(tree.first, tree.stop):
            same &= tree.recent_colours[position, plane] == tree.scratch.palette[index, plane]
        if same:
            return position
    return RECENT_COLOURS


def code_colours(tree: CodingTree) -> None:
    coder, models, palette = tree.coder, tree.models, tree.scratch.palette
    count = 1 + code_unary(
        coder, models, COLOUR_COUNT, MAX_COLOURS - 1, tree.mode_info[COLOURS] - 1
    )
    tree.mode_info[COLOURS], step = count, colour_step(tree)
    for index in range(count):
        place, position = _place(index, count), recent_position(tree, index)
        if code_bit(coder, models, IS_RECENT_COLOUR + place, position < RECENT_COLOURS):
            position = code_tree(coder, models, WHICH_COLOUR + place * RECENT_COLOURS, 5, position)
            for plane in range(3):
                palette[index, plane] = tree.recent_colours[position, plane]
            continue
        for plane in range(tree.first, tree.stop):
            before = (palette[index - 1, plane] if index else MIDDLE) // step
            change = palette[index, plane] // step - before
            change = code_signed(coder, models, NEW_COLOUR + plane * SIGNED_CONTEXTS, change)
            palette[index, plane] = min(max(before + change, 0), PEAK // step) * step
    if coder.mode != MEASURE:
        for index in range(count):
            _move_to_front(tree, index)


def _move_to_front(tree: CodingTree, index: int) -> None:
    recent = tree.recent_colours
    start = min(recent_position(tree, index), RECENT_COLOURS - 1)
    for plane in range(3):
        for position in range(start, 0, -1):
            recent[position, plane] = recent[position - 1, plane]
        recent[0, plane] = tree.scratch.palette[index, plane]


@inline
def _place(index: int, count: int) -> int:
    """Palettes are sorted, so the ends are the ink and the paper, and the rest their mixtures."""
    return 0 if index == 0 else 2 if index == count - 1 else 1


@inline
def colour_distance(tree: CodingTree, planes: np.ndarray, y: int, x: int, index: int) -> int:
    distance = 0
    for plane in range(tree.first, tree.stop):
        difference = planes[plane, y, x] - tree.scratch.palette[index, plane]
        distance += difference * difference
    return distance


def nearest_colour(tree: CodingTree, planes: np.ndarray, y: int, x: int) -> int:
    nearest, least = 0, 1 << 40
    for index in range(tree.mode_info[COLOURS]):
        distance = colour_distance(tree, planes, y, x, index)
        if distance < least:
            nearest, least = index, distance
    return nearest


def fill_margin(tree: CodingTree, block: Block) -> None:
    """Give the decoded pixels around a block the indices of their nearest colours."""
    for row in range(-INDEX_MARGIN, block.height):
        for column in range(-INDEX_MARGIN, block.width + 1 if row < 0 else 0):
            y, x = block.y + row, block.x + column
            index = nearest_colour(tree, tree.planes, y, x) if is_decoded(tree, y, x) else 0
            tree.scratch.indices[INDEX_MARGIN + row, INDEX_MARGIN + column] = index


@inline
def index_context(tree: CodingTree, block: Block, y: int, x: int) -> IndexContext:
    indices, count = tree.scratch.indices, tree.mode_info[COLOURS]
    row, column = INDEX_MARGIN + y, INDEX_MARGIN + x
    left, above, corner = (
        indices[row, column - 1],
        indices[row - 1, column],
        indices[row - 1, column - 1],
    )
    ahead = indices[row - 1, column + 1] if x + 1 < block.width or y == 0 else above
    many = 1 if count > 2 else 0
    pattern = (above == left) + 2 * (corner == left) + 4 * (ahead == left) + 8 * (above == corner)
    far = (indices[row, column - 2] == left) + 2 * (indices[row - 2, column] == above)
    far += 4 * (ahead == above if many else indices[row - 1, column - 2] == left)
    left_context = IS_AS_LEFT + (many * 3 + _place(left, count)) * 128 + 16 * far + pattern
    other = above if above != left else ahead if ahead != left else corner if corner != left else -1
    other_context = IS_AS_OTHER + (((far >> 1) & 1) * 3 + _place(other, count)) * 16 + pattern
    return IndexContext(as_int(left), as_int(above), as_int(other), left_context, other_context)


def code_index(tree: CodingTree, around: IndexContext, index: int) -> int:
    coder, models, count = tree.coder, tree.models, tree.mode_info[COLOURS]
    if not code_bit(coder, models, around.left_context, index != around.left):
        return around.left
    remaining = count - 1
    if around.other >= 0:
        remaining -= 1
        if not remaining or code_bit(coder, models, around.other_context, index == around.other):
            return around.other
    sides = 3 * _place(around.left, count) + _place(around.above, count)
    context = WHICH_INDEX + ((count - 1) * 9 + sides) * MAX_COLOURS
    for candidate in range(count):
        if candidate != around.left and candidate != around.other:
            remaining -= 1
            if not remaining or code_bit(coder, models, context + candidate, index == candidate):
                return candidate
    return 0


def code_palette(tree: CodingTree, block: Block) -> None:
    code_colours(tree)
    fill_margin(tree, block)
    indices, varied = tree.scratch.indices, tree.mode_info[COLOURS] > 1
    for y in range(block.height):
        for x in range(block.width):
            index = indices[INDEX_MARGIN + y, INDEX_MARGIN + x]
            index = code_index(tree, index_context(tree, block, y, x), index) if varied else 0
            indices[INDEX_MARGIN + y, INDEX_MARGIN + x] = index
