"""`max_error`: round the samples to fewer values, which the exact coders then keep."""

import math

import numpy as np

from fraczip.errors import FraczipError
from fraczip.images.depth import rescale
from fraczip.images.picture import from_strips, has_alpha, is_picture, strips


def rounded(samples: np.ndarray, max_error: int, max_value: int, has_bands: bool) -> np.ndarray:
    """Return samples that differ by at most `max_error`, in steps of twice that and one.

    Unless `max_value` is 0, the samples were stretched from 0 to that, and the error counts in
    those units. Alpha stays exact; with `has_bands`, the last channel is not alpha.
    """
    if samples.dtype.kind == "f":
        raise FraczipError("`max_error` takes whole numbers, and its samples are floating-point")
    full = np.iinfo(samples.dtype).max
    own = rescale(samples, full, max_value) if max_value else samples
    low, high = int(own.min()), int(own.max())
    error = min(max_error, high - low)
    step = 2 * error + 1

    def round_strip(rows: slice) -> np.ndarray:
        """The lowest value stays as it is, since it is often a background, or means no data."""
        nearest = (own[rows].astype(np.int64) - low + error) // step * step + low
        return np.minimum(nearest, high).astype(own.dtype)

    result = from_strips(own.shape, round_strip)
    if is_picture(samples) and has_alpha(samples) and not has_bands:
        result[..., -1] = own[..., -1]
    for rows in strips(*own.shape[:2]):
        if np.abs(result[rows].astype(np.int64) - own[rows]).max() > max_error:
            raise FraczipError("a sample moved by over `max_error`, which is a fault in fraczip")
    return rescale(result, max_value, full) if max_value else result


def psnr(original: np.ndarray, samples: np.ndarray) -> float:
    """Its peak is the range of the sample type."""
    errors = (original[rows].astype(float) - samples[rows] for rows in strips(*samples.shape[:2]))
    mean = sum(float(np.square(error).sum()) for error in errors) / samples.size
    return 10 * math.log10((256**samples.itemsize - 1) ** 2 / mean) if mean else math.inf
