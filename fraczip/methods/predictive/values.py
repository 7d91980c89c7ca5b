"""Which values a plane uses, so that the ones that it does not use cost nothing.

Samples of fewer bits that were shifted up or stretched are brought back to their own depth. What is
left is a range, or a table where its values are sparse. The coder sees only their indices.
"""

from typing import NamedTuple, TypeVar

import numpy as np

from fraczip.entropy.binarisation import UNSIGNED_CONTEXTS, code_bits, code_unsigned
from fraczip.entropy.coder import Coder
from fraczip.entropy.fields import code_fields
from fraczip.methods.predictive.contexts import GAP_SIZES, GAPS
from fraczip.native import kernel
from fraczip.native.arena import require, view
from fraczip.native.simd import bit_length

Samples = TypeVar("Samples", int, np.ndarray)

SHIFTED, ROUNDED, TRUNCATED, REPLICATED = WIDENINGS = range(4)
# A table spaces the values unevenly, which hurts prediction. So it has to save this many bits a
# sample, beyond twice its own size.
TABLE_MARGIN = 0.05


class Values(NamedTuple):
    bits: int  # The samples' own depth.
    widening: int  # How they were brought to the file's.
    used: np.ndarray  # int64, ascending, at their own depth.

    @property
    def maxval(self) -> int:
        return len(self.used) - 1

    def samples(self, depth: int) -> np.ndarray:
        """Return the sample for each index."""
        return widen(self.used, self.bits, self.widening, depth)


def widen(values: Samples, bits: int, widening: int, depth: int) -> Samples:
    narrow, wide = (1 << bits) - 1, (1 << depth) - 1
    if widening == SHIFTED:
        return values << (depth - bits)
    if widening == REPLICATED:
        result = 0 * values
        for shift in range(bits, depth + bits, bits):
            result += (values << depth) >> shift
        return result
    return (values * wide + (narrow // 2 if widening == ROUNDED else 0)) // narrow


def find_values(planes: list[np.ndarray], depth: int) -> list[Values]:
    """The planes share a depth, so that they stay on one scale."""
    counts = [np.bincount(plane.reshape(-1), minlength=1 << depth) for plane in planes]
    bits, widening = _own_depth(np.flatnonzero(np.any(counts, axis=0)), depth)
    possible = widen(np.arange(1 << bits), bits, widening, depth)
    return [Values(bits, widening, _worth_listing(count[possible])) for count in counts]


def _own_depth(present: np.ndarray, depth: int) -> tuple[int, int]:
    for bits in range(max((len(present) - 1).bit_length(), 1), depth):
        for widening in WIDENINGS:
            narrow = present >> (depth - bits)
            if np.array_equal(widen(narrow, bits, widening, depth), present):
                return bits, widening
    return depth, SHIFTED


def _worth_listing(counts: np.ndarray) -> np.ndarray:
    """Return the values that occur if a table of them pays, and else their whole range."""
    used = np.flatnonzero(counts)
    if len(used) > 2:
        gaps = np.diff(used)
        room = np.minimum(np.r_[gaps[0], gaps], np.r_[gaps, gaps[-1]]) / 2 + np.gradient(used) / 2
        saving, cost = (counts[used] * np.log2(room)).sum(), (np.log2(gaps) + 1).sum()
        if saving < 2 * cost + TABLE_MARGIN * counts.sum():
            return np.arange(used[0], used[-1] + 1)
    return used


def write_values(coder: Coder, models: np.ndarray, depth: int, values: Values) -> None:
    is_table = int(values.used[-1] - values.used[0] > values.maxval)
    fields = [values.bits - 1, values.widening, is_table, int(values.used[0]), values.maxval]
    code_fields(coder, [4, 2, 1, depth, depth], fields)
    if is_table:
        _code_gaps(coder, models, values.used)


def read_values(coder: Coder, models: np.ndarray, depth: int, samples: np.ndarray) -> int:
    """Store the sample for each index in `samples`, and return the highest index."""
    bits, widening = code_bits(coder, 4, 0) + 1, code_bits(coder, 2, 0)
    is_table = code_bits(coder, 1, 0)
    low, maxval = code_bits(coder, depth, 0), code_bits(coder, depth, 0)
    for index in range(maxval + 1):
        samples[index] = low + index
    if is_table:
        _code_gaps(coder, models, view(samples, 0, maxval + 1))
    require(bits <= depth and not samples[maxval] >> bits)
    for index in range(maxval + 1):
        samples[index] = widen(samples[index], bits, widening, depth)
    return maxval


@kernel
def _code_gaps(coder: Coder, models: np.ndarray, used: np.ndarray) -> None:
    gap = 0
    for index in range(1, len(used)):
        context = GAPS + min(bit_length(gap), GAP_SIZES - 1) * UNSIGNED_CONTEXTS
        gap = code_unsigned(coder, models, context, used[index] - used[index - 1] - 1)
        used[index] = used[index - 1] + gap + 1
