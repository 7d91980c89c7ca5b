"""What the decoders of `quadtree` and `hv` share. Each adds its own way of reading a plane's maps.

A plane takes one call of the decoder's kernel to read, and one for each iteration.
"""

from typing import NamedTuple

import numpy as np

from fraczip.dsp.colour import MIDDLE
from fraczip.entropy.binarisation import code_bits
from fraczip.entropy.coder import Coder, take_reader
from fraczip.methods.octaves import MAX_OCTAVES, from_octaves
from fraczip.methods.pifs.adaptive.header import (
    HEADER_BITS,
    MapHeader,
    header_of,
    iterations_of,
    quantisers_of,
)
from fraczip.methods.pifs.adaptive.syntax import MapStream
from fraczip.methods.pifs.attractor import (
    ZOOMED_COLUMNS,
    divide,
    paint_ranges,
    paint_ranges_overlapped,
    take_scratch,
    take_sums,
)
from fraczip.methods.pifs.maps import COLUMNS, CONTRAST, POOL
from fraczip.methods.pifs.pools import (
    BORDER,
    EVERY_KIND,
    POOL_SETS,
    Pools,
    fill_pool,
    take_layout,
    take_pools,
)
from fraczip.methods.post_filter import STRENGTH_BITS
from fraczip.methods.tile_kernels import TO_THE_END, TileJob
from fraczip.native.arena import Arena, copy_into, pin, require, view, zeros
from fraczip.tables import start_from_priors

KINDS = np.array(EVERY_KIND, np.int64)
POOL_COUNTS = tuple(len(kinds) for kinds in POOL_SETS)  # Each set is the start of KINDS.
# What a decoder keeps from one call to the next. The pools in use are a mask.
CALLS, MAP_COUNT, USED_POOLS = range(3)


class Settings(NamedTuple):
    """The start of the stream, as `tile.code_smoothing` follows `header.code_header`."""

    coder: Coder
    header: MapHeader
    strengths: np.ndarray
    overlaps: np.ndarray
    has_neural_filter: int
    kept: np.ndarray


class TileState(NamedTuple):
    settings: Settings
    plane_number: int
    step: int  # A plane's call 0 reads it.
    iterations: int
    is_whole: bool  # Stopping early shows the maps at work, so the smoothing is left out.
    kinds: np.ndarray
    maps: np.ndarray  # It has room for the most that a plane can have.
    pools: Pools
    plane: np.ndarray
    scratch: np.ndarray
    sums: np.ndarray


def take_settings(
    arena: Arena, job: TileJob, data: np.ndarray, all_cells: int, neural_bits: int
) -> Settings:
    coder, kept = take_reader(arena, data, 0), zeros(arena, USED_POOLS + 1, np.int64)
    fields, neural = zeros(arena, len(HEADER_BITS), np.int64), zeros(arena, 1, np.int64)
    strengths, overlaps = zeros(arena, job.colours, np.int64), zeros(arena, job.colours, np.int64)
    if not kept[CALLS]:
        for index in range(len(fields)):
            fields[index] = code_bits(coder, HEADER_BITS[index], 0)
        for plane in range(job.colours):
            strengths[plane] = min(code_bits(coder, STRENGTH_BITS, 0), MAX_OCTAVES)
        for plane in range(job.colours):
            overlaps[plane] = code_bits(coder, 1, 0)
        neural[0] = code_bits(coder, neural_bits, 0)
    header = header_of(fields, job.max_contrast, all_cells)
    return pin(arena, Settings(coder, header, strengths, overlaps, neural[0], kept))


def check_sides(job: TileJob) -> None:
    require(0 < job.min_range <= job.max_range)


def take_state(arena: Arena, job: TileJob, settings: Settings, most_maps: int) -> TileState:
    """Return the state for this call, and count the call."""
    usual, zoom = iterations_of(settings.header)[0], job.zoom
    iterations = usual if job.iterations == TO_THE_END else job.iterations
    plane_number, step = divmod(settings.kept[CALLS], iterations + 1)
    settings.kept[CALLS] += 1
    count = POOL_COUNTS[min(settings.header.pool_set, len(POOL_COUNTS) - 1)]
    kinds = view(KINDS, 0, (count, KINDS.shape[1]))
    plane = zeros(arena, (job.height * zoom, job.width * zoom), np.int16)
    state = TileState(
        settings,
        plane_number,
        step,
        iterations,
        iterations >= usual and not job.raw,
        kinds,
        zeros(arena, (most_maps, COLUMNS), np.int32),
        take_pools(arena, kinds, job.height, job.width, zoom),
        plane,
        take_scratch(arena, zoom),
        take_sums(arena, plane),
    )
    return pin(arena, state)


def take_stream(
    arena: Arena, job: TileJob, state: TileState, luma_priors: np.ndarray, chroma_priors: np.ndarray
) -> MapStream:
    """Start reading a plane. What is taken from here on holds leftovers of the plane before."""
    priors = chroma_priors if state.plane_number else luma_priors
    models = zeros(arena, (len(priors), 4), np.int32)
    start_from_priors(models, priors)
    layout = take_layout(arena, state.kinds, job.height, job.width, 1)  # The stream knows no zoom.
    pools, settings = Pools(state.pools.atlas, layout, BORDER), state.settings
    return pin(arena, MapStream(settings.coder, models, quantisers_of(settings.header), pools))


def flat_maps(state: TileState, ranges: np.ndarray) -> np.ndarray:
    """Make the plane's maps flat ones for these rows of (top, left, height, width)."""
    state.settings.kept[MAP_COUNT] = len(ranges)
    maps = view(state.maps, 0, (len(ranges), COLUMNS))
    for index in range(len(maps)):
        for column in range(COLUMNS):
            maps[index, column] = ranges[index, column] if column < ranges.shape[1] else 0
    return maps


def advance(job: TileJob, state: TileState, planes: np.ndarray) -> int:
    """Start a plane whose maps have just been read, or iterate it. Return the finished rows."""
    maps = view(state.maps, 0, (state.settings.kept[MAP_COUNT], COLUMNS))
    if state.step:
        _iterate(job, state, maps)
    else:
        _start_plane(job, state, maps, planes)
    if state.step < state.iterations:
        return 0
    strength = state.settings.strengths[state.plane_number] * state.is_whole
    planes[job.colours + state.plane_number] = from_octaves(strength) if strength else 0
    for y in range(len(state.plane)):
        copy_into(_row_inside(planes, state, y), state.plane[y])
    return len(state.plane) if state.plane_number == job.colours - 1 else 0


def _row_inside(planes: np.ndarray, state: TileState, y: int) -> np.ndarray:
    width = state.plane.shape[1]
    margin = (planes.shape[2] - width) // 2
    return view(planes[state.plane_number, margin + y], margin, width)


def _start_plane(job: TileJob, state: TileState, maps: np.ndarray, planes: np.ndarray) -> None:
    used = 0
    for entry in maps:
        used |= (entry[CONTRAST] != 0) << entry[POOL]
        for column in ZOOMED_COLUMNS:
            entry[column] *= job.zoom
    state.settings.kept[USED_POOLS] = used
    state.plane[:] = MIDDLE
    for y in range(len(state.plane) if job.has_start else 0):
        copy_into(state.plane[y], _row_inside(planes, state, y))


def _iterate(job: TileJob, state: TileState, maps: np.ndarray) -> None:
    """This is one round of `attractor.Iteration.iterate`."""
    settings, pools = state.settings, state.pools
    for pool in range(len(state.kinds)):
        if (settings.kept[USED_POOLS] >> pool) & 1:
            fill_pool(pools, pool, state.plane)
    overlapped = iterations_of(settings.header)[1] * settings.overlaps[state.plane_number]
    if state.is_whole and state.iterations - state.step < overlapped:
        view(state.sums, 0, state.sums.size)[:] = 0
        paint_ranges_overlapped(maps, pools, state.scratch, job.zoom, state.sums)
        divide(state.sums, state.plane)
    else:
        paint_ranges(maps, pools, state.scratch, state.plane)
