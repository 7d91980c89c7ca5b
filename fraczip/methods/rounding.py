"""How a method whose stream is always exact meets a lossy target: it first rounds the samples."""

import math

import numpy as np

from fraczip.methods.interface import LOSSLESS_LAMBDA

# A step of s leaves a squared error of s² / 12 and saves log2(s) bits a sample, so the best s² is
# 6 λ / ln 2 for each colour. Such steps would cause heavy banding, so they are kept finer.
SQUARED_STEP_PER_LAMBDA = 2.0


def with_fewer_values(pixels: np.ndarray, lam: float) -> np.ndarray:
    if lam <= LOSSLESS_LAMBDA:
        return pixels
    step = math.sqrt(1 + SQUARED_STEP_PER_LAMBDA * (lam - LOSSLESS_LAMBDA))
    return np.dstack([_quantised(plane, step) for plane in np.moveaxis(pixels, 2, 0)])


def _quantised(plane: np.ndarray, step: float) -> np.ndarray:
    """Replace each sample by the mean of those that share its step."""
    counts = np.bincount(plane.reshape(-1))
    values = np.arange(len(counts))
    cells = ((values - np.flatnonzero(counts)[0]).clip(0) / step).astype(np.int64)
    means = np.bincount(cells, counts * values) / np.maximum(np.bincount(cells, counts), 1)
    return np.rint(means).astype(plane.dtype)[cells][plane]
