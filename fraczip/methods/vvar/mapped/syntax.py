"""A square's syntax: it is split, or constant, or an earlier piece with a contrast. All but a split
then have a brightness. Each bit mixes two contexts."""

from itertools import accumulate

import numpy as np

from fraczip.dsp.colour import UNIT
from fraczip.entropy.binarisation import code_bits
from fraczip.entropy.coder import MEASURE, Coder, code_at_probability
from fraczip.entropy.logistic_mixing import code_mixed, log2_fixed, probability_of
from fraczip.methods.vvar.canvas import SUPERBLOCK, TOP_LEVEL, node_index
from fraczip.methods.vvar.codebook import (
    BIT_AT,
    BYTE_AT,
    POSITION,
    THRESHOLD,
    USES,
    key_bit,
    root_of,
)
from fraczip.methods.vvar.contexts import DISTANCE_CLASS, DISTANCE_CLASSES
from fraczip.methods.vvar.mapped.plane import (
    ACTIVITIES,
    ACTIVITY,
    AT,
    BRIGHTNESS,
    CENTRE,
    CONSTANT,
    CONTRAST,
    DETAIL,
    DIAGONAL,
    EDGE,
    MAX_FEATURE_SCALE,
    MEAN,
    MISMATCH,
    NEIGHBOURS,
    PIECE,
    QUARTER,
    SHAPE_FEATURES,
    SPLIT,
    STEP,
    SUM,
    WHOLE,
    Plane,
    feature_scale,
    gather_border,
    reconstruct,
)
from fraczip.native import inline, kernel
from fraczip.native.simd import as_int, bit_length

MAPPED = 1  # With SPLIT and CONSTANT, this is the kind of a choice.
CONTRASTS = np.array([2, -2, 1, -1, 3, -3])  # They are in halves.
IS_SPLIT, IS_MAPPED, IS_NEGATIVE, IS_SCALED, IS_AMPLIFIED = range(5)  # These are the flags.

# A brightness is a zero flag, a sign, a unary magnitude, and from UNARY on an Exp-Golomb code.
UNARY, ESCAPE_BITS = 12, 10
_BINS = 2 + UNARY + ESCAPE_BITS

_LEVELS, _NEIGHBOURS = TOP_LEVEL + 1, 16
_DIGEST_TEST = 8 * SHAPE_FEATURES  # The branches on all bits of the digest share their contexts.
_TESTS = MAX_FEATURE_SCALE * (_DIGEST_TEST + 1)
(
    FLAG_BY_ACTIVITY,
    FLAG_BY_NEIGHBOURS,
    BRANCH_BY_PREDICTION,
    BRANCH_BY_MAGNITUDE,
    BRIGHTNESS_BY_SPREAD,
    BRIGHTNESS_BY_SLOPE,
    CONTEXTS,
) = accumulate(
    [
        5 * _LEVELS * ACTIVITIES * 4,
        5 * _LEVELS * _NEIGHBOURS,
        _TESTS * ACTIVITIES // 2 * DISTANCE_CLASSES,
        _TESTS * ACTIVITIES * DISTANCE_CLASSES,
        2 * _LEVELS * ACTIVITIES * _BINS,
        2 * _LEVELS * DISTANCE_CLASSES * _BINS,
    ],
    initial=0,
)
# These are the names under which `spending` reports the contexts from each index on.
ELEMENTS = {
    FLAG_BY_ACTIVITY: "tree",
    FLAG_BY_ACTIVITY + IS_NEGATIVE * _LEVELS * ACTIVITIES * 4: "contrasts",
    BRANCH_BY_PREDICTION: "labels",
    BRIGHTNESS_BY_SPREAD: "brightnesses",
}


@inline
def _distance_class(distance: int) -> int:
    return as_int(DISTANCE_CLASS[min(max(distance, -256), 255) + 256])


def _code_bit(coder: Coder, plane: Plane, first: int, second: int, bias: int, bit: int) -> int:
    if coder.mode == MEASURE:  # The contexts must not learn from a choice that is only tried.
        return code_at_probability(coder, probability_of(plane.logits, first, second, bias), bit)
    return code_mixed(coder, plane.logits, first, second, bias, bit)


def _code_flag(coder: Coder, plane: Plane, level: int, flag: int, value: bool) -> int:
    border, row = plane.borders, flag * _LEVELS + level
    by_activity = (row * ACTIVITIES + border[level, ACTIVITY]) * 4 + border[level, QUARTER]
    by_neighbours = FLAG_BY_NEIGHBOURS + row * _NEIGHBOURS + border[level, NEIGHBOURS]
    return _code_bit(coder, plane, FLAG_BY_ACTIVITY + by_activity, by_neighbours, 0, int(value))


@inline
def can_map(plane: Plane, level: int) -> bool:
    return plane.borders[level, WHOLE] != 0 and plane.codebook.cells[root_of(level)] != 0


def code_kind(coder: Coder, plane: Plane, level: int, kind: int) -> int:
    if level and _code_flag(coder, plane, level, IS_SPLIT, kind == SPLIT):
        return SPLIT
    if can_map(plane, level) and _code_flag(coder, plane, level, IS_MAPPED, kind == MAPPED):
        return MAPPED
    return CONSTANT


def code_contrast(coder: Coder, plane: Plane, level: int, contrast: int) -> int:
    sign = -1 if _code_flag(coder, plane, level, IS_NEGATIVE, contrast < 0) else 1
    if not _code_flag(coder, plane, level, IS_SCALED, abs(contrast) != 2):
        return 2 * sign
    return sign * (3 if _code_flag(coder, plane, level, IS_AMPLIFIED, abs(contrast) == 3) else 1)


@inline
def branch_contexts(plane: Plane, level: int, branch: int, contrast: int) -> tuple[int, int, int]:
    """Return the two contexts and the bias of the bit that chooses a branch's side."""
    cells, scale = plane.codebook.cells, feature_scale(level)
    position, threshold = cells[branch + POSITION], as_int(cells[branch + THRESHOLD])
    feature, test, by_prediction, by_magnitude = as_int(BYTE_AT[position]), _DIGEST_TEST, 0, 0
    if feature < SHAPE_FEATURES:
        test = SHAPE_FEATURES * (7 - as_int(BIT_AT[position])) + feature
        threshold -= 0 if feature == DETAIL else CENTRE
        predicted = 0
        if feature < DIAGONAL:  # The square is expected to have 11/16 of its border's slope.
            predicted = (11 * scale * plane.borders[level, feature] // contrast) >> (level + 3)
        by_prediction = _distance_class(predicted - threshold)
        by_magnitude = _distance_class((-threshold * abs(contrast)) >> 1)
    row = ((scale - 1) * (_DIGEST_TEST + 1) + test) * ACTIVITIES + plane.borders[level, ACTIVITY]
    return (
        BRANCH_BY_PREDICTION + (row >> 1) * DISTANCE_CLASSES + by_prediction,
        BRANCH_BY_MAGNITUDE + row * DISTANCE_CLASSES + by_magnitude,
        log2_fixed(cells[branch + 2 + USES]) - log2_fixed(cells[branch + USES]),
    )


@inline
def _code_label(coder: Coder, plane: Plane, level: int, piece: int, contrast: int) -> int:
    """Walk the level's trie down to a piece, and count the use."""
    cells, edge = plane.codebook.cells, root_of(level)
    cells[edge + USES] += 1
    while cells[edge] > 0:
        branch = as_int(cells[edge])
        first, second, bias = branch_contexts(plane, level, branch, contrast)
        bit = key_bit(plane.codebook, piece, cells[branch + POSITION])
        edge = branch + 2 * _code_bit(coder, plane, first, second, bias, bit)
        cells[edge + USES] += 1
    return -as_int(cells[edge])


def brightness_contexts(plane: Plane, level: int, piece: int, contrast: int) -> tuple[int, int]:
    """Return where two sets of contexts start. The first says how far off the prediction may be,
    and the second in which direction."""
    border, row = plane.borders, level
    spread, slope = border[level, ACTIVITY], border[level, MISMATCH]
    if piece != CONSTANT:
        samples, stride, step = plane.canvas.samples, plane.canvas.stride, border[level, STEP]
        at, source = border[level, AT], as_int(plane.codebook.values[piece])
        edge, misfit = as_int(plane.moments[piece, EDGE]), 0
        brightness = border[level, MEAN] - ((contrast * edge) >> 1)
        for i in range(1 << level):
            for along, outwards in ((i, stride), (i * stride, 1)):
                mapped = UNIT // 2 * contrast * as_int(samples[source + along]) + brightness
                misfit += abs(UNIT * as_int(samples[at + along - outwards]) - mapped)
        mean = (UNIT * as_int(plane.moments[piece, SUM])) >> (2 * level)
        row, slope = _LEVELS + level, contrast * (edge - mean) // step
        spread = min(bit_length(misfit // (step << level)), ACTIVITIES - 1)
    return (
        BRIGHTNESS_BY_SPREAD + (row * ACTIVITIES + spread) * _BINS,
        BRIGHTNESS_BY_SLOPE + (row * DISTANCE_CLASSES + _distance_class(slope)) * _BINS,
    )


def code_brightness(coder: Coder, plane: Plane, first: int, second: int, steps: int) -> int:
    """Code how many quantiser steps a brightness lies from its prediction."""
    if not _code_bit(coder, plane, first, second, 0, int(steps != 0)):
        return 0
    is_negative = _code_bit(coder, plane, first + 1, second + 1, 0, int(steps < 0))
    rest = max(abs(steps) - UNARY, 1)  # It is coded as its length, and its bits but the first.
    wanted, count = min(abs(steps) - 1, UNARY) + bit_length(rest) - 1, 0
    while count < UNARY + ESCAPE_BITS and _code_bit(
        coder, plane, first + 2 + count, second + 2 + count, 0, int(count < wanted)
    ):
        count += 1
    magnitude = count + 1
    if count > UNARY:
        magnitude = UNARY + (1 << (count - UNARY)) + code_bits(coder, count - UNARY, rest)
    return -magnitude if is_negative else magnitude


def _code_square(coder: Coder, plane: Plane, level: int, y: int, x: int) -> int:
    """Write the square's choice, or read it into `choices`. Return its kind."""
    if y >= plane.canvas.height or x >= plane.canvas.width:
        return CONSTANT
    choices, node = plane.choices, node_index(plane.canvas, level, y, x)
    gather_border(plane, level, y, x)
    piece, contrast = as_int(choices[node, PIECE]), 0
    kind = code_kind(coder, plane, level, min(piece, MAPPED))
    if kind == SPLIT:
        half = 1 << (level - 1)
        for quarter in range(4):
            down, right = y + half * (quarter >> 1), x + half * (quarter & 1)
            _code_square(coder, plane, level - 1, down, right)
    else:
        if kind == MAPPED:
            contrast = code_contrast(coder, plane, level, as_int(choices[node, CONTRAST]))
            piece = _code_label(coder, plane, level, piece, contrast)
        else:
            piece = CONSTANT
        first, second = brightness_contexts(plane, level, piece, contrast)
        steps = code_brightness(coder, plane, first, second, as_int(choices[node, BRIGHTNESS]))
        choices[node, PIECE], choices[node, CONTRAST] = piece, contrast
        choices[node, BRIGHTNESS] = steps
    reconstruct(plane, level, y, x, node)
    return kind


@kernel
def code_superblocks(coder: Coder, plane: Plane, first: int, count: int) -> None:
    """Code some superblocks, which are numbered row by row."""
    for superblock in range(first, first + count):
        y = superblock // plane.canvas.columns * SUPERBLOCK
        x = superblock % plane.canvas.columns * SUPERBLOCK
        _code_square(coder, plane, TOP_LEVEL, y, x)
