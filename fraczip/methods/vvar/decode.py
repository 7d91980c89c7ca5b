"""Decode a tile of any kind of stream, one row of superblocks at each call."""

from typing import NamedTuple

import numpy as np

from fraczip.dsp.colour import FRACTION_BITS, fill_pixels
from fraczip.entropy.binarisation import code_bits
from fraczip.entropy.coder import Coder, take_reader
from fraczip.methods.interface import DecodeJob
from fraczip.methods.tile_kernels import TileDecoder, TileJob, as_array
from fraczip.methods.vvar import METHOD
from fraczip.methods.vvar.canvas import Canvas, offset, take_canvas
from fraczip.methods.vvar.causal_context import PRIORS, VvarTile, start_tile, take_tile
from fraczip.methods.vvar.mapped.plane import PRIORS as MAPPED_PRIORS
from fraczip.methods.vvar.mapped.plane import (
    STEP_BITS,
    Plane,
    start_plane,
    step_of,
    take_pieces,
    take_plane,
)
from fraczip.methods.vvar.mapped.syntax import code_superblocks as code_mapped_superblocks
from fraczip.methods.vvar.stream import (
    MAPPED,
    SELECTIVE,
    WITH_CANDIDATES,
    code_superblocks,
    read_kind,
)
from fraczip.native import kernel
from fraczip.native.arena import Arena, copy_into, view, zeros
from fraczip.tables import table

CALLS, KIND, STEP = range(3)  # What a decoder keeps from one call to the next.


class Tables(NamedTuple):
    priors: np.ndarray
    mapped_priors: np.ndarray  # It is empty without the tool.


def _tables_for(tools: int) -> Tables:
    return Tables(table(PRIORS), table(MAPPED_PRIORS) if tools else np.zeros((0, 2), np.int16))


def _take_header(arena: Arena, job: TileJob, data: np.ndarray) -> tuple[Coder, np.ndarray]:
    coder, kept = take_reader(arena, data, job.contexts), zeros(arena, STEP + 1, np.int64)
    if not kept[CALLS]:
        kept[KIND] = read_kind(coder, job.tools != 0)
        if kept[KIND] == MAPPED:
            kept[STEP] = step_of(code_bits(coder, STEP_BITS, 0))
    return coder, kept


def _take_tile(arena: Arena, job: TileJob, tables: Tables, kind: int) -> VvarTile:
    """Only an explanation needs the choices."""
    canvas = take_canvas(arena, job.height, job.width, job.colours)
    has_candidates, selective = kind == WITH_CANDIDATES, kind == SELECTIVE
    return take_tile(arena, canvas, tables.priors, has_candidates, selective, job.contexts > 0)


def _take_planes(
    arena: Arena, job: TileJob, tables: Tables, step: int
) -> tuple[Plane, Plane, Plane]:
    """For grey, all three are luma."""
    canvas = take_canvas(arena, job.height, job.width, 1)
    pieces = take_pieces(arena, canvas)
    luma = u = v = take_plane(arena, canvas, pieces, tables.mapped_priors, step)
    for _ in range(1, job.colours):
        canvas = take_canvas(arena, job.height, job.width, 1)
        u, v = v, take_plane(arena, canvas, pieces, tables.mapped_priors, step)
    return luma, u, v


@kernel
def read_rows(
    arena: Arena, job: TileJob, tables: Tables, data: np.ndarray, planes: np.ndarray, rows: int
) -> int:
    coder, kept = _take_header(arena, job, data)
    number = kept[CALLS]
    kept[CALLS] += 1
    if kept[KIND] == MAPPED:
        mapped = _take_planes(arena, job, tables, kept[STEP])
        index, row = divmod(number, mapped[0].canvas.rows)
        plane, canvas = mapped[index], mapped[index].canvas
        if row == 0:
            start_plane(plane, tables.mapped_priors)
        code_mapped_superblocks(coder, plane, row * canvas.columns, canvas.columns)
        if index + 1 < job.colours or row + 1 < canvas.rows:
            return 0
        _convert_colours(arena, mapped, planes)
        return job.height
    tile = _take_tile(arena, job, tables, kept[KIND])
    if number == 0:
        start_tile(tile, tables.priors)
    code_superblocks(coder, tile, number * tile.canvas.columns, tile.canvas.columns)
    if number + 1 < tile.canvas.rows:
        return 0
    for colour in range(job.colours):
        for y in range(job.height):
            copy_into(planes[colour, y], _row_of(tile.canvas, colour, y))
    return job.height


def _row_of(canvas: Canvas, plane: int, y: int) -> np.ndarray:
    return view(canvas.samples, plane * canvas.plane_size + offset(canvas, y, 0), canvas.width)


def _convert_colours(arena: Arena, mapped: tuple[Plane, Plane, Plane], planes: np.ndarray) -> None:
    """Turn luma and chroma into planes of red, green and blue."""
    colours, height, width = planes.shape
    samples = zeros(arena, (colours, 1, width), np.int16)
    pixels = zeros(arena, (1, width, colours), np.uint8)
    for y in range(height):
        for colour in range(colours):
            row = _row_of(mapped[colour].canvas, 0, y)
            for x in range(width):
                samples[colour, 0, x] = row[x] << FRACTION_BITS
        fill_pixels(samples, pixels)
        for colour in range(colours):
            for x in range(width):
                planes[colour, y, x] = pixels[0, x, colour]


DECODER = TileDecoder(
    read_rows,
    tables=_tables_for,
    tools=METHOD.tools,
    plane_type=np.uint8,
    decode_arena=(1 << 20, 48),
)


def read_tile(data: bytes, job: DecodeJob, contexts: int = 0) -> tuple[Coder, VvarTile | Plane]:
    """Return the reader, with the costs of so many contexts, and the tile, then with its choices.
    A mapped tile gives luma, whose pieces are intact only if the job is for grey."""
    numbers = DECODER.tile_job(job)._replace(contexts=contexts)
    arena = DECODER.decode_into(numbers, data, DECODER.new_planes(numbers), keep=True)
    coder, kept = _take_header(arena, numbers, as_array(data))
    tables, (_, kind, step) = _tables_for(numbers.tools), kept.tolist()
    if kind == MAPPED:
        return coder, _take_planes(arena, numbers, tables, step)[0]
    return coder, _take_tile(arena, numbers, tables, kind)
