"""docs/spec/hybrid-residual.md."""

import itertools

import numpy as np

from .common import bit_length, log2, rounded
from .hybrid_contexts import AT, hybrid_table
from .hybrid_tools import weighted

SECONDARY = [hybrid_table(visual, "secondary") for visual in (False, True)]
NEXT_STATE = (0, 5, 1, 6, 2, 4, 3, 7), (2, 7, 3, 4, 0, 6, 1, 5)
NEIGHBOUR_WEIGHTS = {(0, 1): 4, (1, 0): 4, (1, 1): 3, (0, 2): 2, (2, 0): 2}
NEIGHBOUR_WEIGHTS |= {(i, 3 - i): 1 for i in range(4)}


def dct(n):
    k, i = np.indices((n, n))
    return np.sqrt(np.where(k, 2, 1) / n) * np.cos(np.pi * k * (2 * i + 1) / (2 * n))


def dst(n):
    k, i = np.indices((n, n))
    return np.sqrt(4 / (2 * n + 1)) * np.sin(np.pi * (2 * k + 1) * (i + 1) / (2 * n + 1))


BASES = [(dct, dct), (dst, dst), (dct, dst), (dst, dct), (np.eye, np.eye), *[(dct, dct)] * 3]


def scan(h, w):
    places = itertools.product(range(min(h, 32)), range(min(w, 32)))
    return sorted(places, key=lambda at: (sum(at), at[1]))


def read_residual(tile, block, plane):
    reader, h, w = tile.reader, block.box.h, block.box.w
    kind = block.direction >= 31 if block.mode == "angular" else 2 + block.repeats
    transform = reader.tree(AT("transform", plane > 0, kind, block.area >> 1), 3)
    if h == 64 and transform <= 4:
        transform = 0
    places = scan(h, w)
    if transform > 4:
        places = places[: 16 if min(h, w) == 4 else 32]
    values = read_coefficients(reader, block, plane, transform, places)
    if transform > 4:
        values, places = inverse_secondary(block, transform, values, "visual_tables" in tile.tools)
    coefficients = np.zeros((h, w), np.int64)
    coefficients[tuple(np.transpose(places))] = values
    if transform != 4:
        coefficients = weighted(coefficients, plane, tile.matrix_strength)
    down, across = (
        np.rint(4096 * basis(n)).astype(np.int64)
        for basis, n in zip(BASES[transform], (h, w), strict=True)
    )
    return wrapped(down.T @ wrapped(coefficients @ across))


def wrapped(sums):
    """Return round(sums, 12) in 32 bits."""
    return (sums + 2048).astype(np.int32).astype(np.int64) >> 12


def inverse_secondary(block, transform, values, visual):
    places = scan(4, 4) if len(values) == 16 else scan(8, 8)[:32]
    group, direction = 9, block.direction
    if block.mode == "angular":
        if direction < 31:
            places, direction = [at[::-1] for at in places], 62 - direction
        group = (direction - 29) >> 2
    group += 10 * min(log2(min(block.box.h, block.box.w)) - 2, 2)
    n = len(places)
    return wrapped(values @ SECONDARY[visual][group, transform - 5, :n, :n]), places


def read_coefficients(reader, block, plane, transform, places):
    g = reader.tree(AT("last", plane, (transform >= 4) + (transform > 4), min(block.area, 6)), 5)
    e = max((min(g, 19) - 2) >> 1, 0)
    last = min(((g - 2 * e) << e) + reader.bits(e), len(places) - 1)
    size = 3 if transform == 4 else 0 if transform > 4 else min((block.area + 1) >> 1, 2)
    end = sum(places[last])
    values, magnitudes, state = np.zeros(len(places), np.int64), {}, 0
    for i in range(last, -1, -1):
        d, odd = sum(places[i]), state % 2
        neighbourhood = 16 if i == last else neighbourhood_at(magnitudes, *places[i])
        zone, depth = (d >= 1) + (d >= 3) + (d >= 7), (4 * d < 3 * end) + (5 * d < 2 * end)
        magnitude = 0
        if i == last or reader.flag(
            AT("nonzero", plane, size, zone, depth, odd, min(neighbourhood, 10))
        ):
            first = AT(
                "magnitude", plane > 0, 3 if transform == 4 else min(zone, 2), odd, neighbourhood
            )
            magnitude = magnitudes[places[i]] = read_magnitude(reader, first, neighbourhood)
            value = min(rounded((2 * magnitude - odd) * block.step, 4), 2**19)
            values[i] = -value if reader.bits(1) else value
        state = NEXT_STATE[magnitude % 2][state]
    return values


def neighbourhood_at(magnitudes, row, column):
    m = 2
    for (down, right), weight in NEIGHBOUR_WEIGHTS.items():
        m += weight * min(magnitudes.get((row + down, column + right), 0), 255)
    e = bit_length(m) - 2
    return min(2 * e + (m >> e) - 2, 15)


def read_magnitude(reader, first, neighbourhood):
    high = reader.unary(first, 14)
    if high == 14:
        high += reader.unsigned(AT("escape"))
    r = {12: 1, 13: 1, 14: 2, 15: 3}.get(neighbourhood, 0)
    return min((high << r) + reader.bits(r) + 1, 2**17)
