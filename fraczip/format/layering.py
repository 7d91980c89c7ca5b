"""How a page of any sample type is made from layers, which are plain pages of 8 or 16 bits.

docs/spec/layers.md has the format, and `codec.layers` the decoder.
"""

import enum
from typing import NamedTuple

from fraczip.errors import FormatError
from fraczip.format.source import BAD_HEADER, UPGRADE, Cursor, varints

# A file stores the position. The first two are those of plain pages.
SAMPLE_TYPES = (
    "uint8", "uint16", "int8", "int16", "uint32", "int32", "float16", "float32", "float64",
)  # fmt: skip
MAX_BANDS = 1024
MAX_TABLE = 1 << 16  # Entries.
MAX_PALETTE = 256
BLOCK = 256  # Differences start anew in each square of this side, and LZMA in each row of them.


class Coding(enum.IntEnum):
    """What the number that a pixel's words make stands for."""

    DIRECT = 0  # The sample, less a base and shifted down.
    DIFFERENCES = 1  # The same, less its planar prediction.
    VALUES = 2  # The sample's place in a table of those that occur.
    PALETTE = 3  # The rank, by luma, of an entry in the original's palette. One serves all bands.
    LZMA = 4  # There are no words or layers: the page's own streams hold the samples.


class Palette(NamedTuple):
    colours: tuple[tuple[int, ...], ...]  # Each is grey or RGB, and may end with alpha.
    depth: int = 8


class Layering(NamedTuple):
    sample_type: str
    coding: Coding
    word_bits: tuple[int, ...] = ()  # A number is cut into these, the lowest first.
    base: int = 0
    shift: int = 0
    table: bytes = b""  # Deflated.
    factors: tuple[int, int] = (1, 1)  # Each stored pixel is repeated so often, across and down.


def bits_of(sample_type: str) -> int:
    return int("".join(filter(str.isdigit, sample_type)))


def write_layering(layering: Layering) -> bytes:
    sample_type, coding, word_bits, base, shift, table, factors = layering
    numbers = [SAMPLE_TYPES.index(sample_type), coding, *factors, len(word_bits), *word_bits]
    return varints([*numbers, *divmod(base, 1 << 32), shift]) + table


def read_layering(cursor: Cursor) -> Layering:
    type_number, coding, across, down, count = (cursor.number() for _ in range(5))
    if type_number >= len(SAMPLE_TYPES) or coding >= len(Coding):
        raise FormatError(f"the file has an unknown type or coding of samples; {UPGRADE}")
    word_bits = tuple(cursor.number() for _ in range(count))
    base, shift = (cursor.number() << 32) + cursor.number(), cursor.number()
    bits = bits_of(SAMPLE_TYPES[type_number])
    if (
        not (across and down and all(0 < width <= 16 for width in word_bits))
        or bool(word_bits) == (coding == Coding.LZMA)
        or sum(word_bits) + shift > max(bits, 16)
        or base >> bits
    ):
        raise FormatError(BAD_HEADER)
    table = cursor.source.read(cursor.rest())
    return Layering(
        SAMPLE_TYPES[type_number], Coding(coding), word_bits, base, shift, table, (across, down)
    )
