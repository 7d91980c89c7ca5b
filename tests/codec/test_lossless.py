"""The lossless target: its usage, its choice of method, and 16 bits through the API."""

import numpy as np
import pytest
from PIL import Image
from support.pictures import encode_tiled, noise, photo, sample, with_streams

import fraczip
from fraczip.codec import lossless
from fraczip.format import alpha, container
from fraczip.methods import METHODS
from fraczip.methods.interface import EncodedTile


def method_of(pixels, **options):
    data = fraczip.encode(pixels, lossless=True, **options)
    assert np.array_equal(fraczip.decode(data), pixels)
    return fraczip.info(data)["method"]


def on_trial(pixels, options):
    return fraczip.encode(pixels, method=options.method, effort=options.effort, quality=100)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"method": "hybrid"}, "hybrid cannot promise `lossless`.*vvar or predictive"),
        ({"method": "quadtree"}, "cannot promise"),
        ({"quality": 100}, "one target at most"),
        ({"method": "vvar", "params": {"v": 16}}, "no parameters"),
        ({"method": "vvar", "paper": True}, "paper"),
        ({"tune": "visual"}, "no error to tune"),
        ({"lossless": "no"}, "True or False"),
        ({"lossless": np.ones(3)}, "True or False"),
    ],
)
def test_usage_errors(arguments, message):
    with pytest.raises(fraczip.UsageError, match=message):
        fraczip.encode(photo(8, 8), **{"lossless": True, **arguments})


@pytest.mark.parametrize("dtype", [np.int64, np.complex64, bool])
def test_other_types_are_refused(dtype):
    with pytest.raises(fraczip.UsageError, match="up to 32 bits"):
        fraczip.encode(np.zeros((4, 4), dtype), lossless=True)


def test_16_bits_need_the_target_and_a_deep_method():
    pixels = np.zeros((4, 4), np.uint16)
    with pytest.raises(fraczip.UsageError, match="`lossless`"):
        fraczip.encode(pixels, method="predictive", quality=100)
    with pytest.raises(fraczip.TargetError, match="only 8-bit"):
        fraczip.encode(pixels, method="vvar", lossless=True)


def test_16_bits_in_any_form_give_one_file():
    pixels = photo(20, 30) * np.uint16(199)
    data = fraczip.encode(pixels, lossless=True)
    for form in (pixels.astype(">u2"), np.asfortranarray(pixels), Image.fromarray(pixels)):
        assert fraczip.encode(form, lossless=True, method="best") == data
    header = fraczip.info(data)
    assert (header["bit_depth"], header["format_version"]) == (16, 3)
    assert header["ratio"] == pixels.nbytes / len(data)


@pytest.mark.parametrize("scale", [0.5, 2])
def test_a_deep_file_scales_at_16_bits_without_its_hidden_colour(scale):
    pixels = np.full((20, 24, 4), (1001, 30002, 65535, 40000), np.uint16)
    pixels[:, 12:] = 60000, 0, 0, 0
    scaled = fraczip.decode(fraczip.encode(pixels, lossless=True), scale=scale)
    assert (scaled.shape, scaled.dtype) == ((20 * scale, 24 * scale, 4), np.uint16)
    assert (scaled[:, : int(12 * scale), :3] == pixels[0, 0, :3]).all()
    assert (scaled[:, 0, 3] == 40000).all() and not scaled[:, -1, 3].any()


@pytest.mark.parametrize("method", [None, "vvar", "predictive"])
def test_hidden_colour_is_kept(method):
    pixels = photo(70, 90, 4)
    assert not pixels[..., 3].all()
    assert np.array_equal(fraczip.decode(encode_tiled(pixels, method, lossless=True).data), pixels)


def test_alpha_is_coded_as_a_mask_or_as_a_picture():
    def alpha_stream(plane):
        data = fraczip.encode(np.dstack([0 * plane, plane]), method="predictive", lossless=True)
        return container.read(data).streams[1]

    mask = photo(64, 64, 2)[..., 1] // 255 * 255
    assert alpha_stream(mask) == alpha_stream(mask * np.uint16(257)) == b"\0" + alpha.encode(mask)
    assert len(alpha_stream(photo(64, 64))) < 0.95 * len(alpha.encode(photo(64, 64)))
    data = fraczip.encode(photo(9, 9, 2), method="predictive", lossless=True)
    for damaged in (b"", b"\2"):
        with pytest.raises(fraczip.FormatError):
            fraczip.decode(with_streams(data, lambda _, damaged=damaged: damaged))


@pytest.mark.parametrize("name", ["astronaut", "camera"])
def test_a_photograph_pays_for_one_method_and_no_trial(name):
    pixels = np.atleast_3d(sample(name))
    assert lossless.candidates(pixels, 5, on_trial=None) == ["predictive"]
    assert lossless.candidates(pixels, 9, on_trial=None) == ["vvar", "predictive"]


def test_a_trial_settles_what_looks_drawn():
    palette = np.array(Image.fromarray(sample("astronaut")[:384, :384]).quantize().convert("RGB"))
    assert lossless.candidates(palette, 5, on_trial) == ["vvar"]
    assert lossless.candidates(sample("text")[..., None], 1, on_trial) == ["vvar"]
    assert lossless.candidates(np.dstack([sample("camera")] * 3), 1, on_trial) == ["predictive"]


def test_gaps_between_many_colours_are_found_in_a_small_picture():
    colours = np.random.default_rng(0).integers(0, 256, (45_000, 3), np.uint8)
    pixels = colours[np.random.default_rng(1).integers(0, len(colours), (512, 768))]
    assert lossless.sparseness(lossless._packed(lossless.mosaic(pixels)), 3) < lossless.SPARSE_BITS
    assert "vvar" in lossless.candidates(pixels, 5, lambda *_: b"a tie")


def test_a_mosaic_that_misses_all_of_the_content_decides_nothing():
    page = np.full((1024, 1024, 1), 255, np.uint8)
    page[:64, :200, 0] = photo(64, 200)
    assert np.ptp(lossless.mosaic(page)) == 0
    assert lossless.candidates(page, 5, on_trial) == ["vvar", "predictive"]


def test_two_colours_go_to_bilevel_without_a_trial():
    page = np.where(sample("text")[:128, :192, None] > 127, 255, 0).astype(np.uint8)
    assert lossless.candidates(page, 5, on_trial=None) == ["bilevel"]
    assert lossless.candidates(page, 9, on_trial=None) == ["bilevel", "vvar"]


def test_text_in_a_few_colours_takes_the_smallest_exact_file():
    page = sample("text")[:128, :192] // 128 * 255
    page = np.dstack([page, page, page | np.arange(128, dtype=np.uint8)[:, None] // 64 * 200])
    files = {m: fraczip.encode(page, method=m, lossless=True) for m in ("vvar", "bilevel")}
    assert fraczip.encode(page, lossless=True) == files["bilevel"] == min(files.values(), key=len)


def test_a_smaller_file_that_is_not_exact_loses(monkeypatch):
    monkeypatch.setattr(lossless, "candidates", lambda *_: ["hybrid", "predictive"])
    assert method_of(photo(40, 40, 3)) == "predictive"


@pytest.mark.parametrize("channel", [0, 1])
def test_a_wrong_decode_is_never_returned(monkeypatch, channel):
    coder, pixels = METHODS["predictive"].coder(), np.zeros((16, 16, 2), np.uint16)
    pixels[..., channel] = noise(16, 16)
    encode_tile = coder.encode_tile

    def faulty(tile, job):
        return EncodedTile(encode_tile(tile & 0xFFFE, job).data)

    monkeypatch.setattr(coder, "encode_tile", faulty)
    with pytest.raises(fraczip.FraczipError, match="did not decode to the same samples"):
        fraczip.encode(pixels, lossless=True)


@pytest.mark.parametrize(
    ("shape", "expected"),
    [((1, 9000), (1, 256)), ((300, 200), (300, 200)), ((4000, 6000), (768, 768))],
)
def test_the_mosaics_size(shape, expected):
    assert lossless.mosaic(np.zeros((*shape, 1), np.uint8)).shape[:2] == expected
