"""The quality scale: from a number between 0 and 100 to a λ, by the tuning.

`python -m tools.train.quality_scale` fits the visual scale, and shows how near it comes to JPEG.
"""

import itertools
import math

import numpy as np

from fraczip.dsp.sample_map import IDENTITY, SampleMap
from fraczip.dsp.texture import halved, local_moments
from fraczip.methods.interface import LOSSLESS_LAMBDA, PSNR, VISUAL

# Up to 90, set so that the default method reaches JPEG's PSNR at the same quality.
PSNR_LAMBDAS = {
    0: 12000.0,
    5: 2300.0,
    10: 800.0,
    20: 320.0,
    30: 200.0,
    50: 108.0,
    60: 83.0,
    75: 46.0,
    85: 21.0,
    90: 10.5,
    95: 3.8,
    100: LOSSLESS_LAMBDA,
}
# From 30 to 95, set so that a typical photograph scores about as JPEG does at the same quality.
VISUAL_LAMBDAS = {
    0: 12000.0,
    5: 1900.0,
    10: 650.0,
    20: 190.0,
    30: 92.0,
    40: 57.0,
    50: 41.0,
    60: 31.0,
    75: 17.5,
    85: 8.6,
    90: 5.2,
    95: 2.2,
    98: 0.75,
    99: 0.35,
    100: LOSSLESS_LAMBDA,
}

# At one λ, grain and fine texture score less than bold shapes do. So a picture's λ is multiplied by
# the root of the ratio of its coarse variance to its fine one, over that ratio's typical value.
FINE_FLOOR, COARSE_FLOOR = 2, 20  # These are added to the variances.
TYPICAL_RATIO = 4.2
MAX_FACTOR = 2.5
FULL_FACTOR_UP_TO = 95  # From this quality the factor fades, so that 100 is one λ.
WINDOW, MAX_WINDOWS = 256, 4  # The variances are measured in up to 4x4 windows of this side.

# Under this λ no error shows, and XYB's rounding would keep a picture under 50 dB. So the visual
# tuning gives way to that for PSNR, whose λ is stretched until their sizes overlap.
NEAR_EXACT_LAMBDA, STRETCH = 0.15, 2.5
# In a saturated colour the eye, and so XYB, hardly sees the weakest channel. The highest qualities
# promise near samples as well as the look, so they also have a floor on PSNR.
FLOOR_OVER_QUALITY, FLOOR_AT_100, FLOOR_PER_QUALITY = 95, 43.0, 4.0
# For deep pixels the scale ends two bits finer, at the smallest step that hybrid has.
DEEP_FROM_QUALITY, DEEP_DIVISOR = 90, 16


def lambda_of_quality(quality: float, tune: str = PSNR) -> float:
    scale = VISUAL_LAMBDAS if tune == VISUAL else PSNR_LAMBDAS
    if quality in scale:
        return scale[int(quality)]
    logs = [math.log(lam) for lam in scale.values()]
    return float(f"{math.exp(np.interp(quality, list(scale), logs)):.6g}")


def lambda_for_picture(
    pixels: np.ndarray, quality: float, tune: str, sample_map: SampleMap = IDENTITY
) -> float:
    lam = lambda_of_quality(quality, tune)
    if pixels.itemsize > 1 and quality > DEEP_FROM_QUALITY:
        lam /= DEEP_DIVISOR ** ((quality - DEEP_FROM_QUALITY) / (100 - DEEP_FROM_QUALITY))
    if tune != VISUAL:
        return lam
    ratio = variance_ratio(pixels, sample_map)
    factor = min(max(math.sqrt(ratio / TYPICAL_RATIO), 1 / MAX_FACTOR), MAX_FACTOR)
    share = min((100 - quality) / (100 - FULL_FACTOR_UP_TO), 1)
    return float(f"{lam * round(factor, 2) ** share:.6g}")


def psnr_floor(quality: float, tune: str) -> float:
    """Return the PSNR under which a file is coded again, tuned for that; 0 for none."""
    if tune != VISUAL or not FLOOR_OVER_QUALITY < quality < 100:
        return 0.0
    return FLOOR_AT_100 - FLOOR_PER_QUALITY * (100 - quality)


def variance_ratio(pixels: np.ndarray, sample_map: SampleMap = IDENTITY) -> float:
    """Return the geometric mean of the local variance at a quarter size over that at full size."""
    height, width, channels = pixels.shape
    if min(height, width) < 8:
        return TYPICAL_RATIO
    rows, columns = (min(side, WINDOW) // 8 * 8 for side in (height, width))
    tops = np.linspace(0, height - rows, min(-(-height // WINDOW), MAX_WINDOWS), dtype=int)
    lefts = np.linspace(0, width - columns, min(-(-width // WINDOW), MAX_WINDOWS), dtype=int)
    logs = []
    for top, left in itertools.product(tops, lefts):
        window = pixels[top : top + rows, left : left + columns]
        luma = sample_map.brightness(window[..., 1 if channels >= 3 else 0])  # Green will do.
        if channels in (2, 4):
            luma *= window[..., -1] / np.float32(np.iinfo(pixels.dtype).max)
        fine, coarse = local_moments(luma)[1], local_moments(halved(halved(luma)))[1]
        logs.append(np.log(coarse + COARSE_FLOOR).mean() - np.log(fine + FINE_FLOOR).mean())
    return math.exp(np.mean(logs))


def tuning_at(lam: float, tune: str) -> tuple[float, str]:
    """Return the λ and the tuning that a method is given."""
    if tune != VISUAL or lam >= NEAR_EXACT_LAMBDA:
        return lam, tune
    return lam * max(lam / LOSSLESS_LAMBDA, 1) ** (STRETCH - 1), PSNR
