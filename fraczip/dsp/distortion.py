"""PSNR as fraczip promises it: over the colour samples of pixels that are not fully transparent."""

import math

import numpy as np

BAND_SAMPLES = 1 << 20  # Bounds the temporary arrays.


def squared_error(original: np.ndarray, decoded: np.ndarray) -> tuple[int, int]:
    """Return the sum of squared errors and the number of samples. The original's alpha counts."""
    original, decoded = np.atleast_3d(original), np.atleast_3d(decoded)
    colours = 1 if original.shape[2] < 3 else 3
    total = count = 0
    wide = np.int32 if original.itemsize == 1 else np.int64
    step = max(1, BAND_SAMPLES // original[0].size)
    for top in range(0, len(original), step):
        ours, theirs = original[top : top + step], decoded[top : top + step]
        errors = np.subtract(ours[..., :colours], theirs[..., :colours], dtype=wide)
        if original.shape[2] > colours:
            errors = errors[ours[..., colours] > 0]
        total += int(np.square(errors, out=errors).sum(dtype=np.int64))
        count += errors.size
    return total, count


def composited_error(original: np.ndarray, decoded: np.ndarray) -> tuple[float, int]:
    """Like `squared_error`, for two pictures with alpha: the mean of that on black and on white."""
    total, count, peak = 0.0, 0, np.iinfo(original.dtype).max
    step = max(1, BAND_SAMPLES // original[0].size)
    for top in range(0, len(original), step):
        ours, theirs = (picture[top : top + step].astype(float) for picture in (original, decoded))
        on_black = (ours[..., :-1] * ours[..., -1:] - theirs[..., :-1] * theirs[..., -1:]) / peak
        on_white = on_black - (ours[..., -1:] - theirs[..., -1:])
        total += float(np.square(on_black).sum() + np.square(on_white).sum()) / 2
        count += int(np.count_nonzero(ours[..., -1])) * on_black.shape[2]
    return total, count


def decibels(total: float, count: int, peak: int = 255) -> float:
    return 10 * math.log10(peak**2 * count / total) if total else math.inf


def psnr(original: np.ndarray, decoded: np.ndarray, composited: bool = False) -> float:
    peak = 65535 if original.dtype == np.uint16 else 255
    total, count = (composited_error if composited else squared_error)(original, decoded)
    return decibels(total, count, peak)


def squared_difference(a: np.ndarray, b: np.ndarray) -> int:
    """Return the sum of squared differences of two int16 planes."""
    step = max(1, BAND_SAMPLES // max(a.shape[-1], 1))
    errors = (a[top : top + step] - b[top : top + step] for top in range(0, len(a), step))
    return sum(int(np.square(band, dtype=np.int32).sum(dtype=np.int64)) for band in errors)
