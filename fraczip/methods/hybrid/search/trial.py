"""Code a block with the current mode on trial, for its rate-distortion cost."""

import numpy as np

from fraczip.entropy.coder import BIT, take_cost
from fraczip.methods.hybrid.blocks import subtract
from fraczip.methods.hybrid.levels import code_is_coded, code_levels, code_transform
from fraczip.methods.hybrid.predict import predict
from fraczip.methods.hybrid.reconstruct import (
    CFL_FITTED,
    CFL_OFF,
    CFL_UNITS,
    MAX_CFL_SLOPE,
    SLOPE_BITS,
    add_chroma_from_luma,
    decode_residual,
    find_luma_residual,
    fitted_slope,
    reconstruct,
)
from fraczip.methods.hybrid.search.effort import CHROMA_FROM_LUMA
from fraczip.methods.hybrid.search.quantise import analyse, estimated_change, gather
from fraczip.methods.hybrid.search.trellis import find_path
from fraczip.methods.hybrid.search.workspace import ModeSearch, block_lambda
from fraczip.methods.hybrid.state import CFL, CODED, MODE, PALETTE, TRANSFORM, Block
from fraczip.methods.hybrid.syntax import code_cfl, code_prediction
from fraczip.methods.hybrid.transform import (
    DCT,
    SECONDARY,
    TRANSFORM_COUNT,
    TRANSFORM_SKIP,
)
from fraczip.native import inline
from fraczip.native.simd import as_int, cast, load, splat, store, total

# The secondary transforms follow the DCT, so that they can use its spectrum.
TRIAL_ORDER = np.array([DCT, *range(SECONDARY, TRANSFORM_COUNT), *range(DCT + 1, SECONDARY)])
INFINITE_COST = 1e30
CFL_GAIN = 0.5  # The part of CfL's gain that a residual would not have made anyway.
LEAST_BITS = 8  # No residual is coded in fewer.
# The trellis gives the fall in distortion, which integer transforms make wrong by about a
# thousandth. Where the distortion is worth more than this many bits, the block is decoded instead.
LARGE_ERROR = 4000


def try_mode(search: ModeSearch, block: Block, transforms: int, bound: float) -> float:
    """Return the cost with the best of a mask of transforms, and reconstruct the block.

    At a cost of `bound` or more it may give up, with the tree's last plane untouched.
    """
    tree = search.tree
    code_prediction(tree, block)
    cost = block_lambda(search) * take_cost(tree.coder)
    for plane in range(tree.first, tree.stop):
        if cost >= bound:
            return INFINITE_COST
        if plane == 1 and tree.mode_info[MODE] != PALETTE:
            find_luma_residual(tree, block)
        predict(tree, block, plane)
        if plane and tree.mode_info[MODE] != PALETTE:
            cost += _choose_cfl(search, block, plane)
        tried = (
            transforms
            if plane == 0
            else (transforms & ((1 << DCT) | (1 << TRANSFORM_SKIP))) | (1 << DCT)
        )
        count, plane_cost = _choose_transform(search, block, plane, tried, cost)
        cost += plane_cost
        if cost < bound:
            reconstruct(tree, block, plane, count)
    return cost


def product(a: np.ndarray, b: np.ndarray, block: Block) -> float:
    """Return the sum of the products of two scratch blocks."""
    narrow, wide = splat(np.float32(0), 4), splat(np.float32(0), 8)
    for y in range(block.height):
        if block.width == 4:
            narrow += cast(load(a, (y, 0), 4), np.float32) * cast(load(b, (y, 0), 4), np.float32)
        for x in range(0, block.width & -8, 8):
            wide += cast(load(a, (y, x), 8), np.float32) * cast(load(b, (y, x), 8), np.float32)
    return np.float64(total(narrow) + total(wide))


@inline
def _choose_cfl(search: ModeSearch, block: Block, plane: int) -> float:
    """Add chroma from luma to a predicted plane where that pays. Returns the cost of its bits."""
    tree, luma_residual = search.tree, search.tree.scratch.luma_residual
    subtract(search.source, plane, block, tree.scratch.prediction, search.residual)
    shared, energy = (
        product(search.residual, luma_residual, block),
        product(luma_residual, luma_residual, block) + 1,
    )
    signalled = min(max(round(CFL_UNITS * shared / energy), -MAX_CFL_SLOPE), MAX_CFL_SLOPE)
    best, least, best_rate_cost = as_int(CFL_OFF), INFINITE_COST, 0.0
    for cfl in (as_int(CFL_OFF), as_int(CFL_FITTED), signalled):
        slope = (
            fitted_slope(tree, block, plane) / (1 << SLOPE_BITS)
            if cfl == CFL_FITTED
            else cfl / CFL_UNITS
        )
        code_cfl(tree, plane, cfl)
        rate_cost = block_lambda(search) * take_cost(tree.coder)
        cost = rate_cost + CFL_GAIN * slope * (slope * energy - 2 * shared)
        if cost < least and (cfl == CFL_OFF or search.effort.tools & CHROMA_FROM_LUMA):
            best, least, best_rate_cost = cfl, cost, rate_cost
    tree.mode_info[CFL + plane] = best
    add_chroma_from_luma(tree, block, plane)
    return best_rate_cost


def _choose_transform(
    search: ModeSearch, block: Block, plane: int, transforms: int, spent: float
) -> tuple[int, float]:
    """Leave a predicted plane's best levels in `scratch.levels`. Returns their count and cost.
    `spent` is the trial's cost so far."""
    tree, levels = search.tree, search.tree.scratch.levels
    subtract(search.source, plane, block, tree.scratch.prediction, search.residual)
    error = product(search.residual, search.residual, block)
    # The part of the error that shows. Weighing it leaves the DCT in `scratch.spectrum`.
    seen, has_dct = error, tree.header.matrix_strength != 0
    if has_dct:
        seen = analyse(search, block, plane, as_int(DCT), error)
    code_is_coded(tree, block, plane, False)
    best_count, best_transform = 0, as_int(DCT)
    least = seen + block_lambda(search) * take_cost(tree.coder)
    code_is_coded(tree, block, plane, True)
    flag_cost = take_cost(tree.coder)
    may_measure = not tree.header.matrix_strength
    for transform in TRIAL_ORDER:
        if not (transforms >> transform) & 1 or seen < LEAST_BITS * BIT * block_lambda(search):
            continue
        if code_transform(tree, block, plane, transform) != transform:
            take_cost(tree.coder)
            continue
        cost = block_lambda(search) * (flag_cost + take_cost(tree.coder))
        needs_dct = transform == DCT or transform >= SECONDARY
        if not (needs_dct and has_dct):
            seen = analyse(search, block, plane, as_int(transform), error)
        has_dct = needs_dct
        count = gather(search, block, transform)
        if not count or not _is_promising(search, plane, count, spent + cost + seen):
            continue
        count, change = find_path(search, block, plane, transform, count)
        cost += seen + change
        if count and may_measure and error > LARGE_ERROR * BIT * block_lambda(search):
            cost, has_dct = _measured_cost(search, block, plane, transform, count), False
        if count and cost < least:
            best_count, best_transform, least = count, as_int(transform), cost
            for i in range(count):
                search.best_levels[i] = levels[i]
    for i in range(best_count):
        levels[i] = search.best_levels[i]
    tree.mode_info[TRANSFORM + plane] = best_transform
    tree.mode_info[CODED] |= (best_count > 0) << plane
    return best_count, least


@inline
def _is_promising(search: ModeSearch, plane: int, count: int, cost: float) -> bool:
    """Whether gathered luma is worth the trellis, beside the block's earlier trials. `cost` is
    that of the trial with no levels."""
    if plane or not search.effort.estimate_ratio:
        return True
    estimate = cost + estimated_change(search, count)
    search.least_estimate[0] = min(search.least_estimate[0], estimate)
    return estimate <= search.effort.estimate_ratio * search.least_estimate[0]


def _measured_cost(
    search: ModeSearch, block: Block, plane: int, transform: int, count: int
) -> float:
    """Return the cost of `scratch.levels` from their real bits and their decoded samples."""
    tree, remainder = search.tree, search.tree.scratch.spectrum
    coded, tree.mode_info[TRANSFORM + plane] = tree.mode_info[CODED], transform
    code_levels(tree, block, plane, count)
    tree.mode_info[CODED] = coded
    decode_residual(tree, block, plane, transform, count)
    for y in range(block.height):
        for x in range(0, block.width, 4):
            store(remainder, (y, x), load(remainder, (y, x), 4) - load(search.residual, (y, x), 4))
    return product(remainder, remainder, block) + block_lambda(search) * take_cost(tree.coder)
