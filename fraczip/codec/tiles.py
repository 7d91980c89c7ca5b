"""A page's streams to its finished tiles.

A method decodes each tile's planes alone. Its last filter also reads a margin of the neighbouring
tiles. Planes take several times the memory of pixels, so most of a tile is finished as soon as its
right neighbour is decoded, and only its last rows wait for the tiles below.
"""

from collections import ChainMap, deque
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from fraczip.errors import FormatError
from fraczip.format import tiles
from fraczip.format.page import Page
from fraczip.format.tiles import Tile
from fraczip.methods.interface import DecodeJob
from fraczip.native.threads import ordered_map

ROW_STEP = 64  # A `TileDecoder` can start to finish rows at any multiple of this.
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


class _LastRows(NamedTuple):
    tile_index: int
    planes: np.ndarray | None  # None for a tile that is lost.
    pixels: np.ndarray | None  # Its rows above those that waited, if they are finished already.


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
    columns, margin = tiles.count_along(page.width, page.tile_side), coder.MARGIN * view.zoom
    wanted = _within(zoomed, view.window)
    # A tile that lies further from the window than the margin changes no pixel in it.
    needed = _within(zoomed, view.window and view.window.grown(margin))

    def decode_tile(index: int) -> PlanesByArea:
        try:
            if index not in page.damaged_tiles:
                job = job_for(page, grid[index], view)
                return {zoomed[index]: coder.decode_tile(page.streams[index], job)}
        except FormatError:
            if view.lost is None:
                raise
        return {}

    def finish_job(index: int) -> DecodeJob:
        return job_for(page, grid[index], view)._replace(stream=page.streams[index])

    def first_waiting_row(index: int) -> int:
        """Rows above this one can be finished before the tiles below are decoded."""
        if not (decoder and margin):
            return 0
        return max(grid[index].height - coder.MARGIN, 0) // ROW_STEP * ROW_STEP * view.zoom

    def finish(work: _LastRows) -> tuple[Tile, np.ndarray]:
        index, planes, pixels = work
        if planes is None:
            return zoomed[index], _stand_in(page, view, index, zoomed[index])
        if decoder is None or pixels is None:
            return zoomed[index], coder.finish(planes, finish_job(index))
        rows = range(first_waiting_row(index), zoomed[index].height)
        return zoomed[index], decoder.finish(planes, finish_job(index), rows, pixels)

    def last_rows() -> Iterator[_LastRows]:
        # Tiles are of one size, so a thread needs only one at a time, and their planes are large.
        decoded = zip(needed, ordered_map(decode_tile, needed, lookahead=1), strict=True)
        is_needed, is_wanted, waiting = set(needed), set(wanted), deque(needed)
        held: dict[int, PlanesByArea] = {}
        begun: dict[int, np.ndarray] = {}

        def around(index: int) -> list[int]:
            others = _around(index, columns, len(grid)) if margin else [index]
            return [other for other in others if other in is_needed]

        def stitched(index: int, top: int) -> np.ndarray:
            areas = ChainMap(*(held[other] for other in around(index) if other in held))
            return _stitched(zoomed[index], top, areas, margin)

        def begin(index: int) -> None:
            last = max(other for other in around(index) if other // columns == index // columns)
            while last not in held:
                held.update([next(decoded)])
            if (split := first_waiting_row(index)) and held[index]:
                if decoder and index in is_wanted:
                    planes, job = stitched(index, 0), finish_job(index)
                    begun[index] = decoder.finish(planes, job, range(split))
                held[index] = _edges(zoomed[index], held[index], margin, split - margin)

        for index in wanted:
            while waiting and waiting[0] <= around(index)[-1]:
                begin(waiting.popleft())
            planes = stitched(index, first_waiting_row(index)) if held[index] else None
            held[index] = _edges(zoomed[index], held[index], margin, zoomed[index].height - margin)
            for done in [number for number in held if number < index - columns]:
                del held[done]
            yield _LastRows(index, planes, begun.pop(index, None))

    # A `TileDecoder` has finished most rows already, and shares the bands among threads itself.
    return map(finish, last_rows()) if decoder and margin else ordered_map(finish, last_rows())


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


def _edges(tile: Tile, areas: PlanesByArea, margin: int, first_row: int) -> PlanesByArea:
    """Return what is still wanted of a tile: its top and right margins, and its last rows."""
    parts = (
        tile._replace(height=margin),
        tile._replace(left=tile.right - margin, width=margin),
        tile._replace(top=tile.top + first_row),
    )
    inside = filter(None, (part.overlap(tile) for part in parts)) if areas else ()
    return {part: _cut_from(areas, part).copy() for part in inside}


def _cut_from(areas: Mapping[Tile, np.ndarray], part: Tile) -> np.ndarray:
    area = next(area for area in areas if area.overlap(part) == part)
    return areas[area][:, *part.relative_to(area).region]


def _stitched(tile: Tile, top: int, areas: Mapping[Tile, np.ndarray], margin: int) -> np.ndarray:
    """Return a tile's planes with a margin from its neighbours. Without one, its edge repeats.

    Only the rows from `top` on are filled, with their margin. The others take no memory.
    """
    covered = part = tile._replace(top=tile.top + top, height=tile.height - top)
    own, area = _cut_from(areas, part), part.grown(margin)
    if not margin:
        return own
    result = np.empty((len(own), *tile.grown(margin)[2:]), own.dtype)
    rows = result[:, top:]
    _repeat_edges(rows, part.relative_to(area), own)  # This stays where a neighbour is missing.
    for other, planes in areas.items():
        if other != part and (shared := other.overlap(area)):
            rows[:, *shared.relative_to(area).region] = planes[:, *shared.relative_to(other).region]
            covered = covered.joined(shared)
    if covered != part:  # Past the picture's edge, the neighbours' edges repeat too.
        _repeat_edges(rows, covered.relative_to(area))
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
