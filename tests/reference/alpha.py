"""docs/spec/colour.md, "Alpha"."""

import itertools

import numpy as np

from .common import bit_length, clamp, join
from .range_coder import SIGNED, Contexts, Reader

AT = Contexts(differs=[384], second=[384], clear=[384], opaque=[384], residual=[11, SIGNED])
NEIGHBOURS = [(0, -1), (-1, 0), (-1, -1), (-1, 1), (0, -2), (-2, 0), (-1, 2)]


def decode(streams, tiles):
    return join(tiles, [read_tile(Reader(s), t) for s, t in zip(streams, tiles, strict=True)])


def read_tile(reader, tile):
    values = {}
    for y, x in itertools.product(range(tile.h), range(tile.w)):
        around = (values.get((y + down, x + right), 0) for down, right in NEIGHBOURS)
        values[y, x] = read_pixel(reader, *around)
    return np.reshape(list(values.values()), (tile.h, tile.w))


def read_pixel(reader, w, n, nw, ne, ww, nn, nee):
    prediction = clamp(w + n - nw, min(w, n), max(w, n))
    second = w if w != prediction else n if n != prediction else ne
    equal = [w == n, w == nw, n == nw, n == ne, w == ww, n == nn, ne == nee]
    pattern = sum(bit << i for i, bit in enumerate(equal)) + 128 * (
        (prediction > 0) + (prediction == 255)
    )
    if not reader.flag(AT("differs", pattern)):
        return prediction
    if second != prediction and reader.flag(AT("second", pattern)):
        return second
    for name, value in ("clear", 0), ("opaque", 255):
        if value not in (prediction, second) and reader.flag(AT(name, pattern)):
            return value
    roughness = bit_length(abs(w - nw) + abs(n - nw) + abs(n - ne))
    return (prediction + reader.signed(AT("residual", roughness))) % 256


FLAGS_AT = Contexts(nearer=[8, 5, 3], farther=[1])


def restore_extremes(reader, grey):
    height, width, values = len(grey), len(grey[0]), {}
    for y, x in itertools.product(range(height), range(width)):
        nearer = 255 if grey[y][x] >= 128 else 0
        distance = abs(grey[y][x] - nearer)
        count = sum(values.get((y + down, x + right)) == nearer for down, right in NEIGHBOURS[:4])
        later = grey[y][min(x + 1, width - 1)], grey[min(y + 1, height - 1)][x]
        rise = max(abs(value - nearer) for value in later) - 2 * distance
        context = FLAGS_AT("nearer", bit_length(distance), count, (rise > 8) + (rise > 64))
        if distance and reader.flag(context):
            values[y, x] = nearer
        else:
            values[y, x] = 255 - nearer if reader.flag(FLAGS_AT("farther", 0)) else grey[y][x]
    return np.reshape(list(values.values()), (height, width))
