"""What alpha means to a lossy encode: hidden colours are free, and with `lossy_alpha` so is much of
the faint ones, while alpha itself is traded against the colours at one λ.

On a background B, errors in colour C and opacity a show as a ΔC + (C - B) Δa.
"""

import math

import numpy as np

from fraczip.dsp.texture import blurred
from fraczip.format import lossy_alpha
from fraczip.format.alpha import AS_LOSSY, WIDEN
from fraczip.methods.interface import PSNR, VISUAL, EncodeJob

# Alpha's λ over the colours'. On black and white, (C - B)² is about a third of the peak's square.
# The visual tuning's λ is that of weighted errors, and is lower than the other's at the same size.
ALPHA_LAMBDA = {PSNR: 3.0, VISUAL: 4.5}
LEAST_IMPORTANCE = 1 / 8  # With less, a block would lose the few visible pixels at an outline.
SMOOTHING = 0.25  # Smoothing moves a composited colour by at most this times the root of λ.


def fill_hidden(colours: np.ndarray, alpha: np.ndarray) -> np.ndarray:
    """Replace the colours of fully transparent pixels by a smooth spread of the visible ones."""
    visible = (alpha > 0)[..., None]
    if visible.all():
        return colours
    weights = visible.astype(np.float32)
    spread = _spread(colours * weights, weights)
    return np.where(visible, colours, np.rint(spread).astype(colours.dtype))


def _spread(sums: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return weighted means, with those of a half-size copy wherever there is no weight."""
    height, width = weights.shape[:2]
    means = sums / np.maximum(weights, 1)
    if weights.all() or weights.size == 1:
        return means

    def halve(array: np.ndarray) -> np.ndarray:
        even = np.pad(array, ((0, height % 2), (0, width % 2), (0, 0)))
        return even[::2, ::2] + even[1::2, ::2] + even[::2, 1::2] + even[1::2, 1::2]

    coarse = _spread(halve(sums), halve(weights)).repeat(2, 0).repeat(2, 1)
    coarse = np.pad(coarse, ((1, 1), (1, 1), (0, 0)), "edge")
    coarse = (coarse[:-2] + 2 * coarse[1:-1] + coarse[2:]) / 4
    coarse = (coarse[:, :-2] + 2 * coarse[:, 1:-1] + coarse[:, 2:]) / 4
    return np.where(weights > 0, means, coarse[:height, :width])


def weigh_by_opacity(
    colours: np.ndarray, alpha: np.ndarray, lam: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the colours to code, and how much each pixel's error counts.

    Faint pixels move towards the stronger ones around them, since dividing a render by its alpha
    leaves them noisy.
    """
    opacity = alpha / np.float32(np.iinfo(alpha.dtype).max)
    weights = opacity * opacity
    around = np.maximum(blurred(blurred(weights)), np.float32(1e-12))
    step = np.iinfo(colours.dtype).max / 255
    reach = np.float32(SMOOTHING * math.sqrt(lam) * step) * (1 / np.maximum(opacity, 1 / 255) - 1)
    smoothed = np.empty_like(colours)
    for channel in range(colours.shape[2]):
        plane = colours[..., channel]
        mean = blurred(blurred(plane * weights)) / around
        smoothed[..., channel] = np.rint(plane + (mean - plane).clip(-reach, reach))
    return fill_hidden(smoothed, alpha), np.maximum(weights, np.float32(LEAST_IMPORTANCE))


def is_soft(alpha: np.ndarray) -> bool:
    """Whether any pixel is neither clear nor opaque. Only such pixels may change."""
    return bool(((alpha > 0) & (alpha < np.iinfo(alpha.dtype).max)).any())


def cheaper_stream(alpha: np.ndarray, exact: bytes, colour_job: EncodeJob) -> bytes:
    """Return a tile's lossy stream of alpha, or its exact one if that costs no more."""
    factor, memo = ALPHA_LAMBDA[colour_job.tune], colour_job.memo.setdefault("alpha", {})
    lam, anchor = factor * colour_job.lam, colour_job.anchor and factor * colour_job.anchor
    # A search that keeps the modes keeps this choice too, as the size would jump where it changes.
    stays_exact = memo.get(f"exact {anchor}")
    if alpha.itemsize > 1:  # Lossy alpha has 8 bits, which the decoder widens.
        alpha = np.rint(alpha / np.float32(WIDEN)).astype(np.uint8)
    if stays_exact or not is_soft(alpha):
        return exact
    job = colour_job._replace(lam=lam, anchor=anchor, memo=memo, importance=None, sample_map=None)
    stream, decoded = lossy_alpha.encode(alpha, job)
    if stays_exact is None:
        error = int(np.square(np.subtract(alpha, decoded, dtype=np.int32)).sum(dtype=np.int64))
        stays_exact = 8 * lam * (len(exact) - len(AS_LOSSY + stream)) <= error
        memo[f"exact {lam}"] = stays_exact
    return exact if stays_exact else AS_LOSSY + stream
