"""Fisher's pools and his bound on the contrast, against plain NumPy."""

import itertools

import numpy as np
import pytest
from support import grids
from support.pictures import photo
from test_block_maps import stored

import fraczip
from fraczip.dsp import colour
from fraczip.dsp.distortion import psnr
from fraczip.methods.block.syntax import read as read_block
from fraczip.methods.pifs import maps as m
from fraczip.methods.triangle.geometry import AREA, CORNERS, SOURCE

PIXELS = photo(128, 128)[64:, 32:96].copy()
PLANE = colour.to_planes(PIXELS[..., None])[0].astype(int)
HALVED = (PLANE.reshape(32, 2, 32, 2).sum(axis=(1, 3)) + 2) // 4
CONTRASTS = np.arange(-15, 16) * 20 / 256


def paper(method, **params):
    return stored(fraczip.encode(PIXELS, method=method, paper=True, params=params))


def errors(entry, cell, isometry, contrasts):
    """Return the collage errors of a rectangle that a cell paints, or None if that is too small."""
    top, left, height, width = entry[:4]
    shape = (width, height) if isometry & 4 else (height, width)
    if 4 * cell[2] < 5 * shape[0] or 4 * cell[3] < 5 * shape[1]:
        return None
    rows, columns = (
        ((start << 16) + step // 2 + np.arange(count) * step) >> 17
        for start, side, count in zip(cell[:2], cell[2:4], shape, strict=True)
        for step in [(side << 16) // count]
    )
    domain = grids.oriented(HALVED[np.ix_(rows, columns)][None], height, width, isometry)[0]
    block = PLANE[top : top + height, left : left + width].reshape(-1)
    return np.square(block - block.mean() - np.outer(contrasts, domain - domain.mean())).sum(axis=1)


def test_hv_takes_the_best_of_all_larger_cells():
    _, _, layout = paper("hv", maps=30)
    cells = layout.tree[:, :4].tolist()
    assert cells[0] == [0, 0, 64, 64]
    mapped = layout.maps[layout.maps[:, m.CONTRAST] != 0]
    assert len(mapped) > 25
    for entry in mapped.tolist():
        tried = (errors(entry, *pair, CONTRASTS) for pair in itertools.product(cells, range(8)))
        least = min(each.min() for each in tried if each is not None)
        cell = [entry[column] for column in (m.ROW, m.COLUMN, m.CELL_HEIGHT, m.CELL_WIDTH)]
        assert cell in cells
        [chosen] = errors(entry, cell, entry[m.ISOMETRY], [entry[m.CONTRAST] / 256])
        assert chosen == pytest.approx(least, rel=1e-3)


def test_every_domain_of_a_triangle_is_a_larger_cell():
    _, _, layout = paper("triangle", maps=120)
    areas = {tuple(cell[CORNERS : CORNERS + 6]): cell[AREA] for cell in layout.tree}
    mapped = layout.maps[layout.maps[:, m.CONTRAST] != 0]
    assert len(mapped) > 100 and set(mapped[:, m.ISOMETRY]) == set(range(6))
    assert all(areas[tuple(entry[SOURCE : SOURCE + 6])] > entry[AREA] for entry in mapped)
    assert len(set(mapped[:, m.CELL])) > 4 * m.CELLS


def test_the_quadtrees_domains_are_fishers_squares_inside_the_picture():
    _, header, layout = paper("quadtree", tolerance=5)
    maps = layout.maps[layout.maps[:, m.CONTRAST] != 0]
    kinds = [header.kinds[pool] for pool in maps[:, m.POOL]]
    ratios = np.array([kind.twice_ratio / 2 for kind in kinds])
    assert not any(kind.diagonal for kind in kinds)
    sides = set(maps[:, m.HEIGHT] * ratios)
    assert len(sides) > 3 and sides <= {8, 12, 16, 24, 32, 48, 64}
    for axis in m.ROW, m.COLUMN:
        assert maps[:, axis].min() >= 0
        assert ((maps[:, axis] + maps[:, m.HEIGHT]) * ratios).max() <= 64
    assert set(maps[:, m.ISOMETRY]) == set(range(8))


def test_a_pool_is_searched_only_where_the_plane_fills_it():
    _, header, layout = paper("quadtree", tolerance=5, domains="all")
    for entry in layout.maps[layout.maps[:, m.POOL] > 0]:
        kind = header.kinds[entry[m.POOL]]
        side = (64 * 2**0.5 if kind.diagonal else 64 - kind.down) / (kind.twice_ratio / 2)
        assert 0 <= entry[m.ROW] <= side - entry[m.HEIGHT]


def test_all_domains_leave_out_those_that_shrink_too_little():
    params = {"tolerance": 5, "domains": "all", "search": "full"}
    _, header, layout = stored(fraczip.encode(PIXELS, method="quadtree", params=params))
    kinds = {header.kinds[pool] for pool in layout.maps[:, m.POOL]}
    assert min(kind.twice_ratio for kind in kinds) == 4 and len(kinds) > 8


def test_a_line_along_the_edge_is_not_left_to_copy_itself():
    pixels = PIXELS.copy()
    pixels[-1] = 0
    params = {"tolerance": 8, "search": "full", "isometries": 8}
    double, every = (
        psnr(pixels, fraczip.decode(fraczip.encode(pixels, method="quadtree", params=params | p)))
        for p in ({}, {"domains": "all"})
    )
    assert every > double


@pytest.mark.parametrize("most", [0.6, 1, 1.2])
@pytest.mark.parametrize("method", ["quadtree", "hv", "triangle", "block"])
def test_contrasts_reach_the_bound_and_keep_to_it(method, most):
    size = {"range": 4} if method == "block" else {"maps": 200}
    data = fraczip.encode(PIXELS, method=method, params={**size, "max_contrast": most})
    if method == "block":
        contrasts = grids.stored(data, read_block).contrasts
    else:
        contrasts = stored(data)[2].maps[:, m.CONTRAST]
    assert most - 1 / 16 <= np.abs(contrasts).max() / 256 <= most
    assert psnr(PIXELS, fraczip.decode(data)) > 24


@pytest.mark.parametrize("method", ["hv", "triangle"])
def test_cells_enlarge(method):
    data = fraczip.encode(PIXELS, method=method, paper=True)
    doubled = fraczip.decode(data, scale=2).reshape(64, 2, 64, 2).mean(axis=(1, 3))
    assert psnr(fraczip.decode(data), doubled.round().astype(np.uint8)) > 28
