"""`code_bit` for a reader alone, with no branch on the bit: small enough for a hot loop."""

import numpy as np

from fraczip.entropy.coder import (
    CODE,
    POSITION,
    PROBABILITY_BITS,
    RANGE,
    READ,
    Coder,
    adapt,
    probability_of_one,
)
from fraczip.native import inline


@inline
def is_plain_reader(coder: Coder) -> bool:
    """Whether the functions here may be used. They do not add up costs."""
    return coder.mode == READ and not coder.context_costs.size


@inline
def read_at_probability(coder: Coder, probability: int) -> int:
    state, data = coder.state, coder.data
    ones = (state[RANGE] * probability) >> PROBABILITY_BITS
    zeros = state[RANGE] - ones
    mask = (zeros - 1 - state[CODE]) >> 63  # All ones if the bit is 1.
    code, width = state[CODE] - (zeros & mask), zeros + ((ones - zeros) & mask)
    while width < 1 << 24:
        byte = data[state[POSITION]] if state[POSITION] < data.size else 0
        code, width = ((code << 8) | byte) & 0xFFFFFFFF, width << 8
        state[POSITION] += 1
    state[CODE], state[RANGE] = code, width
    return mask & 1


@inline
def read_bit(coder: Coder, models: np.ndarray, context: int) -> int:
    bit = read_at_probability(coder, probability_of_one(models, context))
    adapt(models, context, bit)
    return bit
