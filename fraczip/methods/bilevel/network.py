"""The model of one pixel: a small neural network in integers, which learns as it codes.

Each *feature* is a few pixels, or what a large context has seen so far. Its value picks a vector,
its embedding. The hidden layer is the sum of those vectors, so it needs no multiplication, and the
logit is a weighted sum of its positive lanes. Plain surroundings skip all that.
"""

from typing import NamedTuple

import numpy as np

from fraczip.entropy.coder import (
    LAST_CONTEXT,
    PROBABILITY_BITS,
    Coder,
    code_at_probability,
    code_bit,
)
from fraczip.entropy.logistic_mixing import probability_at
from fraczip.native import inline
from fraczip.native.simd import as_int, bitmask, clamp, load, select, splat, store, total

INK = 254  # A coded pixel is this or 0. The lowest bit is the caller's.
REACH = 16  # No feature reads a pixel that lies further away, along a row or a column.

# What a pixel is part of. From SCREEN on it has a *reference*: the background a halftone's period
# away, the mean of a class that its mark is only like, or that of its mark's own class.
BACKGROUND, NEW_MARK, SCREEN, SIMILAR, MEMBER = range(5)
KINDS = MEMBER + 4  # MEMBER is the first of four, by the size of the class.

LANES, VALUES = 16, 128
HISTORIES = 5
OWN_FEATURES, FEATURES = 12, 24  # Only the first are used without a reference.
OUTPUT_SETS = KINDS * 16
WEIGHT_ROWS = FEATURES * VALUES + OUTPUT_SETS
TABLE_SHIFT = 9  # The trained table lacks so many low bits of each weight.
PLAIN_CONTEXTS = KINDS * 16
MAX_ACTIVATION = 2047
MAX_TALLY = 10  # A history is two tallies up to this, of zeros and of ones.
STREAK_SLOTS = 1 << 15
SURE_STREAK = 127  # Surroundings that gave the same pixel so often in a row count as plain.
SMALL_ERROR = 256  # Out of 65536. A smaller error teaches too little to be worth the time.


def _next_history(history: int, bit: int) -> int:
    tallies = list(divmod(history, MAX_TALLY + 1))
    if tallies[bit] < MAX_TALLY:
        tallies[bit] += 1
    elif tallies[1 - bit]:
        tallies[bit], tallies[1 - bit] = MAX_TALLY * 2 // 3 + 1, tallies[1 - bit] * 2 // 3
    return tallies[0] * (MAX_TALLY + 1) + tallies[1]


NEXT_HISTORY = np.array(
    [[_next_history(history, bit) for bit in (0, 1)] for history in range((MAX_TALLY + 1) ** 2)],
    np.uint8,
)


class Network(NamedTuple):
    weights: (
        np.ndarray
    )  # int32, WEIGHT_ROWS rows of LANES: the embeddings, then the output weights.
    histories: np.ndarray  # uint8: a hash table, whose size is a power of two.
    streaks: np.ndarray  # uint8 (STREAK_SLOTS): twice a streak's length, plus its pixel.
    models: np.ndarray  # For `code_bit`. The first PLAIN_CONTEXTS are for plain surroundings.
    picked: np.ndarray  # int64 (FEATURES + HISTORIES): this pixel's values, then its slots.
    # int64 (3): by how much of a pixel this mark lies right of its reference and below it, and how
    # much bolder it is. They are learned from its pixels so far, by least mean squares.
    drift: np.ndarray


def code_span(
    coder: Coder,
    net: Network,
    kind: int,
    pixels: np.ndarray,
    start: int,
    count: int,
    stride: int,
    reference: np.ndarray,
    shift: int,
) -> None:
    """Code `count` pixels of a row. That of index i is predicted from `reference[i - shift]`."""
    row0 = _row(pixels, start - 8)  # The 16 pixels before this one, the nearest in the top bit.
    for at in range(start, start + count):
        row1, row2 = _row(pixels, at - stride), _row(pixels, at - 2 * stride)
        row3, bit, window = _row(pixels, at - 3 * stride), as_int(pixels[at]) >> 7, 0
        near = _before(row0, -2, 2) | (_bits(row1, -2, 5) << 2)
        small = near | (_before(row0, -3, 1) << 7) | (_bits(row2, -2, 5) << 8)
        if kind >= SCREEN:
            for y in range(3):
                window |= _bits(_row(reference, at - shift + (y - 1) * stride), -1, 3) << (3 * y)
        slot = hashed(small | (window << 13) | (kind << 22)) & (STREAK_SLOTS - 1)
        streak = as_int(net.streaks[slot])
        if small | window == 0 or streak >= 2 * SURE_STREAK:
            usual = streak & 1 if small | window else 0
            flip = 0xFFFF * usual
            context = (
                (_before(row0 ^ flip, -6, 3) != 0)
                + 2 * (_bits((row1 ^ flip) | (row2 ^ flip), 3, 3) != 0)
                + 4 * (_bits(row3 ^ flip, -3, 7) != 0)
                + 8 * usual
            )
            bit = code_bit(coder, net.models, 16 * kind + context, bit)
        else:
            _pick_own(net, pixels, at, stride, row0, small, kind >= SCREEN)
            if kind >= SCREEN:
                _look_up(net, 4, 22, near | (window << 7) | (kind << 16))
                bit = _code_with_reference(coder, net, kind, reference, at - shift, stride, bit)
            else:
                bit = _code_pixel(coder, net, kind, OWN_FEATURES, HISTORIES - 1, bit)
        net.streaks[slot] = min(streak + 2, 2 * SURE_STREAK + bit) if streak & 1 == bit else bit
        pixels[at] |= INK * bit
        row0 = (row0 >> 1) | (bit << 15)


@inline
def _pick_own(
    net: Network,
    pixels: np.ndarray,
    at: int,
    stride: int,
    row0: int,
    small: int,
    has_reference: bool,
) -> None:
    """Set the features that are of the pixels before this one."""
    row1, row2 = _row(pixels, at - stride), _row(pixels, at - 2 * stride)
    row3, row4 = _row(pixels, at - 3 * stride), _row(pixels, at - 4 * stride)
    row5, row6 = _row(pixels, at - 5 * stride), _row(pixels, at - 6 * stride)
    picked = net.picked
    picked[0] = small & 127
    picked[1], picked[2], picked[3] = _bits(row2, -3, 7), _bits(row3, -3, 7), _bits(row4, -3, 7)
    picked[4] = _before(row0, -6, 4) | (_bits(row1, -5, 3) << 4)
    picked[5] = _bits(row1, 3, 4) | (_bits(row2, 4, 3) << 4)
    picked[6] = _bits(row5, -2, 4) | (_bits(row6, -1, 3) << 4)
    picked[7] = _before(row0, -10, 4) | (_bits(row2, -6, 3) << 4)
    medium = _before(row0, -5, 5) | (_bits(row1, -3, 7) << 5) | (_bits(row2, -2, 5) << 12)
    wide = _before(row0, -12, 12) | (row1 << 12) | (_bits(row2, -6, 13) << 28)
    tall = (small & 255) | (picked[1] << 8) | (picked[2] << 15) | (picked[3] << 22)
    _look_up(net, 0, 8, small | (has_reference << 13))
    _look_up(net, 1, 9, medium | (_bits(row3, -2, 5) << 17))
    _look_up(net, 2, 10, wide | (_bits(row3, -4, 9) << 41))
    _look_up(net, 3, 11, tall | (picked[6] << 29))


@inline
def _code_with_reference(
    coder: Coder, net: Network, kind: int, reference: np.ndarray, at: int, stride: int, bit: int
) -> int:
    picked, drift, up, down = net.picked, net.drift, at - stride, at + stride
    centre, below = as_int(reference[at]), _row(reference, down)
    picked[12] = (kind << 4) | (centre >> 4)
    picked[13], picked[14] = _pair(reference, at - 1, at + 1), _pair(reference, up, down)
    picked[15], picked[16] = _pair(reference, up - 1, down + 1), _pair(reference, up + 1, down - 1)
    picked[17] = _pair(reference, at - 2, at + 2)
    picked[18] = _pair(reference, up - stride, down + stride)
    picked[19] = _pair(reference, up - 2, up + 2)
    picked[20] = _pair(reference, up - stride - 1, up - stride + 1)
    picked[21] = _bits(_row(reference, down + stride), -2, 5)
    picked[21] |= (_bits(below, -2, 1) << 5) | (_bits(below, 2, 1) << 6)
    slope_x = as_int(reference[at + 1]) - as_int(reference[at - 1])
    slope_y = as_int(reference[down]) - as_int(reference[up])
    edge = abs(slope_x) + abs(slope_y)
    expected = centre + ((drift[0] * slope_x + drift[1] * slope_y + drift[2] * edge) >> 16)
    picked[23] = min(max((expected >> 4) + 24, 0), 63) + 64 * (edge > 127)
    bit = _code_pixel(coder, net, kind, FEATURES, HISTORIES, bit)
    miss = 255 * bit - min(max(expected, 0), 255)
    drift[0] += (miss * slope_x) >> 5
    drift[1] += (miss * slope_y) >> 5
    drift[2] += (miss * edge) >> 6
    return bit


@inline
def _before(row0: int, first_column: int, count: int) -> int:
    return _bits(row0, first_column + 8, count)


@inline
def _row(pixels: np.ndarray, at: int) -> int:
    """Return as bits which pixels are dark, from 8 before this one to 7 after it."""
    return bitmask(load(pixels, at - 8, 16) >= 128)


@inline
def _bits(row: int, first_column: int, count: int) -> int:
    """Return some pixels of a `_row`. Columns are counted from the pixel that is being coded."""
    return (row >> (first_column + 8)) & ((1 << count) - 1)


@inline
def _pair(reference: np.ndarray, first: int, second: int) -> int:
    """Return two values of the reference, each as one of 11 grades."""
    return 11 * ((as_int(reference[first]) * 11) >> 8) + ((as_int(reference[second]) * 11) >> 8)


@inline
def hashed(context: int) -> int:
    """Return 24 well-mixed bits of a number below 2**56."""
    folded = ((context & 0xFFFFFFF) * 0x2F0B4C47 + (context >> 28) * 0x1E35A7BD) & 0xFFFFFFFF
    return (((folded ^ (folded >> 15)) * 0x2C1B3C6D) >> 8) & 0xFFFFFF


@inline
def _look_up(net: Network, number: int, feature: int, context: int) -> None:
    slot = hashed(8 * context + number) & (net.histories.size - 1)
    net.picked[FEATURES + number], net.picked[feature] = slot, net.histories[slot]


@inline
def _code_pixel(
    coder: Coder, net: Network, kind: int, features: int, histories: int, bit: int
) -> int:
    weights, picked = net.weights, net.picked
    sums = splat(np.int32(0), LANES)
    for feature in range(features):
        sums += load(weights, (feature * VALUES + picked[feature]) * LANES, LANES)
    hidden = clamp(sums >> 8, 0, MAX_ACTIVATION)
    nearest = ((picked[0] >> 1) & 1) | ((picked[0] >> 2) & 14)
    output_row = (FEATURES * VALUES + 16 * kind + nearest) * LANES
    output = load(weights, output_row, LANES)
    probability = probability_at(as_int(total(hidden * (output >> 6))) >> 6)
    coder.state[LAST_CONTEXT] = 16 * kind
    bit = code_at_probability(coder, probability, bit)
    error = (bit << PROBABILITY_BITS) - probability
    if abs(error) >= SMALL_ERROR:
        store(weights, output_row, output + ((hidden * (error >> 4) + 2048) >> 12))
        step = select(hidden > 0, ((output >> 6) * (error >> 2) + 8192) >> 14, 0)
        for feature in range(features):
            row = (feature * VALUES + picked[feature]) * LANES
            store(weights, row, load(weights, row, LANES) + step)
    for number in range(histories):
        slot = picked[FEATURES + number]
        net.histories[slot] = NEXT_HISTORY[net.histories[slot], bit]
    return bit
