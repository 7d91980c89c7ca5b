"""The Pillow plugin."""

import io
import re

import imageio.v2
import imageio.v3 as iio
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image
from support.cli import ROOT, file_bytes, photo, read, save, succeed, swapped_profile

import fraczip
import fraczip.pillow
from fraczip.format import container
from fraczip.format.metadata import from_chunks
from fraczip.images.profiles import srgb_profile


@pytest.fixture(autouse=True)
def avif_is_given_back(monkeypatch):
    """Old releases of imageio hand AVIF to pillow-heif, which other tests must not inherit."""
    Image.init()
    for registry in (Image.OPEN, Image.SAVE, Image.SAVE_ALL):
        monkeypatch.setitem(registry, "AVIF", registry["AVIF"])


def reopened(image, **options):
    return Image.open(io.BytesIO(file_bytes(image, "FZIP", **options)))


@pytest.mark.parametrize(("channels", "mode"), [(1, "L"), (2, "LA"), (3, "RGB"), (4, "RGBA")])
def test_it_gives_what_the_api_gives(channels, mode):
    data = file_bytes(photo(channels), "FZIP", quality=60, effort=3)
    assert data == fraczip.encode(photo(channels), quality=60, effort=3)
    image = Image.open(io.BytesIO(data))
    assert (image.format, image.mode, image.size) == ("FZIP", mode, (32, 24))
    assert_array_equal(image, fraczip.decode(data))


@pytest.mark.parametrize("mode", ["1", "P", "PA", "CMYK", "YCbCr", "RGBX", "I", "I;16", "F"])
def test_every_mode_is_saved_and_left_as_it_was(mode):
    deep = mode[0] in "IF"
    shown = Image.fromarray(photo(1 if deep else 3))
    image = shown.convert(mode)
    if deep:
        image = image.point(lambda sample: sample * (1 / 255 if mode == "F" else 257))
    else:
        shown = image.convert({"1": "L", "PA": "RGBA"}.get(mode, "RGB"))
    before = image.tobytes()
    assert file_bytes(image, "FZIP") == fraczip.encode(np.array(shown))
    assert image.tobytes() == before


def test_the_profile_is_kept_and_exif_only_on_request():
    exif = Image.Exif()
    exif[271] = "a maker"
    source = Image.open(io.BytesIO(file_bytes(photo(), icc_profile=swapped_profile(), exif=exif)))
    plain = reopened(source)
    assert plain.info["icc_profile"] == swapped_profile() and not plain.getexif()
    assert read(file_bytes(plain)).metadata.icc == swapped_profile()
    assert reopened(source, exif=exif).getexif()[271] == "a maker"
    assert "icc_profile" not in reopened(source, icc_profile=None).info
    assert reopened(source, icc_profile=srgb_profile()).info["icc_profile"] == srgb_profile()


def test_gamma_and_primaries_are_kept_as_the_command_keeps_them(tmp_path):
    image = Image.fromarray(photo())
    image.info = {"gamma": 0.7, "chromaticity": (0.3127, 0.329, 0.68, 0.32, 0.2, 0.7, 0.15, 0.06)}
    image.save(tmp_path / "a.fzip")
    assert Image.open(tmp_path / "a.fzip").info == image.info
    succeed("decode", tmp_path / "a.fzip")
    kept = from_chunks(container.read((tmp_path / "a.fzip").read_bytes()).chunks)
    assert read((tmp_path / "a.png").read_bytes()).metadata == kept


def test_pillows_limit_holds_and_is_not_changed(monkeypatch):
    data = fraczip.encode(photo())
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 1000)
    reopened(Image.open(io.BytesIO(data))).load()
    assert Image.MAX_IMAGE_PIXELS == 1000
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 100)
    with pytest.raises(Image.DecompressionBombError):
        Image.open(io.BytesIO(data))


def test_refusals(tmp_path):
    with pytest.raises(OSError, match="cut off") as refusal:
        Image.open(io.BytesIO(fraczip.encode(photo())[:-5]))
    assert isinstance(refusal.value, fraczip.FraczipError)
    with pytest.raises(fraczip.FraczipError, match="quality"):
        Image.fromarray(photo()).save(tmp_path / "a.fzip", quality=101)
    with pytest.raises(fraczip.FraczipError, match="shape"):
        Image.new("RGB", (0, 0)).save(tmp_path / "a.fzip")
    assert not list(tmp_path.iterdir())


def test_imageio(tmp_path):
    expected = fraczip.encode(photo(4), quality=50)
    iio.imwrite(tmp_path / "a.fzip", photo(4), quality=50)
    assert (tmp_path / "a.fzip").read_bytes() == expected
    assert iio.imwrite("<bytes>", photo(4), extension=".fzip", quality=50) == expected
    for pixels in (iio.imread(expected), imageio.v2.imread(tmp_path / "a.fzip")):
        assert_array_equal(pixels, fraczip.decode(expected))


def test_the_example_in_the_docs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save("photo.png")
    exec(re.search(r"```python\n(.*?)```", (ROOT / "docs/pictures.md").read_text(), re.S)[1], {})
    assert Image.open("copy.fzip").size == (32, 24)


@pytest.mark.parametrize("dtype", ["<u2", ">u2", "i4"])
def test_deep_grey_is_kept_by_lossless(dtype):
    samples = photo(1).astype(np.uint16) * 251
    image = reopened(Image.fromarray(samples.astype(dtype)), lossless=True)
    assert image.mode == "I;16"
    assert_array_equal(image, samples)


def test_deep_colour_opens_with_8_bits_and_a_warning():
    image = Image.open(io.BytesIO(fraczip.encode(photo().astype(np.uint16) * 257, lossless=True)))
    with pytest.warns(UserWarning, match="16 bits"):
        assert_array_equal(image, photo())


@pytest.mark.parametrize(("mode", "reason"), [("F", "floating-point"), ("CMYK", "CMYK")])
def test_lossless_refuses_a_mode_that_would_change(mode, reason):
    with pytest.raises(fraczip.FraczipError, match=reason):
        reopened(Image.new(mode, (4, 4)), lossless=True)


def test_the_resolution_is_kept_on_request():
    assert reopened(Image.fromarray(photo()), dpi=(204, 98)).info["dpi"] == (204, 98)


def test_every_frame_is_saved_and_can_be_sought(tmp_path):
    frames = [Image.new("L", (9, 7), 30), Image.new("RGB", (1200, 60), "red")]
    frames[0].save(tmp_path / "a.fzip", save_all=True, append_images=frames[1:], lossless=True)
    with Image.open(tmp_path / "a.fzip") as image:
        assert image.n_frames == 2
        for number in (1, 0, 1):
            image.seek(number)
            assert np.array_equal(image, frames[number])


def test_a_transparent_colour_becomes_alpha(tmp_path):
    image = Image.fromarray(np.array([[0, 9]], np.uint8))
    image.save(tmp_path / "a.fzip", transparency=9, lossless=True)
    assert np.array(Image.open(tmp_path / "a.fzip"))[0, :, 1].tolist() == [255, 0]


def test_a_notice_becomes_a_warning(tmp_path):
    with pytest.warns(UserWarning, match="CMYK was converted"):
        Image.new("CMYK", (8, 8)).save(tmp_path / "a.fzip")


def test_an_error_bound_keeps_deep_grey_deep():
    samples = np.arange(1200, dtype=np.uint16).reshape(30, 40) * 37
    image = reopened(Image.fromarray(samples), max_error=2, effort=1)
    assert image.mode == "I;16" and np.abs(np.asarray(image, int) - samples).max() <= 2
