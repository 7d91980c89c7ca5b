"""A plane's maps with the tool `mixing`: all the means first, and then the rest of each map.

So a mean is coded knowing the sizes of all its neighbours, and a domain knowing all their means.
The rare choices, which are cells and isometries, keep their plain contexts. So does the tree: a
network for it saved only 3% of its bits.
"""

from typing import NamedTuple

import numpy as np

from fraczip.entropy.coder import LAST_CONTEXT
from fraczip.methods.hv.cuts import (
    rectangle_of,
)
from fraczip.methods.hv.mixing.inputs import (
    CONTRAST_INPUTS,
    DOMAIN_INPUTS,
    HAS_DOMAIN_AT,
    MEAN_AT,
    MEAN_INPUTS,
    MISS_AT,
    Neighbourhood,
    add_range,
    put_contrast_inputs,
    put_domain_inputs,
    put_mean_inputs,
)
from fraczip.methods.hv.mixing.mixer import (
    Mixer,
    code_bit,
    code_signed,
    code_unary,
    evaluate,
    reset,
    signed_outputs,
    take_mixer,
)
from fraczip.methods.pifs.adaptive.header import MAX_CONTRAST_INDEX
from fraczip.methods.pifs.adaptive.syntax import (
    HAS_DOMAIN,
    MEANS,
    ROW_OFFSETS,
    MapStream,
    centred_window,
    code_cell,
    code_isometry,
    mean_step,
    move_window,
    predict_mean,
    quantise_mean,
    restore_mean,
)
from fraczip.methods.pifs.maps import (
    CELL,
    COLUMN,
    CONTRAST,
    HEIGHT,
    ISOMETRY,
    MEAN,
    ROW,
    WIDTH,
)
from fraczip.native import inline, kernel
from fraczip.native.arena import HEAP, Arena, pin
from fraczip.native.simd import as_int, bit_length
from fraczip.tables import table

MEAN_EXPONENTS, OFFSET_EXPONENTS = 6, 4  # So many exponents have outputs of their own.
OFFSET_OUTPUTS = signed_outputs(OFFSET_EXPONENTS)
ROW_REACH = 2  # A column offset's outputs depend on the row offset, clamped to this.
MAGNITUDE_OUTPUTS = MAX_CONTRAST_INDEX - 1

# Each network has a table, a number of inputs and a number of outputs.
NETWORKS = (
    ("hv-mixing-mean", MEAN_INPUTS, signed_outputs(MEAN_EXPONENTS)),
    ("hv-mixing-domain", DOMAIN_INPUTS, 1 + (2 + 2 * ROW_REACH) * OFFSET_OUTPUTS),
    ("hv-mixing-contrast", CONTRAST_INPUTS, 1 + 2 * MAGNITUDE_OUTPUTS),
)


class Mixers(NamedTuple):
    mean: Mixer
    domain: Mixer
    contrast: Mixer


def new_mixers(examples: int = 0) -> Mixers:
    mean, domain, contrast = (table(name) for name, _, _ in NETWORKS)
    return take_mixers(HEAP, mean, domain, contrast, examples)


def take_mixers(
    arena: Arena, mean: np.ndarray, domain: np.ndarray, contrast: np.ndarray, examples: int
) -> Mixers:
    mixers = Mixers(
        take_mixer(arena, mean, MEAN_INPUTS, examples),
        take_mixer(arena, domain, DOMAIN_INPUTS, examples),
        take_mixer(arena, contrast, CONTRAST_INPUTS, examples),
    )
    return pin(arena, mixers)


@kernel
def code_mixed_maps(
    stream: MapStream, mixers: Mixers, known: Neighbourhood, maps: np.ndarray, means: np.ndarray
) -> None:
    """Code the maps of ranges that are already known. `means` is scratch of the plane's size."""
    reset(mixers.mean)
    reset(mixers.domain)
    reset(mixers.contrast)
    for index in range(maps.shape[0]):
        add_range(known, index, rectangle_of(maps[index]))
    # `explain` files a bit under the last plain context, so each element names one of its own.
    stream.coder.state[LAST_CONTEXT] = MEANS
    for index in range(maps.shape[0]):
        known.facts[index] |= _code_mean(stream, mixers.mean, known, maps[index], means)
    for index in range(maps.shape[0]):
        _code_map(stream, mixers, known, maps[index])
        known.facts[index] |= (maps[index, CONTRAST] != 0) << HAS_DOMAIN_AT


@inline
def _code_mean(
    stream: MapStream, mixer: Mixer, known: Neighbourhood, entry: np.ndarray, means: np.ndarray
) -> int:
    """Code a range's mean, and return the facts that this adds."""
    coder = stream.coder
    top, left, height, width = cell = rectangle_of(entry)
    prediction, spread = predict_mean(means, top, left, height, width)
    step = mean_step(stream.quantisers, height * width)
    put_mean_inputs(known, cell, prediction, spread, step, mixer.inputs)
    evaluate(coder, mixer)
    steps = quantise_mean(entry[MEAN] - prediction, step)
    steps = code_signed(coder, mixer, 0, MEAN_EXPONENTS, steps)
    entry[MEAN] = mean = restore_mean(prediction, steps, step)
    # Later predictions read only a range's last row and column.
    for x in range(left, left + width):
        means[top + height - 1, x] = mean
    for y in range(top, top + height):
        means[y, left + width - 1] = mean
    return mean << MEAN_AT | min(1 + bit_length(abs(steps)), 7) << MISS_AT


@inline
def _code_map(stream: MapStream, mixers: Mixers, known: Neighbourhood, entry: np.ndarray) -> None:
    coder, step = stream.coder, mean_step(stream.quantisers, entry[HEIGHT] * entry[WIDTH])
    put_domain_inputs(known, entry, step, mixers.domain.inputs)
    evaluate(coder, mixers.domain)
    coder.state[LAST_CONTEXT] = HAS_DOMAIN
    if not code_bit(coder, mixers.domain, 0, entry[CONTRAST] != 0):
        return
    entry[CELL] = code_cell(stream, entry[CELL])
    entry[ISOMETRY] = code_isometry(stream, entry[ISOMETRY])
    offset = (as_int(0), as_int(0)) if entry[CELL] else _code_window(stream, mixers.domain, entry)

    mixer, contrast_step = mixers.contrast, stream.quantisers.contrast_step
    put_contrast_inputs(known, entry, step, offset, mixers.domain.inputs, mixer.inputs)
    evaluate(coder, mixer)
    coder.state[LAST_CONTEXT] = HAS_DOMAIN
    negative = code_bit(coder, mixer, 0, entry[CONTRAST] < 0)
    first, wanted = 1 + MAGNITUDE_OUTPUTS * negative, abs(entry[CONTRAST]) // contrast_step - 1
    magnitude = 1 + code_unary(coder, mixer, first, MAGNITUDE_OUTPUTS, MAGNITUDE_OUTPUTS, wanted)
    entry[CONTRAST] = contrast_step * (-magnitude if negative else magnitude)


def _code_window(stream: MapStream, mixer: Mixer, entry: np.ndarray) -> tuple[int, int]:
    """Code the domain's offset from the centred one, and return it."""
    coder, (row, column) = stream.coder, centred_window(stream.pools, entry)
    coder.state[LAST_CONTEXT] = ROW_OFFSETS
    down = code_signed(coder, mixer, 1, OFFSET_EXPONENTS, entry[ROW] - row)
    first = 1 + (1 + ROW_REACH + min(max(down, -ROW_REACH), ROW_REACH)) * OFFSET_OUTPUTS
    right = code_signed(coder, mixer, first, OFFSET_EXPONENTS, entry[COLUMN] - column)
    move_window(stream.pools, entry, row + down, column + right)
    return down, right
