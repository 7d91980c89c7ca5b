"""`archive`: the same bytes back, from every file."""

import contextlib
import io
import os
from pathlib import Path

import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image
from reference.archive import restore as reference_restore
from support.cli import run, succeed
from support.pictures import photo

import fraczip
import fraczip.pillow
from fraczip.archive import segments
from fraczip.format import container

RGB, GREY = photo(61, 83, 3), photo(61, 83)
DEEP = GREY.astype(np.uint16) * 16
HEADER_BYTES = 64


def saved(pixels, kind, mode=None, **options):
    file, image = io.BytesIO(), Image.fromarray(pixels)
    (image.convert(mode) if mode else image).save(file, kind, **options)
    return file.getvalue()


def tiff(pixels, **options):
    file = io.BytesIO()
    tifffile.imwrite(file, pixels, **options)
    return file.getvalue()


RASTERS = {
    "a.bmp": saved(RGB, "BMP"),
    "alpha.bmp": saved(photo(61, 83, 4), "BMP"),
    "palette.bmp": saved(GREY, "BMP"),
    "a.ppm": saved(RGB, "PPM"),
    "deep.pgm": b"P5 # a comment\n83 61\n4095\n" + DEEP.astype(">u2").tobytes(),
    "a.pam": b"P7\nWIDTH 83\nHEIGHT 61\nDEPTH 3\nMAXVAL 255\nTUPLTYPE RGB\nENDHDR\n"
    + RGB.tobytes(),
    "a.pbm": saved(np.kron(GREY > 128, np.ones((3, 3), bool)), "PPM"),
    "stack.tif": tiff(np.stack([DEEP] * 3), imagej=True, metadata={"spacing": 3}),
    "planar.tif": tiff(RGB.transpose(2, 0, 1), photometric="rgb", planarconfig="separate"),
    "tiled.tif": tiff(DEEP, tile=(32, 32), byteorder=">"),
}


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def archived(data, **options):
    Path("original").write_bytes(data)
    record = fraczip.encode_file("original", "a.fzip", archive=True, effort=1, **options)
    assert fraczip.decode_file("a.fzip", "back", **options)["restored"]
    assert Path("back").read_bytes() == data
    assert record["bytes"] <= len(data) + HEADER_BYTES
    return record


@pytest.mark.parametrize("name", RASTERS)
def test_uncompressed_samples_are_modelled(name):
    record = archived(RASTERS[name])
    assert record["method"] == "samples" and record["bytes"] < 0.85 * len(RASTERS[name])
    assert record["original_format"] == name[-3:]
    pixels = fraczip.decode(Path("a.fzip").read_bytes())
    assert np.array_equal(pixels, next(fraczip.read_pages("original"))[0])


@pytest.mark.slow
@pytest.mark.parametrize("name", RASTERS)
def test_the_decoder_from_the_docs_agrees(name):
    archived(RASTERS[name])
    assert reference_restore(Path("a.fzip").read_bytes()) == RASTERS[name]


@pytest.mark.filterwarnings("ignore::UserWarning")
@settings(max_examples=40)
@given(st.sampled_from(sorted(RASTERS)), st.randoms(use_true_random=True))
def test_an_odd_file_is_never_refused(name, dice):
    data = bytearray(RASTERS[name])
    for _ in range(3):
        data[dice.randrange(dice.choice((40, 200, len(data))))] = dice.randrange(256)
    archived(bytes(data[: dice.choice((None, dice.randrange(len(data))))]) + dice.randbytes(3))


@pytest.mark.parametrize("data", [b"", b"x", np.random.default_rng(0).bytes(100_000)], ids=len)
def test_what_is_no_picture_is_stored(data):
    assert archived(data)["method"] == "stored"
    succeed("info", "a.fzip", "--verify")
    assert run("decode", "a.fzip", "-o", "a.png").status == 1


def test_a_misnamed_file_comes_back_under_its_own_suffix():
    Path("a.png").write_bytes(RASTERS["a.bmp"])
    fraczip.encode_file("a.png", "a.fzip", archive=True)
    fraczip.decode_file("a.fzip", "b.png")
    assert Path("b.png").read_bytes() == RASTERS["a.bmp"]


def test_what_is_over_the_limit_is_stored():
    assert archived(RASTERS["a.bmp"], max_pixels=100)["method"] == "stored"
    archived(RASTERS["a.bmp"])
    assert "over the limit" in run("decode", "a.fzip", "--max-pixels", 100).err


def test_a_segment_that_does_not_come_back_is_stored(monkeypatch):
    samples_of = segments.samples_of
    monkeypatch.setattr(segments, "samples_of", lambda *given: samples_of(*given) // 2)
    assert archived(RASTERS["a.ppm"])["method"] == "stored"


def test_a_folder_comes_back_with_its_names_and_times():
    os.mkdir("in")
    files = {"a.bmp": RASTERS["a.bmp"], "a.png": saved(photo(200, 200, 3), "PNG"), "b.CR3": b"raw"}
    for name, data in files.items():
        Path("in", name).write_bytes(data)
        os.utime(f"in/{name}", (1e9, 1e9))
    told = succeed("encode", "--archive", "-r", "in", "-o", "packed", "--preserve-time").err
    assert "2 only stored" in told and "a.png: note: it was only stored; --lossless" in told
    assert sorted(os.listdir("packed")) == [f"{name}.fzip" for name in files]
    assert "note" not in succeed("decode", "-r", "packed", "-o", "back", "--preserve-time").err
    assert {path.name: path.read_bytes() for path in Path("back").iterdir()} == files
    assert os.stat("back/b.CR3").st_mtime == 1e9


def test_an_option_or_a_suffix_asks_for_another_picture():
    archived(RASTERS["stack.tif"])
    succeed("decode", "a.fzip"), succeed("decode", "a.fzip", "-o", "b.tiff")
    assert Path("a.tif").read_bytes() == Path("b.tiff").read_bytes() == RASTERS["stack.tif"]
    assert "3 pages" in succeed("decode", "a.fzip", "-o", "a.png").err
    assert np.array_equal(Image.open("a.png"), DEEP)
    succeed("decode", "a.fzip", "--crop", "20x10+5+6", "-o", "c.tif")
    assert np.array_equal(tifffile.imread("c.tif", key=2), DEEP[6:16, 5:25])
    with Image.open("a.fzip") as image:
        image.seek(2)
        assert np.array_equal(image, DEEP)
    assert fraczip.info(Path("a.fzip").read_bytes())["pages"] == 3
    assert "no fractal code" in run("decode", "a.fzip", "--raw", "-o", "d.png").err


def test_salvage_keeps_the_other_segments_in_their_places():
    original = RASTERS["stack.tif"]
    archived(original)
    data = Path("a.fzip").read_bytes()
    part = [payload for payload in container.File(data).payloads() if payload.parts][1].parts[0]
    at = data.rindex(part)
    Path("a.fzip").write_bytes(data[:at] + b"?" + data[at + 1 :])
    assert "--salvage" in run("decode", "a.fzip").err
    result = run("decode", "a.fzip", "--salvage")
    assert result.status == 1 and "were set to 0" in result.err
    assert [frame.any() for frame in tifffile.imread("a.tif")] == [True, True, False]


@settings(max_examples=150)
@given(st.randoms(use_true_random=True))
def test_damage_behind_a_right_checksum_gives_no_other_bytes(dice):
    if not os.path.exists("a.fzip"):
        archived(RASTERS["a.bmp"])
    payloads = list(container.File(Path("a.fzip").read_bytes()).payloads())
    index = dice.randrange(len(payloads))
    fields = bytearray(payloads[index].fields)
    fields[dice.randrange(min(len(fields), 12))] = dice.randrange(256)
    payloads[index] = payloads[index]._replace(
        fields=fields, kind=dice.choice((payloads[index].kind, 5))
    )
    Path("b.fzip").write_bytes(container.write(*payloads))
    with contextlib.suppress(fraczip.FraczipError):
        if "restored" in fraczip.decode_file("b.fzip", "other"):
            assert Path("other").read_bytes() == RASTERS["a.bmp"]


def jpeg(pixels=RGB, **options):
    exif = Image.Exif()
    exif[274], exif[270] = 6, "A name"
    return saved(pixels, "JPEG", exif=exif, **{"quality": 92} | options)


def test_every_jpeg_in_a_file_is_packed():
    first, second = jpeg(photo(150, 200, 3)), jpeg(photo(120, 120), progressive=True)
    record = archived(first + b"a video" * 9 + second + b"the end")
    assert (record["method"], record["width"], record["height"]) == ("jpeg", 150, 200)
    data = Path("a.fzip").read_bytes()
    assert [payload.kind for payload in container.File(data).payloads()].count(4) == 2
    assert np.array_equal(fraczip.decode(data), np.rot90(Image.open(io.BytesIO(first)), -1))
    assert fraczip.info(data)["caption"] == "A name"
    assert "pages together" in run("decode", "a.fzip", "--max-pixels", 31_000).err


@pytest.mark.parametrize("keep_metadata", [False, True])
def test_lossless_packs_a_jpeg_as_the_picture_that_it_shows(keep_metadata):
    Path("a.jpg").write_bytes(original := jpeg(photo(150, 200, 3)))
    record = fraczip.encode_file("a.jpg", "a.fzip", lossless=True, keep_metadata=keep_metadata)
    assert record["method"] == "jpeg" and record["bytes"] < 0.85 * len(original)
    succeed("decode", "a.fzip"), succeed("decode", "a.fzip", "-o", "b.jpg")
    assert np.array_equal(Image.open("a.png"), np.rot90(Image.open("a.jpg"), -1))
    assert np.array_equal(Image.open("b.jpg"), Image.open("a.jpg"))
    for name in ("a.png", "b.jpg"):
        assert (b"A name" in Path(name).read_bytes()) == keep_metadata


def test_a_lossless_race_on_a_jpeg_is_between_repackers():
    Path("a.jpg").write_bytes(jpeg(photo(150, 200, 3)))
    ours, theirs, *_ = succeed("compare", "a.jpg", "--lossless", "--json").records()
    assert (ours["name"], theirs["name"], theirs["setting"]) == ("best", "jxl", "JPEG repacked")
    assert ours["bytes"] == fraczip.encode_file("a.jpg", "a.fzip", lossless=True)["bytes"]


def test_a_blank_jpeg_is_smaller_as_pixels():
    Path("a.jpg").write_bytes(jpeg(0 * RGB))
    assert fraczip.encode_file("a.jpg", "a.fzip", lossless=True)["method"] != "jpeg"


def test_a_lossy_file_that_is_larger_than_the_archive_says_so():
    Path("a.jpg").write_bytes(jpeg(photo(150, 200, 3), quality=50))
    assert "--archive would" in succeed("encode", "a.jpg", "-e", 1, "-q", 97).err
    assert "--archive" not in succeed("encode", "a.jpg", "-e", 1, "-q", 20, "-f").err


@pytest.mark.parametrize("other", [("--lossless",), ("-q", 0), ("--page", 0), ("-m", "hv")])
def test_it_takes_no_other_target(other):
    run("encode", "a.png", "--archive", *other).refused(2, "--archive")


@pytest.mark.parametrize("suffix", ["jpg", "jpeg"])
def test_a_lossless_jpeg_is_named_as_any_other_decode(suffix):
    Path("may.2020.jpg").write_bytes(saved(RGB, "JPEG", quality=100))
    assert "(jpeg)" in succeed("encode", "may.2020.jpg", "--lossless", "-e", 1).err
    succeed("decode", "may.2020.fzip", "--format", suffix, "-o", "back/")
    assert os.listdir("back") == [f"may.2020.{suffix}"]


def test_salvage_names_the_damage_when_no_picture_is_left():
    archived(saved(RGB, "JPEG"))
    data = bytearray(Path("a.fzip").read_bytes())
    data[-20] ^= 1
    Path("a.fzip").write_bytes(data)
    run("decode", "a.fzip", "--salvage", "-o", "a.png").refused(1, "shows no picture")


def test_a_tree_comes_back_with_its_names():
    names = [".hidden", "scan", "scan.png"]
    os.mkdir("tree")
    for name in names:
        Path("tree", name).write_bytes(saved(GREY, "PNG"))
    succeed("encode", "--archive", "-e", 1, "-r", "tree", "-o", "packed/")
    succeed("decode", "-r", "packed", "-o", "back/")
    assert sorted(os.listdir("back")) == names
