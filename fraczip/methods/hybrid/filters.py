"""The filters after decoding: deblocking, non-local means, and a Wiener filter that weighs both.

They run over the assembled image, so the edges between tiles are like any other. A tile hands over
its colour planes, then two guides for luma and two for chroma: the filters' strength, and the shape
of the block at each pixel. The guides are drawn and read only in the first row of each cell.
"""

from typing import NamedTuple

import numpy as np

from fraczip.dsp.colour import PEAK
from fraczip.dsp.wiener import WienerFilter, filter_rows, padded_shape
from fraczip.methods.hybrid.deblocking import deblock
from fraczip.methods.hybrid.non_local_means import non_local_means
from fraczip.methods.hybrid.samples import fill_samples
from fraczip.methods.hybrid.state import (
    CELL,
    FILTER_MARGIN,
    HEIGHT,
    STEP_OFFSET,
    WIDTH,
    CodingTree,
    TileHeader,
    log2,
    step_of,
)
from fraczip.methods.hybrid.tables import AVERAGED, DEBLOCKED, DECODED, Tables
from fraczip.methods.hybrid.tools import LIGHT_FILTER, PERCEPTUAL_QUANTISATION
from fraczip.methods.tile_kernels import TileJob
from fraczip.native import kernel
from fraczip.native.arena import Arena, copy_into, pin, view, zeros
from fraczip.native.simd import splat, store

MARGIN = FILTER_MARGIN
STRENGTHS = (0, 5, 11, 16)  # Sixteenths of the quantiser's step, by the stream's setting.
NORMAL = 3
# For a photograph's luma and chroma: the eye prefers texture to smoothness.
VISUAL_SETTINGS = (2, 3)


class Band(NamedTuple):
    """Some rows of a tile, on their way through the filters."""

    top: int
    inputs: np.ndarray  # What the Wiener filter reads, with the margin; see `tables.py`.
    filtered: np.ndarray  # The colour planes, without the margin but padded.


def has_visual_settings(header: TileHeader) -> bool:
    """Whether our encoder takes VISUAL_SETTINGS. Squared error would choose too smooth ones."""
    return header.tools & PERCEPTUAL_QUANTISATION != 0 and not header.screen_content


@kernel
def hand_over(
    luma: CodingTree,
    chroma: CodingTree,
    settings: np.ndarray,
    first: int,
    end: int,
    planes: np.ndarray,
) -> None:
    """Fill these rows of the planes, inside their margin, with the colours and the guides."""
    colours, width = len(luma.planes), planes.shape[2] - 2 * MARGIN
    for plane in range(colours):
        for y in range(first, end):
            row = view(planes[plane, MARGIN + y], MARGIN, width)
            copy_into(row, view(luma.planes[plane, y], 0, width))
    for kind in range(len(settings)):
        tree, guide = chroma if kind else luma, colours + 2 * kind
        _draw_guides(tree, STRENGTHS[settings[kind]], first, end, planes[guide], planes[guide + 1])


def _draw_guides(
    tree: CodingTree, strength: int, first: int, end: int, strengths: np.ndarray, shapes: np.ndarray
) -> None:
    """A shape is the logarithms of the block's height and width, in four bits each. The last cell
    of a row may spill into the margin, which is filled later."""
    for top in range(first, end, CELL):
        y = MARGIN + top
        for left in range(0, shapes.shape[1] - 2 * MARGIN, CELL):
            cell = tree.cells[top >> 2, left >> 2]
            step = step_of(tree.header.step_code + 4 * cell[STEP_OFFSET])
            shape = (log2(cell[HEIGHT]) << 4) | log2(cell[WIDTH])
            store(strengths, (y, MARGIN + left), splat(min((step * strength) >> 8, PEAK), CELL))
            store(shapes, (y, MARGIN + left), splat(shape, CELL))
    last, drawn = MARGIN + end - 1, MARGIN + ((end - 1) & -CELL)
    copy_into(strengths[last], strengths[drawn])  # The margin below may repeat this row.
    copy_into(shapes[last], shapes[drawn])


def take_band(arena: Arena, job: TileJob, top: int, rows: int) -> Band:
    shape = 2 * job.colours + 1, rows + 2 * MARGIN, job.width + 2 * MARGIN
    height, width = padded_shape(rows, job.width)
    inputs = zeros(arena, shape, np.int16)
    return pin(arena, Band(top, inputs, zeros(arena, (job.colours, height, width), np.int16)))


def _rows_of(planes: np.ndarray, plane: int, band: Band) -> np.ndarray:
    rows, width = band.inputs.shape[1], band.inputs.shape[2]
    return view(planes[plane], band.top * width, (rows, width))


def wiener_filter(band: Band, tables: Tables, planes: np.ndarray, plane: int) -> WienerFilter:
    strengths = _rows_of(planes, len(band.filtered) + 2 * min(plane, 1), band)
    taps = tables.chroma_taps[plane - 1] if plane else tables.luma_taps
    weights = tables.chroma_weights if plane else tables.luma_weights
    return WienerFilter(band.inputs, DEBLOCKED[plane], strengths, taps, weights, MARGIN)


@kernel
def finish_band(
    arena: Arena,
    job: TileJob,
    tables: Tables,
    data: np.ndarray,
    planes: np.ndarray,
    top: int,
    pixels: np.ndarray,
) -> None:
    band = take_band(arena, job, top, len(pixels))
    inputs = band.inputs
    for plane in range(job.colours):
        copy_into(inputs[DECODED[plane]], _rows_of(planes, plane, band))
        copy_into(inputs[DEBLOCKED[plane]], inputs[DECODED[plane]])
        guide = job.colours + 2 * min(plane, 1)
        strengths, shapes = _rows_of(planes, guide, band), _rows_of(planes, guide + 1, band)
        deblock(inputs, DEBLOCKED[plane], strengths, shapes)
        if plane == 0 and not job.tools & LIGHT_FILTER:
            non_local_means(arena, inputs[DEBLOCKED[0]], strengths, inputs[AVERAGED])
    for plane in range(job.colours):
        setup = pin(arena, wiener_filter(band, tables, planes, plane))
        filter_rows(arena, setup, 0, band.filtered[plane])
    fill_samples(arena, job, tables.srgb, data, band.filtered, pixels)
