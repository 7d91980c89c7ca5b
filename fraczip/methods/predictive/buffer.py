"""A tile's planes and their prediction errors, with a border, in one flat array.

Any neighbour of a sample, in any plane, is then at a fixed offset from it.
"""

from typing import NamedTuple

import numpy as np

from fraczip.native import kernel
from fraczip.native.arena import Arena, pin, zeros
from fraczip.native.simd import bit_length

BLOCK = 8  # Blocks are squares of this side. A row of one fills a vector.
BORDER = 4  # No tap reaches further.
FRACTION_BITS = 4  # Predictions and errors are in sixteenths of a sample's unit.
MAX_ERROR = 65535


class TileBuffer(NamedTuple):
    cells: np.ndarray  # uint16: the samples of every plane, then their absolute errors.
    height: int
    width: int
    stride: int  # From a cell to the one below it.
    plane_size: int  # From a cell to the same one in the next plane.
    to_errors: int  # From a sample to its error.


def new_buffer(arena: Arena, height: int, width: int, planes: int) -> TileBuffer:
    stride = BLOCK * blocks_along(width) + 2 * BORDER
    size = (BLOCK * blocks_along(height) + 2 * BORDER) * stride
    cells = zeros(arena, 2 * planes * size, np.uint16)
    return pin(arena, TileBuffer(cells, height, width, stride, size, planes * size))


def blocks_along(length: int) -> int:
    return (length + BLOCK - 1) // BLOCK


def position(buffer: TileBuffer, plane: int, y: int, x: int) -> int:
    return plane * buffer.plane_size + (y + BORDER) * buffer.stride + x + BORDER


def shifted(buffer: TileBuffer, plane: int, down: int = 0, right: int = 0) -> np.ndarray:
    """Return a view of each sample's neighbour, or of the samples themselves."""
    cells = buffer.cells.reshape(-1, buffer.plane_size // buffer.stride, buffer.stride)[plane]
    return cells[BORDER + down :, BORDER + right :][: buffer.height, : buffer.width]


def errors_of(buffer: TileBuffer, plane: int) -> np.ndarray:
    return shifted(buffer, plane + buffer.to_errors // buffer.plane_size)


def error_shift(maxval: int) -> int:
    """Return how many fraction bits the errors lose, so that those of deep samples fit a cell."""
    return max(bit_length(maxval) - 14, 0)


def extend_row(buffer: TileBuffer, start: int, y: int) -> None:
    """Fill the border that follows from row `y`, whose first cell is at `start`."""
    cells, stride = buffer.cells, buffer.stride
    for x in range(buffer.width, stride - BORDER):
        cells[start + x] = cells[start + buffer.width - 1]
    for x in range(BORDER):
        cells[start + stride - BORDER + x] = cells[start]
    first = -BORDER if y == 0 else 0
    last = BORDER if y == buffer.height - 1 else 0
    for row in range(first, last + 1):
        for x in range(-BORDER, stride - BORDER if row else -BORDER):
            cells[start + row * stride + x] = cells[start + x]


@kernel
def extend_plane(buffer: TileBuffer, origin: int) -> None:
    for y in range(buffer.height):
        extend_row(buffer, origin + y * buffer.stride, y)
