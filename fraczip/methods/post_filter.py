"""The Wiener filter with one strength per plane, as the block maps and `surface` use it."""

import numpy as np

from fraczip.dsp import wiener
from fraczip.dsp.distortion import squared_difference
from fraczip.dsp.planes import with_margin
from fraczip.dsp.wiener import WienerFilter, apply_wiener, diamond
from fraczip.methods.octaves import MAX_OCTAVES, from_octaves, to_octaves
from fraczip.tables import table

STRENGTH_BITS = 7
TRIAL_ROWS = 2 * wiener.BAND  # The encoder tries the filter on so many at a time, to save memory.


def taps_of(plane: int) -> np.ndarray:
    if plane == 0:
        return np.array(diamond(0, 4, 8) + diamond(0, 2, 64) + diamond(0, 2, 2))
    return np.array(diamond(plane, 3, 16) + diamond(0, 2, 64) + diamond(3 - plane, 1, 32))


def filter_for(planes: np.ndarray, plane: int, tables: str) -> WienerFilter:
    """`planes` are the colour planes and then their strengths, with the margin."""
    weights = table(f"{tables}-filter-{min(plane, 1)}")
    return WienerFilter(planes, plane, planes[len(planes) // 2 + plane], taps_of(plane), weights)


def with_strengths(planes: list[np.ndarray], strengths: list[int]) -> np.ndarray:
    """Stack decoded planes and one plane for each coded strength, of which 0 is no filter."""
    stacked = np.empty((2 * len(planes), *planes[0].shape), np.int16)
    for index, (plane, strength) in enumerate(zip(planes, strengths, strict=True)):
        stacked[index] = plane
        stacked[len(planes) + index] = from_octaves(min(strength, MAX_OCTAVES)) if strength else 0
    return stacked


def natural_strength(original: np.ndarray, decoded: np.ndarray) -> int:
    return to_octaves(2 * np.sqrt(squared_difference(original, decoded) / original.size))


def filtered_luma(original: np.ndarray, decoded: np.ndarray, tables: str) -> np.ndarray:
    planes = with_strengths([decoded], [natural_strength(original, decoded)])
    return apply_wiener(filter_for(with_margin(planes, wiener.MARGIN), 0, tables))


def choose_strengths(originals: np.ndarray, decoded: list[np.ndarray], tables: str) -> list[int]:
    """Return each plane's strength, or 0 where the filter would do harm."""
    strengths = [natural_strength(*pair) for pair in zip(originals, decoded, strict=True)]
    return [
        strengths[plane] * helps(original, decoded, strengths, plane, tables)
        for plane, original in enumerate(originals)
    ]


def helps(
    original: np.ndarray, decoded: list[np.ndarray], strengths: list[int], plane: int, tables: str
) -> bool:
    """Say whether the filter brings one of the decoded planes nearer to its original."""
    error = 0
    for top in range(0, len(original), TRIAL_ROWS):
        band = with_strengths([_rows_with_margin(values, top) for values in decoded], strengths)
        filtered = apply_wiener(filter_for(band, plane, tables))
        error += squared_difference(original[top : top + TRIAL_ROWS], filtered)
    return error < squared_difference(original, decoded[plane])


def _rows_with_margin(plane: np.ndarray, top: int) -> np.ndarray:
    rows = np.arange(top - wiener.MARGIN, min(top + TRIAL_ROWS, len(plane)) + wiener.MARGIN)
    return np.pad(plane.take(rows, 0, mode="clip"), ((0, 0), (wiener.MARGIN,) * 2), "edge")


def filter_planes(planes: np.ndarray, zoom: int, tables: str) -> np.ndarray:
    """Filter planes from `with_strengths` that have a margin, and return the colour planes."""
    margin, colours = wiener.MARGIN * zoom, len(planes) // 2
    result = planes[:colours, margin:-margin, margin:-margin].copy()
    # A zoomed image is zoom * zoom interleaved ones, each of the scale that the filter knows.
    for down, right in np.ndindex(zoom, zoom):
        phase = np.ascontiguousarray(planes[:, down::zoom, right::zoom])
        for plane in range(colours):
            result[plane, down::zoom, right::zoom] = apply_wiener(filter_for(phase, plane, tables))
    return result
