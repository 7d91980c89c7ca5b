"""The stream of a strip's coefficients. One syntax writes and reads it.

A block codes the zigzag place of its last nonzero coefficient, and then the coefficients from there
down to DC, so the low frequencies, which cost most, have most to be predicted from. Each is coded
as a residual from its linear prediction, in binary decisions whose probabilities the network gives.
"""

from typing import NamedTuple

import numpy as np

from fraczip.entropy.binarisation import code_bits
from fraczip.entropy.coder import READ, WRITE, Coder, flush, take_reader, take_writer
from fraczip.entropy.logistic_mixing import log2_fixed
from fraczip.jpeg.features import (
    END,
    ENERGY_AND_ONE,
    MARGIN,
    ONE,
    PREDICTION,
    RECENT,
    SIZES,
    Features,
    gather_block_features,
    gather_own_features,
    remember_size,
    set_pair,
    size_of,
    take_features,
    update_usual,
)
from fraczip.jpeg.markers import (
    ACROSS,
    COLUMNS,
    COMPONENTS,
    DOWN,
    MAX_ACROSS,
    MAX_DOWN,
    MAX_LEVEL,
    MCU_COLUMNS,
    NATURAL,
    Layout,
    layout_in,
    place_of,
)
from fraczip.jpeg.network import (
    DECISIONS,
    END_OF_BLOCK,
    LANES,
    PAIRS,
    Network,
    activations,
    block_sum,
    decide,
    running_term,
)
from fraczip.jpeg.prediction import (
    SUM_BITS,
    Predictor,
    disagreement,
    energy_of,
    gain_of,
    gather_taps,
    learn,
    limited,
    predict,
    remember,
    take_predictor,
    taps_at,
)
from fraczip.jpeg.scan_writer import ac_mask
from fraczip.native import inline, kernel
from fraczip.native.arena import Arena, copy_into, pin, zeros
from fraczip.native.simd import Vector, as_int, bit_length, load
from fraczip.tables import table

MEAN_BITS = 6  # A predicted level has so many fractional bits.
INVERSE_BITS = 20
MAX_STEP = 255  # The model takes a larger step for this.
STEP, INVERSE, LOG_OF_SQUARE = range(3)  # What `Model.steps` holds of a step.
MAX_LENGTH = 13  # Of a residual's magnitude, in bits.

# A position's decisions: whether the length is over 0, 1, ...; the sign; the second highest bit.
LENGTH, SIGN, MANTISSA = 0, 10, 13

# The rows of blocks that the model looks back on lie in a ring. Each row has slots of zeros: two
# before it and one after.
NOWHERE, PADDING = 0, 3


class Tables(NamedTuple):
    """Each has one entry for the first component, and its last entry serves all that remain."""

    hidden: np.ndarray
    outputs: np.ndarray
    predictors: np.ndarray


def trained_tables() -> Tables:
    return Tables(*(table(f"jpeg-{name}") for name in Tables._fields))


class Model(NamedTuple):
    layout: Layout
    predictor: Predictor
    features: Features
    network: Network
    steps: np.ndarray  # By component and position.
    references: np.ndarray


@kernel
def code_strip(
    arena: Arena, tables: Tables, words: np.ndarray, mode: int, data: np.ndarray, blocks: np.ndarray
) -> int:
    """Read `blocks`, which are zeros, from `data`. Or write them there and return the length, which
    may be more than `data` holds. `words` is the layout, and `blocks` whole rows of MCUs."""
    coder = take_writer(arena, data) if mode == WRITE else take_reader(arena, data, as_int(0))
    model = take_model(arena, tables, layout_in(arena, words))
    for index in range(len(blocks)):
        code_block(coder, model, blocks, index)
    return flush(coder) if mode == WRITE else 0


def _slot_count(layout: Layout) -> int:
    frame = layout.frame
    width = frame[MCU_COLUMNS] * frame[MAX_ACROSS] + PADDING
    return frame[COMPONENTS] * (frame[MAX_DOWN] + 1) * width


def arena_size(layout: Layout) -> int:
    """Return a size that is enough for `code_strip`."""
    return int(_slot_count(layout)) * 768 + (1 << 20)


def take_model(arena: Arena, tables: Tables, layout: Layout) -> Model:
    count, slots = layout.frame[COMPONENTS], _slot_count(layout)
    predictor = take_predictor(arena, _take_weights(arena, tables.predictors, count), slots)
    outputs = _take_weights(arena, tables.outputs, count)
    hidden = zeros(arena, tables.hidden.shape, np.int16)
    copy_into(hidden, tables.hidden)  # The arena aligns it, so no vector spans two cache lines.
    network = pin(arena, Network(hidden, outputs, zeros(arena, (PAIRS, LANES), np.int32)))
    features, steps = take_features(arena, slots), zeros(arena, (count, 64, 3), np.int64)
    for component in range(count):
        for position in range(64):
            step = min(max(layout.steps[component, position], 1), MAX_STEP)
            steps[component, position, STEP] = step
            steps[component, position, INVERSE] = (1 << INVERSE_BITS) // step
            steps[component, position, LOG_OF_SQUARE] = log2_fixed(step * step)
            features.step_sizes[component, position] = size_of(step) >> 1
    references = zeros(arena, (2, 4), np.int64)
    return pin(arena, Model(layout, predictor, features, network, steps, references))


def _take_weights(arena: Arena, trained: np.ndarray, components: int) -> np.ndarray:
    """Return a copy for each component, with 16 more bits to learn in."""
    kinds, rows, columns = trained.shape
    weights = zeros(arena, (components, rows, columns), np.int32)
    for component in range(components):
        kind = min(component, kinds - 1)
        for row in range(rows):
            for column in range(columns):
                weights[component, row, column] = as_int(trained[kind, row, column]) * 65536
    return weights


@inline
def _slot(layout: Layout, component: int, y: int, x: int) -> int:
    frame = layout.frame
    ring = frame[MAX_DOWN] + 1
    width = frame[MCU_COLUMNS] * frame[MAX_ACROSS] + PADDING
    return (component * ring + (y + ring) % ring) * width + x + 2


def _cover(model: Model, reference: int, other: int, component: int, y: int, x: int) -> int:
    """Note the slots of another component's blocks under this block's four corners. Return the
    slot of the block that coincides with this one, if the two are sampled alike."""
    layout, components = model.layout, model.layout.components
    across, down = components[component, ACROSS], components[component, DOWN]
    other_across, other_down = components[other, ACROSS], components[other, DOWN]
    left, right = x * other_across // across, ((x + 1) * other_across - 1) // across
    upper = _slot(layout, other, y * other_down // down, 0)
    lower = _slot(layout, other, ((y + 1) * other_down - 1) // down, 0)
    references = model.references
    references[reference, 0], references[reference, 1] = upper + left, upper + right
    references[reference, 2], references[reference, 3] = lower + left, lower + right
    return upper + left if across == other_across and down == other_down else NOWHERE


def _gather(model: Model, component: int, y: int, x: int, here: int) -> int:
    """Gather a block's taps and features from the blocks before it. Return its expected DC."""
    above = _slot(model.layout, component, y - 1, x)
    nearer = farther = as_int(NOWHERE)
    if component:
        nearer = _cover(model, as_int(1), component - 1, component, y, x)
        farther = _cover(model, as_int(0), as_int(0), component, y, x)
    else:
        for corner in range(4):
            model.references[0, corner], model.references[1, corner] = here - 2, above + 1
    inputs = model.network.inputs
    gather_block_features(model.features, inputs, component, here, above, model.references)
    has_corner = y > 0 and x + 1 < model.layout.components[component, COLUMNS]
    edges = as_int(y > 0) | as_int(x > 0) << 1 | as_int(has_corner) << 2
    farther = farther if component > 1 else NOWHERE
    return gather_taps(model.predictor, here, above, edges, nearer, farther)


def code_block(coder: Coder, model: Model, blocks: np.ndarray, index: int) -> None:
    component, y, x = place_of(model.layout, index)
    predictor, features, network = model.predictor, model.features, model.network
    here, kind, inputs = _slot(model.layout, component, y, x), min(component, 1), network.inputs
    expected_dc = _gather(model, component, y, x, here)
    age = bit_length(y * model.layout.components[component, COLUMNS] + x)

    block = block_sum(network, kind)
    set_pair(inputs, ENERGY_AND_ONE, END_OF_BLOCK, 0, ONE)
    units = activations(network, kind, END_OF_BLOCK, block)
    last = 0 if coder.mode == READ else bit_length(ac_mask(load(blocks, (index, 0), 64) != 0))
    node = 1
    for shift in range(5, -1, -1):
        output = END_OF_BLOCK * DECISIONS + node
        node += node + decide(coder, network, component, output, units, last >> shift & 1)
    last = node - 64
    end_size = 4 * last + (size_of(last) >> 2)
    features.history[here, SIZES, END_OF_BLOCK] = end_size

    size = recent = recent_nearby = 0
    for place in range(last, -1, -1):
        position = as_int(NATURAL[place])
        step, base = model.steps[component, position, STEP], 0 if place else expected_dc
        lines, points = taps_at(predictor, here, position)
        prediction = predict(predictor, component, position, lines, points)
        mean = _in_levels(model, component, position, prediction + base * (1 << SUM_BITS))
        # The residual is mirrored where the prediction is negative, so both signs learn together.
        sign, mean = -1 if mean < 0 else 1, min(abs(mean), MAX_LEVEL << MEAN_BITS)
        is_nonzero = as_int(place == last and place > 0)
        centre = 0 if is_nonzero else (mean + (1 << (MEAN_BITS - 1))) >> MEAN_BITS
        lean = min(mean - (centre << MEAN_BITS), 1 << MEAN_BITS)
        strength = mean
        if place == 0:  # How bright a block is says less than how well its neighbours agree.
            strength = _in_levels(model, component, 0, disagreement(predictor, component, lines))
        energy = energy_of(lines, points)
        activity = (
            log2_fixed(energy + step * step) - model.steps[component, position, LOG_OF_SQUARE]
        )

        gather_own_features(features, inputs, position, size)
        set_pair(inputs, RECENT, position, recent, recent_nearby)
        set_pair(inputs, PREDICTION, position, size_of(strength >> 3) >> 1, 8 * lean)
        set_pair(inputs, END, position, end_size, ONE * is_nonzero)
        set_pair(inputs, ENERGY_AND_ONE, position, activity >> 7, ONE)
        block += running_term(network, kind, position)
        units = activations(network, kind, position, block)
        residual = sign * as_int(blocks[index, place]) - centre
        first = position * DECISIONS
        residual = _code_residual(coder, network, component, first, units, is_nonzero, residual)
        level = min(max(sign * (centre + residual), -MAX_LEVEL), MAX_LEVEL)
        blocks[index, place] = level

        value = limited(level * step)
        error = limited(value - base - ((prediction + (1 << (SUM_BITS - 1))) >> SUM_BITS))
        learn(predictor, component, position, lines, points, gain_of(error, energy, step, age))
        remember(predictor, here, position, value, error)
        size = size_of(abs(residual))
        remember_size(features, here, position, size)
        recent += (size - recent) >> 2
        recent_nearby += (features.nearby[MARGIN + position] - recent_nearby) >> 2
    update_usual(features, component, here, min(age, 7))


@inline
def _in_levels(model: Model, component: int, position: int, weighted_sum: int) -> int:
    inverse = model.steps[component, position, INVERSE]
    return (weighted_sum * inverse) >> (SUM_BITS + INVERSE_BITS - MEAN_BITS)


@inline
def _code_residual(
    coder: Coder,
    network: Network,
    component: int,
    first: int,
    units: Vector,
    least_length: int,
    residual: int,
) -> int:
    """Code the magnitude's length in unary, the sign, and the bits below the highest."""
    magnitude, length = abs(residual), least_length
    while length < MAX_LENGTH:
        output = first + LENGTH + min(length, SIGN - 1)
        if not decide(coder, network, component, output, units, min(magnitude >> length, 1)):
            break
        length += 1
    if length == 0:
        return 0
    output = first + SIGN + min(length - 1, 2)
    is_negative = decide(coder, network, component, output, units, as_int(residual < 0))
    result = 1
    if length > 1:
        rest, output = length - 2, first + MANTISSA + min(length - 2, 2)
        second = decide(coder, network, component, output, units, magnitude >> rest & 1)
        result = (2 + second) << rest
        if rest:
            result += code_bits(coder, rest, magnitude)
    return -result if is_negative else result
