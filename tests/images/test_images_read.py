import io
import struct
import sys

import imagecodecs
import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from PIL import ExifTags, Image, ImageOps
from support.cli import file_bytes, linear_grey_profile, photo, png, read, swapped_profile

from fraczip.errors import FraczipError
from fraczip.format.metadata import Metadata
from fraczip.images import picture
from fraczip.images.formats import identify
from fraczip.images.profiles import srgb_profile
from fraczip.images.resize import resize

KINDS = ["PNG", "JPEG", "WEBP", "AVIF", "TIFF", "BMP", "GIF", "PPM", "JPEG2000"]


def tiff(samples, **options):
    file = io.BytesIO()
    tifffile.imwrite(file, samples, **options)
    return file.getvalue()


def exif_with(orientation):
    exif = Image.Exif()
    exif[ExifTags.Base.Orientation], exif[ExifTags.Base.Artist] = orientation, "someone"
    return exif


@pytest.mark.parametrize("kind", KINDS)
def test_every_format_is_read_by_content(kind):
    data = file_bytes(photo(), kind)
    result = read(data)
    assert_array_equal(result.pixels, Image.open(io.BytesIO(data)).convert("RGB"))
    assert result.notices == ()


@pytest.mark.parametrize("text", [b"BMW service history, 2019", b"P1 is the top priority", b"%!PS"])
def test_text_is_not_taken_for_an_image(text):
    assert identify(text) is None


@pytest.mark.parametrize("channels", [1, 2, 3, 4])
def test_channels_are_kept_across_strips(channels, monkeypatch):
    monkeypatch.setattr(picture, "_STRIP_PIXELS", 170)
    assert_array_equal(read(file_bytes(photo(channels))).pixels, photo(channels))


@pytest.mark.parametrize("kind", ["PNG", "TIFF"])
@pytest.mark.parametrize("orientation", range(10))
def test_orientation_is_applied_once(kind, orientation):
    expected = Image.fromarray(photo())
    expected.getexif()[ExifTags.Base.Orientation] = orientation
    data = file_bytes(photo(), kind, exif=exif_with(orientation))
    assert_array_equal(read(data).pixels, ImageOps.exif_transpose(expected))


@pytest.mark.parametrize("kind", ["JPEG", "PNG", "WEBP", "AVIF", "TIFF"])
def test_exif_is_kept_only_on_request_and_says_upright(kind):
    data = file_bytes(photo(), kind, exif=exif_with(6))
    assert read(data).metadata.exif == b""
    result, kept = read(data, keep_metadata=True), Image.Exif()
    kept.load(result.metadata.exif)
    assert kept.pop(ExifTags.Base.Orientation, 1) == 1
    assert dict(kept) == {ExifTags.Base.Artist: "someone"}
    assert result.pixels.shape == (32, 24, 3)


def test_xmp_loses_its_orientation_too():
    result = read(file_bytes(photo(), "WEBP", xmp=b'<x tiff:Orientation="6"/>'), keep_metadata=True)
    assert result.pixels.shape == (32, 24, 3)
    assert result.metadata.xmp == b'<x tiff:Orientation="1"/>'


def test_damaged_exif_does_not_stop_the_picture():
    assert read(png(1, 8, 0, [b"\7"], eXIf=b"rubbish!")).pixels.tolist() == [[7]]


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        (png(2, 1, 0, [b"\x40"], tRNS=b"\0\1"), [[0, 255], [255, 0]]),
        (png(2, 2, 0, [b"\x60"], tRNS=b"\0\1"), [[85, 0], [170, 255]]),
        (png(2, 4, 0, [b"\x3f"], tRNS=b"\0\3"), [[51, 0], [255, 255]]),
        (png(2, 16, 0, [b"\x80\x80\x80\x81"], tRNS=b"\x80\x80"), [[128, 0], [128, 255]]),
        (png(2, 8, 2, [b"\1\2\3\1\2\4"], tRNS=b"\0\1\0\2\0\3"), [[1, 2, 3, 0], [1, 2, 4, 255]]),
        (
            png(2, 16, 2, [b"\1\5\2\5\3\5" + b"\1\5\2\5\3\6"], tRNS=b"\1\5\2\5\3\5"),
            [[1, 2, 3, 0], [1, 2, 3, 255]],
        ),
        (png(1, 16, 4, [b"\x10\x10\x20\x20"]), [[16, 32]]),
        (
            png(2, 8, 3, [b"\0\1"], PLTE=b"\1\2\3\4\5\6", tRNS=b"\x09"),
            [[1, 2, 3, 9], [4, 5, 6, 255]],
        ),
        (png(2, 8, 3, [b"\0\1"], PLTE=b"\1\1\1\4\4\4", tRNS=b"\0"), [[1, 0], [4, 255]]),
    ],
    ids=["1", "2", "4", "16", "rgb", "rgb16", "grey-alpha16", "palette", "grey-palette"],
)
def test_each_kind_of_transparency_is_exact(data, expected):
    assert read(data).pixels.tolist() == [expected]


@pytest.mark.parametrize(
    "data",
    [
        png(3, 16, 0, [struct.pack(">3H", 0, 13107, 65535)]),
        b"P5 3 1 # ten bits\n1000\n" + struct.pack(">3H", 0, 200, 1000),
        tiff(np.array([[0, 13107, 65535]], ">u2")),
        tiff(np.array([[65535, 52428, 0]], "u2"), photometric="miniswhite"),
        tiff(np.array([[0, 0x33333333, 0xFFFFFFFF]], "u4")),
        tiff(np.array([[-100, 0, 400]], "i2")),
        tiff(np.array([[np.nan, 0.2, np.inf]], "f4")),
        tiff(np.array([[0, 200, 1000]], "f4")),
        tiff(np.array([[0, 0.2, 1]], "f8")),
        file_bytes(np.array([[0, 13107, 65535]], "u2"), "JPEG2000"),
    ],
    ids=["png", "pgm", "u2", "inverted", "u4", "signed", "nan", "bright", "f8", "jp2"],
)
def test_deep_samples_are_scaled_with_a_notice(data):
    result = read(data)
    assert result.pixels.tolist() == [[0, 51, 255]]
    assert "scaled to 8 bits" in result.notices[0]


@pytest.mark.parametrize("compression", [None, "zlib"])
@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("kind", ["i1", "i2", "i4", "f2", "f4", "f8"])
def test_signed_tiff_samples_in_either_byte_order(kind, order, compression):
    data = tiff(np.array([[-20, 0, 80]], order + kind), compression=compression)
    assert read(data).pixels.tolist() == [[0, 51, 255]]


@pytest.mark.parametrize("planar", ["contig", "separate"])
def test_float_colour_tiff(planar):
    samples = (photo(4) / 255).astype("f4")
    samples = np.moveaxis(samples, -1, 0) if planar == "separate" else samples
    assert_array_equal(read(tiff(samples, photometric="rgb", planarconfig=planar)).pixels, photo(4))


@pytest.mark.parametrize("kind", ["GIF", "PNG", "TIFF", "WEBP"])
def test_the_first_frame_is_read_with_a_notice(kind):
    first, second = (Image.new("RGB", (4, 4), colour) for colour in ("red", "blue"))
    result = read(file_bytes(first, kind, save_all=True, append_images=[second], lossless=True))
    assert result.pixels[0, 0, :3].tolist() == [255, 0, 0]
    assert "only the first" in result.notices[0]


def test_cmyk_without_a_profile():
    result = read(file_bytes(Image.new("CMYK", (1, 1), (255, 0, 0, 0)), "TIFF"))
    assert result.pixels.tolist() == [[[0, 255, 255]]]


def test_profiles_are_kept_flagged_or_dropped():
    def with_profile(channels, icc):
        return read(file_bytes(photo(channels), icc_profile=icc))

    assert with_profile(3, srgb_profile()).metadata == Metadata(srgb=True)
    assert with_profile(3, swapped_profile()).metadata == Metadata(icc=swapped_profile())
    assert with_profile(1, linear_grey_profile()).metadata == Metadata(icc=linear_grey_profile())
    for useless in (b"rubbish", srgb_profile()[:140], linear_grey_profile()):
        result = with_profile(3, useless)
        assert result.metadata == Metadata() and "dropped" in result.notices[0]


def test_heic_with_and_without_its_extra(monkeypatch):
    pytest.importorskip("pillow_heif").register_heif_opener()
    data = file_bytes(photo(3, 64, 64), "HEIF", quality=95)
    assert np.abs(read(data).pixels - photo(3, 64, 64).astype(int)).mean() < 4
    monkeypatch.setitem(sys.modules, "pillow_heif", None)
    with pytest.raises(FraczipError, match=r"pip install pillow-heif"):
        read(data)


def test_the_pixel_limit_is_ours_and_is_read_from_the_header():
    with pytest.raises(FraczipError, match=r"60000x60000.*`max_pixels`"):
        read(png(60000, 8, 2, [b""], height=60000))
    with pytest.raises(FraczipError, match="32x24"):
        read(tiff(photo().astype("f4"), photometric="rgb"), max_pixels=767)
    with pytest.raises(FraczipError, match="truncated"):  # Over Pillow's limit, under ours.
        read(png(17000, 1, 0, [b"\0" * 2125], height=17000)[:45])


@pytest.mark.parametrize("kind", KINDS)
def test_a_cut_off_file_is_refused(kind):
    data = file_bytes(photo(), kind)
    with pytest.raises(FraczipError, match="damaged"):
        read(data[: len(data) * 3 // 4])


@pytest.mark.filterwarnings("ignore")
@given(st.sampled_from(["PNG", "JPEG", "BMP", "PPM"]), st.integers(0, 150), st.integers(0, 255))
def test_a_damaged_header_gives_a_picture_or_a_refusal(kind, place, value):
    data = bytearray(file_bytes(photo(), kind))
    data[place] = value
    try:
        pixels = read(bytes(data), max_pixels=10**5).pixels
    except FraczipError as error:
        assert "\n" not in str(error)
    else:
        assert pixels.dtype == np.uint8 and pixels.size


def test_resizing_does_not_premultiply():
    pixels = np.full((3, 4, 4), (10, 20, 30, 0), np.uint8)
    assert_array_equal(resize(pixels, 7, 5), np.full((5, 7, 4), (10, 20, 30, 0)))


@pytest.mark.parametrize("channels", [1, 2, 3, 4])
@pytest.mark.parametrize("options", [{}, {"rle": True, "orientation": 1, "id_section": b"a"}])
def test_tga(channels, options):
    assert_array_equal(read(file_bytes(photo(channels), "TGA", **options)).pixels, photo(channels))


@pytest.mark.parametrize("channels", [3, 4])
def test_qoi(channels):
    assert_array_equal(read(file_bytes(photo(channels), "QOI")).pixels, photo(channels))


def test_other_binary_files_are_not_taken_for_tga():
    heads = [file_bytes(photo(), "ICO"), bytes(64), b"\0\0\2\0\1\0\x20\x20" + bytes(range(56))]
    assert not any(map(identify, heads))


@pytest.mark.parametrize("container", [False, True])
def test_lossy_jpeg_xl(container):
    data = imagecodecs.jpegxl_encode(photo(4), distance=1, effort=3, usecontainer=container)
    assert np.abs(read(data).pixels - imagecodecs.jpegxl_decode(data).astype(int)).max() <= 1


def test_a_jpeg_xl_animation_is_named():
    result = read(imagecodecs.jpegxl_encode(np.stack([photo(), ~photo()]), lossless=True, effort=1))
    assert_array_equal(result.pixels, photo())
    assert "only the first" in result.notices[0]


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        (b"P1 3 1 # a comment\n010", [[255, 0, 255]]),
        (b"P2 2 1 10\n2 # a comment\n10\n", [[51, 255]]),
        (b"P3 1 1 255 1 2 3", [[[1, 2, 3]]]),
        (b"P4 3 2\n\x40\xa0", [[255, 0, 255], [0, 255, 0]]),
        (b"P6 1 1 65535\n\1\1\2\2\3\3", [[[1, 2, 3]]]),
        (b"Pf\n1 2\n-1.0\n" + struct.pack("<2f", 0.2, 1), [[255], [51]]),
    ],
)
def test_every_kind_of_pnm(data, expected):
    assert read(data).pixels.tolist() == expected
