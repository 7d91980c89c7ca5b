"""A plane's classes, each with weights for the prediction and the scale, and its blocks' labels."""

from typing import NamedTuple

import numpy as np

from fraczip.entropy.binarisation import (
    SIGNED_CONTEXTS,
    code_bits,
    code_signed,
    code_tree,
    code_unsigned,
)
from fraczip.entropy.coder import Coder, code_bit
from fraczip.entropy.fields import code_fields
from fraczip.methods.predictive.buffer import TileBuffer, blocks_along
from fraczip.methods.predictive.contexts import (
    LABEL_BITS,
    LABEL_CONTEXTS,
    LABEL_FLAGS,
    LABELS,
    SCALE_WEIGHTS,
    SIZES,
    WEIGHTS,
)
from fraczip.methods.predictive.taps import EARLIER_BITS, OWN_BITS, scale_features
from fraczip.native import kernel
from fraczip.native.arena import Arena, pin, zeros
from fraczip.native.simd import as_int, bit_length

SHIFT_BITS = 4


class Classes(NamedTuple):
    own: int  # How many neighbours of its own plane the prediction reads, beside west.
    earlier: int  # How many of each earlier plane, beside the one at the same place.
    shifts: np.ndarray  # int64 (classes,): a class's `weights` are to be shifted up by so much.
    weights: np.ndarray  # int64 (classes, features)
    scale_weights: np.ndarray  # int64 (classes, features), none of them negative.
    labels: np.ndarray  # uint8 (block rows, block columns)


def new_classes(arena: Arena, buffer: TileBuffer, plane: int, sizes: np.ndarray) -> Classes:
    """`sizes` are the number of classes, `own` and `earlier`."""
    count, own, earlier = sizes[0], sizes[1], sizes[2]
    classes = Classes(
        own,
        earlier,
        zeros(arena, count, np.int64),
        zeros(arena, (count, own + plane * earlier), np.int64),
        zeros(arena, (count, scale_features(plane)), np.int64),
        zeros(arena, (blocks_along(buffer.height), blocks_along(buffer.width)), np.uint8),
    )
    return pin(arena, classes)


def write_classes(coder: Coder, models: np.ndarray, plane: int, classes: Classes) -> None:
    fields = [len(classes.shifts) - 1, classes.own, classes.earlier]
    code_fields(coder, [LABEL_BITS, OWN_BITS, EARLIER_BITS], fields)
    _code_classes(coder, models, classes, plane)


def read_classes(
    arena: Arena,
    coder: Coder,
    models: np.ndarray,
    buffer: TileBuffer,
    plane: int,
    sizes: np.ndarray,
) -> Classes:
    sizes[0] = code_bits(coder, LABEL_BITS, 0) + 1
    sizes[1] = code_bits(coder, OWN_BITS, 0)
    sizes[2] = code_bits(coder, EARLIER_BITS, 0)
    classes = new_classes(arena, buffer, plane, sizes)
    _code_classes(coder, models, classes, plane)
    return classes


@kernel
def _code_classes(coder: Coder, models: np.ndarray, classes: Classes, plane: int) -> None:
    count = len(classes.shifts)
    for label in range(count):
        _code_weights(coder, models, classes, label)
    if count > 1:
        for y in range(classes.labels.shape[0]):
            for x in range(classes.labels.shape[1]):
                classes.labels[y, x] = min(
                    _code_label(coder, models, classes, plane, y, x), count - 1
                )


def _code_weights(coder: Coder, models: np.ndarray, classes: Classes, label: int) -> None:
    """A weight's context is the mean size of the same one in the classes before."""
    weights, scale_weights, shifts = classes.weights, classes.scale_weights, classes.shifts
    shifts[label] = code_bits(coder, SHIFT_BITS, shifts[label])
    for feature in range(weights.shape[1]):
        size = 0
        for other in range(label):
            size += abs(weights[other, feature]) << shifts[other]
        size = min(bit_length((2 * size // max(label, 1)) >> shifts[label]), SIZES - 2)
        context = WEIGHTS + (size + 1 if label else 0) * SIGNED_CONTEXTS
        weights[label, feature] = code_signed(coder, models, context, weights[label, feature])
    last = scale_weights.shape[1] - 1
    for feature in range(last + 1):
        context = SCALE_WEIGHTS + (feature == last) * SIGNED_CONTEXTS
        weight = scale_weights[label, feature]
        scale_weights[label, feature] = code_unsigned(coder, models, context, weight)


def _code_label(
    coder: Coder, models: np.ndarray, classes: Classes, plane: int, y: int, x: int
) -> int:
    labels, first = classes.labels, LABELS + plane * LABEL_CONTEXTS
    label = as_int(labels[y, x])
    west = as_int(labels[y, x - 1]) if x else 0
    north = as_int(labels[y - 1, x]) if y else west
    northeast = as_int(labels[y - 1, x + 1]) if y and x + 1 < labels.shape[1] else north
    pattern = (west == north) + 2 * (west == northeast) + 4 * (north == northeast)
    if code_bit(coder, models, first + pattern, label == west):
        return west
    if north != west and code_bit(coder, models, first + 8 + pattern, label == north):
        return north
    if pattern < 2 and code_bit(coder, models, first + 16 + pattern, label == northeast):
        return northeast
    bits = bit_length(len(classes.shifts) - 1)
    return code_tree(coder, models, first + LABEL_FLAGS, bits, label)
