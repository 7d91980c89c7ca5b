"""The encoder's decisions: k-means over blocks, whose centres are least-squares predictors.

The idea is that of Matsuda's minimum-rate predictors. `rounds.py` has the cost that is lowered.
"""

from typing import NamedTuple

import numpy as np

from fraczip.methods.predictive import taps
from fraczip.methods.predictive.buffer import (
    BLOCK,
    FRACTION_BITS,
    TileBuffer,
    blocks_along,
    error_shift,
    errors_of,
    extend_plane,
    position,
    shifted,
)
from fraczip.methods.predictive.classes import Classes
from fraczip.methods.predictive.rounds import AREA, NO_ANCHOR, Pass, Regression, Round, run_rows
from fraczip.native.arena import HEAP

# A class pays for its weights with about so many blocks, and a weight with so many samples.
BLOCKS_PER_CLASS, SAMPLES_PER_WEIGHT = 150, 100
# Halving a weight's step costs a bit, and stops paying at this many of its standard errors.
STEP_IN_ERRORS = 2.9
WEIGHT_PRIOR = 30.0  # One over the variance that a weight is expected to have.
MAX_WEIGHT = 1 << 20  # As coded. Only a degenerate fit comes near it.
LABEL_SHARE = 0.5  # Only about this share of the labels differ from their neighbours'.
FIRST_SCALE_WEIGHTS = (7, 7, 6, 4, 4, 3, 2)  # They add up to about one.
ROWS_PER_CALL = 16  # Of blocks.


class Effort(NamedTuple):
    classes: int
    grey_taps: int  # The neighbours that the first plane reads.
    own_taps: int  # Those that a later plane reads of itself,
    earlier_taps: int  # and of each plane before it.
    steps: tuple[int, ...]  # Each round works on every n-th block.


EFFORTS = (
    Effort(2, 11, 5, 8, (8,)),
    Effort(4, 11, 9, 8, (4, 4)),
    Effort(8, 17, 11, 8, (4, 3, 2)),
    Effort(12, 19, 11, 12, (4, 4, 3, 2, 1)),
    Effort(16, 23, 11, 12, (3, 3, 3, 2, 2, 1, 1)),
    Effort(20, 23, 17, 20, (3,) * 4 + (2,) * 2 + (1,) * 2),
    Effort(32, 29, 19, 20, (2,) * 6 + (1,) * 3),
    Effort(40, 29, 23, 20, (2,) * 10 + (1,) * 5),
    Effort(48, 31, 23, 24, (2,) * 12 + (1,) * 12),
)


def fit_classes(effort: Effort, buffer: TileBuffer, plane: int, maxval: int) -> Classes:
    counted = _counted(buffer, plane)
    samples = int(np.count_nonzero(counted))
    count = min(max(samples // (AREA * BLOCKS_PER_CLASS), 1), effort.classes)
    affordable = samples // (SAMPLES_PER_WEIGHT * (plane + 1)) + 2
    own = min(effort.own_taps if plane else effort.grey_taps, affordable)
    earlier = min(effort.earlier_taps, affordable) if plane else 0
    work = _new_round(buffer, plane, maxval, counted, count, own, earlier)

    _run(buffer, work, Pass(1, 0, relabels=False, adds=False))
    work.labels[:] = _by_energy(buffer, work, count)
    for number, step in enumerate((effort.steps[0], *effort.steps)):
        step = step if count > 1 else 1
        _run(buffer, work, Pass(step, number, relabels=number > 0, adds=True))
        shifts, weights, scale_weights = _solve(work)
    if count > 1:
        _run(buffer, work, Pass(1, 0, relabels=True, adds=False))
    used, labels = np.unique(work.labels, return_inverse=True)
    labels = labels.reshape(work.labels.shape).astype(np.uint8)
    return Classes(own, earlier, shifts[used], weights[used], scale_weights[used], labels)


def _counted(buffer: TileBuffer, plane: int) -> np.ndarray:
    """Leave out the first row, which has its own predictor, and repeated samples."""
    neighbours = [(0, -1), (0, -2), (-1, -1), (-1, 0), (-1, 1), (-2, 0)]

    def varies(before: int | None) -> np.ndarray:
        def at(*tap: int) -> np.ndarray:
            own = shifted(buffer, plane, *tap)
            return own if before is None else own - shifted(buffer, before, *tap)

        centre, result = at(), np.zeros((buffer.height, buffer.width), bool)
        for tap in neighbours:
            result |= at(*tap) != centre
        return result

    matters = varies(None) & varies(plane - 1) if plane else varies(None)
    matters[0] = False
    return _by_block(matters.view(np.uint8))


def _by_block(plane: np.ndarray) -> np.ndarray:
    rows, columns = map(blocks_along, plane.shape)
    whole = np.zeros((rows * BLOCK, columns * BLOCK), plane.dtype)
    whole[: plane.shape[0], : plane.shape[1]] = plane
    blocks = whole.reshape(rows, BLOCK, columns, BLOCK).swapaxes(1, 2)
    return np.ascontiguousarray(blocks).reshape(rows, columns, AREA)


def _new_round(
    buffer: TileBuffer,
    plane: int,
    maxval: int,
    counted: np.ndarray,
    count: int,
    own: int,
    earlier: int,
) -> Round:
    """Every class starts with the mean of west and north, moved as the plane before moves."""
    unit = 2.0 ** (FRACTION_BITS - error_shift(maxval))
    basis = taps.prediction_basis(HEAP, buffer, plane, own, earlier)
    prediction = _new_regression(basis, count, 1.0, {0: 1, -1: -1})
    prediction.weights[:, 0] = 0.5
    prediction.weights[:, own : own + 2] = -0.5
    per_unit = 2.0**-taps.SCALE_WEIGHT_BITS / unit
    scale = _new_regression(taps.scale_basis(HEAP, buffer, plane), count, per_unit, {})
    scale.constants[-2] = per_unit * taps.CONSTANT_UNIT  # The last row is the target.
    scale.weights[:, : len(FIRST_SCALE_WEIGHTS)] = FIRST_SCALE_WEIGHTS
    labels, errors = np.zeros(counted.shape[:2], np.uint8), np.zeros(AREA, np.float32)
    return Round(plane, unit, counted, labels, np.zeros(count), errors, prediction, scale)


def _new_regression(
    basis: taps.Basis, count: int, unit: float, target: dict[int, int]
) -> Regression:
    """The target, like each feature here, is the factor of each tap by the tap's offset."""
    rows = [{basis.offsets[tap]: row[tap] for tap in np.flatnonzero(row)} for row in basis.factors]
    rows.append(target)
    added = [[offset for offset, factor in row.items() if factor > 0] for row in rows]
    anchors = [next((offset for offset in row if row[offset] < 0), NO_ANCHOR) for row in rows]
    return Regression(
        np.array([offset for offsets in added for offset in offsets], np.int64),
        np.cumsum([0, *map(len, added)]),
        np.array(anchors, np.int64),
        np.array([unit * max(row.values(), default=0) for row in rows], np.float32),
        np.zeros(len(rows), np.float32),
        np.zeros((len(rows), AREA), np.float32),
        np.zeros((count, len(rows) - 1), np.float32),
        np.zeros((count, len(rows), len(rows))),
    )


def _by_energy(buffer: TileBuffer, work: Round, count: int) -> np.ndarray:
    """Return first labels: equally many blocks for each class, in order of their energy."""
    errors = errors_of(buffer, work.plane)
    energy = (_by_block(errors) * work.counted).sum(axis=2, dtype=np.int64)
    busy = np.sort(energy[energy > 0])
    bounds = busy[np.arange(1, count) * len(busy) // count] if len(busy) else busy
    return np.searchsorted(bounds, energy)


def _run(buffer: TileBuffer, work: Round, plan: Pass) -> None:
    work.prediction.moments[:] = work.scale.moments[:] = 0
    shares = (
        np.bincount(work.labels.ravel(), minlength=len(work.label_bits)) + 1
    ) / work.labels.size
    work.label_bits[:] = -LABEL_SHARE * np.log2(shares)
    for y in range(0, len(work.labels), ROWS_PER_CALL):
        run_rows(buffer, work, plan, y, min(y + ROWS_PER_CALL, len(work.labels)))
    extend_plane(buffer, position(buffer, work.plane, 0, 0) + buffer.to_errors)


def _solve(work: Round) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Move each class to the centre of its blocks, and return its weights as they are coded."""
    factor = _cholesky(work.prediction.moments, WEIGHT_PRIOR)
    sharpness = np.log2(np.diagonal(factor, axis1=1, axis2=2)[:, :-1]).mean(axis=1)
    shifts = np.rint(taps.WEIGHT_BITS + np.log2(STEP_IN_ERRORS) - sharpness)
    shifts = shifts.clip(0, taps.WEIGHT_BITS - 2).astype(np.int64)
    steps = 2.0 ** (shifts - taps.WEIGHT_BITS)
    weights = _nearest_plane(factor, steps, -MAX_WEIGHT)
    work.prediction.weights[:] = weights * steps[:, None]

    scale_weights = _non_negative(work.scale.moments)
    work.scale.weights[:] = scale_weights
    return shifts, weights, scale_weights


def _non_negative(moments: np.ndarray) -> np.ndarray:
    """Return whole weights of at least 0: those that come out negative are held at 0."""
    prior, ones = np.full(moments.shape[:2], 1e-9), np.ones(len(moments))
    for _ in range(2):
        weights = _nearest_plane(_cholesky(moments, prior), ones, -MAX_WEIGHT)
        prior[:, :-1][weights < 0] = 1e12
    return _nearest_plane(_cholesky(moments, prior), ones, 0)


def _cholesky(moments: np.ndarray, prior: float | np.ndarray) -> np.ndarray:
    """The moments are sums in float32, so features that are alike may need a ridge."""
    diagonal, ridge = np.arange(moments.shape[1]), 1e-6
    while True:
        steadied = moments.copy()
        steadied[:, diagonal, diagonal] = moments[:, diagonal, diagonal] * (1 + ridge) + prior
        try:
            return np.linalg.cholesky(steadied)
        except np.linalg.LinAlgError:
            ridge *= 10


def _nearest_plane(factor: np.ndarray, steps: np.ndarray, least: int) -> np.ndarray:
    """Solve backwards, rounding each weight so that those before it make up for that (Babai)."""
    rest = factor[:, -1, :-1] / steps[:, None]
    weights = np.zeros(rest.shape)
    for feature in reversed(range(rest.shape[1])):
        rounded = np.rint(rest[:, feature] / factor[:, feature, feature])
        weights[:, feature] = np.minimum(np.maximum(rounded, least), MAX_WEIGHT)
        rest -= weights[:, feature, None] * factor[:, feature, :-1]
    return weights.astype(np.int64)
