"""Keep GeoTIFF's tags true when a picture is cropped or resampled."""

import struct

import numpy as np

from fraczip.format.metadata import Block
from fraczip.images.tags import DOUBLE, SHORT

_PIXEL_SCALE, _TIE_POINTS, _MATRIX = "TIFF 33550", "TIFF 33922", "TIFF 34264"
_KEYS, _RATIONAL_POLYNOMIALS = "TIFF 34735", "TIFF 50844"
_PIXEL_IS_POINT = (1025, 0, 1, 2)  # With this key, (0, 0) is the first pixel's centre.


def moved(
    blocks: tuple[Block, ...], factors: tuple[float, float], origin: tuple[float, float]
) -> tuple[Block, ...]:
    """The new picture's corner is at `origin` in the old one, and each old pixel has become so many
    new ones, across and down."""
    factor, corner = np.array(factors), np.array(origin)
    half = 0.5 if _counts_from_centres(blocks) else 0

    def to_new(place: np.ndarray, half: float) -> np.ndarray:
        return (place + half - corner) * factor - half

    def corrected(block: Block) -> Block:
        if block.data[:1] != bytes([DOUBLE]) or len(block.data) % 8 != 1:
            return block
        values = np.frombuffer(block.data, "<f8", offset=1).copy()
        if block.kind == _PIXEL_SCALE and values.size >= 2:
            values[:2] /= factor
        elif block.kind == _TIE_POINTS and values.size % 6 == 0:
            points = values.reshape(-1, 6)
            points[:, :2] = to_new(points[:, :2], half)
        elif block.kind == _MATRIX and values.size == 16:
            matrix = values.reshape(4, 4)
            matrix[:, 3] += matrix[:, :2] @ (half / factor + corner - half)
            matrix[:, :2] /= factor
        elif block.kind == _RATIONAL_POLYNOMIALS and values.size == 92:
            values[[3, 2]] = to_new(values[[3, 2]], 0.5)  # The offsets of sample and line.
            values[[8, 7]] *= factor  # Their scales.
        return block._replace(data=block.data[:1] + values.tobytes())

    with np.errstate(all="ignore"):
        return tuple(map(corrected, blocks))


def _counts_from_centres(blocks: tuple[Block, ...]) -> bool:
    keys = dict(blocks).get(_KEYS, b"")
    is_valid = keys[:1] == bytes([SHORT]) and len(keys) % 8 == 1
    return is_valid and _PIXEL_IS_POINT in struct.iter_unpack("<4H", keys[1:])
