"""A label is coded as the path down a trie, with one logistically mixed bit at each branch.

The bit's bias is the ratio of the uses on the two sides, so frequent pieces start out cheap.
"""

from fraczip.entropy.coder import LAST_CONTEXT, PROBABILITY_BITS, READ, Coder, code_at_probability
from fraczip.entropy.logistic_mixing import code_mixed, log2_fixed, probability_at
from fraczip.methods.vvar.causal_context import ACTIVITY, MEAN, VvarTile
from fraczip.methods.vvar.codebook import (
    BRANCH_CELLS,
    FEATURES,
    FIRST_BRANCH,
    OWN_USES,
    PACKED_CONTEXTS,
    POSITION,
    SIBLING_CLASSES,
    THRESHOLD,
    USES,
    branch_of,
    key_bit,
    root_of,
)
from fraczip.methods.vvar.contexts import (
    BY_DISTANCE,
    BY_SIBLINGS,
    DISTANCE_CLASS,
    DISTANCE_CLASSES,
    branch_contexts,
    branch_uses,
    exclusions,
    label_class,
)
from fraczip.native import inline
from fraczip.native.simd import as_int

LEARNING_SHIFT = 8  # A selective stream's logits step by the error over 2**LEARNING_SHIFT.


@inline
def code_label(coder: Coder, tile: VvarTile, level: int, trie: int, piece: int) -> int:
    if not tile.selective:
        return _walk(coder, tile, level, trie, piece)
    if coder.mode == READ:  # This compiles to a copy of the loop that never asks for the mode.
        reader = Coder(READ, coder.state, coder.data, coder.context_costs)
        return _walk_ahead(reader, tile, level, trie, 0)
    return _walk_ahead(coder, tile, level, trie, piece)


@inline
def _walk(coder: Coder, tile: VvarTile, level: int, trie: int, piece: int) -> int:
    """Walk a trie down to a piece that is not a candidate, and count the use."""
    cells, edge = tile.codebook.cells, root_of(trie)
    excluded = exclusions(tile, level, trie)[0]
    cells[edge + USES] += 1
    position = cells[max(cells[edge], 0) + POSITION]
    while cells[edge] > 0:
        branch = cells[edge]
        # Fetching both next branches now hides a cache miss behind the coding of the bit.
        after_zero = cells[max(cells[branch], 0) + POSITION]
        after_one = cells[max(cells[branch + 2], 0) + POSITION]
        zeros, ones, excluded_ones = branch_uses(tile, level, branch, excluded)
        bit = 1 if ones else 0
        if zeros and ones:
            first, second = branch_contexts(tile, level, trie, branch, position)
            bit = key_bit(tile.codebook, piece, position) if piece else 0
            bias = log2_fixed(ones) - log2_fixed(zeros)
            bit = code_mixed(coder, tile.logits, first, second, bias, bit)
        excluded = excluded_ones if bit else excluded - excluded_ones
        edge, position = branch + 2 * bit, after_zero + bit * (after_one - after_zero)
        cells[edge + USES] += 1
    cells[branch_of(-cells[edge]) + OWN_USES] += 1
    return -cells[edge]


@inline
def _branch_ahead(
    tile: VvarTile, link: int, predictions: int, by_distance: int, by_siblings: int
) -> int:
    """Return a branch's logit above its two contexts, of 16 bits each. A leaf gives junk."""
    cells, branch = tile.codebook.cells, max(link, FIRST_BRANCH + BRANCH_CELLS)
    packed = as_int(cells[branch + PACKED_CONTEXTS])
    distance = ((predictions >> (packed & 63)) & 255) - cells[branch + THRESHOLD]
    first = by_distance + (packed & (63 << 6)) + DISTANCE_CLASS[distance + 256]
    second = by_siblings + (packed >> 12)
    bias = log2_fixed(cells[branch + 2 + USES]) - log2_fixed(cells[branch + USES])
    logit = bias + tile.branch_logits[second] + tile.branch_logits[first]
    return (logit << 32) | (second << 16) | first


@inline
def _walk_ahead(coder: Coder, tile: VvarTile, level: int, trie: int, piece: int) -> int:
    """Walk a trie of a selective stream, which has no candidates and a fixed learning rate.

    It works on both next branches while it codes a bit, since each bit would otherwise wait for
    five loads in a row.
    """
    cells, causal, logits = tile.codebook.cells, tile.causal, tile.branch_logits
    predictions = as_int(causal[level, 0 if trie else MEAN])
    for byte in range(1, FEATURES):
        predictions |= causal[level, byte] << (8 * byte)
    test = label_class(level, trie) * (8 * FEATURES + 1)
    by_distance = BY_DISTANCE + (test * 4 + (causal[level, ACTIVITY] >> 1)) * DISTANCE_CLASSES
    by_siblings = BY_SIBLINGS + test * SIBLING_CLASSES
    coder.state[LAST_CONTEXT] = by_distance
    cells[root_of(trie) + USES] += 1
    link = as_int(cells[root_of(trie)])
    here = _branch_ahead(tile, link, predictions, by_distance, by_siblings)
    while link > 0:
        zero, one = as_int(cells[link]), as_int(cells[link + 2])
        after_zero = _branch_ahead(tile, zero, predictions, by_distance, by_siblings)
        after_one = _branch_ahead(tile, one, predictions, by_distance, by_siblings)
        bit = key_bit(tile.codebook, piece, cells[link + POSITION]) if coder.mode != READ else 0
        probability = probability_at(here >> 32)
        bit = code_at_probability(coder, probability, bit)
        error = (bit << PROBABILITY_BITS) - probability
        step = (error + (1 << (LEARNING_SHIFT - 1))) >> LEARNING_SHIFT
        logits[here & 0xFFFF] += step
        logits[(here >> 16) & 0xFFFF] += step
        cells[link + 2 * bit + USES] += 1
        # Masks select the side, since the CPU could not predict a jump.
        link, here = zero + ((one - zero) & -bit), after_zero + ((after_one - after_zero) & -bit)
    return -link
