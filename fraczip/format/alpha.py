"""A tile's stream of alpha, and the exact coder for masks.

Most alpha is flat, so a sample is first compared with likely values, at one flag each: the median
prediction, a second neighbour, clear and opaque. Only if it is none of them is its residual coded.
The flags' context is the pattern of equal neighbours.

That suits masks of 8 bits. With `AlphaCoding.BY_TILE`, a tile's alpha may instead be a grey picture
of `predictive`, and a first byte says which it is. `AlphaCoding.LOSSY` adds a third kind, that
of `lossy_alpha.py`.
"""

import numpy as np

from fraczip.dsp.planes import median_prediction
from fraczip.entropy.binarisation import SIGNED_CONTEXTS, code_signed
from fraczip.entropy.coder import (
    Coder,
    code_bit,
    new_models,
    take_models,
    take_reader,
    write_stream,
)
from fraczip.format.page import AlphaCoding, Page
from fraczip.format.tiles import Tile
from fraczip.methods.interface import LOSSLESS_LAMBDA, EncodeJob, TileCoder
from fraczip.methods.predictive import METHOD as PREDICTIVE
from fraczip.methods.tile_kernels import NoTables, TileDecoder, TileJob
from fraczip.native import kernel
from fraczip.native.arena import Arena, require, zeros
from fraczip.native.simd import as_int, bit_length

# A pattern is seven comparisons of neighbours, and whether the prediction is 0, 255 or between.
PATTERNS = 3 << 7
ACTIVITIES = 11  # A sum of three differences has a bit length from 0 to 10.
# Each syntax element's contexts start here.
MISSES_PREDICTION, IS_SECOND, IS_CLEAR, IS_OPAQUE, RESIDUAL = (i * PATTERNS for i in range(5))
CONTEXTS = RESIDUAL + ACTIVITIES * SIGNED_CONTEXTS
BORDER = 2  # So many zeros surround the plane, so that every pixel has all its neighbours.

AS_MASK, AS_PICTURE, AS_LOSSY = b"\0", b"\1", b"\2"
WIDEN = 257  # From 8 bits to 16.
CHEAP_MASK_BPP = 0.02  # Alpha that costs less as a mask is not also tried as a picture.


def coding_for(page: Page) -> AlphaCoding:
    return AlphaCoding.BY_TILE if page.method.deep or page.depth > 8 else AlphaCoding.MASK


def encode_tile(alpha: np.ndarray, page: Page, effort: int) -> bytes:
    if page.alpha_coding == AlphaCoding.MASK:
        return encode(alpha)
    method, streams = PREDICTIVE, []
    narrow = alpha.astype(np.uint8)
    if alpha.itemsize == 1 or np.array_equal(narrow * np.uint16(WIDEN), alpha):
        streams.append(AS_MASK + encode(narrow))
    if not streams or 8 * len(streams[0]) > CHEAP_MASK_BPP * alpha.size:
        job = EncodeJob(method.resolve({}, effort), effort, LOSSLESS_LAMBDA, True, (0, 1), {})
        picture = np.array(alpha[..., None], order="C")
        streams.append(AS_PICTURE + method.coder().encode_tile(picture, job).data)
    return min(streams, key=len)


def decode_tile(data: bytes, page: Page, tile: Tile) -> np.ndarray:
    job = page.decode_job(tile)._replace(colours=1)
    coder: TileCoder | TileDecoder = DECODER
    if page.alpha_coding == AlphaCoding.LOSSY and data[:1] == AS_LOSSY:
        from fraczip.format import lossy_alpha

        return lossy_alpha.decode(data[1:], job)
    if page.alpha_coding != AlphaCoding.MASK:
        may_be_picture = coding_for(page) == AlphaCoding.BY_TILE
        require(data[:1] == AS_MASK or (data[:1] == AS_PICTURE and may_be_picture))
        coder, data = PREDICTIVE.coder() if data[:1] == AS_PICTURE else DECODER, data[1:]
    job = job._replace(tools=frozenset())
    return coder.finish(coder.decode_tile(data, job), job._replace(stream=data))[..., 0]


def encode(alpha: np.ndarray) -> bytes:
    plane = np.pad(alpha, BORDER)
    return write_stream(lambda coder: _code_plane(coder, new_models(CONTEXTS), plane), alpha.size)


@kernel
def _decode_mask(
    arena: Arena, job: TileJob, tables: NoTables, data: np.ndarray, planes: np.ndarray, rows: int
) -> int:
    plane = zeros(arena, (job.height + 2 * BORDER, job.width + 2 * BORDER), np.uint8)
    _code_plane(take_reader(arena, data, 0), take_models(arena, CONTEXTS), plane)
    factor = 1 if job.depth == 8 else WIDEN
    for y in range(job.height):
        for x in range(job.width):
            planes[0, y, x] = plane[y + BORDER, x + BORDER] * factor
    return job.height


DECODER = TileDecoder(_decode_mask, decode_arena=(1 << 16, 1))


@kernel
def _code_plane(coder: Coder, models: np.ndarray, plane: np.ndarray) -> None:
    for y in range(BORDER, plane.shape[0] - BORDER):
        for x in range(BORDER, plane.shape[1] - BORDER):
            plane[y, x] = _code_pixel(coder, models, plane, y, x)


def _code_pixel(coder: Coder, models: np.ndarray, plane: np.ndarray, y: int, x: int) -> int:
    value, west, north = as_int(plane[y, x]), as_int(plane[y, x - 1]), as_int(plane[y - 1, x])
    northwest, northeast = as_int(plane[y - 1, x - 1]), as_int(plane[y - 1, x + 1])
    prediction = median_prediction(west, north, northwest)
    pattern = (
        (west == north)
        + 2 * (west == northwest)
        + 4 * (north == northwest)
        + 8 * (north == northeast)
        + 16 * (west == plane[y, x - 2])
        + 32 * (north == plane[y - 2, x])
        + 64 * (northeast == plane[y - 1, x + 2])
        + 128 * ((prediction > 0) + (prediction == 255))
    )
    if not code_bit(coder, models, MISSES_PREDICTION + pattern, value != prediction):
        return prediction
    second = west if west != prediction else north if north != prediction else northeast
    if second != prediction and code_bit(coder, models, IS_SECOND + pattern, value == second):
        return second
    if min(prediction, second) > 0 and code_bit(coder, models, IS_CLEAR + pattern, value == 0):
        return 0
    if max(prediction, second) < 255 and code_bit(coder, models, IS_OPAQUE + pattern, value == 255):
        return 255
    activity = bit_length(abs(west - northwest) + abs(north - northwest) + abs(north - northeast))
    residual = code_signed(coder, models, RESIDUAL + activity * SIGNED_CONTEXTS, value - prediction)
    return (prediction + residual) & 255
