"""Lossy alpha: a grey `hybrid` picture, and flags that put its samples back to clear or opaque.

A transform's ringing would leave a veil where the picture was clear, and holes where it was opaque.
So each pixel has a flag for the *extreme* (0 or 255) that is nearer to its grey sample, and one for
the other. Given the grey picture, the flags cost little.
"""

import numpy as np

from fraczip.entropy.coder import (
    BIT,
    Coder,
    bit_cost,
    code_bit,
    new_models,
    take_models,
    take_reader,
    write_stream,
)
from fraczip.format.source import Cursor, Source, Span, varints
from fraczip.methods.hybrid import coder as hybrid
from fraczip.methods.hybrid.tools import BY_TUNING, NAMES, mask_of
from fraczip.methods.interface import DecodeJob, EncodeJob
from fraczip.methods.tile_kernels import NoTables, TileDecoder, TileJob
from fraczip.native import inline, kernel
from fraczip.native.arena import Arena, require, zeros
from fraczip.native.simd import as_int, bit_length

OPAQUE = 255
# Alpha's own texture hides none of its errors. The other tools stay, to share the colours' tables.
TOOLS_FOR_COLOUR = frozenset({"xyb", "perceptual_quantisation"})
# The context of the first flag: the bit length of the sample's distance from the nearer extreme,
# how many earlier neighbours are at that extreme, and how the later neighbours lie.
DISTANCES, COUNTS, TRENDS = 8, 5, 3
IS_FARTHER = DISTANCES * COUNTS * TRENDS
CONTEXTS = IS_FARTHER + 1
# At their full price, flags that are chosen one by one dot the fringe of a shadow.
FLAG_RATE_DISCOUNT = 0.1


def encode(alpha: np.ndarray, job: EncodeJob) -> tuple[bytes, np.ndarray]:
    """Return the stream of 8-bit alpha, and what it decodes to. The tuning chooses the tools."""
    alpha = np.ascontiguousarray(alpha)
    job = job._replace(params={}, tools=BY_TUNING[job.tune] - TOOLS_FOR_COLOUR)
    picture = hybrid.encode_tile(alpha[..., None], job).data
    grey = _decode_grey(picture, DecodeJob(len(alpha), alpha.shape[1], 1, {}, tools=job.tools))
    decoded, lam = np.empty_like(grey), FLAG_RATE_DISCOUNT * job.lam / BIT

    def write(coder: Coder) -> None:
        _write_flags(coder, new_models(CONTEXTS), grey, decoded, alpha, lam)

    flags = write_stream(write, alpha.size // 8)
    return varints([mask_of(job.tools), len(picture)]) + picture + flags, decoded


def decode(data: bytes, job: DecodeJob) -> np.ndarray:
    cursor = Cursor(Source(data), Span(0, len(data)), "the file is damaged: its alpha is cut short")
    mask = cursor.number()
    require(not mask >> len(NAMES))
    picture = cursor.take(cursor.number())
    tools = frozenset(name for bit, name in enumerate(NAMES) if (mask >> bit) & 1)
    grey = _decode_grey(picture, DecodeJob(job.height, job.width, 1, {}, tools=tools))
    planes = grey[None].astype(np.uint16)
    numbers = TileJob(job.height, job.width, 1, job.depth, 0, has_start=1)
    DECODER.decode_into(numbers, data[cursor.position :], planes)
    return planes[0].astype(f"uint{job.depth}")


def _decode_grey(picture: bytes, job: DecodeJob) -> np.ndarray:
    """Alpha's tiles are filtered without their neighbours."""
    return hybrid.DECODER.decode_alone(picture, job)[..., 0]


@kernel
def _read_flags(
    arena: Arena, job: TileJob, tables: NoTables, data: np.ndarray, planes: np.ndarray, rows: int
) -> int:
    """The plane arrives holding the grey picture."""
    coder, models = take_reader(arena, data, 0), take_models(arena, CONTEXTS)
    alpha = zeros(arena, (job.height, job.width), np.uint8)
    for y in range(job.height):
        for x in range(job.width):
            grey = as_int(planes[0, y, x])
            alpha[y, x] = _code_sample(coder, models, _context(planes[0], alpha, y, x), grey, grey)
    factor = ((1 << job.depth) - 1) // OPAQUE
    for y in range(job.height):
        for x in range(job.width):
            planes[0, y, x] = alpha[y, x] * factor
    return job.height


DECODER = TileDecoder(_read_flags, decode_arena=(1 << 13, 1))


@kernel
def _write_flags(
    coder: Coder,
    models: np.ndarray,
    greys: np.ndarray,
    alpha: np.ndarray,
    source: np.ndarray,
    lam: float,
) -> None:
    """Fill `alpha`. A sample between the extremes goes to the nearer one if that costs less."""
    for y in range(alpha.shape[0]):
        for x in range(alpha.shape[1]):
            grey, wanted = as_int(greys[y, x]), as_int(source[y, x])
            context, nearer = _context(greys, alpha, y, x), _nearer_extreme(grey)
            if 0 < wanted < OPAQUE:
                error = (wanted - nearer) ** 2 - (wanted - grey) ** 2
                saved = bit_cost(models, context, 0) - bit_cost(models, context, 1)
                wanted = nearer if error < lam * saved else grey
            alpha[y, x] = _code_sample(coder, models, context, grey, wanted)


@inline
def _nearer_extreme(grey: int) -> int:
    return OPAQUE if grey > OPAQUE // 2 else 0


@inline
def _context(greys: np.ndarray, alpha: np.ndarray, y: int, x: int) -> int:
    """A neighbour past the tile's edge is not at the extreme, and has this pixel's grey sample."""
    height, width = alpha.shape
    nearer = _nearer_extreme(as_int(greys[y, x]))
    distance = abs(as_int(greys[y, x]) - nearer)
    count = as_int(x > 0 and alpha[y, x - 1] == nearer)
    for column in range(max(x - 1, 0), min(x + 2, width) if y else 0):
        count += alpha[y - 1, column] == nearer
    east = abs(as_int(greys[y, min(x + 1, width - 1)]) - nearer)
    south = abs(as_int(greys[min(y + 1, height - 1), x]) - nearer)
    farthest = max(east, south)
    trend = (farthest > 2 * distance + 8) + (farthest > 2 * distance + 64)
    return (bit_length(distance) * COUNTS + count) * TRENDS + trend


@inline
def _code_sample(coder: Coder, models: np.ndarray, context: int, grey: int, value: int) -> int:
    nearer = _nearer_extreme(grey)
    if grey != nearer and code_bit(coder, models, context, value == nearer):
        return nearer
    if code_bit(coder, models, IS_FARTHER, value == OPAQUE - nearer):
        return OPAQUE - nearer
    return grey
