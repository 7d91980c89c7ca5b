"""The tools `curve` and `primaries`, and the sample maps that the encoder chooses for them."""

import numpy as np
import pytest
from reference import hybrid as reference
from reference.common import Rectangle
from reference.hybrid_tools import exact_signal
from support.pictures import noise, photo

from fraczip.dsp import sample_map, xyb
from fraczip.dsp.light import SRGB, ColourSpace
from fraczip.errors import FormatError
from fraczip.format.colour_space import rgb_profile, space_of
from fraczip.format.metadata import Metadata
from fraczip.methods.hybrid import coder
from fraczip.methods.interface import DecodeJob, EncodeJob

PRO_PHOTO = (0.3457, 0.3585, 0.7347, 0.2653, 0.1596, 0.8404, 0.0366, 0.0001)
TOOLS = [{"curve"}, {"primaries"}, {"curve", "primaries"}]


def decoded(data, shape, tools, depth):
    return coder.DECODER.decode_alone(data, DecodeJob(*shape, {}, tools=tools, depth=depth))


@pytest.mark.parametrize("has_xyb", [False, True])
@pytest.mark.parametrize("tools", TOOLS, ids=lambda tools: "+".join(sorted(tools)))
def test_any_curve_and_matrix_decode_as_specified(tools, has_xyb):
    random, base = np.random.default_rng(len(tools)), frozenset({"xyb"} if has_xyb else ())
    for bits, colours in (0, 3), (4, 3), (8, 3), (3, 1):
        pixels = np.atleast_3d(noise(9, 13, colours))
        job = EncodeJob({}, 1, 30.0, True, (0, 1), {}, tools=base)
        curve = bytes([bits]) + random.bytes((2 << bits) + 2) if "curve" in tools else b""
        data = (
            curve + random.bytes(12 * ("primaries" in tools)) + coder.encode_tile(pixels, job).data
        )
        for depth in (8, 16) if curve else (8,):
            tile = Rectangle(0, 0, 9, 13)
            expected = reference.decode_samples([data], [tile], colours, base | tools, depth)
            result = decoded(data, pixels.shape, base | tools, depth)
            assert np.array_equal(result, np.dstack(expected))


@pytest.mark.parametrize("data", [b"", b"\0\0\0\0", b"\0" * 16, b"\x09" + b"\0" * 2000])
def test_a_short_or_oversized_prefix_is_damage(data):
    with pytest.raises(FormatError):
        decoded(data, (4, 4, 3), frozenset(TOOLS[2]), 16)


def test_the_table_of_signals_rounds_alike_everywhere():
    light = np.r_[np.arange(32) << 10, (np.arange(32, 64) << np.arange(10, 20)[:, None]).ravel()]
    assert np.abs(exact_signal(light) % 1 - 0.5).min() > 1e-4


def test_srgb_and_curves_near_it_need_no_map():
    pixels = photo(8, 8, 3)
    assert sample_map.choose(pixels, SRGB) == sample_map.IDENTITY
    assert sample_map.choose(pixels, ColourSpace(lambda signal: signal**2.2)) == sample_map.IDENTITY


@pytest.mark.parametrize(
    "metadata",
    [Metadata(cicp=bytes([code, 13, 0, 1])) for code in (6, 9, 12)]
    + [
        Metadata(icc=rgb_profile(PRO_PHOTO)),
        Metadata(icc=rgb_profile(PRO_PHOTO[:2] + PRO_PHOTO[4:] + PRO_PHOTO[2:4])),
    ],
)
def test_the_whole_of_a_gamut_fits_the_planes(metadata):
    pixels = np.vstack([noise(20, 20, 3), 255 * (noise(20, 20, 3, seed=1) > 127).astype(np.uint8)])
    chosen = sample_map.choose(pixels, space_of(metadata))
    planes = xyb.to_planes(pixels, chosen.space)
    assert chosen.unmix and planes[1:].min() > 0 and planes[1:].max() < 4095


def test_a_matrix_that_spans_no_gamut_is_left_out():
    flat = ColourSpace(matrix=np.array([[0.5, 0.5, 0], [0.5, 0.5, 0], [0, 0, 1.0]]))
    assert sample_map.choose(photo(8, 8, 3), flat) == sample_map.IDENTITY
