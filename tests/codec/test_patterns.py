"""The default on tilings, dithers, stripes and gradients: never far behind `lossless`."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.pictures import noise, photo

import fraczip
from fraczip.codec import encoder, exact_rival
from fraczip.codec.novelty import may_be_exact_in
from fraczip.codec.options import make_options
from fraczip.dsp import xyb
from fraczip.dsp.distortion import psnr
from fraczip.dsp.ssimulacra2 import ssimulacra2
from fraczip.methods.hybrid.search.repeats import repeats_itself

BAYER = np.array([[0, 8, 2, 10], [12, 4, 14, 6], [3, 11, 1, 9], [15, 7, 13, 5]]) / 16


def colours(dice, count):
    """Half of the samples are at an end of their range, where colours are saturated."""
    return dice.integers(-128, 384, (count, 3)).clip(0, 255)


def tiling(dice, y, x):
    height, width = dice.integers(2, 30, 2)
    cell = photo(height, width, 3) if dice.integers(2) else noise(height, width, 3)
    return cell[y % height, x % width]


def dither(dice, y, x):
    count = dice.integers(2, 6)
    thresholds = BAYER[y % 4, x % 4] if dice.integers(2) else dice.random(y.shape)
    return colours(dice, count)[((count - 1) * x / x.shape[1] + thresholds).astype(int)]


def stripes(dice, y, x):
    down, across = [(0, 1), (1, 0), (1, 1), (1, -1), (2, 1)][dice.integers(5)]
    count = dice.integers(2, 40)
    return colours(dice, count)[(down * y + across * x) // dice.integers(1, 5) % count]


def gradient(dice, y, x):
    start, down, across = colours(dice, 3)
    return (
        start + (down - start) * y[..., None] / 200 + (across - start) * x[..., None] / 200
    ) // 1


def check_pattern(pattern, height, width, seed):
    pixels = pattern(np.random.default_rng(seed), *np.indices((height, width))).astype(np.uint8)
    data, exact = fraczip.encode(pixels), fraczip.encode(pixels, lossless=True)
    assert len(data) <= 1.25 * len(exact) + 40
    back = fraczip.decode(data)
    assert psnr(pixels, back) > 30 or ssimulacra2(pixels, back) > 70  # As a photograph does.


PATTERNS = pytest.mark.parametrize("pattern", [tiling, dither, stripes, gradient])
SHAPES_AND_SEEDS = {"height": st.integers(48, 100), "width": st.integers(48, 100)}
SHAPES_AND_SEEDS["seed"] = st.integers(0, 1 << 30)


@PATTERNS
@settings(max_examples=4)
@given(**SHAPES_AND_SEEDS)
def test_a_pattern_is_small_and_looks_right(pattern, height, width, seed):
    check_pattern(pattern, height, width, seed)


@pytest.mark.slow
@PATTERNS
@settings(max_examples=30)
@given(**SHAPES_AND_SEEDS)
def test_many_more_patterns(pattern, height, width, seed):
    check_pattern(pattern, height, width, seed)


@pytest.mark.parametrize("target", [{"size": 900}, {"psnr": 30}, {"ssimulacra2": 70}])
def test_every_target_takes_the_exact_file_unless_a_method_is_named(target):
    pixels = np.tile(noise(7, 5, 3), (9, 13, 1))
    encoded = encoder.encode(pixels, make_options(**target))
    assert np.array_equal(fraczip.decode(encoded.data), pixels) and len(encoded.data) < 300
    assert (encoded.psnr, encoded.ssimulacra2) == (np.inf, 100)
    assert fraczip.info(fraczip.encode(pixels, method="hybrid", effort=1))["method"] == "hybrid"


@pytest.mark.parametrize("colour", [(0, 255, 255), (255, 255, 0), (255, 0, 255)])
def test_hybrid_itself_keeps_a_dither(colour):
    pixels = np.where(np.indices((64, 64, 1)).sum(axis=0) % 2, colour, 255).astype(np.uint8)
    back = fraczip.decode(fraczip.encode(pixels, method="hybrid", effort=1))
    assert np.abs(xyb.to_planes(back) - xyb.to_planes(pixels)).max() < 2 * 16


def test_a_small_dither_in_a_photograph_is_not_blotched():
    pixels, patch = photo(200, 200, 3), np.s_[21:61, 21:61]
    pixels[patch] = np.where(np.indices((40, 40, 1)).sum(axis=0) % 2, (0, 255, 255), 255)
    back = fraczip.decode(fraczip.encode(pixels))
    errors = (xyb.to_planes(back)[0][patch] - xyb.to_planes(pixels)[0][patch]) / 16
    assert np.abs(errors.reshape(10, 4, 10, 4).mean(axis=(1, 3))).max() < 8


def test_hybrid_copies_a_tiled_photograph():
    cell = photo(45, 53, 3)
    one, sixteen = (fraczip.encode(np.tile(cell, (n, n, 1)), method="hybrid") for n in (1, 4))
    assert len(sixteen) < 5 * len(one)


def test_a_photograph_pays_for_no_second_encode():
    pixels = photo(200, 200, 3)
    assert not may_be_exact_in(pixels, 2 * len(fraczip.encode(pixels, effort=1)))
    assert not repeats_itself(xyb.to_planes(pixels)[0])


def test_a_large_picture_is_first_tried_by_a_window(monkeypatch):
    monkeypatch.setattr(exact_rival, "WINDOW", 16)
    shapes = []

    def encode(part):
        shapes.append(part.shape[:2])
        return encoder.Encoded(bytes(part.size // 8), np.inf, "predictive")

    flat = np.zeros((64, 64, 1), np.uint8)
    assert exact_rival.within(flat, 100, 0, encode) is None
    assert exact_rival.within(flat, 600, 0, encode)
    assert shapes == [(16, 16), (16, 16), (64, 64)]


def test_colour_noise_is_not_taken_for_edges():
    grain = np.random.default_rng(0).normal(0, 20, (128, 128, 3))
    colour, grey = (
        len(fraczip.encode((photo(128, 128, 3) + it).clip(0, 255).astype(np.uint8)))
        for it in (grain, grain[..., :1])
    )
    assert colour < grey
