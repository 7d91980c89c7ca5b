"""A file of one bit comes back with one bit, and nothing else ever does."""

import io

import numpy as np
import pytest
from PIL import Image
from support.pages import scanned_page

import fraczip
from fraczip.format.metadata import Metadata
from fraczip.images.formats import WRITABLE
from fraczip.images.notices import Loss
from fraczip.images.picture import Picture
from fraczip.images.write import write_picture

PAGE = scanned_page(60, 203)


def through(source, suffix, decoding=None, **options):
    packed, back = source.with_name("a.fzip"), source.with_name(f"back.{suffix}")
    fraczip.encode_file(source, packed, **options)
    fraczip.decode_file(packed, back, **decoding or {})
    return back


def saved(folder, suffix):
    Image.fromarray(PAGE > 0).save(path := folder / f"a.{suffix}")
    return path


@pytest.mark.parametrize("lossless", [False, True])
@pytest.mark.parametrize("target", ["png", "pbm", "pnm", "tif"])
@pytest.mark.parametrize("source", ["png", "pbm", "tif"])
def test_one_bit_stays_one_bit(tmp_path, source, target, lossless):
    with Image.open(through(saved(tmp_path, source), target, lossless=lossless)) as back:
        assert back.mode == "1" and np.array_equal(back, PAGE > 0)
    assert np.array_equal(fraczip.decode((tmp_path / "a.fzip").read_bytes()), PAGE)


@pytest.mark.parametrize("target", ["pgm", "pam", "jxl", "jp2", "bmp", "webp", "gif"])
def test_other_formats_show_the_same_page(tmp_path, target):
    back = through(saved(tmp_path, "png"), target, {"strict": True})
    assert np.array_equal(Image.open(through(back, "png", lossless=True)).convert("L"), PAGE)


def test_pages_keep_group_4_and_their_resolution(tmp_path):
    pages = [Image.fromarray(page > 0) for page in (PAGE, PAGE[:31, :9], PAGE | 255)]
    source = tmp_path / "a.tif"
    pages[0].save(
        source, save_all=True, append_images=pages[1:], compression="group4", dpi=(204, 98)
    )
    with Image.open(through(source, "tif")) as back:
        assert back.n_frames == 3
        for number, page in enumerate(pages):
            back.seek(number)
            assert (back.info["compression"], back.info["dpi"]) == ("group4", (204, 98))
            assert np.array_equal(back, page)


@pytest.mark.parametrize(("magic", "channels"), [("P5", 1), ("P6", 3)])
def test_a_maximum_value_of_1_comes_back(tmp_path, magic, channels):
    data = f"{magic}\n4 2\n1\n".encode() + bytes([0, 1, 1, 0, 1, 0, 0, 0] * channels)
    (tmp_path / "a.ppm").write_bytes(data)
    assert through(tmp_path / "a.ppm", "ppm", lossless=True).read_bytes() == data


def test_a_palette_of_two_colours_keeps_one_bit(tmp_path):
    image = Image.fromarray(PAGE // 255)
    image.putpalette([90, 0, 20, 255, 240, 200])
    image.save(tmp_path / "a.png")
    back = through(tmp_path / "a.png", "png", lossless=True)
    assert back.read_bytes()[24:26] == bytes([1, 3])
    assert np.array_equal(Image.open(back).convert("RGB"), image.convert("RGB"))


def test_a_mask_of_8_bits_keeps_8(tmp_path):
    Image.fromarray(PAGE).save(tmp_path / "a.png")
    assert Image.open(through(tmp_path / "a.png", "png")).mode == "L"


@pytest.mark.parametrize("target", ["png", "tif", "pnm"])
def test_greys_that_arise_are_kept(tmp_path, target):
    source = saved(tmp_path, "png")
    for decoding, options in [({"scale": 0.5}, {}), ({}, {"method": "hv"})]:
        assert len(Image.open(through(source, target, decoding, **options)).getcolors()) > 2


@pytest.mark.parametrize("target", ["png", "tif", "pgm"])
def test_a_grey_in_the_last_row_is_not_lost(target):
    pixels = np.tile(PAGE, (40, 5))
    pixels[-1, -1] = 128
    data, _ = write_picture(Picture(pixels, Metadata(max_value=1)), WRITABLE[target])
    assert np.array_equal(Image.open(io.BytesIO(data)), pixels)


def test_pbm_names_the_greys_that_it_loses():
    data, notices = write_picture(Picture(np.array([[0, 127, 128]], np.uint8)), WRITABLE["pbm"])
    assert data == b"P4\n3 1\n\xc0" and [type(notice) for notice in notices] == [Loss]
    assert write_picture(Picture(PAGE), WRITABLE["pbm"])[1] == ()
