"""A square's causal context: what the decoded samples above and to its left say about it.

They predict the square's features and colour. Their hashes also give *candidates*, as in a match
model: the pieces that followed the same border before. A tile keeps one row of causal context for
each level, as squares nest.
"""

from typing import NamedTuple

import numpy as np

from fraczip import tables
from fraczip.entropy.binarisation import SIGNED_CONTEXTS
from fraczip.entropy.coder import FAST, MODEL_BITS, SLOW
from fraczip.entropy.logistic_mixing import LOGIT
from fraczip.methods.vvar.canvas import (
    OUTSIDE,
    SUPERBLOCK,
    TOP_LEVEL,
    Canvas,
    node_count,
    offset,
    take_canvas,
)
from fraczip.methods.vvar.codebook import (
    CHROMA,
    KEY_BYTES,
    Codebook,
    features_of,
    put,
    take_codebook,
)
from fraczip.native import inline, kernel
from fraczip.native.arena import HEAP, Arena, copy_into, pin, zeros
from fraczip.native.simd import as_int, bit_length

# The hashes cover both sides two samples thick, both one sample thick, the left, and the top.
CANDIDATES = 4
HIT_HISTORIES = 8  # A slot remembers whether its last three candidates were right.
ACTIVITIES = 8
COLOUR_CONTEXTS = 3 * ACTIVITIES * SIGNED_CONTEXTS
BY_SPLITS = COLOUR_CONTEXTS  # The contexts of a selective stream's insertion flags follow.
PLAIN_CONTEXTS = BY_SPLITS + 5 * TOP_LEVEL
PRIORS = "vvar-priors"

# These are the columns of a causal context. It starts with a prediction for each byte of a key.
MEAN = KEY_BYTES  # This predicts the intensity of a constant piece.
COLOUR, ACTIVITY, NEIGHBOURS, WHOLE = range(MEAN + 1, MEAN + 5)
# The quarters so far leave a hash of their numbers, and the number that they share, or -1.
DIGEST, COMMON_PIECE = WHOLE + 1, WHOLE + 2
SPLITS = COMMON_PIECE + 1  # A selective stream counts how many of them were split.
# This mask has a bit for each slot that holds a piece which no slot before it holds.
OFFERED = SPLITS + 1
CANDIDATE, HITS, SLOT, CHECK = range(OFFERED + 1, OFFERED + 1 + 4 * CANDIDATES, CANDIDATES)
COLUMNS = CHECK + CANDIDATES

MULTIPLIER = 0x2545F491
WORD = 0xFFFFFFFF


class VvarTile(NamedTuple):
    """Everything that encoder and decoder both know."""

    canvas: Canvas
    codebook: Codebook
    has_candidates: bool
    selective: bool
    slot_bits: int
    causal: np.ndarray
    above: np.ndarray  # It holds the level of the last square that was painted in each column.
    beside: np.ndarray  # It holds the same for each row.
    logits: np.ndarray
    branch_logits: np.ndarray  # The labels of a selective stream use these, without counts.
    models: np.ndarray  # They code new colours and insertion flags.
    choices: np.ndarray  # It is indexed by `node_index`, and is empty for a plain reader.
    inserted: np.ndarray  # The writer of a selective stream has its insertion flags here.


def take_tile(
    arena: Arena,
    canvas: Canvas,
    priors: np.ndarray,
    has_candidates: bool,
    selective: bool,
    choices: bool,
) -> VvarTile:
    """It has yet to go through `start_tile`."""
    slot_bits = min(max(bit_length(canvas.height * canvas.width) - 1, 12), 19)
    tile = VvarTile(
        canvas,
        take_codebook(arena, canvas, (2 << slot_bits) * has_candidates),
        has_candidates,
        selective,
        slot_bits,
        zeros(arena, (TOP_LEVEL + 2, COLUMNS), np.int32),
        zeros(arena, canvas.columns * SUPERBLOCK, np.int8),
        zeros(arena, canvas.rows * SUPERBLOCK, np.int8),
        zeros(arena, priors.shape, np.int32),
        zeros(arena, len(priors), np.int32),
        zeros(arena, (PLAIN_CONTEXTS, 4), np.int32),
        zeros(arena, node_count(canvas) if choices else 0, np.int32),
        zeros(arena, 0, np.uint8),
    )
    return pin(arena, tile)


@kernel
def start_tile(tile: VvarTile, priors: np.ndarray) -> None:
    tile.canvas.samples[:] = OUTSIDE
    tile.above[:] = TOP_LEVEL
    tile.beside[:] = TOP_LEVEL
    copy_into(tile.logits, priors)
    for context in range(len(priors)):
        tile.branch_logits[context] = priors[context, LOGIT]
    for context in range(PLAIN_CONTEXTS):
        tile.models[context, FAST] = tile.models[context, SLOW] = 1 << (MODEL_BITS - 1)


def new_tile(height: int, width: int, planes: int, has_candidates: bool, choices: bool) -> VvarTile:
    canvas, priors = take_canvas(HEAP, height, width, planes), tables.table(PRIORS)
    tile = take_tile(HEAP, canvas, priors, has_candidates, False, choices)
    start_tile(tile, priors)
    return tile


@inline
def _hash_combine(state: int, value: int) -> int:
    product = ((state ^ value) * MULTIPLIER) & WORD
    return product ^ (product >> 15)


@inline
def _sample(canvas: Canvas, at: int) -> int:
    return as_int(canvas.samples[at])


@inline
def gather_context(tile: VvarTile, level: int, y: int, x: int) -> None:
    """Fill in the level's causal context for the square at (y, x)."""
    causal = tile.causal
    finer = min(max(tile.above[x] - level + 2, 0), 3) + min(max(tile.beside[y] - level + 2, 0), 3)
    causal[level, NEIGHBOURS] = finer
    causal[level, WHOLE] = 1 << level <= min(tile.canvas.height - y, tile.canvas.width - x)
    causal[level, DIGEST] = causal[level, COMMON_PIECE] = 0
    causal[level, SPLITS] = causal[level, OFFERED] = 0
    _predict(tile.canvas, causal, level, y, x)
    if tile.has_candidates and causal[level, WHOLE]:
        _find_candidates(tile, level, offset(tile.canvas, y, x))


@inline
def _predict(canvas: Canvas, causal: np.ndarray, level: int, y: int, x: int) -> None:
    """Predict the square's colour and features from its border, and classify its activity."""
    # The sums top0 and left0 cover the first half of each side, and top1 and left1 the second.
    side, stride = 1 << level, canvas.stride
    last_row, last_column = canvas.height - 1 - y, canvas.width - 1 - x
    top0 = top1 = left0 = left1 = colour = variation = 0
    for plane in range(canvas.planes):
        at = offset(canvas, y, x) + plane * canvas.plane_size
        north = west = corner = _sample(canvas, at - stride - 1)
        top = left = i = 0
        while i < side:
            above = _sample(canvas, at - stride + min(i, last_column))
            beside = _sample(canvas, at - 1 + min(i, last_row) * stride)
            variation += abs(above - north) + abs(beside - west)
            north, west, top, left, i = above, beside, top + above, left + beside, i + 1
            if 2 * i == side:
                top0, left0 = top0 + top, left0 + left
        top1, left1 = top1 + top, left1 + left
        mean = (top + left + side) >> (level + 1)
        if level == 0:
            mean = min(max((3 * (top + left) - 2 * corner + 2) >> 2, 0), 255)
        colour |= mean << (8 * plane)
    top1, left1 = top1 - top0, left1 - left0
    if canvas.planes > 1:
        top0, top1, left0, left1 = top0 // 3, top1 // 3, left0 // 3, left1 // 3
        variation //= 3

    features = features_of(colour & 255, (colour >> 8) & 255, colour >> 16, canvas.planes)
    causal[level, MEAN], causal[level, CHROMA], causal[level, CHROMA + 1] = features
    causal[level, 0] = (top0 + left0) >> level
    causal[level, 1] = (6 * top1 + left0 + left1) >> (level + 2)
    causal[level, 2] = (6 * left1 + top0 + top1) >> (level + 2)
    causal[level, 3] = (top1 + left1) >> level
    causal[level, COLOUR] = colour
    causal[level, ACTIVITY] = min(bit_length((variation + side - 1) >> level), ACTIVITIES - 1)


def _find_candidates(tile: VvarTile, level: int, first: int) -> None:
    """Hash the border in four ways, and look each hash up."""
    canvas, stride = tile.canvas, tile.canvas.stride
    thin = left = top = level + 1
    for at in range(first, first + canvas.planes * canvas.plane_size, canvas.plane_size):
        for i in range(-1, 1 << level):
            above, beside = at - stride + i, at - 1 + i * stride
            thin = _hash_combine(thin, _sample(canvas, above) | (_sample(canvas, beside) << 8))
            if i >= 0 or not level:
                left = _hash_combine(
                    left, _sample(canvas, beside) | (_sample(canvas, beside - 1) << 8)
                )
                top = _hash_combine(
                    top, _sample(canvas, above) | (_sample(canvas, above - stride) << 8)
                )
    for index, border in enumerate(
        (_hash_combine(_hash_combine(thin, left), top), thin, left, top)
    ):
        _look_up(tile, level, index, _hash_combine(border, index << 16))


@inline
def _look_up(tile: VvarTile, level: int, index: int, border: int) -> None:
    """A slot is two cells: a piece, and its hit history below a check of border and level."""
    cells, causal = tile.codebook.cells, tile.causal
    slot = cells.size - 2 - 2 * (border >> (32 - tile.slot_bits))
    check = ((border & 0xFFFF) * 8 + level) * HIT_HISTORIES
    candidate = cells[slot] if cells[slot + 1] & -HIT_HISTORIES == check else 0
    causal[level, SLOT + index], causal[level, CHECK + index] = slot, check
    causal[level, CANDIDATE + index] = candidate
    causal[level, HITS + index] = cells[slot + 1] & (HIT_HISTORIES - 1) if candidate else 0
    fresh = candidate > 0
    for earlier in range(index):
        fresh = fresh and candidate != causal[level, CANDIDATE + earlier]
    causal[level, OFFERED] |= fresh << index


@inline
def mark_level(tile: VvarTile, level: int, y: int, x: int) -> None:
    """Note an unsplit square. Its two ends come first, so that the smallest need no loop."""
    last = (1 << level) - 1
    tile.above[x] = tile.above[x + last] = tile.beside[y] = tile.beside[y + last] = level
    for i in range(1, last):
        tile.above[x + i] = tile.beside[y + i] = level


@inline
def candidate_at(tile: VvarTile, level: int, index: int) -> int:
    """Return a slot's candidate, or 0 if it has none or repeats another's."""
    return (
        tile.causal[level, CANDIDATE + index] if (tile.causal[level, OFFERED] >> index) & 1 else 0
    )


@inline
def update_candidates(tile: VvarTile, level: int, piece: int) -> None:
    """Store the piece in the square's slots, except where the candidate was right last time."""
    causal = tile.causal
    causal[level + 1, DIGEST] = _hash_combine(causal[level + 1, DIGEST], piece) >> 8
    common = causal[level + 1, COMMON_PIECE]
    causal[level + 1, COMMON_PIECE] = piece if common == 0 or common == piece else -1
    for index in range(CANDIDATES if tile.has_candidates else 0):
        slot = causal[level, SLOT + index]
        candidate, hits = causal[level, CANDIDATE + index], causal[level, HITS + index]
        hits = 2 * hits + (candidate == piece) if candidate else 2
        put(tile.codebook, slot, candidate if candidate and hits & 2 else piece)
        put(tile.codebook, slot + 1, causal[level, CHECK + index] + (hits & (HIT_HISTORIES - 1)))
