"""The bilevel method's entry points. A decode imports nothing of the encoder.

The stream is always exact. For a lossy target, the samples are first rounded to fewer values.
"""

import numpy as np

from fraczip import tables
from fraczip.methods.bilevel import decode
from fraczip.methods.bilevel.state import TABLE
from fraczip.methods.interface import EncodedTile, EncodeJob
from fraczip.methods.rounding import with_fewer_values
from fraczip.methods.tile_kernels import TileDecoder

DECODER = TileDecoder(
    decode.read_tile,
    tables=lambda tools: decode.Tables(tables.table(TABLE)),
    plane_type=np.uint8,
    decode_arena=(10 << 20, 2),
)
MARGIN, decode_tile, finish = DECODER.margin, DECODER.decode_tile, DECODER.finish


def encode_tile(pixels: np.ndarray, job: EncodeJob) -> EncodedTile:
    from fraczip.methods.bilevel.encode import encode

    return EncodedTile(encode(with_fewer_values(pixels, job.lam), job.effort))
