"""The test for a picture of two colours, such as a scanned page."""

import numpy as np

STRIP_SAMPLES = 1 << 18  # A photograph fails in its first strip, so the test costs it nothing.


def two_colours(pixels: np.ndarray) -> np.ndarray | None:
    """Return the one or two colours of (height, width, channels) pixels, or None if there are more.

    Alpha is part of a colour. They come in the order of their first pixels.
    """
    colours, step = [pixels[0, 0]], STRIP_SAMPLES // pixels[0].size + 1
    for top in range(0, len(pixels), step):
        strip = pixels[top : top + step]
        is_other = _differs(strip, colours[0])
        if len(colours) == 1 and is_other.any():
            colours.append(strip[np.unravel_index(is_other.argmax(), is_other.shape)])
        if len(colours) == 2 and (is_other & _differs(strip, colours[1])).any():
            return None
    return np.array(colours)


def _differs(pixels: np.ndarray, colour: np.ndarray) -> np.ndarray:
    result = pixels[..., 0] != colour[0]
    for channel in range(1, len(colour)):
        result |= pixels[..., channel] != colour[channel]
    return result
