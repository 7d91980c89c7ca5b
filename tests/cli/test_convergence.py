"""`decode --raw`, the change at each step, the frames' labels, and `--upscaler`."""

from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image, ImageSequence
from support.cli import run, save, succeed
from support.pictures import encode_tiled, noise, photo

import fraczip
from fraczip.codec import decoder
from fraczip.codec.scaling import rescale
from fraczip.dsp.distortion import psnr
from fraczip.format import container
from fraczip.images import animation
from fraczip.methods import METHODS

ITERATING = [name for name, method in METHODS.items() if method.iterates]


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def packed(method, pixels=None, **target):
    data = encode_tiled(photo(64, 130) if pixels is None else pixels, method, **target).data
    Path("a.fzip").write_bytes(data)
    return data


def rms(a, b):
    return np.sqrt(np.mean(np.square(a - b.astype(float))))


def changes(*options):
    [record] = succeed("decode", "a.fzip", "-o", "a.png", "--json", *options).records()
    return record["changes"]


@pytest.mark.parametrize("method", ITERATING)
@pytest.mark.parametrize(("channels", "scale"), [(1, 1), (3, 2)])
def test_the_changes_are_those_between_raw_steps(method, channels, scale):
    data = packed(method, photo(64, 130, channels))
    steps = [fraczip.decode(data, iterations=n, raw=True, scale=scale) for n in range(11)]
    expected = [rms(*pair) for pair in pairwise(steps)]
    found = changes("--iterations", 10, "--scale", scale)
    assert found == pytest.approx(expected, rel=0.05, abs=0.4)
    assert found[0] > 10 and found[-1] < 0.3


def test_the_changes_follow_the_start():
    packed("quadtree")
    from_noise = changes("--iterations", 2, "--start", save("start.png", noise(64, 130)))
    assert from_noise[0] > changes("--iterations", 2)[0] + 10
    assert changes("--iterations", 0) == []


@pytest.mark.parametrize("method", ["quadtree", "hv", "triangle", "surface"])
def test_raw_leaves_out_the_smoothing(method):
    data = packed(method, quality=40)
    succeed("decode", "a.fzip", "--raw")
    raw = np.array(Image.open("a.png"))
    assert rms(raw, fraczip.decode(data, iterations=7, raw=True)) < 0.3
    assert rms(raw, fraczip.decode(data)) > 1


def test_raw_needs_an_attractor():
    data = packed("vvar")
    assert_array_equal(fraczip.decode(data, raw=True), fraczip.decode(data))
    packed("hybrid")
    run("decode", "a.fzip", "--raw").refused(1, "no attractor", "--raw")


@pytest.mark.parametrize(("flags", "last"), [((), "step 8, smoothed"), (("--raw",), "step 8")])
def test_frames_carry_their_step(monkeypatch, flags, last):
    data, labels, labelled = packed("quadtree", quality=40), [], animation._labelled
    monkeypatch.setattr(
        animation, "_labelled", lambda pixels, text: labels.append(text) or labelled(pixels, text)
    )
    succeed("decode", "a.fzip", "--iterations", 8, *flags, "-o", "a.gif")
    assert labels == [*(f"step {n}" for n in range(8)), last]
    with Image.open("a.gif") as image:
        frames = [np.array(frame.convert("L")) for frame in ImageSequence.Iterator(image)]
    assert len({frame[-13:, :30].tobytes() for frame in frames}) == 9
    for step, frame in enumerate(frames):
        expected = fraczip.decode(data, iterations=step, raw=bool(flags))
        assert_array_equal(frame[:-13], expected[:-13])
    assert not decoder.is_smoothed(container.read(packed("block")), 16)


@pytest.mark.parametrize("method", ITERATING)
def test_similarity_enlarges_more_faithfully_than_the_maps(method):
    original = photo(128, 128)
    data = packed(method, np.array(Image.fromarray(original).reduce(2)), quality=95)
    succeed("decode", "a.fzip", "--scale", 2, "--upscaler", "similarity")
    similar, mapped = np.array(Image.open("a.png")), fraczip.decode(data, scale=2, upscaler="maps")
    assert_array_equal(similar, rescale(fraczip.decode(data)[..., None], 128, 128)[..., 0])
    assert_array_equal(mapped, fraczip.decode(data, scale=2))
    assert psnr(original, similar) > psnr(original, mapped)


def test_the_upscaler_where_it_is_not_the_default_or_cannot_act():
    data = packed("quadtree")
    by_maps, by_default = (fraczip.decode(data, scale=1.25, upscaler=u) for u in ("maps", None))
    assert 0 < rms(by_maps, by_default) < 5
    assert "no effect" in succeed("decode", "a.fzip", "--upscaler", "maps").err
    with pytest.raises(fraczip.UsageError, match="maps or similarity"):
        fraczip.decode(data, scale=2, upscaler="lanczos")
    packed("vvar")
    run("decode", "a.fzip", "--scale", 2, "--upscaler", "maps", "-f").refused(1, "has no maps")
