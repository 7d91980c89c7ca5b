"""All that encoder and decoder hold while they code a layer: one bit for each pixel of a tile."""

from typing import NamedTuple

import numpy as np

from fraczip.entropy.binarisation import UNSIGNED_CONTEXTS
from fraczip.entropy.coder import take_models
from fraczip.methods.bilevel.classes import (
    CANVAS_SIZE,
    MAX_CLASSES,
    MEANS_USED,
    Classes,
    new_classes,
)
from fraczip.methods.bilevel.network import (
    FEATURES,
    HISTORIES,
    LANES,
    PLAIN_CONTEXTS,
    REACH,
    STREAK_SLOTS,
    TABLE_SHIFT,
    WEIGHT_ROWS,
    Network,
)
from fraczip.native.arena import Arena, copy_into, pin, view, zeros
from fraczip.native.simd import as_int, bit_length

TABLE = "bilevel-network"
MIN_SHIFT, MAX_SHIFT = 3, 31  # The background's reference lies so far up, and at most so far aside.
BORDER = MAX_SHIFT + REACH + 1  # So many zeros surround the plane.
MARKED = 1  # The plane's bit for the ink of marks. The background's ink is `network.INK`.
LOGIT_SLOTS = 1 << 17

# Each syntax element's contexts start here. Those of pixels come first.
GROUP = PLAIN_CONTEXTS
HEADER = GROUP + 16
MARK_SIZE = HEADER + UNSIGNED_CONTEXTS
MARK_CLASS = MARK_SIZE + 2 * UNSIGNED_CONTEXTS  # These two only name where the bytes go.
MARK_PLACE = MARK_CLASS + 1
CONTEXTS = MARK_PLACE + 1

# A mark's modes. It is coded from a class and joins it; is a copy of the class; is coded from a
# class and leaves it alone; is coded from a class and starts another; or starts one from nothing.
JOIN, COPY, BORROW, FORK, NEW = range(5)
# `Layer.mark`. The box is that of the class, or for NEW, whose class is -1, the mark's own.
MODE, CLASS, STARTS_LINE, LEFT, TOP, BOX_WIDTH, BOX_HEIGHT = range(7)
MARK_FIELDS = 7
# `Layer.line`: what the marks so far have left. The last two classes are counted from 1 here.
RIGHT, BASELINE, LINE_LEFT, LINE_BASELINE, PREVIOUS, SECOND, LAST_MODE, LAST_GAP, WORK = range(9)
LINE_FIELDS = 9


class Layer(NamedTuple):
    width: int
    height: int
    plane: np.ndarray  # uint8, flat, with a BORDER.
    net: Network
    classes: Classes
    canvas: np.ndarray  # uint8: the mark that is being coded. It is blank between marks.
    reference: np.ndarray  # Likewise, the mean of its class.
    logits: np.ndarray  # int32 (LOGIT_SLOTS, 2): a hash table for `mixing`.
    uses: np.ndarray  # int32: a binary tree that counts marks. Its leaves are the classes.
    line: np.ndarray
    mark: np.ndarray


def take_layer(arena: Arena, width: int, height: int) -> Layer:
    area = width * height
    net = Network(
        zeros(arena, WEIGHT_ROWS * LANES, np.int32),
        zeros(arena, 1 << min(max(bit_length(area) + 1, 16), 20), np.uint8),
        zeros(arena, STREAK_SLOTS, np.uint8),
        zeros(arena, (CONTEXTS, 4), np.int32),
        zeros(arena, FEATURES + HISTORIES, np.int64),
        zeros(arena, 3, np.int64),
    )
    layer = Layer(
        width,
        height,
        zeros(arena, (height + 2 * BORDER) * (width + 2 * BORDER), np.uint8),
        pin(arena, net),
        new_classes(arena, area),
        zeros(arena, CANVAS_SIZE, np.uint8),
        zeros(arena, CANVAS_SIZE, np.uint8),
        zeros(arena, (LOGIT_SLOTS, 2), np.int32),
        zeros(arena, 2 * MAX_CLASSES, np.int32),
        zeros(arena, LINE_FIELDS, np.int64),
        zeros(arena, MARK_FIELDS, np.int64),
    )
    return pin(arena, layer)


def start_tile(arena: Arena, layer: Layer, table: np.ndarray) -> None:
    copy_into(layer.net.models, take_models(arena, CONTEXTS))
    for row in range(WEIGHT_ROWS):
        for lane in range(LANES):
            layer.net.weights[row * LANES + lane] = as_int(table[row, lane]) << TABLE_SHIFT


def clear_layer(layer: Layer) -> None:
    """Forget the pixels and the classes, for the next layer. What was learned stays."""
    clear(layer.plane)
    clear(view(layer.classes.means, 0, layer.classes.totals[MEANS_USED]))
    clear(layer.classes.totals)
    clear(layer.uses)
    clear(layer.line)


def clear(array: np.ndarray) -> None:
    for index in range(array.size):
        array[index] = 0
