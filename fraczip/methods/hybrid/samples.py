"""From a tile's filtered planes to its samples, under the tools `curve` and `primaries`.

Their numbers, those of a `SampleMap`, are plain bytes before the range coder's, so that each band
can read them for itself.
"""

import struct

import numpy as np

from fraczip.dsp.colour import fill_pixels, fill_signals
from fraczip.dsp.light import srgb_signal
from fraczip.dsp.sample_map import UNMIX_ONE, UNMIX_STEP, SampleMap
from fraczip.dsp.xyb import LIGHT_BITS, UNMIX, fill_light
from fraczip.dsp.xyb import fill_pixels as fill_pixels_from_xyb
from fraczip.methods.hybrid.tools import CURVE, PRIMARIES, XYB
from fraczip.methods.tile_kernels import TileJob
from fraczip.native.arena import Arena, require, view, zeros
from fraczip.native.simd import as_int, bit_length

SIGNAL_BITS, MAX_SEGMENT_BITS = 16, 8
SIGNAL_ONE = 1 << SIGNAL_BITS
MATRIX_BYTES = 12
DEEP_LIGHT_BITS = 24
# sRGB's curve is tabulated at 2**STEP_BITS points in each octave of light, but none are closer than
# 2**LEAST_SHIFT, as the curve starts straight.
STEP_BITS, LEAST_SHIFT = 5, 10


def _signal_table() -> np.ndarray:
    octaves = np.arange(LEAST_SHIFT, DEEP_LIGHT_BITS - STEP_BITS + 1)[:, None]
    steps = np.arange(1 << STEP_BITS)
    light = np.r_[steps << LEAST_SHIFT, ((len(steps) + steps) << octaves).ravel()]
    return np.rint(SIGNAL_ONE * srgb_signal(light / 2**DEEP_LIGHT_BITS)).astype(np.int32)


SIGNALS = _signal_table()


def write_prefix(sample_map: SampleMap) -> bytes:
    knots, unmix, _ = sample_map
    curve = bytes([(len(knots) - 1).bit_length() - 1]) if knots else b""
    return curve + struct.pack(f"<{len(knots)}H{len(unmix)}h", *knots, *unmix)


def _curve_bytes(tools: int, data: np.ndarray) -> int:
    if not tools & CURVE:
        return 0
    require(len(data) > 0 and data[0] <= MAX_SEGMENT_BITS)
    return 3 + (2 << as_int(data[0]))


def prefix_bytes(tools: int, data: np.ndarray) -> int:
    length = _curve_bytes(tools, data) + (MATRIX_BYTES if tools & PRIMARIES else 0)
    require(length <= len(data))
    return length


def _word(data: np.ndarray, place: int) -> int:
    return as_int(data[place]) | (as_int(data[place + 1]) << 8)


def _take_unmix(arena: Arena, tools: int, data: np.ndarray, light_bits: int) -> np.ndarray:
    """Return the matrix as `xyb.fill_light` wants it."""
    unmix, start = zeros(arena, (3, 3), np.float64), prefix_bytes(tools, data) - MATRIX_BYTES
    scale = (1 << light_bits) * 2.0**-36
    for row in range(3):
        rest = UNMIX_ONE
        for column in range(2):
            factor = as_int(UNMIX[row, column])
            if tools & PRIMARIES:
                word = _word(data, start + 4 * row + 2 * column)
                factor = UNMIX_STEP * ((word ^ 0x8000) - 0x8000)
            unmix[row, column], rest = factor * scale, rest - factor
        unmix[row, 2] = rest * scale
    return unmix


def fill_samples(
    arena: Arena,
    job: TileJob,
    srgb: np.ndarray,
    data: np.ndarray,
    planes: np.ndarray,
    pixels: np.ndarray,
) -> None:
    """`srgb` is `xyb.srgb_table`. Without a curve, the depth must be 8."""
    is_xyb = job.tools & XYB != 0 and job.colours > 1
    bits = DEEP_LIGHT_BITS if job.tools & CURVE else LIGHT_BITS
    unmix = _take_unmix(arena, job.tools, data, bits)
    if job.tools & CURVE:
        signals = zeros(arena, (3, planes.shape[2]), np.int32)
        for y in range(len(pixels)):
            if is_xyb:
                fill_light(planes, y, unmix, 1 << DEEP_LIGHT_BITS, signals)
                _light_to_signals(view(signals, 0, signals.size))
            else:
                fill_signals(planes, y, signals)
            _apply_curve(job, data, signals, pixels[y])
    elif is_xyb:
        fill_pixels_from_xyb(arena, planes, unmix, srgb, pixels)
    else:
        fill_pixels(planes, pixels)


def _light_to_signals(values: np.ndarray) -> None:
    for i in range(len(values)):
        light = as_int(values[i])
        shift = max(bit_length(light) - STEP_BITS - 1, LEAST_SHIFT)
        index = ((shift - LEAST_SHIFT) << STEP_BITS) + (light >> shift)
        values[i] = _between(SIGNALS[index], SIGNALS[index + 1], light & ((1 << shift) - 1), shift)


def _between(low: int, high: int, part: int, bits: int) -> int:
    return low + (((high - low) * part + (1 << (bits - 1))) >> bits)


def _apply_curve(job: TileJob, data: np.ndarray, signals: np.ndarray, row: np.ndarray) -> None:
    shift, last = SIGNAL_BITS - as_int(data[0]), (1 << as_int(data[0])) - 1
    for channel in range(job.colours):
        for x in range(job.width):
            signal = as_int(signals[channel, x])
            segment = min(signal >> shift, last)
            low, high = _word(data, 1 + 2 * segment), _word(data, 3 + 2 * segment)
            sample = _between(low, high, signal - (segment << shift), shift)
            if job.depth == 8:
                row[x, channel] = (sample + 128) // 257
            else:
                row[x, 2 * channel], row[x, 2 * channel + 1] = sample & 255, sample >> 8
