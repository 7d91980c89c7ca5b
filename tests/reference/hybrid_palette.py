"""docs/spec/hybrid.md, "Palettes"."""

import itertools

import numpy as np

from .common import clamp
from .hybrid_contexts import AT

NEIGHBOURS = [(0, -1), (-1, 0), (-1, -1), (-1, 1), (0, -2), (-2, 0), (-1, -2)]


def move_to_front(recent, item):
    recent.pop(recent.index(item) if item in recent else -1)
    recent.insert(0, item)


def place(index, count):
    return 0 if index == 0 else 2 if index == count - 1 else 1


def read_palette(tree, box):
    """Return the colour of each pixel."""
    colours = np.array(read_colours(tree))
    indices = np.zeros((box.h, box.w), int)

    def index_at(i, j):
        if i >= 0 and 0 <= j < box.w:
            return int(indices[i, j])
        if not tree.is_decoded(box.y + i, box.x + j):
            return 0
        pixel = tree.tile.samples[tree.planes, box.y + i, box.x + j]
        return int(((colours - pixel) ** 2).sum(axis=1).argmin())

    if len(colours) > 1:
        for i, j in itertools.product(range(box.h), range(box.w)):
            around = [index_at(i + down, j + right) for down, right in NEIGHBOURS]
            if i > 0 and j == box.w - 1:
                around[3] = around[1]
            indices[i, j] = read_index(tree, len(colours), *around)
    return colours[indices]


def read_colours(tree):
    reader, step = tree.reader, 8 if "xyb" in tree.tile.tools else 16
    count = reader.unary(AT("colour_count"), 7) + 1
    colours, colour = [], (2048,) * len(tree.planes)
    for i in range(count):
        if tree.flag("recent_colour", place(i, count)):
            colour = tree.colours[reader.tree(AT("which_colour", place(i, count)), 5)]
        else:
            colour = tuple(
                clamp(before + step * reader.signed(AT("new_colour", plane)), 0, 4096 - step)
                for plane, before in zip(tree.planes, colour, strict=True)
            )
        colours.append(colour)
    for colour in colours:
        move_to_front(tree.colours, colour)
    return colours


def read_index(tree, count, left, u, ul, ur, ll, uu, ull):
    pattern = (u == left) + 2 * (ul == left) + 4 * (ur == left) + 8 * (u == ul)
    far = (ll == left) + 2 * (uu == u) + 4 * (ur == u if count > 2 else ull == left)
    if not tree.flag("differs_from_left", count > 2, place(left, count), far, pattern):
        return left
    remaining = [index for index in range(count) if index != left]
    other = next((index for index in (u, ur, ul) if index != left), None)
    if other is not None and len(remaining) > 1:
        if tree.flag("is_other", uu == u, place(other, count), pattern):
            return other
        remaining.remove(other)
    for index in remaining[:-1]:
        if tree.flag("is_index", count - 1, place(left, count), place(u, count), index):
            return index
    return remaining[-1]
