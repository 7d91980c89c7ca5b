"""A page's streams to its finished tiles.

A method decodes each tile's planes alone. Its last filter also reads a margin of the neighbouring
tiles, so a tile is finished once those are decoded, and is dropped once no later tile needs it.
"""

from collections import ChainMap
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from fraczip.errors import FormatError
from fraczip.format import tiles
from fraczip.format.page import Page
from fraczip.format.tiles import Tile
from fraczip.methods.interface import DecodeJob
from fraczip.native.threads import ordered_map

PlanesByArea = dict[Tile, np.ndarray]  # Decoded planes, by the rectangle that they cover.


class View(NamedTuple):
    """How the tiles are to be decoded. The default is the plain decode."""

    zoom: int = 1
    iterations: int | None = None
    start: np.ndarray | None = None  # uint8, the zoomed image's (height, width, colours).
    raw: bool = False
    window: Tile | None = None  # Only the tiles in this part of the zoomed image are wanted.
    # To salvage a page, give a set. The index of each tile that cannot be decoded is added to it,
    # and that tile is mid-grey.
    lost: set[int] | None = None


def job_for(page: Page, tile: Tile, view: View) -> DecodeJob:
    start = None if view.start is None else view.start[tile.zoomed(view.zoom).region]
    return page.decode_job(tile)._replace(
        zoom=view.zoom, iterations=view.iterations, start=start, raw=view.raw
    )


def colour_tiles(page: Page, view: View) -> Iterator[tuple[Tile, np.ndarray]]:
    """Yield each zoomed tile with its finished colours, holding little more than a row of them."""
    coder, grid = page.method.coder(), page.grid()
    zoomed = [tile.zoomed(view.zoom) for tile in grid]
    decoder = getattr(coder, "DECODER", None)
    if decoder and len(grid) == 1 and view.lost is None and not page.damaged_tiles:
        pixels = decoder.decode_alone(page.streams[0], job_for(page, grid[0], view))
        return iter([(zoomed[0], pixels)])
    columns = tiles.count_along(page.width, page.tile_side)
    margin = coder.MARGIN * view.zoom
    wanted = _within(zoomed, view.window)
    # A tile that lies further from the window than the margin changes no pixel in it.
    needed = _within(zoomed, view.window and view.window.grown(margin))

    def decode_tile(index: int) -> np.ndarray | None:
        if index in page.damaged_tiles:
            return None
        try:
            return coder.decode_tile(page.streams[index], job_for(page, grid[index], view))
        except FormatError:
            if view.lost is None:
                raise
            return None

    def finish(work: tuple[int, np.ndarray | None]) -> tuple[Tile, np.ndarray]:
        index, planes = work
        if planes is None:
            return zoomed[index], _stand_in(page, view, index, zoomed[index])
        job = job_for(page, grid[index], view)._replace(stream=page.streams[index])
        return zoomed[index], coder.finish(planes, job)

    def neighbourhoods() -> Iterator[tuple[int, np.ndarray | None]]:
        """Tiles get their margins one at a time, so that only one is ever held twice."""
        decoded = zip(needed, ordered_map(decode_tile, needed), strict=True)
        is_needed = set(needed)
        held: dict[int, PlanesByArea] = {}
        for index in wanted:
            tile = zoomed[index]
            around = _around(index, columns, len(grid)) if margin else [index]
            around = [other for other in around if other in is_needed]
            while around[-1] not in held:
                number, planes = next(decoded)
                held[number] = {} if planes is None else {zoomed[number]: planes}
            planes = None
            if held[index]:
                planes = _stitched(tile, ChainMap(*(held[other] for other in around)), margin)
                held[index] = _trailing_edges(tile, held[index][tile], margin)
            for done in [number for number in held if number < index - columns]:
                del held[done]
            yield index, planes

    return ordered_map(finish, neighbourhoods())


def alpha_tiles(page: Page, view: View) -> Iterator[tuple[Tile, np.ndarray]]:
    """Yield each tile with its alpha, if the page has any. Alpha is never zoomed."""
    from fraczip.format import alpha

    grid = page.grid()

    def decode_tile(index: int) -> tuple[Tile, np.ndarray]:
        tile = grid[index]
        try:
            if index not in page.damaged_tiles:
                return tile, alpha.decode_tile(page.streams[len(grid) + index], page, tile)
        except FormatError:
            if view.lost is None:
                raise
            view.lost.add(index)
        return tile, np.full((tile.height, tile.width), (1 << page.depth) - 1, page.dtype)

    return ordered_map(decode_tile, _within(grid, view.window) if page.has_alpha else [])


def _within(grid: list[Tile], window: Tile | None) -> list[int]:
    return [index for index, tile in enumerate(grid) if window is None or tile.overlap(window)]


def _stand_in(page: Page, view: View, index: int, tile: Tile) -> np.ndarray:
    if view.lost is not None:
        view.lost.add(index)
    return np.full((tile.height, tile.width, page.colours), 1 << (page.depth - 1), page.dtype)


def _around(index: int, columns: int, count: int) -> list[int]:
    """Return the indices of a tile and its up to eight neighbours, in raster order."""
    row, column = divmod(index, columns)
    return [
        r * columns + c
        for r in range(max(row - 1, 0), min(row + 2, count // columns))
        for c in range(max(column - 1, 0), min(column + 2, columns))
    ]


def _trailing_edges(tile: Tile, planes: np.ndarray, margin: int) -> PlanesByArea:
    """Return all that later tiles want of a finished one: its last rows and columns."""
    rows, columns = min(margin, tile.height), min(margin, tile.width)
    bottom = tile._replace(top=tile.top + tile.height - rows, height=rows)
    right = tile._replace(left=tile.left + tile.width - columns, width=columns)
    return {
        bottom: planes[:, tile.height - rows :].copy(),
        right: planes[:, :, tile.width - columns :].copy(),
    }


def _stitched(tile: Tile, neighbours: Mapping[Tile, np.ndarray], margin: int) -> np.ndarray:
    """Return a tile's planes with a margin from its neighbours. Without one, its edge repeats."""
    own = neighbours[tile]
    if not margin:
        return own
    area, covered = tile.grown(margin), tile
    result = np.empty((len(own), area.height, area.width), own.dtype)
    _repeat_edges(result, tile.relative_to(area), own)  # This stays where a neighbour is missing.
    for other, planes in neighbours.items():
        if other != tile and (shared := other.overlap(area)):
            result[:, *shared.relative_to(area).region] = planes[
                :, *shared.relative_to(other).region
            ]
            covered = covered.joined(shared)
    if covered != tile:  # Past the picture's edge, the neighbours' edges repeat too.
        _repeat_edges(result, covered.relative_to(area))
    return result


def _repeat_edges(planes: np.ndarray, inner: Tile, values: np.ndarray | None = None) -> None:
    """Fill planes from the edges of a rectangle in them, which is first given any `values`."""
    rows, columns = inner.region
    if values is not None:
        planes[:, rows, columns] = values
    planes[:, rows, : columns.start] = planes[:, rows, columns.start, None]
    planes[:, rows, columns.stop :] = planes[:, rows, columns.stop - 1, None]
    planes[:, : rows.start] = planes[:, None, rows.start]
    planes[:, rows.stop :] = planes[:, None, rows.stop - 1]
