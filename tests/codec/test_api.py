import math
import multiprocessing
import re
import shutil
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from PIL import Image
from support.cli import ROOT
from support.pictures import noise, photo

import fraczip
from fraczip.codec import encoder, rate_control
from fraczip.codec.options import Target, parse_size
from fraczip.dsp import colour
from fraczip.dsp.distortion import psnr
from fraczip.format import alpha
from fraczip.methods.interface import DecodeJob


@pytest.mark.parametrize(
    "arguments",
    [
        {"pixels": np.zeros((4, 4))},
        {"pixels": np.zeros((0, 4), np.uint8)},
        {"pixels": np.zeros((4, 4, 5), np.uint8)},
        {"pixels": [[1], [2, 3]]},
        {"pixels": "photo.png"},
        {"pixels": Image.new("P", (4, 4))},
        {"pixels": Image.new("CMYK", (4, 4))},
        {"quality": True},
        {"quality": np.True_},
        {"quality": np.complex64(3)},
        {"quality": np.zeros((2, 2))},
        {"method": "jpeg"},
        {"quality": 101},
        {"quality": math.nan},
        {"quality": 50, "size": 100},
        {"size": "many"},
        {"size": 0},
        {"bpp": -1},
        {"psnr": math.inf},
        {"effort": 2.5},
        {"params": ["maps"]},
        {"method": "quadtree", "params": {"min_range": 5}},
        {"method": "quadtree", "params": {"tolerance": "nan"}},
        {"method": "quadtree", "params": {"min_range": 16, "max_range": 8}},
    ],
)
def test_bad_requests_are_refused_in_one_line(arguments):
    with pytest.raises(fraczip.FraczipError) as refusal:
        fraczip.encode(**{"pixels": photo(8, 8), **arguments})
    assert "\n" not in str(refusal.value)


@pytest.mark.parametrize("arguments", [{"data": "text"}, {"scale": 0}, {"iterations": -1}])
def test_bad_decodes_are_refused(arguments):
    with pytest.raises(fraczip.FraczipError):
        fraczip.decode(**{"data": fraczip.encode(photo(8, 8)), **arguments})


@pytest.mark.parametrize(
    ("arguments", "name"),
    [({"max_pixels": 9}, "max_pixels"), ({"iterations": 1}, "iterations"), ({"scale": 0}, "scale")],
)
def test_an_error_names_the_argument_and_no_flag(arguments, name):
    with pytest.raises(fraczip.FraczipError, match=f"`{name}`") as refusal:
        fraczip.decode(fraczip.encode(photo(8, 8)), **arguments)
    assert "--" not in str(refusal.value)


def test_each_kind_of_error_is_exported():
    assert {"FormatError", "TargetError", "UsageError"} <= set(fraczip.__all__)
    with pytest.raises(fraczip.UsageError, match="`quality` and `size`"):
        fraczip.encode(photo(8, 8), quality=50, size=100)
    with pytest.raises(fraczip.TargetError):
        fraczip.encode(photo(8, 8), size=1)
    with pytest.raises(fraczip.FormatError):
        fraczip.decode(b"notes")


def test_the_examples_in_the_manual(tmp_path, monkeypatch):
    (tmp_path / "samples").mkdir()
    shutil.copy(ROOT / "samples" / "astronaut.png", tmp_path / "samples")
    monkeypatch.chdir(tmp_path)
    page = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    examples = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    assert examples
    exec("\n".join(examples), {})


def test_sizes():
    texts = ["2500", "20k", "2.3K", "1.5MB", "64KiB"]
    assert list(map(parse_size, texts)) == [2500, 20_000, 2300, 1_500_000, 65536]


def test_default_method_keeps_close_to_its_targets():
    pixels = photo(192, 192, 3)
    for size in (700, 3000, 9000):
        assert 0.97 * size <= len(fraczip.encode(pixels, size=size)) <= size
    for floor in (26, 33):
        assert (
            floor <= psnr(pixels, fraczip.decode(fraczip.encode(pixels, psnr=floor))) <= floor + 0.2
        )


def test_search_crosses_plateaus_and_names_the_nearest_figure():
    def stairs(request):
        small = request.lam > 5e4
        return rate_control.Attempt(bytes(100 if small else 900), 20 if small else 30.127)

    assert len(rate_control.fit_size(stairs, 800, 20, 10_000, False).data) == 100
    assert rate_control.fit_psnr(stairs, 19, False).psnr == 20
    with pytest.raises(fraczip.FraczipError, match=r"is 30\.12 dB"):
        rate_control.fit_psnr(stairs, 31, False)


def test_size_is_not_filled_with_decisions_made_for_another_lambda():
    """As in text, where the size hardly moves with λ, and less still with an anchor."""
    requests = []

    def flat_curve(request):
        requests.append(request)
        own = request.anchor or request.lam
        size = 3700 - 150 * math.log(own) - 50 * math.log(request.lam / own)
        return rate_control.Attempt(bytes(round(size)), math.nan)

    for ceiling in range(2600, 3600, 50):
        size = len(rate_control.fit_size(flat_curve, ceiling, 20, 250_000, True).data)
        assert 0.97 * ceiling <= size <= ceiling
    assert all(r.lam <= 2.5 * r.anchor for r in requests if r.anchor)


def encode_in_child(queue):
    queue.put(fraczip.encode(photo(200, 200, 3)))


def test_calls_are_safe_from_threads_and_after_fork():
    expected = fraczip.encode(photo(200, 200, 3))
    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(lambda _: fraczip.encode(photo(200, 200, 3)), range(4))) == {expected}
    context = multiprocessing.get_context("fork")
    queue = context.Queue()
    child = context.Process(target=encode_in_child, args=(queue,))
    child.start()
    assert queue.get(timeout=300) == expected
    child.join()


def test_colour_planes_are_exact_and_keep_distances():
    a, b = noise(300, 300, 3), noise(300, 300, 3, seed=1)
    assert np.array_equal(colour.to_pixels(colour.to_planes(a)), a)
    in_planes = ((colour.to_planes(a) - colour.to_planes(b)) / colour.UNIT) ** 2
    assert in_planes.sum() == pytest.approx(((a - b.astype(float)) ** 2).sum() / 3, rel=1e-3)


def test_alpha_is_exact_and_cheap_where_it_is_plain():
    for plane in (noise(40, 50), photo(60, 60, 2)[..., 1], np.full((500, 500), 255, np.uint8)):
        data = alpha.encode(plane)
        assert np.array_equal(
            alpha.DECODER.decode_tile(data, DecodeJob(*plane.shape, 1, {}))[0], plane
        )
    assert len(data) < 30


def test_hidden_colours_cost_nothing():
    plain = photo(96, 96, 4)
    noisy = plain.copy()
    noisy[..., :3] = np.where(plain[..., 3:] == 0, noise(96, 96, 3), plain[..., :3])
    assert fraczip.encode(noisy) == fraczip.encode(plain)


@pytest.mark.parametrize("shape", [(1, 1, 3), (22, 30, 3), (31, 47, 1), (17, 53, 4)])
def test_each_figure_that_a_miss_names_can_be_asked_for(shape):
    pixels = photo(*shape)
    with pytest.raises(fraczip.FraczipError) as miss:
        fraczip.encode(pixels, size=1)
    named = re.search(r"has (.+) bytes \((.+) bpp, ratio (.+)\)", str(miss.value)).groups()
    for kind, figure in zip(("size", "bpp", "ratio"), named, strict=True):
        assert len(fraczip.encode(pixels, **{kind: float(figure)})) == int(named[0])


def test_a_ceiling_under_the_header_still_names_the_smallest_file():
    def stairs(request):
        return rate_control.Attempt(bytes(30 if request.lam > 1e7 else 90), math.nan)

    with pytest.raises(fraczip.FraczipError, match="has 30 bytes"):
        rate_control.fit_size(stairs, 5, 20, 100, False)


def test_a_ceiling_loses_no_byte_to_rounding():
    assert encoder.ceiling(np.zeros((20, 40), np.uint8), Target("bpp", 0.29)) == 29


def test_numpy_scalars_and_plain_pillow_images_are_taken():
    pixels = photo(8, 8, 3)
    expected = fraczip.encode(pixels, size=60, effort=3)
    assert (
        fraczip.encode(Image.fromarray(pixels), size=np.int64(60), effort=np.array(3)) == expected
    )


def test_a_miss_does_not_name_a_size_that_only_luck_finds():
    def bumpy(request):
        is_lucky = not lambdas or request.lam == lambdas[0]
        lambdas.append(request.lam)
        return rate_control.Attempt(bytes(39 if is_lucky else 40), math.nan)

    lambdas = []
    with pytest.raises(fraczip.FraczipError, match="has 40 bytes"):
        rate_control.fit_size(bumpy, 1, 20, 660, False)


def test_a_near_miss_that_kept_old_decisions_ends_with_fresh_ones():
    def stubborn(request):
        is_smallest = request.lam == rate_control.MAX_LAMBDA and request.anchor is None
        return rate_control.Attempt(bytes(1000 if is_smallest else 1001), math.nan)

    assert len(rate_control.fit_size(stubborn, 1000, 20, 10_000, True).data) == 1000
