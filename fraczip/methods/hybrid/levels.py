"""A block's quantised coefficients in the stream, from the last one back to the first.

Quantisation is trellis-coded. The parities of the levels so far drive a machine of eight states,
and the state picks one of two quantisers: even multiples of the step, or odd ones and zero. The
encoder finds the best path, and gets nearly the error of the fine step at the bits of the coarse.

A level's context is the magnitude of its *neighbourhood*, a weighted sum of the levels on the three
diagonals after it. `scratch.history` is a ring of those diagonals and the current one.
"""

import numpy as np

from fraczip.entropy.binarisation import code_bits, code_tree, code_unsigned
from fraczip.entropy.coder import PROBABILITY_BITS, code_bit
from fraczip.entropy.reading import is_plain_reader, read_at_probability, read_bit
from fraczip.methods.hybrid.contexts import (
    AREAS,
    CONTEXTS,
    DEPTHS,
    ESCAPE,
    IS_CODED,
    IS_NONZERO,
    LAST,
    LAST_GROUPS,
    MAGNITUDES,
    NEIGHBOURHOODS,
    SIZES,
    TRANSFORMS,
    UNARY_LEVELS,
    ZERO_NEIGHBOURHOODS,
    ZONES,
)
from fraczip.methods.hybrid.state import (
    BLOCK_COPY,
    CODED,
    DIRECTIONS,
    MODE,
    SUPERBLOCK,
    TRANSFORM,
    Block,
    CodingTree,
    area_class,
    neighbours,
)
from fraczip.methods.hybrid.transform import (
    DCT,
    SCANS,
    SECONDARY,
    TRANSFORM_SKIP,
    coded_shape,
    scan_number,
    secondary_class,
)
from fraczip.native import Const, inline
from fraczip.native.arena import view
from fraczip.native.simd import as_int, bit_length, splat, store

STATES = 8
NEXT_STATE = np.array([[0, 2], [5, 7], [1, 3], [6, 4], [2, 0], [4, 6], [3, 1], [7, 5]], np.uint8)
MAX_LEVEL = 1 << 17

NO_NEIGHBOURHOOD = NEIGHBOURHOODS  # The last level has none, and so a context of its own.
# How many low bits of a magnitude bypass the models, where its neighbourhood is large.
BYPASS_BITS = np.array([0] * 12 + [1, 1, 2, 3] + [0], np.uint8)
ZONE_OF_DIAGONAL = np.searchsorted([1, 3, 7], np.arange(SUPERBLOCK), "right").astype(np.uint8)


@inline
def size_class(block: Block, transform: int) -> int:
    if transform == TRANSFORM_SKIP:
        return SIZES - 1
    return min((area_class(block) + 1) >> 1, 2) if transform < SECONDARY else 0


@inline
def neighbourhood_class(history: np.ndarray, diagonal: int, x: int) -> int:
    """Return a neighbourhood's magnitude in half octaves."""
    a, b, c = history[(diagonal + 1) & 3], history[(diagonal + 2) & 3], history[(diagonal + 3) & 3]
    near = 4 * (a[x] + a[x + 1]) + 2 * (b[x] + b[x + 2]) + 3 * b[x + 1]
    return min(
        last_group(near + c[x] + c[x + 1] + c[x + 2] + c[x + 3] + 2)[0] - 2, NEIGHBOURHOODS - 1
    )


@inline
def zero_set_of(plane: int, size: int, diagonal: int, last_diagonal: int) -> int:
    depth = (4 * diagonal < 3 * last_diagonal) + (5 * diagonal < 2 * last_diagonal)
    return ((plane * SIZES + size) * ZONES + ZONE_OF_DIAGONAL[diagonal]) * DEPTHS + depth


@inline
def zero_context(context_set: int, odd: int, neighbourhood: int) -> int:
    return (
        IS_NONZERO
        + (2 * context_set + odd) * ZERO_NEIGHBOURHOODS
        + min(neighbourhood, ZERO_NEIGHBOURHOODS - 1)
    )


@inline
def magnitude_set_of(plane: int, size: int, diagonal: int) -> int:
    zone = 3 if size == SIZES - 1 else min(as_int(ZONE_OF_DIAGONAL[diagonal]), 2)
    return 4 * min(plane, 1) + zone


@inline
def magnitude_context(context_set: int, odd: int, neighbourhood: int) -> int:
    return (
        MAGNITUDES + ((2 * context_set + odd) * (NEIGHBOURHOODS + 1) + neighbourhood) * UNARY_LEVELS
    )


@inline
def last_set(plane: int, block: Block, transform: int) -> int:
    kind = 2 if transform >= SECONDARY else 1 if transform == TRANSFORM_SKIP else 0
    return (3 * plane + kind) * 7 + min(area_class(block), 6)


@inline
def last_group(last: int) -> tuple[int, int]:
    """Return the group of a scan position, two to an octave, and the bits that pick within it."""
    extra = max(bit_length(last) - 2, 0)
    return 2 * extra + (last >> extra), extra


def code_is_coded(tree: CodingTree, block: Block, plane: int, coded: bool) -> int:
    left, above = neighbours(tree, block, CODED, 0)
    after_coded = (tree.mode_info[CODED] >> (plane - 1)) & 1 if plane > tree.first else 0
    kind = 2 * (tree.mode_info[MODE] >= BLOCK_COPY) + after_coded
    coded_neighbours = ((left >> plane) & 1) + ((above >> plane) & 1)
    context = IS_CODED + ((plane * AREAS + area_class(block)) * 3 + coded_neighbours) * 4 + kind
    return code_bit(tree.coder, tree.models, context, coded)


def code_transform(tree: CodingTree, block: Block, plane: int, transform: int) -> int:
    mode = tree.mode_info[MODE]
    kind = 3 if mode >= BLOCK_COPY else 2 if mode >= DIRECTIONS else 1 if mode >= 31 else 0
    context = TRANSFORMS + ((min(plane, 1) * 4 + kind) * 5 + (area_class(block) >> 1)) * 8
    result = code_tree(tree.coder, tree.models, context, 3, transform)
    return DCT if max(block.height, block.width) == SUPERBLOCK and result < SECONDARY else result


def code_levels(tree: CodingTree, block: Block, plane: int, given: int) -> int:
    """Code a plane's transform and `given` levels. Returns how many there are."""
    coder, models, mode_info = tree.coder, tree.models, tree.mode_info
    if not code_is_coded(tree, block, plane, given > 0):
        return 0
    mode_info[CODED] |= 1 << plane
    transform = code_transform(tree, block, plane, mode_info[TRANSFORM + plane])
    mode_info[TRANSFORM + plane] = transform
    rows, columns = coded_shape(block)
    most = secondary_class(tree, block)[1] if transform >= SECONDARY else rows * columns

    context = LAST + 32 * last_set(plane, block, transform)
    group = code_tree(coder, models, context, 5, last_group(max(given - 1, 0))[0])
    extra = max((min(group, LAST_GROUPS - 1) - 2) >> 1, 0)
    count = min(((group - 2 * extra) << extra) + code_bits(coder, extra, given - 1) + 1, most)
    if is_plain_reader(coder):
        _code_run(tree, block, plane, size_class(block, transform), count, 1)
    else:
        _code_run(tree, block, plane, size_class(block, transform), count, 0)
    return count


@inline
def _bit(tree: CodingTree, context: int, bit: bool, reads: Const) -> int:
    """Levels are most of a stream, so their loop is compiled once more for a reader alone."""
    if reads:
        return read_bit(tree.coder, view(tree.models, 0, (CONTEXTS, 4)), context)
    return code_bit(tree.coder, tree.models, context, bit)


@inline
def _sign(tree: CodingTree, is_negative: bool, reads: Const) -> int:
    if reads:
        return read_at_probability(tree.coder, 1 << (PROBABILITY_BITS - 1))
    return code_bits(tree.coder, 1, 1 if is_negative else 0)


def _code_run(
    tree: CodingTree, block: Block, plane: int, size: int, count: int, reads: Const
) -> None:
    levels, scan = tree.scratch.levels, SCANS[scan_number(block)]
    history = view(tree.scratch.history, 0, (4, 64))  # A constant shape spares a multiplication.
    last_diagonal = as_int(scan[count - 1, 0] + scan[count - 1, 1])
    store(history, (0, 0), splat(np.uint8(0), 256))
    state, current, zero_set, magnitude_set, upcoming = 0, -1, 0, 0, 0
    for i in range(count - 1, -1, -1):
        x, odd = as_int(scan[i, 1]), state & 1
        diagonal = scan[i, 0] + x
        if diagonal != current:
            current, zero_set = diagonal, zero_set_of(plane, size, diagonal, last_diagonal)
            magnitude_set = magnitude_set_of(plane, size, diagonal)
            store(history, (diagonal & 3, 0), splat(np.uint8(0), 64))
            upcoming = (
                neighbourhood_class(history, diagonal, x) if i < count - 1 else NO_NEIGHBOURHOOD
            )
        # The next one along the diagonal does not depend on this level. Found now, it is ready
        # when the CPU recovers from mispredicting this one's bits.
        neighbourhood, upcoming = upcoming, neighbourhood_class(history, diagonal, max(x - 1, 0))
        level = 0
        context = zero_context(zero_set, odd, neighbourhood)
        if i == count - 1 or _bit(tree, context, levels[i] != 0, reads):
            context = magnitude_context(magnitude_set, odd, neighbourhood)
            level = _code_magnitude(
                tree, context, BYPASS_BITS[neighbourhood], abs(levels[i]), reads
            )
            history[diagonal & 3, x] = min(level, 255)
            levels[i] = level * (1 - 2 * _sign(tree, levels[i] < 0, reads))
        else:
            levels[i] = 0
        state = as_int(NEXT_STATE[state, level & 1])


@inline
def _code_magnitude(tree: CodingTree, context: int, bypass: int, level: int, reads: Const) -> int:
    high, result = (level - 1) >> bypass, 0
    while result < UNARY_LEVELS and _bit(tree, context + result, high > result, reads):
        result += 1
    if result == UNARY_LEVELS:
        result += code_unsigned(tree.coder, tree.models, ESCAPE, high - UNARY_LEVELS)
    low = code_bits(tree.coder, bypass, level - 1) if bypass else 0
    return min((result << bypass) + low + 1, MAX_LEVEL)


def dequantise(tree: CodingTree, count: int, step: int) -> None:
    """Turn `scratch.levels` into `scratch.values`."""
    levels, values = tree.scratch.levels, tree.scratch.values
    state = 0
    for i in range(count - 1, -1, -1):
        level = abs(levels[i])
        value = min((max(2 * level - (state & 1), 0) * step + 8) >> 4, 1 << 19)
        values[i] = -value if levels[i] < 0 else value
        state = as_int(NEXT_STATE[state, level & 1])
