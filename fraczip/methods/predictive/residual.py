"""A residual as one of 31 symbols, in a single step of the range coder, and then raw bits.

Each context has a cumulative distribution in one vector, so finding the symbol and adapting take
no branch. `log_scale` is the scale's logarithm, in quarters of an octave. From a scale of 4 on, the
residual's low bits are raw, which keeps the symbols' spread the same at any depth.
"""

import functools
from typing import NamedTuple

import numpy as np

from fraczip.entropy.binarisation import code_unsigned
from fraczip.entropy.coder import LAST_CONTEXT, READ, Coder, code_interval, point_in_interval
from fraczip.methods.predictive.contexts import RESIDUALS
from fraczip.native import inline, kernel
from fraczip.native.arena import Arena, copy_into, pin, zeros
from fraczip.native.simd import as_int, bit_length, bitmask, load, ramp, select, splat, store

LANES = 32
ZERO = 15  # The symbol of a residual of 0. Those before it are negative.
# The least magnitude of each symbol from ZERO on, and its raw bits. The last is the escape.
FIRSTS = np.array([0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 12, 14, 18, 22, 30])
RAW_BITS = np.array([0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 1, 2, 2, 3, 0])
ESCAPE = int(FIRSTS[ZERO])
STEPS = np.searchsorted(FIRSTS, np.arange(ESCAPE + 1), "right") - 1  # By magnitude.

INTERVAL_BITS = 16
EXTRA_BITS = 14  # A distribution is kept so much finer than it is used, to adapt slowly.
TOTAL = (
    (1 << INTERVAL_BITS) - LANES
) << EXTRA_BITS  # Each symbol gets one part more, so none is impossible.

LOG_SCALES = 76
MIN_SCALE, MAX_SCALE = 4, (1 << 21) - 1  # In sixty-fourths of a sample's unit.
LAST_WHOLE_OCTAVE = 5  # Up to this one, no low bits are split off.
# A scale's first five variants are eighths by which the prediction exceeds a whole number.
AT_BOUND, NOT_ZERO, NOT_ONE = 5, 6, 7
VARIANTS = 8
FIRST_COUNT, LAST_COUNT = 24, 512  # The rate of adaptation is about one over the count.


class Distributions(NamedTuple):
    cumulative: np.ndarray  # int32 (contexts, LANES): up to and with each symbol.
    counts: np.ndarray  # int64 (contexts,)


def new_distributions(arena: Arena, priors: np.ndarray) -> Distributions:
    cumulative, counts = zeros(arena, priors.shape, np.int32), zeros(arena, len(priors), np.int64)
    return pin(arena, Distributions(cumulative, counts))


@kernel
def start_distributions(tables: Distributions, priors: np.ndarray) -> None:
    copy_into(tables.cumulative, priors)
    for context in range(len(priors)):
        tables.counts[context] = FIRST_COUNT if context % VARIANTS < AT_BOUND else 2


@functools.cache
def prior_distributions() -> np.ndarray:
    """Return Student's t with five degrees of freedom, at each scale."""
    log_scale, variant, residual = np.ogrid[:LOG_SCALES, :VARIANTS, -ESCAPE : ESCAPE + 1]
    scale = (9 + 2 * (log_scale & 3)) << np.minimum(log_scale >> 2, LAST_WHOLE_OCTAVE)  # In 128ths.
    distance = 128 * residual - 16 * np.where(variant < AT_BOUND, variant, 0)
    spread = 11 * scale * scale // 2
    density = ((spread << 10) // (spread + distance * distance)) ** 3 + 1
    symbols = ZERO + np.sign(residual.ravel()) * STEPS[np.abs(residual.ravel())]
    ends = np.searchsorted(symbols, np.arange(LANES), "right") - 1
    sums = density.cumsum(axis=2)[..., ends]
    cumulative = (sums * (TOTAL >> EXTRA_BITS) // sums[..., -1:]) << EXTRA_BITS
    return np.ascontiguousarray(cumulative, np.int32).reshape(-1, LANES)


@inline
def log_scale_of(scale: int) -> int:
    bounded = min(max(scale, 0) + MIN_SCALE, MAX_SCALE)
    octave = bit_length(bounded) - 3
    return 4 * octave + ((bounded >> octave) & 3)


@inline
def code_residual(
    coder: Coder,
    models: np.ndarray,
    tables: Distributions,
    log_scale: int,
    variant: int,
    value: int,
) -> int:
    low_bits = max((log_scale >> 2) - LAST_WHOLE_OCTAVE, 0)
    half = (1 << low_bits) >> 1
    high = (value + half) >> low_bits
    step = STEPS[min(abs(high), ESCAPE)]
    coder.state[LAST_CONTEXT] = RESIDUALS
    symbol = ZERO - step if high < 0 else ZERO + step
    signed_step = min(
        _code_symbol(coder, tables, log_scale * VARIANTS + variant, symbol) - ZERO, ZERO
    )
    step = abs(signed_step)
    magnitude, low = FIRSTS[step], 0
    if step == ZERO:
        magnitude += code_unsigned(coder, models, RESIDUALS, abs(high) - ESCAPE)
    if low_bits + RAW_BITS[step]:
        mask = (1 << low_bits) - 1
        raw = ((abs(high) - magnitude) << low_bits) | ((value + half) & mask)
        raw = code_raw(coder, low_bits + RAW_BITS[step], raw)
        magnitude, low = magnitude + (raw >> low_bits), (raw & mask) - half
    return ((-magnitude if signed_step < 0 else magnitude) << low_bits) + low


@inline
def _code_symbol(coder: Coder, tables: Distributions, context: int, symbol: int) -> int:
    cumulative = tables.cumulative
    sums, lanes = load(cumulative, (context, 0), LANES), ramp(LANES)
    if coder.mode == READ:
        point = point_in_interval(coder, INTERVAL_BITS)
        symbol = bit_length(bitmask((sums >> EXTRA_BITS) + lanes < point))
    below = as_int(cumulative[context, max(symbol - 1, 0)]) if symbol else 0
    end = (cumulative[context, symbol] >> EXTRA_BITS) + symbol + 1
    code_interval(coder, (below >> EXTRA_BITS) + symbol, end, INTERVAL_BITS)

    count = tables.counts[context]
    goal = select(lanes >= symbol, splat(np.int32(TOTAL), LANES), 0)
    store(cumulative, (context, 0), sums + ((goal - sums) >> bit_length(count)))
    tables.counts[context] = min(count + 1, LAST_COUNT)
    return symbol


@inline
def code_raw(coder: Coder, bits: int, value: int) -> int:
    if coder.mode == READ:
        value = point_in_interval(coder, bits)
    code_interval(coder, value, value + 1, bits)
    return value
