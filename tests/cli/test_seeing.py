"""`info --draw`, animations and `--start`."""

import contextlib
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image, ImageSequence
from support.cli import run, save, succeed, tree
from support.pictures import encode_tiled, noise, photo, with_streams

import fraczip
from fraczip.codec.anatomy import dissect
from fraczip.dsp.distortion import psnr
from fraczip.errors import FormatError
from fraczip.format import container
from fraczip.format.tiles import Tile
from fraczip.images.animation import shown_steps
from fraczip.methods import METHODS
from fraczip.visualise.drawing import COLOURS

every_method = pytest.mark.parametrize("method", METHODS)


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def packed(method, pixels=None):
    data = fraczip.encode(photo(48, 64, 3) if pixels is None else pixels, method=method)
    Path("a.fzip").write_bytes(data)
    return data


def frames_of(path, mode="RGB"):
    with Image.open(path) as image:
        return [np.array(frame.convert(mode)) for frame in ImageSequence.Iterator(image)]


@every_method
@pytest.mark.parametrize("shape", [(1, 1, 1), (3, 70, 3), (75, 90, 1), (75, 90, 3)])
def test_explanations(method, shape):
    contents = container.read(fraczip.encode(photo(*shape), method=method))
    [stream] = contents.streams
    explained = contents.method.explain(stream, contents.decode_job(Tile(0, 0, *shape[:2])))
    assert (explained.regions.shape, explained.regions.dtype) == (shape[:2], np.int32)
    assert (explained.kinds.shape, explained.kinds.dtype) == (shape[:2], np.uint8)
    assert explained.kinds.max() < len(set(explained.legend)) == len(explained.legend)
    assert len(explained.legend) <= len(COLOURS)
    pairs = explained.regions.astype(np.int64) * 256 + explained.kinds
    assert len(np.unique(pairs)) == len(np.unique(explained.regions))  # A block has one kind.
    assert min(explained.spending.values()) >= 0
    assert sum(explained.spending.values()) == pytest.approx(len(stream), rel=0.01, abs=4)
    assert all(sheet.dtype == np.uint8 and sheet.size for _, sheet in explained.sheets)


@every_method
def test_drawing_several_tiles(method):
    data = encode_tiled(photo(100, 130, 4), method).data
    Path("a.fzip").write_bytes(data)
    [record] = succeed("info", "a.fzip", "--draw", "a.png", "--json").records()
    assert sum(record["spending"].values()) == len(data)
    assert record["spending"]["alpha"] == sum(map(len, container.read(data).streams[4:]))
    assert 15 < record["spending"]["header"] < 60 + 4 * 8  # Each stream has a checksum.
    anatomy = dissect(container.read(data), len(data))
    assert sum(anatomy.areas) == 100 * 130 and (anatomy.edges[64] & 1).all()
    [page] = frames_of("a.png")
    assert page.shape[1] > 12 * 130
    assert all((page == colour).all(axis=2).any() for colour in COLOURS[: len(anatomy.legend)])


@every_method
def test_damaged_streams_are_explained_or_refused(method):
    data, random = packed(method), np.random.default_rng(5)
    for _ in range(20):
        damaged = with_streams(data, lambda s: s[: random.integers(len(s))] + random.bytes(30))
        with contextlib.suppress(FormatError):
            assert sum(dissect(container.read(damaged), len(damaged)).spending.values()) == len(
                damaged
            )


def test_the_table_of_bytes():
    data = packed("vvar", photo(1, 1))
    lines = succeed("info", "a.fzip", "--draw", "a.jpg").out.splitlines()
    assert lines[-1].split() == ["total", str(len(data)), "100.0%"]
    assert Path("a.jpg").read_bytes().startswith(b"\xff\xd8")


def test_drawing_refusals():
    data = packed("quadtree")
    run("info", "a.fzip", "--draw", "a.fzip").refused(1, "is an input")
    run("info", "a.fzip", "--draw", "none/a.png").refused(1, "no folder")
    run("info", "a.fzip", "a.fzip", "--draw", "a.png").refused(2, "one INPUT")
    for name in ("-", ".", ""):
        run("info", "a.fzip", "--draw", name).refused(2, "name of a file")
    run("info", "a.fzip", "--draw", "a.png", "--max-pixels", 99).refused(1, "64x48")
    assert tree(".") == ["a.fzip"] and Path("a.fzip").read_bytes() == data


@every_method
def test_an_animation_shows_each_step(method):
    data = packed(method)
    result = run("decode", "a.fzip", "--iterations", 2, "--no-labels", "-o", "a.webp")
    if not METHODS[method].iterates:
        result.refused(1, "does not iterate", "quadtree")
        return
    steps = [fraczip.decode(data, iterations=count) for count in range(3)]
    assert {f.tobytes() for f in frames_of("a.webp")} == {step.tobytes() for step in steps}
    assert_array_equal(frames_of("a.webp")[-1], steps[-1])


def test_a_gif_keeps_transparency_and_follows_the_scale():
    pixels = photo(32, 32, 4)
    pixels[..., 3] = np.where(pixels[..., 3] > 250, 255, 0)
    pixels[:8, :, 3] = 0
    data = packed("quadtree", pixels)
    succeed("decode", "a.fzip", "--iterations", 3, "--scale", 2, "--format", "gif", "--no-labels")
    frames = frames_of("a.gif", "RGBA")
    assert len(frames) == 4 and not any(frame[:16, :, 3].any() for frame in frames)
    assert psnr(fraczip.decode(data, scale=2, iterations=3), frames[-1]) > 30


def test_long_animations_skip_steps_and_count_their_pixels():
    packed("block", photo(16, 16))
    assert shown_steps(100, 16, 16, None, "scale") == [*range(17), 32, 64, 100]
    options = "--iterations", 3, "--max-pixels", 1000
    run("decode", "a.fzip", *options, "-o", "a.gif").refused(
        1, "4 frames of 16x16", "--scale", "--max-pixels"
    )


@every_method
@pytest.mark.parametrize(("channels", "start_channels"), [(1, 4), (3, 2)])
def test_any_start_leads_to_the_same_picture(method, channels, start_channels):
    data = packed(method, photo(48, 64, channels))
    save("start.png", noise(20, 31, start_channels))
    result = run("decode", "a.fzip", "--start", "start.png", "--scale", 2)
    if not METHODS[method].iterates or METHODS[method].has_own_start:
        result.refused(1, method, "leave out --start")
        return
    assert psnr(fraczip.decode(data, scale=2), np.array(Image.open("a.png"))) > 30
    succeed("decode", "a.fzip", "--start", "start.png", "--iterations", 0, "-o", "first.png")
    assert np.array(Image.open("first.png")).std() > 10


def test_start_refusals():
    packed("quadtree")
    before = save("a.png").read_bytes()
    run("decode", "a.fzip", "--start", "a.png", "-f").refused(1, "both --start and an output")
    run("decode", "a.fzip", "--start", "none.png", "-o", "b.png").refused(1, "none.png", "no such")
    run("decode", "a.fzip", "--start", "a.fzip", "-o", "b.png").refused(1, "a.fzip")
    run("decode", "-", "--start", "-", "-o", "b.png").refused(2, "both")
    assert tree(".") == ["a.fzip", "a.png"] and Path("a.png").read_bytes() == before


def test_a_drawing_over_the_limit_is_not_blamed_on_the_file():
    packed("hybrid")
    result = run("info", "a.fzip", "--draw", "a.png", "--max-pixels", 100_000)
    result.refused(1, "its drawing of", "--max-pixels")
