"""Convert to sRGB from whichever colour description a picture has.

PNG's order of precedence holds: cICP, the ICC profile, the sRGB flag, then gAMA and cHRM. Without
a profile, samples go through a transfer curve to linear light, through a matrix to sRGB's
primaries, and through sRGB's curve.
"""

import struct

import numpy as np

from fraczip.format.metadata import Metadata
from fraczip.images.picture import Picture, colour_channels, is_grey, strips

# The x, y of white, red, green and blue, by their code in ITU-T H.273.
_D65 = (0.3127, 0.3290)
_PRIMARIES = {
    1: (*_D65, 0.640, 0.330, 0.300, 0.600, 0.150, 0.060),  # BT.709 and sRGB
    5: (*_D65, 0.640, 0.330, 0.290, 0.600, 0.150, 0.060),  # BT.601, 625 lines
    6: (*_D65, 0.630, 0.340, 0.310, 0.595, 0.155, 0.070),  # BT.601, 525 lines
    9: (*_D65, 0.708, 0.292, 0.170, 0.797, 0.131, 0.046),  # BT.2020
    11: (0.314, 0.351, 0.680, 0.320, 0.265, 0.690, 0.150, 0.060),  # DCI-P3
    12: (*_D65, 0.680, 0.320, 0.265, 0.690, 0.150, 0.060),  # Display P3
}
_SRGB_PRIMARIES, _SRGB_TRANSFER, _PQ, _HLG = 1, 13, 16, 18
_EXPONENTS = {1: 2.4, 4: 2.2, 5: 2.8, 6: 2.4, 8: 1.0, 14: 2.4, 15: 2.4}  # By H.273 code.
_BRADFORD = np.array(
    [[0.8951, 0.2664, -0.1614], [-0.7502, 1.7135, 0.0367], [0.0389, -0.0685, 1.0296]]
)
_SAMPLES = np.arange(256) / 255  # Every 8-bit sample, as a signal from 0 to 1.


def to_srgb(picture: Picture) -> Picture:
    pixels, metadata = picture.pixels, picture.metadata
    if metadata.cicp:
        primaries, transfer, _, full_range = metadata.cicp
        signal = _SAMPLES if full_range else np.clip((_SAMPLES * 255 - 16) / 219, 0, 1)
        pixels = _convert(pixels, _linear(signal, transfer), _PRIMARIES.get(primaries))
    elif metadata.icc:
        from fraczip.images.profiles import apply_profile

        pixels = apply_profile(pixels, metadata.icc)
    elif needs_conversion(metadata):
        chromaticities = None
        if metadata.chromaticities:
            chromaticities = tuple(n / 1e5 for n in struct.unpack(">8I", metadata.chromaticities))
        pixels = _convert(pixels, _gamma_curve(metadata.gamma), chromaticities)
    return picture._replace(pixels=pixels, metadata=metadata.without_colour())


def needs_conversion(metadata: Metadata) -> bool:
    """Say whether the picture is described as anything but sRGB."""
    if metadata.cicp:
        return metadata.cicp != bytes([_SRGB_PRIMARIES, _SRGB_TRANSFER, 0, 1])
    if metadata.icc:
        from fraczip.images.profiles import is_srgb_grey

        return not is_srgb_grey(metadata.icc)  # sRGB in colour has become the flag.
    if metadata.srgb:
        return False
    points = np.frombuffer(metadata.chromaticities, ">u4") / 1e5
    has_own_points = points.size and np.abs(points - _PRIMARIES[_SRGB_PRIMARIES]).max() > 0.001
    return bool(has_own_points) or not _means_srgb(int.from_bytes(metadata.gamma) / 1e5)


def _means_srgb(gamma: float) -> bool:
    """Writers say 1/2.2 when they mean sRGB, and viewers take it so."""
    return gamma == 0 or abs(gamma * 2.2 - 1) < 0.02


def _gamma_curve(payload: bytes) -> np.ndarray:
    gamma = int.from_bytes(payload) / 1e5
    if _means_srgb(gamma):
        return _linear(_SAMPLES, _SRGB_TRANSFER)
    return _SAMPLES ** (1 / gamma)


def _linear(signal: np.ndarray, transfer: int) -> np.ndarray:
    """Return linear light with diffuse white at 1. An unknown curve counts as sRGB's."""
    if transfer in _EXPONENTS:
        return signal ** _EXPONENTS[transfer]
    if transfer == _PQ:  # BT.2100, with white at 203 of 10,000 cd/m².
        root = signal ** (1 / 78.84375)
        ratio = np.maximum(root - 0.8359375, 0) / (18.8515625 - 18.6875 * root)
        return ratio ** (16384 / 2610) * 10_000 / 203
    if transfer == _HLG:  # BT.2100, with white at 75% of the signal.
        bright = (np.exp((signal - 0.55991073) / 0.17883277) + 0.28466892) / 12
        return (np.where(signal <= 0.5, signal**2 / 3, bright) / 0.26496) ** 1.2
    return np.where(signal <= 0.04045, signal / 12.92, ((signal + 0.055) / 1.055) ** 2.4)


def _to_cones(chromaticities: tuple[float, ...]) -> np.ndarray:
    """Return the matrix from linear RGB to Bradford's cone responses, with white at (1, 1, 1)."""
    x, y = np.reshape(chromaticities, (4, 2)).T
    cones = _BRADFORD @ np.array([x, y, 1 - x - y])
    white, primaries = cones[:, 0], cones[:, 1:]
    return primaries * np.linalg.solve(primaries, white) / white[:, None]


def _matrix_to_srgb(chromaticities: tuple[float, ...] | None) -> np.ndarray:
    if chromaticities is None:
        return np.eye(3)
    try:
        with np.errstate(all="raise"):
            target = _to_cones(_PRIMARIES[_SRGB_PRIMARIES])
            return np.linalg.solve(target, _to_cones(chromaticities))
    except (np.linalg.LinAlgError, FloatingPointError):  # They span no gamut: viewers ignore them.
        return np.eye(3)


def _convert(
    pixels: np.ndarray, curve: np.ndarray, chromaticities: tuple[float, ...] | None
) -> np.ndarray:
    converted = pixels.copy()
    colour = colour_channels(converted)
    matrix = np.eye(1) if is_grey(pixels) else _matrix_to_srgb(chromaticities)
    for rows in strips(*pixels.shape[:2]):
        light = np.clip(curve[colour[rows]] @ matrix.T, 0, 1)
        signal = np.where(light <= 0.0031308, light * 12.92, 1.055 * light ** (1 / 2.4) - 0.055)
        colour[rows] = np.rint(signal * 255)
    return converted
