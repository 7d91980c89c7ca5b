"""The quadtree method's decoder."""

import numpy as np

from fraczip.methods.pifs.adaptive.decode import (
    advance,
    check_sides,
    flat_maps,
    take_settings,
    take_state,
    take_stream,
)
from fraczip.methods.pifs.adaptive.finish import Tables, decoder_of, plain_tables
from fraczip.methods.pifs.adaptive.syntax import read_maps
from fraczip.methods.quadtree import METHOD
from fraczip.methods.quadtree.tree import code_trees, square_count, take_walk
from fraczip.methods.tile_kernels import TileJob
from fraczip.native import kernel
from fraczip.native.arena import Arena, require, view


@kernel
def decode_step(
    arena: Arena, job: TileJob, tables: Tables, data: np.ndarray, planes: np.ndarray, rows: int
) -> int:
    check_sides(job)
    settings = take_settings(arena, job, data, 0, 0)
    require(not settings.header.free_cuts)
    state = take_state(arena, job, settings, square_count(job.height, job.width, job.min_range))
    if state.step == 0:
        stream = take_stream(arena, job, state, tables.luma_priors, tables.chroma_priors)
        walk = take_walk(arena, stream, job.height, job.width, job.min_range, job.max_range)
        ranges = view(walk.ranges, 0, (code_trees(walk), 4))
        read_maps(arena, stream, flat_maps(state, ranges), job.height, job.width)
    return advance(job, state, planes)


DECODER = decoder_of(METHOD, decode_step, lambda tools: plain_tables("quadtree"))
