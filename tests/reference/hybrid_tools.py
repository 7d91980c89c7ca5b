"""docs/spec/hybrid-tools.md."""

import io
import struct

import numpy as np

from .common import clamp, log2, rounded
from .range_coder import SIGNED

UNMIX = np.array([[45185, -40415, -674], [-13329, 18099, -674], [-14987, 11112, 7971]])


def read_step_map(reader, h, w, side):
    reader.reset()
    entries = np.zeros((-(-h // side), -(-w // side)), int)
    for row, column in np.ndindex(entries.shape):
        n = entries[row - 1, column] if row else entries[0, column - 1] if column else 0
        west = entries[row, column - 1] if column else n
        nw = entries[row - 1, column - 1] if row and column else n
        prediction = clamp(west + n - nw, min(west, n), max(west, n))
        sign = -1 if 2 * prediction > west + n else 1
        change = sign * reader.signed(SIGNED * min(abs(west - n), 2))
        entries[row, column] = clamp(prediction + change, -8, 8)
    return entries


def mapped_offset(entries, side, box):
    touched = entries[
        box.y // side : -(-(box.y + box.h) // side), box.x // side : -(-(box.x + box.w) // side)
    ]
    total = 3 * int(touched.sum())
    return (2 * total + touched.size) // (2 * touched.size)


def weighted(coefficients, plane, strength):
    (h, w), (row, column) = coefficients.shape, np.indices(coefficients.shape)
    r = np.sqrt((64 * row // h) ** 2 + (64 * column // w) ** 2).astype(int)
    growth = (5 * strength * r) >> 2 if plane else (5 * strength * r * (r - 16).clip(0)) >> 9
    return rounded(coefficients * (256 + growth), 8)


def thresholds():
    v = (np.arange(255) + 0.5) / 255
    return 16384 * np.where(v <= 0.04045, v / 12.92, ((v + 0.055) / 1.055) ** 2.4)


def to_light(planes, unmix):
    y, u, v = 3476 * planes[0], 3862 * (planes[1] - 2048), 366 * (planes[2] - 2048)
    responses = np.array([y + v, y - v, y + u])
    absorbed = ((((responses + 2616477).clip(0) >> 8) ** 3) >> 24) - 63637
    return np.tensordot(unmix, absorbed, 1)


def to_rgb(planes, unmix=UNMIX):
    light = (to_light(planes, unmix) >> 22).clip(0, 16383)
    return list(np.searchsorted(thresholds(), light + 0.5))


def read_prefix(stream, tools):
    """Return the knots and the matrix, and the rest of the stream."""
    file, knots, unmix = io.BytesIO(stream), None, UNMIX
    if "curve" in tools:
        (bits,) = file.read(1)
        assert bits <= 8
        count = (1 << bits) + 1
        knots = np.array(struct.unpack(f"<{count}H", file.read(2 * count)))
    if "primaries" in tools:
        pairs = struct.iter_unpack("<2h", file.read(12))
        unmix = np.array([[2 * a, 2 * b, 4096 - 2 * a - 2 * b] for a, b in pairs])
    return (knots, unmix), file.read()


def between(low, high, part, bits):
    return low + rounded((high - low) * part, bits)


def exact_signal(light):
    v = light / 2**24
    return 65536 * np.where(v <= 0.0031308, 12.92 * v, 1.055 * v ** (1 / 2.4) - 0.055)


def to_signal(light):
    shift = (np.frexp(light)[1].astype(int) - 6).clip(10)
    start = light >> shift << shift
    low, high = (np.rint(exact_signal(at)).astype(int) for at in (start, start + (1 << shift)))
    return between(low, high, light - start, shift)


def to_samples(planes, tools, depth, knots, unmix):
    is_xyb, sums = "xyb" in tools and len(planes) == 3, 4096 * planes
    if len(planes) == 3:
        y, u, v = sums[0], 5017 * (planes[1] - 2048), 2896 * (planes[2] - 2048)
        sums = np.array([y + u + v, y - 2 * v, y - u + v])
    if knots is None:
        assert depth == 8
        return np.array(to_rgb(planes, unmix)) if is_xyb else rounded(sums, 16).clip(0, 255)
    if is_xyb:
        signal = to_signal((to_light(planes, unmix) >> 12).clip(0, 2**24))
    else:
        signal = ((sums + 127) // 255).clip(0, 65536)
    shift = 16 - log2(len(knots) - 1)
    segment = np.minimum(signal >> shift, len(knots) - 2)
    sample = between(knots[segment], knots[segment + 1], signal - (segment << shift), shift)
    return sample if depth == 16 else (sample + 128) // 257
