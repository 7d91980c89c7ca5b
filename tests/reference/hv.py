"""docs/spec/hv.md."""

import functools

from . import pifs, rectangles
from .common import Rectangle
from .hv_tools import side_class

TOOLS = "mixing", "neural_filter"
AT = pifs.contexts(cut=[36, 5], vertical=[36, 3], moved=[6, 2], quarter=[6])


def fineness(last, start, side):
    """Compare a cell's side with those of the last ranges in two of its rows or columns."""
    least = min(last.get(start + i, 128) for i in (side // 4, 3 * side // 4))
    return (least <= side) + (least < side)


class Tree:
    def __init__(self, tile):
        self.tile, self.reader = tile, tile.reader
        self.cells, self.ranges, self.parents, self.siblings = [], [], {}, {}
        self.heights, self.widths = {}, {}  # Of the last range in each row and column.
        roots = [rectangles.cropped(tile, *at, tile.max_range) for at in rectangles.squares(tile)]
        for root in [Rectangle(0, 0, tile.box.h, tile.box.w)] if tile.all_cells else roots:
            self.read_cell(root)

    def read_cell(self, cell):
        y, x, h, w = cell
        self.cells.append(cell)
        if max(h, w) > (most := self.tile.max_range):
            vertical = self.reader.uniform(2) if min(h, w) > most else w > most
            self.read_parts(cell, vertical, self.read_forced_position(w if vertical else h))
            return
        least, shape = 2 * self.tile.min_range, 6 * side_class(h) + side_class(w)
        beside, above = fineness(self.heights, y, h), fineness(self.widths, x, w)
        if max(h, w) < least or not self.reader.flag(AT("cut", shape, beside + above)):
            self.ranges.append(cell)
            self.heights |= dict.fromkeys(range(y, y + h), h)
            self.widths |= dict.fromkeys(range(x, x + w), w)
            return
        vertical = w >= least
        if min(h, w) >= least:
            vertical = self.reader.flag(AT("vertical", shape, (above >= beside) + (above > beside)))
        self.read_parts(cell, vertical, self.read_position(w if vertical else h))

    def read_parts(self, cell, vertical, at):
        y, x, h, w = cell
        if vertical:
            parts = Rectangle(y, x, h, at), Rectangle(y, x + at, h, w - at)
        else:
            parts = Rectangle(y, x, at, w), Rectangle(y + at, x, h - at, w)
        for part, sibling in parts, parts[::-1]:
            self.parents[part], self.siblings[part] = cell, sibling
            self.read_cell(part)

    def read_forced_position(self, side):
        if not self.tile.free_cuts:
            return side // 2
        margin = max(side // 4, min(self.tile.min_range, side // 2))
        return margin + self.reader.uniform(side - 2 * margin + 1)

    def read_position(self, side):
        reader, m = self.reader, self.tile.min_range
        may_move = self.tile.free_cuts and side > 2 * m
        if not may_move or not reader.flag(AT("moved", side_class(side), side.bit_count() > 1)):
            return side // 2
        if side // 4 >= m and reader.flag(AT("quarter", side_class(side))):
            return side - side // 4 if reader.uniform(2) else side // 4
        at = m + reader.uniform(side - 2 * m)
        return at + (at >= side // 2)

    def cell_of(self, box, number):
        cell = box
        while cell in self.parents and (2 * cell.h < 3 * box.h or 2 * cell.w < 3 * box.w):
            cell = self.parents[cell]
        if number > 2:
            cell = self.parents.get(cell, cell)
        return cell if number % 2 else self.siblings.get(cell, cell)


def read_pieces(tile):
    tree = Tree(tile)
    return rectangles.read_pieces(tile, tree.ranges, tree.cell_of, tree.cells)


decode = functools.partial(pifs.decode, "hv", read_pieces)
