"""Find the period of a halftone or a pattern, so that each period can predict the next."""

import numpy as np

from fraczip.methods.bilevel.network import INK
from fraczip.methods.bilevel.state import BORDER, MAX_SHIFT, MIN_SHIFT
from fraczip.native import kernel

SAMPLED_ROWS, MAX_CORNERS, MIN_CORNERS = 128, 1024, 64
AGREEMENT = 0.22  # A shift must show the same corner at so many. Noise gets 0.125 and text less.
NEARNESS = 0.001  # What a shift loses of that share for each pixel of its length.


def best_shift(plane: np.ndarray) -> tuple[int, int]:
    """Return how far up and left a plane with its border repeats, or zeros.

    It is judged at corners, where a pixel differs from those to its left and above it. Any shift
    would do for blank paper, and many for a straight edge.
    """
    step, stride = (len(plane) // SAMPLED_ROWS) | 1, plane.shape[1]
    rows, above = (plane[BORDER - up : -BORDER - up : step] == INK for up in (0, 1))
    y, x = np.nonzero((rows[:, 1:] != rows[:, :-1]) & (rows != above)[:, 1:])
    if len(y) < MIN_CORNERS:
        return 0, 0
    corners = ((BORDER + y * step) * stride + x + 1)[:: len(y) // MAX_CORNERS + 1].astype(np.int64)
    ups, lefts = np.mgrid[MIN_SHIFT : MAX_SHIFT + 1, -MAX_SHIFT : MAX_SHIFT + 1].reshape(2, -1)
    shifts, counts = (ups * stride + lefts).astype(np.int64), np.zeros(len(ups), np.int64)
    _count_agreement(plane.reshape(-1), stride, corners, shifts, counts)
    best = np.argmax(counts / len(corners) - NEARNESS * (ups + abs(lefts)))
    return (int(ups[best]), int(lefts[best])) if counts[best] > AGREEMENT * len(corners) else (0, 0)


@kernel
def _count_agreement(
    plane: np.ndarray, stride: int, corners: np.ndarray, shifts: np.ndarray, counts: np.ndarray
) -> None:
    for corner in range(corners.size):
        at = corners[corner]
        for index in range(shifts.size):
            there = at - shifts[index]
            counts[index] += (
                (plane[at] == plane[there])
                & (plane[at - 1] == plane[there - 1])
                & (plane[at - stride] == plane[there - stride])
            )
