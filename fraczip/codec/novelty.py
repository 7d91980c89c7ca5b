"""A quick, low estimate of the bits that an exact file needs.

A pixel is free if its colour has followed the same three neighbours before, as in any repeat or
dither, or if it lies within one level of their plane, as in a gradient. It is cheap if it has a
neighbour's colour. Only a *novel* pixel, which is none of these, costs by its residual.
"""

import numpy as np

from fraczip.images.picture import strips
from fraczip.native import inline, kernel
from fraczip.native.simd import as_int, bit_length

NEIGHBOUR_BITS = 1
MAX_NOVEL_BITS = 10  # Larger residuals come from few colours, or else the budget ends anyway.
GRACE_BYTES = 200  # Each new colour of a pattern is novel a few times, beside other neighbours.
MIN_SLOT_BITS, MAX_SLOT_BITS = 14, 22
MULTIPLIER = 0x1E3779B97F4A7C15  # It is odd, with its bits well mixed.


def may_be_exact_in(pixels: np.ndarray, size: int) -> bool:
    """Return whether uint8 pixels may fit in so many bytes. The count stops when they are spent,
    which on a photograph is after a small part of it."""
    left = 8 * (size + GRACE_BYTES)
    slot_bits = min(max((left // 4).bit_length(), MIN_SLOT_BITS), MAX_SLOT_BITS)
    successors, above = np.zeros(1 << slot_bits, np.uint32), np.zeros(pixels.shape[1], np.int64)
    for rows in strips(*pixels.shape[:2]):
        left = _spend(np.ascontiguousarray(pixels[rows]), above, successors, left)
        if left < 0:
            return False
    return True


@kernel
def _spend(pixels: np.ndarray, above: np.ndarray, successors: np.ndarray, left: int) -> int:
    """Return the bits that are left. `above` holds the colours of the row before."""
    height, width, channels = pixels.shape
    for y in range(height):
        west = northwest = above[0]
        for x in range(width):
            colour, north, northeast = 0, above[x], above[min(x + 1, width - 1)]
            for channel in range(channels):
                colour = (colour << 8) | as_int(pixels[y, x, channel])
            if colour != west + north - northwest:
                key = ((west * MULTIPLIER + north) * MULTIPLIER + northeast) * MULTIPLIER + colour
                slot = ((key * MULTIPLIER) >> (64 - MAX_SLOT_BITS)) & (successors.size - 1)
                if successors[slot] != colour:
                    successors[slot] = colour
                    bits = _residual_bits(colour, west, north, northwest, channels)
                    is_near = colour in (west, north, northwest, northeast)
                    left -= min(bits, NEIGHBOUR_BITS if is_near else MAX_NOVEL_BITS)
            above[x], west, northwest = colour, colour, north
        if left < 0:
            break
    return left


@inline
def _residual_bits(colour: int, west: int, north: int, northwest: int, channels: int) -> int:
    bits = 0
    for shift in range(0, 8 * channels, 8):
        plane = ((west >> shift) & 255) + ((north >> shift) & 255) - ((northwest >> shift) & 255)
        residual = abs(((colour >> shift) & 255) - plane)
        bits += bit_length(residual) + 1 if residual > 1 else 0
    return bits
