"""Train a network of `fraczip/dsp/network.py` by stochastic gradient descent, with Adam."""

from collections.abc import Callable

import numpy as np

from fraczip.dsp.network import MAX_WEIGHT, ONE, WEIGHT_BITS, WIDTH

BATCH = 1024
LEARNING_RATE, WARM_UP = 5e-3, 100  # The rate rises for so many steps, and then falls to 0.
FIRST_MOMENT_RATE, SECOND_MOMENT_RATE, WEIGHT_DECAY = 0.1, 0.01, 0.02

# From the outputs and the targets of a batch, this returns the gradient of the loss.
LossGradient = Callable[[np.ndarray, np.ndarray], np.ndarray]


def forward(weights: list[np.ndarray], inputs: np.ndarray) -> list[np.ndarray]:
    """Return the inputs as floats, both hidden layers, and the outputs."""
    layers = [inputs * np.float32(1 / ONE)]
    for hidden in weights[:-1]:
        layers.append(np.maximum(layers[-1] @ hidden, 0))
    return [*layers, layers[-1] @ weights[-1]]


def fit(inputs: np.ndarray, targets: np.ndarray, loss: LossGradient, steps: int) -> np.ndarray:
    """Return a network's table, from integer inputs in rows and a row of targets for each."""
    random = np.random.default_rng(0)
    shapes = (inputs.shape[1], WIDTH), (WIDTH, WIDTH), (WIDTH, targets.shape[1])
    weights = [(random.normal(size=shape) / shape[0] ** 0.5).astype("f4") for shape in shapes]
    weights[-1] *= 0.1
    means, squares = ([np.zeros_like(layer) for layer in weights] for _ in range(2))
    for step in range(1, steps + 1):
        batch = random.integers(len(inputs), size=BATCH)
        layers = forward(weights, inputs.take(batch, 0))
        error = loss(layers[-1], targets.take(batch, 0).astype(np.float32))
        rate = LEARNING_RATE * min(step / WARM_UP, 1) * (1 - step / steps)
        for i in reversed(range(len(weights))):
            gradient = layers[i].T @ error
            if i:
                error = (error @ weights[i].T) * (layers[i] > 0)
            # The small constants keep the moments of unused weights from becoming denormal.
            means[i] += FIRST_MOMENT_RATE * (gradient - means[i] + 1e-20)
            squares[i] += SECOND_MOMENT_RATE * (gradient**2 - squares[i] + 1e-6)
            weights[i] -= rate * (means[i] / np.sqrt(squares[i]) + WEIGHT_DECAY * weights[i])
    hidden = np.concatenate(weights[:2]).reshape(-1, 2, WIDTH).transpose(0, 2, 1)
    table = np.concatenate([hidden.reshape(-1, WIDTH), weights[2].T])
    return np.round(table * (1 << WEIGHT_BITS)).clip(-MAX_WEIGHT, MAX_WEIGHT)
