"""What each square should look like, given who copied it in the pass before.

A new piece serves every later square that takes its label. So in the next pass it aims at the mean
of them all, and its error counts as often as it occurs: the centroid step of k-means.
"""

from typing import NamedTuple

import numpy as np

from fraczip.methods.vvar.canvas import BLOCK, TOP_LEVEL, Canvas, node_count, node_index, offset
from fraczip.methods.vvar.dictionary import LEVEL
from fraczip.methods.vvar.site import Tile
from fraczip.methods.vvar.syntax import SPLIT
from fraczip.native import kernel


class Aims(NamedTuple):
    samples: np.ndarray  # A canvas's samples for each level, one after the other.
    layer: int  # From one level's to the next; 0 where all are the same.
    weights: np.ndarray  # By `node_index`.


def plain_aims(source: Canvas) -> Aims:
    return Aims(source.samples, 0, np.ones(node_count(source), np.int32))


def shared_aims(source: Canvas, before: Tile) -> Aims:
    layers = np.empty((TOP_LEVEL + 1, source.samples.size), np.uint8)
    aims = Aims(layers.reshape(-1), source.samples.size, np.ones(node_count(source), np.int32))
    sums, coded = source.samples.astype(np.int32), np.zeros(node_count(source), np.uint8)
    coded[node_index(source, TOP_LEVEL, 0, 0) :] = 1
    for level in range(TOP_LEVEL, -1, -1):
        layers[level] = layers[level + 1] if level < TOP_LEVEL else source.samples
        _pool_level(before, level, coded, sums, aims)
    return aims


@kernel
def _pool_level(tile: Tile, level: int, coded: np.ndarray, sums: np.ndarray, aims: Aims) -> None:
    """Add each copy of a level to its original, then hand the weights down to the quarters."""
    canvas, side = tile.canvas, 1 << level
    for y in range(0, canvas.height, side):
        for x in range(0, canvas.width, side):
            node = node_index(canvas, level, y, x)
            piece = tile.choices[node]
            if coded[node] and piece > 0 and level and tile.book.keys[piece, LEVEL] == level:
                first = tile.book.values[piece]
                row, column = divmod(first - offset(canvas, 0, 0), canvas.stride)
                aims.weights[node_index(canvas, level, row, column)] += aims.weights[node]
                _add_square(canvas, sums, offset(canvas, y, x), first, side)
    if level == 0:
        return
    half = side >> 1
    for y in range(0, canvas.rows * BLOCK, side):
        for x in range(0, canvas.columns * BLOCK, side):
            node = node_index(canvas, level, y, x)
            weight, is_split = aims.weights[node], coded[node] and tile.choices[node] == SPLIT
            if is_split and weight > 1:
                _put_mean(canvas, sums, weight, aims, level, offset(canvas, y, x))
            for quarter in range(4):
                child = node_index(
                    canvas, level - 1, y + half * (quarter >> 1), x + half * (quarter & 1)
                )
                aims.weights[child], coded[child] = weight, is_split


def _add_square(canvas: Canvas, sums: np.ndarray, source: int, at: int, side: int) -> None:
    for plane in range(canvas.planes):
        for row in range(side):
            start = plane * canvas.plane_size + row * canvas.stride
            for step in range(start, start + side):
                sums[at + step] += sums[source + step]


def _put_mean(
    canvas: Canvas, sums: np.ndarray, weight: int, aims: Aims, level: int, at: int
) -> None:
    for plane in range(canvas.planes):
        for row in range(1 << level):
            start = at + plane * canvas.plane_size + row * canvas.stride
            for step in range(start, start + (1 << level)):
                aims.samples[level * aims.layer + step] = (sums[step] + weight // 2) // weight
