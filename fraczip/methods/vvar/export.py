"""A V-variable image as the papers write it: a matrix for each level of its skeleton tree."""

from collections.abc import Iterator

import numpy as np

from fraczip.methods.interface import DecodeJob, Origin, TileCode
from fraczip.methods.vvar.decode import DECODER

OUTSIDE = 0  # This is the type of a piece that lies wholly outside the tile.
# The papers number the quarters from the bottom left, upwards first. These are (row, column).
QUARTERS = ((1, 0), (0, 0), (1, 1), (0, 1))


def _types(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the distinct rows, and each row's place among them."""
    places = np.zeros(len(rows), np.int64)
    for column in rows.T:
        keys = places * (int(column.max()) + 1) + column
        _, first, places = np.unique(keys, return_index=True, return_inverse=True)
    return rows[first], places


def skeleton(pixels: np.ndarray) -> tuple[list[np.ndarray], np.ndarray]:
    """Return the matrices from the whole square down, and the palette. A matrix has a row for each
    type, with the types of its quarters. Types count from 1, in order of appearance."""
    palette, places = _types(pixels.reshape(-1, pixels.shape[2]))
    grid, tables = places.reshape(pixels.shape[:2]) + 1, [palette]
    while grid.size > 1:
        grid = np.pad(grid, [(0, side & 1) for side in grid.shape], constant_values=OUTSIDE)
        quarters = np.stack([grid[row::2, column::2] for row, column in QUARTERS], axis=2)
        table, places = _types(quarters.reshape(-1, 4))
        grid = places.reshape(quarters.shape[:2]) + 1
        tables.insert(0, table)
    for level in range(len(tables) - 1):
        named = tables[level][tables[level] != OUTSIDE]
        order = np.argsort(np.unique(named, return_index=True)[1])
        tables[level] = np.append(OUTSIDE, np.argsort(order) + 1)[tables[level]]
        tables[level + 1] = tables[level + 1][order]
    return tables[:-1], tables[-1]


class VvarExporter:
    def export(self, data: bytes, job: DecodeJob, origin: Origin) -> TileCode:
        matrices, palette = skeleton(DECODER.decode_tile(data, job).transpose(1, 2, 0))
        facts = {"matrices": [matrix.tolist() for matrix in matrices], "palette": palette.tolist()}
        return TileCode([], facts)

    def count_maps(self, data: bytes, job: DecodeJob) -> list[int]:
        return []

    def steps(self, data: bytes, job: DecodeJob) -> Iterator[np.ndarray]:
        return iter(())


EXPORTER = VvarExporter()
