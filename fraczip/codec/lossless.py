"""`--lossless`: pick the methods that could win on a picture, and prove the winner exact.

`predictive` wins on a plain photograph and `bilevel` on two colours, which so pay for nothing else.
Where a picture shows signs of being anything else, a *mosaic* of its blocks is coded on trial, and
only what did well there is run in full.
"""

import math
from collections.abc import Callable

import numpy as np

from fraczip.codec.content import BLOCK, MAX_BLOCKS, is_drawn, mosaic
from fraczip.codec.options import BEST, Options, make_options
from fraczip.codec.tiles import View, alpha_tiles, colour_tiles
from fraczip.dsp.two_colours import two_colours
from fraczip.errors import FraczipError, TargetError
from fraczip.format import container
from fraczip.images.picture import strips
from fraczip.methods import METHODS
from fraczip.methods.bilevel import FEW_COLOURS
from fraczip.methods.interface import PSNR
from fraczip.methods.vvar.pieces import repeats_itself

# Most photographs have a sparseness under 1 bit, and 2 to 5 after JPEG. Over this, vvar may win.
SPARSE_BITS = 4.0
SPARSENESS_SAMPLES = 2000
# By effort: a method that was within this factor of the best on trial is run in full.
CLOSE_CALL = (1.0, 1.0, 1.03, 1.06, 1.1, 1.15, 1.25, 1.5, math.inf)
TRIAL_EFFORT = 4
TRIAL_DOUBT = 100  # Bytes. A smaller lead tells nothing, as on a mosaic of blank blocks.
FEW_COLOURS_EFFORT = 3  # From here on, bilevel is also tried on a few more colours than two.

NOT_EXACT = "the file did not decode to the same samples, which is a fault in fraczip"

# It codes pixels at the lowest λ.
Encoder = Callable[[np.ndarray, Options], bytes]


def choose(
    pixels: np.ndarray, options: Options, encode: Encoder, on_trial: Encoder
) -> tuple[str, bytes]:
    """Return the method with the smallest exact file, and that file."""
    if options.method == BEST:
        names = candidates(pixels, options.effort, on_trial)
    elif pixels.itemsize > 1 and not METHODS[options.method].deep:
        raise TargetError(f"{options.method} takes only 8-bit samples; leave out `method`")
    else:
        names = [options.method]
    files = {
        name: encode(pixels, _finest(name, options.effort)._replace(tile_side=options.tile_side))
        for name in names
    }
    for name in sorted(files, key=lambda name: len(files[name])):
        if is_exact(pixels, files[name]):
            return name, files[name]
    raise FraczipError(NOT_EXACT)


def candidates(pixels: np.ndarray, effort: int, on_trial: Encoder) -> list[str]:
    """Return the methods to run in full."""
    if pixels.itemsize > 1:
        return ["predictive"]
    if two_colours(pixels) is not None:
        return ["bilevel"] if math.isfinite(CLOSE_CALL[effort - 1]) else ["bilevel", "vvar"]
    sample, names = mosaic(pixels), ["vvar", "predictive"]
    if math.isfinite(CLOSE_CALL[effort - 1]):
        drawn = is_drawn(pixels)
        if not (drawn or _may_be_drawn(sample) or _has_colour_gaps(pixels)):
            return ["predictive"]
        if sample.size < pixels.size:
            names = _after_trial(sample, effort, on_trial, drawn)
    if effort >= FEW_COLOURS_EFFORT and _has_few_colours(sample) and _has_few_colours(pixels):
        names.append("bilevel")
    return names


def sparseness(colours: np.ndarray, channels: int) -> float:
    """Return in bits how much likelier a pixel's colour is than those that differ from it by one.

    A predictor cannot gain from gaps between colours, as a palette or a coarse YCbCr leaves them.
    """
    changes = colours[:, 1:][colours[:, 1:] != colours[:, :-1]]  # A flat area counts only once.
    if not changes.size:
        return math.inf
    ordered, asked = np.sort(changes), np.sort(changes[:: changes.size // SPARSENESS_SAMPLES + 1])

    def count(step: int) -> np.ndarray:
        return ordered.searchsorted(asked + step, "right") - ordered.searchsorted(asked + step)

    beside = [count(sign << (8 * channel)) for channel in range(channels) for sign in (1, -1)]
    return float(np.log2((count(0) - 0.5) / (np.mean(beside, axis=0) + 0.5)).mean())


def is_exact(pixels: np.ndarray, data: bytes) -> bool:
    """Compare the real decode tile by tile, which needs no second copy of the picture."""
    page = container.File(data).page()
    return all(
        np.array_equal(pixels[tile.region][..., : page.colours], colours)
        for tile, colours in colour_tiles(page, View())
    ) and all(
        np.array_equal(pixels[tile.region][..., -1], plane)
        for tile, plane in alpha_tiles(page, View())
    )


def _finest(method: str, effort: int) -> Options:
    return make_options(method, effort, quality=100, tune=PSNR)


def _packed(pixels: np.ndarray) -> np.ndarray:
    """Return each pixel's colour as one number."""
    if pixels.shape[2] < 3:
        return pixels[..., 0].astype(np.int32)
    red, green, blue = (pixels[..., channel].astype(np.int32) for channel in range(3))
    return red | (green << 8) | (blue << 16)


def _may_be_drawn(sample: np.ndarray) -> bool:
    channels = 1 if sample.shape[2] < 3 else 3
    return (
        min(sample.shape[:2]) < BLOCK  # It is too small to judge.
        or repeats_itself(sample[..., :channels])
    )


def _has_colour_gaps(pixels: np.ndarray) -> bool:
    """Unused colours show only in a large sample, so the largest mosaic is always taken."""
    channels = 1 if pixels.shape[2] < 3 else 3
    return sparseness(_packed(mosaic(pixels, MAX_BLOCKS)), channels) >= SPARSE_BITS


def _after_trial(sample: np.ndarray, effort: int, on_trial: Encoder, drawn: bool) -> list[str]:
    vvar, predictive = (
        len(on_trial(sample, _finest(name, min(effort, TRIAL_EFFORT))))
        for name in ("vvar", "predictive")
    )
    close_call = CLOSE_CALL[effort - 1]
    # A trial underrates vvar, which learns pieces and colours as it goes. Of a drawing or a
    # screenshot, the mosaic has also lost the repeats, and may have missed the text.
    is_in = {
        "vvar": vvar <= close_call**2 * predictive or drawn,
        "predictive": predictive <= close_call * vvar + TRIAL_DOUBT,
    }
    return [name for name in is_in if is_in[name]]


def _has_few_colours(pixels: np.ndarray) -> bool:
    seen = np.zeros(0, np.int32)
    for rows in strips(*pixels.shape[:2]):
        seen = np.union1d(seen, _packed(pixels[rows]))
        if len(seen) > FEW_COLOURS:
            return False
    return True
