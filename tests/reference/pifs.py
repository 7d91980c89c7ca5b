"""docs/spec/block-maps.md: what quadtree, hv and triangle share."""

import math
from dataclasses import dataclass

import numpy as np

from .block import paint, rounded_mean
from .common import bit_length, clamp, in_256ths, join, table
from .hv_tools import neural_filter
from .pools import pool_set, sample
from .range_coder import SIGNED, Contexts, Reader
from .wiener import filter_planes, octaves

MARGIN = 8
MIN_RANGE, MAX_RANGE, MAX_CONTRAST, DOMAINS = 2, 3, 8, 9  # These are the parameters' numbers.


def contexts(**tree):
    return Contexts(
        mean=[6, 5, SIGNED],
        has_domain=[6, 3, 3],
        negative=[6],
        magnitude=[6, 2, 31],
        pool=[32],
        isometry=[16],
        cell=[4],
        row=[6, SIGNED],
        column=[6, 3, SIGNED],
        **tree,
    )


AT = contexts()


def size_class(area):
    return min(max(bit_length(area) - 2, 0) >> 1, 5)


@dataclass
class Map:
    mean: int
    contrast: int = 0
    cell: int = 0
    pool: int = 0
    isometry: int = 0
    offset: tuple = (0, 0)


@dataclass
class Piece:
    """A map laid out in pixels. The arrays cover its range and as far as it can overlap."""

    map: Map
    pixels: tuple  # These are rows and columns in the plane...
    sources: tuple  # ...and these in the pool.
    own: np.ndarray  # This marks the range's own pixels.
    weights: np.ndarray


def decode(method, read_pieces, streams, tiles, count, parameters, tools=()):
    coded, parts = [], []
    for stream, box in zip(streams, tiles, strict=True):
        tile, planes = MapTile(Reader(stream), box, count, parameters, tools), []
        for tile.plane in range(count):
            tile.reader.reset(table(f"{method}-priors-{min(tile.plane, 1)}"))
            planes.append(tile.attractor(read_pieces(tile), tile.overlaps[tile.plane]))
        coded.append(tile)
        parts.append(np.array(planes))
    whole = join(tiles, parts)
    return join(tiles, [tile.filtered(method, whole) for tile in coded])


class MapTile:
    def __init__(self, reader, box, count, parameters, tools=()):
        self.reader, self.box, self.tools = reader, box, tools
        self.min_range, self.max_range = parameters[MIN_RANGE], parameters[MAX_RANGE]
        self.max_contrast, self.all_cells = parameters.get(MAX_CONTRAST), parameters.get(DOMAINS)
        self.mean_step_index, self.paper_mode = reader.bits(7), reader.bits(1)
        self.isometry_bits = reader.bits(2)
        self.pools = pool_set(reader.bits(2), box)
        self.free_cuts = reader.bits(1)
        self.strength_indices = [reader.bits(7) for _ in range(count)]
        self.strengths = [octaves(n) if n else 0 for n in self.strength_indices]
        self.overlaps = [reader.bits(1) for _ in range(count)]
        self.has_neural_filter = "neural_filter" in tools and reader.bits(1)
        self.contrast_step, self.max_index = (20, 15) if self.paper_mode else (77, 4)
        if self.max_contrast:
            self.contrast_step = in_256ths(self.max_contrast) // self.max_index

    def filtered(self, method, whole):
        planes = filter_planes(method, self.box.with_margin(whole, MARGIN), MARGIN, self.strengths)
        if self.has_neural_filter and self.strengths[0]:
            settings = self.strength_indices[0], self.mean_step_index
            planes[0] = neural_filter(whole[0][self.box.pixels], planes[0], *settings)
        return planes

    def mean_step(self, area):
        step = (octaves(self.mean_step_index) * round(4096 / math.sqrt(area)) + 2048) >> 12
        return max(step, 32 if self.paper_mode else 4)

    def read_map(self, area, prediction, spread, neighbours):
        reader, size, step = self.reader, size_class(area), self.mean_step(area)
        steps = reader.signed(AT("mean", size, min(bit_length(spread // step), 4)))
        m = Map(clamp(prediction + steps * step, -step, 4095 + step))
        if not reader.flag(AT("has_domain", size, min(bit_length(abs(steps)), 2), neighbours)):
            return m
        negative = reader.flag(AT("negative", size))
        magnitude = reader.unary(AT("magnitude", size, negative), self.max_index - 1) + 1
        m.contrast = self.contrast_step * (-magnitude if negative else magnitude)
        self.read_cell_and_isometry(m)
        if not m.cell:
            down = reader.signed(AT("row", size))
            m.offset = down, reader.signed(AT("column", size, min(abs(down), 2)))
        return m

    def read_cell_and_isometry(self, m):
        reader = self.reader
        if self.all_cells:
            m.cell = 1
        elif self.free_cuts:
            m.cell = reader.unary(AT("cell"), 4)
        if not m.cell:
            last = len(self.pools) - 1
            m.pool = min(reader.tree(AT("pool"), bit_length(last)), last)
        m.isometry = reader.tree(AT("isometry", 1 << self.isometry_bits), self.isometry_bits)

    def read_places(self, cells, area_of, maps):
        """Return the domain of each range that has one. `maps` are by range, in their order."""
        by_area, domains = sorted(cells, key=lambda cell: -area_of(cell)), {}
        for cell, m in maps.items():
            if m.contrast:
                larger = sum(area_of(other) > area_of(cell) for other in cells)
                domains[cell] = by_area[self.reader.uniform(max(larger, 1))]
        return domains

    def attractor(self, pieces, overlaps):
        plane = np.full((self.box.h, self.box.w), 2048)
        for remaining in range(16 if self.paper_mode else 8, 0, -1):
            overlapping = overlaps and not self.paper_mode and remaining <= 2
            pools = {i: self.pools[i].shrink(plane) for i in {piece.map.pool for piece in pieces}}
            totals, weights = np.zeros((2, *plane.shape), np.int64)
            for piece in pieces:
                d = sample(pools[piece.map.pool], *piece.sources)
                domain_mean = rounded_mean(d[piece.own]) if piece.map.contrast else 0
                weight = piece.weights if overlapping else piece.own
                painted = paint(piece.map.mean, piece.map.contrast, d, domain_mean)
                totals[piece.pixels] += weight * painted
                weights[piece.pixels] += weight
            plane = (totals + weights // 2) // weights
        return plane

    def surroundings(self, box, down, right):
        """Return the rows and columns of the tile's pixels that lie this near a rectangle."""
        rows = slice(max(box.y - down, 0), min(box.y + box.h + down, self.box.h))
        columns = slice(max(box.x - right, 0), min(box.x + box.w + right, self.box.w))
        return tuple(np.mgrid[rows, columns])
