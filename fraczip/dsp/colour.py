"""Pixels to planes of luma and chroma, and back.

    Y = (R + G + B) / 3        U = (R - B) / sqrt(6)        V = (R - 2G + B) / sqrt(18)

The transform is a rotation, scaled so that a pixel's squared errors in the three planes add up to
its mean squared error in R, G and B. One λ is therefore right for every plane.
Samples are int16 in sixteenths of an 8-bit step, from 0 to PEAK; chroma is centred on MIDDLE.
"""

import numpy as np

from fraczip.native import kernel
from fraczip.native.arena import view
from fraczip.native.simd import as_int

FRACTION_BITS = 4
UNIT = 1 << FRACTION_BITS
PEAK = 4095
MIDDLE = 2048


def to_planes(pixels: np.ndarray) -> np.ndarray:
    """Turn uint8 (height, width, 1 | 3) into int16 (1 | 3, height, width)."""
    planes = np.empty((pixels.shape[2], *pixels.shape[:2]), np.int16)
    _to_planes(np.ascontiguousarray(pixels).reshape(-1), planes.reshape(len(planes), -1))
    return planes


def to_pixels(planes: np.ndarray) -> np.ndarray:
    """The inverse of `to_planes`, which it undoes exactly."""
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
            # The factors are sqrt(6)/2 and sqrt(18)/6, out of 4096.
            luma = planes[0, y, x] * 4096
            u, v = (planes[1, y, x] - MIDDLE) * 5017, (planes[2, y, x] - MIDDLE) * 2896
            row[3 * x] = _to_8_bits(luma + u + v)
            row[3 * x + 1] = _to_8_bits(luma - 2 * v)
            row[3 * x + 2] = _to_8_bits(luma - u + v)
