"""From a prediction and a residual to pixels: the one way for encoder and decoder.

With *chroma from luma* (CfL), the block's prediction is also made for luma, and luma's residual
times a slope is added to the chroma prediction. The slope is fitted to the block's border or
signalled in the stream.
"""

import numpy as np

from fraczip.dsp.colour import PEAK
from fraczip.methods.hybrid.blocks import subtract
from fraczip.methods.hybrid.levels import dequantise
from fraczip.methods.hybrid.matrices import MATRIX_BITS, RADII, factors_at, shape_number
from fraczip.methods.hybrid.predict import FIRST, LEFT, TOP, predict
from fraczip.methods.hybrid.state import CFL, TRANSFORM, Block, CodingTree, block_step
from fraczip.methods.hybrid.transform import (
    SCANS,
    SECONDARY,
    TRANSFORM_SKIP,
    coded_shape,
    inverse,
    inverse_secondary,
    scan_number,
)
from fraczip.native import Const, inline
from fraczip.native.simd import cast, clamp, load, splat, store

# A CfL mode is one of these, or else a slope in units of 1 / CFL_UNITS.
CFL_OFF, CFL_FITTED = 0, 1000
SLOPE_BITS, CFL_UNITS, MAX_CFL_SLOPE = 8, 16, 48
RIDGE = 24**2  # Added for each border pixel, it keeps the slope small where luma is flat.


def fitted_slope(tree: CodingTree, block: Block, plane: int) -> int:
    """Return the least-squares slope of a chroma plane's border over luma's."""
    border = tree.scratch.border
    lumas = chromas = squares = products = 0
    for side, length in ((TOP, block.width), (LEFT, block.height)):
        for i in range(FIRST, FIRST + length):
            luma, chroma = border[0, side, i], border[plane, side, i]
            lumas, chromas = lumas + luma, chromas + chroma
            squares, products = squares + luma * luma, products + luma * chroma
    count = block.height + block.width
    variance = count * (squares + count * RIDGE) - lumas * lumas
    slope = (((count * products - lumas * chromas) << SLOPE_BITS) + variance // 2) // variance
    return min(max(slope, -2 << SLOPE_BITS), 2 << SLOPE_BITS)


def find_luma_residual(tree: CodingTree, block: Block) -> None:
    """Fill `scratch.luma_residual` with the decoded luma less its prediction."""
    if tree.first:
        predict(tree, block, 0)
    subtract(tree.planes, 0, block, tree.scratch.prediction, tree.scratch.luma_residual)


def add_chroma_from_luma(tree: CodingTree, block: Block, plane: int) -> None:
    cfl, scratch = tree.mode_info[CFL + plane], tree.scratch
    if cfl == CFL_OFF:
        return
    slope = (
        fitted_slope(tree, block, plane) if cfl == CFL_FITTED else (cfl << SLOPE_BITS) // CFL_UNITS
    )
    for y in range(block.height):
        for x in range(0, block.width, 8):
            change = (
                load(scratch.luma_residual, (y, x), 8) * slope + (1 << (SLOPE_BITS - 1))
            ) >> SLOPE_BITS
            store(scratch.prediction, (y, x), load(scratch.prediction, (y, x), 8) + change)


def predict_plane(tree: CodingTree, block: Block, plane: int) -> None:
    """Predict a plane of a block, after the planes before it have been reconstructed."""
    if plane == 1 and (tree.mode_info[CFL + 1] or tree.mode_info[CFL + 2]):
        find_luma_residual(tree, block)
    predict(tree, block, plane)
    if plane:
        add_chroma_from_luma(tree, block, plane)


def reconstruct(tree: CodingTree, block: Block, plane: int, count: int) -> None:
    """Add the residual of the first `count` of `scratch.levels` to the prediction."""
    if count:
        decode_residual(tree, block, plane, tree.mode_info[TRANSFORM + plane], count)
    if block.width == 4:
        _add(tree, block, plane, count, 4)
    else:
        _add(tree, block, plane, count, 8)


def decode_residual(tree: CodingTree, block: Block, plane: int, transform: int, count: int) -> None:
    """Turn the first `count` of `scratch.levels` into samples, in `scratch.spectrum`."""
    dequantise(tree, count, block_step(tree))
    spectrum, scan = tree.scratch.spectrum, SCANS[scan_number(block)]
    reach = 8 if transform >= SECONDARY else scan[count - 1, 0] + scan[count - 1, 1] + 1
    rows, columns = coded_shape(block)
    rows, columns = min(rows, reach), min(columns, reach)
    for y in range((rows + 3) & -4):
        store(spectrum, (y, 0), splat(np.int32(0), 32))
    if transform >= SECONDARY:
        inverse_secondary(tree, block, transform, count)
    else:
        for i in range(count):
            spectrum[scan[i, 0], scan[i, 1]] = tree.scratch.values[i]
    if tree.header.matrix_strength and transform != TRANSFORM_SKIP:
        shape, strength = shape_number(block), tree.header.matrix_strength
        for y in range(rows):
            for x in range(0, columns, 8):
                radii = cast(load(RADII, (shape, y, x), 8), np.int32)
                scaled = load(spectrum, (y, x), 8) * factors_at(radii, strength, plane)
                store(spectrum, (y, x), (scaled + (1 << (MATRIX_BITS - 1))) >> MATRIX_BITS)
    inverse(tree, block, transform, rows, columns)


@inline
def _add(tree: CodingTree, block: Block, plane: int, count: int, lanes: Const) -> None:
    for y in range(block.height):
        for x in range(0, block.width, lanes):
            row = load(tree.scratch.prediction, (y, x), lanes)
            if count:
                row += load(tree.scratch.spectrum, (y, x), lanes)
            store(tree.planes, (plane, block.y + y, block.x + x), clamp(row, 0, PEAK))
