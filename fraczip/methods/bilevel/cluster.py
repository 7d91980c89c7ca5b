"""Sequential k-means over a page's shapes: each joins the nearest class so far, or starts one."""

from typing import NamedTuple

import numpy as np

from fraczip.methods.bilevel.classes import (
    CANVAS_SIZE,
    CANVAS_STRIDE,
    HEIGHT,
    MAX_CLASSES,
    MAX_SIDE,
    MEMBERS,
    ORIGIN,
    RIM,
    START,
    WIDTH,
    Classes,
    add_member,
    clear_frame,
    found_class,
    frame_size,
    new_classes,
)
from fraczip.methods.bilevel.marks import work_limit
from fraczip.methods.bilevel.network import INK
from fraczip.methods.bilevel.segment import (
    BITMAP,
    CENTRE_X,
    CENTRE_Y,
    EDGES,
    FEW_EDGES,
    HASH,
    MASS,
    H,
    W,
    X,
    Y,
)
from fraczip.methods.bilevel.state import (
    BORROW,
    BOX_HEIGHT,
    BOX_WIDTH,
    CLASS,
    COPY,
    FORK,
    JOIN,
    LEFT,
    MARK_FIELDS,
    MODE,
    NEW,
    STARTS_LINE,
    TOP,
)
from fraczip.native import kernel
from fraczip.native.arena import HEAP
from fraczip.native.simd import (
    as_int,
    bit_length,
    cast,
    dot_pairs,
    load,
    ramp,
    select,
    splat,
    total,
)

FOUNDED = MARK_FIELDS  # A plan is a `Layer.mark` for each shape, and the class that it starts.
LEFT_OUT = -1  # The mode of a shape that stays in the background.
ONE_PIXEL = INK * INK  # The distance between two shapes that differ in one pixel.
# Distances for each of a shape's edges. Under the first it joins a class, and under the second it
# is at least coded from that class. Both were found by trial, and neither is critical.
JOIN_LIMIT, REFER_LIMIT = ONE_PIXEL // 5, ONE_PIXEL // 2
SHAPES_PER_CALL = 1024
# Where this share of the larger shapes has an exact twin, the page was never on paper.
PRINTED_SHARE = 0.2
# `Search.facts`. The last is the next class of the same size.
CLASS_MASS, CLASS_X, CLASS_Y, IS_COPIED, NEXT = range(5)
# The sizes to look at, beside a shape's own. The likeliest come first, which makes the rest quick.
_STEPS = sorted((y * y + x * x, y, x) for y in range(-RIM, RIM + 1) for x in range(-RIM, RIM + 1))
SIZES = np.array([(y, x) for square, y, x in _STEPS if square <= RIM * RIM + 1])


class Search(NamedTuple):
    classes: Classes
    facts: np.ndarray  # int32 (classes, 5)
    first_of_size: np.ndarray  # int32 (heights, widths): the class that was last used, or -1.
    canvas: np.ndarray
    tries: int  # So many classes of each size are compared with a shape.


def plan_marks(
    shapes: np.ndarray, lines: np.ndarray, bitmaps: np.ndarray, area: int, tries: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return the shapes that are worth coding as marks, and the `Layer.mark` of each."""
    search = Search(
        new_classes(HEAP, area),
        np.zeros((MAX_CLASSES, NEXT + 1), np.int32),
        np.full((MAX_SIDE + 1, MAX_SIDE + 1), -1, np.int32),
        np.zeros(CANVAS_SIZE, np.uint8),
        tries,
    )
    plan, twins = np.zeros((len(shapes), FOUNDED + 1), np.int64), _first_twins(shapes)
    for start in range(0, len(shapes), SHAPES_PER_CALL):
        _classify(
            search, shapes, bitmaps, twins, plan, start, min(start + SHAPES_PER_CALL, len(shapes))
        )
    frames = (plan[:, BOX_WIDTH] + 2 * RIM) * (plan[:, BOX_HEIGHT] + 2 * RIM)
    plan[np.cumsum(frames) > work_limit(area), MODE] = LEFT_OUT
    _drop_unused_classes(plan)
    is_kept = plan[:, MODE] != LEFT_OUT
    plan = plan[is_kept]
    plan[:, STARTS_LINE] = np.diff(lines[is_kept], prepend=-1) != 0
    return shapes[is_kept], plan


def draw_shape(shape: np.ndarray, bitmaps: np.ndarray, canvas: np.ndarray, x: int, y: int) -> None:
    """Put a shape on the canvas, so far from where a class's box would be."""
    corner, start, width = ORIGIN + (RIM + y) * CANVAS_STRIDE + RIM + x, shape[BITMAP], shape[W]
    for row in range(shape[H]):
        for column in range(width):
            canvas[corner + row * CANVAS_STRIDE + column] = bitmaps[start + row * width + column]


def _first_twins(shapes: np.ndarray) -> np.ndarray:
    """Return for each shape the first that seems to be exactly the same, or -1 if it is alone."""
    _, first, inverse, counts = np.unique(
        shapes[:, HASH], return_index=True, return_inverse=True, return_counts=True
    )
    has_twin, is_telling = counts[inverse] > 1, shapes[:, EDGES] >= FEW_EDGES
    if np.count_nonzero(has_twin & is_telling) < PRINTED_SHARE * np.count_nonzero(is_telling):
        has_twin &= shapes[:, EDGES] >= 3 * FEW_EDGES  # Smaller ones are twins by chance.
    return np.where(has_twin, first[inverse], -1).astype(np.int64)


def _drop_unused_classes(plan: np.ndarray) -> None:
    modes = plan[:, MODE]
    refers = (modes != LEFT_OUT) & (modes != NEW)
    is_used = np.bincount(plan[refers, CLASS], minlength=MAX_CLASSES) > 0
    is_idle = (modes >= FORK) & ~is_used[plan[:, FOUNDED]]
    modes[is_idle] = np.where(modes[is_idle] == FORK, BORROW, LEFT_OUT)
    plan[refers, CLASS] = (np.cumsum(is_used) - 1)[plan[refers, CLASS]]


@kernel
def _classify(
    search: Search,
    shapes: np.ndarray,
    bitmaps: np.ndarray,
    twins: np.ndarray,
    plan: np.ndarray,
    start: int,
    end: int,
) -> None:
    classes, canvas, facts = search.classes, search.canvas, search.facts
    for index in range(start, end):
        shape, mark, twin = shapes[index], plan[index], twins[index]
        width, height = shape[W] + 2 * RIM, shape[H] + 2 * RIM
        draw_shape(shape, bitmaps, canvas, 0, 0)
        mode, number, x, y = as_int(NEW), as_int(-1), as_int(0), as_int(0)
        has_original = 0 <= twin < index and plan[twin, MODE] >= FORK
        if has_original and not _distance(search, plan[twin, FOUNDED], 0, 0, 1):
            mode, number = COPY, plan[twin, FOUNDED]
        else:
            number, x, y, distance = _nearest(search, shape)
            if number >= 0:
                is_near = distance < JOIN_LIMIT * shape[EDGES]
                may_join = twin != index and not facts[number, IS_COPIED]
                mode = JOIN if is_near and may_join else FORK
        if mode >= FORK:
            mark[FOUNDED] = founded = found_class(classes, canvas, width, height)
            if founded >= 0:
                facts[founded, CLASS_MASS], facts[founded, IS_COPIED] = shape[MASS], twin == index
                facts[founded, CLASS_X], facts[founded, CLASS_Y] = shape[CENTRE_X], shape[CENTRE_Y]
                facts[founded, NEXT] = search.first_of_size[shape[H], shape[W]]
                search.first_of_size[shape[H], shape[W]] = founded
            else:
                mode = BORROW if mode == FORK else LEFT_OUT
        clear_frame(canvas, width, height)
        mark[MODE], mark[CLASS], mark[LEFT], mark[TOP] = mode, number, shape[X] - x, shape[Y] - y
        mark[BOX_WIDTH] = classes.table[number, WIDTH] if number >= 0 else shape[W]
        mark[BOX_HEIGHT] = classes.table[number, HEIGHT] if number >= 0 else shape[H]
        if mode == JOIN:
            _join(search, number, shape, bitmaps, x, y)


def _join(
    search: Search, number: int, shape: np.ndarray, bitmaps: np.ndarray, x: int, y: int
) -> None:
    facts, (width, height) = search.facts[number], frame_size(search.classes, number)
    draw_shape(shape, bitmaps, search.canvas, x, y)
    add_member(search.classes, number, search.canvas)
    clear_frame(search.canvas, width, height)
    members = search.classes.table[number, MEMBERS]
    facts[CLASS_MASS] += (shape[MASS] - facts[CLASS_MASS] + members // 2) // members
    facts[CLASS_X] += (shape[CENTRE_X] + 16 * x - facts[CLASS_X] + members // 2) // members
    facts[CLASS_Y] += (shape[CENTRE_Y] + 16 * y - facts[CLASS_Y] + members // 2) // members
    _move_to_front(search, number)


def _nearest(search: Search, shape: np.ndarray) -> tuple[int, int, int, int]:
    """Return the class that predicts the shape on the canvas best, or -1; how far the shape then
    lies from that class's box; and their distance."""
    facts, table = search.facts, search.classes.table
    best, best_x, best_y = as_int(-1), as_int(0), as_int(0)
    least = REFER_LIMIT * shape[EDGES]
    for size in range(SIZES.shape[0]):
        height, width = shape[H] + SIZES[size, 0], shape[W] + SIZES[size, 1]
        if not (0 < height <= MAX_SIDE and 0 < width <= MAX_SIDE):
            continue
        number, tries = as_int(search.first_of_size[height, width]), search.tries
        while number >= 0 and tries:
            x = (facts[number, CLASS_X] - shape[CENTRE_X] + 8) >> 4
            y = (facts[number, CLASS_Y] - shape[CENTRE_Y] + 8) >> 4
            # A large class is cheaper to name.
            penalty = (8 - min(bit_length(table[number, MEMBERS]), 8)) * (ONE_PIXEL // 4)
            is_possible = abs(facts[number, CLASS_MASS] - shape[MASS]) * ONE_PIXEL < 2 * least
            if is_possible and _fits(shape, width, height, x, y):
                distance = penalty + _distance(search, number, x, y, least - penalty)
                if distance < least:
                    best, best_x, best_y, least = number, x, y, distance
            number, tries = as_int(facts[number, NEXT]), tries - 1
    if best < 0:
        return best, best_x, best_y, least
    least, centre_x, centre_y = _distance(search, best, best_x, best_y, least), best_x, best_y
    for y in range(centre_y - 1, centre_y + 2):
        for x in range(centre_x - 1, centre_x + 2):
            if _fits(shape, table[best, WIDTH], table[best, HEIGHT], x, y):
                distance = _distance(search, best, x, y, least)
                if distance < least:
                    best_x, best_y, least = x, y, distance
    return best, best_x, best_y, least


def _fits(shape: np.ndarray, width: int, height: int, x: int, y: int) -> bool:
    """Return whether a shape, moved so, lies in the frame around a box."""
    return min(x, y) >= -RIM and x + shape[W] <= width + RIM and y + shape[H] <= height + RIM


def _distance(search: Search, number: int, x: int, y: int, enough: int) -> int:
    """Return the squared difference of a class's mean and the moved canvas, or `enough` or more."""
    classes = search.classes
    (width, height), start = frame_size(classes, number), classes.table[number, START]
    corner, result = ORIGIN - y * CANVAS_STRIDE - x, 0
    for row in range(height):
        sums = splat(np.int32(0), 8)
        for column in range(0, width, 16):
            mean = cast(load(classes.means, start + row * width + column, 16), np.int16)
            own = cast(load(search.canvas, corner + row * CANVAS_STRIDE + column, 16), np.int16)
            difference = select(cast(ramp(16), np.int16) < width - column, mean - own, 0)
            sums += dot_pairs(difference, difference)
        result += as_int(total(sums))
        if result >= enough:
            break
    return result


def _move_to_front(search: Search, number: int) -> None:
    facts, table = search.facts, search.classes.table
    height, width = table[number, HEIGHT], table[number, WIDTH]
    before = search.first_of_size[height, width]
    if before != number:
        while facts[before, NEXT] != number:
            before = facts[before, NEXT]
        facts[before, NEXT] = facts[number, NEXT]
        facts[number, NEXT] = search.first_of_size[height, width]
        search.first_of_size[height, width] = number
