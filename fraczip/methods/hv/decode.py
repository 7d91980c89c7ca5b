"""The hv method's decoder. It reads a plane as `HV.code_plane` writes it."""

import numpy as np

from fraczip.methods.hv import METHOD, TOOLS
from fraczip.methods.hv.cells import list_cells, place_cells, set_cell
from fraczip.methods.hv.cuts import (
    CUT,
    TREE_COLUMNS,
    CutStream,
    code_cuts,
    most_ranges,
    root_side,
    take_walk,
)
from fraczip.methods.hv.mixing.inputs import take_neighbourhood
from fraczip.methods.hv.mixing.syntax import NETWORKS, code_mixed_maps, take_mixers
from fraczip.methods.pifs import CELL_DOMAINS, MIXING, NEURAL_FILTER
from fraczip.methods.pifs.adaptive import neural_filter
from fraczip.methods.pifs.adaptive.cell_pool import code_places, rank_cells
from fraczip.methods.pifs.adaptive.decode import (
    TileState,
    advance,
    check_sides,
    flat_maps,
    take_settings,
    take_state,
    take_stream,
)
from fraczip.methods.pifs.adaptive.finish import Tables, decoder_of, plain_tables
from fraczip.methods.pifs.adaptive.syntax import MapStream, read_maps
from fraczip.methods.pifs.maps import CELL, CELLS, CONTRAST, HEIGHT, WIDTH
from fraczip.methods.tile_kernels import TileJob
from fraczip.native import kernel
from fraczip.native.arena import Arena, copy_into, require, view, zeros
from fraczip.tables import table

WITH_MIXING, WITH_NEURAL_FILTER = (1 << TOOLS.index(tool) for tool in (MIXING, NEURAL_FILTER))
ALL_CELLS = CELL_DOMAINS.words.index("cells")


def _tables_for(tools: int) -> Tables:
    tables = plain_tables("hv")
    if tools & WITH_NEURAL_FILTER:
        tables = tables._replace(neural_filter=table(neural_filter.TABLE))
    if tools & WITH_MIXING:
        mean, domain, contrast = (table(name) for name, _, _ in NETWORKS)
        tables = tables._replace(
            mean_network=mean, domain_network=domain, contrast_network=contrast
        )
    return tables


@kernel
def decode_step(
    arena: Arena, job: TileJob, tables: Tables, data: np.ndarray, planes: np.ndarray, rows: int
) -> int:
    check_sides(job)
    all_cells, neural_bits = int(job.domains == ALL_CELLS), int(job.tools & WITH_NEURAL_FILTER > 0)
    settings = take_settings(arena, job, data, all_cells, neural_bits)
    require(not settings.header.pool_set)
    require(not (job.tools & WITH_MIXING and (settings.header.paper_mode or all_cells)))
    most = most_ranges(job.height, job.width, job.min_range, job.max_range, all_cells)
    state = take_state(arena, job, settings, most)
    if state.step == 0:
        _read_plane(arena, job, tables, state)
    return advance(job, state, planes)


def _read_plane(arena: Arena, job: TileJob, tables: Tables, state: TileState) -> None:
    height, width, header = job.height, job.width, state.settings.header
    stream = take_stream(arena, job, state, tables.luma_priors, tables.chroma_priors)
    tree = _read_tree(arena, job, stream, len(state.maps))
    maps = flat_maps(state, _leaves_of(arena, tree))
    if job.tools & WITH_MIXING:
        step, is_chroma = header.mean_step_index, min(state.plane_number, 1)
        known = take_neighbourhood(arena, height, width, len(maps), step, is_chroma)
        mixers = take_mixers(
            arena, tables.mean_network, tables.domain_network, tables.contrast_network, 0
        )
        code_mixed_maps(stream, mixers, known, maps, zeros(arena, (height, width), np.int16))
    else:
        read_maps(arena, stream, maps, height, width)
    if header.all_cells:
        _read_cells(arena, stream, maps, tree)
    elif header.free_cuts:
        cells = zeros(arena, (len(maps), CELLS, 4), np.int32)
        list_cells(tree, cells)
        place_cells(maps, cells)


def _read_tree(arena: Arena, job: TileJob, stream: MapStream, most: int) -> np.ndarray:
    quantisers, tree = stream.quantisers, zeros(arena, (2 * most, TREE_COLUMNS), np.int32)
    cuts = CutStream(
        stream.coder, stream.models, job.min_range, quantisers.free_cuts, job.max_range
    )
    side = root_side(job.height, job.width, job.max_range, quantisers.all_cells)
    count = code_cuts(take_walk(arena, cuts, tree, job.height, job.width), side)
    return view(tree, 0, (count, TREE_COLUMNS))


def _leaves_of(arena: Arena, tree: np.ndarray) -> np.ndarray:
    ranges, count = zeros(arena, (len(tree), 4), np.int32), 0
    for cell in range(len(tree)):
        if not tree[cell, CUT]:
            copy_into(ranges[count], view(tree[cell], 0, 4))
            count += 1
    return view(ranges, 0, (count, 4))


def _areas_of(arena: Arena, rectangles: np.ndarray) -> np.ndarray:
    areas = zeros(arena, len(rectangles), np.int32)
    for index in range(len(areas)):
        areas[index] = rectangles[index, HEIGHT] * rectangles[index, WIDTH]
    return areas


def _read_cells(arena: Arena, stream: MapStream, maps: np.ndarray, tree: np.ndarray) -> None:
    order, counts = zeros(arena, (2, len(tree)), np.int32), zeros(arena, len(maps), np.int64)
    rank_cells(_areas_of(arena, tree), _areas_of(arena, maps), order, counts)
    code_places(stream.coder, maps, counts)
    for entry in maps:
        if entry[CONTRAST]:
            set_cell(entry, tree[order[0, entry[CELL] - 1]])


DECODER = decoder_of(METHOD, decode_step, _tables_for)
