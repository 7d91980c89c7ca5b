"""Find the earlier piece or colour with the least rate-distortion cost, by branch and bound.

The pieces under a branch of a trie share the high bits of their features. That bounds their
distortion from below, and the path so far bounds their rate.
"""

from typing import NamedTuple

import numpy as np

from fraczip.entropy.coder import Coder
from fraczip.entropy.logistic_mixing import log2_fixed, rates_of
from fraczip.methods.vvar.canvas import distortion_of
from fraczip.methods.vvar.causal_context import VvarTile
from fraczip.methods.vvar.centroid_targets import CentroidTargets
from fraczip.methods.vvar.codebook import (
    BIT_AT,
    BRANCH_CELLS,
    BYTE_AT,
    FEATURES,
    FIRST_BRANCH,
    POSITION,
    POSITIONS,
    THRESHOLD,
    root_of,
)
from fraczip.methods.vvar.contexts import branch_contexts, branch_uses, exclusions
from fraczip.native import inline
from fraczip.native.simd import as_int, cast, load, maximum, total

# By a branch's position, these are the bits of each feature that its pieces need not share.
OPEN_BITS = np.zeros((POSITIONS + 1, 8), np.int32)
for _position in range(8 * FEATURES - 1, -1, -1):
    OPEN_BITS[_position] = OPEN_BITS[_position + 1]
    OPEN_BITS[_position, BYTE_AT[_position]] |= 1 << int(BIT_AT[_position])

# A weight is twelve times the least distortion per pixel that a unit of a feature brings. The rows
# are for a grey colour, a grey piece, an RGB colour and an RGB piece.
FEATURE_WEIGHTS = np.array(
    [
        [12, 0, 0, 0, 0, 0, 0, 0],
        [3, 3, 3, 3, 0, 0, 0, 0],
        [36, 0, 0, 0, 24, 32, 0, 0],
        [9, 9, 9, 9, 24, 32, 0, 0],
    ],
    np.int32,
)
AREA, SQUARES, SUMS = range(3)  # These are a square's moments; there is a sum for each plane.


class PieceSearch(NamedTuple):
    """The encoder's settings and scratch."""

    targets: CentroidTargets
    lam: float  # It is in squared error over all planes, for the coder's unit of rate.
    flat: int  # This is the user's threshold, or -1.
    max_branches: int  # A search of a trie stops backtracking after this many branches.
    meter: Coder
    moments: np.ndarray  # There is a row for each level.
    kind_rates: np.ndarray  # It holds the flags' rate for each level and kind of choice.
    features: np.ndarray  # Its one row describes the square that is searched for.
    stack: np.ndarray


@inline
def colour_distortion(tile: VvarTile, search: PieceSearch, level: int, colour: int) -> int:
    moments = search.moments
    distortion = moments[level, SQUARES]
    for plane in range(tile.canvas.planes):
        value = (colour >> (8 * plane)) & 255
        distortion += value * (value * moments[level, AREA] - 2 * moments[level, SUMS + plane])
    return distortion


@inline
def piece_distortion(
    tile: VvarTile, search: PieceSearch, level: int, at: int, piece: int, trie: int
) -> int:
    value = tile.codebook.values[piece]
    if not trie:
        return colour_distortion(tile, search, level, value)
    return distortion_of(tile.canvas, value, search.targets.samples, at, 1 << level, 1 << level)


def nearest(
    tile: VvarTile,
    search: PieceSearch,
    level: int,
    trie: int,
    at: int,
    lam: float,
    min_distortion: float,
    best: float,
) -> tuple[int, float]:
    """Return the best piece that is not a candidate and its cost, or 0 if none is under `best`.

    `search.features` describes the square, and no piece's distortion is under `min_distortion`.
    """
    cells, stack = tile.codebook.cells, search.stack
    features = cast(load(search.features, (0, 0), 8), np.int32)
    weights = load(FEATURE_WEIGHTS, (min(trie, 1) + tile.canvas.planes - 1, 0), 8)
    scale = search.moments[level, AREA] / 12
    link, rate, excluded = as_int(cells[root_of(trie)]), 0, exclusions(tile, level, trie)[0]
    found, depth, max_branches = 0, 0, search.max_branches
    while True:
        piece = (link - FIRST_BRANCH) // BRANCH_CELLS if link > 0 else -link
        position = as_int(cells[link + POSITION]) if link > 0 else POSITIONS
        open_bits = load(OPEN_BITS, (position, 0), 8)
        high = cast(load(tile.codebook.keys, (piece, 0), 8), np.int32) | open_bits
        differences = maximum(maximum(high - open_bits - features, features - high), 0)
        bound = min_distortion + scale * total(differences * differences * weights)
        if bound + lam * rate < best:
            if link < 0:
                cost = piece_distortion(tile, search, level, at, piece, trie) + lam * rate
                if cost < best:
                    found, best = piece, cost
            else:
                zeros, ones, excluded_ones = branch_uses(tile, level, link, excluded)
                bit = 1 if ones else 0
                if zeros and ones:
                    first, second = branch_contexts(tile, level, trie, link, position)
                    bias = log2_fixed(ones) - log2_fixed(zeros)
                    rate_0, rate_1 = rates_of(tile.logits, first, second, bias)
                    byte = min(BYTE_AT[position], FEATURES)
                    bit = int(search.features[0, byte] >= cells[link + THRESHOLD])
                    # The square's own side comes first, and the other waits on the stack.
                    stack[depth, 0] = cells[link + 2 - 2 * bit]
                    stack[depth, 1] = rate + (rate_0 if bit else rate_1)
                    stack[depth, 2] = excluded - excluded_ones if bit else excluded_ones
                    depth, max_branches = depth + 1, max_branches - 1
                    rate += rate_1 if bit else rate_0
                link = as_int(cells[link + 2 * bit])
                excluded = excluded_ones if bit else excluded - excluded_ones
                continue
        if not depth or max_branches < 0:
            return found, best
        depth -= 1
        link, rate, excluded = stack[depth, 0], stack[depth, 1], stack[depth, 2]
