"""The ink that is no mark, in raster order: rules, staves, drawings, halftones and specks.

A row is cut into groups. Where all around a group has one colour, a flag says if the group has too.
"""

import numpy as np

from fraczip.entropy.binarisation import code_uniform
from fraczip.entropy.coder import Coder, code_bit
from fraczip.methods.bilevel.network import BACKGROUND, INK, SCREEN, code_span
from fraczip.methods.bilevel.state import BORDER, GROUP, MARKED, Layer
from fraczip.native import inline
from fraczip.native.simd import bit_length, bitmask, load

GROUP_SIZE = 16
# Masks for `_wide_row`: the group with three pixels on either side, and those before it alone.
AROUND, BEFORE = ((1 << 22) - 1) << 5, 7 << 5


def code_background_row(coder: Coder, layer: Layer, y: int, shift: int) -> None:
    """If `shift` is not 0, a pixel's reference is the one that lies so far back in the plane."""
    plane, stride = layer.plane, layer.width + 2 * BORDER
    kind = SCREEN if shift else BACKGROUND
    for x in range(0, layer.width, GROUP_SIZE):
        at, count = (y + BORDER) * stride + x + BORDER, min(GROUP_SIZE, layer.width - x)
        is_ink = plane[at - 1] >= INK
        flip = 0xFFFFFFFF if is_ink else 0
        own = _wide_row(plane, at) ^ flip
        above = (_wide_row(plane, at - stride) ^ flip) | (_wide_row(plane, at - 2 * stride) ^ flip)
        if shift:
            above |= _wide_row(plane, at - shift) ^ flip
        done = 0
        if not (own & BEFORE or above & AROUND):
            is_by_mark = bitmask((load(plane, at - 8, 32) & MARKED) > 0) != 0
            further = (_wide_row(plane, at - 3 * stride) ^ flip) | (
                _wide_row(plane, at - 6 * stride) ^ flip
            )
            context = (
                8 * is_ink + 4 * is_by_mark + 2 * (further != 0) + ((above | (own & 255)) != 0)
            )
            changes = (own >> 8) & ((1 << count) - 1)
            done = count
            if code_bit(coder, layer.net.models, GROUP + context, changes != 0):
                done = code_uniform(coder, count, bit_length(changes & -changes) - 1)
            if is_ink:
                for column in range(done):
                    plane[at + column] |= INK
            elif done < count:
                plane[at + done] |= INK
            done += 1
        if done < count:
            code_span(coder, layer.net, kind, plane, at + done, count - done, stride, plane, shift)


@inline
def _wide_row(plane: np.ndarray, at: int) -> int:
    """Return as bits the background's ink, from 8 pixels before this one to 23 after it."""
    return bitmask(load(plane, at - 8, 32) >= INK)
