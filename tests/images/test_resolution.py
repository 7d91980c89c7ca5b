"""The resolution, from each format that has a place for it, and back to each."""

import io

import pytest
from numpy.testing import assert_allclose
from PIL import Image
from support.cli import file_bytes, photo, read, save, succeed
from support.image_files import tiff, written

from fraczip.errors import FormatError
from fraczip.format.metadata import Chunk, Metadata, Resolution, from_chunks, to_chunks
from fraczip.images.notices import Loss
from fraczip.images.picture import Picture

FAX = Resolution(204, 98)
WITH_A_PLACE = ["png", "jpg", "tif", "bmp", "jp2", "webp", "avif", "jxl"]


def exif_with(tags):
    exif = Image.Exif()
    exif.update(tags)
    return exif


def write_with(resolution, suffix, **metadata):
    return written(Picture(photo(), Metadata(resolution=resolution, **metadata)), suffix)


@pytest.mark.parametrize("kind", ["PNG", "JPEG", "TIFF", "BMP"])
def test_it_is_read_and_written_as_pillow_does(kind):
    assert read(file_bytes(photo(), kind, dpi=(204, 98))).metadata.resolution == FAX
    data, _ = write_with(FAX, kind.lower())
    assert_allclose([*map(float, Image.open(io.BytesIO(data)).info["dpi"])], FAX[:2], atol=0.02)


@pytest.mark.parametrize("suffix", WITH_A_PLACE)
@pytest.mark.parametrize("resolution", [FAX, Resolution(254, 254), Resolution(391_000, 391_000)])
def test_it_comes_back(resolution, suffix):
    data, notices = write_with(resolution, suffix)
    assert read(data).metadata.resolution == pytest.approx(resolution, rel=1e-4) and not notices


@pytest.mark.parametrize("suffix", WITH_A_PLACE)
def test_none_is_made_up(suffix):
    assert read(write_with(None, suffix)[0]).metadata.resolution is None


@pytest.mark.parametrize("suffix", ["png", "jpg", "tif", "webp"])
def test_oblong_pixels_without_a_unit(suffix):
    oblong = Resolution(2, 1, absolute=False)
    assert read(write_with(oblong, suffix)[0]).metadata.resolution == oblong


def test_centimetres():
    data = tiff(photo(), resolution=(100, 50), resolutionunit="centimeter")
    assert read(data).metadata.resolution == pytest.approx(Resolution(254, 127))


@pytest.mark.parametrize("kind", ["PNG", "JPEG", "TIFF", "WEBP", "AVIF"])
@pytest.mark.parametrize("orientation", [3, 5, 6, 8])
def test_a_quarter_turn_swaps_its_axes(kind, orientation):
    exif = exif_with({274: orientation, 282: 204, 283: 98, 296: 2})
    metadata = read(file_bytes(photo(), kind, exif=exif), keep_metadata=True).metadata
    expected = FAX if orientation == 3 else Resolution(98, 204)
    assert metadata.resolution == expected
    assert read(write_with(None, "webp", exif=metadata.exif)[0]).metadata.resolution in (
        expected,
        None,
    )


def test_kept_exif_does_not_contradict_it():
    data, _ = write_with(FAX, "jpg", exif=exif_with({282: 72, 283: 72}).tobytes()[6:])
    assert Image.open(io.BytesIO(data)).getexif()[283] == 98


@pytest.mark.parametrize("suffix", ["ppm", "gif", "j2k"])
def test_its_loss_is_named_unless_it_is_a_placeholder(suffix):
    notices = write_with(FAX, suffix)[1]
    assert isinstance(notices[-1], Loss) and "204x98 dpi" in notices[-1]
    assert write_with(Resolution(72, 72), suffix)[1] == notices[:-1]


def test_the_commands_keep_it_and_scale_it(tmp_path):
    succeed("encode", save(tmp_path / "a.png", dpi=(300, 300)), "-m", "block")
    succeed("decode", tmp_path / "a.fzip", "--scale", 2, "-o", tmp_path / "b.tif")
    assert Image.open(tmp_path / "b.tif").info["dpi"] == (600, 600)


@pytest.mark.parametrize("resolution", [FAX, Resolution(299.99, 299.99), Resolution(2, 1, False)])
def test_the_chunk(resolution):
    assert from_chunks(to_chunks(Metadata(resolution=resolution))).resolution == resolution


@pytest.mark.parametrize("payload", [b"", bytes(5), b"\1\x7f\xc0\0\0", b"\2\x43\x96\0\0", bytes(6)])
def test_a_damaged_chunk_is_refused(payload):
    with pytest.raises(FormatError, match="RESOLUTION"):
        from_chunks({Chunk.RESOLUTION: payload})
