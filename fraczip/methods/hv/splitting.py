"""Fisher's way to an HV partition: from the top down, cut each cell that no map covers."""

from functools import partial
from typing import NamedTuple

import numpy as np

from fraczip.methods.hv import cell_search, solver
from fraczip.methods.hv.cuts import CUT, TREE_COLUMNS, forced_margin, part_of, rectangle_of
from fraczip.methods.hv.solver import accumulate, sharpest_cut
from fraczip.methods.pifs.adaptive import top_down
from fraczip.methods.pifs.adaptive.partition import PlaneLayout
from fraczip.methods.pifs.adaptive.search import DomainSearch
from fraczip.methods.pifs.adaptive.windows import mean_squared_errors
from fraczip.methods.pifs.maps import HEIGHT, LEFT, TOP, WIDTH, new_maps
from fraczip.native import kernel


class Splitter(NamedTuple):
    search: DomainSearch
    lam: float
    min_side: int
    max_side: int

    def split(self, rule: top_down.SplitRule, squares: np.ndarray) -> PlaneLayout:
        search, roots, divide = self.search, new_maps(squares), self._divide
        if search.quantisers.all_cells:
            grown = top_down.grow_with_pool(rule, roots, self._fit_among, divide)
        else:
            grown = top_down.grow(rule, roots, partial(mean_squared_errors, search), divide)
        order = top_down.depth_first(grown)
        cells, split = grown.cells[order], grown.split[order]
        tree, wholes = np.zeros((len(order), TREE_COLUMNS), np.int32), np.flatnonzero(split)
        height, width = cells[wholes + 1, HEIGHT], cells[wholes + 1, WIDTH]
        tree[wholes, CUT] = np.where(height < cells[wholes, HEIGHT], height, -width)
        return PlaneLayout(tree, cells[~split])

    def _fit_among(self, cells: np.ndarray, domains: np.ndarray) -> np.ndarray:
        """Return the cells' mean squared errors, infinite for those too large to be ranges."""
        errors, fits = np.full(len(cells), np.inf), ~self._are_too_large(cells)
        maps = cells[fits]
        fitted = cell_search.find_maps(
            self.search, maps, cell_search.pool_for(maps, domains, self.lam)
        )
        errors[fits] = fitted.distortions / (maps[:, HEIGHT] * maps[:, WIDTH])
        return errors

    def _are_too_large(self, cells: np.ndarray) -> np.ndarray:
        return cells[:, [HEIGHT, WIDTH]].max(axis=1) > self.max_side

    def _divide(self, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        wholes = np.flatnonzero(
            self._are_too_large(cells)
            | (cells[:, [HEIGHT, WIDTH]].max(axis=1) >= 2 * self.min_side)
        )
        parts = new_maps(cells[wholes.repeat(2), :4])
        totals = solver.new_totals(*parts[:, [HEIGHT, WIDTH]].max(axis=0, initial=0))
        _cut_sharply(self.search, self.min_side, self.max_side, parts, totals)
        return parts, wholes.repeat(2)


@kernel
def _cut_sharply(
    search: DomainSearch, min_side: int, max_side: int, parts: np.ndarray, totals: np.ndarray
) -> None:
    """Turn each pair of copies of a cell into its parts, cut where their means differ most."""
    for index in range(0, parts.shape[0], 2):
        cell = rectangle_of(parts[index])
        height, width = cell[2], cell[3]
        accumulate(search.target, cell, totals)
        cut, most, is_forced = 0, -1.0, max(height, width) > max_side
        for sign, side in ((1, height), (-1, width)):
            if side > max_side if is_forced else side >= 2 * min_side:
                least = forced_margin(side, min_side) if is_forced else min_side
                least = least if search.quantisers.free_cuts else side // 2
                local = (0, 0, height, width)
                candidate, explained = sharpest_cut(totals, local, sign, least)
                # The longer side is preferred, as thin ranges have few good domains.
                if (explained + 1) * side > most:
                    cut = candidate if search.quantisers.free_cuts else sign * (side // 2)
                    most = (explained + 1) * side
        for second in range(2):
            part = parts[index + second]
            part[TOP], part[LEFT], part[HEIGHT], part[WIDTH] = part_of(cell, cut, second)
