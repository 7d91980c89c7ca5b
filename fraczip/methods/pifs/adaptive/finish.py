"""The second kernel of `quadtree` and `hv`: the Wiener filter, the neural one, and the colours."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fraczip.dsp.colour import fill_pixels
from fraczip.dsp.wiener import BLOCK, MARGIN, WienerFilter, filter_rows, padded_shape
from fraczip.methods.interface import Method
from fraczip.methods.pifs.adaptive.decode import Settings, take_settings
from fraczip.methods.pifs.adaptive.neural_filter import (
    BAND,
    NeuralFilter,
    correct_band,
    new_scratch,
)
from fraczip.methods.post_filter import taps_of
from fraczip.methods.tile_kernels import TileDecoder, TileJob
from fraczip.native import kernel
from fraczip.native.arena import Arena, copy_into, pin, view, zeros
from fraczip.tables import table

NO_NETWORK = np.zeros((0, 0), np.int16)
TAPS = taps_of(0), np.stack([taps_of(1), taps_of(2)])


class Tables(NamedTuple):
    luma_priors: np.ndarray
    chroma_priors: np.ndarray
    luma_weights: np.ndarray  # Of the Wiener filter.
    chroma_weights: np.ndarray
    luma_taps: np.ndarray
    chroma_taps: np.ndarray  # For each of the two planes.
    # Those of hv's tools are empty where the tool is off.
    neural_filter: np.ndarray = NO_NETWORK
    mean_network: np.ndarray = NO_NETWORK
    domain_network: np.ndarray = NO_NETWORK
    contrast_network: np.ndarray = NO_NETWORK


def plain_tables(name: str) -> Tables:
    parts = ("priors-0", "priors-1", "filter-0", "filter-1")
    luma_priors, chroma_priors, *weights = (table(f"{name}-{part}") for part in parts)
    return Tables(luma_priors, chroma_priors, weights[0], weights[1], *TAPS)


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
    """A zoomed image is zoom * zoom interleaved ones, each of the scale that the filters know."""
    colours, zoom = job.colours, job.zoom
    settings = take_settings(arena, job, data, 0, int(tables.neural_filter.size > 0))
    # The plane of strengths is also 0 where the decode leaves the smoothing out.
    is_neural = settings.has_neural_filter and planes[colours, MARGIN * zoom + top, MARGIN * zoom]
    extra = BLOCK if is_neural else 0  # The neural filter reads filtered rows around its own.
    start, rows = top // zoom, len(pixels) // zoom
    first, end = max(start - extra, 0), min(start + rows + extra, job.height)
    height, width = padded_shape(end - first, job.width)
    phase = zeros(arena, (2 * colours, end - first + 2 * MARGIN, job.width + 2 * MARGIN), np.int16)
    filtered = zeros(arena, (height, width), np.int16)
    result = zeros(arena, (colours, len(pixels), job.width * zoom), np.int16)
    for down in range(zoom):
        for right in range(zoom):
            _gather_phase(planes, first * zoom + down, right, zoom, phase)
            for plane in range(colours):
                taps = tables.chroma_taps[plane - 1] if plane else tables.luma_taps
                weights = tables.chroma_weights if plane else tables.luma_weights
                setup = WienerFilter(phase, plane, phase[colours + plane], taps, weights, MARGIN)
                filter_rows(arena, pin(arena, setup), 0, filtered)
                source = filtered
                if is_neural and plane == 0:
                    source = _corrected(arena, tables, settings, phase[0], filtered)
                for y in range(rows):
                    row, out = source[start - first + y], result[plane, y * zoom + down]
                    for x in range(job.width):
                        out[x * zoom + right] = row[x]
    fill_pixels(result, pixels)


def _gather_phase(planes: np.ndarray, top: int, left: int, zoom: int, phase: np.ndarray) -> None:
    for plane in range(len(phase)):
        for y in range(phase.shape[1]):
            row, out = planes[plane, top + y * zoom], phase[plane, y]
            for x in range(len(out)):
                out[x] = row[left + x * zoom]


def _corrected(
    arena: Arena, tables: Tables, settings: Settings, decoded: np.ndarray, padded: np.ndarray
) -> np.ndarray:
    """Apply the neural filter to the luma that the Wiener filter has made of `decoded`."""
    height, width = decoded.shape[0] - 2 * MARGIN, decoded.shape[1] - 2 * MARGIN
    luma, out = zeros(arena, (height, width), np.int16), zeros(arena, (height, width), np.int16)
    for y in range(height):
        copy_into(luma[y], view(padded[y], 0, width))
    strength, step = settings.strengths[0], settings.header.mean_step_index
    setup = pin(arena, NeuralFilter(tables.neural_filter, decoded, MARGIN, luma, strength, step))
    scratch = new_scratch(arena, width)
    for top in range(0, height, BAND):
        correct_band(setup, top, scratch, out)
    return out


def decoder_of(
    method: Method, decode: Callable[..., int], tables: Callable[[int], Tables]
) -> TileDecoder:
    """The planes are the colours, and then the Wiener filter's strength for each."""
    return TileDecoder(
        decode,
        finish_band,
        tables,
        method.tools,
        plane_type=np.int16,
        plane_counts=(2, 6),
        margin=MARGIN,
        decode_arena=(1 << 19, 18),
        finish_arena=(1 << 19, 12),
        parameters=method.parameters,
    )
