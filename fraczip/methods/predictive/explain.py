"""How a tile of the predictive method is built."""

import numpy as np

from fraczip.entropy.coder import spending
from fraczip.methods.interface import DecodeJob, Explanation
from fraczip.methods.predictive import contexts, taps
from fraczip.methods.predictive.buffer import BLOCK, errors_of
from fraczip.methods.predictive.classes import Classes, new_classes
from fraczip.methods.predictive.coder import DECODER
from fraczip.methods.predictive.stream import take_state
from fraczip.methods.tile_kernels import as_array

LEGEND = ("horizontal", "vertical", "rising", "falling", "no direction", "not predicted")
UNDIRECTED, UNPREDICTED = 4, 5
DIRECTIONS = np.radians([0, 90, 45, 135])
LEANING = 0.25  # A predictor has a direction if it follows it this much better than the opposite.
WAVE = 1.5  # In radians per pixel: the stripes that a predictor's direction is tested with.
SHEET_SIDE = 512  # The sheet of errors is at most this many pixels wide and high.


def explain(data: bytes, job: DecodeJob) -> Explanation:
    regions = np.zeros((job.height, job.width), np.int32)
    kinds = np.full(regions.shape, UNPREDICTED, np.uint8)
    numbers = DECODER.tile_job(job)._replace(contexts=contexts.CONTEXTS)
    arena = DECODER.decode_into(numbers, data, DECODER.new_planes(numbers), keep=True)
    tile = take_state(arena, numbers, DECODER.tables(0), as_array(data))
    spent = spending(tile.coder, contexts.ELEMENTS)
    if not tile.class_sizes[0, 0]:
        return Explanation(spent, regions, kinds, LEGEND)
    classes = new_classes(arena, tile.buffer, 0, tile.class_sizes[0])
    y, x = np.ogrid[: job.height, : job.width]
    labels = classes.labels[y // BLOCK, x // BLOCK]
    runs = np.cumsum(np.diff(classes.labels, axis=1, prepend=-1) != 0, dtype=np.int32)
    regions = runs.reshape(classes.labels.shape)[y // BLOCK, x // BLOCK]
    sheet = "errors of the first plane", _error_sheet(errors_of(tile.buffer, 0))
    return Explanation(spent, regions, _directions(classes)[labels], LEGEND, (sheet,))


def _directions(classes: Classes) -> np.ndarray:
    """Return for each class the direction of the stripes that it predicts best."""
    weights = (classes.weights << classes.shifts[:, None]) / (1 << taps.WEIGHT_BITS)
    down, right = np.array([taps.WEST, *taps.CAUSAL[: classes.own]]).T[..., None]
    stripes = np.exp(1j * WAVE * (down * np.cos(DIRECTIONS) + right * np.sin(DIRECTIONS)))
    misses = np.abs(1 - stripes[0] - weights @ (stripes[1:] - stripes[0]))
    nearest = misses.argmin(axis=1)
    leans = misses.min(axis=1) < LEANING * misses[np.arange(len(misses)), nearest ^ 1]
    return np.where(leans, nearest, UNDIRECTED).astype(np.uint8)


def _error_sheet(errors: np.ndarray) -> np.ndarray:
    """Return the absolute errors as a picture, dark where they are large."""
    step = -(-max(errors.shape) // SHEET_SIDE)
    shown = np.sqrt(errors[::step, ::step], dtype=np.float32)
    darkness = np.minimum(shown / max(float(np.percentile(shown, 99)), 1), 1)
    return np.rint(255 * (1 - darkness)).astype(np.uint8)[..., None]
