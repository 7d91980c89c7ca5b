"""Bits whose odds several contexts predict together.

Each context holds a learned term of the logarithm of the odds of a 1. A bit is coded with the sum
of two contexts' terms and a known one, and both contexts then take a step against the miss.
"""

from itertools import accumulate

import numpy as np

from fraczip.entropy.coder import (
    CHANCE_BITS,
    LAST_CONTEXT,
    Coder,
    code_at_chance,
    cost_at_chance,
)
from fraczip.native import inline
from fraczip.native.simd import bit_length

TERM, SEEN = range(2)
OCTAVE = 1 << 12  # The term that doubles the odds.
STEP_BITS = 6  # The table of chances has a row for each 2**STEP_BITS of the sum.
REACH = 12 * OCTAVE >> STEP_BITS
MEMORY = 255

_ODDS = list(accumulate(range(REACH), lambda odds, _: odds * 64830 >> 16, initial=1 << 32))
_RARE = [(odds << CHANCE_BITS) // (odds + (1 << 32)) for odds in _ODDS]
CHANCES = np.array(_RARE[:0:-1] + [(1 << CHANCE_BITS) - rare for rare in _RARE], np.uint16)
RATES = (100 + 36000 // (np.arange(MEMORY + 1) + 12)).astype(np.int32)


@inline
def log_of(count: int) -> int:
    """Return OCTAVE * (1 + log2(count)), linear between the powers of two."""
    bits = bit_length(count)
    return (bits - 1) * OCTAVE + (count * 2 * OCTAVE >> bits)


@inline
def chance_at(term: int) -> int:
    return CHANCES[min(max(term >> STEP_BITS, -REACH), REACH) + REACH] + 0


@inline
def chance_of(terms: np.ndarray, first: int, second: int, known: int) -> int:
    return chance_at(terms[first, TERM] + terms[second, TERM] + known)


@inline
def costs_of(terms: np.ndarray, first: int, second: int, known: int) -> tuple[int, int]:
    """Return what a 0 and a 1 would cost."""
    chance = chance_of(terms, first, second, known)
    return cost_at_chance(chance, 0), cost_at_chance(chance, 1)


@inline
def _learn(terms: np.ndarray, context: int, miss: int) -> None:
    seen = terms[context, SEEN]
    terms[context, TERM] += miss * RATES[seen] + (1 << CHANCE_BITS - 1) >> CHANCE_BITS
    terms[context, SEEN] = min(seen + 1, MEMORY)


@inline
def code_mixed(
    coder: Coder, terms: np.ndarray, first: int, second: int, known: int, bit: int
) -> int:
    chance = chance_of(terms, first, second, known)
    coder.state[LAST_CONTEXT] = first
    bit = code_at_chance(coder, chance, bit)
    miss = (bit << CHANCE_BITS) - chance
    _learn(terms, first, miss)
    _learn(terms, second, miss)
    return bit
