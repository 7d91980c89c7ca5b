"""The hybrid method's entry points. A decode imports nothing of the search."""

import numpy as np

from fraczip import colour
from fraczip.methods.hybrid import filter as filters
from fraczip.methods.hybrid import stream
from fraczip.methods.spec import Coded, Frame, Job

MARGIN = filters.MARGIN


def encode_tile(pixels: np.ndarray, job: Job) -> Coded:
    from fraczip.methods.hybrid.encode import encode

    return Coded(encode(pixels, job))


def decode_tile(data: bytes, frame: Frame) -> np.ndarray:
    decoded = stream.read(data, frame.colours, frame.height, frame.width)
    return filters.with_guides(decoded.layers, decoded.filters, frame.height, frame.width)


def finish(planes: np.ndarray, frame: Frame) -> np.ndarray:
    return colour.to_pixels(filters.apply(planes, frame.colours))
