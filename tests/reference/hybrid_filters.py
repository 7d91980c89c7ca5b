"""docs/spec/hybrid-filters.md."""

import itertools

import numpy as np

from .common import window
from .hybrid_contexts import hybrid_table
from .wiener import apply_wiener, diamond

MARGIN = 16


def apply(tile, planes, guides, tools):
    """Return one tile's final planes, from those of the whole image."""
    raw = tile.with_margin(planes, MARGIN)
    heights, widths, strengths = tile.with_margin(guides, MARGIN).swapaxes(0, 1)
    deblocked = raw.copy()
    for plane, height, width, strength in zip(deblocked, heights, widths, strengths, strict=True):
        deblock_columns(plane, width, strength)
        deblock_columns(plane.T, height.T, strength.T)

    filtered, light = [], "light_filter" in tools
    for i, p in enumerate(deblocked):
        taps = cross(raw[i], p)
        if light and i == 0:
            taps = taps[:1] + diamond(p, p, 2, 4) + diamond(p, p, 2, 32)
        elif light:
            taps = taps[:1] + diamond(p, p, 1, 8) + [(p, p, 0, 3, 8), (p, p, 3, 0, 8)]
            taps += diamond(deblocked[0], deblocked[0], 1, 32)
        elif i == 0:
            taps += cross(non_local_means(p, strengths[0]), p)
            taps += diamond(p, p, 3, 4) + diamond(p, p, 2, 32) + diamond(p, p, 1, 1)
        else:
            luma, other = deblocked[0], deblocked[3 - i]
            taps += diamond(p, p, 3, 4) + diamond(luma, luma, 2, 32) + diamond(other, other, 1, 8)
        strength = strengths[i, MARGIN:-MARGIN, MARGIN:-MARGIN]
        filtered.append(
            apply_wiener(p, MARGIN, strength, taps, hybrid_table(light, f"filter-{min(i, 1)}"))
        )
    return np.array(filtered)


def cross(source, centre):
    return [(source, centre, 0, 0, 64), (source, centre, 0, 1, 4), (source, centre, 1, 0, 4)]


def deblock_columns(plane, sides, strengths):
    for x in range(MARGIN - 8, plane.shape[1] - 7, 4):
        p2, p1, p0, q0, q1, q2 = plane[:, x - 3 : x + 3].T
        s = strengths[:, x]
        step = (3 * (q0 - p0) - (q1 - p1)) >> 1
        rough = abs(p2 - 2 * p1 + p0) + abs(q2 - 2 * q1 + q0)
        limit = (3 * s) >> 2
        size = np.minimum(np.minimum(abs(step), limit), 3 * limit - abs(step) - rough).clip(0)
        size *= np.sign(step) * ((x - MARGIN) % sides[:, x] == 0)
        reach = np.where(8 * rough < s, 8, np.where(2 * rough < s, 2, 1))
        for first, away in (x - 1, -1), (x, 1):
            side = sides[:, first]
            n = np.minimum(np.maximum(side >> 2, 1 + (side > 4)), reach)
            for i in range(8):
                change = size * (2 * (n - i) - 1) // (4 * n) * (i < n)
                column = first + away * i
                plane[:, column] = (plane[:, column] - away * change).clip(0, 4095)


def non_local_means(plane, strength):
    h, w = plane.shape
    here = window(plane, -1, -1, h + 2, w + 2)
    total = weights = 0
    for down, right in itertools.product(range(-3, 4), repeat=2):
        there = window(plane, down - 1, right - 1, h + 2, w + 2)
        difference = abs(there - here)
        rows = (difference[:, :-2] + difference[:, 1:-1] + difference[:, 2:]) >> 1
        weight = (4 * np.minimum(strength, 2000) - rows[:-2] - rows[1:-1] - rows[2:]).clip(0)
        total, weights = total + weight * there[1:-1, 1:-1], weights + weight
    return np.where(weights, (total + weights // 2) // np.maximum(weights, 1), plane)
