"""What a picture's samples mean: the light that a viewer shows for them.

A *signal* is a sample from 0 to 1. Light is linear, with diffuse white at 1, so HDR goes above 1.
`format/colour_space.py` finds the `ColourSpace` that a picture's metadata describes.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

Curve = Callable[[np.ndarray], np.ndarray]
DEEP_PEAK = 65535


def srgb_light(signal: np.ndarray) -> np.ndarray:
    return np.where(signal <= 0.04045, signal / 12.92, ((signal + 0.055) / 1.055) ** 2.4)


def srgb_signal(light: np.ndarray) -> np.ndarray:
    return np.where(light <= 0.0031308, light * 12.92, 1.055 * np.abs(light) ** (1 / 2.4) - 0.055)


def pq_light(signal: np.ndarray) -> np.ndarray:
    """BT.2100's PQ, with white at 203 of 10,000 cd/m²."""
    root = signal ** (1 / 78.84375)
    ratio = np.maximum(root - 0.8359375, 0) / (18.8515625 - 18.6875 * root)
    return ratio ** (16384 / 2610) * 10_000 / 203


def hlg_light(signal: np.ndarray) -> np.ndarray:
    """BT.2100's HLG, with white at 75% of the signal. Its gamma is applied to each channel."""
    bright = (np.exp((signal - 0.55991073) / 0.17883277) + 0.28466892) / 12
    return (np.where(signal <= 0.5, signal**2 / 3, bright) / 0.26496) ** 1.2


@dataclass(frozen=True, eq=False)
class ColourSpace:
    curve: Curve = srgb_light  # From a signal to light, in each channel. It never falls.
    # From that light to light in sRGB's primaries, unless it has those. Each row adds up to 1.
    matrix: np.ndarray | None = None
    _tables: dict[int, np.ndarray] = field(default_factory=dict, init=False, repr=False)

    def table(self, peak: int) -> np.ndarray:
        """Return the light of each sample from 0 to `peak`, as float32."""
        if peak not in self._tables:
            self._tables[peak] = self.curve(np.arange(peak + 1) / peak).astype(np.float32)
        return self._tables[peak]

    def signal_of(self, light: np.ndarray) -> np.ndarray:
        """The inverse of `curve`."""
        if self.curve is srgb_light:
            return srgb_signal(light)
        return np.interp(light, self.table(DEEP_PEAK), np.linspace(0, 1, DEEP_PEAK + 1))

    @property
    def is_nearly_linear(self) -> bool:
        """Whether 8 bits are far too few for its shadows, as under a gamma below 1.45."""
        middle, top = self.curve(np.array([0.5, 1.0]))
        return bool(middle > 0.5**1.45 * top)


SRGB = ColourSpace()
