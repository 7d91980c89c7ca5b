"""The browser's decoder in Node.js gives what the command gives, or refuses."""

import base64
import hashlib
import json
import zlib

import numpy as np
import pytest
from support.cli import ROOT, read, swapped_profile
from support.pictures import encode_tiled, photo, sample, with_metadata, with_streams

import fraczip
from fraczip.codec import layer_choice, words
from fraczip.format import alpha, container, metadata
from fraczip.format.layering import Coding, Layering, Palette
from fraczip.format.metadata import Metadata, Resolution
from fraczip.format.page import Page
from fraczip.web import registry

pytestmark = pytest.mark.slow

GOLDEN = ROOT / "tests" / "golden"
INDEX = json.loads((GOLDEN / "index.json").read_text())
IN_THE_BROWSER = ("hybrid", "predictive", "vvar", "quadtree", "hv", "bilevel")


def expected(data, **options):
    try:
        pixels = np.atleast_3d(fraczip.decode(data, **options))
    except fraczip.FraczipError:
        return None
    return {
        "shape": list(pixels.shape),
        "type": f"{pixels.dtype.name.capitalize()}Array",
        "sha256": hashlib.sha256(pixels.tobytes()).hexdigest(),
    }


def assert_agrees(node, files, **options):
    for number, result in enumerate(node("decode", files, **options)):
        assert (None if "error" in result else result) == expected(files[number], **options), number


def exact(pixels, **parts):
    data = fraczip.encode(pixels, method="predictive", lossless=True, effort=1)
    return with_metadata(data, **parts)


def test_golden_files(node):
    assert {*IN_THE_BROWSER, *registry.ALPHA_DECODERS} == set(registry.decoders())
    files = [(GOLDEN / f"{name}.fzip").read_bytes() for name in INDEX]
    for name, data, result in zip(INDEX, files, node("decode", files), strict=True):
        if "error" in INDEX[name]:
            assert INDEX[name]["error"] in result["error"], name
        elif (method := fraczip.info(data)["method"]) in IN_THE_BROWSER:
            assert result.get("sha256") == INDEX[name]["sha256"], (name, result)
        else:
            assert f"the method {method}, which the browser's decoder cannot" in result["error"]


@pytest.mark.parametrize("path", sorted(GOLDEN.glob("files/*.fzip")), ids=lambda path: path.stem)
def test_golden_files_with_pages_layers_and_archives(node, path):
    data = path.read_bytes()
    is_archive = "original_bytes" in (facts := fraczip.info(data))
    for page in range(max(facts["pages"], 1)):
        [result], wanted = node("decode", [data], page=page), expected(data, page=page)
        is_picture = (
            wanted and wanted["type"].startswith(("Uint8", "Uint16")) and wanted["shape"][2] <= 4
        )
        assert result == wanted or ("error" in result and (is_archive or not is_picture))


@pytest.mark.parametrize("method", IN_THE_BROWSER)
def test_tiles_are_joined_across_and_down(node, method):
    shapes = (200, 165, 4), (97, 260, 1), (260, 33, 3)
    assert_agrees(node, [encode_tiled(photo(*shape), method, effort=1).data for shape in shapes])


@pytest.mark.parametrize("method", IN_THE_BROWSER)
def test_damaged_streams_give_the_same_noise_or_an_error(node, method):
    whole, random = fraczip.encode(photo(40, 50, 4), method=method), np.random.default_rng(0)

    def damage(stream):
        changed = bytearray(stream)
        changed[random.integers(len(stream))] ^= 1 << random.integers(8)
        return bytes(changed[: random.integers(1, 8 * len(stream))])

    assert_agrees(node, [*(with_streams(whole, damage) for _ in range(60)), whole])


def test_a_page_of_two_colours_in_one_large_tile(node):
    page = np.tile((sample("text") > 128) * np.uint8(255), (1, 10))
    data = fraczip.encode(page, effort=1)
    assert (fraczip.info(data)["method"], fraczip.info(data)["tiles"]) == ("bilevel", 1)
    assert_agrees(node, [data])


def test_lossy_alpha(node):
    files = [
        encode_tiled(photo(100, 140, channels), method, effort=1, lossy_alpha=True).data
        for channels, method in ((4, "hybrid"), (2, "hybrid"), (4, "predictive"))
    ]
    for page in map(container.read, files):
        assert any(stream.startswith(alpha.AS_LOSSY) for stream in page.streams[page.tile_count :])
    assert_agrees(node, files)


def test_pages_and_the_metadata_that_they_share(node):
    profile = {"icc": swapped_profile()}
    pictures = photo(20, 30, 3), photo(70, 9, 4).astype(np.uint16) * 250, photo(5, 5, 3)
    data = container.write(*(container.read(exact(p, **profile)) for p in pictures))
    for page in range(4):
        assert_agrees(node, [data], page=page)
    [facts] = node("info", [data], page=1)
    assert [facts[key] for key in ("pages", "width", "channels", "depth")] == [3, 9, 4, 16]
    [result] = node("toBlob", [data], page=2)
    assert read(base64.b64decode(result["file"])).metadata.icc == swapped_profile()


def test_layered_pages_that_are_pictures(node):
    def layered(samples, palette=None):
        def plain(layer, is_trial):
            return container.read(exact(layer))

        page = layer_choice.encode(np.atleast_3d(samples), palette, plain, may_choose=True)
        assert page.layering
        return container.write(page)

    labels = photo(60, 70).repeat(5, 0).repeat(4, 1)
    colours = np.random.default_rng(0).integers(0, 4, (256, 4)) * 85  # Many have the same luma.
    files = [layered(photo(60, 50, 4).repeat(3, 0).repeat(2, 1)[:-1])]
    files += [layered(labels.astype(np.uint16) * 199), layered(labels[:, :-1] // 9 * 9)]
    for channels, depth in ((1, 8), (3, 8), (4, 8), (3, 16)):
        entries = colours[:, :channels] * (200 if depth == 16 else 1)
        files.append(layered(photo(30, 40), Palette(tuple(map(tuple, entries.tolist())), depth)))
    mask = container.read(exact(np.dstack([photo(9, 9), photo(9, 9) % 3, photo(9, 9)])))
    table = words.write_table(np.arange(7, 60000, 99, np.uint16)[None])
    files.append(
        container.write(
            Page.of_layers(
                9, 9, 1, Layering("uint16", Coding.VALUES, (8, 8), table=table), [mask], []
            )
        )
    )
    assert all(map(expected, files))
    assert_agrees(node, files)


def test_samples_that_are_no_picture_are_named(node):
    arrays = np.float32(photo(9, 9)), np.int16(photo(9, 9)), photo(9, 9, 3).repeat(2, 2)
    files = [fraczip.encode(samples, lossless=True, effort=1) for samples in arrays]
    for result, cause in zip(node("decode", files), ("float32", "int16", "6 bands"), strict=True):
        assert cause in result["error"]


def test_any_cut_or_changed_byte_is_refused(node):
    whole = encode_tiled(np.zeros((1, 130, 2), np.uint8), "predictive", lossless=True).data
    changed = [whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :] for at in range(len(whole))]
    files = [*(whole[:length] for length in range(len(whole))), *changed, whole + b"\0"]
    assert all("error" in result for result in node("decode", files))


def test_no_header_with_a_good_checksum_gives_other_pixels(node):
    """Whatever the format gains, a field that JavaScript does not know must not be passed over."""
    body = exact(photo(3, 4, 4))[:-4]
    files = [body[:at] + bytes([n]) + body[at + 1 :] for at in range(4, 16) for n in range(128)]
    files = [file + zlib.crc32(file).to_bytes(4, "little") for file in files]
    results = node("decode", files)
    assert sum("sha256" in result for result in results) > 12
    for file, result in zip(files, results, strict=True):
        assert "error" in result or result == expected(file), file[:16]


def test_the_limit_on_pixels(node):
    data = exact(np.zeros((300, 400), np.uint8))
    assert "sha256" in node("decode", [data], maxPixels=120_000)[0]
    assert "400x300 is over the limit" in node("decode", [data], maxPixels=119_999)[0]["error"]


@pytest.mark.parametrize("compress", [True, False])
def test_png_files_hold_the_samples_and_the_metadata(node, compress):
    described = Metadata(gamma=(100_000).to_bytes(4), resolution=Resolution(300, 150), xmp=b"<x/>")
    described = described._replace(mastering_display=bytes(range(24)), light_levels=bytes(range(8)))
    pictures = [photo(150, 170, channels) for channels in (1, 2, 3, 4)]
    pictures += [picture.astype(np.uint16) * 251 for picture in pictures]
    files = [exact(picture, **described._asdict()) for picture in pictures]
    for picture, result in zip(pictures, node("toBlob", files, compress=compress), strict=True):
        restored = read(base64.b64decode(result["file"]), exact=True, keep_metadata=True)
        assert np.array_equal(restored.pixels, picture)
        assert restored.metadata == described


def test_a_damaged_profile_is_refused(node):
    page = container.read(exact(photo(4, 4)))._replace(chunks={metadata.Chunk.ICC: b"\xff" * 9})
    assert "ICC chunk" in node("toBlob", [container.write(page)])[0]["error"]
