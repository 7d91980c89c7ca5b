"""What kind of picture it is, as far as that bears on the choice of a method."""

import math

import numpy as np

BLOCK = 64  # A mosaic's blocks lie on the grid of vvar's largest pieces.
MIN_BLOCKS, MAX_BLOCKS, MOSAIC_SHARE = 4, 12, 1 / 12  # Along a side; and of the picture's area.
# Photographs have under a fifth of their pixels equal to the next one; drawings, over a third.
DRAWN_SHARE = 0.3
_SAMPLED_ROWS = 256


def is_drawn(pixels: np.ndarray, share: float = DRAWN_SHARE) -> bool:
    """Return whether it has the flat areas of a drawing, a screenshot or a mask."""
    rows = pixels[:: max(1, len(pixels) // _SAMPLED_ROWS)]
    repeats = (rows[:, 1:] == rows[:, :-1]).all(axis=2)
    return bool(repeats.sum() >= share * repeats.size)


def mosaic(pixels: np.ndarray, fewest: int = MIN_BLOCKS) -> np.ndarray:
    """Return blocks from all over a picture side by side, or the whole of a small one."""
    height, width = pixels.shape[:2]
    along = round(math.sqrt(MOSAIC_SHARE * height * width) / BLOCK)
    along = min(max(along, fewest), MAX_BLOCKS)

    def spread(length: int) -> np.ndarray:
        if length // BLOCK <= along:
            return np.arange(length)
        blocks = (2 * np.arange(along) + 1) * (length // BLOCK) // (2 * along)
        return (BLOCK * blocks[:, None] + np.arange(BLOCK)).reshape(-1)

    if max(height, width) // BLOCK <= along:
        return np.ascontiguousarray(pixels)
    return pixels.take(spread(height), axis=0).take(spread(width), axis=1)
