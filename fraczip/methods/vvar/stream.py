"""The order of the stream: a header, then each superblock's squares, depth first.

Most new pieces of a photograph are never used again, and inserting them into the codebook is much
of a decoder's work. A *selective* stream therefore has a flag for each that says whether to do so.
The header may also announce a *mapped* stream, which is that of `mapped/`.
"""

import numpy as np

from fraczip.entropy.binarisation import code_bits
from fraczip.entropy.coder import READ, Coder, code_bit
from fraczip.entropy.fields import code_fields
from fraczip.methods.interface import Tools
from fraczip.methods.vvar import MAPPED_PIECES
from fraczip.methods.vvar.canvas import SUPERBLOCK, TOP_LEVEL, node_index, offset
from fraczip.methods.vvar.causal_context import (
    BY_SPLITS,
    SPLITS,
    WHOLE,
    VvarTile,
    gather_context,
    new_tile,
)
from fraczip.methods.vvar.codebook import BRANCH_CELLS, FIRST_BRANCH, LEVEL, OWN_USES, PIECES
from fraczip.methods.vvar.syntax import SPLIT, code_choice, insert_square, reconstruct
from fraczip.native import inline, kernel
from fraczip.native.simd import as_int

PLAIN, WITH_CANDIDATES, SELECTIVE, MAPPED = range(4)  # The kinds of stream.


@inline
def _open_square(coder: Coder, tile: VvarTile, level: int, y: int, x: int) -> int:
    gather_context(tile, level, y, x)
    if not tile.choices.size:
        node, choice = 0, SPLIT
    else:
        node = node_index(tile.canvas, level, y, x)
        choice = as_int(tile.choices[node])
    choice = code_choice(coder, tile, level, choice)
    if tile.choices.size:
        tile.choices[node] = choice
    return choice


@inline
def _close_square(coder: Coder, tile: VvarTile, level: int, y: int, x: int, choice: int) -> None:
    if choice != SPLIT or not tile.selective:
        reconstruct(tile, level, y, x, choice)
    elif tile.causal[level, WHOLE]:
        tile.causal[level + 1, SPLITS] += 1
        inserted = tile.inserted[node_index(tile.canvas, level, y, x)] if coder.mode != READ else 0
        context = BY_SPLITS + 5 * (level - 1) + tile.causal[level, SPLITS]
        if code_bit(coder, tile.models, context, inserted):
            insert_square(tile, level, offset(tile.canvas, y, x), tile.codebook.cells[PIECES] + 1)


@inline
def _code_superblock(coder: Coder, tile: VvarTile, y: int, x: int) -> None:
    """Walk the quadtree in a loop, since a call for each square would pass on the whole tile."""
    level, opening = TOP_LEVEL, True
    while True:
        choice, side = SPLIT, 1 << level
        if y < tile.canvas.height and x < tile.canvas.width:
            if opening:
                choice = _open_square(coder, tile, level, y, x)
                if choice == SPLIT:
                    level -= 1
                    continue
            _close_square(coder, tile, level, y, x, choice)
        if level == TOP_LEVEL:
            return
        opening = not y & x & side
        # Step to the next quarter in Z order, or from the last back to the first.
        y, x = y ^ (x & side), x ^ side
        level += 0 if opening else 1


@kernel
def code_superblocks(coder: Coder, tile: VvarTile, first: int, count: int) -> None:
    """Code some superblocks, which are numbered row by row."""
    for superblock in range(first, first + count):
        y = superblock // tile.canvas.columns * SUPERBLOCK
        x = superblock % tile.canvas.columns * SUPERBLOCK
        _code_superblock(coder, tile, y, x)


def write_header(coder: Coder, has_candidates: bool, selective: bool) -> None:
    flags = [1] if has_candidates else [0, selective]
    code_fields(coder, [1] * len(flags), flags)


def write_is_mapped(coder: Coder, tools: Tools, is_mapped: bool) -> None:
    """This bit follows a header that says "selective", so the other streams pay nothing for it."""
    if MAPPED_PIECES in tools:
        code_fields(coder, [1], [is_mapped])


def read_kind(coder: Coder, may_be_mapped: bool) -> int:
    """Read what the two functions above have written."""
    if code_bits(coder, 1, 0):
        return WITH_CANDIDATES
    if not code_bits(coder, 1, 0):
        return PLAIN
    return MAPPED if may_be_mapped and code_bits(coder, 1, 0) else SELECTIVE


def write_selective(coder: Coder, parsed: VvarTile, tools: Tools = frozenset()) -> None:
    """Code the choices of a tile without candidates again, inserting only the pieces that recur."""
    canvas, codebook, count = parsed.canvas, parsed.codebook, parsed.codebook.cells[PIECES]
    levels = codebook.keys[: count + 1, LEVEL].astype(np.int64)
    recurs = codebook.cells[FIRST_BRANCH + OWN_USES :: BRANCH_CELLS][: count + 1] > 1
    is_inserted = recurs | (levels == 0)
    numbers = np.cumsum(is_inserted, dtype=np.int32) - 1  # Row 0 is no piece.
    choices = np.where(
        parsed.choices > 0, numbers.take(parsed.choices, mode="clip"), parsed.choices
    )

    shared = np.flatnonzero(recurs & (levels > 0))
    y, x = np.divmod(codebook.values[shared] - offset(canvas, 0, 0), canvas.stride)
    inserted = np.zeros(choices.size, np.uint8)
    inserted[node_index(canvas, levels[shared], y, x)] = 1  # type: ignore[arg-type]

    tile = new_tile(canvas.height, canvas.width, canvas.planes, has_candidates=False, choices=False)
    write_header(coder, has_candidates=False, selective=True)
    write_is_mapped(coder, tools, False)
    tile = tile._replace(selective=True, choices=choices, inserted=inserted)
    for row in range(canvas.rows):
        code_superblocks(coder, tile, row * canvas.columns, canvas.columns)
