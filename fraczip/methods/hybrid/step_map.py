"""A coding tree's step map: a step offset for each square of the tile.

It follows masking at a coarse scale for about a bit a square. Within a square, the encoder moves
only λ. A block takes the mean of the squares that it covers.
"""

import numpy as np

from fraczip.dsp.planes import median_prediction
from fraczip.entropy.binarisation import SIGNED_CONTEXTS, code_signed
from fraczip.entropy.coder import Coder, take_models
from fraczip.methods.hybrid.state import Block, CodingTree, TileHeader
from fraczip.native import inline
from fraczip.native.arena import Arena, zeros
from fraczip.native.simd import as_int

MAX_ENTRY = 8
OFFSETS_PER_ENTRY = 3  # In eighths of an octave.
SPREADS = 3  # An entry's context is how far its two neighbours differ: by 0, 1 or more.


@inline
def square_bits(header: TileHeader) -> int:
    """Return the logarithm of a square's side, which is 16, 32 or 64."""
    return 3 + header.step_map_scale


def square_side(header: TileHeader) -> int:
    return 1 << square_bits(header)


def new_step_map(arena: Arena, header: TileHeader, height: int, width: int) -> np.ndarray:
    """At a scale of 0, a map is empty."""
    bits = square_bits(header)
    rows, columns = ((height - 1) >> bits) + 1, ((width - 1) >> bits) + 1
    return zeros(arena, (rows if header.step_map_scale else 0, columns), np.int16)


@inline
def entries_around(entries: np.ndarray, y: int, x: int) -> tuple[int, int, int]:
    """Return those to the left, above and between. At an edge, one stands for all three."""
    above = as_int(entries[y - 1, x]) if y else as_int(entries[0, x - 1]) if x else 0
    left = as_int(entries[y, x - 1]) if x else above
    return left, above, as_int(entries[y - 1, x - 1]) if x and y else above


def code_step_map(arena: Arena, coder: Coder, entries: np.ndarray) -> None:
    models = take_models(arena, SPREADS * SIGNED_CONTEXTS)
    for y in range(entries.shape[0]):
        for x in range(entries.shape[1]):
            left, above, corner = entries_around(entries, y, x)
            predicted = median_prediction(left, above, corner)
            sign = -1 if 2 * predicted > left + above else 1
            context = min(abs(left - above), SPREADS - 1) * SIGNED_CONTEXTS
            change = sign * code_signed(coder, models, context, sign * (entries[y, x] - predicted))
            entries[y, x] = min(max(predicted + change, -MAX_ENTRY), MAX_ENTRY)


def mapped_offset(tree: CodingTree, block: Block) -> int:
    """Return the mean of the squares that a block covers, rounded."""
    bits = square_bits(tree.header)
    total = count = 0
    for y in range(block.y >> bits, ((block.y + block.height - 1) >> bits) + 1):
        for x in range(block.x >> bits, ((block.x + block.width - 1) >> bits) + 1):
            total, count = total + OFFSETS_PER_ENTRY * tree.step_map[y, x], count + 1
    return total if count == 1 else (2 * total + count) // (2 * count)
