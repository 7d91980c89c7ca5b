"""What encoder and decoder both know of one plane: its samples, its pieces and a square's border.

Means and brightnesses are in sixteenths of a sample. Contrasts are in halves.
"""

from typing import NamedTuple

import numpy as np

from fraczip import tables
from fraczip.dsp.colour import FRACTION_BITS, UNIT
from fraczip.methods.vvar.canvas import (
    OUTSIDE,
    SUPERBLOCK,
    TOP_LEVEL,
    Canvas,
    node_count,
    offset,
    sums_of,
    take_canvas,
)
from fraczip.methods.vvar.codebook import (
    FEATURES,
    PIECES,
    Codebook,
    add,
    forget_pieces,
    take_codebook,
)
from fraczip.native import inline, kernel
from fraczip.native.arena import HEAP, Arena, copy_into, pin, zeros
from fraczip.native.simd import as_int, bit_length

PRIORS = "vvar-mapped-priors"
ACTIVITIES = 8
STEP_BITS = 8

# A square's choice has three columns. Its piece is a number in the codebook, or one of two others.
PIECE, CONTRAST, BRIGHTNESS = range(3)
SPLIT, CONSTANT = 0, -1

# A shape has four features: how its quarters differ across, down and diagonally, which are signed
# and stored around CENTRE, and the rms of the detail within the quarters.
ACROSS, DOWN, DIAGONAL, DETAIL = range(4)
SHAPE_FEATURES, CENTRE = 4, 128
MAX_FEATURE_SCALE = 4  # Features are multiplied by the level, up to this: large pieces are fainter.

# These are the columns of a border. The first two predict the features ACROSS and DOWN.
MEAN, ACTIVITY, NEIGHBOURS, MISMATCH, STEP, QUARTER, WHOLE, AT = range(2, 10)
# These are the columns of a piece's moments. EDGE is the mean of its top row and left column.
SUM, SQUARES, EDGE = range(3)


class Plane(NamedTuple):
    canvas: Canvas
    codebook: Codebook
    moments: np.ndarray  # There is a row for each piece.
    pixel_step: int  # The quantiser step of a pixel's brightness. It halves with each level.
    borders: np.ndarray  # There is a row for each level, as squares nest.
    above: np.ndarray  # It holds the level of the last square that was painted in each column.
    beside: np.ndarray  # It holds the same for each row.
    logits: np.ndarray
    choices: np.ndarray  # There is a row for each `node_index`.


class Pieces(NamedTuple):
    """The room for a plane's pieces. A decoder's planes use the same, one after the other."""

    codebook: Codebook
    moments: np.ndarray


def take_pieces(arena: Arena, canvas: Canvas) -> Pieces:
    codebook = take_codebook(arena, canvas, 0)
    return pin(arena, Pieces(codebook, zeros(arena, (len(codebook.values), 3), np.int32)))


def take_plane(
    arena: Arena, canvas: Canvas, pieces: Pieces, priors: np.ndarray, pixel_step: int
) -> Plane:
    """It has yet to go through `start_plane`."""
    plane = Plane(
        canvas,
        pieces.codebook,
        pieces.moments,
        pixel_step,
        zeros(arena, (TOP_LEVEL + 1, AT + 1), np.int64),
        zeros(arena, canvas.columns * SUPERBLOCK, np.int8),
        zeros(arena, canvas.rows * SUPERBLOCK, np.int8),
        zeros(arena, priors.shape, np.int32),
        zeros(arena, (node_count(canvas), 3), np.int32),
    )
    return pin(arena, plane)


@kernel
def start_plane(plane: Plane, priors: np.ndarray) -> None:
    plane.canvas.samples[:] = OUTSIDE
    plane.above[:] = TOP_LEVEL
    plane.beside[:] = TOP_LEVEL
    copy_into(plane.logits, priors)
    forget_pieces(plane.codebook)


def new_plane(height: int, width: int, pixel_step: int) -> Plane:
    canvas, priors = take_canvas(HEAP, height, width, 1), tables.table(PRIORS)
    plane = take_plane(HEAP, canvas, take_pieces(HEAP, canvas), priors, pixel_step)
    start_plane(plane, priors)
    return plane


def step_of(code: int) -> int:
    """A step is a floating-point number with four bits of mantissa, in sixteenths of a sample."""
    return (16 + code % 16) << (code // 16)


@inline
def feature_scale(level: int) -> int:
    return min(level, MAX_FEATURE_SCALE)


def gather_border(plane: Plane, level: int, y: int, x: int) -> None:
    """Describe the decoded samples above the square at (y, x) and to its left."""
    canvas, border, side = plane.canvas, plane.borders, 1 << level
    at, last_row, last_column = offset(canvas, y, x), canvas.height - 1 - y, canvas.width - 1 - x
    north = west = corner = as_int(canvas.samples[at - canvas.stride - 1])
    top = left = across = down = variation = 0
    for i in range(side):
        above = as_int(canvas.samples[at - canvas.stride + min(i, last_column)])
        beside = as_int(canvas.samples[at - 1 + min(i, last_row) * canvas.stride])
        variation += abs(above - north) + abs(beside - west)
        sign = 1 if 2 * i >= side else -1
        top, left, north, west = top + above, left + beside, above, beside
        across, down = across + sign * above, down + sign * beside

    mean = (UNIT * (top + left) + side) >> (level + 1)
    if level == 0:
        mean = min(max(UNIT * (3 * (top + left) - 2 * corner) // 4, 0), UNIT * 255)
    step = max(plane.pixel_step >> level, UNIT)
    activity = bit_length((32 * UNIT * variation // plane.pixel_step) >> level)
    finer_above = min(max(plane.above[x] - level + 2, 0), 3)
    finer_beside = min(max(plane.beside[y] - level + 2, 0), 3)
    border[level, ACROSS], border[level, DOWN], border[level, MEAN] = across, down, mean
    border[level, ACTIVITY] = min(activity, ACTIVITIES - 1)
    border[level, NEIGHBOURS] = 4 * finer_above + finer_beside
    border[level, MISMATCH] = 4 * UNIT * (top - left) // (step << level)
    border[level, QUARTER] = 2 * ((y >> level) & 1) + ((x >> level) & 1)
    border[level, WHOLE] = side <= min(last_row, last_column) + 1
    border[level, STEP], border[level, AT] = step, at


@inline
def predicted_brightness(plane: Plane, level: int, piece: int, contrast: int) -> int:
    """Return the brightness at which the piece's top and left edges continue the border."""
    edge = 0 if piece == CONSTANT else as_int(plane.moments[piece, EDGE])
    return as_int(plane.borders[level, MEAN]) - ((contrast * edge) >> 1)


def reconstruct(plane: Plane, level: int, y: int, x: int, node: int) -> None:
    """Paint the node's choice, or insert a split square, whose quarters are painted already."""
    canvas, side, piece = plane.canvas, 1 << level, as_int(plane.choices[node, PIECE])
    if piece == SPLIT:
        if plane.borders[level, WHOLE]:
            _insert(plane, level)
        return
    at, contrast = plane.borders[level, AT], as_int(plane.choices[node, CONTRAST])
    source = at if piece == CONSTANT else as_int(plane.codebook.values[piece])
    brightness = predicted_brightness(plane, level, piece, contrast)
    brightness += plane.choices[node, BRIGHTNESS] * plane.borders[level, STEP] + UNIT // 2
    for row in range(side):
        plane.above[x + row] = plane.beside[y + row] = level
        for i in range(row * canvas.stride, row * canvas.stride + side):
            value = UNIT // 2 * contrast * as_int(canvas.samples[source + i]) + brightness
            canvas.samples[at + i] = min(max(value >> FRACTION_BITS, 0), 255)


def describe_shape(
    canvas: Canvas, samples: np.ndarray, at: int, level: int, keys: np.ndarray, row: int
) -> tuple[int, int]:
    """Put a whole square's features in a row of keys, and return its sum and sum of squares."""
    half, scale = 1 << (level - 1), feature_scale(level)
    total = squares = across = down = diagonal = coarse = 0
    for quarter in range(4):
        lower, right = quarter >> 1, quarter & 1
        start = at + half * (lower * canvas.stride + right)
        linear, squared = sums_of(canvas, samples, start, half, half)
        total, squares, coarse = total + linear, squares + squared, coarse + 4 * linear * linear
        across += linear if right else -linear
        down += linear if lower else -linear
        diagonal += linear if lower == right else -linear
    for feature, difference in enumerate((across, down, diagonal)):
        keys[row, feature] = min(max(CENTRE + ((scale * difference) >> (2 * level)), 0), 255)
    variance, rms = (scale * scale * ((squares << (2 * level)) - coarse)) >> (4 * level), 0
    for bit in range(7, -1, -1):
        trial = rms + (1 << bit)
        rms = trial if trial * trial <= variance else rms
    keys[row, DETAIL] = rms
    for unused in range(SHAPE_FEATURES, FEATURES):
        keys[row, unused] = 0
    return total, squares


@inline
def _insert(plane: Plane, level: int) -> None:
    canvas, codebook, at = plane.canvas, plane.codebook, plane.borders[level, AT]
    piece, edge = as_int(codebook.cells[PIECES]) + 1, 0
    total, squares = describe_shape(canvas, canvas.samples, at, level, codebook.keys, piece)
    if squares << (2 * level) == total * total:  # It is constant, and so has no shape.
        return
    for i in range(1 << level):
        edge += as_int(canvas.samples[at + i]) + as_int(canvas.samples[at + i * canvas.stride])
    plane.moments[piece, SUM], plane.moments[piece, SQUARES] = total, squares
    plane.moments[piece, EDGE] = (UNIT * edge) >> (level + 1)
    add(codebook, level, at, piece)
