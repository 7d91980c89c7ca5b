"""A JPEG's pixels, from its coefficients, in integers.

The standard leaves the rounding and the upsampling open. These are the choices that libjpeg makes
by default: the inverse DCT of Loeffler, Ligtenberg and Moschytz with 13-bit constants, a triangle
filter for chroma, and JFIF's colour matrix with 16-bit constants.
"""

import numpy as np

from fraczip.jpeg.markers import (
    ACROSS,
    ADOBE_TRANSFORM,
    COMPONENTS,
    DOWN,
    HAS_END_MARKER,
    HAS_JFIF,
    HEIGHT,
    IDENTIFIER,
    MAX_ACROSS,
    MAX_DOWN,
    NATURAL,
    WIDTH,
    Layout,
    divide_up,
    layout_in,
    place_of,
)
from fraczip.native import inline, kernel
from fraczip.native.arena import Arena, require, zeros
from fraczip.native.simd import Vector, as_int, load, store

ARENA_BYTES = 1 << 20  # Enough for each kernel.
CONSTANT_BITS, EXTRA_BITS = 13, 2  # The columns' results keep so many more bits for the rows.


@kernel
def is_plain(arena: Arena, words: np.ndarray) -> int:
    """Return 1 if the scans send every bit, and the components upsample by whole factors."""
    layout = layout_in(arena, words)
    frame, components = layout.frame, layout.components
    flaws = 1 - frame[HAS_END_MARKER]
    for component in range(frame[COMPONENTS]):
        flaws |= frame[MAX_ACROSS] % components[component, ACROSS]
        flaws |= frame[MAX_DOWN] % components[component, DOWN]
        for place in range(64):
            flaws |= layout.low_bits[component, place]
    return 0 if flaws else 1


@kernel
def transform_strip(
    arena: Arena, words: np.ndarray, top: int, blocks: np.ndarray, planes: np.ndarray
) -> None:
    """Put the samples of the strip that begins at this row of MCUs into `planes`, which is
    (components, height, width). A subsampled component fills only the top left of its plane."""
    layout, block = layout_in(arena, words), zeros(arena, (8, 8), np.int32)
    _, height, width = planes.shape
    for index in range(len(blocks)):
        component, y, x = place_of(layout, index)
        for place in range(64):
            position = as_int(NATURAL[place])
            value = blocks[index, place] * layout.steps[component, position]
            block[position >> 3, position & 7] = value
        _transform_columns(block, CONSTANT_BITS - EXTRA_BITS)
        for row in range(8):
            for column in range(row):
                block[row, column], block[column, row] = block[column, row], block[row, column]
        _transform_columns(block, CONSTANT_BITS + EXTRA_BITS + 3)
        y, x = 8 * (y + top * layout.components[component, DOWN]), 8 * x
        for row in range(min(8, height - y)):
            for column in range(min(8, width - x)):
                planes[component, y + row, x + column] = _clamped(block[column, row] + 128)


@inline
def _clamped(value: int) -> int:
    return min(max(value, 0), 255)


@inline
def _row(block: np.ndarray, row: int) -> Vector:
    return load(block, (row, 0), 8)


@inline
def _butterfly(block: np.ndarray, row: int, even: Vector, odd: Vector, shift: int) -> None:
    store(block, (row, 0), (even + odd + (1 << (shift - 1))) >> shift)
    store(block, (7 - row, 0), (even - odd + (1 << (shift - 1))) >> shift)


def _transform_columns(block: np.ndarray, shift: int) -> None:
    """Each constant is 2**13 * sqrt(2) times a sum of cosines of multiples of pi / 16."""
    c0, c1, c2, c3 = _row(block, 0), _row(block, 1), _row(block, 2), _row(block, 3)
    c4, c5, c6, c7 = _row(block, 4), _row(block, 5), _row(block, 6), _row(block, 7)
    plus, minus = (c0 + c4) << CONSTANT_BITS, (c0 - c4) << CONSTANT_BITS
    outer, inner = c2 * 10703 + c6 * 4433, c2 * 4433 - c6 * 10704
    _butterfly(block, 0, plus + outer, c1 * 11363 + c3 * 9633 + c5 * 6437 + c7 * 2260, shift)
    _butterfly(block, 1, minus + inner, c1 * 9633 - c3 * 2259 - c5 * 11362 - c7 * 6436, shift)
    _butterfly(block, 2, minus - inner, c1 * 6437 - c3 * 11362 + c5 * 2261 + c7 * 9633, shift)
    _butterfly(block, 3, plus - outer, c1 * 2260 - c3 * 6436 + c5 * 9633 - c7 * 11363, shift)


@kernel
def finish_rows(
    arena: Arena, words: np.ndarray, planes: np.ndarray, top: int, pixels: np.ndarray
) -> None:
    """Fill `pixels`, which is (rows, width, components), from the row `top` on. Three components
    give RGB, and four CMYK, inverted if the file's are."""
    layout = layout_in(arena, words)
    rows, width, count = pixels.shape
    lines, blend = zeros(arena, (count, width + 1), np.uint8), zeros(arena, width + 2, np.int16)
    is_ycc, inversion = _is_ycc(layout), 255 if count == 4 else 0
    for row in range(rows):
        for component in range(count):
            _upsample(layout, planes, component, top + row, blend, lines)
        for component in range(3 if is_ycc else 0, count):
            for x in range(width):
                pixels[row, x, component] = lines[component, x]
        for x in range(width if is_ycc else 0):
            luma, cb, cr = as_int(lines[0, x]), as_int(lines[1, x]) - 128, as_int(lines[2, x]) - 128
            green = luma + ((32768 - 22554 * cb - 46802 * cr) >> 16)
            pixels[row, x, 0] = _clamped(luma + ((32768 + 91881 * cr) >> 16)) ^ inversion
            pixels[row, x, 1] = _clamped(green) ^ inversion
            pixels[row, x, 2] = _clamped(luma + ((32768 + 116130 * cb) >> 16)) ^ inversion


def _is_ycc(layout: Layout) -> bool:
    frame, names = layout.frame, layout.components
    if frame[COMPONENTS] != 3:
        return frame[COMPONENTS] == 4 and frame[ADOBE_TRANSFORM] > 0
    if frame[HAS_JFIF] or frame[ADOBE_TRANSFORM] >= 0:
        return frame[HAS_JFIF] > 0 or frame[ADOBE_TRANSFORM] > 0
    name = names[0, IDENTIFIER] << 16 | names[1, IDENTIFIER] << 8 | names[2, IDENTIFIER]
    return name != 0x524742  # "RGB"


def _upsample(
    layout: Layout, planes: np.ndarray, component: int, y: int, blend: np.ndarray, lines: np.ndarray
) -> None:
    """Factors of 2 take the triangle filter, whose rounding alternates. Others repeat samples."""
    frame = layout.frame
    wider, spare_across = divmod(frame[MAX_ACROSS], layout.components[component, ACROSS])
    taller, spare_down = divmod(frame[MAX_DOWN], layout.components[component, DOWN])
    require(spare_across + spare_down == 0)
    columns, row = divide_up(frame[WIDTH], wider), y // taller
    if max(wider, taller) != 2 or (wider == 2 and columns <= 2):
        for x in range(frame[WIDTH]):
            lines[component, x] = planes[component, row, x if wider == 1 else x // wider]
        return
    other = row
    if taller == 2:
        other = min(max(row + 2 * (y & 1) - 1, 0), divide_up(frame[HEIGHT], 2) - 1)
    for x in range(columns):
        blend[x + 1] = 3 * as_int(planes[component, row, x]) + as_int(planes[component, other, x])
    if wider == 1:
        for x in range(columns):
            lines[component, x] = (blend[x + 1] + 1 + (y & 1)) >> 2
        return
    blend[0], blend[columns + 1] = blend[1], blend[columns]
    left_rounding, right_rounding = (8, 7) if taller == 2 else (4, 8)
    for x in range(columns):
        lines[component, 2 * x] = (3 * blend[x + 1] + blend[x] + left_rounding) >> 4
        lines[component, 2 * x + 1] = (3 * blend[x + 1] + blend[x + 2] + right_rounding) >> 4
