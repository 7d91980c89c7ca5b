"""An interlaced PNG reads as the same samples stored row by row."""

import struct

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from support.cli import png, read

# The first row and column of each pass of Adam7, and the steps between its rows and columns.
PASSES = [
    (0, 0, 8, 8),
    (0, 4, 8, 8),
    (4, 0, 8, 4),
    (0, 2, 4, 4),
    (2, 0, 4, 2),
    (0, 1, 2, 2),
    (1, 0, 2, 1),
]
PALETTE = 3
CHANNELS = {0: 1, 2: 3, PALETTE: 1, 4: 2, 6: 4}
DEPTHS = {0: (1, 2, 4, 8, 16), 2: (8, 16), PALETTE: (1, 2, 4, 8), 4: (8, 16), 6: (8, 16)}


def packed_rows(samples, bits):
    digits = samples[..., None] >> np.arange(bits)[::-1] & 1
    return [np.packbits(row).tobytes() for row in digits if row.size]


@pytest.mark.parametrize(("height", "width"), [(19, 21), (3, 2)])  # The second has empty passes.
@pytest.mark.parametrize(
    ("colour_type", "bits"), [(kind, bits) for kind in DEPTHS for bits in DEPTHS[kind]]
)
def test_every_colour_type_and_depth(colour_type, bits, height, width):
    random = np.random.default_rng(0)
    samples = random.integers(0, 1 << bits, (height, width, CHANNELS[colour_type]))
    chunks = {"PLTE": random.bytes(3 << bits)} if colour_type == PALETTE else {}
    plain = png(width, bits, colour_type, packed_rows(samples, bits), **chunks)

    rows = [row for y, x, dy, dx in PASSES for row in packed_rows(samples[y::dy, x::dx], bits)]
    header = struct.pack(">IIBB2xB", width, height, bits, colour_type, 1)
    interlaced = png(width, bits, colour_type, rows, IHDR=header, **chunks)
    assert_array_equal(read(interlaced).pixels, read(plain).pixels)
