"""The tool `neural_filter`: a small network corrects the luma that the Wiener filter has left.

It works on blocks of 2x2 pixels. It sees the filtered pixels around a block and what the Wiener
filter did to the nearer ones, both relative to that filter's strength, so one table serves every
quality.
"""

from typing import NamedTuple

import numpy as np

from fraczip.dsp.colour import MIDDLE, PEAK
from fraczip.dsp.network import ACTIVATION_BITS, ONE, WEIGHT_BITS, WIDTH, activate, output_weights
from fraczip.methods.octaves import MAX_OCTAVES, from_octaves
from fraczip.native import inline, kernel
from fraczip.native.arena import HEAP, Arena, pin, zeros
from fraczip.native.simd import (
    Vector,
    as_int,
    bitmask,
    cast,
    clamp,
    dot_pairs,
    load,
    maximum,
    store,
    total,
)
from fraczip.native.threads import run_all
from fraczip.tables import table

TABLE = "hv-neural-filter"
BLOCK = 2
WIDE, NARROW = 6, 4  # These are the sides of the two windows.
REACH = (WIDE - BLOCK) // 2
LANES = 8  # A window's row is read as this many pixels.
CHANGES_AT = WIDE * WIDE  # The inputs are the wide window, the narrow one, and four settings.
SETTINGS_AT = CHANGES_AT + NARROW * NARROW
INPUTS, OUTPUTS = SETTINGS_AT + 4, BLOCK * BLOCK
MAX_DIFFERENCE = 4 * ONE  # An input stops at four times the strength, and a correction at once.
USUAL_STRENGTH_INDEX, USUAL_STEP_OVER_STRENGTH = 56, 20  # Both are in eighths of an octave.
BAND = 64  # One call of the kernel takes so many rows.


class NeuralFilter(NamedTuple):
    trained: np.ndarray
    decoded: np.ndarray  # This is the plane before the Wiener filter, with `margin` around it...
    margin: int
    filtered: np.ndarray  # ...and this is after it, with none.
    strength_index: int
    mean_step_index: int


class Scratch(NamedTuple):
    """Room for one row of blocks."""

    rows: np.ndarray  # These are WIDE rows of `filtered` and of `decoded`, whose ends repeat.
    columns: np.ndarray  # Each block that is not flat has its first column here, and a row below.
    inputs: np.ndarray
    units: np.ndarray


def filter_for(
    decoded: np.ndarray, filtered: np.ndarray, strength_index: int, mean_step_index: int
) -> NeuralFilter:
    margin, strength_index = (len(decoded) - len(filtered)) // 2, min(strength_index, MAX_OCTAVES)
    decoded, filtered = np.ascontiguousarray(decoded), np.ascontiguousarray(filtered)
    return NeuralFilter(table(TABLE), decoded, margin, filtered, strength_index, mean_step_index)


def new_scratch(arena: Arena, width: int) -> Scratch:
    blocks = -(-width // BLOCK)
    scratch = Scratch(
        zeros(arena, (2, WIDE, width + LANES), np.int16),
        zeros(arena, blocks, np.int16),
        zeros(arena, (blocks, INPUTS), np.int16),
        zeros(arena, (blocks, WIDTH), np.int16),
    )
    return pin(arena, scratch)


def apply_neural(setup: NeuralFilter) -> np.ndarray:
    out = np.empty_like(setup.filtered)
    height, width = out.shape
    run_all(
        lambda top: correct_band(setup, top, new_scratch(HEAP, width), out), range(0, height, BAND)
    )
    return out


def copy_rows(setup: NeuralFilter, y: int, rows: np.ndarray) -> None:
    """Fill `rows` with the surroundings of the blocks that start at row y."""
    height, width = setup.filtered.shape
    for i in range(WIDE):
        row = min(max(y - REACH + i, 0), height - 1)
        _copy_row(setup.filtered[row], 0, width, rows[0, i])
        _copy_row(setup.decoded[setup.margin + row], setup.margin, width, rows[1, i])


@inline
def _copy_row(source: np.ndarray, start: int, width: int, out: np.ndarray) -> None:
    for x in range(REACH):
        out[x] = source[start]
    for x in range(width):
        out[REACH + x] = source[start + x]
    for x in range(REACH + width, out.size):
        out[x] = source[start + width - 1]


@inline
def _scaled(differences: Vector, factor: int) -> Vector:
    return clamp((cast(differences, np.int32) * factor) >> 8, -MAX_DIFFERENCE, MAX_DIFFERENCE)


@inline
def put_inputs(
    setup: NeuralFilter, rows: np.ndarray, x: int, strength: int, inputs: np.ndarray
) -> bool:
    """Fill in the inputs of the block that starts at column x, or return False if it is flat.

    Flat blocks are a third of a photograph's, and would give a fiftieth of the filter's gain.
    """
    upper, lower = rows[0, REACH], rows[0, REACH + 1]
    mean = (upper[x + REACH] + upper[x + REACH + 1] + lower[x + REACH] + lower[x + REACH + 1]) >> 2
    largest = abs(load(rows, (0, 0, x), LANES) - mean)
    for i in range(1, WIDE):
        largest = maximum(largest, abs(load(rows, (0, i, x), LANES) - mean))
    if not bitmask(largest > strength >> 2) & ((1 << WIDE) - 1):
        return False
    inverse = (ONE << 8) // strength
    for i in range(WIDE):  # Each row's last two lanes are overwritten by what follows.
        store(inputs, WIDE * i, _scaled(load(rows, (0, i, x), LANES) - mean, inverse))
    for i in range(NARROW):
        changes = load(rows, (1, 1 + i, x + 1), NARROW) - load(rows, (0, 1 + i, x + 1), NARROW)
        store(inputs, CHANGES_AT + NARROW * i, _scaled(changes, 2 * inverse))
    step_over_strength = setup.mean_step_index - setup.strength_index
    inputs[SETTINGS_AT] = ONE
    inputs[SETTINGS_AT + 1] = (setup.strength_index - USUAL_STRENGTH_INDEX) * (ONE // 16)
    inputs[SETTINGS_AT + 2] = (step_over_strength - USUAL_STEP_OVER_STRENGTH) * (ONE // 16)
    inputs[SETTINGS_AT + 3] = (mean - MIDDLE) >> 3
    return True


@kernel
def correct_band(setup: NeuralFilter, top: int, scratch: Scratch, out: np.ndarray) -> None:
    rows, columns, inputs, units = scratch.rows, scratch.columns, scratch.inputs, scratch.units
    (height, width), strength = out.shape, from_octaves(setup.strength_index)
    # A row's blocks go through each stage together, so that none waits for its last store.
    for y in range(top, min(top + BAND, height), BLOCK):
        copy_rows(setup, y, rows)
        count = 0
        for x in range(0, width, BLOCK):
            columns[count] = x
            count += put_inputs(setup, rows, x, strength, inputs[count])
        for block in range(count):
            activate(setup.trained, inputs[block], units[block])
        for down in range(min(BLOCK, height - y)):
            line = out[y + down]
            for x in range(width):
                line[x] = setup.filtered[y + down, x]
            for block in range(count):
                for right in range(min(BLOCK, width - columns[block])):
                    x = columns[block] + right
                    change = _change(setup, units[block], BLOCK * down + right, strength)
                    line[x] = min(max(line[x] + change, 0), PEAK)


@inline
def _change(setup: NeuralFilter, units: np.ndarray, output: int, strength: int) -> int:
    weights = output_weights(setup.trained, INPUTS, output)
    share = as_int(total(dot_pairs(load(units, 0, WIDTH), weights))) >> WEIGHT_BITS
    return (min(max(share, -ONE), ONE) * strength + ONE // 2) >> ACTIVATION_BITS
