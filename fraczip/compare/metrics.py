"""A candidate's figures. PSNR and SSIM are scikit-image's, extended to alpha and tiny pictures."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from skimage.metrics import structural_similarity

from fraczip.dsp.distortion import psnr
from fraczip.dsp.light import SRGB
from fraczip.dsp.ssimulacra2 import ssimulacra2
from fraczip.errors import FraczipError
from fraczip.format.colour_space import space_of
from fraczip.images.depth import rescale
from fraczip.images.picture import (
    Picture,
    colour_channels,
    flatten,
    grey_to_rgb,
    has_alpha,
    is_grey,
    strips,
)
from fraczip.images.srgb import to_srgb

_WINDOW = 7  # This is scikit-image's default.
_LEAST_WINDOW = 3  # One pixel has no variance.


class Score(NamedTuple):
    """The figures of one row of `compare`, under its JSON keys."""

    bytes: int
    bpp: float
    ratio: float
    psnr: float
    ssim: float
    ssimulacra2: float


def score(original: Picture, candidate: Picture, size: int) -> Score:
    """Measure a candidate whose file is `size` bytes long."""
    reference, other = comparable(original, candidate)
    space = SRGB if _differ_in_colour(original, candidate) else space_of(original.metadata)
    height, width = reference.shape[:2]
    bpp, ratio = 8 * size / (width * height), original.pixels.nbytes / size
    if np.array_equal(reference, other):
        return Score(size, bpp, ratio, math.inf, 1.0, 100.0)
    measures = psnr(reference, other), ssim(reference, other), ssimulacra2(reference, other, space)
    return Score(size, bpp, ratio, *measures)


def over_pages(scores: Sequence[Score]) -> Score:
    """Join the scores of one file's pages. Each measure is that of the page where it is lowest."""
    if len(scores) == 1:
        return scores[0]
    sizes, rates, ratios, *measures = zip(*scores, strict=True)
    return Score(sizes[0], 1 / sum(1 / bpp for bpp in rates), sum(ratios), *map(min, measures))


def is_identical(original: Picture, candidate: Picture) -> bool:
    """Say whether two pictures have the same samples, alpha included, with the same meaning."""
    same_colours = original.metadata.colour() == candidate.metadata.colour()
    return same_colours and np.array_equal(*_at_one_depth(original.pixels, candidate.pixels))


def differ_in_alpha(original: Picture, candidate: Picture) -> bool:
    """Say whether both have alpha, and not the same: no figure of a score shows that."""
    first, second = original.pixels, candidate.pixels
    both = has_alpha(first) and has_alpha(second)
    return both and not np.array_equal(*_at_one_depth(first[..., -1], second[..., -1]))


def comparable(original: Picture, candidate: Picture) -> tuple[np.ndarray, np.ndarray]:
    """Bring two pictures to the same colour space, depth and channels."""
    if original.pixels.shape[:2] != candidate.pixels.shape[:2]:
        raise FraczipError(f"it is {_size(candidate)}, and the original is {_size(original)}")
    if _differ_in_colour(original, candidate):
        original, candidate = to_srgb(original), to_srgb(candidate)
    first, second = _at_one_depth(original.pixels, candidate.pixels)
    if has_alpha(first) != has_alpha(second):
        first, second = flatten(first), flatten(second)
    if is_grey(first) != is_grey(second):
        first, second = grey_to_rgb(first), grey_to_rgb(second)
    return first, second


def at_depth(pixels: np.ndarray, bits: int) -> np.ndarray:
    """Return the samples at 8 or 16 bits."""
    old_max, new_max = np.iinfo(pixels.dtype).max, (1 << bits) - 1
    return pixels if old_max == new_max else rescale(pixels, old_max, new_max)


def _differ_in_colour(original: Picture, candidate: Picture) -> bool:
    """Say whether the same samples would show differently. HDR's light levels change no sample."""
    first, second = (
        picture.metadata.colour().without("mastering_display", "light_levels")
        for picture in (original, candidate)
    )
    return first.cicp != second.cicp if first.cicp and second.cicp else first != second


def _at_one_depth(first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    bits = 8 * max(first.itemsize, second.itemsize)
    return at_depth(first, bits), at_depth(second, bits)


def ssim(original: np.ndarray, other: np.ndarray) -> float:
    """Return the mean SSIM over the colour channels of the pixels that the original shows.

    The window shrinks to fit a small picture, and a side under 3 pixels repeats its edge.
    """
    original, other = _padded(original), _padded(other)
    height, width = original.shape[:2]
    margin = (min(_WINDOW, height, width) - 1) // 2
    total, count = 0.0, 0
    for centres in strips(height - 2 * margin, width):
        rows = slice(centres.start, centres.stop + 2 * margin)
        values = _local_ssim(original[rows], other[rows], margin)
        total, count = total + values.sum(), count + values.size
    if count == 0 and original[..., -1].any():  # All that shows lies on the border.
        border = ((margin, margin), (margin, margin), (0, 0))
        return ssim(np.pad(original, border), np.pad(other, border))
    return float(total / count) if count else 1.0


def _local_ssim(original: np.ndarray, other: np.ndarray, margin: int) -> np.ndarray:
    """Return the SSIM of each window that lies inside the strip and is centred on a shown pixel."""
    shown = original[..., -1] > 0 if has_alpha(original) else np.ones(original.shape[:2], bool)
    _, values = structural_similarity(
        colour_channels(original) * shown[..., None],
        colour_channels(other) * shown[..., None],
        win_size=2 * margin + 1,
        data_range=np.iinfo(original.dtype).max,
        channel_axis=2,
        full=True,
    )
    inside = np.s_[margin:-margin, margin:-margin]
    return values[inside][shown[inside]]


def _padded(pixels: np.ndarray) -> np.ndarray:
    pixels = np.atleast_3d(pixels)
    below, right = (max(0, _LEAST_WINDOW - side) for side in pixels.shape[:2])
    return np.pad(pixels, ((0, below), (0, right), (0, 0)), "edge") if below or right else pixels


def _size(picture: Picture) -> str:
    height, width = picture.pixels.shape[:2]
    return f"{width}x{height}"
