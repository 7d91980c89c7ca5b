"""The predictive method's entry points. A decode imports nothing of the fit.

The stream is always exact. For a lossy target, the samples are first rounded to fewer values.
"""

import math
from functools import partial

import numpy as np

from fraczip.entropy.coder import Coder, write_stream
from fraczip.methods.interface import LOSSLESS_LAMBDA, EncodedTile, EncodeJob
from fraczip.methods.predictive import stream
from fraczip.methods.predictive.residual import prior_distributions
from fraczip.methods.tile_kernels import TileDecoder

DECODER = TileDecoder(
    stream.read_tile,
    tables=lambda tools: stream.Tables(prior_distributions()),
    decode_arena=(2 << 20, 5),
)
MARGIN, decode_tile, finish = DECODER.margin, DECODER.decode_tile, DECODER.finish

# A step of s leaves a squared error of s² / 12 and saves log2(s) bits a sample, so the best s² is
# 6 λ / ln 2 for each colour. Such steps would cause heavy banding, so they are kept finer.
SQUARED_STEP_PER_LAMBDA = 2.0
SPARE_BYTES = 1000  # Room for the tables and weights of a tiny tile.


def encode_tile(pixels: np.ndarray, job: EncodeJob) -> EncodedTile:
    from fraczip.methods.predictive.fit import EFFORTS, fit_classes

    if job.lam > LOSSLESS_LAMBDA:
        step = math.sqrt(1 + SQUARED_STEP_PER_LAMBDA * (job.lam - LOSSLESS_LAMBDA))
        pixels = np.dstack([_quantised(plane, step) for plane in np.moveaxis(pixels, 2, 0)])
    fit = partial(fit_classes, EFFORTS[job.effort - 1])
    raw: set[int] = set()

    def write(coder: Coder) -> None:
        raw.update(stream.write_tile(coder, pixels, fit, frozenset(raw)))

    while True:  # If a plane proves incompressible, the tile is written again with it raw.
        known = len(raw)
        data = write_stream(write, 2 * pixels.nbytes + SPARE_BYTES)
        if len(raw) == known:
            return EncodedTile(data)


def _quantised(plane: np.ndarray, step: float) -> np.ndarray:
    """Replace each sample by the mean of those that share its step."""
    counts = np.bincount(plane.reshape(-1))
    values = np.arange(len(counts))
    cells = ((values - np.flatnonzero(counts)[0]).clip(0) / step).astype(np.int64)
    means = np.bincount(cells, counts * values) / np.maximum(np.bincount(cells, counts), 1)
    return np.rint(means).astype(plane.dtype)[cells][plane]
