"""From a picture's colour description to its `ColourSpace`.

PNG's order of precedence holds: cICP, the ICC profile, the sRGB flag, then gAMA and cHRM.
"""

import functools
import struct

import numpy as np

from fraczip.dsp.light import SRGB, ColourSpace, Curve, hlg_light, pq_light, srgb_light
from fraczip.format.metadata import Metadata

Chromaticities = tuple[float, ...]  # The x, y of white, red, green and blue.

_D65 = (0.3127, 0.3290)
PRIMARIES = {  # By their code in ITU-T H.273.
    1: (*_D65, 0.640, 0.330, 0.300, 0.600, 0.150, 0.060),  # BT.709 and sRGB
    5: (*_D65, 0.640, 0.330, 0.290, 0.600, 0.150, 0.060),  # BT.601, 625 lines
    6: (*_D65, 0.630, 0.340, 0.310, 0.595, 0.155, 0.070),  # BT.601, 525 lines
    9: (*_D65, 0.708, 0.292, 0.170, 0.797, 0.131, 0.046),  # BT.2020
    11: (0.314, 0.351, 0.680, 0.320, 0.265, 0.690, 0.150, 0.060),  # DCI-P3
    12: (*_D65, 0.680, 0.320, 0.265, 0.690, 0.150, 0.060),  # Display P3
}
SRGB_PRIMARIES, SRGB_CODES = 1, bytes([1, 13, 0, 1])
_HDR_CURVES = {16: pq_light, 18: hlg_light}  # These two are by H.273 code too.
_EXPONENTS = {1: 2.4, 4: 2.2, 5: 2.8, 6: 2.4, 8: 1.0, 14: 2.4, 15: 2.4}
_BRADFORD = np.array(
    [[0.8951, 0.2664, -0.1614], [-0.7502, 1.7135, 0.0367], [0.0389, -0.0685, 1.0296]]
)
_SAME_PRIMARIES = 0.005  # A matrix this near the identity is only sRGB's, rounded.
_MAX_FACTOR = 100  # A matrix with a larger entry spans no gamut, and viewers ignore it.
_MAX_GAMMA = 10  # A gamma beyond this, or under its inverse, would leave nothing of the picture.
_PROBED_GREYS = 772  # So many sample a profile's curve, at whole 16-bit values.


def space_of(metadata: Metadata) -> ColourSpace:
    """Pictures with the same description get the same object. What is unknown counts as sRGB."""
    if metadata.cicp:
        return _from_codes(metadata.cicp)
    if metadata.icc:
        return _from_profile(metadata.icc)
    if metadata.srgb:
        return SRGB
    return _from_numbers(metadata.gamma, metadata.chromaticities)


def chromaticities_of(space: ColourSpace) -> Chromaticities:
    """Return primaries, under sRGB's white, that have the space's matrix."""
    matrix = np.eye(3) if space.matrix is None else space.matrix
    white = _BRADFORD @ [*_D65, 1 - sum(_D65)]
    xyz = np.linalg.solve(_BRADFORD, white[:, None] * _to_cones(PRIMARIES[SRGB_PRIMARIES]) @ matrix)
    return (*_D65, *(xyz[:2] / xyz.sum(axis=0)).T.ravel().tolist())


@functools.lru_cache(maxsize=8)
def _from_codes(cicp: bytes) -> ColourSpace:
    primaries, transfer, _, full_range = cicp
    curve: Curve = _HDR_CURVES.get(transfer, srgb_light)
    if transfer in _EXPONENTS:
        curve = _power(_EXPONENTS[transfer])
    matrix = _matrix_to_srgb(PRIMARIES.get(primaries))
    if full_range:
        return _space(curve, matrix)
    return _space(lambda signal: curve(np.clip((signal * 255 - 16) / 219, 0, 1)), matrix)


@functools.lru_cache(maxsize=8)
def _from_numbers(gamma: bytes, chromaticities: bytes) -> ColourSpace:
    exponent = int.from_bytes(gamma) / 1e5
    # Writers say 1/2.2 when they mean sRGB, and viewers take it so.
    is_srgb = not 1 / _MAX_GAMMA <= exponent <= _MAX_GAMMA or abs(exponent * 2.2 - 1) < 0.02
    points = tuple(n / 1e5 for (n,) in struct.iter_unpack(">I", chromaticities))
    return _space(srgb_light if is_srgb else _power(1 / exponent), _matrix_to_srgb(points))


@functools.lru_cache(maxsize=8)
def _from_profile(icc: bytes) -> ColourSpace:
    """Ask Little CMS for the greys and the primaries. That is all there is to most profiles; of
    one with look-up tables, or with a curve for each channel, it is an approximation."""
    import imagecodecs

    signals = np.linspace(0, 1, _PROBED_GREYS, dtype=np.float32)
    is_grey = icc[16:20] == b"GRAY"
    colours = np.vstack([np.repeat(signals[:, None], 3, 1), np.eye(3, dtype=np.float32)])
    srgb = PRIMARIES[SRGB_PRIMARIES]
    try:
        light = imagecodecs.cms_transform(
            signals[None] if is_grey else colours[None],
            icc,
            rgb_profile(srgb, gamma=1.0),
            colorspace="gray" if is_grey else "rgb",
            outcolorspace="rgb",
            outdtype=np.float32,
        )[0].astype(float)
    except (imagecodecs.CmsError, ValueError):
        return SRGB
    greys = light[:_PROBED_GREYS].mean(axis=1)
    if not (np.isfinite(light).all() and 0 < greys[-1] - greys[0] < _MAX_FACTOR):
        return SRGB
    matrix = None if is_grey else (light[_PROBED_GREYS:] - light[0]).T
    greys = np.maximum.accumulate(greys.clip(0))
    if np.abs(SRGB.signal_of(greys) - signals).max() < 1 / 255:
        return _space(srgb_light, matrix)
    return _space(lambda signal: np.interp(signal, signals, greys), matrix)


def rgb_profile(chromaticities: Chromaticities, gamma: float | None = None) -> bytes:
    """Return an ICC profile with a gamma, or else with sRGB's curve."""
    import imagecodecs

    white, *primaries = np.c_[np.reshape(chromaticities, (4, 2)), np.ones(4)].tolist()
    curve = None if gamma else np.rint(65535 * SRGB.table(255)).astype(np.uint16)
    profile = imagecodecs.cms_profile(
        "rgb",
        whitepoint=white,
        primaries=np.ravel(primaries).tolist(),
        gamma=gamma,
        transferfunction=curve,
    )
    return without_date(profile)


def without_date(profile: bytes) -> bytes:
    """Bytes 24 to 35 hold the time of creation, which would make every output different."""
    return profile[:24] + struct.pack(">6H", 2000, 1, 1, 0, 0, 0) + profile[36:]


def _power(exponent: float) -> Curve:
    return lambda signal: signal**exponent


def _space(curve: Curve, matrix: np.ndarray | None) -> ColourSpace:
    if matrix is not None:
        with np.errstate(all="ignore"):
            matrix = matrix / matrix.sum(axis=1, keepdims=True)
        if not _SAME_PRIMARIES < np.abs(matrix - np.eye(3)).max() < _MAX_FACTOR:
            matrix = None
    return SRGB if curve is srgb_light and matrix is None else ColourSpace(curve, matrix)


def _to_cones(chromaticities: Chromaticities) -> np.ndarray:
    """Return the matrix from linear RGB to Bradford's cone responses, with white at (1, 1, 1)."""
    x, y = np.reshape(chromaticities, (4, 2)).T
    cones = _BRADFORD @ np.array([x, y, 1 - x - y])
    white, primaries = cones[:, 0], cones[:, 1:]
    return primaries * np.linalg.solve(primaries, white) / white[:, None]


def _matrix_to_srgb(chromaticities: Chromaticities | None) -> np.ndarray | None:
    if not chromaticities:
        return None
    try:
        with np.errstate(all="raise"):
            return np.linalg.solve(_to_cones(PRIMARIES[SRGB_PRIMARIES]), _to_cones(chromaticities))
    except (np.linalg.LinAlgError, FloatingPointError):
        return None
