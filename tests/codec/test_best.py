import math

import numpy as np
import pytest
from support.cli import save, succeed
from support.pictures import photo, sample

import fraczip
from fraczip.codec import best
from fraczip.codec.options import Target, make_options, tuning_for
from fraczip.codec.rate_control import Attempt
from fraczip.dsp.light import SRGB
from fraczip.errors import TargetError, UsageError

TEXT = sample("text")[84:148, 28:124]


def standing(pixels, target, **options):
    data = fraczip.encode(pixels, **{target.kind: target.value}, **options)
    tune = make_options(**{target.kind: target.value}).tune
    fidelity = getattr(best.measured(pixels, data, SRGB), best.measure_for(target, tune))
    return best.rank(target, len(data), fidelity), len(data)


@pytest.mark.parametrize("pixels", [photo(48, 64), TEXT], ids=["photo", "text"])
@pytest.mark.parametrize("target", [("quality", 60), ("size", 400), ("psnr", 33), ("psnr", 50)])
def test_best_is_never_worse_than_the_default(pixels, target):
    target = Target(*target)
    (ours, size), (default, default_size) = (
        standing(pixels, target, method=method) for method in ("best", None)
    )
    assert ours <= default
    assert size <= (target.value if target.kind == "size" else default_size)


def test_best_takes_the_exact_file_where_the_default_does():
    y, x = np.indices((64, 64))
    sawtooth = np.dstack([9 * x, 5 * y, 3 * x + 7 * y]).astype(np.uint8)
    assert len(fraczip.encode(sawtooth, method="best")) <= len(fraczip.encode(sawtooth))


def test_best_is_exact_where_the_default_cannot_reach_the_psnr():
    pixels = photo(24, 24, 3)
    data = fraczip.encode(pixels, method="best", psnr=99)
    assert np.array_equal(fraczip.decode(data), pixels)


def test_best_finds_the_code_of_a_true_fractal():
    y, x = np.indices((128, 128))
    gasket = np.where(x & y, 0, 255).astype(np.uint8)
    data = fraczip.encode(gasket, method="best", size=120)
    assert np.array_equal(fraczip.decode(data), gasket)


def test_the_command_names_the_winner(tmp_path):
    source = save(tmp_path / "a.png", TEXT)
    [record] = succeed("encode", source, "-m", "best", "--psnr", 99, "--json").records()
    assert record["method"] == fraczip.info((tmp_path / "a.fzip").read_bytes())["method"]
    assert record["psnr"] is None


def test_only_methods_that_could_win_are_tried():
    def tried(pixels, size, decibels):
        return best.challengers(pixels[..., None], Attempt(bytes(size), decibels), target)

    target = Target("size", 1)
    assert tried(sample("camera"), 20_000, 35) == []
    assert tried(sample("camera"), 120_000, 55) == ["vvar"]
    assert tried(sample("text"), 5000, 30) == ["vvar"]
    assert "hv" in tried(sample("camera"), 200, 18)


def test_under_a_quality_the_others_get_the_size_of_the_defaults_file():
    asked = {}

    def encode(options):
        asked[options.method] = options.target
        is_default = len(asked) == 1
        return Attempt(bytes(1000), 60, 99) if is_default else Attempt(bytes(900), math.inf, 100)

    assert best.choose(TEXT[..., None], make_options("best"), encode, SRGB)[0] == "vvar"
    assert asked == {"hybrid": ("quality", 75), "vvar": ("size", 1000)}


@pytest.mark.parametrize(("tune", "winner"), [("visual", "hybrid"), ("psnr", "vvar")])
def test_best_judges_by_the_tuning_in_force(tune, winner):
    def encode(options):
        assert options.tune == tuning_for(options.method, tune)
        figures = (30, 80) if options.method == "hybrid" else (31, 70)
        return Attempt(bytes(1000), *figures)

    options = make_options("best", size=1000)._replace(tune=tune)
    assert best.choose(TEXT[..., None], options, encode, SRGB)[0] == winner


def test_a_size_that_none_meets_names_the_nearest():
    def encode(options):
        raise TargetError(options.method, 4 if options.method == "hv" else 25)

    with pytest.raises(TargetError, match="hv"):
        best.choose(TEXT[..., None], make_options("best", size=5), encode, SRGB)
    with pytest.raises(TargetError) as miss:
        fraczip.encode(TEXT, size=5)
    assert f"has {5 + miss.value.shortfall} bytes" in str(miss.value)


def test_best_takes_no_parameters():
    with pytest.raises(UsageError, match="no parameters"):
        fraczip.encode(TEXT, method="best", params={"v": 4})
