"""The HV partition: rectangles, each cut in two again and again.

The roots are squares of the largest range. Where all cells are domains, the root is the plane.
"""

import numpy as np

from fraczip.entropy.coder import MEASURE, Coder, new_coder
from fraczip.errors import DAMAGED_BODY, FormatError
from fraczip.methods.hv import cell_search, cuts, solver
from fraczip.methods.hv.cells import CELL_PLACE, cells_of, place_cells, try_cells
from fraczip.methods.hv.cuts import CUT, TREE_COLUMNS, CutStream
from fraczip.methods.hv.mixing.inputs import take_neighbourhood
from fraczip.methods.hv.mixing.syntax import code_mixed_maps, new_mixers
from fraczip.methods.hv.splitting import Splitter, sizes_of
from fraczip.methods.pifs import MIXING
from fraczip.methods.pifs.adaptive.cell_pool import code_cells
from fraczip.methods.pifs.adaptive.header import MapHeader
from fraczip.methods.pifs.adaptive.partition import Passes, PlaneLayout, Rectangles, grid_of
from fraczip.methods.pifs.adaptive.search import PRODUCTS_PER_CALL, DomainSearch, tries_per_range
from fraczip.methods.pifs.adaptive.syntax import MapQuantisers, MapStream
from fraczip.methods.pifs.adaptive.windows import find_maps
from fraczip.methods.pifs.maps import COLUMNS, new_maps
from fraczip.methods.pifs.pools import Pools
from fraczip.native.arena import HEAP
from fraczip.native.threads import run_all

PIXELS_PER_TASK = 1 << 15  # A thread solves squares of this total area with one set of tables.


class HV(Rectangles):
    tables = "hv"
    contexts = cuts.CONTEXTS
    has_free_cuts = True
    residual_share = 0.7  # It saves a quarter of the time. At 0.8, files start to grow.
    passes = (
        Passes(repartitions=0, refits=0),
        Passes(repartitions=0, refits=1),
        Passes(repartitions=1, refits=0),
        Passes(repartitions=1, refits=2),
        Passes(repartitions=3, refits=3),
        Passes(repartitions=4, refits=4),
        Passes(repartitions=5, refits=5),
        Passes(repartitions=6, refits=6),
        Passes(repartitions=7, refits=8),
    )

    def roots(self, quantisers: MapQuantisers) -> np.ndarray:
        return grid_of(self.height, self.width, self._root_side(quantisers))

    def _root_side(self, quantisers: MapQuantisers) -> int:
        return cuts.root_side(self.height, self.width, self.max_side, quantisers.all_cells)

    def code(self, stream: MapStream, layout: PlaneLayout | None) -> tuple[PlaneLayout, np.ndarray]:
        layout, means = super().code(stream, layout)
        if stream.quantisers.all_cells:
            pool = cell_search.pool_for(layout.maps, layout.tree)
            rows, cells = code_cells(stream.coder, layout.maps, pool)
            layout.maps[rows[:, None], CELL_PLACE] = cells
        elif stream.quantisers.free_cuts:
            place_cells(layout.maps, cells_of(layout.tree))
        return layout, means

    def code_plane(
        self, coder: Coder, header: MapHeader, pools: Pools, plane: int, layout: PlaneLayout | None
    ) -> PlaneLayout:
        if MIXING not in self.tools:
            return super().code_plane(coder, header, pools, plane, layout)
        if header.paper_mode or header.all_cells:
            raise FormatError(DAMAGED_BODY)
        stream = MapStream(coder, self.start_models(plane), header.quantisers, pools)
        flat = self.code_tree(stream, layout.tree if layout else None)
        layout, shape = layout or flat, (self.height, self.width)
        known = take_neighbourhood(
            HEAP, *shape, len(layout.maps), header.mean_step_index, min(plane, 1)
        )
        code_mixed_maps(stream, new_mixers(), known, layout.maps, np.empty(shape, np.int16))
        if header.free_cuts:
            place_cells(layout.maps, cells_of(layout.tree))
        return layout

    def code_tree(self, stream: MapStream, tree: np.ndarray | None) -> PlaneLayout:
        if tree is None:
            sides = self.height, self.width, self.min_side, self.max_side
            most = cuts.most_ranges(*sides, stream.quantisers.all_cells)
            tree = np.zeros((2 * most, TREE_COLUMNS), np.int32)
        tree = self._walk(stream.coder, stream.models, stream.quantisers, tree)
        return PlaneLayout(tree, new_maps(tree[tree[:, CUT] == 0, :4]))

    def choose(self, search: DomainSearch, models: np.ndarray, lam: float) -> PlaneLayout:
        if self.rule:
            splitter = Splitter(search, lam, self.min_side, self.max_side)
            layout = splitter.split(self.rule, self.roots(search.quantisers))
        else:
            layout = self._solve(search, models, lam)
        self._walk(new_coder(MEASURE), models, search.quantisers, layout.tree)
        if search.quantisers.all_cells:  # A range has not yet seen the cells that came after it.
            cell_search.find_maps(
                search, layout.maps, cell_search.pool_for(layout.maps, layout.tree, lam)
            )
            return layout
        return self.refit(search, layout) if search.quantisers.free_cuts else layout

    def refit(self, search: DomainSearch, layout: PlaneLayout) -> PlaneLayout:
        fitted = find_maps(search, layout.maps.copy())
        if search.quantisers.free_cuts:
            try_cells(search, fitted, cells_of(layout.tree))
        return PlaneLayout(layout.tree, fitted.maps)

    def are_smallest(self, maps: np.ndarray) -> np.ndarray:
        return sizes_of(maps) <= self.rule.min_size if self.rule else super().are_smallest(maps)

    def _walk(
        self, coder: Coder, models: np.ndarray, quantisers: MapQuantisers, tree: np.ndarray
    ) -> np.ndarray:
        stream = CutStream(coder, models, self.min_side, quantisers.free_cuts, self.max_side)
        walk = cuts.take_walk(HEAP, stream, tree, self.height, self.width)
        return tree[: cuts.code_cuts(walk, self._root_side(quantisers))]

    def _solve(self, search: DomainSearch, models: np.ndarray, lam: float) -> PlaneLayout:
        rate_costs = cuts.cut_rate_costs(models, self.min_side, search.quantisers.free_cuts, lam)
        work, most = PRODUCTS_PER_CALL // tries_per_range(search) + 1, self.max_side**2 // 4
        step, roots = PIXELS_PER_TASK // self.max_side**2, self.roots(search.quantisers)

        def solve_some(first: int) -> list[PlaneLayout]:
            state = solver.new_solver(search, rate_costs, lam, self.min_side, self.max_side)
            tree = np.zeros((2 * most, TREE_COLUMNS), np.int32)
            maps, layouts = np.empty((most, COLUMNS), np.int32), []
            for root in roots[first : first + step]:
                while (count := solver.solve(state, root, work, tree, maps)) == solver.PAUSED:
                    pass
                layouts.append(PlaneLayout(tree[: 2 * count - 1].copy(), maps[:count].copy()))
            return layouts

        batches = run_all(solve_some, range(0, len(roots), step))
        squares = [square for batch in batches for square in batch]
        return PlaneLayout(*map(np.concatenate, zip(*squares, strict=True)))
