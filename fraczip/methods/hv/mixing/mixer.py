"""Code bits at the probabilities that a network gives.

Each of the network's outputs is the logit of one binary decision. The hidden layers are fixed. The
outputs' weights start as trained and take a gradient step after each bit, as in logistic mixing,
so that they adapt to a picture that is unlike those of the training.
"""

from typing import NamedTuple

import numpy as np

from fraczip.dsp.network import MAX_WEIGHT, WIDTH, activate, output_weights
from fraczip.entropy.binarisation import code_bits
from fraczip.entropy.coder import PROBABILITY_BITS, TALLY, Coder, code_at_probability
from fraczip.entropy.logistic_mixing import probability_at
from fraczip.native import inline
from fraczip.native.arena import Arena, pin, zeros
from fraczip.native.simd import as_int, bit_length, cast, clamp, load, store, total

EXTRA_BITS = 8  # An adapting weight has this many more fractional bits than a table's.
WEIGHT_LIMIT = MAX_WEIGHT << EXTRA_BITS
LOGIT_SHIFT = 6  # This takes a weight times a unit to the scale of `probability_at`.
LEARNING_SHIFT = (
    14  # The learning rate is 2**-8. Half of it suits photographs as well, but not text.
)
MAX_EXPONENT = 15  # A signed number's magnitude is under 2 ** (this + 1).


class Mixer(NamedTuple):
    trained: np.ndarray
    weights: np.ndarray  # There is a row for each output.
    inputs: np.ndarray
    units: np.ndarray
    # For training, a coder that tallies fills a row for each use of the network: the inputs, and
    # then for each output 1 or -1 if it coded a 1 or a 0.
    examples: np.ndarray
    example_count: np.ndarray


def take_mixer(arena: Arena, trained: np.ndarray, inputs: int, examples: int) -> Mixer:
    outputs = len(trained) - inputs - WIDTH
    mixer = Mixer(
        trained,
        zeros(arena, (outputs, WIDTH), np.int32),
        zeros(arena, inputs, np.int16),
        zeros(arena, WIDTH, np.int16),
        zeros(arena, (examples, inputs + outputs), np.int16),
        zeros(arena, 1, np.int64),
    )
    return pin(arena, mixer)


def reset(mixer: Mixer) -> None:
    """Give the outputs their trained weights."""
    for output in range(mixer.weights.shape[0]):
        trained = cast(output_weights(mixer.trained, mixer.inputs.size, output), np.int32)
        store(mixer.weights, (output, 0), trained << EXTRA_BITS)


def signed_outputs(exponents: int) -> int:
    """Return how many outputs `code_signed` uses, if so many exponents have their own."""
    return 2 + 4 * exponents


@inline
def evaluate(coder: Coder, mixer: Mixer) -> None:
    """Run the hidden layers on `mixer.inputs`, for the bits that follow."""
    if coder.mode == TALLY:
        for i in range(mixer.inputs.size):
            mixer.examples[mixer.example_count[0], i] = mixer.inputs[i]
        mixer.example_count[0] += 1
    else:
        activate(mixer.trained, mixer.inputs, mixer.units)


@inline
def code_bit(coder: Coder, mixer: Mixer, output: int, bit: int) -> int:
    value = 1 if bit else 0
    if coder.mode == TALLY:
        mixer.examples[mixer.example_count[0] - 1, mixer.inputs.size + output] = 2 * value - 1
        return value
    units = cast(load(mixer.units, 0, WIDTH), np.int32)
    weights = load(mixer.weights, (output, 0), WIDTH)
    probability = probability_at(as_int(total((weights >> EXTRA_BITS) * units)) >> LOGIT_SHIFT)
    value = code_at_probability(coder, probability, value)
    error = (value << PROBABILITY_BITS) - probability
    weights += (units * error + (1 << (LEARNING_SHIFT - 1))) >> LEARNING_SHIFT
    store(mixer.weights, (output, 0), clamp(weights, -WEIGHT_LIMIT, WEIGHT_LIMIT))
    return value


@inline
def code_unary(coder: Coder, mixer: Mixer, first: int, outputs: int, most: int, value: int) -> int:
    """Code a value from 0 to `most`. The last of the outputs serves all further bits."""
    result = 0
    while result < most and code_bit(
        coder, mixer, first + min(result, outputs - 1), value > result
    ):
        result += 1
    return result


def code_signed(coder: Coder, mixer: Mixer, first: int, exponents: int, value: int) -> int:
    """Code whether a number is 0, its sign, its exponent and its mantissa.

    The sign comes early and selects the later outputs, because the distributions are lopsided.
    """
    if not code_bit(coder, mixer, first, value != 0):
        return 0
    negative = code_bit(coder, mixer, first + 1, value < 0)
    own, wanted = first + 2 + 2 * exponents * negative, abs(value)
    exponent = code_unary(coder, mixer, own, exponents, MAX_EXPONENT, bit_length(wanted) - 1)
    magnitude = 1
    if exponent:
        rest, output = exponent - 1, own + exponents + min(exponent - 1, exponents - 1)
        magnitude = (2 + code_bit(coder, mixer, output, (wanted >> rest) & 1)) << rest
        magnitude += code_bits(coder, rest, wanted)
    return -magnitude if negative else magnitude
