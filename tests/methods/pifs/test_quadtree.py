"""The shared block-map kernels against plain NumPy, and Fisher's encoders."""

import platform
import re

import numpy as np
import pytest
from support.pictures import noise, photo
from test_block_maps import stored

import fraczip
from fraczip.dsp import colour, wiener
from fraczip.dsp.distortion import psnr
from fraczip.dsp.planes import with_margin
from fraczip.entropy.coder import MEASURE, new_coder, new_models
from fraczip.methods.pifs import maps as m
from fraczip.methods.pifs import pools
from fraczip.methods.pifs.adaptive import search, syntax, windows
from fraczip.methods.pifs.attractor import Attractor
from fraczip.native import build

QUANTISERS = syntax.MapQuantisers(1, 1, 20, 15, 3)


def halved(plane):
    even = np.pad(plane.astype(int), ((0, 128), (0, 128)), "edge")
    small = (even[::2, ::2] + even[1::2, ::2] + even[::2, 1::2] + even[1::2, 1::2] + 2) >> 2
    return np.pad(small, 48, "edge")


def turned(domain, isometry):
    domain = domain.T if isometry & m.TRANSPOSE else domain
    return domain[:: -1 if isometry & m.MIRROR_Y else 1, :: -1 if isometry & m.MIRROR_X else 1]


def domain_of(pool, row, column, height, width, isometry):
    rows, columns = (width, height) if isometry & m.TRANSPOSE else (height, width)
    return turned(pool[48 + row :, 48 + column :][:rows, :columns], isometry)


def search_plane(plane, ranges, radius):
    domains = search.new_domains(pools.new_pools(pools.DOUBLE, *plane.shape))
    search.fill_domains(domains, plane)
    models = new_models(syntax.MAP_CONTEXTS)
    stream = syntax.MapStream(new_coder(MEASURE), models, QUANTISERS, domains.pools)
    rate_costs = syntax.rate_costs_of(stream, 0, radius)
    setup = search.DomainSearch(plane, plane, domains, QUANTISERS, rate_costs, radius)
    return windows.find_maps(setup, m.new_maps(np.array(ranges)))


def test_search_finds_the_least_error_after_quantising():
    plane = colour.to_planes(photo(64, 64)[..., None])[0]
    ranges = [(24, 16, 8, 8), (40, 40, 4, 4), (16, 32, 4, 8), (0, 0, 16, 16)]
    fitted = search_plane(plane, ranges, radius=9)
    for (top, left, height, width), error in zip(ranges, fitted.distortions, strict=True):
        block = plane[top : top + height, left : left + width]
        block, least = block - block.mean(), np.inf
        for isometry, down, right in np.ndindex(8, 19, 19):
            rows, columns = (width, height) if isometry & m.TRANSPOSE else (height, width)
            row = (top + height // 2 - rows + 1) // 2 + down - 9
            column = (left + width // 2 - columns + 1) // 2 + right - 9
            domain = domain_of(halved(plane), row, column, height, width, isometry)
            domain = domain - domain.mean()
            contrast = (domain * block).sum() / max((domain**2).sum(), 1)
            contrast = np.clip(np.round(contrast * 256 / 20), -15, 15) * 20 / 256
            least = min(least, ((block - contrast * domain) ** 2).sum())
        assert error == pytest.approx(least + height * width / 8, rel=1e-3)


def test_one_iteration_equals_numpy():
    plane = colour.to_planes(photo(48, 64)[..., None])[0]
    ranges = [
        (y, x, 8, w) for y in range(0, 48, 8) for x, w in [(0, 32), (32, 20), (52, 7), (59, 5)]
    ]
    maps = search_plane(plane, ranges, radius=5).maps
    attractor = Attractor(pools.DOUBLE, 48, 64)
    attractor.plane[:] = plane
    painted = attractor.iterate(maps, 1)
    assert len(set(maps[:, m.ISOMETRY])) > 4
    for top, left, height, width, mean, contrast, _, row, column, isometry in maps[:, :10]:
        domain = domain_of(halved(plane), row, column, height, width, isometry)
        expected = (mean + contrast / 256 * (domain - domain.mean())).clip(0, colour.PEAK)
        assert np.abs(painted[top : top + height, left : left + width] - expected).max() <= 1.2


@pytest.mark.parametrize("kind", pools.EVERY_KIND)
def test_pools_shrink_about_the_right_point(kind):
    y, x = np.indices((200, 240))
    pool = pools.new_pools([kind], 200, 240)
    pools.fill_pool(pool, 0, (7 * y + 9 * x).astype(np.int16))
    row, column = pools.centred_origin(pool, 0, 200, 240, 1, 1)
    value = pool.atlas[pool.border + row, pool.border + column]
    assert abs(value - (700 + 1080)) <= 16 * kind.twice_ratio / 2


def test_filter_equals_numpy():
    planes = with_margin(noise(2, 21, 37).astype(np.int16) * 8, wiener.MARGIN)
    planes[1] = 100
    taps = np.array(wiener.diamond(0, 2, 6))
    weights = np.tile(np.arange(len(taps), dtype=np.int16) * 9 - 20, (wiener.CLASSES, 1))
    image, change = planes[0].astype(int), 512
    for weight, (_, _, down, right, _) in zip(weights[0], taps, strict=True):
        for sign in (1, -1):
            shifted = np.roll(image, (sign * down, sign * right), (0, 1))
            change = change + weight * (shifted - image).clip(-150, 150)
    expected = (image + (change >> 10)).clip(0, colour.PEAK)[8:-8, 8:-8]
    assert np.array_equal(
        wiener.apply_wiener(wiener.WienerFilter(planes, 0, planes[1], taps, weights)), expected
    )


@pytest.mark.skipif(platform.machine() != "x86_64" or build.chosen() != "saved", reason="x86 names")
def test_the_search_uses_vector_instructions():
    fraczip.encode(photo(16, 16), method="quadtree")
    assert len(re.findall(r"mulps", windows._find.assembly())) >= 4


def test_the_full_pool_is_used_and_covers_better():
    pixels, figures = photo(128, 128), []
    for domains in ("double", "all"):
        params = {"maps": 250, "domains": domains, "search": "full", "isometries": 8}
        data = fraczip.encode(pixels, method="quadtree", params=params)
        figures.append(psnr(pixels, fraczip.decode(data)))
    kinds = {pools.EVERY_KIND[pool] for pool in stored(data)[2].maps[:, m.POOL]}
    assert any(kind.diagonal for kind in kinds)
    assert len({kind.twice_ratio for kind in kinds}) > 2
    assert figures[1] > figures[0] + 0.3
    doubled = fraczip.decode(data, scale=2).reshape(128, 2, 128, 2).mean(axis=(1, 3))
    assert np.abs(doubled - fraczip.decode(data)).mean() < 2.5


def test_scale_runs_the_maps_and_keeps_an_edge_sharp():
    pixels = np.where(np.indices((64, 64))[1] < 24, 40, 200).astype(np.uint8)
    data = fraczip.encode(pixels, method="quadtree", params={"maps": 64})
    row = fraczip.decode(data, scale=8)[99]
    assert np.count_nonzero((row > 60) & (row < 180)) <= 2
