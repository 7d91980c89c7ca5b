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
from fraczip.native.simd import (
    Vector,
    as_int,
    cast,
    clamp,
    concat,
    load,
    permute,
    ramp,
    splat,
    store,
    total,
)
from fraczip.native.threads import run_all

MARGIN = 8  # The planes have so much around them: enough for any tap, and for overhanging blocks.
BLOCK, LANES = 4, 16
WEIGHT_BITS = 10
ACTIVITIES, SHAPES = 6, 17  # A shape is no direction, or one of 8 at one of 2 coherences.
CLASSES = ACTIVITIES * SHAPES
# A direction, by the nearest axis (none, the sine's or the cosine's) and the signs of the two.
DIRECTIONS = np.array([5, 7, 3, 1, 6, 6, 2, 2, 4, 0, 4, 0])
BAND = 128  # One call of the kernel takes so many rows.

# A tap's columns: the planes of its neighbours and of its centre, the offset of one neighbour,
# and the clip in quarters of the strength.
SOURCE, CENTRE, DOWN, RIGHT, CLIP = range(5)


class WienerFilter(NamedTuple):
    planes: np.ndarray  # int16, with the margin.
    own: int  # The plane to filter.
    guide: int  # The plane of strengths, read at each block's first pixel; 0 leaves it alone.
    taps: np.ndarray
    weights: np.ndarray  # int16 (CLASSES, taps).
    margin: int = MARGIN  # It may be wider than is needed.


class FlatTaps(NamedTuple):
    """A filter's planes in one row, and its taps as distances along that."""

    samples: np.ndarray
    stride: int
    taps: np.ndarray  # Rows of (centre, one neighbour, the opposite one, clip).


def flatten(setup: WienerFilter) -> FlatTaps:
    taps, area, stride = setup.taps.T, setup.planes[0].size, setup.planes.shape[2]
    source, offset = taps[SOURCE] * area, taps[DOWN] * stride + taps[RIGHT]
    columns = taps[CENTRE] * area, source + offset, source - offset, taps[CLIP]
    return FlatTaps(setup.planes.reshape(-1), stride, np.stack(columns, axis=1))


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
    out = np.empty((-(-height // BLOCK) * BLOCK, -(-width // LANES) * LANES), np.int16)
    flat = flatten(setup)
    run_all(lambda top: _filter_band(setup, flat, top, out), range(0, height, BAND))
    return out[:height, :width]


@inline
def strength_at(setup: WienerFilter, y: int, x: int) -> int:
    inside = x < setup.planes.shape[2] - setup.margin
    return as_int(setup.planes[setup.guide, y, x]) if inside else 0


def block_class(setup: WienerFilter, y: int, x: int) -> int:
    """Classify a block by the structure tensor of the 8x6 pixels around it."""
    strength, planes, own = strength_at(setup, y, x), setup.planes, setup.own
    if strength <= 0:
        return 0
    xx = yy = xy = splat(np.int32(0), 8)
    for row in range(y - 1, y + BLOCK + 1):
        across = load(planes, (own, row, x - 1), 8) - load(planes, (own, row, x - 3), 8)
        down = load(planes, (own, row + 1, x - 2), 8) - load(planes, (own, row - 1, x - 2), 8)
        gx, gy = cast(across, np.int32), cast(down, np.int32)
        xx, yy, xy = xx + gx * gx, yy + gy * gy, xy + gx * gy
    energy, cosine, sine = as_int(total(xx + yy)), as_int(total(xx - yy)), 2 * total(xy)
    # From here on there is no division and no branch, which would take most of the time.
    activity = 0
    for threshold in range(1, ACTIVITIES):
        activity += energy >= (strength * strength) << (2 * threshold - 1)
    coherence = cosine * cosine + sine * sine
    # (cosine, sine) points at twice the gradient's angle; 12/29 is tan(22.5 degrees).
    is_axial, is_diagonal = 29 * abs(sine) < 12 * abs(cosine), 29 * abs(cosine) < 12 * abs(sine)
    direction = DIRECTIONS[8 * is_axial + 4 * is_diagonal + 2 * (sine > 0) + (cosine > 0)]
    shape = 1 + direction + 8 * (8 * coherence > 5 * energy * energy)
    return activity * SHAPES + shape * (5 * coherence > energy * energy)


@inline
def per_block(a: int, b: int, c: int, d: int) -> Vector:
    """Spread the values of four blocks over their columns."""
    left = concat(splat(np.int32(a), BLOCK), splat(np.int32(b), BLOCK))
    return concat(left, concat(splat(np.int32(c), BLOCK), splat(np.int32(d), BLOCK)))


@inline
def strengths_at(setup: WienerFilter, y: int, x: int) -> Vector:
    a, b = strength_at(setup, y, x), strength_at(setup, y, x + 4)
    return per_block(a, b, strength_at(setup, y, x + 8), strength_at(setup, y, x + 12))


@inline
def two_rows(flat: FlatTaps, at: int) -> Vector:
    return concat(load(flat.samples, at, LANES), load(flat.samples, at + flat.stride, LANES))


@inline
def bounds_of(flat: FlatTaps, tap: int, strengths: Vector) -> Vector:
    bounds = cast(clamp((strengths * flat.taps[tap, 3]) >> 2, 0, PEAK), np.int16)
    return concat(bounds, bounds)


@inline
def features(flat: FlatTaps, tap: int, at: int, bounds: Vector) -> Vector:
    """Return a tap's features for sixteen pixels and the sixteen below them."""
    centre = two_rows(flat, at + flat.taps[tap, 0])
    ahead = two_rows(flat, at + flat.taps[tap, 1]) - centre
    behind = two_rows(flat, at + flat.taps[tap, 2]) - centre
    return clamp(ahead, -bounds, bounds) + clamp(behind, -bounds, bounds)


@kernel
def _filter_band(setup: WienerFilter, flat: FlatTaps, top: int, out: np.ndarray) -> None:
    weights = setup.weights
    for row in range(top, min(top + BAND, out.shape[0]), BLOCK):
        for column in range(0, out.shape[1], LANES):
            y, x = row + setup.margin, column + setup.margin
            a, b = block_class(setup, y, x), block_class(setup, y, x + 4)
            c, d = block_class(setup, y, x + 8), block_class(setup, y, x + 12)
            strengths, at = strengths_at(setup, y, x), y * flat.stride + x
            upper = lower = splat(np.int32(1 << (WEIGHT_BITS - 1)), 32)
            for tap in range(flat.taps.shape[0]):
                weight = per_block(
                    weights[a, tap], weights[b, tap], weights[c, tap], weights[d, tap]
                )
                both, bounds = concat(weight, weight), bounds_of(flat, tap, strengths)
                upper += both * cast(features(flat, tap, at, bounds), np.int32)
                lower += both * cast(features(flat, tap, at + 2 * flat.stride, bounds), np.int32)
            for step, changes in enumerate((upper, lower)):
                start = setup.own * setup.planes[0].size + at + 2 * step * flat.stride
                pixels = clamp(
                    cast(two_rows(flat, start), np.int32) + (changes >> WEIGHT_BITS), 0, PEAK
                )
                store(out, (row + 2 * step, column), permute(pixels, ramp(LANES)))
                store(out, (row + 2 * step + 1, column), permute(pixels, ramp(LANES) + LANES))
