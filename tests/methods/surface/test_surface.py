"""The surface method: its decoder against the paper's definition, and its two encoders."""

from itertools import pairwise

import numpy as np
import pytest
from PIL import Image
from support.pictures import encode_tiled, noise, photo, with_streams

import fraczip
from fraczip.dsp import colour
from fraczip.dsp.distortion import psnr
from fraczip.entropy.coder import new_reader
from fraczip.errors import UsageError
from fraczip.format import container, tiles
from fraczip.methods import METHODS
from fraczip.methods.interface import DecodeJob
from fraczip.methods.surface import basis, coder, geometry, steps
from fraczip.methods.surface.model import SurfaceHeader, new_levels, reached
from fraczip.methods.surface.packing import PackedSurface

UNIT = colour.UNIT


def encode(pixels, quality=None, **params):
    return fraczip.encode(pixels, method="surface", quality=quality, params=params)


def opened(data):
    contents = container.read(data)
    job = DecodeJob(contents.height, contents.width, contents.colours, contents.params)
    return contents.streams[0], job


def tile_of(data):
    stream, job = opened(data)
    return coder.read(new_reader(stream), job)


def regions_of(header, levels):
    """Yield each region's top, left and side, its contractivity, and its domain's top and left."""
    for index, level in enumerate(levels):
        side = header.side(index)
        for row, column in np.argwhere(reached(levels, index) > level.splits):
            factor, y, x = level.maps[row, column].tolist() if level.maps.size else (0, 0, 0)
            yield row * side, column * side, side, factor / 32, y * side, x * side


def corners_of(header, levels):
    corners = np.zeros(levels[-1].details.shape, bool)
    for top, left, side, *_ in regions_of(header, levels):
        corners[top : top + side + 1 : side, left : left + side + 1 : side] = True
    return corners


def patch(square):
    t = np.linspace(0, 1, len(square))
    weights = np.stack([1 - t, t])
    return weights.T @ square[:: len(square) - 1, :: len(square) - 1] @ weights


def image_of_map(surface, region, ratio):
    top, left, side, factor, y, x = region
    values = patch(surface[top : top + side + 1, left : left + side + 1])
    if factor:
        domain = surface[y : y + ratio * side + 1 : ratio, x : x + ratio * side + 1 : ratio]
        values += factor * (domain - patch(domain))
    return values


def attractor(points, corners, regions, ratio):
    """Apply all maps to noise until nothing changes."""
    surface = np.where(corners, points, 16.0 * noise(*corners.shape))
    for _ in range(40):
        before = surface.copy()
        for region in regions:
            top, left, side = region[:3]
            surface[top : top + side + 1, left : left + side + 1] = image_of_map(
                before, region, ratio
            )
        surface[corners] = points[corners]
        if np.abs(surface - before).max() < 1e-6:
            return surface
    raise AssertionError("the maps do not converge")


def smooth_photo(side, factor=4):
    crop = Image.fromarray(photo(side // factor, side // factor))
    return np.array(crop.resize((side, side), Image.BICUBIC))


@pytest.mark.parametrize("continuous", [False, True])
@pytest.mark.parametrize("fit", ["geometric", "least-squares"])
def test_the_surface_passes_through_the_stored_points(fit, continuous):
    pixels = photo(97, 129)
    data = encode(pixels, region=16, tolerance=5, depth=3, fit=fit, continuous=continuous)
    tile = tile_of(data)
    corners = corners_of(tile.header, tile.surfaces[0])
    assert 63 < corners.sum() < 25 * 33
    assert np.array_equal(fraczip.decode(data)[corners], pixels[corners])


def test_later_steps_leave_every_point_alone():
    tile = tile_of(encode(photo(100, 130), 40))
    lattices = tile.lattices[0]
    lattices.append(steps.take_step(tile.header, tile.surfaces[0], 6, lattices[-1]))
    for coarse, fine in pairwise(lattices):
        assert np.array_equal(fine[::2, ::2], coarse)


@pytest.mark.parametrize("domain", [32, 64])
def test_the_steps_agree_with_plain_iteration(domain):
    data = encode(photo(65, 129), region=16, domain=domain, tolerance=9, depth=3)
    header, _, (levels,), (lattices,) = tile_of(data)
    regions = list(regions_of(header, levels))
    assert {side for _, _, side, factor, *_ in regions if factor} >= {4, 8}
    expected = attractor(lattices[-1], corners_of(header, levels), regions, header.ratio)
    assert np.abs(lattices[-1] - expected).max() < UNIT / 4


def test_decoding_takes_log_region_plus_one_steps():
    data = encode(photo(65, 65), region=16, tolerance=5, depth=2)
    whole = fraczip.decode(data)
    assert np.all(fraczip.decode(data, iterations=0) == 128)
    for count in range(1, 6):
        early, spacing = fraczip.decode(data, iterations=count), 32 >> count
        assert np.array_equal(early[::spacing, ::spacing], whole[::spacing, ::spacing])
        assert np.array_equal(early, whole) == (count == 5)


def test_scale_takes_further_steps():
    data = encode(photo(65, 65), region=16, tolerance=5, depth=2)
    large = fraczip.decode(data, scale=3)
    assert np.array_equal(large[1::3, 1::3], fraczip.decode(data))
    assert not np.array_equal(large, fraczip.decode(data, scale=3, iterations=5))
    assert np.array_equal(large, fraczip.decode(data, scale=3, iterations=7))


@pytest.mark.parametrize("params", [{"tolerance": 0.5}, {}, {"patch": "bilinear"}])
def test_a_bilinear_image_needs_no_split(params):
    y, x = np.indices((129, 193))
    pixels = np.round(20 + y / 2 + x / 4 + x * y / 256).astype(np.uint8)
    data = encode(pixels, **params)
    assert not any(level.splits.any() for level in tile_of(data).surfaces[0])
    assert np.abs(fraczip.decode(data).astype(int) - pixels).max() <= 1


def known_surface():
    """Return the attractor of random maps, and the maps. Regions that share a side disagree on it,
    so the sides are straight here: the points of the domains' sides lie on their chords."""
    random = np.random.default_rng(5)
    points = np.zeros((65, 65))
    points[::16, ::16] = steps.subdivide(random.integers(28, 36, (3, 3), np.int16) * 64, 0)
    points[16::32, 16::32] += random.choice([-40, 40], (2, 2)) * UNIT
    regions = [
        (top, left, 16, random.choice([-20, -12, 9, 16, 22]) / 32, *random.choice([0, 32], 2))
        for top in range(0, 64, 16)
        for left in range(0, 64, 16)
    ]
    return attractor(points, points > 0, regions, 2), regions


def test_known_maps_are_recovered():
    surface, regions = known_surface()
    pixels = np.round(surface / UNIT).astype(np.uint8)
    data = encode(pixels, region=16, tolerance=1, fit="least-squares")
    tile = tile_of(data)
    assert list(regions_of(tile.header, tile.surfaces[0])) == regions
    assert np.abs(fraczip.decode(data).astype(int) - pixels).max() <= 1
    assert psnr(pixels, fraczip.decode(encode(pixels, region=16, tolerance=1, depth=1))) > 50


def test_the_geometric_contractivity_is_the_ratio_of_mean_distances():
    bump = np.outer([0, 3, 4, 3, 0], [0, 3, 4, 3, 0]).astype(np.float32)
    tilt = np.add.outer(np.arange(5), 2 * np.arange(5))
    assert geometry.mean_distances(bump + tilt) == pytest.approx(4)
    assert geometry.mean_distances(tilt - bump / 2) == pytest.approx(-2)


def disagreements(pixels, continuous):
    """Return by how much the maps of equal neighbours differ in the middle of their common side,
    beyond 1.5 times the sum of their rms errors."""
    tile = tile_of(encode(pixels, region=16, tolerance=3, continuous=continuous))
    regions = [r for r in regions_of(tile.header, tile.surfaces[0]) if r[2] > 1]
    assert sum(factor != 0 for _, _, _, factor, *_ in regions) > 20
    images = {r[:3]: image_of_map(pixels.astype(float), r, 2) for r in regions}
    errors = {
        (y, x, side): np.sqrt(np.mean((image - pixels[y : y + side + 1, x : x + side + 1]) ** 2))
        for (y, x, side), image in images.items()
    }
    gaps = []
    for (top, left, side), image in images.items():
        for other, turn in ((top + side, left, side), (0, 1)), ((top, left + side, side), (1, 0)):
            if other in images:
                ours, theirs = image.transpose(turn), images[other].transpose(turn)
                gap = abs(ours[-1, side // 2] - theirs[0, side // 2])
                gaps.append(gap - 1.5 * (errors[top, left, side] + errors[other]))
    return np.array(gaps)


def test_continuous_maps_agree_on_their_common_sides_within_their_errors():
    pixels = smooth_photo(129, 3)
    assert disagreements(pixels, True).max() <= 0.01
    assert disagreements(pixels, False).max() > 2


@pytest.mark.parametrize("depth", [1, 2])
def test_the_test_of_continuity_leaves_the_maps_their_gain(depth):
    pixels = smooth_photo(257)

    def decibels(**params):
        params |= {"region": 16, "depth": depth, "tolerance": 4}
        data = fraczip.encode(pixels, method="surface", paper=True, params=params)
        return psnr(pixels, fraczip.decode(data))

    assert decibels() > max(decibels(continuous=False) - 1, decibels(search=0) + 2)


def test_a_continuous_surface_has_no_cracks_at_any_scale():
    def steepest(continuous):
        data = encode(smooth_photo(65), region=16, depth=2, tolerance=4, continuous=continuous)
        header, _, (levels,), (lattices,) = tile_of(data)
        lattice = lattices[-1]
        for index in range(4, 9):
            lattice = steps.take_step(header, levels, index, lattice)
        # Across the lines where regions of either size meet, a 32nd of a pixel apart.
        jumps = [
            np.abs(np.diff(v, axis=0))[np.r_[0:2048:256, 255:2048:256]]
            for v in (lattice, lattice.T)
        ]
        return np.max(jumps) / UNIT

    assert steepest(True) < 10 < 30 < steepest(False)


@pytest.mark.parametrize("tension", [0, 4])
def test_gradients_and_gram_matrix_match_the_decoders_basis_functions(tension):
    def bump(y, x):
        lattice = np.zeros((9, 9), np.int16)
        lattice[y, x] = 4096
        return steps.subdivide(steps.subdivide(lattice, tension), tension)[:30, :27] / 4096

    down, across = basis.axes_of(30, 33, 2, tension), basis.axes_of(27, 33, 2, tension)
    errors = noise(30, 27).astype(np.int16)
    gradients = basis.pixel_gradients(errors, np.zeros((33, 33), np.int16))
    for index in (1, 0):
        gradients = basis.coarser_gradients(gradients, down[index], across[index])
    for y, x in [(0, 0), (1, 4), (4, 3), (7, 6)]:
        assert gradients[y, x] == pytest.approx((bump(y, x) * errors).sum(), rel=0.01)
        product = down[0].gram[basis.BAND, y] * across[0].gram[basis.BAND + 1, x]
        assert product == pytest.approx((bump(y, x) * bump(y, x + 1)).sum(), rel=0.01)


def test_maps_pay_on_a_self_similar_surface():
    pixels = np.round(known_surface()[0] / UNIT).astype(np.uint8)

    def cost(**params):
        data = encode(pixels, 80, region=16, patch="bilinear", **params)
        return np.square(fraczip.decode(data) - pixels.astype(float)).sum() + 28 * 8 * len(data)

    assert max(cost(), cost(fit="geometric")) < cost(search=0)


def test_fitted_heights_beat_the_papers_coder_and_both_meet_a_size():
    pixels = smooth_photo(256)
    results = [
        fraczip.encode(pixels, method="surface", size=900, params=params)
        for params in ({}, {"tolerance": 8})
    ]
    assert all(873 <= len(data) <= 900 for data in results[:1]) and len(results[1]) <= 900
    fitted, sampled = (psnr(pixels, fraczip.decode(data)) for data in results)
    assert fitted > sampled + 3


@pytest.mark.parametrize(
    "params",
    [
        {"region": 2},
        {"region": 256, "domain": 512},
        {"domain": 8, "fit": "geometric"},
        {"region": 8, "domain": 64, "continuous": False},
        {"region": 4, "depth": 9, "search": 64},
        {"region": 4, "domain": 32, "tolerance": 2, "continuous": True},
        {"tolerance": 0},
    ],
    ids=str,
)
def test_parameters_suit_any_size_and_colour(params):
    for pixels in (photo(1, 1), photo(2, 75), photo(45, 70, 3)):
        quality = None if "tolerance" in params else 90
        assert psnr(pixels, fraczip.decode(encode(pixels, quality, **params))) > 33


@pytest.mark.parametrize(
    "params", [{"region": 32, "domain": 32}, {"patch": "cubic", "tolerance": 3}], ids=str
)
def test_parameters_that_clash_are_refused(params):
    with pytest.raises(UsageError, match=next(iter(params))):
        encode(photo(8, 8), **params)


def test_any_bytes_decode_under_every_header():
    for as_paper, continuous, cubic in np.ndindex(2, 2, 2):
        header = SurfaceHeader(4, 1 + cubic, 5, as_paper, continuous, cubic, 8191 * continuous)
        flat = PackedSurface(new_levels(header, 1, 1))
        start = coder.write(header, [], [flat])[:3].ljust(3, b"\0")
        for seed in range(4):
            planes = coder.decode_tile(
                start + noise(2000, seed=seed).tobytes(), DecodeJob(70, 90, 1, {}, 2)
            )
            assert planes.shape == (2, 140, 180)
            assert 0 <= planes[0].min() <= planes[0].max() <= colour.PEAK


def test_tiles_meet_without_a_seam():
    pixels = smooth_photo(384, 6)

    def jump_at_the_seams(side):
        decoded = fraczip.decode(encode_tiled(pixels, "surface", side, quality=10).data)
        errors = decoded - pixels.astype(float)
        return np.mean([np.abs(np.diff(v, axis=0))[[127, 255]] for v in (errors, errors.T)])

    assert jump_at_the_seams(128) < 1.5 * jump_at_the_seams(384)  # Left open, it is 4 times.


def test_the_papers_image_is_one_tile():
    assert tiles.count_along(2049, METHODS["surface"].tile_side) == 1


def test_explanation_accounts_for_regions_and_bytes():
    data = encode(photo(65, 100), region=16, tolerance=6, depth=3)
    tile, (stream, job) = tile_of(data), opened(data)
    explanation = METHODS["surface"].explain(stream, job)
    regions = list(regions_of(tile.header, tile.surfaces[0]))
    assert len(np.unique(explanation.regions)) == len(regions)
    assert all(explanation.kinds[top, left] == (s != 0) for top, left, _, s, *_ in regions)
    assert sum(explanation.spending.values()) == pytest.approx(len(stream), rel=0.02)


def test_filtering_the_coarser_lattices_lowers_the_error():
    pixels = smooth_photo(256)
    data = encode(pixels, 10)
    header, ((strength, *gains),), surfaces, _ = tile_of(data)
    packed = list(map(PackedSurface, surfaces))
    plain = with_streams(data, lambda _: coder.write(header, [[strength, 0, 0, 0]], packed))
    assert any(gains)
    assert psnr(pixels, fraczip.decode(data)) > psnr(pixels, fraczip.decode(plain)) + 0.1


def test_working_in_bands_changes_neither_bytes_nor_pixels(monkeypatch):
    def round_trip():
        data = encode(np.dstack([grey, grey.T, grey[::-1]]), 30)
        return data, fraczip.decode(data).tobytes(), fraczip.decode(data, scale=2).tobytes()

    grey = smooth_photo(96)
    whole = round_trip()
    monkeypatch.setattr(coder, "BAND", 20)
    monkeypatch.setattr("fraczip.methods.post_filter.TRIAL_ROWS", 20)
    assert round_trip() == whole
