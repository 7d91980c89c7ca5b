"""The network's inputs. Most are sizes of residuals: 128 * log2(1 + |residual|)."""

from typing import NamedTuple

import numpy as np

from fraczip.entropy.logistic_mixing import LOGIT_ONE, log2_fixed
from fraczip.jpeg.markers import MAX_COMPONENTS
from fraczip.jpeg.network import INPUT_BITS, LANES
from fraczip.native import inline
from fraczip.native.arena import Arena, pin, zeros
from fraczip.native.simd import (
    Vector,
    as_int,
    cast,
    interleave,
    load,
    reinterpret,
    splat,
    store,
)

# The pairs that are known before a block is coded, and those that are known only at a position.
ADJACENT, WIDE_AND_FIRST, CORNERS_AND_SECOND, USUAL_AND_STEP, OTHER_FREQUENCIES = range(5)
NEXT_HIGHER, HIGHER_AND_PREVIOUS, RECENT, PREDICTION, END, ENERGY_AND_ONE = range(5, 11)
ONE = 1 << INPUT_BITS

# What is kept of a block: its sizes, and an average that fades over the blocks before it.
SIZES, WIDE = range(2)
MARGIN = 8  # Of `Features.nearby`, on either side.
OWN_STRIDE = 16  # Of `Features.own`, whose margins are zeros.


class Features(NamedTuple):
    history: np.ndarray  # By slot.
    usual: np.ndarray  # By component and position: a running mean of the size, times 256.
    step_sizes: np.ndarray
    nearby: np.ndarray  # What the neighbours lead one to expect at each position.
    own: np.ndarray  # The sizes of this block so far.


def take_features(arena: Arena, slots: int) -> Features:
    features = Features(
        zeros(arena, (slots, 2, LANES), np.int16),
        zeros(arena, (MAX_COMPONENTS, LANES), np.int32),
        zeros(arena, (MAX_COMPONENTS, LANES), np.int16),
        zeros(arena, LANES + 2 * MARGIN, np.int16),
        zeros(arena, 10 * OWN_STRIDE, np.int16),
    )
    return pin(arena, features)


@inline
def size_of(magnitude: int) -> int:
    return (log2_fixed(magnitude + 1) - LOGIT_ONE) >> 5


@inline
def _store_pairs(inputs: np.ndarray, pair: int, at: int, low: Vector, high: Vector) -> None:
    store(inputs, (pair, at), reinterpret(interleave(low, high), np.int32))


@inline
def set_pair(inputs: np.ndarray, pair: int, position: int, low: int, high: int) -> None:
    """Only `high` may be negative."""
    inputs[pair, position] = low + high * 65536


@inline
def _sizes(features: Features, slot: int, at: int) -> Vector:
    return load(features.history, (slot, SIZES, at), 16)


def gather_block_features(
    features: Features,
    inputs: np.ndarray,
    component: int,
    here: int,
    above: int,
    references: np.ndarray,
) -> None:
    """Set the inputs that come from other blocks. `references` has two sets of four slots, whose
    sizes are averaged."""
    history, nearby = features.history, features.nearby
    for at in range(0, LANES, 16):
        north, west = _sizes(features, above, at), _sizes(features, here - 1, at)
        corners = (_sizes(features, above - 1, at) + _sizes(features, above + 1, at)) >> 1
        wide = load(history, (above, WIDE, at), 16) + load(history, (above + 1, WIDE, at), 16)
        wide = (north + west + 2 * (wide + load(history, (here - 1, WIDE, at), 16)) + 4) >> 3
        first = second = splat(np.int16(0), 16)
        for corner in range(4):
            first += _sizes(features, references[0, corner], at)
            second += _sizes(features, references[1, corner], at)
        usual = cast(load(features.usual, (component, at), 16) >> 8, np.int16)
        steps = load(features.step_sizes, (component, at), 16)
        _store_pairs(inputs, ADJACENT, at, north, west)
        _store_pairs(inputs, WIDE_AND_FIRST, at, wide, first >> 2)
        _store_pairs(inputs, CORNERS_AND_SECOND, at, corners, second >> 2)
        _store_pairs(inputs, USUAL_AND_STEP, at, usual, steps)
        store(nearby, MARGIN + at, (north + west + corners + wide) >> 2)
        store(history, (here, WIDE, at), wide)
        store(history, (here, SIZES, at), splat(np.int16(0), 16))
    for at in range(0, 64, 16):
        higher = load(nearby, MARGIN + at + 1, 16) + load(nearby, MARGIN + at + 8, 16)
        lower = load(nearby, MARGIN + at - 1, 16) + load(nearby, MARGIN + at - 8, 16)
        _store_pairs(inputs, OTHER_FREQUENCIES, at, higher >> 1, lower >> 1)
    for row in range(8):
        store(features.own, row * OWN_STRIDE, splat(np.int16(0), 16))


@inline
def _own_index(position: int) -> int:
    return (position >> 3) * OWN_STRIDE + (position & 7)


@inline
def gather_own_features(
    features: Features, inputs: np.ndarray, position: int, previous: int
) -> None:
    """Set the inputs that come from the higher frequencies of this block."""
    own, at = features.own, _own_index(position)
    set_pair(inputs, NEXT_HIGHER, position, as_int(own[at + 1]), as_int(own[at + OWN_STRIDE]))
    higher = as_int(own[at + 2]) + as_int(own[at + OWN_STRIDE + 1]) + own[at + 2 * OWN_STRIDE]
    set_pair(inputs, HIGHER_AND_PREVIOUS, position, higher >> 1, previous)


@inline
def remember_size(features: Features, here: int, position: int, size: int) -> None:
    features.history[here, SIZES, position] = features.own[_own_index(position)] = size


def update_usual(features: Features, component: int, here: int, shift: int) -> None:
    for at in range(0, LANES, 16):
        usual = load(features.usual, (component, at), 16)
        sizes = cast(_sizes(features, here, at), np.int32) << 8
        store(features.usual, (component, at), usual + ((sizes - usual) >> shift))
