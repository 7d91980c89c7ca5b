"""Separable integer transforms, as products of matrices with orthonormal rows.

A *secondary transform* may follow the DCT: a trained matrix over the first coefficients in scan
order, picked by the block's shape and direction, like VVC's LFNST. It compacts a slanted edge,
which no separable transform does.
"""

import numpy as np

from fraczip.methods.hybrid.state import (
    DIRECTIONS,
    MAX_LEVELS,
    MODE,
    SUPERBLOCK,
    Block,
    CodingTree,
    log2,
)
from fraczip.native import Const, inline
from fraczip.native.simd import as_int, cast, load, splat, store

BASIS_BITS = 12
MAX_FREQUENCIES = 32

# These are the transforms. The DST suits a residual that grows away from the border.
DCT, DST, DST_ACROSS, DST_DOWN, TRANSFORM_SKIP, SECONDARY = range(6)
SECONDARY_COUNT = 3  # The transforms from SECONDARY on are the DCT with a secondary one.
TRANSFORM_COUNT = SECONDARY + SECONDARY_COUNT
SECONDARY_SIZE, SECONDARY_CLASSES = 32, 3 * 10

_COSINES, _SINES, _IDENTITY = range(3)
BASES_DOWN = np.array(
    [_COSINES, _SINES, _COSINES, _SINES, _IDENTITY] + [_COSINES] * SECONDARY_COUNT
)
BASES_ACROSS = np.array(
    [_COSINES, _SINES, _SINES, _COSINES, _IDENTITY] + [_COSINES] * SECONDARY_COUNT
)


def _bases(transposed: bool) -> np.ndarray:
    """Return DCT-II, DST-VII and the identity; that of side n is in rows n to 2n."""
    bases = np.zeros((3, 2 * SUPERBLOCK, SUPERBLOCK), np.int32)
    for side in (4, 8, 16, 32, 64):
        k, i = np.indices((side, side))
        cosine = np.cos(np.pi * k * (i + 0.5) / side) * np.sqrt(np.where(k, 2, 1) / side)
        sine = np.sin(np.pi * (2 * k + 1) * (i + 1) / (2 * side + 1)) * np.sqrt(4 / (2 * side + 1))
        for kind, basis in enumerate((cosine, sine, np.eye(side))):
            matrix = basis.T if transposed else basis
            bases[kind, side : 2 * side, :side] = np.round(matrix * (1 << BASIS_BITS))
    return bases


def _scans() -> np.ndarray:
    """Return, for each shape, (row, column) by diagonals, each from its lower left end."""
    scans = np.zeros((16, MAX_LEVELS, 2), np.uint8)
    for i, j in np.ndindex(4, 4):
        rows, columns = np.indices((4 << i, 4 << j)).reshape(2, -1)
        order = np.lexsort((columns, rows + columns))
        scans[4 * i + j, : order.size] = np.stack([rows[order], columns[order]], axis=1)
    return scans


BASES, TRANSPOSED_BASES, SCANS = _bases(False), _bases(True), _scans()


@inline
def coded_shape(block: Block) -> tuple[int, int]:
    return min(block.height, MAX_FREQUENCIES), min(block.width, MAX_FREQUENCIES)


@inline
def scan_number(block: Block) -> int:
    rows, columns = coded_shape(block)
    return 4 * (log2(rows) - 2) + log2(columns) - 2


@inline
def _multiply_by(
    a: np.ndarray, b: np.ndarray, out: np.ndarray, rows: int, inner: int, columns: int, lanes: Const
) -> None:
    for y in range(0, rows, 4):
        for x in range(0, columns, lanes):
            first = second = third = fourth = splat(np.int32(1 << (BASIS_BITS - 1)), lanes)
            for k in range(inner):
                row = load(b, (k, x), lanes)
                first, second = first + row * a[y, k], second + row * a[y + 1, k]
                third, fourth = third + row * a[y + 2, k], fourth + row * a[y + 3, k]
            store(out, (y, x), first >> BASIS_BITS)
            store(out, (y + 1, x), second >> BASIS_BITS)
            store(out, (y + 2, x), third >> BASIS_BITS)
            store(out, (y + 3, x), fourth >> BASIS_BITS)


@inline
def _multiply(
    a: np.ndarray, b: np.ndarray, out: np.ndarray, rows: int, inner: int, columns: int
) -> None:
    if columns == 4:
        _multiply_by(a, b, out, rows, inner, columns, 4)
    elif columns == 8:
        _multiply_by(a, b, out, rows, inner, columns, 8)
    else:
        _multiply_by(a, b, out, rows, inner, columns, 16)


def forward(tree: CodingTree, block: Block, transform: int, residual: np.ndarray) -> None:
    """Fill `scratch.spectrum`, short of any secondary transform."""
    scratch, (rows, columns) = tree.scratch, coded_shape(block)
    down = BASES[BASES_DOWN[transform], block.height :]
    across = TRANSPOSED_BASES[BASES_ACROSS[transform], block.width :]
    _multiply(down, residual, scratch.intermediate, rows, block.height, block.width)
    _multiply(scratch.intermediate, across, scratch.spectrum, rows, block.width, columns)


def inverse(tree: CodingTree, block: Block, transform: int, rows: int, columns: int) -> None:
    """Turn `scratch.spectrum`, which is zero past these rows and columns, into the residual."""
    scratch = tree.scratch
    down = TRANSPOSED_BASES[BASES_DOWN[transform], block.height :]
    across = BASES[BASES_ACROSS[transform], block.width :]
    _multiply(scratch.spectrum, across, scratch.intermediate, rows, columns, block.width)
    _multiply(down, scratch.intermediate, scratch.spectrum, block.height, rows, block.width)


@inline
def secondary_class(tree: CodingTree, block: Block) -> tuple[int, int, bool]:
    """Return a block's class of secondary transforms, their size, and whether to transpose."""
    mode, shorter = tree.mode_info[MODE], min(block.height, block.width)
    # Directions 30 down to 0 mirror 32 up to 62.
    mirrored = mode < 31
    turn = ((62 - mode if mirrored else mode) - 29) >> 2 if mode < DIRECTIONS else 9
    size = 16 if shorter == 4 else SECONDARY_SIZE
    return 10 * min(log2(shorter) - 2, 2) + turn, size, mirrored


@inline
def secondary_input(size: int, mirrored: bool, index: int) -> tuple[int, int]:
    """Return the frequency that a secondary transform's input comes from."""
    scan = 0 if size == 16 else 5  # The scan is that of 4x4 or of 8x8.
    row, column = as_int(SCANS[scan, index, 0]), as_int(SCANS[scan, index, 1])
    return (column, row) if mirrored else (row, column)


def inverse_secondary(tree: CodingTree, block: Block, transform: int, count: int) -> None:
    """Put the frequencies that `count` values stand for into `scratch.spectrum`."""
    scratch = tree.scratch
    kind, size, mirrored = secondary_class(tree, block)
    sums = splat(np.int32(1 << (BASIS_BITS - 1)), SECONDARY_SIZE)
    for i in range(count):
        basis = load(tree.secondary, (kind, transform - SECONDARY, i, 0), SECONDARY_SIZE)
        sums += cast(basis, np.int32) * scratch.values[i]
    store(scratch.intermediate, (0, 0), sums >> BASIS_BITS)
    for i in range(size):
        row, column = secondary_input(size, mirrored, i)
        scratch.spectrum[row, column] = scratch.intermediate[0, i]
