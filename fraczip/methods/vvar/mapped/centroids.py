"""Centroid targets for a mapped plane: the shape that would best serve all uses of each piece.

A use at contrast s pulls the piece towards its own shape over s, with the weight s². Its mean
pulls nothing, as its brightness takes care of that.
"""

import numpy as np

from fraczip.methods.vvar import pieces
from fraczip.methods.vvar.canvas import (
    SUPERBLOCK,
    TOP_LEVEL,
    Canvas,
    node_count,
    node_index,
    offset,
)
from fraczip.methods.vvar.centroid_targets import CentroidTargets
from fraczip.methods.vvar.mapped.plane import CONTRAST, PIECE, SPLIT, Plane


def centroid_targets(source: Canvas, before: Plane | None) -> CentroidTargets:
    """Without a pass before, the targets are the source itself, each square counting once."""
    weights = np.ones(node_count(source))
    if before is None:
        return CentroidTargets(source.samples, 0, weights)
    layers = np.empty((TOP_LEVEL + 1, source.samples.size), np.uint8)
    sums = source.samples.astype(np.float32)
    is_coded = np.ones((source.rows, source.columns), bool)
    for level in range(TOP_LEVEL, -1, -1):
        layers[level] = layers[level + 1] if level < TOP_LEVEL else source.samples
        if level == 0:
            break
        choices, weight = (_grid(source, values, level) for values in (before.choices, weights))
        squares = _squares(source, sums, level)
        _pool(before, level, is_coded & (choices[..., PIECE] > 0), squares, weight)
        is_split = is_coded & (choices[..., PIECE] == SPLIT)
        is_shared = is_split & (weight > 1)
        means = squares[is_shared] / weight[is_shared][:, None, None]
        _squares(source, layers[level], level)[is_shared] = np.rint(means).clip(0, 255)
        _grid(source, weights, level - 1)[:] = weight.repeat(2, 0).repeat(2, 1)
        is_coded = is_split.repeat(2, 0).repeat(2, 1)
    return CentroidTargets(layers.reshape(-1), source.samples.size, weights)


def _pool(
    plane: Plane, level: int, is_use: np.ndarray, sums: np.ndarray, weights: np.ndarray
) -> None:
    """Add each use of a level's pieces to the sums and the weight of the square that made it."""
    canvas = plane.canvas
    uses = _grid(canvas, plane.choices, level)[is_use]
    y, x = np.divmod(plane.codebook.values[uses[:, PIECE]] - offset(canvas, 0, 0), canvas.stride)
    originals, gains = (y >> level, x >> level), uses[:, CONTRAST] / 2
    shapes = sums[is_use] - sums[is_use].mean(axis=(1, 2), keepdims=True)
    added = gains * gains * weights[is_use]
    own_means = sums[originals].mean(axis=(1, 2)) / weights[originals]
    np.add.at(sums, originals, gains[:, None, None] * shapes + (added * own_means)[:, None, None])
    np.add.at(weights, originals, added)


def _grid(canvas: Canvas, by_node: np.ndarray, level: int) -> np.ndarray:
    """Return a view of a level's nodes, by row and column."""
    nodes = by_node[node_index(canvas, level, 0, 0) : node_index(canvas, level + 1, 0, 0)]
    return nodes.reshape((canvas.rows * SUPERBLOCK) >> level, -1, *by_node.shape[1:])


def _squares(canvas: Canvas, samples: np.ndarray, level: int) -> np.ndarray:
    """Return a view of shape (rows, columns, side, side)."""
    top, left = divmod(offset(canvas, 0, 0), canvas.stride)
    inside = samples.reshape(-1, canvas.stride)[top:, left : left + canvas.columns * SUPERBLOCK]
    return pieces.squares(inside[..., None], level)[..., 0]
