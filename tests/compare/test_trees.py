"""Two folders, and files of several pages."""

import csv
import io
import shutil
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image
from support.cli import photo, run, save, succeed

from fraczip.compare.pairing import pair_trees

PAGES = [photo(), photo(1, 40, 20), photo(3, 16, 48)]


@pytest.fixture(autouse=True)
def packed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save("in/a.png")
    save_pages("in/deep/b.tif", PAGES)
    succeed("encode", "-r", "in", "-o", "out/", "--lossless", "-m", "predictive")


def save_pages(name, pages):
    return save(name, pages[0], save_all=True, append_images=[*map(Image.fromarray, pages[1:])])


def errors(*arguments):
    result = run("compare", *arguments, "--json")
    found = {row["image"]: row["error"] for row in result.records() if "error" in row}
    assert result.status == bool(found) and all(error in result.err for error in found.values())
    return found


def test_a_row_for_each_pair():
    rows = succeed("compare", "in", "out", "--lossless", "--json").records()
    pairs = [("in/a.png", "out/a.fzip"), ("in/deep/b.tif", "out/deep/b.fzip")]
    assert [(row["image"], row["name"]) for row in rows] == pairs
    size = Path("out/deep/b.fzip").stat().st_size
    assert (rows[1]["bytes"], rows[1]["psnr"], rows[1]["ssimulacra2"]) == (size, None, 100)
    assert rows[1]["bpp"] == pytest.approx(8 * size / (24 * 32 + 40 * 20 + 16 * 48))
    assert rows[1]["ratio"] == pytest.approx(sum(page.size for page in PAGES) / size)
    table = succeed("compare", "in", "out")
    assert table.out.count("exact") == 2 and table.err == ""


def test_an_original_without_a_partner_fails_and_the_rest_go_on():
    Path("out/a.fzip").unlink()
    assert errors("in", "out") == {"in/a.png": "it has no partner in out"}
    result = run("compare", "in", "out", "--csv")
    lone, paired = csv.DictReader(io.StringIO(result.out))
    assert (lone["name"], paired["error"]) == ("", "") and "1 of 2 images failed" in result.err


def test_every_page_counts():
    changed = PAGES[2].copy()
    changed[0, 0] ^= 64
    save_pages("in/deep/b.tif", [*PAGES[:2], changed])
    for arguments in [("in", "out"), ("in/deep/b.tif", "out/deep/b.fzip")]:
        row = succeed("compare", *arguments, "--json").records()[-1]
        assert row["psnr"] == pytest.approx(10 * np.log10(255**2 * 16 * 48 / 64**2), abs=0.01)
    assert errors("in", "out", "--psnr", 40) == {}
    assert "under 41" in errors("in", "out", "--psnr", 41)["in/deep/b.tif"]
    assert [*errors("in", "out", "--lossless")] == ["in/deep/b.tif"]


@pytest.mark.parametrize(
    ("pages", "cause"),
    [
        ([*PAGES, PAGES[0]], "it has 3 pages, and the original has 4 pages"),
        (PAGES[:1], "it has 3 pages, and the original has 1 page"),
        ([*PAGES[:2], PAGES[0]], "page 2: it is 48x16, and the original is 32x24"),
    ],
)
def test_other_pages_fail(pages, cause):
    save_pages("in/deep/b.tif", pages)
    assert cause in errors("in", "out")["in/deep/b.tif"]
    single = run("compare", "in/deep/b.tif", "out/deep/b.fzip")
    assert cause in single.err and single.status == (len(pages) == 3)  # Or the first is measured.


def test_floats_are_the_same_only_bit_for_bit():
    floats = photo(1).astype(np.float32) / 7
    tifffile.imwrite("in/deep/b.tif", floats)
    succeed("encode", "in/deep/b.tif", "-o", "out/deep/b.fzip", "--lossless")
    assert errors("in", "out", "--lossless") == {}
    floats[3, 3] = np.nextafter(floats[3, 3], np.float32(0))
    tifffile.imwrite("in/deep/b.tif", floats)
    assert [*errors("in", "out", "--lossless")] == ["in/deep/b.tif"]


def test_a_still_stands_for_an_animation_only_as_a_candidate():
    save_pages("in/a.png", [photo(), 255 - photo()])
    assert "only the first is measured" in succeed("compare", "in/a.png", "out/a.fzip").err
    assert "the original has 2 frames" in errors("in", "out")["in/a.png"]


def test_damage_in_the_last_page_fails():
    data = bytearray(Path("out/deep/b.fzip").read_bytes())
    data[-20] ^= 1
    Path("out/deep/b.fzip").write_bytes(data)
    assert errors("in", "out")["in/deep/b.tif"].startswith("out/deep/b.fzip: ")


def test_lossless_sees_alpha_and_deep_samples():
    deep, clear = photo(1).astype(np.uint16) * 257, photo(4)
    for name, pixels, change in [("deep.png", deep, 1), ("clear.png", clear, [0, 0, 0, 1])]:
        save(f"in/{name}", pixels)
        save(f"out/{name}", pixels ^ np.array(change, pixels.dtype))
    assert {*errors("in", "out", "--lossless")} == {"in/deep.png", "in/clear.png"}


def test_a_partner_that_lost_its_depth_is_named():
    save("in/dim.png", photo(1).astype(np.uint16))
    save("out/dim.png", 0 * photo(1))
    assert "out/dim.png: note: it has 8 bits" in succeed("compare", "in", "out", "--psnr", 40).err
    assert [*errors("in", "out", "--lossless")] == ["in/dim.png"]


def test_an_original_is_not_its_own_partner():
    assert len(errors("in", "in")) == 2
    Path("out/a.fzip").unlink()
    Path("out/a.png").symlink_to("../in/a.png")
    assert [*errors("in", "out")] == ["in/a.png"]


def test_the_trees_may_overlap():
    shutil.copytree("out", "in/packed")
    assert len(succeed("compare", "in", "in/packed", "--json").records()) == 2
    shutil.rmtree("in/packed")
    shutil.copytree("out", "in", dirs_exist_ok=True)
    result = succeed("compare", "in", "in", "--json")
    assert len(result.records()) == 2 and result.err == ""


def test_what_is_not_compared_is_counted():
    Path("in/film.mov").write_bytes(b"moov")
    Path("in/more").symlink_to("deep")
    assert "not compared: 1 linked folder, 1 other file" in succeed("compare", "in", "out").err


@pytest.mark.parametrize(
    ("originals", "partners", "expected"),
    [
        ("a.jpg", "a.fzip a.jpg a.jpg.fzip", "a.jpg.fzip"),
        ("a.jpg", "a.avif a.fzip a.jpg", "a.fzip"),
        ("a.jpg", "a.avif a.jpg", "a.jpg"),
        ("a.jpg", "a.avif b.fzip", "a.avif"),
        ("a.jpg", "sub/a.fzip a.png.fzip", "-"),
        ("a.jpg a.png", "a.fzip", "- -"),
        ("a.jpg a.png", "a.fzip a.jpg.fzip", "a.jpg.fzip a.fzip"),
        ("a.jpg a.png", "a.jpg", "a.jpg -"),
        ("a.jpg a.jpg.png", "a.jpg.fzip", "a.jpg.fzip -"),
    ],
)
def test_partners(originals, partners, expected):
    pairs = pair_trees(originals.split(), ".", partners.split(), ".")
    assert ["-" if pair.error else pair.partner for pair in pairs] == expected.split()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("in out --html r.html", "not for two folders"),
        ("in out --size 9k", "for a race"),
        ("in out out", "one other folder"),
        ("in missing", "one other folder"),
    ],
)
def test_refusals(arguments, cause):
    run("compare", *arguments.split()).refused(2, cause)
