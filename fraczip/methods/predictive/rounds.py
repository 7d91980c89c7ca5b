"""One round of the fit: label each block, and add it to its class's normal equations.

A sample with the error e and the scale s is taken to cost what Student's t with five degrees of
freedom says: log s + 3 log(1 + e² / (SPREAD s²)). Least squares with the weight
6 / (SPREAD s² + e²) lowers that cost. A block's 64 samples are one vector.
"""

import math
from typing import NamedTuple

import numpy as np

from fraczip.methods.predictive.buffer import BLOCK, MAX_ERROR, TileBuffer, position
from fraczip.native import inline, kernel
from fraczip.native.simd import (
    Vector,
    as_int,
    cast,
    concat,
    load,
    minimum,
    reinterpret,
    splat,
    store,
    total,
)

AREA = BLOCK * BLOCK
NO_ANCHOR = 0
SPREAD = 5.55  # With this, s is the mean absolute error.
SCALE_FLOOR = 0.12  # Under a smaller scale a sample could cost negative bits.
OUTLIER = 6.0  # The scale is fitted to errors of at most so many times itself.
LABEL_BITS_SAVED = 1.2  # By each neighbouring block that has the same label.


class Regression(NamedTuple):
    """A weighted sum of features that is fitted to a target, which is the last row of `block`."""

    # A row of `block` is (the sum of its taps - its anchor) * its factor + its constant.
    offsets: np.ndarray  # int64 (taps,): those of one row after the other's.
    firsts: np.ndarray  # int64 (features + 2,): where each row's offsets start.
    anchors: np.ndarray  # int64 (features + 1,): an offset, or NO_ANCHOR in every row.
    factors: np.ndarray  # float32 (features + 1,)
    constants: np.ndarray  # float32 (features + 1,)
    block: np.ndarray  # float32 (features + 1, AREA)
    weights: np.ndarray  # float32 (classes, features)
    moments: np.ndarray  # float64 (classes, features + 1, features + 1), the lower triangle.


class Round(NamedTuple):
    plane: int
    error_unit: float  # So many of the buffer's error units make one unit of a sample.
    counted: np.ndarray  # uint8 (block rows, block columns, AREA): whether a sample matters.
    labels: np.ndarray  # uint8 (block rows, block columns)
    label_bits: np.ndarray  # float64 (classes,)
    errors: np.ndarray  # float32 (AREA,): scratch.
    prediction: Regression
    scale: Regression


class Pass(NamedTuple):
    step: int  # It works on every n-th block,
    phase: int  # and this says on which.
    relabels: bool
    adds: bool


@kernel
def run_rows(buffer: TileBuffer, work: Round, plan: Pass, first: int, end: int) -> None:
    for y in range(first, end):
        for x in range((y + plan.phase) % plan.step, work.labels.shape[1], plan.step):
            _run_block(buffer, work, plan, y, x)


def _run_block(buffer: TileBuffer, work: Round, plan: Pass, y: int, x: int) -> None:
    prediction, scale = work.prediction, work.scale
    at = position(buffer, work.plane, BLOCK * y, BLOCK * x)
    _gather(buffer, prediction, at)
    if plan.relabels or plan.adds:
        _gather(buffer, scale, at + buffer.to_errors)
    label = _best_label(work, y, x) if plan.relabels else as_int(work.labels[y, x])
    work.labels[y, x] = label
    errors = abs(_errors(prediction, label))
    store(work.errors, 0, minimum(errors * work.error_unit + 0.5, MAX_ERROR))
    for row in range(BLOCK):
        rounded = cast(load(work.errors, BLOCK * row, BLOCK), np.int32)
        store(buffer.cells, at + buffer.to_errors + row * buffer.stride, rounded)
    if plan.adds:
        counted = cast(load(work.counted, (y, x, 0), AREA), np.float32)
        scales = _weighted_sum(scale, label) + SCALE_FLOOR
        squares = scales * scales
        _add_moments(prediction, label, 6 * counted / (SPREAD * squares + errors * errors))
        store(scale.block, (len(scale.block) - 1, 0), minimum(errors, OUTLIER * scales))
        _add_moments(scale, label, counted / squares)


def _gather(buffer: TileBuffer, regression: Regression, at: int) -> None:
    cells, stride, offsets = buffer.cells, buffer.stride, regression.offsets
    anchor, anchor_offset = splat(np.int32(0), AREA), NO_ANCHOR
    for row in range(len(regression.block)):
        if regression.anchors[row] != anchor_offset:
            anchor_offset = regression.anchors[row]
            anchor = _block_at(cells, at + anchor_offset, stride)
        sums = -anchor
        for tap in range(regression.firsts[row], regression.firsts[row + 1]):
            sums += _block_at(cells, at + offsets[tap], stride)
        values = cast(sums, np.float32) * regression.factors[row] + regression.constants[row]
        store(regression.block, (row, 0), values)


@inline
def _block_at(cells: np.ndarray, at: int, stride: int) -> Vector:
    upper = concat(_two_rows(cells, at, stride), _two_rows(cells, at + 2 * stride, stride))
    at += 4 * stride
    lower = concat(_two_rows(cells, at, stride), _two_rows(cells, at + 2 * stride, stride))
    return concat(upper, lower)


@inline
def _two_rows(cells: np.ndarray, at: int, stride: int) -> Vector:
    first, second = load(cells, at, BLOCK), load(cells, at + stride, BLOCK)
    return concat(cast(first, np.int32), cast(second, np.int32))


@inline
def _weighted_sum(regression: Regression, label: int) -> Vector:
    sums = splat(np.float32(0), AREA)
    for feature in range(regression.weights.shape[1]):
        sums += load(regression.block, (feature, 0), AREA) * regression.weights[label, feature]
    return sums


@inline
def _errors(prediction: Regression, label: int) -> Vector:
    target = load(prediction.block, (len(prediction.block) - 1, 0), AREA)
    return target - _weighted_sum(prediction, label)


def _best_label(work: Round, y: int, x: int) -> int:
    labels = work.labels
    best, least = 0, math.inf
    for label in range(len(work.label_bits)):
        alike = (
            (x > 0 and labels[y, x - 1] == label)
            + (y > 0 and labels[y - 1, x] == label)
            + (x + 1 < labels.shape[1] and labels[y, x + 1] == label)
            + (y + 1 < labels.shape[0] and labels[y + 1, x] == label)
        )
        bits = _block_bits(work, label, y, x) + work.label_bits[label] - LABEL_BITS_SAVED * alike
        if bits < least:
            best, least = label, bits
    return best


@inline
def _block_bits(work: Round, label: int, y: int, x: int) -> float:
    """The cost is 3 log(SPREAD s² + e²) - 5 log s, but for a constant."""
    errors = _errors(work.prediction, label)
    store(work.errors, 0, errors * errors)
    scales = _weighted_sum(work.scale, label) + SCALE_FLOOR
    bits = 3 * _log2(SPREAD * scales * scales + load(work.errors, 0, AREA)) - 5 * _log2(scales)
    return total(bits * cast(load(work.counted, (y, x, 0), AREA), np.float32))


@inline
def _log2(values: Vector) -> Vector:
    """A float's bits are nearly its logarithm; a parabola in the mantissa corrects them."""
    bits = reinterpret(values, np.int32)
    mantissa = cast(bits & 0x7FFFFF, np.float32) * 2.0**-23
    return cast(bits - (127 << 23), np.float32) * 2.0**-23 + 0.3466 * mantissa * (1 - mantissa)


def _add_moments(regression: Regression, label: int, importance: Vector) -> None:
    block, moments = regression.block, regression.moments
    for row in range(len(block)):
        weighted = load(block, (row, 0), AREA) * importance
        for column in range(row + 1):
            moments[label, row, column] += total(weighted * load(block, (column, 0), AREA))
