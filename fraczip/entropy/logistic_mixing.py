"""Logistic mixing: bits whose probability several contexts predict together.

Each context holds a learned logit, log2(P(1) / P(0)) in fixed point. A bit is coded with the sum of
two contexts' logits and a bias. Both logits then take a gradient step on the bit's rate.
"""

from itertools import accumulate

import numpy as np

from fraczip.entropy.coder import (
    LAST_CONTEXT,
    PROBABILITY_BITS,
    Coder,
    code_at_probability,
    cost_at_probability,
)
from fraczip.native import inline
from fraczip.native.simd import as_int, bit_length

LOGIT, COUNT = range(2)  # A context holds a logit, and counts the bits that it has coded.
LOGIT_ONE = 1 << 12  # Adding this to a logit doubles P(1) / P(0).
STEP_BITS = 6  # The table of probabilities has a row for each 2**STEP_BITS of the sum.
MAX_ROW = (12 * LOGIT_ONE) >> STEP_BITS
MAX_COUNT = 255

# Each row's ratio P(1) / P(0) is 2**(-1/64), or 64830 / 65536, of the one before.
_RATIOS = list(accumulate(range(MAX_ROW), lambda ratio, _: (ratio * 64830) >> 16, initial=1 << 32))
# These are the probabilities of the less probable symbol.
_LPS = [(ratio << PROBABILITY_BITS) // (ratio + (1 << 32)) for ratio in _RATIOS]
PROBABILITIES = np.array(_LPS[:0:-1] + [(1 << PROBABILITY_BITS) - lps for lps in _LPS], np.uint16)
# The learning rate falls with a context's count. Its constants were found by trial.
LEARNING_RATES = (100 + 36000 // (np.arange(MAX_COUNT + 1) + 12)).astype(np.int32)


@inline
def log2_fixed(count: int) -> int:
    """Return LOGIT_ONE * (1 + log2(count)), linear between the powers of two."""
    bits = bit_length(count)
    return (bits - 1) * LOGIT_ONE + ((count * 2 * LOGIT_ONE) >> bits)


@inline
def probability_at(logit: int) -> int:
    return as_int(PROBABILITIES[min(max(logit >> STEP_BITS, -MAX_ROW), MAX_ROW) + MAX_ROW])


@inline
def probability_of(logits: np.ndarray, first: int, second: int, bias: int) -> int:
    return probability_at(logits[first, LOGIT] + logits[second, LOGIT] + bias)


@inline
def rates_of(logits: np.ndarray, first: int, second: int, bias: int) -> tuple[int, int]:
    """Return the rates of a 0 and of a 1."""
    probability = probability_of(logits, first, second, bias)
    return cost_at_probability(probability, 0), cost_at_probability(probability, 1)


@inline
def learn(logits: np.ndarray, context: int, error: int) -> None:
    count = logits[context, COUNT]
    step = error * LEARNING_RATES[count]
    logits[context, LOGIT] += (step + (1 << (PROBABILITY_BITS - 1))) >> PROBABILITY_BITS
    logits[context, COUNT] = min(count + 1, MAX_COUNT)


@inline
def code_mixed(
    coder: Coder, logits: np.ndarray, first: int, second: int, bias: int, bit: int
) -> int:
    probability = probability_of(logits, first, second, bias)
    coder.state[LAST_CONTEXT] = first
    bit = code_at_probability(coder, probability, bit)
    error = (bit << PROBABILITY_BITS) - probability
    learn(logits, first, error)
    learn(logits, second, error)
    return bit
