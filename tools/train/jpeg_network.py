"""Fit the JPEG model's network to recorded decisions, in floats. `tools.train.jpeg` calls it."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fraczip.jpeg.features import ENERGY_AND_ONE
from fraczip.jpeg.network import (
    BLOCK_PAIRS,
    BLOCK_ROWS,
    DECISIONS,
    END_OF_BLOCK,
    INPUT_BITS,
    MAX_ACTIVATION,
    OUTPUT_BITS,
    OUTPUTS,
    PAIRS,
    POSITIONS,
    ROWS,
    RUNNING_PAIR,
    RUNNING_ROW,
    UNITS,
    WEIGHT_BITS,
)
from fraczip.native import inline, kernel
from fraczip.native.simd import Vector, as_int, clamp, load, select, splat, store, total

BATCH_BLOCKS = 512
LEARNING_RATE = 0.005
REPORTS = 10
INPUT_UNIT = 1 / (1 << INPUT_BITS)
# Many inputs add up in the block's sum, so each weight of theirs learns more slowly.
SCALES = np.ones((ROWS, 2, 1), np.float32)
SCALES[BLOCK_ROWS:] = 0.15
BIAS = 2 * ENERGY_AND_ONE + 1


class Examples(NamedTuple):
    inputs: np.ndarray  # By block, position and pair.
    kinds: np.ndarray
    starts: np.ndarray  # Where each block's decisions begin.
    decisions: np.ndarray  # 2 * output + bit


class Weights(NamedTuple):
    hidden: np.ndarray  # By kind, position, 2 * row + half of the pair, and unit.
    outputs: np.ndarray


@inline
def _weighed(weights: Weights, kind: int, position: int, row: int, value: int) -> Vector:
    return load(weights.hidden, (kind, position, row, 0), UNITS) * np.float32(value * INPUT_UNIT)


@inline
def _add_gradient(
    gradients: Weights, kind: int, position: int, row: int, value: int, slope: Vector
) -> None:
    at = (kind, position, row, 0)
    step = slope * np.float32(value * INPUT_UNIT)
    store(gradients.hidden, at, load(gradients.hidden, at, UNITS) + step)


@inline
def _position_of(decision: int) -> int:
    return min(as_int(decision) // (2 * DECISIONS), END_OF_BLOCK)


@kernel
def _add_gradients(
    examples: Examples, batch: np.ndarray, weights: Weights, gradients: Weights, path: np.ndarray
) -> float:
    """Add the gradients of some blocks, whose inputs are int16, and return their cost in bits."""
    inputs, decisions, cost = examples.inputs, examples.decisions, 0.0
    for block in batch:
        kind, at = as_int(examples.kinds[block]), examples.starts[block]
        end, likelihood, visited = examples.starts[block + 1], 1.0, 0
        shared = slopes = zero = splat(np.float32(0), UNITS)
        for position in range(64):
            for row in range(2 * BLOCK_PAIRS):
                value = inputs[block, position, row]
                shared += _weighed(weights, kind, position, 2 * BLOCK_ROWS + row, value)
        while at < end:
            position = path[visited] = _position_of(decisions[at])
            for half in range(2):
                value = as_int(inputs[block, position, 2 * RUNNING_PAIR + half])
                shared += _weighed(weights, kind, position, 2 * RUNNING_ROW + half, value)
                # It counts from here on: for all the block's slopes, less those so far.
                _add_gradient(gradients, kind, position, 2 * RUNNING_ROW + half, -value, slopes)
            sums = shared
            for row in range(2 * PAIRS):
                sums += _weighed(weights, kind, position, row, inputs[block, position, row])
            units, slope = clamp(sums, 0, MAX_ACTIVATION * INPUT_UNIT), zero
            while at < end and _position_of(decisions[at]) == position:
                output, bit = (kind, as_int(decisions[at]) >> 1, 0), as_int(decisions[at]) & 1
                output_weights = load(weights.outputs, output, UNITS)
                logit = min(max(total(output_weights * units), -12.0), 12.0)
                probability = 1 / (1 + math.exp(-math.log(2) * logit))
                likelihood *= probability if bit else 1 - probability
                error = np.float32(probability - bit)
                gradient = load(gradients.outputs, output, UNITS) + units * error
                store(gradients.outputs, output, gradient)
                slope, at = slope + output_weights * error, at + 1
            slope = select(units == sums, slope, 0)
            for row in range(2 * PAIRS):
                _add_gradient(gradients, kind, position, row, inputs[block, position, row], slope)
            slopes, visited = slopes + slope, visited + 1
        for position in path[:visited]:
            for half in range(2):
                value = inputs[block, position, 2 * RUNNING_PAIR + half]
                _add_gradient(gradients, kind, position, 2 * RUNNING_ROW + half, value, slopes)
        for position in range(64):
            for row in range(2 * BLOCK_PAIRS):
                value = inputs[block, position, row]
                _add_gradient(gradients, kind, position, 2 * BLOCK_ROWS + row, value, slopes)
        cost -= math.log2(likelihood + 1e-300)
    return cost


def _adam(
    weights: np.ndarray, gradient: np.ndarray, moments: np.ndarray, rate: float, age: int
) -> None:
    """Take a step. The small constants keep away denormal numbers, which are slow."""
    mean, square = moments
    mean += (gradient - mean + 1e-20) * 0.1
    square += (gradient * gradient + 0.01 - square) * max(0.002, 1 / age)
    weights -= rate * mean / np.sqrt(square)


class Parameter:
    """Weights by kind and position: the sum of a part that all share, and each one's own part."""

    def __init__(self, shared: np.ndarray, shape: tuple[int, ...], scale: np.ndarray | float):
        self.parts, self.scale = [shared.astype(np.float32), np.zeros(shape, np.float32)], scale
        self.moments = [np.zeros((2, *part.shape), np.float32) for part in self.parts]

    def value(self) -> np.ndarray:
        return (self.parts[0] + self.parts[1]) * self.scale

    def step(self, gradient: np.ndarray, rate: float, age: int) -> None:
        gradients = gradient.sum(axis=(0, 1)), gradient
        for part, slope, moments in zip(self.parts, gradients, self.moments, strict=True):
            _adam(part, slope, moments, rate, age)


def fit(
    examples: Examples, steps: int, rng: np.random.Generator
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield the tables of the hidden layer and of the outputs, now and then and at the end."""
    examples = examples._replace(inputs=examples.inputs.view(np.int16))
    first = rng.normal(0, 0.25, (2 * ROWS, UNITS))
    first[2 * BLOCK_ROWS :] = 0
    first[BIAS] = 0.2
    hidden = Parameter(first, (2, POSITIONS, 2 * ROWS, UNITS), SCALES.reshape(-1, 1))
    first = rng.normal(0, 0.1, (DECISIONS, UNITS))
    outputs = Parameter(first, (2, OUTPUTS // DECISIONS, DECISIONS, UNITS), 1.0)
    scratch, bits = np.zeros(POSITIONS, np.int64), 0.0
    for step in range(1, steps + 1):
        weights = Weights(hidden.value(), outputs.value().reshape(2, OUTPUTS, UNITS))
        weights.hidden[..., 0] = 0
        weights.hidden[:, :, BIAS, 0] = 1  # The first unit is the outputs' bias.
        gradients = Weights(*map(np.zeros_like, weights))
        batch = rng.integers(len(examples.kinds), size=BATCH_BLOCKS)
        bits += _add_gradients(examples, batch, weights, gradients, scratch)
        rate = LEARNING_RATE * min(step / 100, 1.01 - step / steps)
        hidden.step(gradients.hidden, rate, step)
        outputs.step(gradients.outputs.reshape(2, -1, DECISIONS, UNITS), rate, step)
        if (steps - step) % max(steps // REPORTS, 1) == 0:
            blocks = BATCH_BLOCKS * max(steps // REPORTS, 1)
            print(f"step {step}: {bits / blocks:.3f} bits a block", flush=True)
            bits = 0.0
            paired = weights.hidden.reshape(2, POSITIONS, ROWS, 2, UNITS).swapaxes(3, 4)
            yield (
                _fixed(paired.reshape(2, POSITIONS, ROWS, -1), WEIGHT_BITS),
                _fixed(weights.outputs, OUTPUT_BITS),
            )


def _fixed(weights: np.ndarray, bits: int) -> np.ndarray:
    return np.ascontiguousarray(np.rint(weights * (1 << bits)).clip(-30000, 30000), np.int16)
