"""Pixels to planes of luma and chroma in XYB, and back: the colours of hybrid's `xyb` tool.

With the cones' responses of `opsin.py` scaled from 0 for black to WHITE for white,

    Y = (L + M) / 2        U = B_GAIN * (S - Y)        V = X_GAIN * (L - M) / 2

An error counts about as much as it shows. Samples have the range of `colour.py`. The way back is in
integers, and is not quite exact: in a saturated colour, a channel near 0 may be off by a few.
"""

from functools import cache

import numpy as np

from fraczip.dsp import colour, opsin
from fraczip.dsp.colour import MIDDLE, PEAK
from fraczip.dsp.light import SRGB, ColourSpace, srgb_light
from fraczip.dsp.opsin import B_OFFSET, X_OFFSET, Y_OFFSET
from fraczip.dsp.opsin import X_GAIN as SCORED_X_GAIN
from fraczip.native import inline, kernel
from fraczip.native.arena import Arena, view, zeros
from fraczip.native.simd import Vector, as_int, cast, clamp, load, maximum, store

WHITE = 255 * colour.UNIT
X_GAIN, B_GAIN = 9.5, 0.9  # They were found by trial, and keep all of sRGB within the samples.
RESPONSE_PER_SAMPLE = ((1 + opsin.DARK) ** (1 / 3) - opsin.DARK_RESPONSE) / WHITE
BAND = 64  # So many rows are held as floats at once.

# The way back. Responses and light are out of 2**24, and `UNMIX`, whose rows add up to one so that
# grey stays grey, is out of 2**12.
PER_Y, PER_U, PER_V = (round(2**24 * RESPONSE_PER_SAMPLE / gain) for gain in (1, B_GAIN, X_GAIN))
DARK_RESPONSE, DARK = round(2**24 * opsin.DARK_RESPONSE), round(2**24 * opsin.DARK)
UNMIX = np.array([[45185, -40415, -674], [-13329, 18099, -674], [-14987, 11112, 7971]])
LIGHT_BITS = 14  # Linear light is cut to this before it is looked up.
LANES = 8


def to_planes(pixels: np.ndarray, space: ColourSpace = SRGB) -> np.ndarray:
    """As in `colour.py`. Grey stays as it is."""
    if pixels.shape[2] == 1:
        return colour.to_planes(pixels)
    planes = np.empty((3, *pixels.shape[:2]), np.int16)
    for top in range(0, len(pixels), BAND):
        xyb = opsin.to_xyb(opsin.to_linear(pixels[top : top + BAND], space))
        _to_samples(xyb.reshape(3, -1), planes.reshape(3, -1), top * pixels.shape[1])
    return planes


@inline
def _sample(response: np.float32, offset: float, gain: float, middle: int) -> int:
    scaled = (response - np.float32(offset)) * np.float32(gain / RESPONSE_PER_SAMPLE)
    return min(max(as_int(np.int32(scaled + np.float32(middle + 0.5))), 0), PEAK)


@kernel
def _to_samples(xyb: np.ndarray, planes: np.ndarray, start: int) -> None:
    """Undo SSIMULACRA 2's scales and offsets, and apply ours."""
    for i in range(xyb.shape[1]):
        planes[0, start + i] = _sample(xyb[1, i], Y_OFFSET, 1.0, 0)
        planes[1, start + i] = _sample(xyb[2, i], B_OFFSET, B_GAIN, MIDDLE)
        planes[2, start + i] = _sample(xyb[0, i], X_OFFSET, X_GAIN / SCORED_X_GAIN, MIDDLE)


def fill_light(
    planes: np.ndarray, y: int, unmix: np.ndarray, most: int, amounts: np.ndarray
) -> None:
    """Write a row's light in red, green and blue, from 0 to `most`. `unmix` is scaled by the power
    of two that gives that unit. The planes' width is a multiple of LANES."""
    for x in range(0, planes.shape[2], LANES):  # In one loop, the steps would wait for each other.
        _to_cones(planes, y, x, amounts)
    for x in range(0, planes.shape[2], LANES):
        _unmix(amounts, x, unmix, most)


def fill_pixels(
    arena: Arena, planes: np.ndarray, unmix: np.ndarray, srgb: np.ndarray, pixels: np.ndarray
) -> None:
    """As in `colour.py`, for three colours and given `srgb_table`."""
    height, width = pixels.shape[0], pixels.shape[1]
    amounts = zeros(arena, (3, planes.shape[2]), np.int32)
    for y in range(height):
        fill_light(planes, y, unmix, (1 << LIGHT_BITS) - 1, amounts)
        row = view(pixels, 3 * y * width, 3 * width)
        for x in range(width):
            red, green, blue = srgb[amounts[0, x]], srgb[amounts[1, x]], srgb[amounts[2, x]]
            row[3 * x], row[3 * x + 1], row[3 * x + 2] = red, green, blue


@cache
def srgb_table() -> np.ndarray:
    """Return the nearest 8-bit value for each amount of light."""
    light = srgb_light((np.arange(255) + 0.5) / 255)
    amounts = np.arange(1 << LIGHT_BITS) + 0.5
    return np.searchsorted(light * (1 << LIGHT_BITS), amounts).astype(np.uint8)


@inline
def _absorbed(responses: Vector) -> Vector:
    """These floats hold integers under 2**53, so they are exact, and are quicker than int64."""
    roots = cast(maximum(responses + DARK_RESPONSE, 0) >> 8, np.float64)
    return cast(roots * roots * (roots * 2.0**-24), np.int32) - DARK


@inline
def _to_cones(planes: np.ndarray, row: int, x: int, amounts: np.ndarray) -> None:
    y = cast(load(planes, (0, row, x), LANES), np.int32) * PER_Y
    u = cast(load(planes, (1, row, x), LANES) - MIDDLE, np.int32) * PER_U
    v = cast(load(planes, (2, row, x), LANES) - MIDDLE, np.int32) * PER_V
    store(amounts, (0, x), _absorbed(y + v))
    store(amounts, (1, x), _absorbed(y - v))
    store(amounts, (2, x), _absorbed(y + u))


@inline
def _unmix(amounts: np.ndarray, x: int, unmix: np.ndarray, most: int) -> None:
    """Turn the cones' light into that of red, green and blue."""
    long = cast(load(amounts, (0, x), LANES), np.float64)
    medium = cast(load(amounts, (1, x), LANES), np.float64)
    short = cast(load(amounts, (2, x), LANES), np.float64)
    for channel in range(3):
        factors = unmix[channel]
        light = cast(long * factors[0] + medium * factors[1] + short * factors[2], np.int32)
        store(amounts, (channel, x), clamp(light, 0, most))
