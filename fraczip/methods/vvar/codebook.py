"""The codebook: the pieces so far, numbered from 1, and a binary Patricia trie for each level.

A piece's *key* is the intensity of its four quarters, its mean chroma, and a digest. A trie
branches only at the first key bit in which its pieces differ, high bits first, and counts the uses
on each edge. Coding a label is a walk down it; finding the nearest piece is a k-d tree search.

Everything that changes lives in `cells`, so that the encoder can try a choice and roll it back.
"""

from typing import NamedTuple

import numpy as np

from fraczip.methods.vvar.canvas import TOP_LEVEL, Canvas, node_count
from fraczip.native import inline
from fraczip.native.arena import Arena, pin, zeros
from fraczip.native.simd import as_int, bit_length

# A key has four bytes of intensity (a colour uses the first), two of chroma and three of digest.
CHROMA, FEATURES, KEY_BYTES = 4, 6, 9
LEVEL = KEY_BYTES  # The byte after the key holds the piece's level.
POSITIONS = 8 * KEY_BYTES  # A position numbers a key's bits in the order of a trie's tests.
BYTE_AT = np.array([*range(FEATURES)] * 8 + [6] * 8 + [7] * 8 + [8] * 8, np.int8)
BIT_AT = np.array([*np.arange(7, -1, -1).repeat(FEATURES), *[*range(7, -1, -1)] * 3], np.int8)

# An edge is two cells: a link, and the uses below it. A link is the first cell of a branch node, or
# minus the number of a piece, or 0 in an empty trie.
USES = 1
# The first cells are two counters, and a root edge for each level.
PIECES, LOGGED, ROOTS = 0, 1, 2
# Then each piece has the branch node that its insertion made: two edges, and these four cells.
POSITION, THRESHOLD, PACKED_CONTEXTS, OWN_USES = range(4, 8)
BRANCH_CELLS = 8
FIRST_BRANCH = ROOTS + 2 * (TOP_LEVEL + 1) - BRANCH_CELLS  # There is no piece 0.
SIBLING_CLASSES = 36  # A sibling class is two base-6 digits; see `_describe_branch`.
UNDO_CAPACITY = 2 * 4**TOP_LEVEL * (POSITIONS + 16)  # One superblock makes fewer changes than this.


class Codebook(NamedTuple):
    cells: np.ndarray  # It holds the counters, the tries, and last the candidates' hash table.
    keys: np.ndarray
    values: np.ndarray  # Each is a colour, or where on the canvas a piece first appeared.
    undo_log: np.ndarray  # A row is a cell and its old value. It is empty if nothing is undone.


def take_codebook(arena: Arena, canvas: Canvas, extra_cells: int) -> Codebook:
    """The cells start on a cache line, so no branch straddles two."""
    capacity = node_count(canvas) + 2  # Memory that is never touched costs nothing.
    codebook = Codebook(
        zeros(arena, FIRST_BRANCH + BRANCH_CELLS * capacity + extra_cells, np.int32),
        zeros(arena, (capacity, 12), np.uint8),
        zeros(arena, capacity, np.int32),
        zeros(arena, (0, 2), np.int32),
    )
    return pin(arena, codebook)


def forget_pieces(codebook: Codebook) -> None:
    codebook.cells[: FIRST_BRANCH + BRANCH_CELLS] = 0


@inline
def put(codebook: Codebook, cell: int, value: int) -> None:
    """Set a cell, and log its old value if there is an undo log."""
    if codebook.undo_log.shape[0]:
        entry = codebook.cells[LOGGED]
        codebook.undo_log[entry, 0], codebook.undo_log[entry, 1] = cell, codebook.cells[cell]
        codebook.cells[LOGGED] = entry + 1
    codebook.cells[cell] = value


def roll_back(codebook: Codebook, logged: int) -> None:
    """Undo every change since the undo log had this length."""
    for entry in range(codebook.cells[LOGGED] - 1, logged - 1, -1):
        codebook.cells[codebook.undo_log[entry, 0]] = codebook.undo_log[entry, 1]
    codebook.cells[LOGGED] = logged


@inline
def root_of(level: int) -> int:
    return ROOTS + 2 * level


@inline
def branch_of(piece: int) -> int:
    return FIRST_BRANCH + BRANCH_CELLS * piece


@inline
def key_bit(codebook: Codebook, piece: int, position: int) -> int:
    return (as_int(codebook.keys[piece, BYTE_AT[position]]) >> BIT_AT[position]) & 1


@inline
def features_of(first: int, second: int, third: int, planes: int) -> tuple[int, int, int]:
    """Return the intensity and the two chromas of a colour."""
    if planes == 1:
        return first, 128, 128
    return (
        (first + second + third) // 3,
        (first - third + 256) >> 1,
        (first + third - 2 * second + 512) >> 2,
    )


def add(codebook: Codebook, level: int, value: int, digest: int) -> int:
    """Count a use of the piece whose features the caller has put in the next row of `keys`, and
    return its number. It is inserted unless its key is known."""
    cells, piece = codebook.cells, codebook.cells[PIECES] + 1
    for byte in range(FEATURES, KEY_BYTES):
        codebook.keys[piece, byte] = (digest >> (8 * (byte - FEATURES))) & 255
    edge, position, closest = root_of(level), 0, 0
    if cells[edge]:
        closest = _closest(codebook, cells[edge], piece)
        position = _first_difference(codebook, piece, closest)
        while cells[edge] > 0 and cells[cells[edge] + POSITION] < position:
            put(codebook, edge + USES, cells[edge + USES] + 1)
            edge = cells[edge] + 2 * key_bit(codebook, piece, cells[cells[edge] + POSITION])
    if position == POSITIONS:
        put(codebook, edge + USES, cells[edge + USES] + 1)
        put(codebook, branch_of(closest) + OWN_USES, cells[edge + USES])
        return closest

    branch, side = branch_of(piece), 2 * key_bit(codebook, piece, position)
    codebook.values[piece], codebook.keys[piece, LEVEL], cells[branch + OWN_USES] = value, level, 1
    cells[branch + side], cells[branch + side + USES] = -piece, 1
    cells[branch + 2 - side], cells[branch + 2 - side + USES] = cells[edge], cells[edge + USES]
    _describe_branch(codebook, piece, position)
    put(codebook, PIECES, piece)
    put(codebook, edge, branch if closest else -piece)
    put(codebook, edge + USES, cells[edge + USES] + 1)
    return piece


@inline
def _closest(codebook: Codebook, link: int, piece: int) -> int:
    while link > 0:
        link = codebook.cells[link + 2 * key_bit(codebook, piece, codebook.cells[link + POSITION])]
    return -link


@inline
def _first_difference(codebook: Codebook, piece: int, other: int) -> int:
    first = POSITIONS
    for byte in range(KEY_BYTES):
        differing = codebook.keys[piece, byte] ^ codebook.keys[other, byte]
        zeros = 8 - bit_length(differing)
        position = zeros * FEATURES + byte if byte < FEATURES else 8 * byte + zeros
        first = min(first, position if differing else POSITIONS)
    return first


@inline
def _describe_branch(codebook: Codebook, piece: int, position: int) -> None:
    """Note the threshold that the branch tests, and its *sibling class*: how the intensities of up
    to two earlier quarters compare with that threshold."""
    byte, bit, branch = BYTE_AT[position], BIT_AT[position], branch_of(piece)
    prefix = (as_int(codebook.keys[piece, byte]) >> bit) | 1
    sibling_class = 0
    for earlier in range(max(byte - 2, 0), byte if byte < CHROMA else 0):
        difference = (as_int(codebook.keys[piece, earlier]) >> bit) - prefix
        sibling_class = 6 * sibling_class + min(max(difference + 3, 0), 5)
    codebook.cells[branch + POSITION], codebook.cells[branch + THRESHOLD] = position, prefix << bit
    # One cell packs the offsets of the two contexts, and the byte as a shift, for `labels.py`.
    test = min(position, 8 * FEATURES)
    codebook.cells[branch + PACKED_CONTEXTS] = (
        ((test * SIBLING_CLASSES + sibling_class) << 12) | (test << 6) | (8 * min(byte, FEATURES))
    )
