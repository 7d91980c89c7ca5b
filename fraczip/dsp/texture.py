"""Local means and variances of a float32 plane, which tell how much error it hides."""

import numpy as np


def halved(plane: np.ndarray) -> np.ndarray:
    """Average each 2x2 pixels. The sides are even."""
    pairs = plane[0::2] + plane[1::2]
    return (pairs[:, 0::2] + pairs[:, 1::2]) * np.float32(1 / 4)


def blurred(plane: np.ndarray) -> np.ndarray:
    """Filter by 1, 2, 1 each way. The edge repeats."""
    padded = np.pad(plane, 1, "edge")
    pairs = padded[:-1] + padded[1:]
    rows = pairs[:-1] + pairs[1:]
    pairs = rows[:, :-1] + rows[:, 1:]
    return (pairs[:, :-1] + pairs[:, 1:]) * np.float32(1 / 16)


def local_moments(plane: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean and the variance within about 1.5 pixels, for each 2x2 pixels."""
    means = blurred(halved(plane))
    return means, np.maximum(blurred(halved(plane * plane)) - means * means, 0)
