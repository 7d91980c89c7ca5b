"""Whether a tile repeats itself, as a tiled texture does, so that block copy is worth its time.

A few hundred blocks from all over the tile are sought at every earlier position, all in one pass,
as in Rabin and Karp's search for many patterns.
"""

import math

import numpy as np

from fraczip.methods.hybrid.search.block_copy import MULTIPLIER
from fraczip.native import inline, kernel
from fraczip.native.simd import as_int

SIDE = 8
PROBES_ALONG = 16
KEY_SAMPLES = 4  # A block's key is its first samples, which fill 64 bits.
SLOT_BITS = 13
TOP, LEFT, WEIGHT = range(3)  # A slot holds its last block, and how many blocks had its key.
REPEATING_SHARE = 0.04  # Block copy's flags cost a photograph under 1%.


def repeats_itself(luma: np.ndarray) -> bool:
    height, width = luma.shape
    if min(height, width) < SIDE:
        return False
    slots = np.zeros((3, 1 << SLOT_BITS), np.int32)
    probes = _place_probes(luma, math.ceil(height / PROBES_ALONG), width // PROBES_ALONG + 1, slots)
    return _count_found(luma, slots) > REPEATING_SHARE * probes


@inline
def _slot(key: int) -> int:
    return ((key * MULTIPLIER) >> (64 - SLOT_BITS)) & ((1 << SLOT_BITS) - 1)


@kernel
def _place_probes(luma: np.ndarray, down: int, across: int, slots: np.ndarray) -> int:
    """Return how many there are. A block that starts flat is left out: prediction serves it."""
    count = 0
    for y in range(0, luma.shape[0] - SIDE + 1, down):
        for x in range(0, luma.shape[1] - SIDE + 1, across):
            key = changes = 0
            for column in range(x, x + KEY_SAMPLES):
                key = (key << 16) | as_int(luma[y, column])
                changes += luma[y, column] != luma[y, x]
            if changes:
                slot = _slot(key)
                slots[TOP, slot], slots[LEFT, slot] = y, x
                slots[WEIGHT, slot] += 1
                count += 1
    return count


@kernel
def _count_found(luma: np.ndarray, slots: np.ndarray) -> int:
    found = 0
    for y in range(luma.shape[0] - SIDE + 1):
        key = 0
        for x in range(KEY_SAMPLES - 1):
            key = (key << 16) | as_int(luma[y, x])
        for x in range(luma.shape[1] - SIDE + 1):
            key = (key << 16) | as_int(luma[y, x + KEY_SAMPLES - 1])
            slot = _slot(key)
            if slots[WEIGHT, slot] and _is_source(luma, y, x, slots[TOP, slot], slots[LEFT, slot]):
                found += slots[WEIGHT, slot]
                slots[WEIGHT, slot] = 0
    return found


@inline
def _is_source(luma: np.ndarray, y: int, x: int, top: int, left: int) -> bool:
    """Whether the block at (y, x) comes before the other, does not overlap it, and equals it."""
    for row in range(SIDE):
        for column in range(SIDE):
            if luma[y + row, x + column] != luma[top + row, left + column]:
                return False
    return y + SIDE <= top or (y <= top and x + SIDE <= left)
