"""One script tag makes <img src="photo.fzip"> work in Chromium."""

import gzip
import io
import shutil

import numpy as np
import pytest
from PIL import Image
from support.browser import chromium_page, served
from support.cli import linear_grey_profile, succeed, swapped_profile
from support.pictures import photo, with_metadata

import fraczip

pytestmark = pytest.mark.slow

SCRIPT = '<script type="module" src="site/fraczip.js"></script>'
MOST_GZIPPED_BYTES = 250_000


@pytest.fixture
def visit(site, tmp_path):
    """Return a function that shows some HTML, from beside the site and the files in `tmp_path`."""
    shutil.copytree(site, tmp_path / "site")
    with (
        served(tmp_path) as (origin, asked),
        served(site) as (other_origin, _),
        chromium_page([origin, other_origin]) as page,
    ):

        def show(html):
            (tmp_path / "index.html").write_text(f"<!doctype html>{html}")
            page.goto(origin)
            return page

        show.asked, show.other_origin = asked, other_origin
        yield show


def write(path, pixels, metadata=(), **options):
    data = fraczip.encode(pixels, effort=1, **options)
    path.write_bytes(with_metadata(data, **dict(metadata)))


def settled(page, selector, width):
    page.wait_for_function(
        "([selector, width]) => document.querySelector(selector).naturalWidth === width",
        arg=[selector, width],
    )
    return page.locator(selector)


def seen(locator):
    return np.array(Image.open(io.BytesIO(locator.screenshot())).convert("RGB"))


def test_pictures_look_as_their_png_files_do(visit, tmp_path):
    cases = {
        "plain": (photo(60, 80, 3), {}),
        "alpha": (photo(60, 80, 4), {}),
        "grey-alpha": (photo(60, 80, 2), {}),
        "profile": (photo(60, 80, 3), {"metadata": {"icc": swapped_profile()}}),
        "grey-profile": (photo(60, 80), {"metadata": {"icc": linear_grey_profile()}}),
        "gamma": (photo(60, 80, 3), {"metadata": {"gamma": (100_000).to_bytes(4)}}),
        "p3": (photo(60, 80, 3), {"metadata": {"cicp": bytes([12, 13, 0, 1])}}),
        "deep": (photo(60, 80, 4).astype(np.uint16) * 255, {"lossless": True}),
    }
    html = SCRIPT + '<body style="background: teal">'
    for name, (pixels, options) in cases.items():
        write(tmp_path / f"{name}.fzip", pixels, **options)
        succeed("decode", tmp_path / f"{name}.fzip")
        html += f'<p><img id="{name}" src="{name}.fzip"><img id="{name}-png" src="{name}.png">'
    page = visit(html)
    looks = {name: seen(settled(page, f"#{name}", 80)) for name in cases}
    page.screenshot(path=tmp_path / "images.png")
    for name, look in looks.items():
        assert np.array_equal(look, seen(page.locator(f"#{name}-png"))), name
    assert np.array_equal(looks["plain"], fraczip.decode((tmp_path / "plain.fzip").read_bytes()))
    assert not any(np.array_equal(looks["plain"], looks[name]) for name in ("profile", "gamma"))
    assert page.workers


def test_images_that_are_added_or_changed_later(visit, tmp_path):
    for width in (10, 20, 30):
        write(tmp_path / f"{width}.fzip", photo(8, width))
    Image.fromarray(photo(8, 40)).save(tmp_path / "40.png")
    page = visit(SCRIPT + "<body><script>failures = 0</script>")
    added = '<p><img id="a" src="10.fzip?v=1" onerror="failures++"></p>'
    page.evaluate("html => document.body.insertAdjacentHTML('beforeend', html)", added)
    image = settled(page, "#a", 10)
    assert image.get_attribute("src") == "10.fzip?v=1"
    for source in ("20.fzip", "40.png", "10.fzip"):
        image.evaluate("(image, source) => { image.src = '30.fzip'; image.src = source }", source)
        settled(page, "#a", int(source[:2]))
    page.evaluate("""() => {
        const image = Object.assign(new Image(), { id: "b", src: "30.fzip" });
        return new Promise((done) => image.onerror = () => {
            image.onerror = null;
            done(document.body.append(image));
        });
    }""")
    settled(page, "#b", 30)
    assert page.evaluate("failures") == 0


def test_the_browser_chooses_the_source_and_the_time(visit, tmp_path):
    for width in (10, 20, 30):
        write(tmp_path / f"{width}.fzip", photo(8, width))
    page = visit(
        f"""{SCRIPT}<img id="a" srcset="20.fzip 2x, 30.fzip 3x">
        <picture><source srcset="20.fzip"><img id="b" src="30.fzip"></picture>
        <div style="height: 20000px"></div><img id="c" src="10.fzip" loading="lazy">"""
    )
    settled(page, "#a", 10), settled(page, "#b", 20)
    page.evaluate("document.querySelector('#a').srcset = '20.fzip 4x'")
    settled(page, "#a", 5)
    assert "/10.fzip" not in visit.asked
    page.evaluate("scrollTo(0, 30000)")
    settled(page, "#c", 10)


def test_each_failure_is_named_and_the_page_goes_on(visit, tmp_path):
    write(tmp_path / "good.fzip", photo(20, 20))
    write(tmp_path / "large.fzip", np.zeros((300, 400), np.uint8))
    write(tmp_path / "block.fzip", photo(16, 16), method="block")
    good = (tmp_path / "good.fzip").read_bytes()
    (tmp_path / "cut.fzip").write_bytes(good[:-9])
    (tmp_path / "altered.fzip").write_bytes(good[:-1] + bytes([good[-1] ^ 1]))
    causes = {
        "large": "over the limit of 100,000 pixels",
        "block": "the method block",
        "cut": "cut off",
        "altered": "checksum",
        "absent": "404",
    }
    images = "".join(
        f'<img id="{name}" src="{name}.fzip" onerror="this.title = event.message">'
        for name in [*causes, "good"]
    )
    page = visit(SCRIPT.replace(".js", ".js?maxPixels=100000") + images)
    settled(page, "#good", 20)
    for name, cause in causes.items():
        image = page.locator(f'#{name}[data-fraczip="failed"]')
        assert cause in image.get_attribute("data-fraczip-error")
        assert cause in image.get_attribute("title")


def test_the_script_may_come_from_another_origin(visit, tmp_path):
    write(tmp_path / "a.fzip", photo(20, 20))
    settled(visit(SCRIPT.replace("site/", visit.other_origin) + '<img src="a.fzip">'), "img", 20)


def test_a_program_can_decode_and_leave_the_images_alone(visit, tmp_path):
    write(tmp_path / "a.fzip", photo(3, 2), lossless=True)
    page = visit('<img src="a.fzip">')
    samples, refusal = page.evaluate("""async () => {
        const { decode, FormatError } = await import("./site/fraczip.js?images=off");
        const { data } = await decode(await (await fetch("a.fzip")).arrayBuffer());
        return [[...data], await decode(new Uint8Array(9)).catch((e) => e instanceof FormatError)];
    }""")
    assert (samples, refusal) == (photo(3, 2).reshape(-1).tolist(), True)
    assert page.locator("img").get_attribute("data-fraczip") is None


def test_what_a_default_file_makes_a_page_load(visit, tmp_path):
    write(tmp_path / "a.fzip", photo(64, 64, 4))
    settled(visit(SCRIPT + '<img src="a.fzip">'), "img", 64)
    names = {path.partition("?")[0][1:] for path in visit.asked if path.startswith("/site/")}
    assert sum(name.endswith(".wasm") for name in names) == 2
    sizes = [len(gzip.compress((tmp_path / name).read_bytes(), 6)) for name in names]
    assert sum(sizes) <= MOST_GZIPPED_BYTES
