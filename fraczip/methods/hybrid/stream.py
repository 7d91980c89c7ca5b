"""A tile's stream as a whole: its header, its coding trees, and the decoder's walk through them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fraczip.entropy.coder import MODEL_BITS, SEEN, Coder, new_reader
from fraczip.entropy.fields import code_fields
from fraczip.methods.hybrid.contexts import CONTEXTS, LAST
from fraczip.methods.hybrid.levels import code_levels
from fraczip.methods.hybrid.matrices import matrices_of
from fraczip.methods.hybrid.reconstruct import predict_plane, reconstruct
from fraczip.methods.hybrid.state import (
    CELL,
    CELL_FIELDS,
    MODE_INFO_FIELDS,
    PADDING,
    RECENT_COLOURS,
    RECENT_VECTORS,
    SUPERBLOCK,
    WHOLE,
    Block,
    CodingTree,
    TileHeader,
    mark_cells,
    new_scratch,
    table_name,
)
from fraczip.methods.hybrid.step_map import OFFSETS_PER_ENTRY, code_step_map
from fraczip.methods.hybrid.syntax import code_mode_info, code_node, prepare_block, push_node
from fraczip.methods.hybrid.tools import INTERLEAVED_ROWS, PERCEPTUAL_QUANTISATION, mask_of
from fraczip.methods.interface import DecodeJob
from fraczip.native import kernel
from fraczip.native.arguments import Flattened
from fraczip.native.cache_lines import padded_zeros
from fraczip.tables import table, trained_models

HEADER_BITS = (9, 2, 1, 1, 1)
QUANTISATION_BITS = (4, 2)
FILTER_BITS = 2
SCREEN_CONTENT_CONFIDENCE = 4


class Decoded(NamedTuple):
    trees: list[CodingTree]
    filters: list[int]  # Luma and chroma have a strength each; see `filters.py`.


def new_trees(
    coder: Coder,
    header: TileHeader,
    colours: int,
    height: int,
    width: int,
    step_maps: Sequence[np.ndarray] = (),
) -> list[CodingTree]:
    """Return empty trees, after coding their step maps, which an encoder gives."""
    rows, columns = (-(-length // PADDING) * PADDING for length in (height, width))
    planes, scratch = np.zeros((colours, rows, columns), np.int16), new_scratch()
    secondary = table(table_name(header.tools, "secondary")).astype(np.int32)
    spans = [(0, colours)] if colours == 1 or header.screen_content else [(0, 1), (1, 3)]
    cells = np.zeros((len(spans), rows // CELL, columns // CELL, CELL_FIELDS), np.int16)
    return [
        CodingTree(
            coder=coder,
            models=start_models(header, first),
            header=header,
            first=first,
            stop=stop,
            planes=planes,
            cells=cells[first],
            luma_cells=cells[0],
            mode_info=padded_zeros(MODE_INFO_FIELDS, np.int16),
            recent_colours=padded_zeros((RECENT_COLOURS, 3), np.int32),
            recent_vectors=padded_zeros((RECENT_VECTORS, 2), np.int32),
            secondary=secondary,
            matrices=matrices_of(header.matrix_strength),
            step_map=OFFSETS_PER_ENTRY
            * code_step_map(coder, header, height, width, step_maps[first] if step_maps else None),
            scratch=scratch,
        )
        for first, stop in spans
    ]


def start_models(header: TileHeader, first: int) -> np.ndarray:
    models = trained_models(table_name(header.tools, f"priors-{first}"), CONTEXTS)
    if header.screen_content:  # The priors come from photographs, so they should give way soon.
        models[:, SEEN] = np.minimum(models[:, SEEN], SCREEN_CONTENT_CONFIDENCE)
        models[:LAST, :SEEN] = models[:LAST, :SEEN].clip(
            1 << (MODEL_BITS - 3), 7 << (MODEL_BITS - 3)
        )
    return models


def code_header(coder: Coder, tools: int, header: TileHeader | None = None) -> TileHeader:
    common = len(HEADER_BITS)
    fields = [*code_fields(coder, HEADER_BITS, header and header[:common]), tools]
    if tools & PERCEPTUAL_QUANTISATION:
        fields += code_fields(coder, QUANTISATION_BITS, header and header[common + 1 :])
    return TileHeader(*fields)


def code_filters(coder: Coder, colours: int, filters: list[int] | None = None) -> list[int]:
    return code_fields(coder, (FILTER_BITS,) * min(colours, 2), filters)


def rows_in_order(trees: list[CodingTree]) -> list[tuple[CodingTree, int]]:
    """Return the rows of superblocks as the stream has them."""
    tops = range(0, trees[0].planes.shape[1], SUPERBLOCK)
    if trees[0].header.tools & INTERLEAVED_ROWS:
        return [(tree, y) for y in tops for tree in trees]
    return [(tree, y) for tree in trees for y in tops]


def read(data: bytes, job: DecodeJob, context_costs: int = 0) -> Decoded:
    coder = new_reader(data, context_costs)
    header = code_header(coder, mask_of(job.tools))
    trees = new_trees(coder, header, job.colours, job.height, job.width)
    arguments: dict[int, Any] = {tree.first: Flattened(tree) for tree in trees}
    for tree, y in rows_in_order(trees):
        _read_row(arguments[tree.first], y)
    return Decoded(trees, code_filters(coder, job.colours))


@kernel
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


def code_residual(tree: CodingTree, block: Block, plane: int, given: int) -> None:
    """Code a predicted plane's levels, and reconstruct it."""
    reconstruct(tree, block, plane, code_levels(tree, block, plane, given))
