"""The predictive method's entry points. A decode imports nothing of the fit.

The stream is always exact. For a lossy target, the samples are first rounded to fewer values.
"""

from functools import partial

import numpy as np

from fraczip.entropy.coder import Coder, write_stream
from fraczip.methods.interface import EncodedTile, EncodeJob
from fraczip.methods.predictive import stream
from fraczip.methods.predictive.residual import prior_distributions
from fraczip.methods.rounding import with_fewer_values
from fraczip.methods.tile_kernels import TileDecoder

DECODER = TileDecoder(
    stream.read_tile,
    tables=lambda tools: stream.Tables(prior_distributions()),
    decode_arena=(2 << 20, 5),
)
MARGIN, decode_tile, finish = DECODER.margin, DECODER.decode_tile, DECODER.finish

SPARE_BYTES = 1000  # Room for the tables and weights of a tiny tile.


def encode_tile(pixels: np.ndarray, job: EncodeJob) -> EncodedTile:
    from fraczip.methods.predictive.fit import EFFORTS, fit_classes

    pixels = with_fewer_values(pixels, job.lam)
    fit = partial(fit_classes, EFFORTS[job.effort - 1])
    raw: set[int] = set()

    def write(coder: Coder) -> None:
        raw.update(stream.write_tile(coder, pixels, fit, frozenset(raw)))

    while True:  # If a plane proves incompressible, the tile is written again with it raw.
        known = len(raw)
        data = write_stream(write, 2 * pixels.nbytes + SPARE_BYTES)
        if len(raw) == known:
            return EncodedTile(data)
