"""The hybrid method's entry points. A decode imports nothing of the search."""

import numpy as np

from fraczip.methods.hybrid.decode import DECODER
from fraczip.methods.interface import EncodedTile, EncodeJob

MARGIN, decode_tile, finish = DECODER.margin, DECODER.decode_tile, DECODER.finish


def encode_tile(pixels: np.ndarray, job: EncodeJob) -> EncodedTile:
    from fraczip.methods.hybrid.encode import encode

    return EncodedTile(encode(pixels, job))
