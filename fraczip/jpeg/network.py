"""A network of one hidden layer, which gives the probability of each binary decision.

The hidden layer is trained and fixed. It sums two kinds of input: features of the position that is
being coded, and all positions of the blocks around. The second sum is made once for a block. Each
decision has an output unit of its own, which goes on learning.

Inputs are int16 and come in pairs, so that one instruction weighs two of them.
"""

from typing import NamedTuple

import numpy as np

from fraczip.entropy.coder import (
    PROBABILITY_BITS,
    RECORD,
    Coder,
    code_without_branching,
    record_bit,
)
from fraczip.entropy.logistic_mixing import probability_at
from fraczip.native import inline
from fraczip.native.simd import (
    Vector,
    as_int,
    clamp,
    dot_pairs,
    load,
    reinterpret,
    splat,
    store,
    total,
)

UNITS = 32
PAIRED_UNITS = 2 * UNITS
INPUT_BITS, WEIGHT_BITS = 8, 10  # Fractional bits. A hidden unit has as many as an input.
OUTPUT_BITS = 12  # An output weight has so many in its table, and 16 more while it learns.
MAX_ACTIVATION = 4095

END_OF_BLOCK = 64  # The position that stands for the place of a block's last nonzero coefficient.
POSITIONS = 65
LANES = 80  # The positions, padded to whole vectors.
PAIRS = 11  # So many pairs of features has a position.
BLOCK_PAIRS = 2  # The first so many of every position feed the block's sum too.
RUNNING_PAIR = 6  # This one is added to the block's sum, at each position that is coded.
DECISIONS = 16  # The output units of a position. The end of the block takes four times as many.
OUTPUTS = (64 + 4) * DECISIONS

# A position has a row of weights for each pair, and then rows for the block's sum.
BLOCK_ROWS = PAIRS
RUNNING_ROW = PAIRS + BLOCK_PAIRS
ROWS = RUNNING_ROW + 1
RATE_SHIFT = 5  # The outputs learn at a rate of 2**-9.


class Network(NamedTuple):
    hidden: np.ndarray  # By kind of component, position, row, and unit and half of the pair.
    outputs: np.ndarray  # By component, decision and unit.
    inputs: np.ndarray  # By pair and position: two int16 in an int32.


@inline
def _weighed(network: Network, kind: int, position: int, row: int, pair: int) -> Vector:
    both = reinterpret(splat(np.int32(pair), UNITS), np.int16)
    return dot_pairs(load(network.hidden, (kind, position, row, 0), PAIRED_UNITS), both)


@inline
def block_sum(network: Network, kind: int) -> Vector:
    result = splat(np.int32(0), UNITS)
    for position in range(64):
        for pair in range(BLOCK_PAIRS):
            inputs = network.inputs[pair, position]
            result += _weighed(network, kind, position, BLOCK_ROWS + pair, inputs)
    return result


@inline
def running_term(network: Network, kind: int, position: int) -> Vector:
    return _weighed(network, kind, position, RUNNING_ROW, network.inputs[RUNNING_PAIR, position])


@inline
def activations(network: Network, kind: int, position: int, block: Vector) -> Vector:
    result = block
    for pair in range(PAIRS):
        result += _weighed(network, kind, position, pair, network.inputs[pair, position])
    return clamp(result >> WEIGHT_BITS, 0, MAX_ACTIVATION)


@inline
def decide(
    coder: Coder, network: Network, component: int, output: int, units: Vector, bit: int
) -> int:
    """Write or read a bit, and move its output unit along the gradient of its cost."""
    weights = load(network.outputs, (component, output, 0), UNITS)
    probability = probability_at(as_int(total((weights >> 16) * units)) >> INPUT_BITS)
    if coder.mode == RECORD:  # For training
        record_bit(coder, output, bit)
    else:
        bit = code_without_branching(coder, probability, bit)
    gain = ((bit << PROBABILITY_BITS) - probability + (1 << (RATE_SHIFT - 1))) >> RATE_SHIFT
    store(network.outputs, (component, output, 0), weights + units * gain)
    return bit
