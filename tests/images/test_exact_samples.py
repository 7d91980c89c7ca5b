"""Reading with `exact`, and writing 16 bits, against other libraries' readers and writers."""

import io

import imagecodecs
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image
from support.cli import file_bytes, photo, png, read, swapped_profile
from support.image_files import losses, noise, tiff, written

from fraczip.errors import FraczipError
from fraczip.format.metadata import Metadata, from_chunks, to_chunks
from fraczip.images.notices import Loss
from fraczip.images.picture import Picture

PEERS = {
    "png": (imagecodecs.png_encode, imagecodecs.png_decode),
    "tif": (
        lambda samples: tiff(samples, compression="zlib", byteorder=">"),
        lambda data: tifffile.imread(io.BytesIO(data)),
    ),
    "jp2": (
        lambda samples: imagecodecs.jpeg2k_encode(samples, reversible=True, planar=False),
        imagecodecs.jpeg2k_decode,
    ),
    "j2k": (
        lambda samples: imagecodecs.jpeg2k_encode(samples, codecformat="j2k", planar=False),
        imagecodecs.jpeg2k_decode,
    ),
    "jxl": (
        lambda samples: imagecodecs.jpegxl_encode(samples, lossless=True, effort=1, planar=False),
        imagecodecs.jpegxl_decode,
    ),
}


@pytest.mark.parametrize("bits", [8, 16])
@pytest.mark.parametrize("channels", [1, 2, 3, 4])
@pytest.mark.parametrize("suffix", PEERS)
def test_samples_come_and_go_unchanged(suffix, channels, bits):
    samples, (encode, decode) = noise(channels, bits), PEERS[suffix]
    if channels in (2, 4):
        samples[:5, :, -1] = 0  # This hides their colour.
    picture = read(bytes(encode(samples)), exact=True)
    assert_array_equal(picture.pixels, samples, strict=True)
    data, notices = written(picture, suffix)
    assert_array_equal(decode(data), samples, strict=True)
    assert not notices and not losses(picture)


@pytest.mark.parametrize("max_value", [15, 100, 255, 1000, 1023, 4095, 65535])
@pytest.mark.parametrize(
    ("suffix", "channels", "header"),
    [
        ("pgm", 1, "P5\n23 19\n{}\n"),
        ("ppm", 3, "P6\n23 19\n{}\n"),
        ("pam", 4, "P7\nWIDTH 23\nHEIGHT 19\nDEPTH 4\nMAXVAL {}\nTUPLTYPE RGB_ALPHA\nENDHDR\n"),
    ],
)
def test_a_pnm_comes_back_byte_for_byte(suffix, channels, header, max_value):
    samples = noise(channels, 16).astype(int) % (max_value + 1)
    data = header.format(max_value).encode()
    data += samples.astype(">u2" if max_value > 255 else "u1").tobytes()
    pixels, metadata, _ = read(data, exact=True)
    assert written(Picture(pixels, from_chunks(to_chunks(metadata))), suffix) == (data, ())


@pytest.mark.parametrize("bits", [4, 10, 12])
@pytest.mark.parametrize("suffix", ["jp2", "jxl"])
def test_other_depths_are_restored_or_stretched(suffix, bits):
    samples = noise(3, bits)
    encode = {"jp2": imagecodecs.jpeg2k_encode, "jxl": imagecodecs.jpegxl_encode}[suffix]
    picture = read(bytes(encode(samples, bitspersample=bits)), exact=True)
    assert_array_equal(PEERS[suffix][1](written(picture, suffix)[0]), samples)
    data, [notice] = written(picture, "png")
    stretched = imagecodecs.png_decode(data)
    assert_array_equal(stretched >> (8 * stretched.itemsize - bits), samples)
    assert "stretched" in notice and not isinstance(notice, Loss)


@pytest.mark.parametrize("suffix", ["jpg", "webp", "avif", "bmp", "gif"])
def test_a_format_of_8_bits_gets_a_notice(suffix):
    data, notices = written(Picture(photo().astype(np.uint16) * 257), suffix)
    assert data == written(Picture(photo()), suffix)[0]
    assert isinstance(notices[0], Loss) and "scaled to 8 bits" in notices[0]


def test_deep_samples_are_flattened_and_made_grey_at_their_own_depth():
    pixels = np.array([[[1000, 1000, 1000, 65535], [0, 0, 0, 0], [0, 0, 0, 13107]]], np.uint16)
    data, notices = written(Picture(pixels), "pgm")
    assert read(data, exact=True).pixels.tolist() == [[1000, 65535, 52428]]
    assert len(notices) == 2


@pytest.mark.parametrize("suffix", ["png", "tif", "jp2", "jxl", "ppm"])
def test_deep_samples_are_never_converted_to_srgb(suffix):
    data, notices = written(Picture(noise(3, 16), Metadata(icc=swapped_profile())), suffix)
    back = read(data, exact=True)
    assert_array_equal(back.pixels, noise(3, 16))
    assert back.metadata.icc == (b"" if suffix == "ppm" else swapped_profile())
    assert [type(notice) for notice in notices] == [Loss] * (suffix == "ppm")


def test_a_deep_colour_key_becomes_alpha():
    data = png(2, 16, 2, [b"\1\5\2\5\3\5" + b"\1\5\2\5\3\6"], tRNS=b"\1\5\2\5\3\5")
    assert read(data, exact=True).pixels.tolist() == [[[261, 517, 773, 0], [261, 517, 774, 65535]]]


def test_a_colour_profile_does_not_change_greys():
    picture = read(file_bytes(photo(1), icc_profile=swapped_profile()), exact=True)
    assert_array_equal(picture.pixels, np.dstack([photo(1)] * 3))
    assert picture.metadata.icc == swapped_profile()


REFUSED = {
    "floating-point": tiff(photo().astype("f4")),
    "CMYK": file_bytes(Image.new("CMYK", (4, 4)), "JPEG"),
    "LAB": file_bytes(Image.new("LAB", (4, 4)), "TIFF"),
    "several frames": file_bytes(
        photo(), "GIF", save_all=True, append_images=[Image.new("L", (32, 24))]
    ),
    "further band": tiff(noise(4, 16), extrasamples=["unspecified"]),
    "premultiplied": tiff(noise(4, 16), extrasamples=["assocalpha"]),
    "span -5 to 7": tiff(np.array([[-5, 7]], "i2")),
    "span 0 to 70000": tiff(np.array([[0, 70000]], "u4")),
}


@pytest.mark.parametrize("reason", REFUSED)
def test_what_cannot_come_back_is_refused_with_the_reason(reason):
    assert any(isinstance(notice, Loss) for notice in read(REFUSED[reason]).notices)
    with pytest.raises(FraczipError, match=f"cannot bring it back the same: .*{reason}"):
        read(REFUSED[reason], exact=True)
