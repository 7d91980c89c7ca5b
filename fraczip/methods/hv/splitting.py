"""Fisher's way to an HV partition: from the top down, cut each cell that no map covers.

He would cut so that edges run diagonally through the parts, and larger cells can cover them. So
along each axis `diagonals.py` proposes a cut. Where the domains are cells, these and the two
halvings are tried, and the cut is taken whose parts they cover best.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from fraczip.methods.hv import cell_search
from fraczip.methods.hv.cuts import CUT, TREE_COLUMNS
from fraczip.methods.hv.diagonals import CutLimits, diagonal_cuts
from fraczip.methods.pifs.adaptive import top_down
from fraczip.methods.pifs.adaptive.partition import PlaneLayout
from fraczip.methods.pifs.adaptive.search import DomainSearch
from fraczip.methods.pifs.adaptive.windows import mean_squared_errors
from fraczip.methods.pifs.maps import HEIGHT, LEFT, TOP, WIDTH, new_maps

# A cut off the middle has a position to store, so its parts' squared error counts this many times.
# The value was found by trial.
OFF_CENTRE_WEIGHT = 1.15


class Splitter(NamedTuple):
    search: DomainSearch
    lam: float
    min_side: int
    max_side: int

    def split(self, rule: top_down.SplitRule, squares: np.ndarray) -> PlaneLayout:
        grow = top_down.grow_with_pool if self.search.quantisers.all_cells else top_down.grow
        grown = grow(rule, new_maps(squares), self._fit, partial(self._divide, rule))
        order = top_down.depth_first(grown)
        cells, split = grown.cells[order], grown.split[order]
        tree, wholes = np.zeros((len(order), TREE_COLUMNS), np.int32), np.flatnonzero(split)
        height, width = cells[wholes + 1, HEIGHT], cells[wholes + 1, WIDTH]
        tree[wholes, CUT] = np.where(height < cells[wholes, HEIGHT], height, -width)
        return PlaneLayout(tree, cells[~split])

    def _fit(self, cells: np.ndarray, pool: np.ndarray | None = None) -> np.ndarray:
        """Return the cells' mean squared errors, infinite for those too large to be ranges."""
        if pool is None:
            return mean_squared_errors(self.search, cells)
        errors, fits = np.full(len(cells), np.inf), sizes_of(cells) <= self.max_side
        maps = cells[fits]
        fitted = cell_search.find_maps(
            self.search, maps, cell_search.pool_for(maps, pool, self.lam)
        )
        errors[fits] = fitted.distortions / (maps[:, HEIGHT] * maps[:, WIDTH])
        return errors

    def _divide(
        self, rule: top_down.SplitRule, cells: np.ndarray, pool: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        wholes = np.flatnonzero(sizes_of(cells) > min(rule.min_size, self.max_side))
        cells = cells[wholes]
        limits = CutLimits(self.min_side, self.max_side, self.search.quantisers.free_cuts)
        positions, scores = diagonal_cuts(self.search.target, cells, limits)
        cuts = (positions * (1, -1))[np.arange(len(cells)), scores.argmax(axis=1)]
        # The parts of a cell that is too large for a range may have no maps to be judged by. With a
        # window of domains, judging by maps favours those that copy themselves and converge slowly.
        if pool is not None and (fits := sizes_of(cells) <= self.max_side).any():
            cuts[fits] = self._best_covered(cells[fits], positions[fits], pool)
        return _parts_of(cells, cuts), wholes.repeat(2)

    def _best_covered(
        self, cells: np.ndarray, positions: np.ndarray, pool: np.ndarray
    ) -> np.ndarray:
        """Return for each cell the cut, at `positions` or in the middle, with the least error."""
        middles = cells[:, [HEIGHT, WIDTH]] // 2 * (positions > 0)
        cuts = np.hstack([middles, positions * (positions != middles)]) * (1, -1, 1, -1)
        owners, choices = np.nonzero(cuts)
        parts = _parts_of(cells[owners], cuts[owners, choices])
        distortions = self._fit(parts, pool) * parts[:, HEIGHT] * parts[:, WIDTH]
        errors = np.full(cuts.shape, np.inf)
        errors[owners, choices] = distortions.reshape(-1, 2).sum(axis=1)
        errors[:, 2:] *= OFF_CENTRE_WEIGHT
        return cuts[np.arange(len(cells)), errors.argmin(axis=1)]


def sizes_of(cells: np.ndarray) -> np.ndarray:
    """Return what Fisher calls the size of rectangles: the longest side."""
    return cells[:, [HEIGHT, WIDTH]].max(axis=1)


def _parts_of(cells: np.ndarray, cuts: np.ndarray) -> np.ndarray:
    """Return the two parts of each cell, one after the other, with flat maps."""
    parts = new_maps(cells[:, :4].repeat(2, axis=0))
    firsts, positions = 2 * np.arange(len(cells)), np.abs(cuts)
    start, side = np.where(cuts > 0, TOP, LEFT), np.where(cuts > 0, HEIGHT, WIDTH)
    parts[firsts, side] = positions
    parts[firsts + 1, start] += positions
    parts[firsts + 1, side] -= positions
    return parts
