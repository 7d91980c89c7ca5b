"""Decode a tile to its planes, one row of superblocks for each tree at each call."""

from typing import NamedTuple

import numpy as np

from fraczip.entropy.coder import take_reader
from fraczip.methods.hybrid.filters import (
    MARGIN,
    VISUAL_SETTINGS,
    finish_band,
    hand_over,
    has_visual_settings,
)
from fraczip.methods.hybrid.reconstruct import predict_plane
from fraczip.methods.hybrid.samples import prefix_bytes
from fraczip.methods.hybrid.state import SUPERBLOCK, WHOLE, Block, CodingTree, mark_cells
from fraczip.methods.hybrid.stream import (
    HEADER_BITS,
    code_residual,
    header_of,
    read_filters,
    read_header,
    row_count,
    row_in_order,
    start_tree,
    take_trees,
    tree_count,
)
from fraczip.methods.hybrid.syntax import code_mode_info, code_node, prepare_block, push_node
from fraczip.methods.hybrid.tables import Tables, tables_for
from fraczip.methods.hybrid.tools import NAMES
from fraczip.methods.tile_kernels import TileDecoder, TileJob
from fraczip.native import kernel
from fraczip.native.arena import Arena, view, zeros


class TileState(NamedTuple):
    luma: CodingTree
    chroma: CodingTree
    calls: np.ndarray  # Its one element counts the calls of `read_rows` so far.
    settings: np.ndarray  # Those of the filters, as far as they are known.


def take_state(arena: Arena, job: TileJob, tables: Tables, data: np.ndarray) -> TileState:
    start = prefix_bytes(job.tools, data)
    coder = take_reader(arena, view(data, start, len(data) - start), job.contexts)
    calls = zeros(arena, 1, np.int64)
    fields = zeros(arena, len(HEADER_BITS), np.int64)
    if not calls[0]:
        read_header(coder, job.tools, fields)
    shape = job.colours, job.height, job.width
    luma, chroma = take_trees(arena, coder, header_of(fields, job.tools), tables, shape)
    return TileState(luma, chroma, calls, zeros(arena, min(job.colours, 2), np.int64))


@kernel
def read_rows(
    arena: Arena, job: TileJob, tables: Tables, data: np.ndarray, planes: np.ndarray, rows: int
) -> int:
    """The filters' settings come last in the stream. So that the filters need not wait, rows are
    handed over early where the encoder has no choice of them, and taken back if they differ."""
    luma, chroma, calls, settings = take_state(arena, job, tables, data)
    trees, number, end = (luma, chroma), calls[0], job.height
    count = tree_count(luma)
    calls[0] += 1
    if number == 0:
        for kind in range(count):
            start_tree(arena, trees[kind], tables)
        for kind in range(len(settings)):
            settings[kind] = VISUAL_SETTINGS[kind]
    if number * count < row_count(luma):
        for place in range(number * count, (number + 1) * count):
            kind, y = row_in_order(luma, place)
            _read_row(trees[kind], y)
            end = y + SUPERBLOCK
        is_complete = trees[kind].stop == job.colours
        if not is_complete or end >= job.height or not has_visual_settings(luma.header):
            return rows
    elif number * count == row_count(luma):
        read_filters(luma.coder, settings)
        for kind in range(len(settings)):
            if rows and settings[kind] != VISUAL_SETTINGS[kind]:
                return 0
    hand_over(luma, chroma, settings, rows, end, planes)
    return end


def _read_row(tree: CodingTree, y: int) -> None:
    for x in range(0, tree.planes.shape[2], SUPERBLOCK):
        pending = push_node(tree, 0, Block(y, x, SUPERBLOCK, SUPERBLOCK), 0)
        while pending:
            pending, block, is_whole = code_node(tree, pending, WHOLE)
            if is_whole:
                prepare_block(tree, block)
                code_mode_info(tree, block)
                for plane in range(tree.first, tree.stop):
                    predict_plane(tree, block, plane)
                    code_residual(tree, block, plane, 0)
                mark_cells(tree, block, True)


DECODER = TileDecoder(
    read_rows,
    finish_band,
    tables_for,
    NAMES,
    plane_type=np.int16,
    plane_counts=(3, 7),
    margin=MARGIN,
    decode_arena=(1 << 19, 3),
    finish_needs_zeros=False,
    finish_arena=(1 << 18, 7),
)
