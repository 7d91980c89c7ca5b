"""Plain resampling, for what a method cannot scale by itself."""

import numpy as np
from PIL import Image


def resize(pixels: np.ndarray, width: int, height: int) -> np.ndarray:
    """Resample uint8 pixels with Lanczos, each channel alone: alpha is not premultiplied."""
    if pixels.ndim == 2:
        return np.array(Image.fromarray(pixels).resize((width, height), Image.Resampling.LANCZOS))
    resized = np.empty((height, width, pixels.shape[2]), np.uint8)
    for channel in range(pixels.shape[2]):
        resized[..., channel] = resize(pixels[..., channel], width, height)
    return resized
