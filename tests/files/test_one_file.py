"""`encode_file` and `decode_file`, and the options that they share with the commands."""

import os
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from support.cli import run, succeed
from support.pictures import encode_tiled, photo

import fraczip
from fraczip.files import output
from fraczip.format import container

PIXELS = photo(100, 150, 3)


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Image.fromarray(PIXELS).save("a.png", dpi=(300, 300))


def test_the_records_are_those_of_the_commands():
    def same(record, *command):
        [printed] = succeed(*command, "--json").records()
        return record | {"seconds": 0} == printed | {"seconds": 0}

    record = fraczip.encode_file(Path("a.png"), "a.fzip", lossless=True, effort=1)
    assert same(record, "encode", "a.png", "-o", "a.fzip", "--lossless", "-e", 1)
    record = fraczip.decode_file("a.fzip", Path("b.jpg"), quality=50, crop=(1, 2, 30, 40))
    assert same(record, "decode", "a.fzip", "-o", "b.jpg", "-q", 50, "--crop", "30x40+1+2")
    assert Image.open("b.jpg").size == (30, 40)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fraczip.encode_file("a.png", "a.png"), "is an input"),
        (lambda: fraczip.encode_file("none.png", "a.fzip"), "cannot read none.png: no such"),
        (lambda: fraczip.encode_file("a.png", "none/a.fzip"), "no folder"),
        (lambda: fraczip.encode_file("a.png", "a.fzip", qualty=3), "no option 'qualty'"),
        (lambda: fraczip.encode_file(PIXELS, "a.fzip"), "path of a file"),
        (lambda: fraczip.encode_file("a.png", "a.fzip", max_side=0), "max_side"),
        (lambda: fraczip.decode_file("a.png", "b.png"), "not a .fzip"),
        (lambda: fraczip.decode_file("a.fzip", "b.png", quality=3), "PNG takes no `quality`"),
        (lambda: fraczip.decode_file("a.fzip", "b.png", format="doc"), "must be one of"),
    ],
)
def test_refusals_name_their_cause(call, message):
    with pytest.raises(fraczip.FraczipError, match=message):
        call()
    assert os.listdir() == ["a.png"]


def test_max_side_shrinks_and_keeps_the_size_on_paper():
    assert fraczip.encode_file("a.png", "a.fzip", max_side=500, effort=1)["width"] == 150
    assert fraczip.encode_file("a.png", "a.fzip", max_side=75, effort=1)["height"] == 50
    fraczip.decode_file("a.fzip", "b.tif", max_side=30)
    with Image.open("b.tif") as image:
        assert image.size == (30, 20) and np.allclose(image.info["dpi"], 60, atol=0.01)
        expected = Image.fromarray(PIXELS).resize((30, 20), Image.Resampling.LANCZOS)
        assert np.abs(np.asarray(image, int) - expected).mean() < 4


def test_a_crop_must_lie_in_the_picture():
    fraczip.encode_file("a.png", "a.fzip", effort=1)
    assert "which is 150x100" in run("decode", "a.fzip", "--crop", "9x9+145+0", "-o", "b.png").err


def test_salvage_names_the_tiles_that_it_left_grey():
    data = encode_tiled(PIXELS, "hybrid").data
    stream = container.read(data).streams[0]
    Path("a.fzip").write_bytes(data.replace(stream, bytes(len(stream))))
    result = run("decode", "a.fzip", "--salvage", "--quiet", "-o", "b.png")
    assert result.status == 1 and "left grey: 64x64+0+0" in result.err
    pixels = np.array(Image.open("b.png"))
    assert (pixels[:64, :64] == 128).all()
    assert np.array_equal(pixels[80:], fraczip.decode(data)[80:])
    Path("a.fzip").write_bytes(data)
    assert "error" not in fraczip.decode_file("a.fzip", "b.png", salvage=True)


def test_a_large_output_is_the_same_as_a_small_one(monkeypatch):
    fraczip.write_pages("a.fzip", [PIXELS] * 3, effort=1)
    fraczip.decode_file("a.fzip", "held.tif")
    monkeypatch.setattr(output, "HELD_BYTES", 5000)
    fraczip.decode_file("a.fzip", "spilled.tif")
    assert Path("held.tif").read_bytes() == Path("spilled.tif").read_bytes()


def test_an_output_named_like_an_image_is_said_not_to_be_one():
    assert "is not AVIF" in succeed("encode", "a.png", "-e", 1, "-o", "x.avif").err


def test_what_a_later_version_wrote_is_named():
    page = container.read(fraczip.encode(PIXELS, effort=1))
    Path("a.fzip").write_bytes(container.write(page._replace(chunks={63: b"later"})))
    assert "a later fraczip" in fraczip.decode_file("a.fzip", "b.png")["notices"][0]


def test_a_thin_picture_is_not_over_its_own_limit():
    banner = np.tile(PIXELS[:10], (1, 8, 1))
    assert fraczip.decode(fraczip.encode(banner, ssimulacra2=50, effort=1)).shape == banner.shape


XMP = b"""<x:xmpmeta xmlns:x="adobe:ns:meta/" xmlns:dc="http://purl.org/dc/elements/1.1/"
xmlns:xmp="http://ns.adobe.com/xap/1.0/" xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">
<rdf:Description xmp:CreateDate="2001-02-03"><dc:description><rdf:Alt>
<rdf:li>Tom &amp; Jos\xc3\xa9</rdf:li></rdf:Alt></dc:description></rdf:Description></x:xmpmeta>"""


def test_info_shows_a_kept_date_and_caption():
    exif = Image.Exif()
    exif[270], exif.get_ifd(34665)[36867] = "Two\nlines \x1b[0m", "1999:12:31 23:59:00"
    os.mkdir("in")
    fraczip.write_pages("in/exif.fzip", [(PIXELS, {"exif": exif.tobytes()[6:]})], effort=1)
    fraczip.write_pages("in/xmp.fzip", [(PIXELS, {"xmp": XMP})], effort=1)
    fraczip.write_pages("in/z.fzip", [(PIXELS, {"exif": b"junk", "xmp": b"<"})], effort=1)
    first, second, third = succeed("info", "-r", "in", "--json").records()
    assert (first["date"], first["caption"]) == ("1999-12-31T23:59:00", "Two\nlines \x1b[0m")
    assert (second["date"], second["caption"]) == ("2001-02-03", "Tom & José")
    assert "date" not in third
    assert r"Two\nlines \x1b[0m" in succeed("info", "in/exif.fzip").out
    assert "use -r" in run("info", "in").err
