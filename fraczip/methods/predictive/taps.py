"""What a sample's prediction, and its expected error, are weighted sums of.

The stream holds a weight for each *feature*, which is a fixed sum of *taps*. For the prediction, a
feature is a neighbour less an anchor in the same plane, so a flat area is predicted exactly
whatever the weights. For the *scale*, the expected absolute error, it is a ring of nearby errors.
"""

from typing import NamedTuple

import numpy as np

from fraczip.methods.predictive.buffer import BORDER, TileBuffer
from fraczip.native.arena import Arena, pin, view, zeros

WEIGHT_BITS = 12  # A prediction's weights are in units of 2**-12.
SCALE_WEIGHT_BITS = 10
SERIAL = BORDER  # The first taps lie in the sample's own row, so they cannot be summed ahead.

# Offsets (down, right), the nearest first.
_SQUARE = [(y, x) for y in range(-BORDER, BORDER + 1) for x in range(-BORDER, BORDER + 1)]
_BY_DISTANCE = sorted(_SQUARE, key=lambda offset: offset[0] ** 2 + offset[1] ** 2)
WEST, CENTRE = (0, -1), (0, 0)
CAUSAL = np.array([offset for offset in _BY_DISTANCE if offset < CENTRE and offset != WEST])
AROUND = np.array(_BY_DISTANCE[1:])
WEST_IN_AROUND = _BY_DISTANCE.index(WEST) - 1
OWN_BITS, EARLIER_BITS = 5, 5  # A plane uses fewer than 2**5 of each list.

# A ring's columns: the least and the most squared distance of its taps, and their weight for one
# unit in the stream.
OWN_RINGS = np.array([(2, 2, 16), (4, 4, 16), (5, 5, 8), (8, 10, 4), (13, 17, 4)])
EARLIER_RINGS = np.array([(0, 0, 16), (1, 1, 8), (2, 4, 4)])
NEAR = np.array(_BY_DISTANCE[:13])  # The taps that those of an earlier plane hold.
NEAREST_UNIT = 32  # West and north are features of their own.
CONSTANT_UNIT = 256  # A sixty-fourth of a sample's unit.
MOST_TAPS = 128  # Of either kind, in the third plane.


class Basis(NamedTuple):
    offsets: np.ndarray  # int64 (taps,): in the buffer. The serial ones come first.
    factors: np.ndarray  # int64 (features, MOST_TAPS): each feature's factor for each tap.


def prediction_basis(arena: Arena, buffer: TileBuffer, plane: int, own: int, earlier: int) -> Basis:
    """The features are `own` neighbours, and `earlier` ones in each plane that came before."""
    basis, count = _empty_basis(arena, own + plane * earlier), SERIAL
    for feature in range(own):
        count = _add_tap(basis, count, feature, _offset(buffer, 0, CAUSAL[feature]), 1)
        count = _add_tap(basis, count, feature, -1, -1)
    for feature in range(own, len(basis.factors)):
        back, tap = divmod(feature - own, earlier)
        count = _add_tap(basis, count, feature, _offset(buffer, back + 1, AROUND[tap]), 1)
        count = _add_tap(basis, count, feature, -(back + 1) * buffer.plane_size, -1)
    return Basis(view(basis.offsets, 0, count), basis.factors)


def scale_basis(arena: Arena, buffer: TileBuffer, plane: int) -> Basis:
    """The offsets count from the sample's error. The last feature is the constant, with no tap."""
    basis = _empty_basis(arena, scale_features(plane))
    count = _add_tap(basis, SERIAL, 0, -1, NEAREST_UNIT)
    count, feature = _add_tap(basis, count, 1, -buffer.stride, NEAREST_UNIT), 2
    for back in range(plane + 1):
        rings, taps = (EARLIER_RINGS, NEAR) if back else (OWN_RINGS, CAUSAL)
        for ring in range(len(rings)):
            for tap in range(len(taps)):
                down, right = taps[tap, 0], taps[tap, 1]
                if rings[ring, 0] <= down * down + right * right <= rings[ring, 1]:
                    offset = _offset(buffer, back, taps[tap])
                    count = _add_tap(basis, count, feature, offset, rings[ring, 2])
            feature += 1
    return Basis(view(basis.offsets, 0, count), basis.factors)


def scale_features(plane: int) -> int:
    return 2 + len(OWN_RINGS) + plane * len(EARLIER_RINGS) + 1


def _offset(buffer: TileBuffer, planes_back: int, tap: np.ndarray) -> int:
    return tap[0] * buffer.stride + tap[1] - planes_back * buffer.plane_size


def _empty_basis(arena: Arena, features: int) -> Basis:
    offsets = zeros(arena, MOST_TAPS, np.int64)
    for tap in range(SERIAL):
        offsets[tap] = -1 - tap
    return pin(arena, Basis(offsets, zeros(arena, (features, MOST_TAPS), np.int64)))


def _add_tap(basis: Basis, count: int, feature: int, offset: int, factor: int) -> int:
    """Add a tap to a feature, and to the `count` offsets if it is new. Return their count."""
    tap = 0
    while tap < count and basis.offsets[tap] != offset:
        tap += 1
    basis.offsets[tap], basis.factors[feature, tap] = offset, factor
    return max(count, tap + 1)
