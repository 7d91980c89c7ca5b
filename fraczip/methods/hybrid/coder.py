"""The hybrid method's entry points. A decode imports nothing of the search."""

import numpy as np

from fraczip import colour
from fraczip.methods.hybrid import filter as filters
from fraczip.methods.hybrid import stream
from fraczip.methods.spec import Coded, Frame, Job
from fraczip.native.threads import run_all

MARGIN = filters.MARGIN
BAND = 256  # Rows that are filtered at once, to save memory. Whole root blocks.


def encode_tile(pixels: np.ndarray, job: Job) -> Coded:
    from fraczip.methods.hybrid.encode import encode

    return Coded(encode(pixels, job))


def decode_tile(data: bytes, frame: Frame) -> np.ndarray:
    decoded = stream.read(data, frame.colours, frame.height, frame.width)
    return filters.with_guides(decoded.layers, decoded.filters, frame.height, frame.width)


def finish(planes: np.ndarray, frame: Frame) -> np.ndarray:
    def finish_band(top: int) -> np.ndarray:
        band = np.ascontiguousarray(planes[:, top : top + BAND + 2 * MARGIN])
        return colour.to_pixels(filters.apply(band, frame.colours))

    return np.concatenate(run_all(finish_band, range(0, frame.height, BAND)))
