"""Where no method is named, an exact file is given in place of a lossy one that gains too little.

Stripes, tilings, dithers and gradients can be hundreds of times smaller exact than transformed.
"""

from collections.abc import Callable
from typing import Protocol, TypeVar

import numpy as np

from fraczip.codec.novelty import may_be_exact_in

QUALITY_ALLOWANCE = 1.1  # At a quality, being exact is worth a file so many times as large.
# A wallpaper of smooth curves passes the estimate and then loses. So a picture of many windows of
# this side first tries one, which may take twice its share of the bytes.
WINDOW, MANY_WINDOWS, WINDOW_SLACK = 1024, 4, 2


class HasData(Protocol):
    @property
    def data(self) -> bytes: ...


File = TypeVar("File", bound=HasData)


def within(
    pixels: np.ndarray, size: int, metadata_bytes: int, encode: Callable[[np.ndarray], File]
) -> File | None:
    """Return the exact file if it has at most `size` bytes. `encode` makes one, with metadata."""
    room, (height, width) = size - metadata_bytes, pixels.shape[:2]
    low_bytes = pixels.astype(np.uint8, copy=False)  # They repeat wherever deep samples do.
    if room <= 0 or not may_be_exact_in(low_bytes, room):
        return None
    top, left = (max(side - WINDOW, 0) // 2 for side in (height, width))
    window = pixels[top : top + WINDOW, left : left + WINDOW]
    windows = pixels.size / window.size
    allowed = metadata_bytes + WINDOW_SLACK * room / windows
    if windows > MANY_WINDOWS and len(encode(window).data) > allowed:
        return None
    file = encode(pixels)
    return file if len(file.data) <= size else None
