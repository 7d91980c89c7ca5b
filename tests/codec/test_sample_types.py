"""Exact samples of any type, enlargements, masks and the error bound, through the array API."""

import contextlib
import io

import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from reference.container import decode as reference_decode
from support.pictures import photo

import fraczip
from fraczip.codec import decoder
from fraczip.codec.viewing import Viewing
from fraczip.format import container, items, page_item
from fraczip.format.layering import MAX_BANDS, SAMPLE_TYPES, Coding

DICE = np.random.default_rng(1)
GREY = photo(70, 90).astype(np.int32)
Y, X = np.indices((270, 300))
# Each makes the encoder choose the coding that it is listed under.
SAMPLES = {
    Coding.DIRECT: (GREY * 40 + DICE.integers(0, 40, GREY.shape) - 5000).astype(np.int16),
    Coding.DIFFERENCES: (np.sin(X / 90) * np.cos(Y / 70) * 1e8).astype(np.int32),
    Coding.VALUES: np.where(GREY > 200, np.nan, GREY / 7 - 9).astype(np.float32),
    Coding.LZMA: np.tile(DICE.normal(size=(9, 300)), (30, 1)),
}


def exact(samples, **options):
    return fraczip.encode(samples, lossless=True, **{"effort": 2} | options)


def assert_same(back, samples):
    assert (back.dtype, back.tobytes()) == (samples.dtype, samples.tobytes())


@pytest.fixture(scope="module")
def files():
    return {coding: exact(samples) for coding, samples in SAMPLES.items()}


@settings(max_examples=60)
@given(
    arrays(
        st.sampled_from(SAMPLE_TYPES),
        st.tuples(st.integers(1, 7), st.integers(1, 7), st.integers(1, 7)),
    )
)
def test_any_array_comes_back_bit_for_bit(samples):
    assert_same(fraczip.decode(exact(samples)), samples)


@pytest.mark.parametrize("coding", SAMPLES)
def test_each_coding_crops_and_beats_a_tiff_with_zstd(files, coding):
    samples, data, tiff = SAMPLES[coding], files[coding], io.BytesIO()
    assert container.read(data).layering.coding == coding
    tifffile.imwrite(tiff, samples, compression="zstd", predictor=True)
    assert len(data) < len(tiff.getvalue())
    height, width = samples.shape
    assert_same(fraczip.decode(data, crop=(width - 20, height - 9, 20, 9)), samples[-9:, -20:])
    assert fraczip.decode(data, scale=0.5).dtype == samples.dtype
    assert fraczip.info(data)["sample_type"] == samples.dtype.name


@pytest.mark.slow
@pytest.mark.parametrize("coding", SAMPLES)
def test_the_decoder_from_the_docs_agrees(files, coding):
    assert_same(reference_decode(files[coding]), SAMPLES[coding])


@settings(max_examples=200)
@given(st.sampled_from([Coding.DIRECT, Coding.VALUES]), st.randoms(use_true_random=True))
def test_a_damaged_layering_is_refused_or_decoded(files, coding, dice):
    first, layer = page_item.write_layered_page(container.read(files[coding]), False)
    fields = bytearray(b"".join(first.fields))
    fields[dice.randrange(min(len(fields), 20))] = dice.choice((0, 1, 2, 3, 4, 8, 16, 127, 255))
    start = items.serialise(first._replace(fields=[fields]), False, container.PREFIX)
    data = b"".join([*start, *items.serialise(layer, True)])
    with contextlib.suppress(fraczip.FraczipError):
        assert fraczip.decode(data, max_pixels=10**5).dtype == fraczip.info(data)["sample_type"]


def test_a_damaged_block_spares_the_others(files):
    data = files[Coding.LZMA]
    page, lost = container.File(data[:-9], salvage=True).page(), set()
    assert_same(decoder.decode_page(page, Viewing(), lost=lost)[:256], SAMPLES[Coding.LZMA][:256])
    assert [page.grid()[index] for index in lost] == [(256, 0, 14, 300)]
    assert container.File(files[Coding.DIRECT][:-9], salvage=True).is_lost(0)


def test_bands_are_limited_and_count_as_pixels():
    with pytest.raises(fraczip.UsageError, match="1 to 1024"):
        exact(np.zeros((1, 1, MAX_BANDS + 1), np.uint8))
    with pytest.raises(fraczip.FraczipError, match="counts 3 times"):
        fraczip.decode(exact(np.zeros((9, 9, 6), np.float32)), max_pixels=200)


@pytest.mark.parametrize("factors", [(3, 3), (5, 2), (7, 1)])
def test_an_enlargement_costs_what_its_original_does(factors):
    art = photo(60, 50, 4) // 16 * 17
    large = art.repeat(factors[0], 0).repeat(factors[1], 1)[:-1]
    data = exact(large)
    assert len(data) <= len(exact(art)) + 30
    assert_same(fraczip.decode(data), large)
    assert_same(fraczip.decode(data, crop=(7, 8, 30, 41)), large[8:49, 7:37])


@pytest.mark.parametrize("labels", [60, 900])
def test_a_mask_of_16_bits_costs_about_what_one_of_8_does(labels):
    seeds = DICE.integers(0, 270, (labels, 2, 1, 1))
    mask = np.hypot(Y - seeds[:, 0], X - seeds[:, 1]).argmin(axis=0).astype(np.uint16)
    data = exact(mask * 7)
    assert len(data) < 1.25 * len(exact(mask.astype(np.uint8)))
    assert_same(fraczip.decode(data), mask * 7)


@pytest.mark.parametrize("bound", [0, 1, 4, 10**6])
@pytest.mark.parametrize("samples", [photo(50, 60, 4), SAMPLES[Coding.DIRECT]], ids=["8", "16"])
def test_no_sample_moves_by_more_than_the_bound(samples, bound):
    data = fraczip.encode(samples, max_error=bound, effort=2)
    back = fraczip.decode(data)
    assert back.dtype == samples.dtype and np.abs(back.astype(int) - samples).max() <= bound
    assert (len(data) < len(exact(samples))) == (bound > 0)
    assert samples.ndim == 2 or np.array_equal(back[..., 3], samples[..., 3])


@pytest.mark.parametrize(
    ("samples", "options", "message"),
    [
        (SAMPLES[Coding.VALUES], {}, "floating-point"),
        (photo(8, 8), {"max_error": 0.5}, "whole number"),
        (photo(8, 8), {"lossless": True}, "one target"),
        (photo(8, 8), {"method": "hv"}, "cannot promise `max_error`"),
    ],
)
def test_an_error_bound_that_cannot_apply_is_refused(samples, options, message):
    with pytest.raises(fraczip.FraczipError, match=message):
        fraczip.encode(samples, **{"max_error": 1} | options)
