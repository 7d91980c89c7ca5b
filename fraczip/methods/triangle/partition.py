"""The triangular partition: the plane cut along a diagonal, and each triangle split in four.

A tree holds every cell, generation by generation, with the four parts of a cell together.
"""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise

import numpy as np

from fraczip.methods.pifs.adaptive import top_down
from fraczip.methods.pifs.adaptive.cell_pool import code_cells
from fraczip.methods.pifs.adaptive.gradient import Transpose
from fraczip.methods.pifs.adaptive.partition import Partition, Passes, PlaneLayout
from fraczip.methods.pifs.adaptive.search import DomainSearch
from fraczip.methods.pifs.adaptive.syntax import MapStream
from fraczip.methods.pifs.maps import CELL, CELLS
from fraczip.methods.pifs.pools import PoolKind
from fraczip.methods.triangle import cell_search, syntax
from fraczip.methods.triangle.attractor import (
    TriangleAttractor,
    number_triangles,
    transpose_triangles,
)
from fraczip.methods.triangle.geometry import (
    AREA,
    CORNERS,
    MIDDLE_POINT,
    PARENT,
    POINTS,
    SOURCE,
    parts_of,
    raster_of,
    roots_of,
)
from fraczip.methods.triangle.search import NO_CELLS, find_maps, move_points
from fraczip.methods.triangle.syntax import MOVABLE, RANGE, TOO_LARGE, split_rates

# These early terminations trade cost for time. They are in bits, and were found by trial.
SPLIT_BITS = 10  # A range whose distortion is under lam times this is not split.
MOVE_BITS = 30  # A cell whose cost is under lam times this is split only at the middles.

INDEX_BITS = 29  # Beside this many bits, a sum of six coordinates still fits an int64 sort key.
ALL_POINTS = slice(POINTS, POINTS + 3)


class Triangles(Partition):
    tables = "triangle"
    contexts = syntax.CONTEXTS
    has_free_cuts = True
    passes = (
        Passes(repartitions=0, refits=0),
        Passes(repartitions=0, refits=1),
        Passes(repartitions=1, refits=0),
        Passes(repartitions=1, refits=2),
        Passes(repartitions=2, refits=3),
        Passes(repartitions=3, refits=4),
        Passes(repartitions=4, refits=4),
        Passes(repartitions=5, refits=6),
        Passes(repartitions=7, refits=8),
    )

    @property
    def split_options(self) -> Callable[..., np.ndarray]:
        return partial(syntax.split_options, min_side=self.min_side, max_side=self.max_side)

    def code(self, stream: MapStream, layout: PlaneLayout | None) -> tuple[PlaneLayout, np.ndarray]:
        free_cuts = stream.quantisers.free_cuts

        def code_generation(cells: np.ndarray, first: int) -> None:
            if layout:
                cells[:, ALL_POINTS] = layout.tree[first : first + len(cells), ALL_POINTS]
            syntax.code_generation(
                stream.coder, stream.models, cells, self.split_options(cells, free_cuts=free_cuts)
            )

        tree = self._grow(code_generation)
        layout = layout or _layout_of(tree)
        means = syntax.code_maps(stream, layout.maps, self.height, self.width)
        if stream.quantisers.all_cells:
            pool = cell_search.pool_for(layout.maps, tree)
            rows, cells = code_cells(stream.coder, layout.maps, pool)
            layout.maps[rows, SOURCE : SOURCE + 6] = cells
        elif free_cuts:
            rows = np.flatnonzero(layout.maps[:, CELL])
            cells = _cells_of(layout)[rows, layout.maps[rows, CELL] - 1]
            layout.maps[rows, SOURCE : SOURCE + 6] = cells
        return layout, means

    def choose(self, search: DomainSearch, models: np.ndarray, lam: float) -> PlaneLayout:
        if self.rule:
            layout = _layout_of(self._split(search, self.rule, lam))
            if not search.quantisers.all_cells:
                return self.refit(search, layout)
            pool = cell_search.pool_for(layout.maps, layout.tree, lam)
            return PlaneLayout(layout.tree, cell_search.find_maps(search, layout.maps, pool).maps)
        optimiser = _SplitOptimiser(
            search, models, lam, partial(self.split_options, free_cuts=search.quantisers.free_cuts)
        )
        if search.quantisers.free_cuts:
            tree = self._grow(lambda cells, _: optimiser.move(cells))
            return self.refit(search, _layout_of(tree))
        return _layout_of(_joined(optimiser.halve(roots_of(self.height, self.width))[0]))

    def refit(self, search: DomainSearch, layout: PlaneLayout) -> PlaneLayout:
        cells = _cells_of(layout) if search.quantisers.free_cuts else NO_CELLS
        return PlaneLayout(layout.tree, find_maps(search, layout.maps.copy(), cells).maps)

    def are_smallest(self, maps: np.ndarray) -> np.ndarray:
        return self.split_options(maps, free_cuts=0) == RANGE

    def attractor(self, kinds: Sequence[PoolKind], zoom: int = 1) -> TriangleAttractor:
        return TriangleAttractor(kinds, self.height, self.width, zoom)

    def regions(self, maps: np.ndarray) -> np.ndarray:
        regions = np.empty((self.height, self.width), np.int32)
        number_triangles(raster_of(maps), regions)
        return regions

    def transpose(self, maps: np.ndarray) -> Transpose:
        return partial(transpose_triangles, raster_of(maps))

    def _grow(self, decide: Callable[[np.ndarray, int], None]) -> np.ndarray:
        """Return a tree. `decide` sets the POINTS of a generation, given its place in the tree."""
        generations, first = [roots_of(self.height, self.width)], 0
        while len(cells := generations[-1]):
            decide(cells, first)
            first += len(cells)
            generations.append(parts_of(cells))
        return _joined(generations)

    def _split(self, search: DomainSearch, rule: top_down.SplitRule, lam: float) -> np.ndarray:
        split_options = partial(self.split_options, free_cuts=search.quantisers.free_cuts)

        def fit(cells: np.ndarray, domains: np.ndarray | None = None) -> np.ndarray:
            option, errors = split_options(cells), np.full(len(cells), np.inf)
            ranges, movable = option != TOO_LARGE, option == MOVABLE
            maps = cells[ranges]
            if domains is None:
                fitted = find_maps(search, maps)
            else:
                pool = cell_search.pool_for(maps, domains, lam)
                fitted = cell_search.find_maps(search, maps, pool)
            errors[ranges] = fitted.distortions / maps[:, AREA].clip(1)
            cells[option != RANGE, ALL_POINTS] = MIDDLE_POINT
            cells[movable] = move_points(search.target, cells[movable])
            return errors

        def divide(cells: np.ndarray, _pool: object = None) -> tuple[np.ndarray, np.ndarray]:
            parts = parts_of(cells)
            return parts, parts[:, PARENT]

        grow = top_down.grow_with_pool if search.quantisers.all_cells else top_down.grow
        grown = grow(rule, roots_of(self.height, self.width), fit, divide)
        points = (grown.cells[:, ALL_POINTS] * grown.split[:, None])[top_down.breadth_first(grown)]

        def copy_points(cells: np.ndarray, first: int) -> None:
            cells[:, ALL_POINTS] = points[first : first + len(cells)]

        return self._grow(copy_points)


class _SplitOptimiser:
    """Chooses the splits with the least rate-distortion cost."""

    def __init__(
        self,
        search: DomainSearch,
        models: np.ndarray,
        lam: float,
        split_options: Callable[[np.ndarray], np.ndarray],
    ) -> None:
        self.search, self.models, self.lam, self.split_options = search, models, lam, split_options

    def halve(self, cells: np.ndarray) -> tuple[list[np.ndarray], np.ndarray]:
        """Return the generations of the best trees that cut these cells at the middles of their
        sides, and the cost of each tree."""
        if not len(cells):
            return [], np.zeros(0)
        option = self.split_options(cells)
        ranges = option != TOO_LARGE
        fitted = find_maps(self.search, cells[ranges])
        distortions, whole = np.full((2, len(cells)), np.inf)
        cells[ranges], distortions[ranges], whole[ranges] = fitted
        whole += self._rate_cost_of_points(cells, option * ranges)

        cells[(option != RANGE) & (distortions > SPLIT_BITS * self.lam), ALL_POINTS] = MIDDLE_POINT
        generations, split = self._split_cost(cells, option)
        cells[split >= whole, ALL_POINTS] = 0
        return _pruned([cells, *generations]), np.minimum(whole, split)

    def move(self, cells: np.ndarray) -> None:
        """Set the POINTS of a generation. Other points than the middles are judged by the best
        halving of their parts."""
        option = self.split_options(cells)
        if np.isin(option, (RANGE, TOO_LARGE)).all():
            cells[option == TOO_LARGE, ALL_POINTS] = MIDDLE_POINT
            return
        costs = self.halve(cells)[1]
        tried = np.flatnonzero((option == MOVABLE) & (costs > MOVE_BITS * self.lam))
        moved = move_points(self.search.target, cells[tried])
        wins = self._split_cost(moved, option[tried])[1] < costs[tried]
        cells[tried[wins]] = moved[wins]

    def _split_cost(
        self, cells: np.ndarray, option: np.ndarray
    ) -> tuple[list[np.ndarray], np.ndarray]:
        generations, costs = self.halve(parts_of(cells))
        split = np.full(len(cells), np.inf)
        split[cells[:, POINTS] != 0] = costs.reshape(-1, 4).sum(axis=1)
        return generations, split + self._rate_cost_of_points(cells, option)

    def _rate_cost_of_points(self, cells: np.ndarray, option: np.ndarray) -> np.ndarray:
        return self.lam * split_rates(self.models, cells, option)


def _pruned(generations: list[np.ndarray]) -> list[np.ndarray]:
    """Drop the offspring of cells that are no longer split."""
    result, kept = generations[:1], np.ones(len(generations[0]), bool)
    for parents, cells in pairwise(generations):
        places = np.cumsum(kept) - 1
        kept = (kept & (parents[:, POINTS] != 0))[cells[:, PARENT]]
        result.append(cells[kept])
        result[-1][:, PARENT] = places[result[-1][:, PARENT]]
    return result


def _joined(generations: list[np.ndarray]) -> np.ndarray:
    """Return a tree, in which PARENT counts from its start and not from a generation's."""
    lengths = [len(cells) for cells in generations]
    tree = np.concatenate(generations)
    tree[:, PARENT] += np.repeat(np.cumsum([0, 0, *lengths], dtype=np.int32)[:-2], lengths)
    return tree


def _layout_of(tree: np.ndarray) -> PlaneLayout:
    """The ranges sweep the plane from the top left, so that each has known neighbours."""
    ranges = np.flatnonzero(tree[:, POINTS] == 0)
    sweep = np.einsum("ij->i", tree[:, CORNERS : CORNERS + 6], dtype=np.int64)[ranges]
    # With the index in its low bits each key is unique, and the quickest sort will do.
    order = np.sort((sweep << INDEX_BITS) | ranges) & ((1 << INDEX_BITS) - 1)
    return PlaneLayout(tree, tree.take(order, axis=0))


def _cells_of(layout: PlaneLayout) -> np.ndarray:
    """Return the corners of each range's parent and of the parent's siblings."""
    parents, turns = layout.maps[:, PARENT, None].clip(0), np.arange(CELLS)
    # The two roots come first in the tree, and then every four cells are siblings.
    cells = np.where(parents < 2, parents ^ (turns & 1), 2 + ((parents - 2) ^ turns))
    return np.ascontiguousarray(layout.tree[cells, CORNERS : CORNERS + 6])
