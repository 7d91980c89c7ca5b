"""The order of a tile's stream: for each plane its values, its classes and its samples."""

from collections.abc import Callable, Set
from typing import NamedTuple

import numpy as np

from fraczip.entropy.binarisation import code_bits
from fraczip.entropy.coder import POSITION, Coder, new_models, take_models, take_reader
from fraczip.entropy.fields import code_fields
from fraczip.methods.predictive.buffer import (
    TileBuffer,
    extend_plane,
    new_buffer,
    position,
    shifted,
)
from fraczip.methods.predictive.classes import Classes, read_classes, write_classes
from fraczip.methods.predictive.contexts import CONTEXTS
from fraczip.methods.predictive.residual import (
    Distributions,
    new_distributions,
    prior_distributions,
    start_distributions,
)
from fraczip.methods.predictive.samples import code_raw_samples, code_samples
from fraczip.methods.predictive.values import Values, find_values, read_values, write_values
from fraczip.methods.tile_kernels import TileJob
from fraczip.native import kernel
from fraczip.native.arena import HEAP, Arena, pin, zeros

CHANNELS = (1, 0, 2)  # Green comes first, as it predicts the others best.
FILTER_ARENA = 1 << 18  # Enough for one plane's filters.

Fit = Callable[[TileBuffer, int, int], Classes]  # Of a buffer, a plane's number and its maxval.


class Tables(NamedTuple):
    distributions: np.ndarray


class TileState(NamedTuple):
    coder: Coder
    models: np.ndarray
    distributions: Distributions
    buffer: TileBuffer
    samples: np.ndarray  # The sample for each index, in the current plane.
    class_sizes: np.ndarray  # By plane, for `new_classes`. A constant or raw plane has no class.


def write_tile(coder: Coder, pixels: np.ndarray, fit: Fit, raw: Set[int]) -> set[int]:
    """Write the planes numbered in `raw` uncompressed. Return the numbers of those other planes
    that came out larger than they would raw."""
    (height, width, colours), depth = pixels.shape, 8 * pixels.itemsize
    buffer, models = new_buffer(HEAP, height, width, colours), new_models(CONTEXTS)
    tables, grown = new_distributions(HEAP, prior_distributions()), set()
    start_distributions(tables, prior_distributions())
    planes = [pixels[..., _channel(number, colours)] for number in range(colours)]
    for number, values in enumerate(find_values(planes, depth)):
        write_values(coder, models, depth, values)
        if not values.maxval:
            continue
        shifted(buffer, number)[:] = _indices(values, depth)[planes[number]]
        if code_fields(coder, [1], [number in raw])[0]:
            code_raw_samples(coder, buffer, number, values.maxval)
            continue
        start = coder.state[POSITION]
        extend_plane(buffer, position(buffer, number, 0, 0))
        classes, arena = fit(buffer, number, values.maxval), zeros(HEAP, FILTER_ARENA, np.uint8)
        write_classes(coder, models, number, classes)
        code_samples(arena, coder, models, tables, buffer, number, values.maxval, classes)
        if 8 * (coder.state[POSITION] - start) > height * width * values.maxval.bit_length():
            grown.add(number)
    return grown


def take_state(arena: Arena, job: TileJob, tables: Tables, data: np.ndarray) -> TileState:
    state = TileState(
        take_reader(arena, data, job.contexts),
        take_models(arena, CONTEXTS),
        new_distributions(arena, tables.distributions),
        new_buffer(arena, job.height, job.width, job.colours),
        zeros(arena, 1 << job.depth, np.int64),
        zeros(arena, (job.colours, 3), np.int64),
    )
    return pin(arena, state)


@kernel
def read_tile(
    arena: Arena, job: TileJob, tables: Tables, data: np.ndarray, planes: np.ndarray, rows: int
) -> int:
    state = take_state(arena, job, tables, data)
    coder, models, buffer = state.coder, state.models, state.buffer
    start_distributions(state.distributions, tables.distributions)
    for number in range(job.colours):
        maxval = read_values(coder, models, job.depth, state.samples)
        if maxval and code_bits(coder, 1, 0):
            code_raw_samples(coder, buffer, number, maxval)
        elif maxval:
            classes = read_classes(arena, coder, models, buffer, number, state.class_sizes[number])
            code_samples(arena, coder, models, state.distributions, buffer, number, maxval, classes)
        plane = planes[_channel(number, job.colours)]
        for y in range(job.height):
            start = position(buffer, number, y, 0)
            for x in range(job.width):
                plane[y, x] = state.samples[buffer.cells[start + x]]
    return job.height


def _channel(number: int, colours: int) -> int:
    return CHANNELS[number] if colours > 1 else 0


def _indices(values: Values, depth: int) -> np.ndarray:
    indices = np.zeros(1 << depth, np.uint16)
    indices[values.samples(depth)] = np.arange(values.maxval + 1)
    return indices
