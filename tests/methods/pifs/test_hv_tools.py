"""hv's tools: mixing changes only the bytes, and the neural filter only the last smoothing."""

import numpy as np
import pytest
from reference.container import decode as reference_decode
from reference.hv_tools import Network
from support.pictures import photo, sample
from test_block_maps import opened, stored

import fraczip
from fraczip.dsp import network
from fraczip.dsp.distortion import psnr
from fraczip.entropy.coder import new_reader
from fraczip.format import container
from fraczip.methods import METHODS
from fraczip.methods.hv.mixing.syntax import NETWORKS
from fraczip.methods.pifs import MIXING, NEURAL_FILTER
from fraczip.methods.pifs.adaptive import neural_filter, tile
from fraczip.tables import table
from tools.train import network as training

FILTER = neural_filter.TABLE, neural_filter.INPUTS, neural_filter.OUTPUTS
RARE_CHOICES = {"cuts": "free", "isometries": 8, "search": 2}


@pytest.fixture
def encode_with(monkeypatch):
    def encode(pixels, *tools, **options):
        method = METHODS["hv"]._replace(choose_tools=lambda params, tune: frozenset(tools))
        with monkeypatch.context() as patch:
            patch.setitem(METHODS, "hv", method)
            return fraczip.encode(pixels, method="hv", **{"quality": 30} | options)

    return encode


@pytest.mark.parametrize(
    ("options", "tools"),
    [
        ({}, {MIXING, NEURAL_FILTER}),
        ({"params": {"cuts": "free"}}, {MIXING, NEURAL_FILTER}),
        ({"paper": True}, set()),
        ({"params": {"tolerance": 0}}, set()),
        ({"params": {"maps": 9}, "quality": 50}, set()),
    ],
)
def test_only_fishers_encoders_go_without_the_tools(options, tools):
    assert container.read(fraczip.encode(photo(24, 24), method="hv", **options)).tools == tools


@pytest.mark.parametrize(
    ("pixels", "params", "most"),
    [
        (sample("camera")[64:320, 128:384], {}, 0.96),
        (photo(121, 135, 3), {}, 0.96),
        (photo(70, 90), RARE_CHOICES, 0.98),
        (sample("text")[:128, :192], {}, 1),
    ],
    ids=["grey", "colour", "rare choices", "text"],
)
def test_mixing_gives_the_same_pixels_in_fewer_bytes(encode_with, pixels, params, most):
    plain, mixed = encode_with(pixels, params=params), encode_with(pixels, MIXING, params=params)
    assert np.array_equal(fraczip.decode(plain), fraczip.decode(mixed))
    assert len(mixed) < most * len(plain)


def test_the_neural_filter_gains_and_leaves_the_attractor_alone(encode_with):
    pixels = photo(192, 192)
    plain, filtered = encode_with(pixels), encode_with(pixels, NEURAL_FILTER)
    assert np.array_equal(stored(plain)[2].maps[:, :6], stored(filtered)[2].maps[:, :6])
    assert psnr(pixels, fraczip.decode(filtered)) > psnr(pixels, fraczip.decode(plain)) + 0.05
    for view in ({"raw": True}, {"iterations": 3}):
        assert np.array_equal(fraczip.decode(plain, **view), fraczip.decode(filtered, **view))


def test_the_neural_filter_is_off_where_it_would_do_harm(encode_with, monkeypatch):
    monkeypatch.setattr(tile, "apply_neural", lambda setup: np.zeros((40, 40), np.int16))
    method, stream, job = opened(encode_with(photo(40, 40), NEURAL_FILTER))
    smoothing = tile.read(new_reader(stream), job, method.coder().CODER.partition_of(job)).smoothing
    assert smoothing.strengths[0]
    assert not smoothing.has_neural_filter


@pytest.mark.parametrize("tools", [(), (MIXING,), (NEURAL_FILTER,)])
def test_each_tool_stands_alone_as_specified(encode_with, tools):
    data = encode_with(photo(43, 53, 3), *tools)
    assert np.array_equal(reference_decode(data), fraczip.decode(data))


def test_mixing_is_refused_with_the_papers_quantisers():
    page = container.read(fraczip.encode(photo(24, 24), method="hv", params={"maps": 9}))
    with pytest.raises(fraczip.FormatError):
        fraczip.decode(container.write(page._replace(tools=frozenset({MIXING}))))


@pytest.mark.parametrize(("name", "inputs", "outputs"), [*NETWORKS, FILTER])
def test_a_table_has_its_shape_and_cannot_overflow(name, inputs, outputs):
    assert table(name).shape == (inputs + network.WIDTH + outputs, network.WIDTH)
    assert np.abs(table(name)).max() <= network.MAX_WEIGHT


def test_training_gives_a_table_that_computes_its_function_in_fixed_point():
    inputs = np.random.default_rng(0).integers(-256, 256, (2000, 2))
    targets = np.abs(inputs[:, :1] - inputs[:, 1:]) / network.ONE
    fitted = Network(training.fit(inputs, targets, np.subtract, 400).astype(int), 2)
    assert np.abs(fitted.units(inputs) @ fitted.outputs.T / (1 << 18) - targets).mean() < 0.01
