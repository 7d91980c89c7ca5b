"""The decoder's kernels, run for their state: for explanations, the encoder and training."""

import numpy as np

from fraczip.dsp.planes import repeat_edges
from fraczip.methods.hybrid.decode import DECODER, TileState, take_state
from fraczip.methods.hybrid.filters import MARGIN, Band, hand_over, take_band
from fraczip.methods.hybrid.state import CodingTree
from fraczip.methods.hybrid.tools import CURVE, PRIMARIES
from fraczip.methods.interface import DecodeJob
from fraczip.methods.tile_kernels import TileJob, as_array


def read(data: bytes, job: DecodeJob, contexts: int = 0) -> TileState:
    """Return the trees of a stream. Its reader has added up the costs of so many contexts."""
    numbers = DECODER.tile_job(job)._replace(contexts=contexts)
    arena = DECODER.decode_into(numbers, data, DECODER.new_planes(numbers), keep=True)
    return take_state(arena, numbers, DECODER.tables(numbers.tools), as_array(data))


def guided(trees: list[CodingTree], settings: list[int], height: int, width: int) -> np.ndarray:
    """Return the planes that a decoder would filter, if this tile were the whole picture."""
    planes = DECODER.new_planes(TileJob(height, width, len(trees[0].planes), 8, 0))
    hand_over(trees[0], trees[-1], np.array(settings, np.int64), 0, height, planes)
    repeat_edges(planes, MARGIN, 0, height)
    return planes


def filtered(planes: np.ndarray, tools: int) -> Band:
    """Filter such planes as one band."""
    height, width = (side - 2 * MARGIN for side in planes.shape[1:])
    tools &= ~(CURVE | PRIMARIES)  # They act after the filters, and would need the stream.
    job = TileJob(height, width, 1 if len(planes) == DECODER.plane_counts[0] else 3, 8, tools)
    pixels = np.empty((height, width, job.colours), np.uint8)
    arena = DECODER.finish_rows(DECODER.arguments(job, b"", planes), 0, pixels, keep=True)
    return take_band(arena, job, 0, height)
