"""`paper`, and the notices on parameters that were not met or had no effect."""

import pytest
from support.cli import run, save
from support.pictures import checkerboard, encode_tiled, photo

import fraczip
from fraczip.dsp.distortion import psnr
from fraczip.methods import METHODS

PAPERS = [name for name, method in METHODS.items() if method.paper]
GREY = photo(128, 128)[64:, 32:96].copy()


def encode(method, pixels=GREY, side=512, options=None, **params):
    """Return the notices, and the parameters in the header."""
    encoded = encode_tiled(pixels, method, side, params=params, **(options or {}))
    return encoded.notices, fraczip.info(encoded.data)["params"]


def test_seven_methods_have_a_paper():
    assert len(PAPERS) == 7


@pytest.mark.parametrize("method", PAPERS)
def test_the_header_has_the_papers_settings_and_effort_changes_nothing(method):
    data, paper = fraczip.encode(GREY, method=method, paper=True), METHODS[method].paper
    expected = {"paper": True, **paper.settings, **paper.example}
    assert expected.items() <= fraczip.info(data)["params"].items()
    assert psnr(GREY, fraczip.decode(data)) > 18
    assert fraczip.encode(GREY, method=method, paper=True, effort=1) == data


@pytest.mark.parametrize("method", PAPERS)
def test_a_target_turns_the_papers_own_knob(method):
    options = {
        "method": method,
        "paper": True,
        "params": {"region": 16} if method == "surface" else {},
    }
    size = len(fraczip.encode(GREY, **options)) * 2 // 3
    data = fraczip.encode(GREY, **options, size=size)
    assert size / 2 < len(data) <= size
    recorded = fraczip.info(data)["params"]
    assert fraczip.encode(GREY, method=method, params=recorded) == data


@pytest.mark.parametrize("method", PAPERS)
@pytest.mark.parametrize("shape", [(1, 1, 1), (3, 70, 3), (37, 9, 2)])
def test_awkward_pictures(method, shape):
    pixels = photo(*shape)
    decoded = fraczip.decode(fraczip.encode(pixels, method=method, paper=True))
    assert decoded.shape == pixels.shape


def test_parameters_override_the_paper():
    _, used = encode("quadtree", options={"paper": True}, isometries=2, maps=40)
    assert (used["isometries"], used["search"], "tolerance" in used) == (2, "full", False)


@pytest.mark.parametrize(
    ("method", "params", "cause", "used"),
    [
        ("quadtree", {"maps": 5008}, "min_range=4 allows only 256", {"maps": 256}),
        ("quadtree", {"maps": 2, "max_range": 16}, "max_range=16 needs 16", {"maps": 16}),
        ("quadtree", {"maps": 200, "tolerance": 99}, "tolerance=99 stopped", {"maps": 1}),
        ("quadtree", {"tolerance": 1}, "min_range=4 keeps", {"tolerance": 1}),
        ("hv", {"tolerance": 1, "maps": 20}, "maps=20 stopped", {"maps": 20}),
        ("hv", {"domains": "cells", "maps": 9, "search": 3}, "no window", {"search": None}),
        ("triangle", {"tolerance": 0}, "min_range=4 keeps", {}),
        ("triangle", {"maps": 50, "isometries": 8}, "6 orientations", {"isometries": 6}),
        ("vvar", {"seed": 3}, "seed=3 had no effect", {"seed": None}),
        ("vvar", {"v": (4, 9)}, "2 numbers for 6 levels", {"v": [4, 4, 4, 4, 4, 9]}),
        ("surface", {"depth": 9, "region": 4}, "region=4 has only 3", {"depth": 3}),
        ("surface", {"tolerance": 1, "depth": 2}, "depth=2 allows no region under 32x32", {}),
        ("surface", {"search": 0, "fit": "geometric"}, "search=0 uses no maps", {"fit": None}),
        ("stochastic", {"range": 8, "sample": 999}, "sample=999 had no effect", {"sample": 0}),
    ],
)
def test_a_notice_names_what_held_a_parameter_back(method, params, cause, used):
    [notice], recorded = encode(method, **params)
    assert cause in notice
    assert {name: recorded.get(name) for name in used} == used


@pytest.mark.parametrize(
    ("method", "params"),
    [
        ("quadtree", {"maps": 101}),
        ("hv", {"tolerance": 20}),
        ("vvar", {"v": 16, "seed": 3}),
        ("surface", {"depth": 3, "region": 4}),
        ("stochastic", {"range": 4, "sample": 5}),
        ("surface", {"paper": True}),
    ],
)
def test_no_notice_where_the_users_parameters_were_met(method, params):
    assert encode(method, **params)[0] == ()


def test_maps_are_counted_over_all_tiles():
    [notice], used = encode("quadtree", photo(64, 128), side=64, maps=9999)
    assert "only 512 maps" in notice and used["maps"] == 512


def test_maps_that_diverge_are_kept_and_named():
    notices, _ = encode("block", checkerboard(64, 64, 3), paper=True, max_contrast=2)
    assert any("max_contrast=2 lets them diverge" in notice for notice in notices)


def test_the_command_prints_notices_which_are_no_loss(tmp_path):
    save(path := tmp_path / "a.png", GREY)
    arguments = "-m", "quadtree", "--paper", "-p", "maps=999", "--strict", "--json"
    result = run("encode", path, *arguments)
    assert result.status == 0 and "maps=999 was not met" in result.err
    assert any("min_range=4" in notice for notice in result.records()[0]["notices"])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["-p", "tolerance=8"], ["quadtree", "hv", "triangle", "surface"]),
        (["-m", "best", "-p", "v=8"], ["vvar"]),
        (["--paper"], PAPERS),
        (["-m", "best", "--paper"], PAPERS),
        (["-m", "hv", "-p", "domains=cells"], ["tolerance", "maps"]),
    ],
)
def test_a_refusal_says_what_to_give(tmp_path, arguments, words):
    save(path := tmp_path / "a.png", GREY)
    run("encode", path, *arguments).refused(2, *words)


def test_methods_describes_one():
    [record] = run("methods", "hv", "--json").records()
    assert (record["name"], record["paper"]["domains"]) == ("hv", "cells")
    text = run("methods", "surface").out
    assert "under 1%" in " ".join(text.split()) and "quadtree" not in text
    run("methods", "nothing").refused(2, "nothing", "quadtree")
