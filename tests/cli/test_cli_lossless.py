"""`encode --lossless`, from an image file and back to one."""

import imagecodecs
import numpy as np
import pytest
from PIL import Image
from support.cli import run, succeed
from support.pictures import photo

import fraczip
from fraczip.images.read import read_picture

DEEP = np.random.default_rng(0).integers(1 << 16, size=(12, 15, 4), dtype=np.uint16)


@pytest.mark.parametrize("suffix", ["png", "tiff", "jp2", "jxl"])
def test_16_bits_come_back(tmp_path, suffix):
    source, packed, back = (tmp_path / name for name in ("a.png", "a.fzip", f"b.{suffix}"))
    source.write_bytes(imagecodecs.png_encode(DEEP))
    succeed("encode", source, "--lossless")
    succeed("decode", packed, "-o", back, "--strict")
    with back.open("rb") as file:
        assert np.array_equal(read_picture(file, exact=True).pixels, DEEP)


def test_a_deep_file_is_drawn_as_its_8_bits_are(tmp_path):
    def drawn(pixels):
        (tmp_path / "a.fzip").write_bytes(
            fraczip.encode(pixels, lossless=True, method="predictive")
        )
        succeed("info", tmp_path / "a.fzip", "--draw", tmp_path / "b.png")
        return np.array(Image.open(tmp_path / "b.png"))

    shallow, deep = drawn(photo(40, 40, 4)), drawn(photo(40, 40, 4) * np.uint16(257))
    assert (shallow[100:300, 50:300] == deep[100:300, 50:300]).all()


def test_further_frames_are_refused(tmp_path):
    frames = [Image.new("L", (8, 8), value) for value in (0, 99)]
    frames[0].save(tmp_path / "a.gif", save_all=True, append_images=frames[1:])
    run("encode", tmp_path / "a.gif", "--lossless").refused(1, "a.gif", "page")
    assert not (tmp_path / "a.fzip").exists()


@pytest.mark.parametrize("other", [("-m", "hv"), ("-q", "100"), ("--size", "9k")])
def test_usage_errors(tmp_path, other):
    Image.new("L", (8, 8)).save(tmp_path / "a.png")
    run("encode", tmp_path / "a.png", "--lossless", *other).refused(2, "--lossless")
