"""The syntax of one mark: its mode, its class, its place on a line of text, and its pixels."""

from fraczip.entropy.binarisation import UNSIGNED_CONTEXTS, code_unsigned
from fraczip.entropy.coder import LAST_CONTEXT, Coder
from fraczip.entropy.logistic_mixing import log2_fixed
from fraczip.methods.bilevel.classes import (
    CANVAS_STRIDE,
    COUNT,
    HEIGHT,
    MAX_CLASSES,
    MAX_SIDE,
    MEMBERS,
    ORIGIN,
    RIM,
    WIDTH,
    add_member,
    clear_frame,
    draw_mean,
    found_class,
)
from fraczip.methods.bilevel.mixing import OF_CLASS, OF_MODE, code_decision
from fraczip.methods.bilevel.network import MEMBER, NEW_MARK, SIMILAR, code_span
from fraczip.methods.bilevel.placement import code_place, place_class
from fraczip.methods.bilevel.state import (
    BORDER,
    BOX_HEIGHT,
    BOX_WIDTH,
    CLASS,
    COPY,
    FORK,
    JOIN,
    LAST_MODE,
    LEFT,
    MARK_CLASS,
    MARK_SIZE,
    MODE,
    NEW,
    PREVIOUS,
    SECOND,
    TOP,
    WORK,
    Layer,
    clear,
)
from fraczip.native.arena import require
from fraczip.native.simd import as_int, bit_length

OVERHANG = 8  # A box may reach so far past the tile.
WORK_PER_PIXEL = 4  # All frames together may cover the tile so many times.


def work_limit(area: int) -> int:
    return WORK_PER_PIXEL * area + (1 << 16)


def code_mark(coder: Coder, layer: Layer) -> None:
    """Code `layer.mark`, whose pixels a writer has put on the canvas, and draw it on the plane."""
    mark, line, classes = layer.mark, layer.line, layer.classes
    _code_mode_and_class(coder, layer)
    mode, number = mark[MODE], mark[CLASS]
    width, height = mark[BOX_WIDTH] + 2 * RIM, mark[BOX_HEIGHT] + 2 * RIM
    code_place(coder, layer)
    line[WORK] += width * height
    require(-OVERHANG <= mark[LEFT] <= layer.width + OVERHANG - mark[BOX_WIDTH])
    require(-OVERHANG <= mark[TOP] <= layer.height + OVERHANG - mark[BOX_HEIGHT])
    require(line[WORK] <= work_limit(layer.width * layer.height))
    _code_pixels(coder, layer, width, height)
    if mode == JOIN:
        add_member(classes, number, layer.canvas)
    elif mode >= FORK:
        number = found_class(classes, layer.canvas, width, height)
        require(number >= 0)
        place_class(layer, number)
    _count_use(layer, number)
    line[SECOND], line[PREVIOUS], line[LAST_MODE] = line[PREVIOUS], number + 1, mode
    stride = layer.width + 2 * BORDER
    corner = (mark[TOP] - RIM + BORDER) * stride + mark[LEFT] - RIM + BORDER
    for y in range(height):
        for x in range(width):
            layer.plane[corner + y * stride + x] |= (
                layer.canvas[ORIGIN + y * CANVAS_STRIDE + x] >> 7
            )
    clear_frame(layer.canvas, width, height)


def _code_mode_and_class(coder: Coder, layer: Layer) -> None:
    mark, line, table = layer.mark, layer.line, layer.classes.table
    coder.state[LAST_CONTEXT] = MARK_CLASS
    if code_decision(coder, layer, OF_MODE, 0, line[LAST_MODE], 0, 0, mark[MODE] == NEW):
        models = layer.net.models
        width = 1 + code_unsigned(coder, models, MARK_SIZE, mark[BOX_WIDTH] - 1)
        height = 1 + code_unsigned(
            coder, models, MARK_SIZE + UNSIGNED_CONTEXTS, mark[BOX_HEIGHT] - 1
        )
        mark[MODE], mark[CLASS], mark[BOX_WIDTH], mark[BOX_HEIGHT] = NEW, -1, width, height
        require(max(width, height) <= MAX_SIDE)
        return
    require(layer.classes.totals[COUNT] > 0)
    number, mode = _code_class(coder, layer), JOIN
    while mode < FORK and code_decision(
        coder, layer, OF_MODE, 1 + mode, line[LAST_MODE], number + 1, 0, mark[MODE] > mode
    ):
        mode += 1
    mark[MODE], mark[CLASS] = mode, number
    mark[BOX_WIDTH], mark[BOX_HEIGHT] = table[number, WIDTH], table[number, HEIGHT]


def _code_class(coder: Coder, layer: Layer) -> int:
    """Walk down a binary tree over the classes. A branch is as likely as it was used, corrected
    by what followed the last class and the last two."""
    line, uses, leaf = layer.line, layer.uses, MAX_CLASSES + layer.mark[CLASS]
    pair = line[PREVIOUS] + (line[SECOND] << 15)
    node = 1
    while node < MAX_CLASSES:
        bit = 0
        if uses[2 * node + 1]:
            bias = log2_fixed(uses[2 * node + 1]) - log2_fixed(uses[2 * node])
            wanted = (leaf >> (bit_length(MAX_CLASSES) - bit_length(node) - 1)) & 1
            bit = code_decision(coder, layer, OF_CLASS, node, line[PREVIOUS], pair, bias, wanted)
        node = 2 * node + bit
    return node - MAX_CLASSES


def _count_use(layer: Layer, number: int) -> None:
    node = MAX_CLASSES + number
    while node:
        layer.uses[node] += 1
        node >>= 1


def _code_pixels(coder: Coder, layer: Layer, width: int, height: int) -> None:
    mode, number, net = layer.mark[MODE], layer.mark[CLASS], layer.net
    if mode == COPY:
        draw_mean(layer.classes, number, layer.canvas)
        return
    kind, rim = as_int(NEW_MARK), as_int(RIM)
    if mode != NEW:
        members = layer.classes.table[number, MEMBERS]
        kind, rim = MEMBER + min(bit_length(members) - 1, 3) if mode == JOIN else SIMILAR, 0
        draw_mean(layer.classes, number, layer.reference)
    clear(net.drift)
    for y in range(rim, height - rim):
        start = ORIGIN + y * CANVAS_STRIDE + rim
        code_span(
            coder,
            net,
            kind,
            layer.canvas,
            start,
            width - 2 * rim,
            CANVAS_STRIDE,
            layer.reference,
            0,
        )
    clear_frame(layer.reference, width, height)
