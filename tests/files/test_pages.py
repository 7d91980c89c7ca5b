"""Files of several pages, through the commands and the API."""

import json
import os
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image
from support.cli import run, succeed
from support.pictures import photo

import fraczip
from fraczip.files import output
from fraczip.format import container, limits

PAGES = [photo(40, 50, 3), photo(70, 30).astype(np.uint16) * 257 + 1, photo(20, 20, 4)]


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def stack():
    with tifffile.TiffWriter("a.tif") as tiff:
        for number, page in enumerate(PAGES, 1):
            tiff.write(page, resolution=(100 * number,) * 2, metadata=None)
    return fraczip.encode_file("a.tif", "a.fzip", lossless=True, effort=1)


def pages_of(name):
    return [pixels for pixels, _ in fraczip.read_pages(name)]


def are_equal(first, second):
    return all(np.array_equal(*pair) for pair in zip(first, second, strict=True))


def test_every_page_comes_back_with_its_own_description(stack):
    [record] = succeed("decode", "a.fzip", "-o", "b.tif", "--strict", "--json").records()
    assert stack["pages"] == record["pages"] == 3
    with tifffile.TiffFile("b.tif") as tiff:
        assert are_equal([page.asarray() for page in tiff.pages], PAGES)
        assert [page.resolution[0] for page in tiff.pages] == [100, 200, 300]


def test_a_format_of_one_page_names_the_others(stack):
    assert "3 pages, and PNG holds one" in succeed("decode", "a.fzip").err
    assert run("decode", "a.fzip", "-o", "strict.png", "--strict").status == 1
    assert not Path("strict.png").exists()
    succeed("decode", "a.fzip", "--page", 2, "-o", "b.png", "--strict")
    assert np.array_equal(Image.open("b.png"), PAGES[2])
    assert "no page 3" in run("decode", "a.fzip", "--page", 3, "-o", "c.png").err


def test_one_page_or_frame_can_be_encoded(stack):
    fraczip.encode_file("a.tif", "b.fzip", page=1, lossless=True)
    assert are_equal(pages_of("b.fzip"), PAGES[1:2])
    frames = [Image.new("L", (8, 8), grey) for grey in (10, 200)]
    frames[0].save("a.gif", save_all=True, append_images=frames[1:])
    assert "only the first" in fraczip.encode_file("a.gif", "c.fzip")["notices"][0]
    fraczip.encode_file("a.gif", "c.fzip", page=1, lossless=True)
    assert (pages_of("c.fzip")[0] == 200).all()


def test_a_size_is_that_of_the_whole_file():
    pages = [photo(64, 64, 3), photo(128, 128, 3)]
    record = fraczip.write_pages("a.fzip", pages, size=2000, effort=1)
    assert 1600 < record["bytes"] == os.path.getsize("a.fzip") <= 2000
    with pytest.raises(fraczip.UsageError, match="as a list"):
        fraczip.write_pages("a.fzip", iter(pages), size=2000)


def test_max_pixels_bounds_all_the_pages_together(stack, monkeypatch):
    area = sum(page.shape[0] * page.shape[1] for page in PAGES)
    for command in (("encode", "a.tif", "-o", "b.fzip"), ("decode", "a.fzip", "-o", "b.tif")):
        assert "pages together" in run(*command, "--max-pixels", area - 1).err
        succeed(*command, "--max-pixels", area)
    assert "pages together" in run("info", "--verify", "a.fzip", "--max-pixels", area - 1).err
    succeed("decode", "a.fzip", "--page", 1, "--max-pixels", 2100)
    monkeypatch.setattr(limits, "MAX_PIXELS_IN_ALL", area - 1)
    assert "pages together" in run("decode", "a.fzip", "-o", "c.tif").err
    monkeypatch.setattr(limits, "MAX_PAGES", 2)
    assert "more than 2 pages" in run("encode", "a.tif", "-f").err


def test_pages_are_written_as_they_come():
    def frames():
        frame = np.empty((16, 16), np.uint8)
        for number in range(40):
            frame[:] = number
            yield frame, {"resolution": (300, 300)}

    assert fraczip.write_pages("a.fzip", frames(), lossless=True, effort=1)["pages"] == 40
    read = list(fraczip.read_pages("a.fzip"))
    assert [pixels.max() for pixels, _ in read] == list(range(40))
    assert read[0][1] == {"resolution": (300, 300, True)}


@pytest.mark.parametrize(
    ("pages", "message"),
    [
        ([], "at least one page"),
        (np.zeros((3, 8, 8), np.uint8), "list"),
        ([(PAGES[0], {"colour": 1})], "no key 'colour'"),
        ([(PAGES[0], {"icc": "text"})], "icc is not valid"),
        ([PAGES[0], "a.png"], "array"),
    ],
)
def test_a_refused_write_leaves_nothing(pages, message, monkeypatch):
    monkeypatch.setattr(output, "HELD_BYTES", 1)
    with pytest.raises(fraczip.FraczipError, match=message):
        fraczip.write_pages("a.fzip", pages, effort=1)
    assert not os.listdir()


def test_salvage_leaves_out_a_damaged_page(stack):
    data = Path("a.fzip").read_bytes()
    stream = container.File(data).page(1).streams[0]
    Path("a.fzip").write_bytes(data.replace(stream, bytes(len(stream))))
    assert "--salvage" in run("decode", "a.fzip", "-o", "b.tif").err
    result = run("decode", "a.fzip", "-o", "b.tif", "--salvage", "--json")
    assert result.status == 1 and "pages were left out: 1" in json.loads(result.out)["error"]
    assert are_equal(pages_of("b.tif"), PAGES[::2])


def test_notices_that_differ_only_in_their_figures_are_counted():
    tifffile.imwrite("a.tif", np.stack([photo(16, 16).astype(np.uint16) * n for n in range(1, 9)]))
    notices = fraczip.encode_file("a.tif", "a.fzip", effort=1)["notices"]
    assert len(notices) < 6 and any("likewise on 7 more pages" in notice for notice in notices)


def test_info_describes_any_page(stack):
    [record] = succeed("info", "a.fzip", "--page", 1, "--verify", "--json").records()
    assert (record["pages"], record["bit_depth"], record["width"]) == (3, 16, 30)
