"""What encoder and decoder both know while they work through a tile."""

from typing import NamedTuple

import numpy as np

from fraczip.entropy.coder import Coder
from fraczip.native import inline
from fraczip.native.arena import Arena, pin, zeros
from fraczip.native.simd import as_int, bit_length, load, splat, store

SUPERBLOCK = 64  # The side of the largest block, at which each tree starts.
CELL = 4  # The side of the smallest block.
PADDING = 8  # A tile is coded as if its sides were multiples of this.
FILTER_MARGIN = 16  # The filters see so many pixels of the neighbouring tiles.
MAX_LEVELS = 1024  # Only the lowest 32x32 frequencies of a block are coded.
MAX_COLOURS = 8
RECENT_COLOURS, RECENT_VECTORS = 32, 14
BORDER_CORNER = SUPERBLOCK + 4  # Where a border's corner pixel lies in its array.

# Intra prediction modes. The angular ones, below DIRECTIONS, turn clockwise from the lower left to
# the upper right.
DIRECTIONS = 64
HORIZONTAL, VERTICAL = 15, 47
PLANAR, DC, BLOCK_COPY, PALETTE = range(DIRECTIONS, DIRECTIONS + 4)

# A block's mode info is a row of int16. Its first CELL_FIELDS are also kept for every cell that it
# covers, where a HEIGHT of 0 means not yet decoded. A block that is not angular inherits DIRECTION.
HEIGHT, WIDTH, MODE, DIRECTION, DOWN, RIGHT, CODED, STEP_OFFSET = range(8)
COLOURS, SPLIT = 8, 9
TRANSFORM = 10  # Each plane has one.
CFL = 13  # Each chroma plane has a mode of chroma from luma. See `reconstruct.py`.
CELL_FIELDS, MODE_INFO_FIELDS = 8, 16

WHOLE, QUARTERS, TOP_AND_BOTTOM, LEFT_AND_RIGHT = range(4)  # The ways to split a node.

# Steps are coded in 32nds of an octave: STEP_FRACTIONS[i] is 2 ** (i / 32), out of 256.
STEP_FRACTIONS = np.round(256 * 2 ** (np.arange(32) / 32)).astype(np.int64)
MIN_STEP_CODE, MAX_STEP_CODE = 32, 511


class Block(NamedTuple):
    y: int
    x: int
    height: int
    width: int


class TileHeader(NamedTuple):
    """The start of a tile's stream."""

    step_code: int
    max_binary_depth: int  # How many binary splits may follow the quadtree.
    block_copy: int  # Whether blocks may use intra block copy.
    screen_content: int  # Whether they may use palettes, and all planes share one tree.
    step_offsets: int  # Whether each block has its own quantiser.
    tools: int = 0  # A mask from the page's header, and not in the stream; see `tools.py`.
    # The stream has the rest only with PERCEPTUAL_QUANTISATION.
    matrix_strength: int = 0  # How much coarser high frequencies are; see `matrices.py`.
    step_map_scale: int = 0  # The size of the step map's squares; see `step_map.py`.


class Scratch(NamedTuple):
    border: np.ndarray  # A block's reference samples, by plane, top or left, and position.
    prediction: np.ndarray
    luma_residual: np.ndarray  # Decoded luma less its prediction, for chroma from luma.
    spectrum: np.ndarray
    intermediate: np.ndarray  # A transform's first pass, or a transposed prediction.
    levels: np.ndarray  # Quantised coefficients, in scan order.
    values: np.ndarray  # The coefficients that they stand for.
    history: np.ndarray  # See `levels.py`.
    palette: np.ndarray
    indices: np.ndarray  # Each pixel's index into the palette, with a margin.
    mpms: np.ndarray  # The block's most probable modes.
    vectors: np.ndarray  # The block's candidate vectors for block copy.
    pending: np.ndarray  # The nodes of the tree that are still to come.


class CodingTree(NamedTuple):
    """The planes that share one partition: luma, both chroma planes, or all three."""

    coder: Coder
    models: np.ndarray
    header: TileHeader
    first: int
    stop: int
    planes: np.ndarray  # All the tile's planes, as decoded so far.
    cells: np.ndarray
    luma_cells: np.ndarray
    mode_info: np.ndarray  # That of the current block.
    recent_colours: np.ndarray
    recent_vectors: np.ndarray
    secondary: np.ndarray  # The secondary transforms; see `transform.py`.
    step_map: np.ndarray  # An entry for each square of the tile; see `step_map.py`.
    scratch: Scratch


def new_scratch(arena: Arena) -> Scratch:
    square = SUPERBLOCK, SUPERBLOCK
    scratch = Scratch(
        border=zeros(arena, (3, 2, BORDER_CORNER + 2 * SUPERBLOCK + 28), np.int32),
        prediction=zeros(arena, square, np.int32),
        luma_residual=zeros(arena, square, np.int32),
        spectrum=zeros(arena, square, np.int32),
        intermediate=zeros(arena, square, np.int32),
        levels=zeros(arena, MAX_LEVELS, np.int32),
        values=zeros(arena, MAX_LEVELS + 32, np.int32),
        history=zeros(arena, (4, 64), np.uint8),
        palette=zeros(arena, (MAX_COLOURS, 3), np.int32),
        indices=zeros(arena, (SUPERBLOCK + 2, SUPERBLOCK + 4), np.int8),
        mpms=zeros(arena, 8, np.int32),
        vectors=zeros(arena, (RECENT_VECTORS + 2, 2), np.int32),
        pending=zeros(arena, (32, 5), np.int32),
    )
    return pin(arena, scratch)


@inline
def log2(power: int) -> int:
    return bit_length(power) - 1


@inline
def area_class(block: Block) -> int:
    """Return 0 for 4x4 and one more for each doubling, up to 8."""
    return log2(block.height * block.width) - 4


@inline
def step_of(code: int) -> int:
    """Return the quantiser's step in sixteenths of a sample's unit."""
    bounded = min(max(code, MIN_STEP_CODE), MAX_STEP_CODE)
    return (STEP_FRACTIONS[bounded & 31] << (bounded >> 5)) >> 4


@inline
def block_step(tree: CodingTree) -> int:
    return step_of(tree.header.step_code + 4 * tree.mode_info[STEP_OFFSET])


@inline
def is_decoded(tree: CodingTree, y: int, x: int) -> bool:
    inside = 0 <= y < tree.planes.shape[1] and 0 <= x < tree.planes.shape[2]
    return inside and tree.cells[y >> 2, x >> 2, HEIGHT] != 0


@inline
def neighbours(tree: CodingTree, block: Block, field: int, otherwise: int) -> tuple[int, int]:
    """Return a field of the cells to the left of and above the middle of a block's sides."""
    row, column = block.y >> 2, block.x >> 2
    left = tree.cells[row + (block.height >> 3), column - 1, field] if column else otherwise
    above = tree.cells[row - 1, column + (block.width >> 3), field] if row else otherwise
    return as_int(left), as_int(above)


def mark_cells(tree: CodingTree, block: Block, decoded: bool) -> None:
    """Record the current mode info for a block's cells, or mark them as not decoded."""
    fields = load(tree.mode_info, 0, CELL_FIELDS) if decoded else splat(np.int16(0), CELL_FIELDS)
    for row in range(block.y >> 2, (block.y + block.height) >> 2):
        for column in range(block.x >> 2, (block.x + block.width) >> 2):
            store(tree.cells, (row, column, 0), fields)


@inline
def part_count(split: int) -> int:
    return 4 if split == QUARTERS else 2


@inline
def part_of(block: Block, split: int, index: int) -> Block:
    height = block.height if split == LEFT_AND_RIGHT else block.height >> 1
    width = block.width if split == TOP_AND_BOTTOM else block.width >> 1
    row = index >> 1 if split == QUARTERS else index if split == TOP_AND_BOTTOM else 0
    column = 0 if split == TOP_AND_BOTTOM else index & 1
    return Block(block.y + row * height, block.x + column * width, height, width)
