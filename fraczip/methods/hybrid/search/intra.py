"""Rank a luma block's intra modes cheaply, by SATD: the sum of absolute transformed differences."""

import numpy as np

from fraczip.entropy.coder import take_cost
from fraczip.methods.hybrid.blocks import fetch, transpose
from fraczip.methods.hybrid.predict import FIRST_STEEP, predict, project
from fraczip.methods.hybrid.search.effort import ANGULAR
from fraczip.methods.hybrid.search.workspace import ModeSearch, satd_lambda
from fraczip.methods.hybrid.state import DC, DIRECTIONS, HORIZONTAL, MODE, PLANAR, Block
from fraczip.methods.hybrid.syntax import code_mode
from fraczip.native import Const, inline
from fraczip.native.simd import (
    Vector,
    bit_length,
    bitmask,
    concat,
    load,
    lowest,
    permute,
    ramp,
    select,
    splat,
    total,
)

UNTRIED = np.float32(1e30)
# Refining seldom lowers a direction's SATD by more than this, so a direction that is further
# behind planar is not refined.
REFINEMENT_GAIN = 1.1


def rank_modes(search: ModeSearch, block: Block) -> None:
    """Fill `search.mode_costs`: a coarse fan of directions, then ever closer to the best one."""
    fetch(search.source, 0, block, search.source_block[0])
    transpose(search.source_block[0], block.height, block.width, search.source_block[1])
    search.mode_costs[:] = UNTRIED
    spacing, mpms = search.effort.spacing, search.tree.scratch.mpms
    _try(search, block, PLANAR)
    _try(search, block, DC)
    if not search.effort.tools & ANGULAR:
        return
    _try(search, block, mpms[0])
    _try(search, block, mpms[1])
    for direction in range(HORIZONTAL % spacing, DIRECTIONS, spacing):
        _try(search, block, direction)
    while spacing > 1:
        spacing >>= 1
        best = _best_direction(search)
        hope = search.effort.pruning_ratio * REFINEMENT_GAIN
        if search.mode_costs[best] > hope * search.mode_costs[PLANAR]:
            return
        _try(search, block, (best - spacing) & (DIRECTIONS - 1))
        _try(search, block, (best + spacing) & (DIRECTIONS - 1))


def take_best_mode(search: ModeSearch) -> tuple[int, float]:
    """Return the best mode that has not been taken, with its SATD cost."""
    costs, mode = search.mode_costs, _best_direction(search)
    for other in (PLANAR, DC):
        mode = other if costs[other] < costs[mode] else mode
    cost, costs[mode] = costs[mode], UNTRIED
    return mode, float(cost)


@inline
def _best_direction(search: ModeSearch) -> int:
    costs = load(search.mode_costs, 0, DIRECTIONS)
    places = bitmask(costs <= lowest(costs))
    return bit_length(places & -places) - 1


def _try(search: ModeSearch, block: Block, mode: int) -> None:
    tree, prediction = search.tree, search.tree.scratch.prediction
    if search.mode_costs[mode] < UNTRIED:
        return
    if mode < DIRECTIONS:
        project(tree, block, 0, mode, prediction)
    else:
        tree.mode_info[MODE] = mode
        predict(tree, block, 0)
    if mode < FIRST_STEEP:
        distortion = satd(search.source_block[1], prediction, block.width, block.height)
    else:
        distortion = satd(search.source_block[0], prediction, block.height, block.width)
    code_mode(tree, block, mode)
    search.mode_costs[mode] = distortion + satd_lambda(search) * take_cost(tree.coder)


@inline
def satd(a: np.ndarray, b: np.ndarray, rows: int, columns: int) -> float:
    """Return the summed magnitudes of the orthonormal Hadamard transforms of a - b."""
    sums = splat(np.int32(0), 16)
    if min(rows, columns) == 4:
        for y in range(0, rows, 4):
            for x in range(0, columns, 4):
                square = concat(_two_rows(a, b, y, x, 4), _two_rows(a, b, y + 2, x, 4))
                sums += _transformed_magnitudes(square)
        return total(sums) / 4
    for y in range(0, rows, 8):
        for x in range(0, columns, 8):
            p, q = _two_rows(a, b, y, x, 8), _two_rows(a, b, y + 2, x, 8)
            r, s = _two_rows(a, b, y + 4, x, 8), _two_rows(a, b, y + 6, x, 8)
            p, q, r, s = p + q, p - q, r + s, r - s
            sums += (
                _transformed_magnitudes(p + r)
                + _transformed_magnitudes(p - r)
                + _transformed_magnitudes(q + s)
                + _transformed_magnitudes(q - s)
            )
    return total(sums) / 8


@inline
def _two_rows(a: np.ndarray, b: np.ndarray, y: int, x: int, lanes: Const) -> Vector:
    upper = load(a, (y, x), lanes) - load(b, (y, x), lanes)
    return concat(upper, load(a, (y + 1, x), lanes) - load(b, (y + 1, x), lanes))


@inline
def _transformed_magnitudes(vector: Vector) -> Vector:
    return abs(_butterflies(_butterflies(_butterflies(_butterflies(vector, 1), 2), 4), 8))


@inline
def _butterflies(vector: Vector, distance: int) -> Vector:
    """Apply one stage of butterflies between the lanes that are this far apart."""
    partners = permute(vector, ramp(16) ^ distance)
    return select(ramp(16) & distance == 0, partners + vector, partners - vector)
