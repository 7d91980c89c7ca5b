"""From a spectrum to levels."""

import numpy as np

from fraczip.entropy.coder import BIT
from fraczip.methods.hybrid.matrices import shape_number
from fraczip.methods.hybrid.search.trellis import find_path
from fraczip.methods.hybrid.search.workspace import ModeSearch, block_lambda
from fraczip.methods.hybrid.state import SUPERBLOCK, Block, block_step
from fraczip.methods.hybrid.transform import (
    BASIS_BITS,
    SCANS,
    SECONDARY,
    SECONDARY_SIZE,
    TRANSFORM_SKIP,
    coded_shape,
    forward,
    scan_number,
    secondary_class,
    secondary_input,
)
from fraczip.native import Const, inline
from fraczip.native.simd import (
    as_int,
    bit_length,
    bitmask,
    cast,
    load,
    ramp,
    reinterpret,
    rint,
    select,
    splat,
    store,
    total,
)

# The extra bits when a coefficient doubles, with its effect on the neighbours' contexts. By trial.
BITS_PER_OCTAVE = 3.5


def analyse(search: ModeSearch, block: Block, plane: int, transform: int, error: float) -> float:
    """Transform `search.residual`, whose squared error is given, and divide it by its quantisation
    matrix. Returns the error as the eye weighs it."""
    tree = search.tree
    forward(tree, block, transform, search.residual)
    if not tree.header.matrix_strength or transform == TRANSFORM_SKIP:
        return error
    if block.width == 4:
        return _weigh(search, block, plane, error, 4)
    return _weigh(search, block, plane, error, 8)


@inline
def _weigh(search: ModeSearch, block: Block, plane: int, error: float, lanes: Const) -> float:
    spectrum, (rows, columns) = search.tree.scratch.spectrum, coded_shape(block)
    factors = search.inverse_matrices[min(plane, 1), shape_number(block)]
    unweighted = weighted = splat(np.float32(0), lanes)
    for y in range(rows):
        for x in range(0, columns, lanes):
            row = cast(load(spectrum, (y, x), lanes), np.float32)
            scaled = row * load(factors, (y, x), lanes)
            store(spectrum, (y, x), cast(rint(scaled), np.int32))
            unweighted, weighted = unweighted + row * row, weighted + scaled * scaled
    result = total(weighted)
    if block.height == SUPERBLOCK:
        result += max(error - total(unweighted), 0.0) * factors[31, 31] ** 2
    return result


def quantise(search: ModeSearch, block: Block, plane: int, transform: int) -> tuple[int, float]:
    """Fill `scratch.levels`. Returns how many there are, and their cost less that of none."""
    count = gather(search, block, transform)
    return find_path(search, block, plane, transform, count) if count else (0, 0.0)


def estimated_change(search: ModeSearch, count: int) -> float:
    """Guess what coding the gathered coefficients changes in a block's cost, far faster than the
    trellis finds it. A small one costs its square, and a large one bits by its logarithm."""
    unit = np.float32(BITS_PER_OCTAVE / 2 * BIT * block_lambda(search))
    changes = splat(np.float32(0), 8)
    for i in range(0, count, 8):
        values = cast(load(search.coefficients, i, 8), np.float32)
        squares = select(ramp(8) < count - i, values * values, 0) * (np.float32(1) / unit)
        # A float's bits are a piecewise linear logarithm.
        logarithms = cast(reinterpret(squares + 1, np.int32) - (127 << 23), np.float32)
        changes += logarithms * np.float32(2**-23) - squares
    return np.float64(total(changes) * unit)


def gather(search: ModeSearch, block: Block, transform: int) -> int:
    """Put the spectrum in scan order, up to the last coefficient that might be worth coding."""
    spectrum, coefficients = search.tree.scratch.spectrum, search.coefficients
    least = (block_step(search.tree) * 9) >> 7  # This is a little over one step.
    if transform >= SECONDARY:
        return _forward_secondary(search, block, transform, least)
    rows, columns = coded_shape(block)
    reach = 0
    for y in range(rows):
        large = bitmask(abs(load(spectrum, (y, 0), 32)) > least) & ((1 << columns) - 1)
        reach = max(reach, y + bit_length(large)) if large else reach
    scan, count = SCANS[scan_number(block)], 0
    for i in range(rows * columns):
        if as_int(scan[i, 0] + scan[i, 1]) >= reach:
            break
        coefficients[i] = spectrum[scan[i, 0], scan[i, 1]]
        count = i + 1 if abs(coefficients[i]) > least else count
    return count


@inline
def _forward_secondary(search: ModeSearch, block: Block, transform: int, least: int) -> int:
    kind, size, mirrored = secondary_class(search.tree, block)
    sums = splat(np.int32(1 << (BASIS_BITS - 1)), SECONDARY_SIZE)
    for i in range(size):
        row, column = secondary_input(size, mirrored, i)
        weights = load(search.secondary, (kind, transform - SECONDARY, i, 0), SECONDARY_SIZE)
        sums += weights * search.tree.scratch.spectrum[row, column]
    store(search.coefficients, 0, sums >> BASIS_BITS)
    return bit_length(bitmask(abs(sums >> BASIS_BITS) > least))
