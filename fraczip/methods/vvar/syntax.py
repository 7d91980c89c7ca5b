"""A square's syntax: it is a candidate, a new piece, an earlier piece, or one colour.

A square's *choice* is the number of a piece (a colour is a piece of level 0, and stands for a
constant piece at any level), or SPLIT for a new piece, or `NEW_COLOUR - colour`.
"""

import numpy as np

from fraczip.entropy.binarisation import SIGNED_CONTEXTS, code_signed
from fraczip.entropy.coder import Coder
from fraczip.entropy.logistic_mixing import code_mixed
from fraczip.methods.vvar.canvas import Canvas, copy_square, fill_square, offset, sums_of
from fraczip.methods.vvar.causal_context import (
    ACTIVITIES,
    ACTIVITY,
    CANDIDATE,
    CANDIDATES,
    COLOUR,
    COMMON_PIECE,
    DIGEST,
    OFFERED,
    WHOLE,
    VvarTile,
    candidate_at,
    mark_level,
    update_candidates,
)
from fraczip.methods.vvar.codebook import CHROMA, LEVEL, PIECES, add, features_of
from fraczip.methods.vvar.contexts import (
    AS_COLOUR,
    AS_NEW_COLOUR,
    AS_PIECE,
    AS_SPLIT,
    flag_contexts,
)
from fraczip.methods.vvar.labels import code_label
from fraczip.native import inline
from fraczip.native.simd import as_int

SPLIT, NEW_COLOUR = 0, -1


def code_colour(coder: Coder, tile: VvarTile, level: int, colour: int) -> int:
    """Code each plane's residual from the prediction, less that of the plane before."""
    result = residual = 0
    for plane in range(tile.canvas.planes):
        predicted = (tile.causal[level, COLOUR] >> (8 * plane)) & 255
        difference = (((colour >> (8 * plane)) - predicted - residual + 128) & 255) - 128
        context = (plane * ACTIVITIES + tile.causal[level, ACTIVITY]) * SIGNED_CONTEXTS
        residual += code_signed(coder, tile.models, context, difference)
        result |= ((predicted + residual) & 255) << (8 * plane)
    return result


@inline
def _kind_of(tile: VvarTile, level: int, choice: int) -> int:
    if choice <= SPLIT:
        return AS_SPLIT if choice == SPLIT else AS_NEW_COLOUR
    for index in range(CANDIDATES):
        if choice == candidate_at(tile, level, index):
            return index
    return AS_PIECE if tile.codebook.keys[choice, LEVEL] else AS_COLOUR


@inline
def code_choice(coder: Coder, tile: VvarTile, level: int, choice: int) -> int:
    wanted, kind = _kind_of(tile, level, choice), 0 if tile.causal[level, OFFERED] else AS_SPLIT
    while kind < AS_NEW_COLOUR:
        first, second = flag_contexts(tile, level, kind)
        if first >= 0 and code_mixed(coder, tile.logits, first, second, 0, int(kind == wanted)):
            break
        kind += 1
    if kind < CANDIDATES:
        return as_int(tile.causal[level, CANDIDATE + kind])
    if kind == AS_SPLIT:
        return SPLIT
    if kind == AS_NEW_COLOUR:
        return NEW_COLOUR - code_colour(coder, tile, level, NEW_COLOUR - choice)
    return code_label(coder, tile, level, level if kind == AS_PIECE else 0, choice)


@inline
def describe_colour(canvas: Canvas, colour: int, keys: np.ndarray, row: int) -> None:
    features = features_of(colour & 255, (colour >> 8) & 255, colour >> 16, canvas.planes)
    keys[row, 0], keys[row, CHROMA], keys[row, CHROMA + 1] = features
    keys[row, 1] = keys[row, 2] = keys[row, 3] = 0


def describe_square(
    canvas: Canvas, samples: np.ndarray, at: int, level: int, keys: np.ndarray, row: int
) -> None:
    """Put the features of a whole square above level 0 in a row of keys."""
    half, colour = 1 << (level - 1), 0  # The colour packs each plane's sum into 20 bits.
    for quarter in range(4):
        start = at + half * ((quarter >> 1) * canvas.stride + (quarter & 1))
        intensity = 0
        for plane in range(canvas.planes):
            plane_sum = sums_of(canvas, samples, start + plane * canvas.plane_size, half, half)[0]
            intensity, colour = intensity + plane_sum, colour + (plane_sum << (20 * plane))
        keys[row, quarter] = (intensity if canvas.planes == 1 else intensity // 3) >> (
            2 * level - 2
        )
    colour >>= 2 * level
    _, keys[row, CHROMA], keys[row, CHROMA + 1] = features_of(
        colour & 255, (colour >> 20) & 255, colour >> 40, canvas.planes
    )


@inline
def insert_square(tile: VvarTile, level: int, at: int, digest: int) -> int:
    canvas, codebook = tile.canvas, tile.codebook
    describe_square(canvas, canvas.samples, at, level, codebook.keys, codebook.cells[PIECES] + 1)
    return add(codebook, level, at, digest)


@inline
def paint(tile: VvarTile, level: int, y: int, x: int, choice: int) -> int:
    """Paint a choice other than a split, and return its piece."""
    canvas, codebook, side, piece = tile.canvas, tile.codebook, 1 << level, choice
    if choice <= NEW_COLOUR:
        describe_colour(canvas, NEW_COLOUR - choice, codebook.keys, codebook.cells[PIECES] + 1)
        piece = add(codebook, 0, NEW_COLOUR - choice, NEW_COLOUR - choice)
    if codebook.keys[piece, LEVEL]:
        copy_square(canvas, codebook.values[piece], offset(canvas, y, x), side)
    else:
        fill_square(canvas, codebook.values[piece], offset(canvas, y, x), side)
    mark_level(tile, level, y, x)
    return piece


@inline
def reconstruct(tile: VvarTile, level: int, y: int, x: int, choice: int) -> None:
    """Paint a choice and insert what is new. A split's quarters are reconstructed already."""
    whole, piece = tile.causal[level, WHOLE], as_int(tile.causal[level, COMMON_PIECE])
    if choice != SPLIT:
        piece = paint(tile, level, y, x, choice)
    elif whole and (piece < 0 or tile.codebook.keys[piece, LEVEL]):
        piece = insert_square(
            tile, level, offset(tile.canvas, y, x), as_int(tile.causal[level, DIGEST])
        )
    if whole:
        update_candidates(tile, level, piece)
