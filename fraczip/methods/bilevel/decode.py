"""The order of a tile's stream, as the decoder reads it.

A tile has one palette, or one for each channel. The indices into a palette are Gray-coded, and each
of their bits is a layer: its header, its marks, and its background. Two colours make one layer.
"""

from typing import NamedTuple

import numpy as np

from fraczip.entropy.binarisation import code_bits, code_unsigned
from fraczip.entropy.coder import LAST_CONTEXT, Coder, take_reader
from fraczip.methods.bilevel.background import code_background_row
from fraczip.methods.bilevel.marks import code_mark
from fraczip.methods.bilevel.state import (
    BORDER,
    HEADER,
    MAX_SHIFT,
    MIN_SHIFT,
    WORK,
    Layer,
    clear_layer,
    start_tile,
    take_layer,
)
from fraczip.methods.tile_kernels import TileJob
from fraczip.native import kernel
from fraczip.native.arena import Arena, pin, require, view, zeros
from fraczip.native.simd import as_int, bit_length

PIXELS_PER_CALL = 1 << 19
# `TileState.progress`: the channels that a palette spans, and the first of this one; its layers,
# and those that are done; and of this layer, the marks to come, the shift and the rows done.
SPAN, CHANNEL, LAYERS, LAYERS_DONE, MARKS_LEFT, SHIFT, ROW = range(7)


class Tables(NamedTuple):
    network: np.ndarray


class TileState(NamedTuple):
    coder: Coder
    layer: Layer
    palette: np.ndarray  # uint8 (channels, 256)
    progress: np.ndarray


def take_state(arena: Arena, job: TileJob, data: np.ndarray) -> TileState:
    state = TileState(
        take_reader(arena, data, job.contexts),
        take_layer(arena, job.width, job.height),
        zeros(arena, (3, 256), np.uint8),
        zeros(arena, ROW + 1, np.int64),
    )
    return pin(arena, state)


@kernel
def read_tile(
    arena: Arena, job: TileJob, tables: Tables, data: np.ndarray, planes: np.ndarray, rows: int
) -> int:
    """Each call reads some marks or some rows. No row is done before the last layer."""
    state = take_state(arena, job, data)
    coder, layer, progress = state.coder, state.layer, state.progress
    if not progress[SPAN]:
        start_header(arena, state, job, tables)
    most_work = layer.line[WORK] + PIXELS_PER_CALL
    while progress[MARKS_LEFT] and layer.line[WORK] < most_work:
        code_mark(coder, layer)
        progress[MARKS_LEFT] -= 1
    if progress[MARKS_LEFT]:
        return rows
    end = min(progress[ROW] + PIXELS_PER_CALL // job.width + 1, job.height)
    for y in range(progress[ROW], end):
        if progress[LAYERS]:
            code_background_row(coder, layer, y, progress[SHIFT])
        _store_row(state, planes, y)
    progress[ROW] = end
    is_last_layer = progress[LAYERS_DONE] + 1 >= progress[LAYERS]
    if is_last_layer and progress[CHANNEL] + progress[SPAN] == job.colours:
        return end
    if end == job.height:
        clear_layer(layer)
        progress[ROW], progress[LAYERS_DONE] = 0, 0 if is_last_layer else progress[LAYERS_DONE] + 1
        progress[CHANNEL] += is_last_layer
        _read_header(state)
    return rows


def start_header(arena: Arena, state: TileState, job: TileJob, tables: Tables) -> None:
    """Read all that comes before the first layer's marks."""
    start_tile(arena, state.layer, tables.network)
    state.coder.state[LAST_CONTEXT] = HEADER
    state.progress[SPAN] = 3 if job.colours == 3 and code_bits(state.coder, 1, 0) else 1
    _read_header(state)


def _read_header(state: TileState) -> None:
    coder, layer, progress = state.coder, state.layer, state.progress
    coder.state[LAST_CONTEXT] = HEADER
    if not progress[LAYERS_DONE]:
        last = code_bits(coder, 8, 0)
        progress[LAYERS] = bit_length(last)
        for index in range(256):
            for channel in range(progress[SPAN]):
                palette = state.palette[channel]
                palette[index] = code_bits(coder, 8, 0) if index <= last else as_int(palette[last])
    if progress[LAYERS]:
        progress[MARKS_LEFT] = code_unsigned(coder, layer.net.models, HEADER, 0)
        up, progress[SHIFT] = code_bits(coder, 5, 0), 0
        if up:
            left = code_bits(coder, 6, 0) - MAX_SHIFT
            require(up >= MIN_SHIFT and left <= MAX_SHIFT)
            progress[SHIFT] = up * (layer.width + 2 * BORDER) + left


def _store_row(state: TileState, planes: np.ndarray, y: int) -> None:
    """Add a layer's bits to the indices, which the last layer turns into colours."""
    progress, width = state.progress, state.layer.width
    ink = view(state.layer.plane, (y + BORDER) * (width + 2 * BORDER) + BORDER, width)
    indices, kept = planes[progress[CHANNEL], y], 255 if progress[LAYERS_DONE] else 0
    for x in range(width):
        index = as_int(indices[x]) & kept
        indices[x] = 2 * index + ((index & 1) ^ (ink[x] != 0))
    if progress[LAYERS_DONE] + 1 >= progress[LAYERS]:
        for channel in range(progress[SPAN] - 1, -1, -1):
            row, palette = planes[progress[CHANNEL] + channel, y], state.palette[channel]
            for x in range(width):
                row[x] = palette[indices[x]]
