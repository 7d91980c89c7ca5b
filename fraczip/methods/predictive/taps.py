"""What a sample's prediction, and its expected error, are weighted sums of.

The stream holds a weight for each *feature*, which is a fixed sum of *taps*. For the prediction, a
feature is a neighbour less an anchor in the same plane, so a flat area is predicted exactly
whatever the weights. For the *scale*, the expected absolute error, it is a ring of nearby errors.
"""

from typing import NamedTuple

import numpy as np

from fraczip.methods.predictive.buffer import BORDER, TileBuffer

WEIGHT_BITS = 12  # A prediction's weights are in units of 2**-12.
SCALE_WEIGHT_BITS = 10
SERIAL = BORDER  # The first taps lie in the sample's own row, so they cannot be summed ahead.

# Offsets (down, right), the nearest first.
_SQUARE = [(y, x) for y in range(-BORDER, BORDER + 1) for x in range(-BORDER, BORDER + 1)]
_BY_DISTANCE = sorted(_SQUARE, key=lambda offset: offset[0] ** 2 + offset[1] ** 2)
WEST, CENTRE = (0, -1), (0, 0)
CAUSAL = [offset for offset in _BY_DISTANCE if offset < CENTRE and offset != WEST]
AROUND = _BY_DISTANCE[1:]
OWN_BITS, EARLIER_BITS = 5, 5  # A plane uses fewer than 2**5 of each list.

# Each ring is a set of squared distances, with the weight of its taps for one unit in the stream.
OWN_RINGS = (({2}, 16), ({4}, 16), ({5}, 8), ({8, 9, 10}, 4), ({13, 16, 17}, 4))
EARLIER_RINGS = (({0}, 16), ({1}, 8), ({2, 4}, 4))
NEAREST_UNIT = 32  # West and north are features of their own.
CONSTANT_UNIT = 256  # A sixty-fourth of a sample's unit.

Feature = dict[int, int]  # The factor of each tap, by the tap's offset in the buffer.


class Basis(NamedTuple):
    features: list[Feature]
    offsets: np.ndarray  # int64 (taps,)
    factors: np.ndarray  # int64 (features, taps + 1). The last column is a constant term.


def prediction_basis(buffer: TileBuffer, plane: int, own: int, earlier: int) -> Basis:
    """The features are `own` neighbours, and `earlier` ones in each plane that came before."""
    features = [{_offset(buffer, 0, tap): 1, -1: -1} for tap in CAUSAL[:own]]
    for back in range(1, plane + 1):
        centre = _offset(buffer, back, CENTRE)
        features += [{_offset(buffer, back, tap): 1, centre: -1} for tap in AROUND[:earlier]]
    return _basis(features, 0)


def scale_basis(buffer: TileBuffer, plane: int) -> Basis:
    """The offsets count from the sample's error. The last feature is the constant."""
    features = [{-1: NEAREST_UNIT}, {-buffer.stride: NEAREST_UNIT}]
    for back in range(plane + 1):
        taps = _BY_DISTANCE if back else CAUSAL
        for distances, unit in EARLIER_RINGS if back else OWN_RINGS:
            ring = [(y, x) for y, x in taps if y * y + x * x in distances]
            features.append({_offset(buffer, back, tap): unit for tap in ring})
    return _basis([*features, {}], CONSTANT_UNIT)


def scale_features(plane: int) -> int:
    return 2 + len(OWN_RINGS) + plane * len(EARLIER_RINGS) + 1


def _offset(buffer: TileBuffer, planes_back: int, tap: tuple[int, int]) -> int:
    return tap[0] * buffer.stride + tap[1] - planes_back * buffer.plane_size


def _basis(features: list[Feature], constant: int) -> Basis:
    serial = range(-1, -SERIAL - 1, -1)
    offsets = list(dict.fromkeys([*serial, *(tap for feature in features for tap in feature)]))
    columns = {offset: column for column, offset in enumerate(offsets)}
    factors = np.zeros((len(features), len(offsets) + 1), np.int64)
    for row, feature in zip(factors, features, strict=True):
        row[[columns[tap] for tap in feature]] = list(feature.values())
        row[-1] = 0 if feature else constant
    return Basis(features, np.array(offsets, np.int64), factors)
