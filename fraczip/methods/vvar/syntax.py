"""The stream: each square is a guess, a new piece, an earlier piece, or one colour.

A square's *choice* is the number of a piece (a colour is a piece of level 0, and stands for a
constant piece at any level), or SPLIT for a new piece, or `NEW_COLOUR - colour`.
"""

import numpy as np

from fraczip.entropy.coder import READ, Coder
from fraczip.entropy.fields import code_fields
from fraczip.entropy.numbers import SIGNED_CONTEXTS, code_signed
from fraczip.methods.spec import Frame
from fraczip.methods.vvar.canvas import (
    BLOCK,
    TOP_LEVEL,
    Canvas,
    copy_square,
    fill_square,
    node_index,
    offset,
    sums_of,
)
from fraczip.methods.vvar.dictionary import (
    BYTE_AT,
    CHROMA,
    FEATURES,
    KIN,
    KINS,
    LEVEL,
    OWN_USES,
    PIECES,
    POSITION,
    THRESHOLD,
    USES,
    add,
    features_of,
    fork_of,
    key_bit,
    root_of,
)
from fraczip.methods.vvar.odds import code_mixed, log_of
from fraczip.methods.vvar.site import (
    ACTIVITIES,
    ACTIVITY,
    COLOUR,
    COLOUR_CONTEXTS,
    DIGEST,
    GUESS,
    GUESSES,
    MEAN,
    NEIGHBOURS,
    OFFERED,
    SHARED,
    TRUST,
    TRUSTS,
    WHOLE,
    Tile,
    guess_at,
    new_tile,
    remember,
    survey,
)
from fraczip.native import inline, kernel
from fraczip.native.simd import bit_length

SPLIT, NEW_COLOUR = 0, -1

# The kinds of choice, in the order in which they are asked for. The guesses come first.
AS_SPLIT, AS_PIECE, AS_COLOUR, AS_NEW_COLOUR = range(GUESSES, GUESSES + 4)

# Where each set of contexts starts.
_FLAGS = AS_NEW_COLOUR * (TOP_LEVEL + 1)
_TESTS = 4 * (8 * FEATURES + 1)  # A class of label, and a position in the key.
GAPS = 16
HISTORIES = 3 ** (GUESSES - 1) * TRUSTS * 2
BY_HISTORY = COLOUR_CONTEXTS  # Past those of the plain models, so that one ledger serves both.
BY_BORDER = BY_HISTORY + _FLAGS * HISTORIES
BY_GAP = BY_BORDER + _FLAGS * ACTIVITIES * 8
BY_KIN = BY_GAP + _TESTS * 4 * GAPS
CONTEXTS = BY_KIN + _TESTS * KINS
LEDGER = {
    0: "colours",
    BY_HISTORY: "guesses",
    BY_HISTORY + AS_SPLIT * (TOP_LEVEL + 1) * HISTORIES: "tree",
    BY_GAP: "colours",
    BY_GAP + _TESTS // 2 * 4 * GAPS: "labels",
}

# The class of a prediction's distance from a threshold, from -256 to 255.
_STEPS = np.searchsorted([2, 4, 8, 14, 24, 44, 88], np.arange(256), "right")
GAP_CLASS = np.concatenate([7 - _STEPS[::-1], 8 + _STEPS]).astype(np.int8)


@inline
def refused_in(tile: Tile, level: int, trie: int) -> tuple[int, int]:
    """Return a bit for each guess that lies in a trie, and the trie's uses without them."""
    refused, uses = 0, tile.book.cells[root_of(trie) + USES] + 0
    for index in range(GUESSES if tile.sites[level, OFFERED] else 0):
        guess = guess_at(tile, level, index)
        if guess and tile.book.keys[guess, LEVEL] == trie:
            refused, uses = refused | 1 << index, uses - tile.book.cells[fork_of(guess) + OWN_USES]
    return refused, uses


@inline
def flag_contexts(tile: Tile, level: int, kind: int) -> tuple[int, int]:
    """Return the contexts of the flag that asks for a kind, or -1 where that cannot be."""
    sites, flag = tile.sites, kind * (TOP_LEVEL + 1) + level
    if kind < GUESSES:
        guess, allies = guess_at(tile, level, kind), 0
        if not guess:
            return -1, -1
        for later in range(kind + 1, GUESSES):
            other = sites[level, GUESS + later]
            allies = 3 * allies + (0 if not other else 1 if other == guess else 2)
        history = (allies * TRUSTS + sites[level, TRUST + kind]) * 2 + (
            tile.book.keys[guess, LEVEL] == 0
        )
    else:
        trie = 0 if kind == AS_COLOUR else level
        uses = refused_in(tile, level, trie)[1] if sites[level, WHOLE] or not trie else 0
        if (kind != AS_COLOUR and not level) or (kind != AS_SPLIT and not uses):
            return -1, -1
        history = min(bit_length(uses), 15) * 17 + (sites[level, OFFERED] if tile.guessing else 16)
    border = (flag * ACTIVITIES + sites[level, ACTIVITY]) * 8 + sites[level, NEIGHBOURS]
    return BY_HISTORY + flag * HISTORIES + history, BY_BORDER + border


@inline
def fork_contexts(tile: Tile, level: int, trie: int, fork: int, position: int) -> tuple[int, int]:
    cells, sites = tile.book.cells, tile.sites
    byte = BYTE_AT[position]
    label_class = min(trie + 1, 3) if trie else min(level, 1)
    test = label_class * (8 * FEATURES + 1) + min(position, 8 * FEATURES)
    gap = sites[level, byte if trie or byte else MEAN] - cells[fork + THRESHOLD]
    by_gap = (test * 4 + (sites[level, ACTIVITY] >> 1)) * GAPS + GAP_CLASS[gap + 256]
    return BY_GAP + by_gap, BY_KIN + test * KINS + cells[fork + KIN]


@inline
def fork_uses(tile: Tile, level: int, fork: int, refused: int) -> tuple[int, int, int]:
    """Return the uses on both sides of a fork without the refused guesses, and those on side 1."""
    cells = tile.book.cells
    zeros, ones, upper = cells[fork + USES] + 0, cells[fork + 2 + USES] + 0, 0
    if refused:
        for index in range(GUESSES):
            if refused >> index & 1:
                guess = tile.sites[level, GUESS + index]
                bit = key_bit(tile.book, guess, cells[fork + POSITION])
                uses = cells[fork_of(guess) + OWN_USES]
                zeros, ones, upper = (
                    zeros - uses * (1 - bit),
                    ones - uses * bit,
                    upper | bit << index,
                )
    return zeros, ones, upper


@inline
def _code_label(coder: Coder, tile: Tile, level: int, trie: int, piece: int) -> int:
    """Walk a trie down to a piece that is not a guess, and count the use."""
    cells, edge = tile.book.cells, root_of(trie)
    refused = refused_in(tile, level, trie)[0]
    cells[edge + USES] += 1
    position = cells[max(cells[edge], 0) + POSITION]
    while cells[edge] > 0:
        fork = cells[edge]
        # Fetching both next forks now hides a cache miss behind the coding of the bit.
        after_zero = cells[max(cells[fork], 0) + POSITION]
        after_one = cells[max(cells[fork + 2], 0) + POSITION]
        zeros, ones, upper = fork_uses(tile, level, fork, refused)
        bit = 1 if ones else 0
        if zeros and ones:
            first, second = fork_contexts(tile, level, trie, fork, position)
            bit = key_bit(tile.book, piece, position) if piece else 0
            bit = code_mixed(coder, tile.terms, first, second, log_of(ones) - log_of(zeros), bit)
        refused = upper if bit else refused - upper
        edge, position = fork + 2 * bit, after_zero + bit * (after_one - after_zero)
        cells[edge + USES] += 1
    cells[fork_of(-cells[edge]) + OWN_USES] += 1
    return -cells[edge]


def code_colour(coder: Coder, tile: Tile, level: int, colour: int) -> int:
    """Code each plane's difference from the prediction, less that of the plane before."""
    result = drift = 0
    for plane in range(tile.canvas.planes):
        predicted = tile.sites[level, COLOUR] >> 8 * plane & 255
        miss = ((colour >> 8 * plane) - predicted - drift + 128 & 255) - 128
        context = (plane * ACTIVITIES + tile.sites[level, ACTIVITY]) * SIGNED_CONTEXTS
        drift += code_signed(coder, tile.models, context, miss)
        result |= (predicted + drift & 255) << 8 * plane
    return result


@inline
def _kind_of(tile: Tile, level: int, choice: int) -> int:
    if choice <= SPLIT:
        return AS_SPLIT if choice == SPLIT else AS_NEW_COLOUR
    for index in range(GUESSES):
        if choice == guess_at(tile, level, index):
            return index
    return AS_PIECE if tile.book.keys[choice, LEVEL] else AS_COLOUR


@inline
def _code_choice(coder: Coder, tile: Tile, level: int, choice: int) -> int:
    wanted, kind = _kind_of(tile, level, choice), 0 if tile.sites[level, OFFERED] else AS_SPLIT
    while kind < AS_NEW_COLOUR:
        first, second = flag_contexts(tile, level, kind)
        if first >= 0 and code_mixed(coder, tile.terms, first, second, 0, int(kind == wanted)):
            break
        kind += 1
    if kind < GUESSES:
        return tile.sites[level, GUESS + kind] + 0
    if kind == AS_SPLIT:
        return SPLIT
    if kind == AS_NEW_COLOUR:
        return NEW_COLOUR - code_colour(coder, tile, level, NEW_COLOUR - choice)
    return _code_label(coder, tile, level, level if kind == AS_PIECE else 0, choice)


@inline
def describe_colour(canvas: Canvas, colour: int, keys: np.ndarray, row: int) -> None:
    features = features_of(colour & 255, colour >> 8 & 255, colour >> 16, canvas.planes)
    keys[row, 0], keys[row, CHROMA], keys[row, CHROMA + 1] = features
    keys[row, 1] = keys[row, 2] = keys[row, 3] = 0


def describe_square(
    canvas: Canvas, samples: np.ndarray, at: int, level: int, keys: np.ndarray, row: int
) -> None:
    """Put the features of a whole square above level 0 in a row of keys."""
    half, colour = 1 << level - 1, 0
    for quarter in range(4):
        start = at + half * ((quarter >> 1) * canvas.stride + (quarter & 1))
        bright = 0
        for plane in range(canvas.planes):
            plain = sums_of(canvas, samples, start + plane * canvas.plane_size, half, half)[0]
            bright, colour = bright + plain, colour + (plain << 20 * plane)
        keys[row, quarter] = (bright if canvas.planes == 1 else bright // 3) >> 2 * level - 2
    colour >>= 2 * level
    _, keys[row, CHROMA], keys[row, CHROMA + 1] = features_of(
        colour & 255, colour >> 20 & 255, colour >> 40, canvas.planes
    )


def settle(tile: Tile, level: int, y: int, x: int, choice: int) -> None:
    """Paint a choice and enter what is new. A split's quarters are settled already."""
    canvas, book, side, piece = tile.canvas, tile.book, 1 << level, choice
    at, following = offset(canvas, y, x), book.cells[PIECES] + 1
    if choice == SPLIT:
        if not tile.sites[level, WHOLE]:
            return
        piece = tile.sites[level, SHARED]
        if piece < 0 or book.keys[piece, LEVEL]:
            describe_square(canvas, canvas.samples, at, level, book.keys, following)
            piece = add(book, level, at, tile.sites[level, DIGEST])
    else:
        if choice <= NEW_COLOUR:
            describe_colour(canvas, NEW_COLOUR - choice, book.keys, following)
            piece = add(book, 0, NEW_COLOUR - choice, NEW_COLOUR - choice)
        if book.keys[piece, LEVEL]:
            copy_square(canvas, book.values[piece], at, side)
        else:
            fill_square(canvas, book.values[piece], at, side)
        for i in range(side):
            tile.above[x + i] = tile.beside[y + i] = level
    if tile.sites[level, WHOLE]:
        remember(tile, level, piece)


def _code_square(coder: Coder, tile: Tile, level: int, y: int, x: int) -> int:
    if y >= tile.canvas.height or x >= tile.canvas.width:
        return 0
    survey(tile, level, y, x)
    node = node_index(tile.canvas, level, y, x)
    choice = _code_choice(coder, tile, level, SPLIT if coder.mode == READ else tile.choices[node])
    if tile.choices.size:
        tile.choices[node] = choice
    if choice == SPLIT:
        half = 1 << level - 1
        for quarter in range(4):
            _code_square(
                coder, tile, level - 1, y + half * (quarter >> 1), x + half * (quarter & 1)
            )
    settle(tile, level, y, x, choice)
    return 0


@kernel
def code_blocks(coder: Coder, tile: Tile, first: int, count: int) -> None:
    """Code some blocks, which are numbered row by row."""
    for block in range(first, first + count):
        y, x = block // tile.canvas.columns * BLOCK, block % tile.canvas.columns * BLOCK
        _code_square(coder, tile, TOP_LEVEL, y, x)


def code_header(coder: Coder, guessing: bool) -> bool:
    return bool(code_fields(coder, [1], [guessing])[0])


def read_tile(reader: Coder, frame: Frame, choices: bool) -> Tile:
    tile = new_tile(frame.height, frame.width, frame.colours, code_header(reader, False), choices)
    for row in range(tile.canvas.rows):
        code_blocks(reader, tile, row * tile.canvas.columns, tile.canvas.columns)
    return tile
