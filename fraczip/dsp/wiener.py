"""The Wiener filter: a least-squares estimate of the original from a decoded pixel's neighbours.

    result = pixel + sum over taps of weight[class, tap] * feature[tap]

A feature is the difference between a pair of opposite neighbours and the centre, each clipped so
that a real edge is not smeared. Each 4x4 block has a class, from the direction, coherence and
size of its gradients. Clips and classes scale with a *strength*, which follows the coding error,
so one trained table serves every quality.
"""

from typing import NamedTuple

import numpy as np

from fraczip.dsp.colour import PEAK
from fraczip.native import inline, kernel
from fraczip.native.arena import Arena, pin, view, with_arena, zeros
from fraczip.native.simd import (
    Vector,
    cast,
    clamp,
    concat,
    dot_pairs,
    evens,
    load,
    odds,
    permute,
    ramp,
    reinterpret,
    select,
    splat,
    store,
)
from fraczip.native.threads import run_all

MARGIN = 8  # The planes have so much around them: enough for any tap, and for overhanging blocks.
BLOCK, LANES = 4, 16
ABREAST, PAIRS = LANES // BLOCK, LANES // 2  # A vector has so many blocks, and pairs of pixels.
WEIGHT_BITS = 10
ACTIVITIES, SHAPES = 6, 17  # A shape is no direction, or one of 8 at one of 2 coherences.
CLASSES = ACTIVITIES * SHAPES
CLASSIFIED = 8  # So many blocks get their classes at once.
COLUMN_PARITIES = np.array([1, 0, 1, 0, 0, 1, 0, 1], np.int16)
LARGEST_CHANGE = 1 << 14  # It takes any sample past the end of its range, and fits in int16.
BAND = 128  # One call of the kernel takes so many rows.

# A tap's columns: the planes of its neighbours and of its centre, the offset of one neighbour,
# and the clip in quarters of the strength.
SOURCE, CENTRE, DOWN, RIGHT, CLIP = range(5)

Pair = tuple[Vector, Vector]


class WienerFilter(NamedTuple):
    planes: np.ndarray  # int16, with the margin.
    own: int  # The plane to filter.
    strengths: (
        np.ndarray
    )  # Of a plane's shape, and read at each block's first pixel; 0 leaves it alone.
    taps: np.ndarray
    weights: np.ndarray  # int16 (CLASSES, taps).
    margin: int = MARGIN  # It may be wider than is needed.


class Workspace(NamedTuple):
    """A filter's planes in one row, its taps as distances along that, and one row of blocks."""

    samples: np.ndarray
    stride: int
    taps: np.ndarray  # Rows of (centre, one neighbour, the opposite one, clip).
    weights: np.ndarray  # By class. For each tap w, 0, w, 0 and then 0, w, 0, w.
    moments: np.ndarray  # Sums of gx², gy² and gx gy, over six rows and each four columns.
    strengths: np.ndarray
    classes: np.ndarray


def new_workspace(arena: Arena, setup: WienerFilter) -> Workspace:
    planes, taps = setup.planes, zeros(arena, (len(setup.taps), 4), np.int64)
    area, stride = planes[0].size, planes.shape[2]
    for index in range(len(taps)):
        tap = setup.taps[index]
        source, offset = tap[SOURCE] * area, tap[DOWN] * stride + tap[RIGHT]
        taps[index, 0], taps[index, 3] = tap[CENTRE] * area, tap[CLIP]
        taps[index, 1], taps[index, 2] = source + offset, source - offset
    weights = zeros(arena, (CLASSES, 2 * BLOCK * len(taps)), np.int16)
    for number in range(CLASSES):
        for index in range(len(taps)):
            spread = load(COLUMN_PARITIES, 0, 8) * setup.weights[number, index]
            store(weights, (number, 2 * BLOCK * index), spread)
    blocks = ((stride - 2 * setup.margin + BLOCK - 1) // BLOCK + CLASSIFIED - 1) & -CLASSIFIED
    work = Workspace(
        view(planes, 0, planes.size),
        stride,
        taps,
        weights,
        zeros(arena, (3, blocks + ABREAST), np.int32),
        zeros(arena, blocks, np.int32),
        zeros(arena, blocks, np.int32),
    )
    return pin(arena, work)


def diamond(plane: int, radius: int, clip: int) -> list[tuple[int, ...]]:
    """Return the taps within a city-block distance of a pixel, in its own or another plane."""
    return [
        (plane, plane, down, right, clip)
        for down in range(radius + 1)
        for right in range(down - radius, radius - down + 1)
        if down or right > 0
    ]


def apply_wiener(setup: WienerFilter) -> np.ndarray:
    """Return the filtered plane, without the margin."""
    height, width = (length - 2 * setup.margin for length in setup.planes.shape[1:])
    out = np.empty(padded_shape(height, width), np.int16)

    def filter_band(top: int) -> None:
        size = (1 << 16) + 8 * width
        with_arena(size, lambda arena: filter_rows(arena, setup, top, out[top : top + BAND]))

    run_all(filter_band, range(0, height, BAND))
    return out[:height, :width]


def padded_shape(height: int, width: int) -> tuple[int, int]:
    """Return the shape that `filter_rows` needs for so many pixels."""
    return (height + BLOCK - 1) & -BLOCK, (width + LANES - 1) & -LANES


def classify_row(setup: WienerFilter, work: Workspace, y: int) -> None:
    """Find the strengths of a row of blocks, and their classes by the structure tensor of the 8x6
    pixels around each."""
    samples, stride, moments = work.samples, work.stride, work.moments
    for block in range((stride - 2 * setup.margin + BLOCK - 1) // BLOCK):
        work.strengths[block] = setup.strengths[y, setup.margin + BLOCK * block]
    corner = setup.own * setup.planes[0].size + (y - 1) * stride + setup.margin - 2
    for block in range(0, moments.shape[1], ABREAST):
        xx = yy = xy = splat(np.int32(0), PAIRS)
        for row in range(BLOCK + 2):
            at = corner + row * stride + BLOCK * block
            gx = load(samples, at + 1, LANES) - load(samples, at - 1, LANES)
            gy = load(samples, at + stride, LANES) - load(samples, at - stride, LANES)
            xx, yy, xy = xx + dot_pairs(gx, gx), yy + dot_pairs(gy, gy), xy + dot_pairs(gx, gy)
        store(moments, (0, block), evens(xx) + odds(xx))
        store(moments, (1, block), evens(yy) + odds(yy))
        store(moments, (2, block), evens(xy) + odds(xy))
    for block in range(0, len(work.classes), CLASSIFIED):
        store(work.classes, block, _classes_from(work, block))


@inline
def _window(work: Workspace, moment: int, block: int) -> Vector:
    left = load(work.moments, (moment, block), CLASSIFIED)
    return left + load(work.moments, (moment, block + 1), CLASSIFIED)


@inline
def _classes_from(work: Workspace, block: int) -> Vector:
    xx, yy, xy = _window(work, 0, block), _window(work, 1, block), _window(work, 2, block)
    energy, cosine, half_sine = cast(xx + yy, np.int64), cast(xx - yy, np.int64), cast(xy, np.int64)
    strengths, zero = cast(load(work.strengths, block, CLASSIFIED), np.int64), energy & 0
    activity = zero
    for threshold in range(1, ACTIVITIES):
        is_active = energy >= (strengths * strengths) << (2 * threshold - 1)
        activity = select(is_active, zero + threshold * SHAPES, activity)
    coherence, most = cosine * cosine + 4 * (half_sine * half_sine), energy * energy
    # (cosine, sine) points at twice the gradient's angle; 12/29 is tan(22.5 degrees).
    across, along = cast(abs(xy), np.int64) * 2, cast(abs(xx - yy), np.int64)
    diagonal = select(half_sine > 0, zero + 2, 6)
    direction = diagonal + select((half_sine > 0) ^ (cosine > 0), zero + 1, -1)
    direction = select(29 * along < 12 * across, diagonal, direction)
    direction = select(29 * across < 12 * along, select(cosine > 0, zero, 4), direction)
    shape = direction + select(8 * coherence > 5 * most, zero + 9, 1)
    return activity + select(5 * coherence > most, shape, 0)


@inline
def bounds_of(work: Workspace, tap: int, block: int) -> Vector:
    """Return a tap's clip at each of the sixteen columns of four blocks."""
    bounds = clamp((load(work.strengths, block, ABREAST) * work.taps[tap, 3]) >> 2, 0, PEAK)
    return permute(cast(bounds, np.int16), ramp(LANES) >> 2)


@inline
def features(work: Workspace, tap: int, at: int, bounds: Vector) -> Vector:
    """Return a tap's features for sixteen pixels."""
    centre = load(work.samples, at + work.taps[tap, 0], LANES)
    ahead = load(work.samples, at + work.taps[tap, 1], LANES) - centre
    behind = load(work.samples, at + work.taps[tap, 2], LANES) - centre
    return clamp(ahead, -bounds, bounds) + clamp(behind, -bounds, bounds)


@inline
def _weights_at(work: Workspace, block: int, tap: int, parity: int) -> Vector:
    """Return a tap's weights in four blocks, at the even or the odd columns alone."""
    classes, weights, at = work.classes, work.weights, (2 * tap + parity) * BLOCK
    a, b = (
        load(weights, (classes[block], at), BLOCK),
        load(weights, (classes[block + 1], at), BLOCK),
    )
    c, d = (
        load(weights, (classes[block + 2], at), BLOCK),
        load(weights, (classes[block + 3], at), BLOCK),
    )
    return concat(concat(a, b), concat(c, d))


@inline
def _added(sums: Pair, values: Vector, weights: Pair) -> Pair:
    """`dot_pairs` widens and multiplies in one step, so even and odd columns are summed apart."""
    return sums[0] + dot_pairs(values, weights[0]), sums[1] + dot_pairs(values, weights[1])


@inline
def _corrected(work: Workspace, at: int, sums: Pair) -> Vector:
    even = clamp(sums[0] >> WEIGHT_BITS, -LARGEST_CHANGE, LARGEST_CHANGE)
    odd = clamp(sums[1] >> WEIGHT_BITS, -LARGEST_CHANGE, LARGEST_CHANGE)
    changes = reinterpret((even & 0xFFFF) | (odd << 16), np.int16)
    return clamp(load(work.samples, at, LANES) + changes, 0, PEAK)


@kernel
def filter_rows(arena: Arena, setup: WienerFilter, top: int, out: np.ndarray) -> None:
    """Fill `out` with the filtered rows from `top` on."""
    work = new_workspace(arena, setup)
    stride, own = work.stride, setup.own * setup.planes[0].size
    half = splat(np.int32(1 << (WEIGHT_BITS - 1)), PAIRS)
    for row in range(0, out.shape[0], BLOCK):
        y = top + row + setup.margin
        classify_row(setup, work, y)
        for x in range(0, out.shape[1], LANES):
            block, at = x // BLOCK, y * stride + setup.margin + x
            first = second = third = fourth = half, half
            for tap in range(len(work.taps)):
                weights = _weights_at(work, block, tap, 0), _weights_at(work, block, tap, 1)
                bounds = bounds_of(work, tap, block)
                first = _added(first, features(work, tap, at, bounds), weights)
                second = _added(second, features(work, tap, at + stride, bounds), weights)
                third = _added(third, features(work, tap, at + 2 * stride, bounds), weights)
                fourth = _added(fourth, features(work, tap, at + 3 * stride, bounds), weights)
            store(out, (row, x), _corrected(work, own + at, first))
            store(out, (row + 1, x), _corrected(work, own + at + stride, second))
            store(out, (row + 2, x), _corrected(work, own + at + 2 * stride, third))
            store(out, (row + 3, x), _corrected(work, own + at + 3 * stride, fourth))
