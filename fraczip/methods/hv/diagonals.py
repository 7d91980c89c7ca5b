"""Where to cut a cell so that its edges run diagonally through the parts, as in Fisher's Figure 11.

Such a part looks the same at every scale, so a larger cell is likely to cover it. A cut is scored
by the variance that it explains if each part is either a step along one of its two diagonals, or
has no edge and is a plane.
"""

from typing import NamedTuple

import numpy as np

from fraczip.methods.hv.cuts import forced_margin, rectangle_of
from fraczip.methods.pifs.maps import HEIGHT, WIDTH
from fraczip.native import kernel


class CutLimits(NamedTuple):
    min_side: int
    max_side: int  # A cell with a longer side must be cut across it.
    free_cuts: int  # If 0, a cut lies in the middle.


class DiagonalCuts(NamedTuple):
    """Each cell's best horizontal and vertical cut, as (cells, 2)."""

    positions: np.ndarray  # It is 0 where no cut is allowed.
    scores: np.ndarray


class LineSums(NamedTuple):
    """A cell's lines: its rows for a horizontal cut, and its columns for a vertical one."""

    running: np.ndarray  # This is the sum of a line's first samples, by line and count.
    moments: np.ndarray  # Each sample is weighted by twice its distance from its line's middle.


def diagonal_cuts(plane: np.ndarray, cells: np.ndarray, limits: CutLimits) -> DiagonalCuts:
    longest = cells[:, [HEIGHT, WIDTH]].max(initial=0)
    sums = LineSums(np.zeros((longest, longest + 1)), np.empty(longest))
    cuts = DiagonalCuts(np.zeros((len(cells), 2), np.int32), np.zeros((len(cells), 2)))
    _find_cuts(plane, cells, limits, sums, cuts)
    return cuts


@kernel
def _find_cuts(
    plane: np.ndarray, cells: np.ndarray, limits: CutLimits, sums: LineSums, cuts: DiagonalCuts
) -> None:
    for index in range(cells.shape[0]):
        top, left, height, width = rectangle_of(cells[index])
        is_forced = max(height, width) > limits.max_side
        for axis in range(2):
            side, length = (width, height) if axis else (height, width)
            if side <= limits.max_side if is_forced else side < 2 * limits.min_side:
                continue
            for line in range(side):
                sums.moments[line] = 0
                for i in range(length):
                    sample = plane[top + i, left + line] if axis else plane[top + line, left + i]
                    sums.running[line, i + 1] = sums.running[line, i] + sample
                    sums.moments[line] += sample * (2 * i + 1 - length)
            first = last = side // 2
            if limits.free_cuts:
                first = forced_margin(side, limits.min_side) if is_forced else limits.min_side
                last = side - first
            position, score = _best_cut(sums, side, length, first, last)
            cuts.positions[index, axis], cuts.scores[index, axis] = position, score


def _best_cut(sums: LineSums, side: int, length: int, first: int, last: int) -> tuple[int, float]:
    mean = 0.0
    for line in range(side):
        mean += sums.running[line, length] / (side * length)
    best, most = side // 2, 0.0
    for position in range(first, last + 1):
        explained = _explained(sums, 0, position, length, mean)
        explained += _explained(sums, position, side - position, length, mean)
        # Thin ranges have few good domains, so even cuts across the longer side are preferred. The
        # powers were found by trial.
        balance = position * (side - position) / (side * side)
        score = (explained + 1) ** 4 * balance**2 * side
        if score > most:
            best, most = position, score
    return best, most


def _explained(sums: LineSums, start: int, lines: int, length: int, mean: float) -> float:
    """Return how much of a part's squared distance from the cell's mean its best model explains."""
    total = across = along = falling = rising = 0.0
    beside = 0  # This many samples lie wholly on one side of a diagonal.
    for line in range(lines):
        running = sums.running[start + line]
        whole = running[length]
        total += whole - mean * length
        across += whole * (2 * line + 1 - lines)
        along += sums.moments[start + line]
        growing, shrinking = line * length // lines, (lines - 1 - line) * length // lines
        falling += running[growing] - (whole - running[length - shrinking])
        rising += running[shrinking] - (whole - running[length - growing])
        beside += growing
    area = lines * length
    slopes = across * across / max(lines * lines - 1, 1) + along * along / max(length**2 - 1, 1)
    step = max(falling * falling, rising * rising) / max(2 * beside, 1)
    return total * total / area + max(3 * slopes / area, step)
