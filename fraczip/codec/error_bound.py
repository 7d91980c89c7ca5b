"""`max_error`: round the samples to fewer values, which the exact coders then keep."""

import math

import numpy as np

from fraczip.errors import FraczipError
from fraczip.format.metadata import Metadata
from fraczip.images.depth import rescale
from fraczip.images.own_samples import bands_of
from fraczip.images.picture import from_strips, is_picture, strips


def rounded(samples: np.ndarray, max_error: int, metadata: Metadata) -> np.ndarray:
    """Return samples that differ by at most `max_error`, in steps of twice that and one.

    If there is a `max_value`, the samples were stretched from 0 to that, and the error counts in
    those units. Alpha stays exact, and no sample moves to or from the value that means no data.
    """
    if samples.dtype.kind == "f":
        raise FraczipError("`max_error` takes whole numbers, and its samples are floating-point")
    full, max_value = np.iinfo(samples.dtype).max, metadata.max_value
    own = rescale(samples, full, max_value) if max_value else samples
    low, high = int(own.min()), int(own.max())
    error = min(max_error, high - low)
    step = 2 * error + 1
    no_data = float(metadata.no_data or math.nan)

    def round_strip(rows: slice) -> np.ndarray:
        """The lowest value stays as it is, since it is often a background, or means no data."""
        nearest = (own[rows].astype(np.int64) - low + error) // step * step + low
        nearest = np.minimum(nearest, high).astype(own.dtype)
        return np.where((own[rows] == no_data) | (nearest == no_data), own[rows], nearest)

    result = from_strips(own.shape, round_strip)
    if is_picture(samples) or metadata.bands:
        bands = bands_of(samples, metadata)
        alphas = [index for index, meaning in enumerate(bands.extras, bands.colours) if meaning]
        result[..., alphas] = own[..., alphas]
    for rows in strips(*own.shape[:2]):
        if np.abs(result[rows].astype(np.int64) - own[rows]).max() > max_error:
            raise FraczipError("a sample moved by over `max_error`, which is a fault in fraczip")
    return rescale(result, max_value, full) if max_value else result


def psnr(original: np.ndarray, samples: np.ndarray) -> float:
    """Its peak is the range of the sample type."""
    errors = (original[rows].astype(float) - samples[rows] for rows in strips(*samples.shape[:2]))
    mean = sum(float(np.square(error).sum()) for error in errors) / samples.size
    return 10 * math.log10((256**samples.itemsize - 1) ** 2 / mean) if mean else math.inf
