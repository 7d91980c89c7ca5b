"""Samples to linear light, and on to XYB, the colour space of JPEG XL and SSIMULACRA 2.

XYB models the three kinds of cone. Each absorbs a mix of red, green and blue, and responds with
the cube root of that. X is the difference of the L and M responses, Y their mean, and B is the S
response less Y. Planes are float32 (3, height, width).
"""

import numpy as np

from fraczip.dsp.light import SRGB, ColourSpace
from fraczip.native import inline, kernel

# What the L, M and S cones absorb of red, green and blue, and what they report in the dark.
ABSORBANCE = np.array(
    [[0.30, 0.622, 0.078], [0.23, 0.692, 0.078], [0.24342269, 0.20476744, 0.55180987]], np.float32
)
DARK = 0.0037930732552754493
DARK_RESPONSE = DARK ** (1 / 3)
# SSIMULACRA 2 stretches and shifts the planes, so that each lies between about 0 and 1.
X_GAIN, X_OFFSET, Y_OFFSET, B_OFFSET = 14.0, 0.42, 0.01, 0.55


def to_linear(pixels: np.ndarray, space: ColourSpace = SRGB) -> np.ndarray:
    """Turn uint8 or uint16 (height, width, 1 | 3) into linear light in sRGB's primaries.

    It goes below 0 in a wider gamut, and above 1 there and in HDR.
    """
    linear = np.empty((3, *pixels.shape[:2]), np.float32)
    samples = np.ascontiguousarray(pixels).reshape(-1, pixels.shape[2])
    _look_up(samples, space.table(np.iinfo(pixels.dtype).max), linear.reshape(3, -1))
    if space.matrix is not None and pixels.shape[2] == 3:
        _mix(space.matrix.astype(np.float32, order="C"), linear.reshape(3, -1))
    return linear


def halved(planes: np.ndarray) -> np.ndarray:
    """Average each 2x2 pixels. An odd side repeats its last row or column."""
    count, height, width = planes.shape
    half = np.empty((count, (height + 1) // 2, (width + 1) // 2), np.float32)
    _halve(np.ascontiguousarray(planes), half)
    return half


def to_xyb(linear: np.ndarray) -> np.ndarray:
    """Turn linear light into X, Y and B, scaled as SSIMULACRA 2 has them."""
    xyb = np.empty(linear.shape, np.float32)
    _to_xyb(np.ascontiguousarray(linear).reshape(3, -1), ABSORBANCE, xyb.reshape(3, -1))
    return xyb


@kernel
def _look_up(samples: np.ndarray, table: np.ndarray, linear: np.ndarray) -> None:
    for plane in range(3):
        channel = min(plane, samples.shape[1] - 1)
        for i in range(samples.shape[0]):
            linear[plane, i] = table[samples[i, channel]]


@kernel
def _mix(matrix: np.ndarray, linear: np.ndarray) -> None:
    for i in range(linear.shape[1]):
        red, green, blue = linear[0, i], linear[1, i], linear[2, i]
        for row in range(3):
            linear[row, i] = matrix[row, 0] * red + matrix[row, 1] * green + matrix[row, 2] * blue


@kernel
def _halve(planes: np.ndarray, half: np.ndarray) -> None:
    count, height, width = planes.shape
    for plane in range(count):
        for y in range(half.shape[1]):
            upper, lower = planes[plane, 2 * y], planes[plane, min(2 * y + 1, height - 1)]
            for x in range(width // 2):
                four = (upper[2 * x] + lower[2 * x]) + (upper[2 * x + 1] + lower[2 * x + 1])
                half[plane, y, x] = four * np.float32(0.25)
            if width % 2:
                half[plane, y, width // 2] = (upper[width - 1] + lower[width - 1]) * np.float32(0.5)


@inline
def _cube_root(value: np.float32) -> np.float32:
    """Return the cube root of a value from DARK to about 80, in steps that vectorise.

    Up to 1.25, a fitted rational function comes within 2%, and a step of Halley's method cubes
    that error. HDR's larger values are first divided by 4³.
    """
    is_large = value > np.float32(1.25)
    value *= np.float32(1 / 64) if is_large else np.float32(1)
    above = (np.float32(101.9) * value + np.float32(316.6)) * value + np.float32(28.04)
    below = (np.float32(356.0) * value + np.float32(87.53)) * value + np.float32(1)
    root = (above * value + np.float32(0.09898)) / below
    cube = root * root * root
    root += root * (value - cube) / (cube + cube + value)
    return root * (np.float32(4) if is_large else np.float32(1))


@kernel
def _to_xyb(linear: np.ndarray, absorbance: np.ndarray, xyb: np.ndarray) -> None:
    for cone in range(3):
        red, green, blue = absorbance[cone, 0], absorbance[cone, 1], absorbance[cone, 2]
        for i in range(linear.shape[1]):
            absorbed = red * linear[0, i] + green * linear[1, i] + blue * linear[2, i]
            xyb[cone, i] = _cube_root(max(absorbed, np.float32(0)) + np.float32(DARK))
    for i in range(linear.shape[1]):
        long, medium, short = xyb[0, i], xyb[1, i], xyb[2, i]
        mean = (long + medium) * np.float32(0.5)
        xyb[0, i] = (long - medium) * np.float32(X_GAIN / 2) + np.float32(X_OFFSET)
        xyb[1, i] = mean + np.float32(Y_OFFSET - DARK_RESPONSE)
        xyb[2, i] = (short - mean) + np.float32(B_OFFSET)
