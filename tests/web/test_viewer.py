"""The viewer in Chromium, opened from the disk with no network."""

import shutil

import numpy as np
import pytest
from PIL import ExifTags, Image
from support.browser import chromium_page, served
from support.cli import read, save, swapped_profile
from support.pictures import photo, with_metadata

import fraczip
from fraczip.format import container

pytestmark = pytest.mark.slow

MARKUP = "<img src=x onerror=alert(1)> &amp;.fzip"
PAGES = [photo(90, 120, 4), photo(50, 60, 3), photo(30, 40, 3)]


@pytest.fixture
def album(tmp_path):
    def encode(pixels):
        data = fraczip.encode(pixels, method="predictive", lossless=True)
        return with_metadata(data, icc=swapped_profile())

    folder = tmp_path / "album"
    (folder / "inner").mkdir(parents=True)
    (folder / "2.fzip").write_bytes(container.write(*(container.read(encode(p)) for p in PAGES)))
    (folder / "10.fzip").write_bytes(encode(photo(20, 25, 3)))
    (folder / "inner" / MARKUP).write_bytes(encode(PAGES[2])[:-1])
    (folder / "notes.txt").write_text("not a picture")
    return folder


@pytest.fixture
def viewer(site, tmp_path, open_page):
    return open_page(shutil.copy(site / "viewer.html", tmp_path / "alone.html"))


def drop(page, *paths):
    session = page.context.new_cdp_session(page)
    data = {"items": [], "files": list(map(str, paths)), "dragOperationsMask": 1}
    for kind in ("dragEnter", "dragOver", "drop"):
        session.send("Input.dispatchDragEvent", {"type": kind, "x": 600, "y": 500, "data": data})


def wait_for(page, selector, text):
    page.locator(selector).filter(has_text=text).wait_for()


def choose(page, button, path):
    with page.expect_file_chooser() as chooser:
        page.click(button)
    chooser.value.set_files(path)


def test_a_folder_is_browsed_and_names_stay_text(viewer, album):
    choose(viewer, "#open-folder", album)
    wait_for(viewer, "#status", "album/2.fzip: 120x90, 8-bit RGBA")
    names = ["album/2.fzip", "album/10.fzip", f"album/inner/{MARKUP}"]
    assert viewer.locator("#files option").all_text_contents() == names
    viewer.keyboard.press("ArrowRight")
    wait_for(viewer, "#status", "25x20")
    assert viewer.locator("#paging").is_hidden()
    viewer.select_option("#files", index=2)
    wait_for(viewer, "#message", f"{MARKUP}: the file is cut off")
    assert viewer.locator("img").count() == 1 and viewer.locator("#save").is_disabled()
    viewer.keyboard.press("ArrowLeft")
    wait_for(viewer, "#status", "25x20")
    assert viewer.locator("#picture").is_visible()


def test_a_single_file_is_tried_whatever_its_name(viewer, album):
    choose(viewer, "#open-files", (album / "10.fzip").rename(album / "download"))
    wait_for(viewer, "#status", "download: 25x20")
    drop(viewer, album / "notes.txt")
    wait_for(viewer, "#message", "not a .fzip file")


def test_zooming_keeps_the_point_under_the_pointer(viewer, album, tmp_path):
    drop(viewer, album)
    wait_for(viewer, "#status", "120x90")
    picture = viewer.locator("#picture")
    for _ in range(8):
        viewer.click("#zoom-in")
    assert (viewer.text_content("#zoom"), picture.bounding_box()["width"]) == ("1600%", 1920)
    viewer.screenshot(path=tmp_path / "viewer.png")

    def under_pointer():
        box = picture.bounding_box()
        return (500 - box["x"]) / box["width"], (300 - box["y"]) / box["height"]

    before = under_pointer()
    viewer.mouse.move(500, 300)
    viewer.mouse.wheel(0, -300)
    viewer.locator("#zoom").filter(has_not_text="1600%").wait_for()
    assert under_pointer() == pytest.approx(before, abs=0.001)
    left = picture.bounding_box()["x"]
    viewer.mouse.down(), viewer.mouse.move(560, 300), viewer.mouse.up()
    assert picture.bounding_box()["x"] == pytest.approx(left + 60, abs=1)
    viewer.keyboard.press("0")
    assert picture.bounding_box()["width"] == 120


def test_pages_are_turned_and_saved(viewer, album):
    drop(viewer, album / "2.fzip")
    wait_for(viewer, "#status", "120x90")
    viewer.fill("#page", "3")
    viewer.keyboard.press("Enter")
    wait_for(viewer, "#status", "40x30")
    viewer.click("#previous-page")
    wait_for(viewer, "#status", "60x50")
    with viewer.expect_download() as download:
        viewer.click("#save")
    assert download.value.suggested_filename == "2-2.png"
    saved = read(download.value.path().read_bytes())
    assert np.array_equal(saved.pixels, PAGES[1]) and saved.metadata.icc == swapped_profile()


def test_a_served_viewer_takes_a_folder_and_asks_for_nothing(site, album):
    with served(site) as (origin, asked), chromium_page([origin]) as page:
        page.goto(f"{origin}viewer.html")
        drop(page, album)
        wait_for(page, "#status", "album/2.fzip: 120x90")
        assert page.locator("#files option").count() == 3
    assert asked == ["/viewer.html"]


def test_an_archived_jpeg_is_shown_upright_and_saved_as_it_was(viewer, tmp_path):
    exif = Image.Exif()
    exif[ExifTags.Base.Orientation] = 6
    original = save(tmp_path / "a.jpg", photo(90, 120, 3), exif=exif)
    fraczip.encode_file(original, tmp_path / "a.jpg.fzip", archive=True)
    drop(viewer, tmp_path / "a.jpg.fzip")
    wait_for(viewer, "#status", "90x120")
    assert viewer.locator("#picture").bounding_box()["width"] == 90
    with viewer.expect_download() as download:
        viewer.click("text=Save JPEG")
    assert download.value.suggested_filename == "a.jpg"
    assert download.value.path().read_bytes() == original.read_bytes()
