"""docs/spec/hybrid.md: the tile, its trees and their blocks."""

import itertools
from dataclasses import dataclass, field

import numpy as np

from . import hybrid_filters, hybrid_tools
from .common import Rectangle, clamp, join, log2, rounded
from .hybrid_contexts import AT, priors
from .hybrid_palette import move_to_front, read_palette
from .hybrid_prediction import borders, fitted_slope, predict
from .hybrid_residual import read_residual
from .hybrid_tools import read_prefix, to_samples
from .range_coder import Reader

TOOLS = ("xyb", "perceptual_quantisation", "interleaved_rows", "visual_tables", "light_filter")
TOOLS += ("curve", "primaries")


@dataclass
class Block:
    box: Rectangle
    mode: str = "planar"
    direction: int = 47
    vector: tuple = (0, 0)
    step_offset: int = 0
    step: int = 0
    coded: set = field(default_factory=set)

    @property
    def area(self):
        return log2(self.box.h * self.box.w) - 4

    @property
    def repeats(self):
        return self.mode in ("block_copy", "palette")


MISSING = Block(Rectangle(0, 0, 64, 64))


def decode_samples(streams, tiles, count, tools, depth):
    prefixes, streams = zip(*(read_prefix(stream, tools) for stream in streams), strict=True)
    planes = decode(streams, tiles, count, {}, tools)
    pairs = zip(tiles, prefixes, strict=True)
    return list(join(tiles, [to_samples(planes[t.pixels], tools, depth, *p) for t, p in pairs]))


def decode(streams, tiles, count, parameters, tools=()):
    coded = [HybridTile(Reader(s), t, count, tools) for s, t in zip(streams, tiles, strict=True)]
    planes = join(tiles, [tile.planes() for tile in coded])
    guides = join(tiles, [tile.guides() for tile in coded])
    return join(tiles, [hybrid_filters.apply(tile, planes, guides, tools) for tile in tiles])


class HybridTile:
    def __init__(self, reader, box, count, tools):
        self.reader, self.box, self.tools = reader, box, tools
        self.step_code, self.max_binary_depth = reader.bits(9), reader.bits(2)
        self.block_copy, self.screen_content, self.step_offsets = (reader.bits(1) for _ in range(3))
        self.matrix_strength = scale = 0
        if "perceptual_quantisation" in tools:
            self.matrix_strength, scale = reader.bits(4), reader.bits(2)
        self.side = 8 << scale if scale else None
        self.h, self.w = (box.h + 7) & -8, (box.w + 7) & -8
        self.samples = np.zeros((count, self.h, self.w), np.int64)
        spans = [range(count)] if count == 1 or self.screen_content else [[0], [1, 2]]
        self.trees = [CodingTree(self, list(planes)) for planes in spans]
        rows = list(itertools.product(self.trees, range(0, self.h, 64)))
        for tree, y in (
            sorted(rows, key=lambda row: row[1]) if "interleaved_rows" in tools else rows
        ):
            reader.contexts = tree.contexts
            for x in range(0, self.w, 64):
                tree.read_node(Rectangle(y, x, 64, 64), 0)
        self.filter_settings = [reader.bits(2)]
        if count == 3:
            self.filter_settings += [reader.bits(2)] * 2

    def planes(self):
        return self.samples[:, : self.box.h, : self.box.w]

    def guides(self):
        """Return the height, width and strength of the block at each pixel of each plane."""
        maps = np.zeros((len(self.samples), 3, self.h, self.w), np.int64)
        for tree in self.trees:
            for block, plane in itertools.product(tree.blocks, tree.planes):
                strength = min(
                    (block.step * (0, 5, 11, 16)[self.filter_settings[plane]]) >> 8, 4095
                )
                maps[plane][block.box.pixels].T[:] = block.box.h, block.box.w, strength
        return maps[..., : self.box.h, : self.box.w]


class CodingTree:
    def __init__(self, tile, planes):
        self.tile, self.reader, self.planes = tile, tile.reader, planes
        self.blocks, self.owners = [], np.full((tile.h, tile.w), None)
        if tile.side:
            self.step_map = hybrid_tools.read_step_map(self.reader, tile.h, tile.w, tile.side)
        self.reader.reset(priors(planes[0] > 0, tile.screen_content, "visual_tables" in tile.tools))
        self.contexts = self.reader.contexts
        self.vectors = [(0, 0)] * 14
        self.colours = [(0,) * len(planes)] * 32

    def flag(self, name, *indices):
        return self.reader.flag(AT(name, *indices))

    def is_decoded(self, y, x):
        return 0 <= y < self.tile.h and 0 <= x < self.tile.w and self.owners[y, x] is not None

    def neighbours(self, box):
        places = (box.y + box.h // 2, box.x - 1), (box.y - 1, box.x + box.w // 2)
        return [self.owners[at] if self.is_decoded(*at) else MISSING for at in places]

    def read_node(self, box, binary_depth):
        y, x, h, w = box
        if y >= self.tile.h or x >= self.tile.w:
            return
        overhangs = y + h > self.tile.h or x + w > self.tile.w
        rows, columns = (2, 2) if overhangs else self.read_split(box, binary_depth)
        if rows == columns == 1:
            self.read_block(Block(box))
            return
        h, w = h // rows, w // columns
        for i, j in itertools.product(range(rows), range(columns)):
            self.read_node(Rectangle(y + i * h, x + j * w, h, w), binary_depth + (rows != columns))

    def read_split(self, box, binary_depth):
        """Return the rows and columns of parts."""
        h, w, area = box.h, box.w, Block(box).area
        left, above = (block.box for block in self.neighbours(box))
        fl, fa = (left.h < h) + (2 * left.h < h), (above.w < w) + (2 * above.w < w)
        may_quarter = h > 4 and binary_depth == 0
        may_halve = max(h, w) > 4 and h < 64 and binary_depth < self.tile.max_binary_depth
        if not (may_quarter or may_halve) or not self.flag(
            "split", area, binary_depth > 0, fl + fa
        ):
            return 1, 1
        if may_quarter and (not may_halve or self.flag("quartered", area, fl + fa)):
            return 2, 2
        side_by_side = w > 4
        if min(h, w) > 4:
            side_by_side = self.flag("side_by_side", (w >= h) + (w > h), (fa >= fl) + (fa > fl))
        return (1, 2) if side_by_side else (2, 1)

    def read_block(self, block):
        tile, box = self.tile, block.box
        left, above = self.neighbours(box)
        block.mode = self.read_mode(block, left, above)
        block.direction = self.read_direction(block, left, above)
        if block.mode == "block_copy":
            block.vector = self.read_vector(block, left, above)
        palette = read_palette(self, box) if block.mode == "palette" else None
        cfl_modes = self.read_cfl_modes(block) if 1 in self.planes and palette is None else {}
        if tile.step_offsets:
            offset = left.step_offset + self.reader.signed(AT("step_offset"))
            block.step_offset = clamp(offset, -32, 32)
        elif tile.side:
            block.step_offset = hybrid_tools.mapped_offset(self.step_map, tile.side, box)
        code = clamp(tile.step_code + 4 * block.step_offset, 32, 511)
        block.step = (round(256 * 2 ** (code % 32 / 32)) << (code >> 5)) >> 4

        luma_prediction = predict(self, block, 0) if cfl_modes else None
        for i, plane in enumerate(self.planes):
            samples = predict(self, block, plane) if palette is None else palette[..., i]
            if plane in cfl_modes:
                luma_residual = tile.samples[0][box.pixels] - luma_prediction
                samples = samples + rounded(
                    self.slope(box, plane, cfl_modes[plane]) * luma_residual, 8
                )
            beside = (plane in left.coded) + (plane in above.coded)
            if self.flag(
                "coded", plane, block.area, beside, block.repeats, plane - 1 in block.coded
            ):
                block.coded.add(plane)
                samples = samples + read_residual(tile, block, plane)
            tile.samples[plane][box.pixels] = samples.clip(0, 4095)
        self.blocks.append(block)
        self.owners[box.pixels] = block

    def read_mode(self, block, left, above):
        allowed = {
            "block_copy": self.tile.block_copy,
            "palette": self.tile.screen_content,
            "angular": True,
        }
        for mode in allowed:
            if allowed[mode] and self.flag(mode, block.area, [left.mode, above.mode].count(mode)):
                return mode
        return "dc" if self.flag("dc", block.area) else "planar"

    def read_direction(self, block, left, above):
        y, x, h, w = block.box
        a, b = left.direction, above.direction
        if above.mode == "angular" and (left.mode != "angular" or w > h):
            a, b = b, a
        if self.planes[0] > 0:
            a, b = self.tile.trees[0].owners[y + h // 2, x + w // 2].direction, a
        candidates = a, b, a - 1, a + 1, b - 1, b + 1, a - 2, a + 2, 47, 15
        mpms = list(dict.fromkeys(direction % 64 for direction in candidates))
        if block.mode != "angular":
            return mpms[0]
        context = [left.mode, above.mode].count("angular"), abs(a - b) < 3
        if self.flag("mpm", *context):
            return mpms[self.reader.unary(AT("which_mpm", *context), 5)]
        return self.reader.tree(AT("direction"), 6)

    def read_vector(self, block, left, above):
        if self.flag("known_vector", min(block.area >> 1, 2)):
            known = [left.vector, above.vector, *self.vectors]
            vector = known[self.reader.tree(AT("which_vector"), 4)]
        else:
            down = clamp(self.reader.signed(AT("down")), -8191, 8191)
            vector = down, clamp(self.reader.signed(AT("right", down == 0)), -8191, 8191)
        move_to_front(self.vectors, vector)
        return vector

    def read_cfl_modes(self, block):
        """Return the slope in sixteenths, or "fitted", of each plane that has chroma from luma."""
        cfl_modes, context = {}, 0
        for plane in 1, 2:
            first = AT("cfl", block.repeats, context)
            context = 1
            if not self.reader.flag(first):
                continue
            if self.reader.flag(first + 1):
                cfl_modes[plane], context = "fitted", 2
            elif slope := self.reader.signed(AT("slope", plane - 1)):
                cfl_modes[plane], context = clamp(slope, -48, 48), 3
        return cfl_modes

    def slope(self, box, plane, cfl):
        if cfl == "fitted":
            return fitted_slope(box, borders(self, box, 0), borders(self, box, plane))
        return 16 * cfl
