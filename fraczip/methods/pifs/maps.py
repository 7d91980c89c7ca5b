"""A plane's maps are the rows of an int32 table, with these columns."""

import numpy as np

from fraczip.native import inline
from fraczip.native.simd import bit_length

TOP, LEFT, HEIGHT, WIDTH = range(4)  # The range.
MEAN = 4  # Of the range, as a sample.
CONTRAST = 5  # Out of 2**CONTRAST_BITS. A map with none is flat, and has no domain.
POOL, ROW, COLUMN = 6, 7, 8  # The domain: which shrunken copy of the image, and where in it.
ISOMETRY = 9  # Of the bits below, applied to a position in the range in this order.
CELL = 10  # If not 0, the domain is instead one of CELLS larger cells of the partition.
CELL_HEIGHT, CELL_WIDTH = 11, 12  # A rectangular cell lies at ROW and COLUMN of the plane itself.
COLUMNS = 13  # A partition may add its own columns after these.
CELLS = 4

MIRROR_X, MIRROR_Y, TRANSPOSE = 1, 2, 4
CONTRAST_BITS = 8
MAX_SIDE = 64  # Of a range.
SIZE_CLASSES = 6


def new_maps(ranges: np.ndarray, columns: int = COLUMNS) -> np.ndarray:
    """Return flat maps for rows of (top, left, height, width)."""
    maps = np.zeros((len(ranges), columns), np.int32)
    maps[:, :4] = ranges
    return maps


@inline
def size_class(area: int) -> int:
    """Return 0 for ranges of about 2x2, 1 for 4x4, and so on."""
    return min(max(bit_length(area) - 2, 0) >> 1, SIZE_CLASSES - 1)


@inline
def domain_shape(height: int, width: int, isometry: int) -> tuple[int, int]:
    return (width, height) if isometry & TRANSPOSE else (height, width)


@inline
def domain_position(y: int, x: int, height: int, width: int, isometry: int) -> tuple[int, int]:
    """Return the place in the domain that paints (y, x) of a range of this shape."""
    row = height - 1 - y if isometry & MIRROR_Y else y
    column = width - 1 - x if isometry & MIRROR_X else x
    return (column, row) if isometry & TRANSPOSE else (row, column)
