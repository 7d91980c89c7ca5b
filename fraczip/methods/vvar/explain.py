"""How a tile of the V-variable method is built."""

import math
from collections.abc import Iterator

import numpy as np

from fraczip.entropy.coder import spending
from fraczip.methods.interface import DecodeJob, Explanation
from fraczip.methods.vvar import contexts, pieces, syntax
from fraczip.methods.vvar.canvas import SUPERBLOCK, TOP_LEVEL, Canvas, node_index, offset, planes_of
from fraczip.methods.vvar.codebook import LEVEL
from fraczip.methods.vvar.decode import read_tile
from fraczip.methods.vvar.mapped import plane as mapped
from fraczip.methods.vvar.mapped import syntax as mapped_syntax

LEGEND = ("pixel", "constant piece", "earlier piece")
PIXEL, CONSTANT, COPY = range(3)
SHEET_SIDE = 512  # A sheet is at most this many pixels wide and high.
GAP = 1
GAP_GREY = 160


def explain(data: bytes, job: DecodeJob) -> Explanation:
    reader, tile = read_tile(data, job, max(contexts.CONTEXTS, mapped_syntax.CONTEXTS))
    if isinstance(tile, mapped.Plane):
        # Chroma has overwritten luma's pieces. Luma comes first, so it also reads as a grey tile.
        luma = read_tile(data, job._replace(colours=1))[1] if job.colours > 1 else tile
        assert isinstance(luma, mapped.Plane)
        chosen = luma.choices[:, mapped.PIECE]
        leaves = _leaves(luma.canvas, chosen != mapped.SPLIT, chosen > 0)
        spent = spending(reader, mapped_syntax.ELEMENTS)
        return Explanation(spent, *leaves, LEGEND, tuple(_shape_sheets(luma)))
    pixels = planes_of(tile.canvas).transpose(1, 2, 0)
    grids = list(enumerate(pieces.types(pixels)))[: TOP_LEVEL + 1]
    sheets = tuple(_distinct_sheet(pixels, level, grid) for level, grid in reversed(grids))
    is_copy = tile.codebook.keys[tile.choices.clip(0), LEVEL] > 0
    leaves = _leaves(tile.canvas, tile.choices != syntax.SPLIT, is_copy)
    return Explanation(spending(reader, contexts.ELEMENTS), *leaves, LEGEND, sheets)


def _leaves(
    canvas: Canvas, is_leaf: np.ndarray, is_copy: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return a number and a kind for each square that is not split, pixel by pixel."""
    y, x = np.ogrid[: canvas.height, : canvas.width]
    regions = np.zeros((canvas.height, canvas.width), np.int32)
    kinds = np.zeros(regions.shape, np.uint8)
    for level in range(TOP_LEVEL + 1):
        across = (canvas.columns * SUPERBLOCK) >> level
        nodes = node_index(canvas, level, 0, 0) + (y >> level) * across + (x >> level)
        leaf, copied = is_leaf[nodes], is_copy[nodes]
        regions[leaf] = nodes[leaf]
        kinds[leaf] = np.where(copied[leaf], COPY, CONSTANT if level else PIXEL)
    return regions, kinds


def _distinct_sheet(pixels: np.ndarray, level: int, grid: np.ndarray) -> tuple[str, np.ndarray]:
    _, first, counts = np.unique(grid, return_index=True, return_counts=True)
    return _sheet(pixels, level, np.divmod(first, grid.shape[1]), counts, "distinct")


def _shape_sheets(plane: mapped.Plane) -> Iterator[tuple[str, np.ndarray]]:
    """Yield a sheet for each level of which a piece is used again, as it first appeared."""
    canvas, chosen = plane.canvas, plane.choices[:, mapped.PIECE]
    shared, counts = np.unique(chosen[chosen > 0], return_counts=True)
    y, x = np.divmod(plane.codebook.values[shared] - offset(canvas, 0, 0), canvas.stride)
    levels, pixels = plane.codebook.keys[shared, LEVEL], planes_of(canvas).transpose(1, 2, 0)
    for level in sorted(set(levels.tolist()), reverse=True):
        here = levels == level
        yield _sheet(pixels, level, (y[here] >> level, x[here] >> level), counts[here], "shared")


def _sheet(
    pixels: np.ndarray,
    level: int,
    places: tuple[np.ndarray, np.ndarray],
    counts: np.ndarray,
    noun: str,
) -> tuple[str, np.ndarray]:
    """Lay out the level's squares at these rows and columns, the most frequent first."""
    side, cell = 1 << level, (1 << level) + GAP
    shown = np.argsort(-counts, kind="stable")[: (SHEET_SIDE // cell) ** 2]
    columns = math.isqrt(len(shown) - 1) + 1
    rows = -(-len(shown) // columns)
    cells = np.full((rows * columns, cell, cell, pixels.shape[2]), GAP_GREY, np.uint8)
    squares = pieces.squares(pixels, level)
    cells[: len(shown), :side, :side] = squares[places[0][shown], places[1][shown]]
    sheet = cells.reshape(rows, columns, cell, cell, -1).swapaxes(1, 2)
    part = f", the {len(shown)} most frequent" if len(shown) < len(counts) else ""
    title = f"{side}x{side}: {len(counts)} {noun}{part}"
    return title, sheet.reshape(rows * cell, columns * cell, -1)[:-GAP, :-GAP]
