"""docs/spec/hybrid-tools.md."""

import numpy as np

from .common import clamp, rounded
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


def to_rgb(planes):
    y, u, v = 3476 * planes[0], 3862 * (planes[1] - 2048), 366 * (planes[2] - 2048)
    responses = np.array([y + v, y - v, y + u])
    absorbed = ((((responses + 2616477).clip(0) >> 8) ** 3) >> 24) - 63637
    light = (np.tensordot(UNMIX, absorbed, 1) >> 22).clip(0, 16383)
    return list(np.searchsorted(thresholds(), light + 0.5))
