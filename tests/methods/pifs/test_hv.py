"""The HV partition: its solver against plain recursion, free cuts, and cells as domains."""

import functools

import numpy as np
import pytest
from support.pictures import photo, sample
from test_block_maps import stored

import fraczip
from fraczip.dsp import colour
from fraczip.dsp.distortion import psnr
from fraczip.entropy.coder import MEASURE, new_coder
from fraczip.methods.hv import cuts, partition
from fraczip.methods.hv.partition import HV
from fraczip.methods.pifs import maps as m
from fraczip.methods.pifs import pools
from fraczip.methods.pifs.adaptive import search, syntax, windows
from fraczip.methods.pifs.adaptive.header import MapHeader
from fraczip.methods.pifs.adaptive.partition import grid_of

LAM = 60.0 * colour.UNIT**2


def prepared(size, free_cuts):
    plane = colour.to_planes(photo(128, 128)[64 : 64 + size, 32 : 32 + size, None])[0]
    tree, quantisers = HV(size, size, 2, 16), MapHeader(70, 0, 0, 0, free_cuts).quantisers
    domains = search.new_domains(pools.new_pools(pools.DOUBLE, size, size))
    models = tree.start_models(0)
    search.fill_domains(domains, plane)
    stream = syntax.MapStream(new_coder(MEASURE), models, quantisers, domains.pools)
    rate_costs = syntax.rate_costs_of(stream, LAM, 3)
    return tree, search.DomainSearch(plane, plane, domains, quantisers, rate_costs, 3), models


def cost_of(tree, setup, models):
    rate_costs = cuts.cut_rate_costs(models, 2, setup.quantisers.free_cuts, LAM)
    cost = windows.find_maps(setup, m.new_maps(tree[tree[:, cuts.CUT] == 0, :4])).costs.sum()
    for _, _, height, width, cut in tree[:, :5]:
        cost += rate_costs.kind[height, width, 1 + np.sign(cut)]
        cost += rate_costs.position[height if cut > 0 else width, abs(cut)]
    return cost


def test_the_solver_comes_within_a_percent_of_the_best_halving():
    tree, setup, models = prepared(32, free_cuts=0)
    kinds = cuts.cut_rate_costs(models, 2, 0, LAM).kind

    @functools.cache
    def best(y, x, h, w):
        costs = [windows.find_maps(setup, m.new_maps([(y, x, h, w)])).costs[0] + kinds[h, w, 1]]
        if h > 2:
            costs.append(best(y, x, h // 2, w) + best(y + h // 2, x, h // 2, w) + kinds[h, w, 2])
        if w > 2:
            costs.append(best(y, x, h, w // 2) + best(y, x + w // 2, h, w // 2) + kinds[h, w, 0])
        return min(costs)

    least = sum(best(*root) for root in tree.roots(setup.quantisers).tolist())
    fitted = cost_of(tree.choose(setup, models, LAM).tree, setup, models)
    assert 0.9999 * least < fitted < 1.01 * least


@pytest.mark.parametrize(("share", "slack"), [(1e-9, 1.0001), (HV.residual_share, 1.01)])
def test_passing_over_rows_of_domains_costs_little(share, slack):
    _, setup, models = prepared(64, free_cuts=0)
    stream = syntax.MapStream(new_coder(MEASURE), models, setup.quantisers, setup.domains.pools)
    setup = setup._replace(rate_costs=syntax.rate_costs_of(stream, LAM, 15), radius=15)
    full, pruned = (
        windows.find_maps(setup._replace(residual_share=value), m.new_maps(grid_of(64, 64, 4)))
        for value in (0.0, share)
    )
    assert full.costs.sum() <= pruned.costs.sum() < slack * full.costs.sum()


def test_rows_are_tried_from_the_middle_outwards_and_once_each():
    for count in range(1, 8):
        for middle in range(count):
            order = [windows._outwards(number, middle, count) for number in range(count)]
            assert order == sorted(range(count), key=lambda i: (abs(i - middle), -i))


@pytest.mark.parametrize("free_cuts", [0, 1])
def test_pausing_the_solver_changes_nothing(monkeypatch, free_cuts):
    tree, setup, models = prepared(32, free_cuts)
    whole = tree.choose(setup, models, LAM)
    monkeypatch.setattr(partition, "PRODUCTS_PER_CALL", 1)
    paused = tree.choose(setup, models, LAM)
    assert np.array_equal(whole.tree, paused.tree)
    assert np.array_equal(whole.maps, paused.maps)


@pytest.mark.parametrize("target", [{"params": {"tolerance": 1}}, {"quality": 50}])
def test_a_free_cut_lands_on_an_edge(target):
    pixels = np.where(np.indices((64, 64))[1] < 23, 40, 200).astype(np.uint8)
    params = {**target.get("params", {}), "cuts": "free"}
    data = fraczip.encode(pixels, method="hv", **{**target, "params": params})
    assert stored(data)[2].maps[:, :4].tolist() == [[0, 0, 64, 23], [0, 23, 64, 41]]


def test_cells_are_among_the_domains_and_paint_as_numpy_does():
    pixels = photo(128, 128)
    params = {"maps": 200, "cuts": "free", "search": 0}
    tree, header, (cells, maps) = stored(fraczip.encode(pixels, method="hv", params=params))
    plane = colour.to_planes(pixels[..., None])[0]
    attractor = tree.attractor(header.kinds)
    attractor.plane[:] = plane
    painted, halved = attractor.iterate(maps, 1), plane.reshape(64, 2, 64, 2).mean(axis=(1, 3))
    from_cells = maps[maps[:, m.CELL] != 0]
    assert len(from_cells) > 20
    for entry in from_cells:
        y, x, height, width = entry[:4]
        cell = entry[[m.ROW, m.COLUMN, m.CELL_HEIGHT, m.CELL_WIDTH]]
        assert (cells[:, :4] == cell).all(axis=1).any()
        assert cell[2] > height
        assert cell[3] > width
        rows = (cell[0] + (np.arange(height) + 0.5) * ((cell[2] << 16) // height) / 65536) // 2
        columns = (cell[1] + (np.arange(width) + 0.5) * ((cell[3] << 16) // width) / 65536) // 2
        domain = halved[np.ix_(rows.astype(int), columns.astype(int))]
        expected = entry[m.MEAN] + entry[m.CONTRAST] / 256 * (domain - domain.mean())
        assert np.abs(painted[y : y + height, x : x + width] - expected.clip(0, 4095)).max() < 2


def test_ranges_keep_within_their_bounds():
    params = {"min_range": 4, "max_range": 16, "cuts": "free"}
    sides = stored(fraczip.encode(photo(64, 96), method="hv", params=params))[2].maps[:, 2:4]
    assert (sides.min(), sides.max()) == (4, 16)


@pytest.mark.slow
@pytest.mark.parametrize(("size", "floor"), [(3133, 27.65), (6628, 29.37), (16364, 31.61)])
def test_beats_the_public_fractal_coders_on_camera(size, floor):
    data = fraczip.encode(sample("camera"), method="hv", size=size)
    assert len(data) >= 0.97 * size
    assert psnr(sample("camera"), fraczip.decode(data)) > floor
