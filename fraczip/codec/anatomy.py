"""How a whole file is built: its tiles' explanations put together, and where its bytes go."""

from collections import Counter
from collections.abc import Mapping
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from fraczip.format import tiles
from fraczip.format.page import Page
from fraczip.methods.interface import Explanation
from fraczip.native.threads import ordered_map

TOP_EDGE, LEFT_EDGE = 1, 2


class Anatomy(NamedTuple):
    spending: dict[str, int]  # Bytes by what they hold, the most first. They add up to the file.
    legend: tuple[str, ...]
    areas: list[int]  # Pixels, for each entry of the legend.
    blocks: int
    kinds: np.ndarray  # uint8 (height, width): an index into the legend.
    edges: np.ndarray  # uint8 (height, width): on which sides of a pixel another block begins.
    tiles: list[tiles.Tile]
    sheets: tuple[tuple[str, np.ndarray], ...]  # These are of one tile only.
    sheets_tile: int  # That tile is the one with the longest stream.


def dissect(
    page: Page, file_size: int, max_pixels: int | None = None, has_other_pages: bool = False
) -> Anatomy:
    page.check_size(max_pixels)
    grid = page.grid()
    kinds, edges = np.empty((2, page.height, page.width), np.uint8)
    longest = max(range(len(grid)), key=lambda index: len(page.streams[index]))

    def explain(index: int) -> Explanation:
        job = page.decode_job(grid[index])
        return page.method.explain(page.streams[index], job)

    spent: dict[str, float] = {}
    areas, blocks = Counter[int](), 0
    for index, part in enumerate(ordered_map(explain, range(len(grid)))):
        kinds[grid[index].region], edges[grid[index].region] = part.kinds, _edges(part.regions)
        areas.update(dict(enumerate(np.bincount(part.kinds.reshape(-1)).tolist())))
        blocks += len(np.unique(part.regions))
        for name, count in part.spending.items():
            spent[name] = spent.get(name, 0) + count
        if index == longest:
            legend, sheets = part.legend, part.sheets
    spending = _file_spending(page, file_size, spent, has_other_pages)
    by_kind = [areas[kind] for kind in range(len(legend))]
    return Anatomy(spending, legend, by_kind, blocks, kinds, edges, grid, sheets, longest)


def _edges(regions: np.ndarray) -> np.ndarray:
    above, beside = (np.diff(regions, axis=axis, prepend=-1) != 0 for axis in (0, 1))
    return (above * np.uint8(TOP_EDGE)) | (beside * np.uint8(LEFT_EDGE))


def _file_spending(
    page: Page, size: int, spent: Mapping[str, float], has_other_pages: bool
) -> dict[str, int]:
    lengths = [len(stream) for stream in page.streams]
    parts = _apportion(spent, sum(lengths[: page.tile_count]))
    parts["alpha"] = sum(lengths[page.tile_count :])
    parts["metadata"] = sum(map(len, page.chunks.values()))
    rest = "header and other pages" if has_other_pages else "header"
    parts[rest] = parts.get(rest, 0) + size - sum(parts.values())
    return {name: n for name, n in sorted(parts.items(), key=lambda part: -part[1]) if n}


def _apportion(estimates: Mapping[str, float], total: int) -> dict[str, int]:
    """Share out whole bytes in proportion. The estimates miss the total by a few bytes."""
    factor = total / (sum(estimates.values()) or 1)
    ends = [round(size * factor) for size in accumulate(estimates.values(), initial=0.0)]
    return {name: end - start for name, (start, end) in zip(estimates, pairwise(ends), strict=True)}
