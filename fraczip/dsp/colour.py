"""Pixels to planes of luma and chroma, and back.

    Y = (R + G + B) / 3        U = (R - B) / sqrt(6)        V = (R - 2G + B) / sqrt(18)

The transform is a rotation, scaled so that a pixel's squared errors in the three planes add up to
its mean squared error in R, G and B. One λ is therefore right for every plane.
Samples are int16 in sixteenths of an 8-bit step, from 0 to PEAK; chroma is centred on MIDDLE.
"""

import numpy as np

from fraczip.native import inline, kernel
from fraczip.native.arena import view
from fraczip.native.simd import as_int

FRACTION_BITS = 4
UNIT = 1 << FRACTION_BITS
PEAK = 4095
MIDDLE = 2048


def to_planes(pixels: np.ndarray) -> np.ndarray:
    """Turn uint8 or uint16 (height, width, 1 | 3) into int16 (1 | 3, height, width)."""
    planes = np.empty((pixels.shape[2], *pixels.shape[:2]), np.int16)
    convert = _to_planes if pixels.itemsize == 1 else _deep_to_planes
    convert(np.ascontiguousarray(pixels).reshape(-1), planes.reshape(len(planes), -1))
    return planes


def to_pixels(planes: np.ndarray) -> np.ndarray:
    """The inverse of `to_planes`, which it undoes exactly for uint8."""
    pixels = np.empty((*planes.shape[1:], len(planes)), np.uint8)
    fill_pixels(np.ascontiguousarray(planes), pixels)
    return pixels


@kernel
def _to_planes(pixels: np.ndarray, planes: np.ndarray) -> None:
    if planes.shape[0] == 1:
        for i in range(planes.shape[1]):
            planes[0, i] = pixels[i] * UNIT
        return
    for i in range(planes.shape[1]):
        red, green, blue = (
            as_int(pixels[3 * i]),
            as_int(pixels[3 * i + 1]),
            as_int(pixels[3 * i + 2]),
        )
        # The factors are 16/3, 16/sqrt(6) and 16/sqrt(18), out of 4096.
        planes[0, i] = ((red + green + blue) * 21845 + 2048) >> 12
        planes[1, i] = MIDDLE + (((red - blue) * 26755 + 2048) >> 12)
        planes[2, i] = MIDDLE + (((red - 2 * green + blue) * 15447 + 2048) >> 12)


@kernel
def _deep_to_planes(pixels: np.ndarray, planes: np.ndarray) -> None:
    """As `_to_planes`. The factors are also divided by 257, and are out of 2**24."""
    half = 1 << 23
    if planes.shape[0] == 1:
        for i in range(planes.shape[1]):
            planes[0, i] = (as_int(pixels[i]) * 1044496 + half) >> 24
        return
    for i in range(planes.shape[1]):
        red, green = as_int(pixels[3 * i]), as_int(pixels[3 * i + 1])
        blue = as_int(pixels[3 * i + 2])
        planes[0, i] = ((red + green + blue) * 348165 + half) >> 24
        planes[1, i] = MIDDLE + (((red - blue) * 426414 + half) >> 24)
        planes[2, i] = MIDDLE + (((red - 2 * green + blue) * 246190 + half) >> 24)


@inline
def _rotated_back(planes: np.ndarray, y: int, x: int) -> tuple[int, int, int]:
    """Return red, green and blue, scaled by 4096. The factors are sqrt(6)/2 and sqrt(18)/6."""
    luma = planes[0, y, x] * 4096
    u, v = (planes[1, y, x] - MIDDLE) * 5017, (planes[2, y, x] - MIDDLE) * 2896
    return luma + u + v, luma - 2 * v, luma - u + v


def fill_signals(planes: np.ndarray, y: int, signals: np.ndarray) -> None:
    """Write a row's grey, or its red, green and blue, from 0 to 65536 for white."""
    for x in range(signals.shape[1]):
        grey = planes[0, y, x] * 4096
        values = (grey, grey, grey) if len(planes) == 1 else _rotated_back(planes, y, x)
        for channel in range(len(planes)):
            signals[channel, x] = min((max(values[channel], 0) + 127) // 255, 1 << 16)


def _to_8_bits(value: int) -> int:
    """Round a sample that is scaled by 4096 to 8 bits."""
    return min(max((value + (1 << 15)) >> 16, 0), 255)


@kernel
def fill_pixels(planes: np.ndarray, pixels: np.ndarray) -> None:
    """Fill (height, width, colours) from the upper left of the planes, which may be larger."""
    height, width, colours = pixels.shape
    for y in range(height):
        row = view(pixels, y * width * colours, width * colours)
        if colours == 1:
            for x in range(width):
                row[x] = _to_8_bits(planes[0, y, x] * 4096)
            continue
        for x in range(width):
            red, green, blue = _rotated_back(planes, y, x)
            row[3 * x] = _to_8_bits(red)
            row[3 * x + 1] = _to_8_bits(green)
            row[3 * x + 2] = _to_8_bits(blue)
