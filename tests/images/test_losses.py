"""What a file holds beside its picture is named, and so is depth that is lost."""

import io
import struct
from xml.etree import ElementTree

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image
from support.cli import file_bytes, photo, png, read, run, succeed
from support.image_files import losses, tiff, written

from fraczip.images.formats.boxes import box
from fraczip.images.formats.heif import read_header
from fraczip.images.picture import Picture

HDRGM = 'xmlns:hdrgm="http://ns.adobe.com/hdr-gain-map/1.0/" hdrgm:Version="1.0"'
APPLE = 'xmlns:HDRGainMap="http://ns.apple.com/HDRGainMap/1.0/" HDRGainMap:HDRGainMapVersion="1"'
MOTION = 'xmlns:Cam="http://ns.google.com/photos/1.0/camera/" Cam:MotionPhoto="1"'
CONTAINER = (
    '<C:Directory xmlns:C="http://ns.google.com/photos/1.0/container/"><rdf:Seq><rdf:li>'
    '<C:Item xmlns:I="http://ns.google.com/photos/1.0/container/item/" I:Semantic="GainMap"/>'
    "</rdf:li></rdf:Seq></C:Directory>"
)
VIDEO = box(b"ftyp", b"mp42\0\0\0\0isommp42") + box(b"mdat", bytes(200))
AVIF = file_bytes(photo(), "AVIF", speed=10)
RAMP = np.arange(256).reshape(16, 16)


def xmp(attributes, elements=""):
    return (
        '<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns:dc="dc">'
        f'<rdf:Description dc:title="kept" {attributes}>{elements}</rdf:Description></rdf:RDF>'
    ).encode()


def jpeg(**options):
    return file_bytes(photo(), "JPEG", **options)


def two_jpegs(**options):
    second = Image.fromarray(photo(1))
    return file_bytes(photo(), "MPO", save_all=True, append_images=[second], **options)


FURTHER_PARTS = {
    "Ultra HDR": (two_jpegs(xmp=xmp(HDRGM, CONTAINER)), "gain map"),
    "Apple's": (jpeg() + jpeg(xmp=xmp(APPLE)), "gain map"),
    "ISO 21496": (jpeg() + jpeg(comment=b"urn:iso:std:iso:ts:21496:-1"), "gain map"),
    "PNG's": (png(1, 8, 0, [b"\7"], gmAP=b"\0"), "gain map"),
    "JPEG XL's": (written(Picture(photo().astype("u2")), "jxl")[0] + box(b"jhgm", b""), "gain map"),
    "Google's video": (jpeg(xmp=xmp(MOTION)) + VIDEO, "video"),
    "Samsung's video": (jpeg() + b"MotionPhoto_Data" + VIDEO, "video"),
    "AVIF's video": (AVIF + box(b"mpvd", VIDEO), "video"),
    "both": (two_jpegs(xmp=xmp(f"{HDRGM} {MOTION}")) + VIDEO, "gain map.*video"),
    "stereo pair": (two_jpegs(), "several"),
    "archive": (jpeg() + b"PK\3\4" * 2000, "other data"),
    "PNM stream": (b"P5 1 1 255\n\7" * 2, "several"),
}


@pytest.mark.parametrize("kind", FURTHER_PARTS)
def test_a_further_part_is_named_and_no_longer_claimed(kind):
    data, words = FURTHER_PARTS[kind]
    picture = read(data, keep_metadata=True)
    assert all(word in losses(picture) for word in words.split(".*"))
    if picture.metadata.xmp:
        [description] = ElementTree.fromstring(picture.metadata.xmp)
        assert description.attrib == {"{dc}title": "kept"} and not len(description)
        assert b"google" not in picture.metadata.xmp and b"gain" not in picture.metadata.xmp


@pytest.mark.parametrize(
    ("item", "words"),
    [
        (box(b"infe", b"\2\0\0\0\0\2\0\0tmapGMap\0"), "gain map"),
        (box(b"auxC", bytes(4) + b"urn:com:apple:photo:2020:aux:hdrgainmap\0"), "gain map"),
        (box(b"auxC", bytes(4) + b"urn:mpeg:hevc:2015:auxid:2\0"), "depth map"),
    ],
)
def test_further_items_of_avif_and_heic_are_named(item, words):
    data = box(b"ftyp", b"avif") + box(b"meta", bytes(9000) + item)
    assert words in losses(read_header(io.BytesIO(data)))


@pytest.mark.parametrize(
    "data",
    [jpeg(xmp=xmp(HDRGM)), jpeg() + bytes(9000), jpeg(comment=jpeg()), AVIF],
    ids=["a stale claim", "padding", "thumbnail", "AVIF"],
)
def test_nothing_is_named_where_nothing_is_lost(data):
    assert read(data).notices == ()


@pytest.mark.parametrize(
    "samples",
    [RAMP.astype("u2") * 16, RAMP.astype("u2") + 30000, RAMP.astype("f4") / 9000],
    ids=["12 bits", "offset", "dim"],
)
def test_a_narrow_range_is_named_and_auto_widens_it(samples):
    assert "of 256 levels; set `input_range`" in losses(read(tiff(samples)))
    picture = read(tiff(samples), input_range="auto")
    assert_array_equal(picture.pixels, RAMP)
    assert "levels" not in losses(picture)


def test_a_full_range_or_a_flat_picture_is_not_narrow():
    for samples in (RAMP * 257, 0 * RAMP + 900):
        assert len(read(tiff(samples.astype("u2"))).notices) == 1


def test_a_given_range_clips_and_says_how_much():
    picture = read(tiff(np.array([[5, 10, 30, 110, 200]], "u2")), input_range=(10, 110))
    assert picture.pixels.tolist() == [[0, 0, 51, 255, 255]]
    assert "clipped 2 of 5 samples" in losses(picture)


def test_the_range_leaves_alpha_and_8_bits_alone():
    samples = np.array([[[100, 13107]]], "u2")
    assert read(tiff(samples), input_range=(0, 100)).pixels.tolist() == [[[255, 51]]]
    assert_array_equal(read(file_bytes(photo()), input_range=(0, 100)).pixels, photo())


def test_strays_do_not_set_the_range():
    samples = np.tile(RAMP, (4, 4)).astype("u2") + 1000
    samples[3, 3] = 65535
    assert_array_equal(read(tiff(samples), input_range="auto").pixels[16:32, :16], RAMP)


@pytest.mark.parametrize("input_range", [None, "auto"])
@pytest.mark.parametrize(
    ("kind", "no_data", "declared"),
    [("f4", -3.4028235e38, "-3.40282e+38"), ("i2", -9999, "-9999"), ("f8", 1e20, "1e20")],
)
def test_no_data_never_sets_the_range(kind, no_data, declared, input_range):
    samples = np.vstack([RAMP * 4 - 200, np.full((16, 16), no_data)]).astype(kind)
    data = tiff(samples, extratags=[(42113, "s", 0, declared, True)])
    assert_array_equal(read(data, input_range=input_range).pixels[:16], RAMP)


def test_the_option(tmp_path):
    source = tmp_path / "a.pgm"
    source.write_bytes(b"P5 16 16 65535\n" + struct.pack(">256H", *(RAMP.ravel() * 16)))
    [record] = succeed("encode", source, "--json").records()
    assert "--lossless" in record["notices"][0] and "--input-range" in record["notices"][1]
    assert "range -5:4080" in succeed("encode", source, "-f", "--input-range", "-5:4080").err
    for wrong in ("9", "9:1", "1:1", "a:b", "0:inf", "nan:1", "1:2:3", ""):
        run("encode", source, "--input-range", wrong).refused(2, "LOW:HIGH")
    run("encode", source, "--input-range", "auto", "--lossless").refused(2, "--lossless")
