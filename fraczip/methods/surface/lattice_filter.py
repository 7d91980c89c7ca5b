"""The Wiener filter on the coarser lattices, after decoding.

A point never moves once it is placed. Where a coarse one is off and its finer neighbours are
right, it stands out as a speck, often wider than the filter on the pixels can see. So each of the
last few lattices is filtered too, and the changes are spread over the pixels.
"""

from collections.abc import Callable

import numpy as np

from fraczip.dsp import wiener
from fraczip.dsp.colour import PEAK
from fraczip.dsp.planes import with_margin
from fraczip.dsp.wiener import WienerFilter, apply_wiener, diamond
from fraczip.methods.surface.model import SurfaceHeader
from fraczip.methods.surface.steps import subdivide
from fraczip.tables import table

SCALES = 3  # The lattices with points 8, 4 and 2 pixels apart are filtered.
GAIN_BITS = 2  # A filter's changes count 0 to 3 halves.
TAPS = np.array(diamond(0, 3, 8) + diamond(0, 2, 64) + diamond(0, 2, 2))

# Given a level and its lattice, a corrector returns what to add to that lattice.
Corrector = Callable[[int, np.ndarray], np.ndarray | int]


def filtered_levels(header: SurfaceHeader) -> range:
    return range(max(header.last_level - SCALES, 0), 0 if header.as_paper else header.last_level)


def table_name(header: SurfaceHeader, level: int) -> str:
    return f"surface-lattice-{header.side(level)}"


def filter_for(header: SurfaceHeader, level: int, lattice: np.ndarray) -> WienerFilter:
    planes = np.empty((2, *lattice.shape), np.int16)
    planes[0], planes[1] = lattice.clip(0, PEAK), min((header.step(level) + 1) >> 1, PEAK)
    planes = with_margin(planes, wiener.MARGIN)
    return WienerFilter(planes, 0, planes[1], TAPS, table(table_name(header, level)))


def _corrections(
    header: SurfaceHeader, lattices: list[np.ndarray], correct: Corrector
) -> np.ndarray:
    """Return what to add to the last lattice."""
    levels = filtered_levels(header)
    total = np.zeros_like(lattices[levels[0] if levels else -1])
    for level in levels:
        total = subdivide(total + correct(level, lattices[level] + total), header.tension)
    return total


def _changes(header: SurfaceHeader, level: int, lattice: np.ndarray) -> np.ndarray:
    return apply_wiener(filter_for(header, level, lattice)) - lattice.clip(0, PEAK)


def at_gains(
    header: SurfaceHeader, lattices: list[np.ndarray], gains: list[int], further: int
) -> np.ndarray:
    """Return what to add to the lattice that lies `further` steps beyond the pixels."""
    by_level = dict(zip(filtered_levels(header), gains, strict=True))

    def correct(level: int, lattice: np.ndarray) -> np.ndarray | int:
        gain = by_level[level]
        return (_changes(header, level, lattice) * gain) >> 1 if gain else 0

    total = _corrections(header, lattices, correct)
    for _ in range(further):
        total = subdivide(total, header.tension)
    return total


def corrected(header: SurfaceHeader, lattices: list[np.ndarray], gains: list[int]) -> np.ndarray:
    """Return the last lattice with its corrections."""
    lattice = at_gains(header, lattices, gains, 0)
    lattice += lattices[-1]
    return lattice


def choose_gains(header: SurfaceHeader, lattices: list[np.ndarray], plane: np.ndarray) -> list[int]:
    """Return the gains that bring the surface nearest to a plane."""
    inside, gains = np.s_[: plane.shape[0], : plane.shape[1]], []
    residual = plane - lattices[-1][inside].clip(0, PEAK)
    residual *= 2  # A gain counts halves.

    def correct(level: int, lattice: np.ndarray) -> np.ndarray:
        changes = spread = _changes(header, level, lattice)
        for _ in range(level, header.last_level):
            spread = subdivide(spread, header.tension)
        spread = spread[inside]
        best = _dot(spread, residual) / max(_dot(spread, spread), 4)
        gains.append(min(max(round(best), 0), (1 << GAIN_BITS) - 1))
        for _ in range(gains[-1]):  # A product would be another whole plane.
            residual[:] -= spread
        return (changes * gains[-1]) >> 1

    _corrections(header, lattices, correct)
    return gains


def _dot(a: np.ndarray, b: np.ndarray) -> int:
    """Return the inner product of two planes, without a wider copy of either."""
    return int(np.einsum("ij,ij->", a, b, dtype=np.int64))
