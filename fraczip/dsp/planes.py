"""Small operations on planes of samples that several coders share."""

import numpy as np

from fraczip.native import inline, kernel
from fraczip.native.arena import copy_into


def with_margin(planes: np.ndarray, margin: int) -> np.ndarray:
    """Extend (planes, height, width) on all four sides by repeating the edge."""
    return np.pad(planes, ((0, 0), (margin, margin), (margin, margin)), "edge")


@kernel
def repeat_edges(planes: np.ndarray, margin: int, first: int, end: int) -> None:
    """Fill the margin beside these rows of the planes' inside, and above or below them if they
    are its first or last."""
    height, width = planes.shape[1], planes.shape[2]
    start, stop = margin + first, margin + end
    for plane in range(len(planes)):
        for y in range(start, stop):
            row = planes[plane, y]
            left, right = row[margin], row[width - margin - 1]
            for x in range(margin):
                row[x], row[width - margin + x] = left, right
        for y in range(margin):
            if start == margin:
                copy_into(planes[plane, y], planes[plane, start])
            if stop == height - margin:
                copy_into(planes[plane, stop + y], planes[plane, stop - 1])


@inline
def median_prediction(west: int, north: int, northwest: int) -> int:
    """Return LOCO-I's median edge detector: the gradient, clamped between the two neighbours."""
    return min(max(west + north - northwest, min(west, north)), max(west, north))
