"""Write a tile's stream, in the order that `decode` describes."""

from typing import NamedTuple

import numpy as np

from fraczip import tables
from fraczip.dsp.two_colours import two_colours
from fraczip.entropy.binarisation import code_unsigned
from fraczip.entropy.coder import Coder, write_stream
from fraczip.entropy.fields import code_fields
from fraczip.methods.bilevel import FEW_COLOURS, segment
from fraczip.methods.bilevel.background import code_background_row
from fraczip.methods.bilevel.cluster import draw_shape, plan_marks
from fraczip.methods.bilevel.decode import PIXELS_PER_CALL
from fraczip.methods.bilevel.marks import code_mark
from fraczip.methods.bilevel.network import INK
from fraczip.methods.bilevel.screen import best_shift
from fraczip.methods.bilevel.segment import BITMAP, H, W, X, Y
from fraczip.methods.bilevel.state import (
    BORDER,
    HEADER,
    LEFT,
    MARK_FIELDS,
    MAX_SHIFT,
    TABLE,
    TOP,
    WORK,
    Layer,
    clear_layer,
    start_tile,
    take_layer,
)
from fraczip.native import kernel
from fraczip.native.arena import HEAP, Arena, zeros

SPARE_BYTES = 1000  # Room for the palettes of a tiny tile.
_GREYS = np.arange(256, dtype=np.uint8)[:, None]
MODELS_ARENA = 1 << 14
SAMPLED_ROWS, STRETCH = 256, 64  # To tell ink from paper.


# By effort: so many classes of each size are compared with a shape.
TRIES = (2, 4, 8, 12, 16, 32, 32, 64, 256)
# Which small shapes may be marks: those on lines of text, those outside crowds, or all. With NONE
# there are no marks of any size.
IN_TEXT, UNCROWDED, ALL, NONE = range(4)
# Small shapes on lines of their own are mostly specks or a dither's dots, but may be tiny letters.
# If there is one for every so many bytes, then from this effort on the tile is coded both ways.
DOUBTFUL_BYTES, DOUBTING_EFFORT = 20, 3
THOROUGH_EFFORT = 7  # From here on, every tile is coded in all four ways.


class Strategy(NamedTuple):
    tries: int
    shapes: int = IN_TEXT


class Indexed(NamedTuple):
    palette: np.ndarray  # uint8 (colours, channels)
    indices: np.ndarray  # uint8 (height, width)


def encode(pixels: np.ndarray, effort: int) -> bytes:
    parts = indexed(pixels)
    layers = sum((len(part.palette) - 1).bit_length() for part in parts)
    capacity = layers * parts[0].indices.size // 7 + SPARE_BYTES

    strays: list[int] = []

    def stream(shapes: int) -> bytes:
        strategy = Strategy(TRIES[effort - 1], shapes)
        return write_stream(lambda c: strays.extend(_write_tile(c, parts, strategy)), capacity)

    streams = [stream(IN_TEXT)]
    if effort >= THOROUGH_EFFORT:
        streams += map(stream, (UNCROWDED, ALL, NONE))
    elif effort >= DOUBTING_EFFORT and DOUBTFUL_BYTES * sum(strays) > len(streams[0]):
        streams.append(stream(UNCROWDED))
    return min(streams, key=len)


def indexed(pixels: np.ndarray) -> list[Indexed]:
    """Return two colours as paper and ink, a few as one palette, and more channel by channel."""
    palette = two_colours(pixels)
    if palette is None:
        parts = [_by_value(plane, _GREYS) for plane in np.moveaxis(pixels, 2, 0)]
        return _joined(parts) if len(parts) > 1 else parts
    channel = np.argmax(palette[0] != palette[-1])
    if len(palette) == 2 and _is_paper(pixels[..., channel], palette[1, channel]):
        palette = palette[::-1]
    return [Indexed(palette, (pixels[..., channel] != palette[0, channel]).view(np.uint8))]


def _is_paper(plane: np.ndarray, value: int) -> bool:
    """Paper is the commoner colour where both occur. So a scan's black borders do not count."""
    rows, length = plane[:: len(plane) // SAMPLED_ROWS + 1] == value, min(STRETCH, plane.shape[1])
    counts = rows[:, : plane.shape[1] // length * length].reshape(-1, length).sum(axis=1)
    mixed = counts[counts % length != 0]
    return bool(2 * (mixed if mixed.size else counts).mean() > length)


def _by_value(plane: np.ndarray, colours: np.ndarray) -> Indexed:
    """Keep those colours that the plane names, in order, from the end nearer to the commonest."""
    counts = np.bincount(plane.reshape(-1), minlength=len(colours))
    used = np.flatnonzero(counts)
    if 2 * np.argmax(counts[used]) >= len(used):
        used = used[::-1]
    numbers = np.zeros(len(colours), np.uint8)
    numbers[used] = np.arange(len(used)) & 255
    return Indexed(colours[used], numbers[plane])


def _joined(parts: list[Indexed]) -> list[Indexed]:
    """Return the channels under one palette, if it is small."""
    if max(len(part.palette) for part in parts) > FEW_COLOURS:
        return parts
    mixtures = np.stack(np.meshgrid(*(part.palette for part in parts), indexing="ij"), axis=-1)
    numbers = np.zeros(parts[0].indices.shape, np.uint16)
    for palette, indices in parts:
        numbers = numbers * len(palette) + indices
    whole = _by_value(numbers, mixtures.reshape(-1, 3))
    return [whole] if len(whole.palette) <= FEW_COLOURS else parts


def new_layer(width: int, height: int, table: np.ndarray) -> Layer:
    layer = take_layer(HEAP, width, height)
    _start_tile(zeros(HEAP, MODELS_ARENA, np.uint8), layer, table)
    return layer


def _write_tile(coder: Coder, parts: list[Indexed], strategy: Strategy) -> list[int]:
    """Return what `write_layer` does, for each layer."""
    height, width = parts[0].indices.shape
    layer = new_layer(width, height, tables.table(TABLE))
    strays: list[int] = []
    if len(parts) * parts[0].palette.shape[1] == 3:
        code_fields(coder, [1], [len(parts) == 1])
    for palette, indices in parts:
        code_fields(coder, [8] * (1 + palette.size), [len(palette) - 1, *palette.ravel().tolist()])
        for bit in reversed(range((len(palette) - 1).bit_length())):
            if strays:
                _clear_layer(layer)
            ink = indices if len(palette) == 2 else ((indices ^ (indices >> 1)) >> bit) & 1
            strays.append(write_layer(coder, layer, ink, strategy))
    return strays


def write_layer(coder: Coder, layer: Layer, ink: np.ndarray, strategy: Strategy) -> int:
    """Return how many small shapes were left in the background for being on no line of text."""
    width, height, stride = layer.width, layer.height, layer.width + 2 * BORDER
    plane = layer.plane.reshape(-1, stride)
    np.multiply(ink, np.uint8(INK), out=plane[BORDER:-BORDER, BORDER:-BORDER])
    shapes, bitmaps = segment.find_shapes(
        layer.plane, width, 0 if strategy.shapes == NONE else height
    )
    if strategy.shapes != ALL:
        shapes = segment.without_crowds(shapes)
    shapes, lines = segment.in_reading_order(shapes, height)
    is_stray = segment.strays(shapes, lines) & (strategy.shapes == IN_TEXT)
    shapes, lines = shapes[~is_stray], lines[~is_stray]
    shapes, plan = plan_marks(shapes, lines, bitmaps, width * height, strategy.tries)
    _take_out_marks(coder, layer, shapes, bitmaps)
    up, left = best_shift(plane)
    code_fields(coder, [5, 6 if up else 0], [up, left + MAX_SHIFT])
    done, band = 0, PIXELS_PER_CALL // width + 1
    while done < len(plan):
        done = _write_marks(coder, layer, shapes, bitmaps, plan, done)
    for top in range(0, height, band):
        _write_rows(coder, layer, top, min(top + band, height), up * stride + left)
    return int(np.count_nonzero(is_stray))


@kernel
def _start_tile(arena: Arena, layer: Layer, table: np.ndarray) -> None:
    start_tile(arena, layer, table)


@kernel
def _clear_layer(layer: Layer) -> None:
    clear_layer(layer)


@kernel
def _take_out_marks(coder: Coder, layer: Layer, shapes: np.ndarray, bitmaps: np.ndarray) -> None:
    """Write their number, and leave only the background on the plane."""
    code_unsigned(coder, layer.net.models, HEADER, shapes.shape[0])
    for index in range(shapes.shape[0]):
        shape = shapes[index]
        start, width = shape[BITMAP], shape[W]
        for y in range(shape[H]):
            row = (shape[Y] + y + BORDER) * (layer.width + 2 * BORDER) + shape[X] + BORDER
            for x in range(width):
                layer.plane[row + x] ^= bitmaps[start + y * width + x]


@kernel
def _write_marks(
    coder: Coder, layer: Layer, shapes: np.ndarray, bitmaps: np.ndarray, plan: np.ndarray, done: int
) -> int:
    """Write some more marks, and return how many are done."""
    most_work = layer.line[WORK] + PIXELS_PER_CALL
    while done < plan.shape[0] and layer.line[WORK] < most_work:
        shape, mark = shapes[done], layer.mark
        for field in range(MARK_FIELDS):
            mark[field] = plan[done, field]
        draw_shape(shape, bitmaps, layer.canvas, shape[X] - mark[LEFT], shape[Y] - mark[TOP])
        code_mark(coder, layer)
        done += 1
    return done


@kernel
def _write_rows(coder: Coder, layer: Layer, top: int, bottom: int, shift: int) -> None:
    for y in range(top, bottom):
        code_background_row(coder, layer, y, shift)
