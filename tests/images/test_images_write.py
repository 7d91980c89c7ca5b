import io
import struct
import zlib

import imagecodecs
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import ExifTags, Image
from support.cli import ROOT, file_bytes, linear_grey_profile, photo, read, swapped_profile

from fraczip.errors import FormatError, FraczipError
from fraczip.format.metadata import MAX_BYTES, Chunk, Metadata, from_chunks, to_chunks
from fraczip.images.formats import WRITABLE
from fraczip.images.picture import Picture, flatten, grey_to_rgb, has_alpha
from fraczip.images.srgb import to_srgb
from fraczip.images.write import write_picture

LINEAR = struct.pack(">I", 100_000)
P3 = struct.pack(">8I", 31270, 32900, 68000, 32000, 26500, 69000, 15000, 6000)


def round_trip(picture, suffix):
    data, notices = write_picture(picture, WRITABLE[suffix])
    return read(data, keep_metadata=True), " ".join(notices)


@pytest.mark.parametrize("channels", [1, 2, 3, 4])
@pytest.mark.parametrize("suffix", sorted(set(WRITABLE) - {"pbm", "pgm", "jpeg", "tif"}))
def test_every_format_shows_the_same_picture(suffix, channels):
    pixels = photo(channels)
    back, notices = round_trip(Picture(pixels), suffix)
    keeps_alpha = WRITABLE[suffix].alpha
    expected = pixels if keeps_alpha else flatten(pixels)
    error = np.abs(grey_to_rgb(back.pixels).astype(int) - grey_to_rgb(expected))
    assert error.mean() <= (3 if suffix in ("jpg", "avif", "gif") else 0)
    assert ("flattened" in notices) == (has_alpha(pixels) and not keeps_alpha)
    if has_alpha(expected):
        assert_array_equal(back.pixels[..., -1], pixels[..., -1])


def test_flattening_is_on_white():
    assert flatten(np.array([[[0, 0], [0, 51], [9, 255]]], np.uint8)).tolist() == [[255, 204, 9]]


def test_gif_keeps_transparency_that_is_all_or_nothing():
    pixels = photo(4)
    pixels[..., 3] = np.where(pixels[..., 3] > 127, 255, 0)
    back, notices = round_trip(Picture(pixels), "gif")
    assert_array_equal(back.pixels[..., 3], pixels[..., 3])
    assert notices == "reduced to 256 colours, as GIF holds no more"
    assert not round_trip(Picture(pixels & 0xC0 | pixels[..., 3:] & 0x3F), "gif")[1]


def test_pgm_is_grey():
    back, notices = round_trip(Picture(photo(3)), "pgm")
    assert_array_equal(back.pixels, photo(1))
    assert "grey" in notices


def test_a_side_too_long_for_the_format_is_refused():
    with pytest.raises(FraczipError, match="16383"):
        write_picture(Picture(np.zeros((1, 16384), np.uint8)), WRITABLE["webp"])


@pytest.mark.parametrize("suffix", ["png", "jpg", "webp", "avif", "tiff"])
@pytest.mark.parametrize("metadata", [Metadata(icc=swapped_profile()), Metadata(srgb=True)])
def test_profiles_are_written_back(suffix, metadata):
    assert round_trip(Picture(photo(), metadata), suffix)[0].metadata == metadata


@pytest.mark.parametrize("suffix", ["png", "jpg", "webp", "avif", "tiff"])
def test_exif_and_xmp_are_written_back(suffix):
    exif = Image.Exif()
    exif[ExifTags.Base.Artist] = "someone"
    exif[ExifTags.IFD.GPSInfo] = {ExifTags.GPS.GPSLatitudeRef: "N"}
    metadata = Metadata(exif=exif.tobytes()[6:], xmp=b"<x/>")
    image = Image.open(io.BytesIO(write_picture(Picture(photo(), metadata), WRITABLE[suffix])[0]))
    assert image.getexif()[ExifTags.Base.Artist] == "someone"
    assert image.getexif().get_ifd(ExifTags.IFD.GPSInfo) == {ExifTags.GPS.GPSLatitudeRef: "N"}
    assert image.info["xmp"] == b"<x/>"


def test_png_keeps_its_own_colour_chunks():
    metadata = Metadata(gamma=LINEAR, chromaticities=P3, cicp=bytes([12, 13, 0, 1]))
    assert round_trip(Picture(photo(), metadata), "png")[0].metadata == metadata


@pytest.mark.parametrize("suffix", ["ppm", "bmp", "jp2"])
def test_pixels_are_converted_where_a_profile_has_no_place(suffix):
    back, notices = round_trip(Picture(photo(), Metadata(icc=swapped_profile())), suffix)
    assert_allclose(back.pixels, photo()[..., [1, 0, 2]].astype(int), atol=1)
    assert "sRGB" in notices


@pytest.mark.parametrize(
    ("metadata", "before", "after"),
    [
        (Metadata(gamma=LINEAR), [128, 7], [188, 7]),
        (Metadata(icc=linear_grey_profile()), [128, 7], [188, 7]),
        (Metadata(gamma=struct.pack(">I", 45455)), [10, 100, 200], [10, 100, 200]),
        (Metadata(gamma=LINEAR, srgb=True), [10, 100, 200], [10, 100, 200]),
        (Metadata(chromaticities=bytes(32)), [10, 100, 200], [10, 100, 200]),
        # sRGB's pure red, as Display P3 writes it.
        (Metadata(chromaticities=P3), [234, 51, 35], [255, 0, 0]),
        (Metadata(cicp=bytes([12, 13, 0, 1]), gamma=LINEAR), [234, 51, 35], [255, 0, 0]),
        # Diffuse white is 58% in PQ and 75% in HLG.
        (Metadata(cicp=bytes([9, 16, 0, 1])), [148, 148, 148], [255, 255, 255]),
        (Metadata(cicp=bytes([9, 18, 0, 1])), [191, 191, 191], [255, 255, 255]),
    ],
)
def test_conversion_to_srgb(metadata, before, after):
    result = to_srgb(Picture(np.array([[before]], np.uint8), metadata))
    assert_allclose(result.pixels[0, 0], after, atol=1)
    assert result.metadata == Metadata()


def test_metadata_survives_as_chunks():
    metadata = Metadata(swapped_profile(), True, LINEAR, P3, b"\1\15\0\1", b"II*\0", b"<x/>")
    assert from_chunks(to_chunks(metadata)) == metadata
    assert to_chunks(Metadata()) == {}
    assert to_chunks(Metadata(srgb=True)) == {Chunk.SRGB: b""}


@pytest.mark.parametrize(
    ("chunks", "cause"),
    [
        ({Chunk.ICC: zlib.compress(bytes(MAX_BYTES + 1), 1, -15)}, "expands"),
        ({Chunk.XMP: zlib.compress(b"<x/>", 9, -15)[:-1]}, "length"),
        ({Chunk.EXIF: b"\xff\xff"}, "decompressed"),
        ({Chunk.CICP: b"\1"}, "length"),
    ],
)
def test_damaged_chunks_are_refused(chunks, cause):
    with pytest.raises(FormatError, match=cause):
        from_chunks(chunks)


@pytest.mark.parametrize("suffix", ["jxl", "jp2", "png", "tif"])
def test_all_metadata_is_read_back(suffix):
    exif = Image.Exif()
    exif.endian, exif[ExifTags.Base.Artist] = "<", "someone"
    icc = b"" if suffix == "jp2" else swapped_profile()
    metadata = Metadata(icc=icc, exif=exif.tobytes()[6:], xmp=b"<x/>")
    assert round_trip(Picture(photo(), metadata), suffix)[0].metadata == metadata


def test_jpeg_xl_keeps_hdr():
    metadata = Metadata(cicp=bytes([9, 16, 0, 1]))
    assert round_trip(Picture(photo(), metadata), "jxl")[0].metadata == metadata


@pytest.mark.parametrize(
    "name", ["astronaut", "camera", "text", "fern"], ids=lambda name: f"{name}.png"
)
def test_a_png_of_several_strips_is_whole_and_about_as_small_as_pillows(name):
    pixels = np.array(Image.open(ROOT / "samples" / f"{name}.png"))
    pixels = np.concatenate([pixels, pixels[:99, ::-1]])
    data, _ = write_picture(Picture(pixels), WRITABLE["png"])
    assert_array_equal(imagecodecs.png_decode(data), pixels)
    assert len(data) < 1.1 * len(file_bytes(pixels))
