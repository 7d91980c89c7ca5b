"""The quadtree: squares from the largest range down to the smallest, cropped to the plane.

A tree is the array of its split flags, in the order of a depth-first walk.
"""

from functools import cached_property, partial

import numpy as np

from fraczip.entropy.coder import BIT, bit_cost
from fraczip.methods.pifs.adaptive import top_down
from fraczip.methods.pifs.adaptive.partition import Passes, PlaneLayout, Rectangles, grid_of
from fraczip.methods.pifs.adaptive.search import DomainSearch, FittedMaps
from fraczip.methods.pifs.adaptive.syntax import MAP_CONTEXTS, MapStream
from fraczip.methods.pifs.adaptive.windows import find_maps, mean_squared_errors
from fraczip.methods.pifs.maps import new_maps
from fraczip.methods.quadtree.tree import NEIGHBOURHOODS, code_trees, take_walk
from fraczip.native import kernel
from fraczip.native.arena import HEAP


class Quadtree(Rectangles):
    tables = "quadtree"
    contexts = 8 * NEIGHBOURHOODS
    has_pool_sets = True
    passes = (
        Passes(repartitions=0, refits=0),
        Passes(repartitions=0, refits=0),
        Passes(repartitions=0, refits=1),
        Passes(repartitions=0, refits=1),
        Passes(repartitions=0, refits=1),
        Passes(repartitions=1, refits=2),
        Passes(repartitions=3, refits=4),
        Passes(repartitions=5, refits=6),
        Passes(repartitions=7, refits=8),
    )

    @cached_property
    def sides(self) -> list[int]:
        depths = (self.max_side // self.min_side).bit_length()
        return [self.max_side >> depth for depth in range(depths)]

    def code_tree(self, stream: MapStream, tree: np.ndarray | None) -> PlaneLayout:
        walk = take_walk(HEAP, stream, self.height, self.width, self.sides[-1], self.sides[0])
        walk = walk if tree is None else walk._replace(flags=tree)
        return PlaneLayout(walk.flags, new_maps(walk.ranges[: code_trees(walk)]))

    def choose(self, search: DomainSearch, models: np.ndarray, lam: float) -> PlaneLayout:
        return self._split(search, self.rule) if self.rule else self._prune(search, models, lam)

    def _split(self, search: DomainSearch, rule: top_down.SplitRule) -> PlaneLayout:
        sides = iter(self.sides[1:])

        def divide(cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            side = next(sides, 0)
            corners = cells[:, None, :2] + side * np.indices((2, 2)).reshape(2, 4).T
            shapes = np.minimum(side, [self.height, self.width] - corners)
            exists = (shapes > 0).all(axis=2)
            return new_maps(np.dstack([corners, shapes])[exists]), np.nonzero(exists)[0]

        roots = new_maps(grid_of(self.height, self.width, self.sides[0]))
        grown = top_down.grow(rule, roots, partial(mean_squared_errors, search), divide)
        order = top_down.depth_first(grown)
        return PlaneLayout(
            grown.split[order].astype(np.uint8), grown.cells[order[~grown.split[order]]]
        )

    def _prune(self, search: DomainSearch, models: np.ndarray, lam: float) -> PlaneLayout:
        """Prune the full tree from the bottom, by rate-distortion cost."""
        by_depth = self.search_all(search)
        flag_rates = np.empty((8, 2))
        _flag_rates(models, flag_rates)
        splits, best = [np.zeros(by_depth[-1].costs.shape, bool)], by_depth[-1].costs
        for side, squares in zip(self.sides[-2::-1], by_depth[-2::-1], strict=True):
            keep_cost, split_cost = lam * flag_rates[side.bit_length()]
            whole, parts = squares.costs + keep_cost, sum_quarters(best) + split_cost
            splits.insert(0, parts < whole)
            best = np.minimum(whole, parts)
        return self.collect(by_depth, splits)

    def grid(self, side: int) -> tuple[int, int]:
        return -(-self.height // side), -(-self.width // side)

    def search_all(self, search: DomainSearch) -> list[FittedMaps]:
        """Return the best map of every square, as one grid per side."""
        by_depth = []
        for side in self.sides:
            fitted = find_maps(search, new_maps(grid_of(self.height, self.width, side)))
            by_depth.append(
                FittedMaps(*(a.reshape(*self.grid(side), *a.shape[1:]) for a in fitted))
            )
        return by_depth

    def collect(self, by_depth: list[FittedMaps], splits: list[np.ndarray]) -> PlaneLayout:
        """Return the tree and the maps that one grid of split flags per side describes."""
        keys, flags, maps = [], [], []
        reached = np.ones(splits[0].shape, bool)
        for depth, (squares, split) in enumerate(zip(by_depth, splits, strict=True)):
            reached = reached[: split.shape[0], : split.shape[1]]
            rows, columns = np.nonzero(reached)
            keys.append(self._walk_order(rows, columns, depth))
            flags.append(split[rows, columns])
            maps.append(squares.maps[rows, columns])
            reached = (reached & split).repeat(2, 0).repeat(2, 1)
        order = np.argsort(np.concatenate(keys), kind="stable")
        tree = np.concatenate(flags)[order]
        return PlaneLayout(tree.astype(np.uint8), np.concatenate(maps)[order[~tree]])

    def _walk_order(self, rows: np.ndarray, columns: np.ndarray, depth: int) -> np.ndarray:
        """Return Z-order keys. A square ties with its first quarter, which a stable sort keeps."""
        key = (rows >> depth) * self.grid(self.sides[0])[1] + (columns >> depth)
        for bit in reversed(range(depth)):
            key = 4 * key + 2 * ((rows >> bit) & 1) + ((columns >> bit) & 1)
        return key << (2 * (len(self.sides) - depth))


def sum_quarters(grid: np.ndarray) -> np.ndarray:
    even = np.pad(grid, ((0, grid.shape[0] % 2), (0, grid.shape[1] % 2)))
    return even[::2, ::2] + even[1::2, ::2] + even[::2, 1::2] + even[1::2, 1::2]


@kernel
def _flag_rates(models: np.ndarray, rates: np.ndarray) -> None:
    for size in range(rates.shape[0]):
        for flag in range(2):
            context = MAP_CONTEXTS + size * NEIGHBOURHOODS + 1  # It has one smaller neighbour.
            rates[size, flag] = bit_cost(models, context, flag) / BIT
