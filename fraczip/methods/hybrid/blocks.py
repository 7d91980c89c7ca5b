"""Arithmetic on whole blocks. Scratch blocks are int32, and start at their array's corner."""

import numpy as np

from fraczip.methods.hybrid.state import Block
from fraczip.native import Const, inline
from fraczip.native.simd import Vector, cast, concat, load, permute, ramp, store


@inline
def plane_row(planes: np.ndarray, plane: int, y: int, x: int, lanes: Const) -> Vector:
    return cast(load(planes, (plane, y, x), lanes), np.int32)


def subtract(
    planes: np.ndarray, plane: int, block: Block, prediction: np.ndarray, out: np.ndarray
) -> None:
    """Set `out` to a block of a plane less a prediction."""
    for y in range(block.height):
        if block.width == 4:
            row = plane_row(planes, plane, block.y + y, block.x, 4)
            store(out, (y, 0), row - load(prediction, (y, 0), 4))
        for x in range(0, block.width & -8, 8):
            wide_row = plane_row(planes, plane, block.y + y, block.x + x, 8)
            store(out, (y, x), wide_row - load(prediction, (y, x), 8))


def fetch(planes: np.ndarray, plane: int, block: Block, out: np.ndarray) -> None:
    for y in range(block.height):
        for x in range(0, block.width, 4):
            store(out, (y, x), load(planes, (plane, block.y + y, block.x + x), 4))


def transpose(source: np.ndarray, rows: int, columns: int, out: np.ndarray) -> None:
    for y in range(0, rows, 4):
        for x in range(0, columns, 4):
            upper = concat(load(source, (y, x), 4), load(source, (y + 1, x), 4))
            lower = concat(load(source, (y + 2, x), 4), load(source, (y + 3, x), 4))
            square = concat(upper, lower)
            store(out, (x, y), permute(square, ramp(4) * 4))
            store(out, (x + 1, y), permute(square, ramp(4) * 4 + 1))
            store(out, (x + 2, y), permute(square, ramp(4) * 4 + 2))
            store(out, (x + 3, y), permute(square, ramp(4) * 4 + 3))
