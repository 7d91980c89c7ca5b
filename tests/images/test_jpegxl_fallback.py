"""JPEG XL where libjxl is hidden, or is of a release that we have not been tested with."""

import contextlib
from unittest import mock

import imagecodecs
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support.cli import photo, read, swapped_profile
from support.image_files import losses, noise, written

from fraczip.errors import FraczipError
from fraczip.format.metadata import Metadata
from fraczip.images.depth import rescale
from fraczip.images.formats.jpegxl import libjxl
from fraczip.images.notices import FIRST_ONLY
from fraczip.images.picture import Picture
from fraczip.images.srgb import to_srgb


@contextlib.contextmanager
def unknown_release():
    libjxl.load.cache_clear()
    with mock.patch.object(libjxl, "_TESTED_RELEASES", range(0)):
        assert libjxl.load() is None
        yield
    libjxl.load.cache_clear()


@pytest.mark.parametrize("size", [(19, 23), (16, 32), (3, 600)])
@pytest.mark.parametrize("bits", [5, 8, 12, 16])
@pytest.mark.parametrize("channels", [1, 2, 3, 4])
def test_srgb_is_read_the_same(channels, bits, size):
    pixels = rescale(noise(channels, bits, *size), (1 << bits) - 1, 255 if bits <= 8 else 65535)
    metadata = Metadata(xmp=b"<x/>" * (channels % 2), max_value=(1 << bits) - 1)
    data = written(Picture(pixels, metadata), "jxl")[0]
    expected = read(data, exact=True, keep_metadata=True)
    with unknown_release():
        picture = read(data, exact=True, keep_metadata=True)
    assert_array_equal(picture.pixels, pixels)
    assert picture[1:] == expected[1:]


@pytest.mark.parametrize("metadata", [Metadata(swapped_profile()), Metadata(cicp=b"\x09\x10\0\1")])
def test_colours_that_cannot_be_read_are_a_loss(metadata):
    data = written(Picture(photo(), metadata), "jxl")[0]
    with unknown_release():
        assert "colour description" in losses(read(data))


def test_an_animation_gives_its_first_frame():
    data = bytes(imagecodecs.jpegxl_encode(np.stack([photo(), 255 - photo()]), lossless=True))
    with unknown_release():
        picture = read(data)
    assert_array_equal(picture.pixels, photo())
    assert picture.notices == (FIRST_ONLY,)


def test_the_size_is_checked_before_decoding():
    data = written(Picture(photo()), "jxl")[0]
    with unknown_release(), pytest.raises(FraczipError, match="over the limit"):
        read(data[:20], max_pixels=100)


@pytest.mark.parametrize("channels", [1, 2, 3, 4])
def test_plain_pixels_are_written_exactly(channels):
    with unknown_release():
        data, notices = written(Picture(photo(channels)), "jxl")
    assert_array_equal(read(data).pixels, photo(channels))
    assert read(data).metadata.srgb and not notices


def test_what_cannot_be_written_is_named():
    original = Picture(photo(), Metadata(swapped_profile(), xmp=b"<x/>"))
    with unknown_release():
        data, notices = written(original._replace(pixels=photo().astype("u2") * 257), "jxl")
    assert_allclose(read(data).pixels, to_srgb(original).pixels)
    assert len(notices) == 3 and all("imagecodecs" in notice for notice in notices)
