"""The rate-distortion search: each square takes the choice with the least distortion + λ * rate.

It goes in the stream's order, with the stream's own contexts and decoded pieces. A level's V is
then the number of pieces that paid for themselves.
"""

import math
from typing import NamedTuple

import numpy as np

from fraczip.entropy.coder import BIT, MEASURE, Coder, new_coder, take_cost
from fraczip.entropy.logistic_mixing import rates_of
from fraczip.methods.vvar.canvas import (
    SUPERBLOCK,
    TOP_LEVEL,
    Canvas,
    distortion_of,
    node_index,
    offset,
    sums_of,
)
from fraczip.methods.vvar.causal_context import (
    CANDIDATES,
    OFFERED,
    VvarTile,
    candidate_at,
    gather_context,
    new_tile,
)
from fraczip.methods.vvar.centroid_targets import CentroidTargets
from fraczip.methods.vvar.codebook import LEVEL, LOGGED, POSITIONS, UNDO_CAPACITY, roll_back
from fraczip.methods.vvar.contexts import (
    AS_COLOUR,
    AS_NEW_COLOUR,
    AS_PIECE,
    AS_SPLIT,
    flag_contexts,
)
from fraczip.methods.vvar.nearest import (
    AREA,
    SQUARES,
    SUMS,
    PieceSearch,
    colour_distortion,
    nearest,
    piece_distortion,
)
from fraczip.methods.vvar.stream import code_superblocks, write_header
from fraczip.methods.vvar.syntax import (
    NEW_COLOUR,
    SPLIT,
    code_colour,
    describe_colour,
    describe_square,
    reconstruct,
)
from fraczip.native import inline, kernel
from fraczip.native.simd import as_int

EXACT_LAM = 1e-7  # At this λ, no saving in a superblock outweighs a distortion of 1.
# A new colour also lengthens the labels of all others. The amount was found by trial.
NEW_COLOUR_PENALTY = 2 * BIT
NEVER = -1  # This is the rate of a kind of choice that is not on offer.


class ParseSettings(NamedTuple):
    lam: float
    flat: int | None  # None leaves it to λ which squares are constant.
    max_branches: int
    has_candidates: bool


def parse(
    coder: Coder, source: Canvas, targets: CentroidTargets, settings: ParseSettings
) -> VvarTile:
    """Choose and code every superblock, and return the tile as a decoder will have it."""
    lam, flat, max_branches, has_candidates = settings
    tile = new_tile(source.height, source.width, source.planes, has_candidates, choices=True)
    write_header(coder, has_candidates, selective=False)
    search = PieceSearch(
        targets,
        lam * source.planes / BIT,
        -1 if flat is None else flat,
        max_branches,
        new_coder(MEASURE),
        np.zeros((TOP_LEVEL + 1, SUMS + 3), np.int64),
        np.zeros((TOP_LEVEL + 1, AS_NEW_COLOUR + 1), np.int64),
        np.zeros((1, 8), np.uint8),
        np.zeros((POSITIONS, 3), np.int64),
    )
    codebook = tile.codebook._replace(undo_log=np.empty((UNDO_CAPACITY, 2), np.int32))
    trial = tile._replace(codebook=codebook, above=tile.above.copy(), beside=tile.beside.copy())
    for superblock in range(source.rows * source.columns):
        _choose_superblock(trial, search, superblock)
        code_superblocks(coder, tile, superblock, 1)
    return tile


@kernel
def _choose_superblock(tile: VvarTile, search: PieceSearch, superblock: int) -> None:
    y = superblock // tile.canvas.columns * SUPERBLOCK
    x = superblock % tile.canvas.columns * SUPERBLOCK
    _choose(tile, search, TOP_LEVEL, y, x, 1, math.inf)
    roll_back(tile.codebook, 0)


def _choose(
    tile: VvarTile,
    search: PieceSearch,
    level: int,
    y: int,
    x: int,
    parent_weight: int,
    limit: float,
) -> float:
    """Choose and reconstruct a square, and return its cost for one use of its parent.

    If that cannot be under `limit`, it may give up and return infinity.
    """
    canvas, targets = tile.canvas, search.targets
    if y >= canvas.height or x >= canvas.width:
        return 0.0
    node, here = node_index(canvas, level, y, x), offset(canvas, y, x)
    height, width = min(1 << level, canvas.height - y), min(1 << level, canvas.width - x)
    at, weight = level * targets.layer + here, as_int(targets.weights[node])
    lam = search.lam / weight
    bound = best = limit if weight == parent_weight else math.inf
    gather_context(tile, level, y, x)
    _measure_kind_rates(tile, search, level)
    mean = _take_moments(canvas, search, level, at, height, width)
    constant = varied = True
    if search.flat >= 0:
        constant = _spread(canvas, targets.samples, at, height, width) <= search.flat
        varied = not constant

    choice, best = _best_candidate(tile, search, level, at, lam, best, constant, varied)
    if constant:
        choice, best = _best_colour(tile, search, level, mean, lam, choice, best)
    if varied and level:
        logged, half = tile.codebook.cells[LOGGED], 1 << (level - 1)
        split_cost = lam * search.kind_rates[level, AS_SPLIT]
        for quarter in range(4):
            if split_cost < best:
                down, right = y + half * (quarter >> 1), x + half * (quarter & 1)
                budget = best - split_cost
                split_cost += _choose(tile, search, level - 1, down, right, weight, budget)
        if split_cost < best:
            choice, best = SPLIT, split_cost
        choice, best = _best_piece(tile, search, level, at, lam, choice, best)
        if choice != SPLIT:
            roll_back(tile.codebook, logged)
    if best >= bound:
        return math.inf
    tile.choices[node] = choice
    reconstruct(tile, level, y, x, choice)
    if weight == parent_weight or level == TOP_LEVEL:
        return best
    # The parent has another target. It shares the cost of a new piece, but not that of a label.
    rate_term = best - distortion_of(canvas, here, targets.samples, at, height, width)
    if choice != SPLIT:
        rate_term *= weight / parent_weight
    in_parent = at + targets.layer
    return rate_term + distortion_of(canvas, here, targets.samples, in_parent, height, width)


@inline
def _measure_kind_rates(tile: VvarTile, search: PieceSearch, level: int) -> None:
    """Note for each kind of choice the rate of the flags that select it."""
    declined = 0
    for kind in range(AS_NEW_COLOUR):
        first, second = flag_contexts(tile, level, kind)
        search.kind_rates[level, kind] = NEVER
        if first >= 0:
            rate_0, rate_1 = rates_of(tile.logits, first, second, 0)
            search.kind_rates[level, kind], declined = declined + rate_1, declined + rate_0
    search.kind_rates[level, AS_NEW_COLOUR] = declined


@inline
def _take_moments(
    canvas: Canvas, search: PieceSearch, level: int, at: int, height: int, width: int
) -> int:
    """Take a square's moments, and return its mean colour."""
    moments, area, mean = search.moments, height * width, 0
    moments[level, AREA], moments[level, SQUARES] = area, 0
    for plane in range(canvas.planes):
        start = at + plane * canvas.plane_size
        linear, squared = sums_of(canvas, search.targets.samples, start, height, width)
        moments[level, SUMS + plane] = linear
        moments[level, SQUARES] += squared
        mean |= ((linear + area // 2) // area) << (8 * plane)
    return mean


def _spread(canvas: Canvas, samples: np.ndarray, at: int, height: int, width: int) -> int:
    """Return the largest difference between two samples of one plane."""
    spread = 0
    for plane in range(canvas.planes):
        low, high = 255, 0
        for row in range(height):
            start = at + plane * canvas.plane_size + row * canvas.stride
            for step in range(start, start + width):
                low, high = min(low, as_int(samples[step])), max(high, as_int(samples[step]))
        spread = max(spread, high - low)
    return spread


@inline
def _best_candidate(
    tile: VvarTile,
    search: PieceSearch,
    level: int,
    at: int,
    lam: float,
    best: float,
    constant: bool,
    varied: bool,
) -> tuple[int, float]:
    choice = SPLIT
    for index in range(CANDIDATES if tile.causal[level, OFFERED] else 0):
        candidate = candidate_at(tile, level, index)
        trie = as_int(tile.codebook.keys[candidate, LEVEL])
        if candidate and (varied if trie else constant):
            distortion = piece_distortion(tile, search, level, at, candidate, trie)
            cost = distortion + lam * search.kind_rates[level, index]
            if cost < best:
                choice, best = candidate, cost
    return choice, best


@inline
def _best_colour(
    tile: VvarTile, search: PieceSearch, level: int, mean: int, lam: float, choice: int, best: float
) -> tuple[int, float]:
    min_distortion = float(colour_distortion(tile, search, level, mean))
    flags_cost = lam * search.kind_rates[level, AS_COLOUR]
    if flags_cost >= 0 and min_distortion + flags_cost < best:
        describe_colour(tile.canvas, mean, search.features, 0)
        colour, cost = nearest(tile, search, level, 0, 0, lam, min_distortion, best - flags_cost)
        if colour:
            choice, best = colour, cost + flags_cost
    codebook = tile.codebook
    known = choice > 0 and codebook.keys[choice, LEVEL] == 0 and codebook.values[choice] == mean
    cost = min_distortion + lam * search.kind_rates[level, AS_NEW_COLOUR]
    if not known and cost + lam * NEW_COLOUR_PENALTY < best:
        code_colour(search.meter, tile, level, mean)
        cost += lam * (take_cost(search.meter) + NEW_COLOUR_PENALTY)
        if cost < best:
            choice, best = NEW_COLOUR - mean, cost
    return choice, best


@inline
def _best_piece(
    tile: VvarTile, search: PieceSearch, level: int, at: int, lam: float, choice: int, best: float
) -> tuple[int, float]:
    flags_cost = lam * search.kind_rates[level, AS_PIECE]
    if 0 <= flags_cost < best:
        describe_square(tile.canvas, search.targets.samples, at, level, search.features, 0)
        piece, cost = nearest(tile, search, level, level, at, lam, 0.0, best - flags_cost)
        if piece:
            return piece, cost + flags_cost
    return choice, best
