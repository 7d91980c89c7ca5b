"""A small neural network in fixed point: two hidden layers of rectified linear units.

Its table has WIDTH columns, and a row for each input, for each unit of the first layer, and for
each output. In the hidden layers each two rows are interleaved, as `dot_pairs` takes them.
There are no biases: some inputs are constant, and training makes use of that.
"""

import numpy as np

from fraczip.native import inline
from fraczip.native.simd import Vector, clamp, dot_pairs, lane, load, reinterpret, splat, store

WIDTH = 32  # Each hidden layer has so many units.
PAIRED_WIDTH = 2 * WIDTH
ACTIVATION_BITS, WEIGHT_BITS = 8, 10  # These are fractional bits.
ONE = 1 << ACTIVATION_BITS
# With these bounds no sum leaves an int32, if the inputs' magnitudes add up to under 2**18.
MAX_ACTIVATION, MAX_WEIGHT = 4095, 8191


@inline
def _pair_at(values: np.ndarray, index: int) -> np.int32:
    """Return two neighbouring int16 as one word."""
    return lane(reinterpret(load(values, 2 * index, 2), np.int32), 0)


@inline
def _layer(table: np.ndarray, first_row: int, values: np.ndarray) -> Vector:
    sums = splat(np.int32(1 << (WEIGHT_BITS - 1)), WIDTH)
    for pair in range(values.size >> 1):
        both = reinterpret(splat(_pair_at(values, pair), WIDTH), np.int16)
        sums += dot_pairs(both, load(table, (first_row + 2 * pair, 0), PAIRED_WIDTH))
    return clamp(sums >> WEIGHT_BITS, 0, MAX_ACTIVATION)


def activate(table: np.ndarray, inputs: np.ndarray, units: np.ndarray) -> None:
    """Fill `units` with the second hidden layer. All arrays are int16."""
    store(units, 0, _layer(table, 0, inputs))
    store(units, 0, _layer(table, inputs.size, units))


@inline
def output_weights(table: np.ndarray, inputs: int, output: int) -> Vector:
    return load(table, (inputs + WIDTH + output, 0), WIDTH)
