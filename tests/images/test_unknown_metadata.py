"""Every chunk, segment, box and tag is understood, or carried, or named."""

import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from support.cli import file_bytes, photo, read, run, succeed
from support.image_files import written
from support.metadata import (
    boxed,
    gif_with,
    jpeg_with,
    png_with,
    through,
    tiff_with,
    webp_with,
    with_properties,
)

from fraczip.errors import FraczipError
from fraczip.format.metadata import Block, Metadata
from fraczip.images.formats.boxes import box
from fraczip.images.notices import Loss
from fraczip.images.picture import Picture

CODES = st.from_regex(rb"[qQ][zZ][A-Z][a-zA-Z]", fullmatch=True)  # No format gives these a meaning.


def appended(suffix):
    return lambda *boxes: boxed(suffix) + b"".join(box(*it) for it in boxes)


def pam_with(*lines):
    added = b"".join(b"%b %b\n" % line for line in lines)
    return written(Picture(photo()), "pam")[0].replace(b"ENDHDR", added + b"ENDHDR", 1)


# The output of the same format, the kinds, how a notice spells one, and a file with some of them.
FORMATS = {
    "PNG": ("png", CODES, bytes.decode, png_with),
    "JPEG": ("jpg", st.integers(0xE0, 0xEF), lambda marker: f"APP{marker - 0xE0}", jpeg_with),
    "TIFF": ("tif", st.integers(60000, 64999) | st.integers(600, 699), str, tiff_with),
    "WebP": ("webp", CODES, bytes.decode, webp_with),
    "GIF": ("gif", st.integers(2, 248) | st.just(255), str, gif_with),
    "AVIF": ("avif", CODES, bytes.decode, appended("avif")),
    "AVIF's item": ("avif", CODES, bytes.decode, lambda *it: with_properties(boxed("avif"), *it)),
    "HEIC": ("avif", CODES, bytes.decode, appended("heic")),
    "JP2": ("jp2", CODES, bytes.decode, appended("jp2")),
    "JPEG XL": ("jxl", CODES, bytes.decode, appended("jxl")),
    "PAM": ("pam", CODES, bytes.decode, pam_with),
}


@pytest.mark.parametrize("name", FORMATS)
@settings(max_examples=5, derandomize=True, deadline=None)
@given(data=st.data())
def test_an_unknown_kind_is_in_the_output_or_in_a_notice(name, data):
    if name == "HEIC":
        pytest.importorskip("pillow_heif")
    suffix, kinds, spelt, make = FORMATS[name]
    chosen = data.draw(st.lists(kinds, min_size=1, max_size=4, unique=True))
    rng = random.Random(data.draw(st.integers()))
    added = [(kind, rng.randbytes(rng.randint(8, 40)).hex().encode()[1:]) for kind in chosen]
    other = data.draw(st.sampled_from(["png", "jpg", "tif", "webp", "bmp"]))
    source, pixels = make(*added), read(make()).pixels
    for output, keep in ((suffix, True), (other, True), (suffix, False)):
        back, notices = through(source, output, keep_metadata=keep, exact=not keep)
        told = " ".join(notice for notice in notices if isinstance(notice, Loss) == keep)
        for kind, payload in added:
            assert (payload in back) != (spelt(kind) in told), (kind, notices)
            assert keep or payload not in back
        assert read(back).pixels.shape == pixels.shape
    assert_array_equal(read(source).pixels, pixels)


@pytest.mark.parametrize(
    ("source", "suffix"),
    [
        (png_with((b"qzAa", b"a payload")), "png"),
        (jpeg_with((0xE5, b"a payload")), "jpg"),
        (jpeg_with() + b"a payload", "jpg"),
        (tiff_with((60000, b"a payload")), "tif"),
        (webp_with((b"qzAa", b"a payload")), "webp"),
        (gif_with((255, b"a payload")), "gif"),
        *((appended(it)((b"qzAa", b"a payload")), it) for it in ("avif", "jp2", "jxl")),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_safe_to_copy_is_carried_and_read_again(source, suffix):
    back, notices = through(source, suffix, keep_metadata=True)
    assert not notices
    blocks = read(back, keep_metadata=True).metadata.blocks
    assert blocks == read(source, keep_metadata=True).metadata.blocks and len(blocks) == 1


@pytest.mark.parametrize("kind", ["PNG", "JPEG", "WEBP", "GIF", "BMP", "TGA", "QOI", "PPM", "AVIF"])
def test_data_after_the_picture_is_named_unless_it_is_padding(kind):
    data = file_bytes(photo(), kind).removesuffix(bytes(8) + b"TRUEVISION-XFILE.\0")
    assert "after the picture" in " ".join(read(data + b"some other data").notices)
    assert not read(data + bytes(40), exact=True).notices


def test_a_webp_without_other_metadata_is_extended_for_a_chunk():
    picture = Picture(photo(4), Metadata(blocks=(Block("WebP qzAa", b"odd"),)))
    back = read(written(picture, "webp")[0], keep_metadata=True)
    assert back.metadata == picture.metadata
    assert_array_equal(back.pixels, picture.pixels)


@pytest.mark.parametrize(
    ("kind", "suffix"),
    [
        *(("PNG IDAT", "png"), ("TIFF 273", "tif"), ("WebP VP8L", "webp"), ("JP2 jp2c", "jp2")),
        *(("GIF extension 249", "gif"), ("HEIF meta", "avif"), ("JPEG XL jxlc", "jxl")),
    ],
)
def test_a_block_cannot_stand_in_for_the_picture(kind, suffix):
    back, notices = written(Picture(photo(1), Metadata(blocks=(Block(kind, b"\1abcd"),))), suffix)
    assert kind in notices[0] and back == written(Picture(photo(1)), suffix)[0]


def test_only_strict_fails_for_metadata_that_was_asked_for_and_cannot_be_kept(tmp_path):
    source = tmp_path / "a.png"
    source.write_bytes(png_with((b"qzAA", b"unsafe to copy"), (b"tEXt", b"Title\0a harbour")))
    options = source, "-f", "-m", "predictive", "--lossless"
    assert "PNG qzAA" in succeed("encode", *options, "--keep-metadata").err
    told = succeed("encode", *options, "--strict").err
    assert "PNG qzAA" in told and "PNG text" in told and "--keep-metadata" in told
    run("encode", *options, "--keep-metadata", "--strict").refused(1, "PNG qzAA")


@pytest.mark.parametrize("name", ["PNG", "JPEG", "TIFF", "WebP", "GIF", "AVIF", "JP2", "JPEG XL"])
def test_damaged_metadata_is_read_or_refused(name):
    suffix, rng = FORMATS[name][0], random.Random(name)
    exif = read(jpeg_with(), keep_metadata=True).metadata._replace(comments=(b"a comment",))
    whole = written(Picture(photo(), exif._replace(xmp=b"<x/>")), suffix)[0]
    outcomes = set()
    for _ in range(30):
        data = bytearray(whole)
        data[rng.randrange(min(len(data), 400))] = rng.choice([0, 1, 128, 255])
        try:
            through(bytes(data), "tif", keep_metadata=True, max_pixels=10_000)
            outcomes.add("read")
        except FraczipError:
            outcomes.add("refused")
    assert "read" in outcomes
