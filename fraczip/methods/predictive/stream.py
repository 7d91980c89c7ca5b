"""The order of a tile's stream: for each plane its values, its classes and its samples."""

from collections.abc import Callable, Set
from typing import NamedTuple

import numpy as np

from fraczip.entropy.coder import POSITION, Coder, new_models
from fraczip.entropy.fields import code_fields
from fraczip.methods.interface import DecodeJob
from fraczip.methods.predictive import contexts
from fraczip.methods.predictive.buffer import (
    TileBuffer,
    extend_plane,
    new_buffer,
    position,
    shifted,
)
from fraczip.methods.predictive.classes import Classes, code_classes
from fraczip.methods.predictive.residual import new_distributions
from fraczip.methods.predictive.samples import code_raw_samples, code_samples
from fraczip.methods.predictive.values import Values, code_values, find_values

CHANNELS = {1: (0,), 3: (1, 0, 2)}  # Green comes first, as it predicts the others best.

Fit = Callable[[TileBuffer, int, int], Classes]  # Of a buffer, a plane's number and its maxval.


class DecodedTile(NamedTuple):
    planes: np.ndarray  # (colours, height, width), in the picture's order and type.
    classes: list[Classes | None]  # In the stream's order. A constant or raw plane has none.
    buffer: TileBuffer


def write_tile(coder: Coder, pixels: np.ndarray, fit: Fit, raw: Set[int]) -> set[int]:
    """Write the planes numbered in `raw` uncompressed. Return the numbers of those other planes
    that came out larger than they would raw."""
    (height, width, colours), depth = pixels.shape, 8 * pixels.itemsize
    buffer, models = new_buffer(height, width, colours), new_models(contexts.CONTEXTS)
    tables, grown = new_distributions(), set()
    planes = [pixels[..., channel] for channel in CHANNELS[colours]]
    for number, values in enumerate(find_values(planes, depth)):
        code_values(coder, models, depth, values)
        if not values.maxval:
            continue
        shifted(buffer, number)[:] = _indices(values, depth)[planes[number]]
        if code_fields(coder, [1], [number in raw])[0]:
            code_raw_samples(coder, buffer, number, values.maxval)
            continue
        start = coder.state[POSITION]
        extend_plane(buffer, position(buffer, number, 0, 0))
        classes = code_classes(coder, models, buffer, number, fit(buffer, number, values.maxval))
        code_samples(coder, models, tables, buffer, number, values.maxval, classes)
        if 8 * (coder.state[POSITION] - start) > height * width * values.maxval.bit_length():
            grown.add(number)
    return grown


def read_tile(reader: Coder, job: DecodeJob) -> DecodedTile:
    buffer, models = new_buffer(job.height, job.width, job.colours), new_models(contexts.CONTEXTS)
    tables = new_distributions()
    planes = np.empty((job.colours, job.height, job.width), f"u{job.depth // 8}")
    all_classes = []
    for number, channel in enumerate(CHANNELS[job.colours]):
        values, classes = code_values(reader, models, job.depth, None), None
        if values.maxval and code_fields(reader, [1], None)[0]:
            code_raw_samples(reader, buffer, number, values.maxval)
        elif values.maxval:
            classes = code_classes(reader, models, buffer, number, None)
            code_samples(reader, models, tables, buffer, number, values.maxval, classes)
        planes[channel] = values.samples(job.depth).astype(planes.dtype)[shifted(buffer, number)]
        all_classes.append(classes)
    return DecodedTile(planes, all_classes, buffer)


def _indices(values: Values, depth: int) -> np.ndarray:
    indices = np.zeros(1 << depth, np.uint16)
    indices[values.samples(depth)] = np.arange(values.maxval + 1)
    return indices
