"""What a method adds to the shared coder: its way of cutting a plane into ranges."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from fraczip.entropy.coder import Coder
from fraczip.methods.interface import Tools
from fraczip.methods.pifs.adaptive.gradient import Transpose, transpose_rectangles
from fraczip.methods.pifs.adaptive.header import MapHeader
from fraczip.methods.pifs.adaptive.search import DomainSearch
from fraczip.methods.pifs.adaptive.syntax import MAP_CONTEXTS, MapStream, code_maps
from fraczip.methods.pifs.adaptive.top_down import SplitRule
from fraczip.methods.pifs.adaptive.windows import find_maps
from fraczip.methods.pifs.attractor import Attractor, Iteration
from fraczip.methods.pifs.maps import HEIGHT, LEFT, TOP, WIDTH
from fraczip.methods.pifs.pools import PoolKind, Pools
from fraczip.native import kernel
from fraczip.tables import trained_models


class PlaneLayout(NamedTuple):
    tree: np.ndarray  # Each partition describes a plane's cuts in its own way.
    maps: np.ndarray  # The ranges' maps are in the stream's order.


class Passes(NamedTuple):
    """How often a plane is partitioned again, and how often its maps are then refitted."""

    repartitions: int
    refits: int


class Partition(ABC):
    """A way of cutting planes into ranges. An instance serves one tile."""

    tables: str  # Its priors and filters were trained under this name.
    contexts: int  # It needs this many models after `syntax.MAP_CONTEXTS`.
    # These say which of the header's choices it understands.
    has_free_cuts = False
    has_pool_sets = False
    residual_share = 0.0  # The search by rate-distortion cost takes this; see `DomainSearch`.
    passes: tuple[Passes, ...]  # There is one entry for each effort.

    def __init__(
        self,
        height: int,
        width: int,
        min_side: int,
        max_side: int,
        rule: SplitRule | None = None,
        tools: Tools = frozenset(),
    ) -> None:
        self.height, self.width, self.tools = height, width, tools
        self.min_side, self.max_side, self.rule = min_side, max_side, rule

    def start_models(self, plane: int) -> np.ndarray:
        return trained_models(f"{self.tables}-priors-{min(plane, 1)}", MAP_CONTEXTS + self.contexts)

    def code_plane(
        self, coder: Coder, header: MapHeader, pools: Pools, plane: int, layout: PlaneLayout | None
    ) -> PlaneLayout:
        """Write a plane's part of the tile's stream, or read it."""
        stream = MapStream(coder, self.start_models(plane), header.quantisers, pools)
        return self.code(stream, layout)[0]

    @abstractmethod
    def choose(self, search: DomainSearch, models: np.ndarray, lam: float) -> PlaneLayout:
        """Cut the plane, and find the maps."""

    @abstractmethod
    def refit(self, search: DomainSearch, layout: PlaneLayout) -> PlaneLayout:
        """Find new maps for the same ranges."""

    @abstractmethod
    def code(self, stream: MapStream, layout: PlaneLayout | None) -> tuple[PlaneLayout, np.ndarray]:
        """Write a layout, which quantises its means, or read one. Return it and the plane of its
        ranges' means."""

    @abstractmethod
    def are_smallest(self, maps: np.ndarray) -> np.ndarray:
        """Return which ranges `min_side` keeps from being split."""

    @abstractmethod
    def attractor(self, kinds: Sequence[PoolKind], zoom: int = 1) -> Iteration: ...

    @abstractmethod
    def regions(self, maps: np.ndarray) -> np.ndarray:
        """Return the index of each pixel's range."""

    @abstractmethod
    def transpose(self, maps: np.ndarray) -> Transpose:
        """Return a function of (gradient, pool). It adds to each pixel of the double pool the
        gradient at the pixels that it paints, less their range's mean and times the contrast."""


class Rectangles(Partition):
    """What the partitions into rectangles share."""

    @abstractmethod
    def code_tree(self, stream: MapStream, tree: np.ndarray | None) -> PlaneLayout:
        """Write a tree or read one, and return it with flat maps. The ranges cover the plane, come
        after those above and to their left, and have no side over `maps.MAX_SIDE`."""

    def refit(self, search: DomainSearch, layout: PlaneLayout) -> PlaneLayout:
        return PlaneLayout(layout.tree, find_maps(search, layout.maps.copy()).maps)

    def code(self, stream: MapStream, layout: PlaneLayout | None) -> tuple[PlaneLayout, np.ndarray]:
        flat = self.code_tree(stream, layout.tree if layout else None)
        layout = layout or flat
        return layout, code_maps(stream, layout.maps, self.height, self.width)

    def are_smallest(self, maps: np.ndarray) -> np.ndarray:
        return maps[:, [HEIGHT, WIDTH]].max(axis=1) < 2 * self.min_side

    def attractor(self, kinds: Sequence[PoolKind], zoom: int = 1) -> Attractor:
        return Attractor(kinds, self.height, self.width, zoom)

    def regions(self, maps: np.ndarray) -> np.ndarray:
        regions = np.empty((self.height, self.width), np.int32)
        _number(maps, regions)
        return regions

    def transpose(self, maps: np.ndarray) -> Transpose:
        return partial(transpose_rectangles, maps)


def grid_of(height: int, width: int, side: int) -> np.ndarray:
    """Return squares that are cropped to a plane, as rows of (top, left, height, width)."""
    top, left = np.indices((-(-height // side), -(-width // side))).reshape(2, -1) * side
    shape = np.minimum(side, height - top), np.minimum(side, width - left)
    return np.stack([top, left, *shape], axis=1)


@kernel
def _number(maps: np.ndarray, regions: np.ndarray) -> None:
    for index in range(maps.shape[0]):
        entry = maps[index]
        for y in range(entry[TOP], entry[TOP] + entry[HEIGHT]):
            for x in range(entry[LEFT], entry[LEFT] + entry[WIDTH]):
                regions[y, x] = index
