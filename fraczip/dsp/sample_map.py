"""How a picture's samples are mapped to the signal that hybrid codes, and back.

hybrid's visual tuning expects sRGB. A picture in another colour space is therefore coded as the
sRGB signal that looks like it, and its stream holds the way back: a piecewise linear curve, and a
matrix from XYB's cones to its own primaries. The curve also gives deep samples their 16 bits.
"""

import itertools
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fraczip.dsp import opsin, xyb
from fraczip.dsp.colour import PEAK
from fraczip.dsp.light import DEEP_PEAK, SRGB, ColourSpace, srgb_light, srgb_signal

SEGMENTS = 16
# A curve this near to sRGB's, as a gamma from 1.8 to 2.4 is, would cost more than it earns.
NEAR_SRGB = 0.07
# Deep samples that span less of their range, such as 12-bit data in a 16-bit file, are stretched
# over the planes, but never so far that a sample's step is more than four of theirs.
NARROW_SPAN, LEAST_SPAN = 1 / 4, 1 / 64
UNMIX_STEP, UNMIX_ONE = 2, 1 << 12
DESATURATIONS = np.linspace(0, 0.5, 11)  # These are tried on a gamut that overflows the planes.
_CUBE = np.array([list(itertools.product((0, 64, 128, 192, 255), repeat=3))], np.uint8)


class SampleMap(NamedTuple):
    """The default changes nothing, and suits 8 bits only."""

    knots: tuple[int, ...] = ()  # The 16-bit samples of evenly spaced signals from 0 to 1.
    # The first two columns of what replaces `xyb.UNMIX`, in units of UNMIX_STEP.
    unmix: tuple[int, ...] = ()
    gain: float = 1  # To make room for HDR's highlights, all else is scaled by so much.

    @property
    def tools(self) -> frozenset[str]:
        parts = {"curve": self.knots, "primaries": self.unmix}
        return frozenset(name for name, part in parts.items() if part)

    @property
    def space(self) -> ColourSpace:
        """That of the signal."""
        if not self.unmix:
            return SRGB
        columns = UNMIX_STEP * np.reshape(self.unmix, (3, 2))
        unmix = np.c_[columns, UNMIX_ONE - columns.sum(axis=1)]
        return ColourSpace(matrix=xyb.UNMIX @ np.linalg.inv(unmix))

    def signal(self, colours: np.ndarray) -> np.ndarray:
        """Return uint8 or uint16 colours as the signal, which is uint16 where there is a curve."""
        if not self.knots:
            return colours
        return _signals(self.knots, np.iinfo(colours.dtype).max)[colours]

    def brightness(self, colours: np.ndarray) -> np.ndarray:
        """Return colours as float32 in sRGB's curve, where white is 255."""
        signal = self.signal(colours)
        return signal * np.float32(255 / np.iinfo(signal.dtype).max / self.gain)


IDENTITY = SampleMap()


@lru_cache(maxsize=4)
def _signals(knots: tuple[int, ...], peak: int) -> np.ndarray:
    samples, signals = np.linspace(0, DEEP_PEAK, peak + 1), np.linspace(0, DEEP_PEAK, len(knots))
    return np.rint(np.interp(samples, knots, signals)).astype(np.uint16)


def choose(colours: np.ndarray, space: ColourSpace = SRGB) -> SampleMap:
    """Return the map of a whole picture, of shape (height, width, 1 | 3), as seen in `space`."""
    is_deep, unmix = colours.itemsize > 1, _unmix(space) if colours.shape[2] == 3 else ()
    signals = np.linspace(0, 1, SEGMENTS + 1)
    is_curved = np.abs(srgb_signal(space.curve(signals)) - signals).max() > NEAR_SRGB
    if not is_curved and not is_deep:
        return SampleMap(unmix=unmix)
    space = space if is_curved else SRGB
    extremes = np.array([colours.min(), colours.max()]) / np.iinfo(colours.dtype).max
    darkest, brightest = space.curve(extremes)
    low, high = srgb_signal(np.array([darkest, brightest])).clip(0, 1)
    if not is_deep or high - low > NARROW_SPAN or brightest > 1:
        low, high = 0, 1
    low = min(low, 1 - LEAST_SPAN)
    light = srgb_light(
        np.linspace(low, max(high, low + LEAST_SPAN), SEGMENTS + 1 if is_curved else 2)
    )
    gain = float(_response(1.0) / _response(max(brightest, 1.0)))
    light = (_response(light) / gain + opsin.DARK_RESPONSE) ** 3 - opsin.DARK
    knots = np.rint(DEEP_PEAK * space.signal_of(light).clip(0, 1)).astype(int)
    return SampleMap(tuple(knots.tolist()), unmix, gain)


def _response(light: np.ndarray | float) -> np.ndarray:
    return np.cbrt(light + opsin.DARK) - opsin.DARK_RESPONSE


def _unmix(space: ColourSpace) -> tuple[int, ...]:
    """Imaginary primaries, such as ProPhoto's, are moved towards grey until XYB holds them."""
    if space.matrix is None:
        return ()
    for share in DESATURATIONS:
        matrix = (1 - share) * space.matrix + share / 3
        if abs(np.linalg.det(matrix)) < 0.01:
            continue
        columns = np.rint(np.linalg.solve(matrix, xyb.UNMIX)[:, :2] / UNMIX_STEP)
        if np.abs(columns).max() < 1 << 15 and (opsin.ABSORBANCE @ matrix).min() >= 0:
            planes = xyb.to_planes(_CUBE, ColourSpace(matrix=matrix))[1:]
            if planes.min() > 0 and planes.max() < PEAK:
                return tuple(columns.astype(int).ravel().tolist())
    return ()
