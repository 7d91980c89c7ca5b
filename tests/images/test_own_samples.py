"""Palettes, sample types and bands come back from an exact file, or are named."""

import numpy as np
import pytest
import tifffile
from PIL import Image
from support.pictures import photo

import fraczip
import fraczip.pillow

GREY = photo(30, 40)
LABELS = (GREY // 52).astype(np.uint8)
COLOURS = np.array([[0, 0, 0], [200, 0, 0], [0, 200, 0], [200, 0, 0], [0, 0, 200]], np.uint8)
FLOATS = np.where(GREY > 200, np.nan, GREY / 7 - 9).astype(np.float32)
BANDS = np.dstack([GREY.astype(np.uint16) * n for n in range(1, 7)])


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def through(source, target, **options):
    fraczip.encode_file(source, "a.fzip", effort=1, **(options or {"lossless": True}))
    return " ".join(fraczip.decode_file("a.fzip", target)["notices"])


def save_mask(name, **options):
    mask = Image.fromarray(LABELS)
    mask.putpalette(COLOURS.tobytes())
    mask.save(name, optimize=False, **options)
    return name


@pytest.mark.parametrize("target", ["png", "tif", "gif", "bmp"])
@pytest.mark.parametrize("source", ["png", "tif", "gif", "bmp", "tga"])
def test_indices_come_back_with_their_table(source, target):
    assert "palette" not in through(save_mask(f"a.{source}"), f"b.{target}")
    with Image.open(f"b.{target}") as back:
        assert np.array_equal(back, LABELS) and np.array_equal(back.convert("RGB"), COLOURS[LABELS])


def test_a_palette_keeps_its_transparency_and_shows_as_colours():
    alphas = np.array([0, 90, 255, 30, 255], np.uint8)
    through(save_mask("a.png", transparency=alphas.tobytes()), "b.png")
    shown = np.dstack([COLOURS[LABELS], alphas[LABELS]])
    assert np.array_equal(Image.open("b.png"), LABELS)
    assert np.array_equal(Image.open("b.png").convert("RGBA"), shown)
    assert np.array_equal(Image.open("a.fzip"), shown)
    assert "indices became colours" in fraczip.decode_file("a.fzip", "b.tif")["notices"][0]
    assert np.array_equal(tifffile.imread("b.tif"), shown)
    fraczip.decode_file("a.fzip", "c.png", scale=2)
    assert Image.open("c.png").mode == "RGBA"


def test_pages_carry_their_palette():
    [(indices, metadata)] = fraczip.read_pages(save_mask("a.png"))
    assert np.array_equal(indices, LABELS) and metadata["palette"][0][2] == (0, 200, 0)
    for options in ({"lossless": True}, {"quality": 100, "method": "vvar"}):
        fraczip.write_pages("a.fzip", [(indices, metadata)], **options)
        assert np.array_equal(Image.open("a.fzip"), COLOURS[LABELS])
    with pytest.raises(fraczip.UsageError, match="its indices"):
        fraczip.write_pages("a.fzip", [(indices + 9, metadata)], lossless=True)


@pytest.mark.parametrize(
    ("samples", "options"),
    [
        (GREY.astype(np.int16) - 99, {"byteorder": ">"}),
        (GREY.astype(np.uint32) * 70_000, {"photometric": "miniswhite"}),
        (FLOATS, {"extratags": [(42113, "s", 0, "-9999", True)]}),
        (np.dstack([FLOATS] * 3).astype(np.float64), {"photometric": "rgb"}),
        (BANDS, {"photometric": "minisblack", "planarconfig": "contig"}),
        (BANDS.transpose(2, 0, 1), {"photometric": "minisblack", "planarconfig": "separate"}),
        (BANDS[..., :4], {"photometric": "rgb", "extrasamples": ["unspecified"]}),
        (BANDS[..., :4], {"photometric": "rgb", "extrasamples": ["assocalpha"]}),
    ],
)
def test_a_tiff_returns_the_samples_that_it_was_given(samples, options):
    tifffile.imwrite("a.tif", samples, metadata=None, **options)
    assert not through("a.tif", "b.tif")
    with tifffile.TiffFile("a.tif") as first, tifffile.TiffFile("b.tif") as second:
        for name in ("shape", "dtype", "photometric", "extrasamples", "nodata"):
            assert getattr(first.pages[0], name) == getattr(second.pages[0], name)
        assert second.asarray().tobytes() == samples.tobytes()
    assert "a TIFF holds them all" in " ".join(fraczip.decode_file("a.fzip", "b.png")["notices"])


def test_signed_samples_that_fit_stay_exact_in_a_png():
    tifffile.imwrite("a.tif", GREY.astype(np.int32) * 9)
    assert "kept as unsigned" in through("a.tif", "b.png")
    assert np.array_equal(Image.open("b.png"), GREY.astype(int) * 9)


def test_pillow_opens_one_band_of_any_type():
    for samples, mode in ((FLOATS, "F"), (GREY.astype(np.int16) - 99, "I")):
        fraczip.write_pages("a.fzip", [samples], lossless=True, effort=1)
        with Image.open("a.fzip") as image:
            assert image.mode == mode and np.array_equal(image, samples, equal_nan=True)


def test_an_error_bound_counts_in_the_units_of_the_source():
    samples = GREY.astype(np.uint16) * 3 + GREY % 2
    with open("a.pgm", "wb") as file:
        file.write(b"P5 40 30 1000\n" + samples.astype(">u2").tobytes())
    through("a.pgm", "b.pgm", max_error=4)
    with open("b.pgm", "rb") as file:
        back = np.frombuffer(file.read()[-2 * samples.size :], ">u2").reshape(samples.shape)
    assert np.abs(back.astype(int) - samples).max() == 4


@pytest.mark.parametrize("no_data", [0, 302, 1000])
def test_an_error_bound_neither_makes_nor_fills_gaps(no_data):
    samples = np.random.default_rng(1).integers(0, 1001, (60, 80), np.uint16)
    samples[0, :3] = 0, 302, 1000
    tifffile.imwrite("a.tif", samples, extratags=[(42113, "s", 0, str(no_data), True)])
    through("a.tif", "b.tif", max_error=5)
    back = tifffile.imread("b.tif")
    assert np.abs(back.astype(int) - samples).max() == 5
    assert np.array_equal(back == no_data, samples == no_data)


def test_an_error_bound_spares_the_alpha_among_further_bands():
    extras = ["unassalpha", "unspecified", "unspecified"]
    tifffile.imwrite("a.tif", BANDS, photometric="rgb", planarconfig="contig", extrasamples=extras)
    through("a.tif", "b.tif", max_error=8)
    errors = np.abs(tifffile.imread("b.tif").astype(int) - BANDS).max(axis=(0, 1))
    assert [bool(error) for error in errors] == [True, True, True, False, True, True]


def test_the_attractor_of_a_palette_picture_is_that_of_its_layer():
    save_mask("a.png")
    fraczip.encode_file("a.png", "a.fzip", lossless=True, method="vvar", effort=1)
    fraczip.decode_file("a.fzip", "b.png", raw=True)
    assert np.array_equal(Image.open("b.png").convert("RGB"), COLOURS[LABELS])


def test_resampling_says_that_it_mixes_gaps_with_samples():
    samples = np.where(GREY > 200, -9999, GREY.astype(np.int16))
    tifffile.imwrite("a.tif", samples, extratags=[(42113, "s", 0, "-9999", True)])
    shrunk = fraczip.encode_file("a.tif", "b.fzip", lossless=True, max_side=20, effort=1)
    assert "no-data value -9999" in " ".join(shrunk["notices"])
    assert not through("a.tif", "b.tif")
    assert not fraczip.decode_file("a.fzip", "b.tif", crop=(1, 1, 9, 9))["notices"]
    assert "no-data value -9999" in fraczip.decode_file("a.fzip", "b.tif", scale=0.5)["notices"][0]
