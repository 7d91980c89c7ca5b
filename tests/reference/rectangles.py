"""docs/spec/block-maps.md, "Rectangular ranges", which quadtree and hv have."""

import itertools

import numpy as np

from .block import orient
from .common import Rectangle
from .hv_tools import MixedMaps
from .pifs import Map, Piece


def cropped(tile, y, x, side):
    return Rectangle(y, x, min(side, tile.box.h - y), min(side, tile.box.w - x))


def squares(tile):
    return itertools.product(*(range(0, n, tile.max_range) for n in (tile.box.h, tile.box.w)))


def read_pieces(tile, ranges, cell_of=None, cells=()):
    """`cell_of` gives the rectangle of a range's cell with a number from 1 to 4."""
    maps = (read_mixed_maps if "mixing" in tile.tools else read_maps)(tile, ranges)
    if tile.all_cells:
        domains = tile.read_places(cells, lambda cell: cell.h * cell.w, maps)
    else:
        domains = {box: cell_of(box, m.cell) for box, m in maps.items() if m.cell}
    return [lay_out(tile, box, m, domains.get(box)) for box, m in maps.items()]


def read_maps(tile, ranges):
    means, mapped = np.zeros((2, tile.box.h, tile.box.w), np.int64)
    maps = {}
    for box in ranges:
        y, x, h, w = box
        neighbours = (x > 0 and mapped[y + h // 2, x - 1]) + (y > 0 and mapped[y - 1, x + w // 2])
        m = maps[box] = tile.read_map(h * w, *predict_mean(means, box), neighbours)
        means[box.pixels], mapped[box.pixels] = m.mean, m.contrast != 0
    return maps


def read_mixed_maps(tile, ranges):
    means, mixed = np.zeros((tile.box.h, tile.box.w), np.int64), MixedMaps(tile, ranges)
    for box in ranges:
        means[box.pixels] = mixed.read_mean(box, *predict_mean(means, box))
    maps = {box: Map(mean) for box, mean in mixed.means.items()}
    for box, m in maps.items():
        mixed.read_rest(box, m)
    return maps


def predict_mean(means, box):
    y, x, h, w = box
    a, b = int(means[y - 1, x : x + w].sum()), int(means[y : y + h, x - 1].sum())
    north, west, corner = a // w, b // h, int(means[y - 1, x - 1])
    if y == 0 or x == 0:
        return north if y else west if x else 2048, 0
    prediction = (a + b) // (w + h) + ((3 * (north + west - 2 * corner)) >> 4)
    return prediction, abs(north - west) + ((abs(north - corner) + abs(west - corner)) >> 1)


def lay_out(tile, box, m, cell):
    overlap = [(3 * n) >> 4 if n >= 16 and not m.contrast else (n + 8) >> 4 for n in (box.h, box.w)]
    pixels = tile.surroundings(box, *overlap)
    y, x = pixels[0] - box.y, pixels[1] - box.x
    i, j = orient(y, x, box, m.isometry)
    size = (box.w, box.h) if m.isometry & 4 else (box.h, box.w)
    if cell:
        sources = stretch(i, size[0], cell.y, cell.h), stretch(j, size[1], cell.x, cell.w)
    else:
        top, left = tile.pools[m.pool].origin(box, size, m.offset)
        sources = top + i, left + j
    down, across = np.minimum(y, box.h - 1 - y), np.minimum(x, box.w - 1 - x)
    weights = ramp(down, overlap[0]) * ramp(across, overlap[1])
    return Piece(m, pixels, sources, (down >= 0) & (across >= 0), weights)


def stretch(i, n, start, side):
    step = (side << 16) // n
    return np.maximum(((start << 16) + step // 2 + i * step) >> 17, 0)


def ramp(k, e):
    return (((2 * (k + e) + 1) * (131072 // max(4 * e, 1)) + 4095) >> 12).clip(0, 32)
