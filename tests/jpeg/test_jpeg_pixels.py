"""Our own JPEG decoder gives libjpeg's pixels."""

import io

import numpy as np
import pytest
from PIL import Image
from support.jpeg_files import PROGRESSIVE, saved, segment, whole_files, written

import fraczip
from fraczip.images.formats import jpeg
from fraczip.jpeg import packing
from fraczip.jpeg.decoding import decode

FILES = whole_files()


def assert_is_as_in_pillow(data):
    picture = Image.open(io.BytesIO(data))
    expected = np.atleast_3d(picture)
    assert np.array_equal(decode(data), 255 - expected if picture.mode == "CMYK" else expected)


@pytest.mark.parametrize("name", [name for name in FILES if name != "two-components"])
def test_every_kind(name, monkeypatch):
    monkeypatch.setattr(packing, "STRIP_BLOCKS", 20)
    assert_is_as_in_pillow(FILES[name])


@pytest.mark.parametrize("subsampling", [0, 1, 2])
def test_every_small_size(subsampling):
    for side in range(1, 19):
        for size in ((side, 7), (7, side), (side, 130)):
            assert_is_as_in_pillow(saved(size=size, subsampling=subsampling, quality=95))


def test_noise_that_overshoots():
    noise = np.random.default_rng(0).integers(0, 2, (40, 40, 3), np.uint8) * 255
    for quality in (5, 60, 100):
        file = io.BytesIO()
        Image.fromarray(noise).save(file, "JPEG", quality=quality)
        assert_is_as_in_pillow(file.getvalue())


@pytest.mark.parametrize("jfif", [b"", segment(0xE0, b"JFIF\0\1\1\0\0\1\0\1\0\0")])
@pytest.mark.parametrize(("count", "transform"), [(3, None), (3, 0), (3, 1), (4, None), (4, 2)])
def test_the_colour_space_follows_the_markers(jfif, count, transform):
    data = written((0x22, 0x11, 0x11, 0x22)[:count], ((tuple(range(count)), 0, 63, 0),))
    adobe = b"" if transform is None else segment(0xEE, b"Adobe\0d\0\0\0\0" + bytes([transform]))
    assert_is_as_in_pillow(data[:2] + jfif + adobe + data[2:])


@pytest.mark.parametrize("name", ["baseline", "grey", "progressive"])
def test_an_archive_is_shown_without_libjpeg(name, tmp_path, monkeypatch):
    (tmp_path / "a.jpg").write_bytes(FILES[name] + b"a trailer")
    fraczip.encode_file(tmp_path / "a.jpg", tmp_path / "a.fzip", archive=True)
    monkeypatch.delattr(jpeg, "_load")
    pixels = fraczip.decode((tmp_path / "a.fzip").read_bytes())
    assert np.array_equal(pixels, Image.open(io.BytesIO(FILES[name])))


def test_what_decoders_differ_on_is_left_to_them():
    assert decode(FILES["baseline"][:-50]) is None
    assert decode(written((0x11,) * 3, PROGRESSIVE[:-1])) is None
    assert decode(FILES["two-components"]) is None  # Its sampling is 3 to 2.
    assert decode(FILES["baseline"], max_pixels=100) is None
    assert decode(b"") is None
