"""Plain resampling, for what a method cannot scale by itself."""

from collections.abc import Callable

import numpy as np
from PIL import Image

from fraczip.images.picture import has_alpha, is_picture

Box = tuple[float, float, float, float]  # Left, top, right and bottom.


def resize(pixels: np.ndarray, width: int, height: int, box: Box | None = None) -> np.ndarray:
    """Resample pixels, or a box of them, with Lanczos. Colours are weighted by alpha."""

    def resample(plane: np.ndarray) -> np.ndarray:
        image = Image.fromarray(plane)
        return np.array(image.resize((width, height), Image.Resampling.LANCZOS, box))

    if not is_picture(pixels):
        return _resize_bands(pixels, resample)
    if pixels.dtype == np.uint16:
        return _resize_deep(pixels, resample)
    if pixels.ndim == 2:
        return resample(pixels)
    resized = np.stack([resample(plane) for plane in pixels.transpose(2, 0, 1)], axis=2)
    if has_alpha(pixels) and pixels[..., -1].min() < 255:
        # Pillow's own premultiplying has 8 bits, which leaves no colour where alpha is low.
        alpha = pixels[..., -1].astype(np.int32) << 8
        weights = resample(alpha)
        visible = weights >= 128
        for channel in range(pixels.shape[2] - 1):
            sums, shares = resample(alpha * pixels[..., channel])[visible], weights[visible]
            resized[..., channel][visible] = ((sums + shares // 2) // shares).clip(0, 255)
        resized[..., -1] = ((weights + 128) >> 8).clip(0, 255)
    return resized


def _resize_bands(samples: np.ndarray, resample: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """Each band is resampled alone, in 32-bit floats."""
    with np.errstate(all="ignore"):
        planes = np.atleast_3d(samples).transpose(2, 0, 1).astype(np.float32, order="C")
        resized = np.stack([resample(plane) for plane in planes], axis=2).astype(float)
        if samples.dtype.kind != "f":
            resized = np.rint(resized).clip(
                np.iinfo(samples.dtype).min, np.iinfo(samples.dtype).max
            )
        return resized.astype(samples.dtype).reshape(*resized.shape[:2], *samples.shape[2:])


def _resize_deep(pixels: np.ndarray, resample: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """16-bit samples go through floats, as their products with alpha overflow Pillow's integers."""
    planes = np.atleast_3d(pixels).transpose(2, 0, 1).astype(np.float32, order="C")
    resized = np.stack([resample(plane) for plane in planes], axis=2)
    if has_alpha(pixels):
        weights = resized[..., -1]
        for channel, plane in enumerate(planes[:-1]):
            sums = resample(plane * planes[-1])
            np.divide(sums, weights, out=resized[..., channel], where=weights >= 0.5)
    rounded = np.rint(resized.clip(0, 65535)).astype(np.uint16)
    return rounded[..., 0] if pixels.ndim == 2 else rounded
