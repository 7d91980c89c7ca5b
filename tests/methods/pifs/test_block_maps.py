"""What quadtree, hv and triangle share: Fisher's encoders, convergence and the encoder's passes."""

import numpy as np
import pytest
from support.pictures import checkerboard, noise, photo, sample

import fraczip
from fraczip.codec import encoder
from fraczip.codec.options import make_options
from fraczip.codec.quality import lambda_of_quality
from fraczip.codec.tiles import View, colour_tiles
from fraczip.dsp import colour
from fraczip.dsp.distortion import psnr
from fraczip.entropy.coder import new_reader, write_stream
from fraczip.format import container
from fraczip.methods.interface import DecodeJob, EncodeJob
from fraczip.methods.pifs import maps as m
from fraczip.methods.pifs import pools
from fraczip.methods.pifs.adaptive import tile
from fraczip.methods.pifs.adaptive.passes import PlaneEncoder
from fraczip.methods.pifs.adaptive.syntax import MapStream

METHODS = ["quadtree", "hv", "triangle"]
WIDEST = {
    "quadtree": {"domains": "all", "isometries": 8, "search": 2},
    "hv": {"cuts": "free", "isometries": 8, "search": 2},
    "triangle": {"cuts": "free", "isometries": 6, "search": 2},
}

pytestmark = pytest.mark.parametrize("method", METHODS)


def opened(data):
    contents = container.read(data)
    job = DecodeJob(
        contents.height, contents.width, contents.colours, contents.params, tools=contents.tools
    )
    return contents.method, contents.streams[0], job


def stored(data):
    """Return a file's partition, its tile header and the layout of its first plane."""
    method, stream, job = opened(data)
    partition = method.coder().CODER.partition_of(job)
    contents = tile.read(new_reader(stream), job, partition)
    return partition, contents.header, contents.layouts[0]


def decoded_from(data, start, iterations=None):
    view = View(1, iterations, np.atleast_3d(start))
    return next(colour_tiles(container.read(data), view))[1].astype(int)


def means_alone(data):
    partition, _, layout = stored(data)
    means = layout.maps[partition.regions(layout.maps), m.MEAN].clip(0, colour.PEAK)
    return colour.to_pixels(means[None].astype(np.int16))[..., 0]


@pytest.mark.parametrize("name", ["camera", "astronaut", "text", "fern"])
@pytest.mark.parametrize("params", [{}, {"tolerance": 8}])
def test_any_start_leads_to_the_same_picture(method, name, params):
    pixels = np.atleast_3d(sample(name))[40:168, 150:278, :3]
    data = fraczip.encode(pixels, method=method, params=params)
    usual = decoded_from(data, np.full_like(pixels, 128), 40)
    assert np.abs(usual - np.atleast_3d(fraczip.decode(data))).mean() < 0.5
    for start in (noise(*pixels.shape), 255 - pixels, pixels * 0):
        assert np.abs(decoded_from(data, start, 40) - usual).mean() < 0.1


@pytest.mark.parametrize(
    "options",
    [{"quality": 20}, {"quality": 90}, {"params": {"maps": 200}}, {"params": {"tolerance": 9}}],
)
def test_never_worse_than_the_means_alone(method, options):
    damaged = photo(64, 64)
    damaged[8:40, 16:48] = checkerboard(32, 32, 3)
    boards = [checkerboard(64, 64, side) for side in (1, 3, 8)]
    for pixels in (noise(64, 64), *boards, np.full((64, 64), 77, np.uint8), damaged):
        encoded = encoder.encode(pixels, make_options(method, **options))
        assert encoded.psnr == psnr(pixels, fraczip.decode(encoded.data))
        assert encoded.psnr >= psnr(pixels, means_alone(encoded.data)) - 0.01


def test_a_region_that_diverges_is_made_flat_and_the_rest_is_kept(method):
    plane = colour.to_planes(photo(96, 96)[..., None])[0]
    spec = fraczip.methods.METHODS[method]
    job = EncodeJob(spec.resolve({}, 1), 1, 100.0, True, (0, 1), {})
    coder = PlaneEncoder(plane, 0, job, *spec.coder().CODER.plan(96, 96, job))
    good = coder.encode()
    maps = good.layout.maps.copy()
    corner = (maps[:, m.TOP] < 32) & (maps[:, m.LEFT] < 32) & (maps[:, m.CONTRAST] != 0)
    maps[corner, m.CONTRAST] = -np.sign(maps[corner, m.CONTRAST]) * 4 * 77
    damaged = coder._decode(good.layout._replace(maps=maps))
    repaired = coder._repair(damaged)
    assert repaired.cost - good.cost < 0.5 * (damaged.cost - good.cost)
    kept = repaired.layout.maps[:, m.CONTRAST] != 0
    assert kept[corner].mean() < 0.3
    assert kept[~corner].sum() > 0.8 * np.count_nonzero(maps[~corner, m.CONTRAST])


@pytest.mark.parametrize("count", [8, 50, 300])
def test_maps_is_a_ceiling_that_is_nearly_reached(method, count):
    data = fraczip.encode(photo(128, 128), method=method, params={"maps": count})
    assert count - 3 < len(stored(data)[2].maps) <= count


@pytest.mark.parametrize("wide", [False, True])
def test_tolerance_bounds_the_collage_error_of_every_range_that_could_split(method, wide):
    pixels = photo(128, 128)
    plane = colour.to_planes(pixels[..., None])[0]
    params = {"tolerance": 6, **(WIDEST[method] if wide else {})}
    partition, header, (_, maps) = stored(fraczip.encode(pixels, method=method, params=params))
    attractor = partition.attractor(header.kinds)
    attractor.plane[:] = plane
    errors = ((attractor.iterate(maps, 1) - plane) / colour.UNIT).ravel()
    regions = partition.regions(maps).ravel()
    rms = np.sqrt(
        np.bincount(regions, errors**2, len(maps)) / np.bincount(regions, None, len(maps)).clip(1)
    )
    if method == "triangle":
        large = partition.split_options(maps, free_cuts=header.free_cuts) > 0
    else:
        large = maps[:, [m.HEIGHT, m.WIDTH]].max(axis=1) >= 8
    assert large.sum() > 20
    assert 4 < rms[large].max() < 6.1


def test_the_widest_search_reads_back_as_written_and_zooms(method):
    pixels = photo(70, 90)
    plane, spec = colour.to_planes(pixels[..., None]), fraczip.methods.METHODS[method]
    job = EncodeJob(spec.resolve(WIDEST[method], 4), 4, lambda_of_quality(75), True, (0, 1), {})
    (written,) = tile.encode_planes(plane, job, *spec.coder().CODER.plan(70, 90, job))
    data = fraczip.encode(pixels, method=method, effort=4, params=WIDEST[method])
    partition, header, layout = stored(data)
    read = partition.attractor(header.kinds).iterate(
        layout.maps, header.iterations, written.overlapped
    )
    assert np.array_equal(read, written.decoded)
    doubled = fraczip.decode(data, scale=2).reshape(70, 2, 90, 2).mean(axis=(1, 3))
    assert np.abs(doubled - fraczip.decode(data)).mean() < 3.5


@pytest.mark.parametrize("free_cuts", [0, 1])
def test_any_bytes_give_ranges_that_cover_the_plane(method, free_cuts):
    job = DecodeJob(45, 70, 1, {"min_range": 2, "max_range": 32})
    partition = fraczip.methods.METHODS[method].coder().CODER.partition_of(job)
    header = tile.MapHeader(60, 0, 3, 0, free_cuts)
    for seed in range(12):
        reader, models = new_reader(noise(3000, seed=seed).tobytes()), partition.start_models(0)
        models[:, :2] = 1 << 23
        stream = MapStream(reader, models, header.quantisers, pools.new_pools(header.kinds, 45, 70))
        maps = partition.code(stream, None)[0].maps
        assert partition.regions(maps).max() < len(maps)
        painted = partition.attractor(header.kinds, 2).iterate(maps, 2, 1)
        assert 0 <= painted.min() <= painted.max() <= colour.PEAK


def test_a_header_of_another_method_is_refused(method):
    contents = container.read(fraczip.encode(photo(16, 16), method=method))
    header = (
        tile.MapHeader(60, 0, 0, 0, 1) if method == "quadtree" else tile.MapHeader(60, 0, 0, 2, 0)
    )
    stream = write_stream(lambda coder: tile.code_header(coder, header), 16)
    with pytest.raises(fraczip.FraczipError, match="damaged"):
        fraczip.decode(container.write(contents._replace(streams=[stream])))


def test_transpose_is_the_transpose_of_painting(method):
    data = fraczip.encode(photo(128, 128), method=method, params={"maps": 200, "isometries": 4})
    partition, header, (_, maps) = stored(data)
    maps[:, m.MEAN] = colour.MIDDLE
    small = np.pad(noise(48, 48).astype(np.int16) * 4, 8)
    attractor = partition.attractor(header.kinds)
    attractor.plane[:] = small.repeat(2, 0).repeat(2, 1)
    gradient = (attractor.iterate(maps, 1) - colour.MIDDLE).astype(np.float32)
    pool = np.zeros((64, 64), np.float32)
    partition.transpose(maps)(gradient, pool)
    assert (pool * small).sum() == pytest.approx((gradient * gradient).sum(), rel=0.01)


def test_more_effort_lowers_the_rate_distortion_cost(method):
    pixels, costs = photo(160, 160), []
    for effort in (1, 3, 6):
        data = fraczip.encode(pixels, method=method, quality=20, effort=effort)
        costs.append(
            np.square(fraczip.decode(data) - pixels.astype(int)).sum()
            + lambda_of_quality(20) * 8 * len(data)
        )
    assert costs[0] > costs[1] > costs[2]


def test_explanation_accounts_for_the_stream(method):
    spec, stream, job = opened(fraczip.encode(photo(96, 80, 3), method=method))
    explanation = spec.explain(stream, job)
    assert sum(explanation.spending.values()) == pytest.approx(len(stream), abs=4)
    assert set(explanation.spending) == {"means", "contrasts", "domains", "partition"}
    assert explanation.regions.shape == explanation.kinds.shape == (96, 80)
    assert {0, 1} <= set(explanation.kinds.ravel()) <= set(range(len(explanation.legend)))
