"""Masking: an error shows less in texture than in a smooth area, and so counts for less there.

Each 4x4 cell has a weight, a product of powers of luma's local variance at two scales and of its
brightness. A block's λ is the tile's over the mean weight of its cells. That mean is led by the
smoothest cells, which protects an edge beside a smooth area, such as an eyelash on skin.
"""

from typing import NamedTuple

import numpy as np

from fraczip.dsp.colour import UNIT
from fraczip.dsp.planes import median_prediction
from fraczip.dsp.texture import blurred, halved, local_moments
from fraczip.methods.hybrid.state import CELL, Block
from fraczip.methods.hybrid.step_map import MAX_ENTRY, OFFSETS_PER_ENTRY, entries_around
from fraczip.native import inline, kernel


class Factor(NamedTuple):
    """One factor of a weight: ((value + floor) / (typical + floor)) ** -exponent."""

    exponent: float
    floor: float
    typical: float  # The value at which the factor is 1.

    def octaves(self, values: np.ndarray) -> np.ndarray:
        return -self.exponent * np.log2((values + self.floor) / (self.typical + self.floor))


class Masking(NamedTuple):
    """Values are in 8-bit units."""

    fine: Factor  # Of the variance within about 1.5 pixels.
    coarse: Factor  # Of that of the cells' means, within about 4.
    brightness: Factor
    chroma_share: float  # Chroma takes this power of the fine factor.
    chroma_weight: float
    # Of chroma's own variance. It rises, so that the colour of lettering does not bleed.
    chroma_edges: Factor


# These were found by trial, by SSIMULACRA 2 and Butteraugli together, on the training pictures.
PHOTOGRAPH = Masking(
    fine=Factor(0.36, 2, 30),
    coarse=Factor(0.08, 8, 60),
    brightness=Factor(0.1, 40, 110),
    chroma_share=0.2,
    chroma_weight=0.9,
    chroma_edges=Factor(-0.9, 40, 0),
)
# The edges of letters mask little, and errors show more on a dark theme.
SCREEN_CONTENT = PHOTOGRAPH._replace(
    fine=Factor(0.15, 2, 30), coarse=Factor(0.15, 8, 60), brightness=Factor(0.3, 40, 110)
)
# An edge in chroma stands out from the lower quartile of the tile's variances. Colour noise, being
# everywhere, does not, and would otherwise take most of a file. Past MAX_NOISE it is the picture.
EDGE_OVER_NOISE, MAX_NOISE = 2.5, 160
# Weights are rounded to this, so that no CPU's logarithm or order of summing changes a file.
WEIGHT_UNIT = 1 / 256
HYSTERESIS = 0.3  # An entry of the step map stays as predicted until it is this much further off.
NO_MASKING = np.zeros((0, 0))


def cell_masking(
    planes: np.ndarray, masking: Masking | None, importance: np.ndarray | None = None
) -> list[np.ndarray]:
    """Return the cells' weights for luma and any chroma: by a masking, by the importance of their
    pixels, or by both. The sides are multiples of 4."""
    weights = _visibility(planes, masking) if masking else [np.ones(1)] * min(len(planes), 2)
    if importance is not None:
        weights = [part * halved(halved(importance)) for part in weights]
    return [np.ceil(part / WEIGHT_UNIT).astype(np.float64) * WEIGHT_UNIT for part in weights]


def _visibility(planes: np.ndarray, masking: Masking) -> list[np.ndarray]:
    luma, *chroma = planes * np.float32(1 / UNIT)
    means, variances = local_moments(luma)
    fine = np.log2(halved(np.exp2(masking.fine.octaves(variances))))
    cells = halved(halved(luma))
    around = blurred(blurred(cells))
    spreads = np.maximum(blurred(blurred(cells * cells)) - around * around, 0)
    others = masking.coarse.octaves(spreads) + masking.brightness.octaves(halved(means))
    weights = [np.exp2(blurred(fine + others))]
    if chroma:
        variances = halved(np.add(*(local_moments(plane)[1] for plane in chroma)))
        sampled = np.sort(variances[::2, ::2], axis=None)
        noise = min(float(sampled[sampled.size // 4]), MAX_NOISE)
        edges = masking.chroma_edges._replace(typical=EDGE_OVER_NOISE * noise).octaves(variances)
        weights.append(
            np.exp2(blurred(fine * masking.chroma_share + edges)) * masking.chroma_weight
        )
    return weights


def summed_areas(weights: np.ndarray) -> np.ndarray:
    return np.pad(weights.cumsum(axis=0).cumsum(axis=1), (1, 0))


@inline
def block_masking(sums: np.ndarray, block: Block) -> float:
    """Return the mean weight of a block's cells, from their summed areas."""
    if not sums.size:
        return 1.0
    top, left = block.y >> 2, block.x >> 2
    bottom, right = top + (block.height >> 2), left + (block.width >> 2)
    total = (sums[bottom, right] - sums[bottom, left]) - (sums[top, right] - sums[top, left])
    return total / ((bottom - top) * (right - left))


def choose_step_map(weights: np.ndarray, side: int) -> np.ndarray:
    """Return the entries that make each square's step follow the root of its λ."""
    cells = side // CELL
    whole = np.pad(weights, [(0, -length % cells) for length in weights.shape], "edge")
    means = whole.reshape(len(whole) // cells, cells, -1, cells).mean(axis=(1, 3))
    wanted = -4 * np.log2(means) / OFFSETS_PER_ENTRY
    entries = np.zeros(wanted.shape, np.int16)
    _round_entries(wanted.clip(-MAX_ENTRY, MAX_ENTRY), entries)
    return entries


@kernel
def _round_entries(wanted: np.ndarray, entries: np.ndarray) -> None:
    for y in range(entries.shape[0]):
        for x in range(entries.shape[1]):
            predicted = median_prediction(*entries_around(entries, y, x))
            is_near = abs(predicted - wanted[y, x]) < 0.5 + HYSTERESIS
            entries[y, x] = predicted if is_near else round(wanted[y, x])
