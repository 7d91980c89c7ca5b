"""EXIF, XMP, IPTC, comments and PNG's chunks come back as they were."""

import io
import struct
from xml.etree import ElementTree

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image
from support.cli import file_bytes, photo, png, read, succeed, swapped_profile
from support.image_files import losses, tiff, written
from support.metadata import jpeg_with, opened, png_with, through

import fraczip
import fraczip.pillow
from fraczip.errors import FormatError, UsageError
from fraczip.format.metadata import (
    Block,
    Chunk,
    Metadata,
    Resolution,
    Scale,
    Stack,
    from_chunks,
    from_mapping,
    to_chunks,
    to_mapping,
)
from fraczip.images import exif, tags
from fraczip.images.formats.jpeg import without_metadata
from fraczip.images.picture import Picture

NAME = "© Åsa Žák 写真".encode()
LENS = b"a lens of 50 mm\0"
CAPTION = b"\x1c\x02\x78\x00\x0bthe harbour"
RESOURCES = b"8BIM\x04\x04\0\0" + len(CAPTION).to_bytes(4) + CAPTION
LEVELS, DISPLAY = struct.pack(">II", 10_000_000, 4_000_000), bytes(range(24))
SRGB_POINTS = struct.pack(">8I", 31270, 32900, 64000, 33000, 30000, 60000, 15000, 6000)
THUMBNAIL = b"\xff\xd8a small picture\xff\xd9"
EVERYTHING = Metadata(
    mastering_display=DISPLAY,
    light_levels=LEVELS,
    significant_bits=b"\5\6\5",
    no_data="-9999",
    scale=Scale(0.1, 1 / 3, "µm"),
    stack=Stack(b"ImageJ=1.54\n", 1, 32, 24, 3, 8),
    comments=(b"one", b""),
    iptc=CAPTION,
    photoshop=RESOURCES,
    extended_xmp=b"<x/>",
    blocks=(Block("PNG tEXt", b"a\0b"), Block("PNG tEXt", b"c\0d")),
)


def camera_exif(order, orientation=6, note_counts_from=0):
    """Return a block with UTF-8 text, a thumbnail, and a maker note that has an offset."""

    def directory(*entries, following=0):
        table = b"".join(struct.pack(f"{order}HHI{code}", *rest) for code, *rest in entries)
        return struct.pack(order + "H", len(entries)) + table + struct.pack(order + "I", following)

    first = directory(
        ("Hxx", 274, 3, 1, orientation),
        ("I", 315, 2, len(NAME) + 1, 100),
        ("I", 34665, 4, 1, 150),
        following=300,
    )
    inner = directory(("I", 37500, 7, 34, 200), ("I", 40962, 4, 1, 32), ("Hxx", 40963, 3, 1, 24))
    parts = {
        0: (b"II" if order == "<" else b"MM") + struct.pack(order + "HI", 42, 8) + first,
        100: NAME,
        150: inner,
        200: directory(("I", 149, 2, len(LENS), 218 - note_counts_from)) + LENS,
        300: directory(("I", 513, 4, 1, 340), ("I", 514, 4, 1, len(THUMBNAIL))),
        340: THUMBNAIL,
    }
    block = b""
    for offset, part in parts.items():
        block = block.ljust(offset, b"\0") + part
    return block


def lens_in(block, order, is_relative):
    note = tags.from_exif(block)[0][tags.EXIF][37500]
    (offset,) = struct.unpack_from(order + "I", note.value, 10)
    return block[offset + note.origin * is_relative :][: len(LENS)]


@pytest.mark.parametrize("is_relative", [False, True])
@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("suffix", ["jpg", "png", "tif", "webp", "avif", "jxl", "jp2"])
def test_exif_keeps_its_text_and_its_maker_note(suffix, order, is_relative):
    source = jpeg_with((0xE1, exif.PREFIX + camera_exif(order, 6, 200 * is_relative)))
    back = through(source, suffix, keep_metadata=True)[0]
    picture = read(back, keep_metadata=True)
    block = picture.metadata.exif
    directory = tags.from_exif(block)[0]
    assert picture.pixels.shape[:2] == (32, 24) and exif.orientation_of(directory) in (1, None)
    assert directory[315] == tags.Entry(tags.ASCII, len(NAME) + 1, NAME + b"\0")
    assert tags.first_numbers(directory[tags.EXIF], 40962, 40963) == {40962: 24, 40963: 32}
    assert lens_in(block, order, is_relative) == LENS
    assert suffix != "tif" or lens_in(back, order, is_relative) == LENS
    assert (THUMBNAIL in back) == (suffix != "tif")


def test_a_thumbnail_keeps_its_own_orientation_and_goes_with_a_crop(tmp_path):
    (tmp_path / "a.jpg").write_bytes(jpeg_with((0xE1, exif.PREFIX + camera_exif(">"))))
    succeed("encode", tmp_path / "a.jpg", "--keep-metadata", "-m", "block")
    succeed("decode", tmp_path / "a.fzip", "-o", tmp_path / "whole.jpg")
    assert Image.open(tmp_path / "whole.jpg").getexif().get_ifd(-1)[274] == 6
    result = succeed("decode", tmp_path / "a.fzip", "--crop", "9x7+1+1", "-o", tmp_path / "b.jpg")
    assert "thumbnail" in result.err and THUMBNAIL not in (tmp_path / "b.jpg").read_bytes()
    assert Image.open(tmp_path / "b.jpg").getexif().get_ifd(tags.EXIF)[40962] == 9


def test_a_resolution_is_added_to_exif_without_moving_the_rest():
    block = camera_exif(">", 1)
    changed = exif.with_resolution(Metadata(exif=block, resolution=Resolution(204, 98)), add=True)
    assert changed[8 : len(block)] == block[8:] and exif.has_thumbnail(changed)
    assert exif.resolution_of(exif.first_directory(changed)) == Resolution(204, 98)


@pytest.mark.parametrize("suffix", ["jpg", "png", "tif"])
def test_iptc_passes_through_each_format_that_holds_it(suffix):
    back = through(jpeg_with((0xED, b"Photoshop 3.0\0" + RESOURCES)), suffix, keep_metadata=True)[0]
    assert read(back, keep_metadata=True).metadata.photoshop == RESOURCES


@pytest.mark.parametrize("order", "<>")
def test_a_tiffs_iptc_is_bytes_whatever_its_type(order):
    words = struct.unpack(order + "4I", CAPTION)
    source = tiff(photo(), byteorder=order, extratags=[(33723, "I", 4, words, True)])
    assert RESOURCES in through(source, "jpg", keep_metadata=True)[0]


@pytest.mark.parametrize("suffix", ["jpg", "png", "gif", "ppm", "pam", "jp2", "j2k"])
def test_comments_pass_through_each_format_that_holds_them(suffix):
    metadata = Metadata(comments=(b"roll 12", b"x" * 300))
    back, notices = written(Picture(photo(1), metadata), suffix)
    assert not notices and read(back, keep_metadata=True).metadata.comments == metadata.comments
    assert not read(back).notices and "comments" in read(back, exact=True).notices[0]


def packet(properties):
    rdf = b'xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns:dc="dc"'
    return b"<rdf:RDF %b><rdf:Description %b/></rdf:RDF>" % (rdf, properties)


def test_xmp_beyond_a_segment_is_extended_and_merged_again():
    title = "a" * 150_000
    jpeg = written(Picture(photo(), Metadata(xmp=packet(b'dc:title="%b"' % title.encode()))), "jpg")
    assert not jpeg[1] and jpeg[0].count(b"/xmp/extension/") == 3
    first = read(jpeg[0], keep_metadata=True).metadata
    assert (
        read(through(jpeg[0], "jpg", keep_metadata=True)[0], keep_metadata=True).metadata == first
    )
    merged = opened(through(jpeg[0], "png", keep_metadata=True)[0]).info["xmp"]
    assert b"HasExtendedXMP" not in merged
    assert title in [it.get("{dc}title") for it in ElementTree.fromstring(merged).iter()]


def test_what_an_output_has_no_place_for_is_a_loss():
    told = losses(Picture(None, notices=written(Picture(photo(), EVERYTHING), "bmp")[1]))
    for name in ("mDCV", "cLLI", "sBIT", "no-data", "comments", "IPTC", "XMP", "PNG text"):
        assert name in told
    huge = Metadata(exif=camera_exif("<", 1) + bytes(70_000))
    assert "EXIF" in written(Picture(photo(), huge), "jpg")[1][0]


def test_light_levels_and_significant_bits_are_kept_unasked():
    chunks = (b"mDCV", DISPLAY), (b"cLLI", LEVELS), (b"sBIT", b"\5\6\5")
    back, notices = through(png_with(*chunks, (b"tEXt", b"Author\0someone")), "png")
    assert all(kind + payload in back for kind, payload in chunks)
    assert b"someone" not in back and not notices


def test_sbit_and_bkgd_follow_the_written_colour_type():
    source = png(1, 8, 3, [b"\0"], sBIT=b"\4\4\4", PLTE=b"\1\1\1\7\7\7", tRNS=b"\1", bKGD=b"\1")
    back = through(source, "png", keep_metadata=True)[0]
    assert b"\0\0\0\2sBIT\4\x08" in back and b"\0\0\0\2bKGD\0\7" in back


def test_the_no_data_value_is_kept_with_its_samples_or_named():
    source = tiff(photo(1).astype("u2"), extratags=[(42113, "s", 0, "65535", True)])
    back = through(source, "tif", exact=True)[0]
    assert tifffile.TiffFile(io.BytesIO(back)).pages[0].nodata == 65535
    assert "no-data value 65535" in losses(read(source)) and not read(source).metadata.no_data


def test_a_profile_beside_colour_codes_goes_where_only_it_can():
    picture = Picture(photo(), Metadata(icc=swapped_profile(), cicp=bytes([12, 13, 0, 1])))
    back, notices = written(picture, "tif")
    assert not notices and opened(back).info["icc_profile"] == swapped_profile()
    assert_array_equal(opened(back), photo())


@pytest.mark.parametrize("suffix", ["jpg", "bmp", "ppm", "jxl", "tif"])
@pytest.mark.parametrize(
    "metadata",
    [
        Metadata(cicp=bytes([1, 13, 0, 1])),
        Metadata(gamma=struct.pack(">I", 45455)),
        Metadata(chromaticities=SRGB_POINTS),
    ],
    ids=["cICP", "gAMA", "cHRM"],
)
def test_srgb_is_no_loss_however_it_is_declared(metadata, suffix):
    assert written(Picture(photo(), metadata), suffix)[1] == ()


@pytest.mark.parametrize("progressive", [False, True])
def test_a_jpeg_without_its_metadata_shows_the_same(progressive):
    segments = (0xE1, exif.PREFIX + camera_exif(">")), (0xFE, b"roll 12"), (0xE7, b"a secret")
    options = {"icc_profile": swapped_profile(), "dpi": (204, 98), "progressive": progressive}
    source = jpeg_with(*segments, **options)[:-2] + b"\xff\xfe\0\6late\xff\xd9" + b"a trailer"
    bare, notices = without_metadata(source)
    assert not any(part in bare for part in (NAME, b"roll 12", b"a secret", b"late", b"a trailer"))
    before, after = read(source, exact=True), read(bare, exact=True)
    assert_array_equal(after.pixels, before.pixels)
    assert after.metadata == before.metadata and not after.notices
    assert notices == before.notices and "APP7" in notices[0]
    assert without_metadata(bare) == (bare, ())
    assert without_metadata(plain := file_bytes(photo(), "JPEG")) == (plain, ())


def test_every_field_survives_as_chunks_and_as_a_mapping():
    assert from_chunks(to_chunks(EVERYTHING)) == EVERYTHING
    assert from_mapping(to_mapping(EVERYTHING)) == EVERYTHING
    for wrong in ({"scale": (0, 1, "m")}, {"comments": "text"}, {"blocks": [1]}, {"no_data": "x"}):
        with pytest.raises(UsageError):
            from_mapping(wrong)


@pytest.mark.parametrize("chunk", [kind for kind in Chunk if 10 <= kind <= 20])
def test_a_damaged_chunk_is_refused(chunk):
    with pytest.raises(FormatError, match=chunk.name):
        from_chunks({chunk: b"\xff" * 7})


def test_the_api_the_plug_in_and_info_carry_it(tmp_path):
    parts, name = to_mapping(EVERYTHING), tmp_path / "a.fzip"
    fraczip.write_pages(name, [(photo(), parts)], method="block")
    [(_, back)] = fraczip.read_pages(name)
    assert back == parts
    image = Image.open(name)
    assert image.info["metadata"] == parts and image.info["comment"] == b"one"
    image.save(tmp_path / "b.fzip", method="block", metadata=parts, comment="two")
    assert Image.open(tmp_path / "b.fzip").info["metadata"] == parts | {"comments": (b"two",)}
    image.save(tmp_path / "c.fzip", method="block")
    assert fraczip.info((tmp_path / "c.fzip").read_bytes())["metadata"] == [
        "mastering_display",
        "light_levels",
    ]
    [record] = succeed("info", name, "--json").records()
    assert set(record["metadata"]) == set(parts) and record["blocks"] == ["PNG tEXt"]
    assert "0.1 x 0.333333 µm" in succeed("info", name).out
    assert np.isclose(record["scale"]["x"], 0.1)
