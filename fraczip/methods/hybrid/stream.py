"""A tile's stream as a whole: its header, its coding trees, and the order of their rows."""

from collections.abc import Sequence

import numpy as np

from fraczip.entropy.binarisation import code_bits
from fraczip.entropy.coder import FAST, MODEL_BITS, SEEN, SLOW, Coder
from fraczip.entropy.fields import code_fields
from fraczip.methods.hybrid.contexts import CONTEXTS, LAST
from fraczip.methods.hybrid.levels import code_levels
from fraczip.methods.hybrid.reconstruct import reconstruct
from fraczip.methods.hybrid.state import (
    CELL,
    CELL_FIELDS,
    MODE_INFO_FIELDS,
    PADDING,
    RECENT_COLOURS,
    RECENT_VECTORS,
    SUPERBLOCK,
    Block,
    CodingTree,
    Scratch,
    TileHeader,
    new_scratch,
)
from fraczip.methods.hybrid.step_map import code_step_map, new_step_map
from fraczip.methods.hybrid.tables import Tables, tables_for
from fraczip.methods.hybrid.tools import INTERLEAVED_ROWS, PERCEPTUAL_QUANTISATION
from fraczip.native import kernel
from fraczip.native.arena import HEAP, Arena, pin, zeros
from fraczip.tables import start_from_priors

# The last two fields are in the stream only with PERCEPTUAL_QUANTISATION.
HEADER_BITS, COMMON_FIELDS = (9, 2, 1, 1, 1, 4, 2), 5
FILTER_BITS = 2
SCREEN_CONTENT_CONFIDENCE = 4
STEP_MAP_ARENA = 1 << 12  # Enough for the models of a step map.

Trees = tuple[CodingTree, CodingTree]  # Luma's and chroma's, which may be one and the same.


def write_header(coder: Coder, header: TileHeader) -> None:
    fields = header[:COMMON_FIELDS] + header[COMMON_FIELDS + 1 :]
    count = _field_count(header.tools)
    code_fields(coder, HEADER_BITS[:count], fields[:count])


def read_header(coder: Coder, tools: int, fields: np.ndarray) -> None:
    for index in range(_field_count(tools)):
        fields[index] = code_bits(coder, HEADER_BITS[index], 0)


def header_of(fields: np.ndarray, tools: int) -> TileHeader:
    step_code, depth, block_copy, screen_content, step_offsets, strength, scale = fields
    return TileHeader(
        step_code, depth, block_copy, screen_content, step_offsets, tools, strength, scale
    )


def _field_count(tools: int) -> int:
    return len(HEADER_BITS) if tools & PERCEPTUAL_QUANTISATION else COMMON_FIELDS


def write_filters(coder: Coder, settings: Sequence[int]) -> None:
    """The stream ends with a setting for luma and one for any chroma; see `filters.py`."""
    code_fields(coder, [FILTER_BITS] * len(settings), settings)


def read_filters(coder: Coder, settings: np.ndarray) -> None:
    for kind in range(len(settings)):
        settings[kind] = code_bits(coder, FILTER_BITS, 0)


def take_trees(
    arena: Arena, coder: Coder, header: TileHeader, tables: Tables, shape: tuple[int, int, int]
) -> Trees:
    """Return the trees for (colours, height, width). Each has yet to go through `start_tree`."""
    colours, rows, columns = shape[0], _padded(shape[1]), _padded(shape[2])
    planes, scratch = zeros(arena, (colours, rows, columns), np.int16), new_scratch(arena)
    count = 1 if colours == 1 or header.screen_content else 2
    cells = zeros(arena, (count, rows // CELL, columns // CELL, CELL_FIELDS), np.int16)
    luma = _take_tree(arena, coder, header, tables, planes, cells, scratch, 0)
    if count == 1:
        return luma, luma
    return luma, _take_tree(arena, coder, header, tables, planes, cells, scratch, 1)


def _padded(length: int) -> int:
    return (length + PADDING - 1) & -PADDING


def _take_tree(
    arena: Arena,
    coder: Coder,
    header: TileHeader,
    tables: Tables,
    planes: np.ndarray,
    cells: np.ndarray,
    scratch: Scratch,
    first: int,
) -> CodingTree:
    tree = CodingTree(
        coder=coder,
        models=zeros(arena, (CONTEXTS, 4), np.int32),
        header=header,
        first=first,
        stop=len(planes) if first == len(cells) - 1 else 1,
        planes=planes,
        cells=cells[first],
        luma_cells=cells[0],
        mode_info=zeros(arena, MODE_INFO_FIELDS, np.int16),
        recent_colours=zeros(arena, (RECENT_COLOURS, 3), np.int32),
        recent_vectors=zeros(arena, (RECENT_VECTORS, 2), np.int32),
        secondary=tables.secondary,
        step_map=new_step_map(arena, header, planes.shape[1], planes.shape[2]),
        scratch=scratch,
    )
    return pin(arena, tree)


@kernel
def start_tree(arena: Arena, tree: CodingTree, tables: Tables) -> None:
    """Give a tree its first models, and code its step map."""
    start_models(tree, tables, tree.models)
    code_step_map(arena, tree.coder, tree.step_map)


@kernel
def start_models(tree: CodingTree, tables: Tables, models: np.ndarray) -> None:
    start_from_priors(models, tables.chroma_priors if tree.first else tables.luma_priors)
    if (
        tree.header.screen_content
    ):  # The priors come from photographs, so they should give way soon.
        eighth = 1 << (MODEL_BITS - 3)
        for context in range(CONTEXTS):
            models[context, SEEN] = min(models[context, SEEN], SCREEN_CONTENT_CONFIDENCE)
        for context in range(LAST):
            probability = min(max(models[context, FAST], eighth), 7 * eighth)
            models[context, FAST] = models[context, SLOW] = probability


def first_models(tree: CodingTree) -> np.ndarray:
    models = np.zeros_like(tree.models)
    start_models(tree, tables_for(tree.header.tools), models)
    return models


def new_trees(
    coder: Coder,
    header: TileHeader,
    colours: int,
    height: int,
    width: int,
    step_maps: Sequence[np.ndarray] = (),
) -> list[CodingTree]:
    """Return empty trees, after coding their step maps, which an encoder gives."""
    tables = tables_for(header.tools)
    both = take_trees(HEAP, coder, header, tables, (colours, height, width))
    trees = list(both[: tree_count(both[0])])
    for tree in trees:
        if step_maps:
            tree.step_map[:] = step_maps[tree.first]
        start_tree(zeros(HEAP, STEP_MAP_ARENA, np.uint8), tree, tables)
    return trees


def tree_count(luma: CodingTree) -> int:
    return 1 if luma.stop == len(luma.planes) else 2


def row_count(luma: CodingTree) -> int:
    """Return how many rows of superblocks all the trees have together."""
    return tree_count(luma) * ((luma.planes.shape[1] + SUPERBLOCK - 1) // SUPERBLOCK)


def row_in_order(luma: CodingTree, number: int) -> tuple[int, int]:
    """Return the tree and the top of the row of superblocks that the stream has in this place."""
    if luma.header.tools & INTERLEAVED_ROWS:
        row, kind = divmod(number, tree_count(luma))
    else:
        kind, row = divmod(number, row_count(luma) // tree_count(luma))
    return kind, row * SUPERBLOCK


def code_residual(tree: CodingTree, block: Block, plane: int, given: int) -> None:
    """Code a predicted plane's levels, and reconstruct it."""
    reconstruct(tree, block, plane, code_levels(tree, block, plane, given))
