"""Quantisation matrices: the eye forgives more error at high frequencies, so their steps grow.

An entry multiplies a frequency after dequantisation and any secondary transform. The encoder
divides by it beforehand, so that its trellis still sees one step and plain squared error.
"""

import numpy as np

from fraczip.methods.hybrid.state import SUPERBLOCK, Block, log2
from fraczip.methods.hybrid.transform import MAX_FREQUENCIES
from fraczip.native import inline
from fraczip.native.simd import Vector, maximum

MATRIX_BITS = 8
SIDES = (4, 8, 16, 32, 64)


def _radii() -> np.ndarray:
    """Return the radial frequency by shape, row and column. The Nyquist limit is 64."""
    squares = np.outer(SUPERBLOCK // np.array(SIDES), np.arange(MAX_FREQUENCIES)) ** 2
    radii = np.sqrt(squares[:, None, :, None] + squares[None, :, None, :])
    return radii.astype(np.int16).reshape(-1, MAX_FREQUENCIES, MAX_FREQUENCIES)


RADII = _radii()


@inline
def factors_at(radii: Vector, strength: int, plane: int) -> Vector:
    """Return a matrix's entries, for int32 radii.

    With r the radial frequency and 1 the Nyquist limit, a strength of 8 makes luma's steps
    1 + 1.25r(r - 0.25) times as large from r = 0.25 on, and chroma's 1 + 2.5r times.
    """
    scaled = radii * (5 * strength)
    growth = scaled >> 2 if plane else (scaled * maximum(radii - 16, 0)) >> 9
    return growth + (1 << MATRIX_BITS)


@inline
def shape_number(block: Block) -> int:
    return len(SIDES) * (log2(block.height) - 2) + log2(block.width) - 2
