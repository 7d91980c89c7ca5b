import csv
import io

import pytest
from support.cli import photo, run, save, succeed

from fraczip.compare import plot, results
from fraczip.compare.race import Race
from fraczip.compare.rules import make_rules
from fraczip.compare.sweep import make_sweep
from fraczip.images.picture import Picture
from fraczip.native import threads

PIXELS = photo(1, 64, 64)


@pytest.fixture
def original(tmp_path):
    return save(tmp_path / "a.png", PIXELS)


def rows_of(rows, name):
    return [row for row in rows if row["name"] == name]


def test_each_row_is_the_file_that_encode_makes(original):
    arguments = "-m", "quadtree", "-m", "hv", "--sweep", "tolerance=8,3,5.5", "--json"
    rows = succeed("compare", original, *arguments).records()
    assert all({*row, "error"} == {*results.SWEEP_KEYS} for row in rows)
    assert [(row["name"], row["sweep"], row["value"]) for row in rows[:6]] == [
        (name, "tolerance", value) for name in ("quadtree", "hv") for value in (8, 3, 5.5)
    ]
    for row in rows[:6]:
        options = "-m", row["name"], "-p", f"tolerance={row['value']}", "-f", "--json"
        [encoded] = succeed("encode", original, *options).records()
        assert (row["bytes"], row["psnr"]) == (encoded["bytes"], encoded["psnr"])
    ours, peers = rows_of(rows, "quadtree"), rows_of(rows, "jpeg2000")
    assert 0.8 * ours[1]["bytes"] < peers[1]["bytes"] <= ours[1]["bytes"] and len(peers) == 3


def test_a_codec_that_the_value_does_not_touch_has_one_row(original):
    arguments = "-m", "hv", "-m", "hybrid", "--size", 900, "--sweep", "isometries=1,8", "--csv"
    rows = list(csv.DictReader(io.StringIO(succeed("compare", original, *arguments).out)))
    assert [row["value"] for row in rows] == ["1", "8", *[""] * 6]
    assert rows[1]["setting"] == "effort 5, isometries=8" and rows[0]["psnr"] != rows[1]["psnr"]


def test_a_target_is_swept_for_every_codec(original):
    arguments = "compare", original, "-m", "hybrid", "--sweep", "size=1,700,1.2k"
    rows = succeed(*arguments, "--json").records()
    for name in ("hybrid", "webp"):
        missed, small, large = rows_of(rows, name)
        assert missed["error"] and small["bytes"] <= 700 < large["bytes"] <= 1200
    table = succeed(*arguments).out
    assert table.split()[:3] == ["name", "size", "bytes"]
    assert "hybrid at size=1 " in table and "at most 1, 700 or 1,200 bytes wins" in table


def test_the_rows_are_one_marked_curve():
    rules = make_sweep("tolerance=8,3,5", ["quadtree"])
    entries = list(Race(Picture(PIXELS), rules).run())
    axes = plot.make_figure([results.Comparison("", 64, 64, entries, {})], rules).axes[0]
    ours = sorted((entry for entry in entries if entry.name == "quadtree"), key=lambda e: e.score)
    points = [(pytest.approx(entry.score.bpp), entry.score.psnr) for entry in ours]
    assert [tuple(point) for point in axes.lines[0].get_xydata()] == points
    assert {text.get_text(): text.xy for text in axes.texts} == dict(
        zip(["8", "5", "3"], points, strict=True)
    )


def test_a_folder_has_a_summary_for_each_value(original, tmp_path):
    page = tmp_path / "r.html"
    arguments = "-m", "hybrid", "--psnr", 32, "--sweep", "effort=1,2", "--html", page
    table = succeed("compare", tmp_path, *arguments).out
    for label in ("hybrid at effort=1", "hybrid at effort=2"):
        assert label in table and f'data-label="{label}"' in page.read_text()


def test_a_lossless_sweep_has_a_bar_for_each_value():
    rules = make_sweep("effort=1,3", ["predictive"], lossless=True)
    entries = list(Race(Picture(PIXELS), rules).run())
    [axes] = plot.make_figure([results.Comparison("", 64, 64, entries, {})], rules).axes
    assert {label.get_text() for label in axes.get_yticklabels()} == {
        *("predictive at effort=1", "predictive at effort=3", "png", "webp", "jxl")
    }


def test_without_methods_those_that_have_the_key_take_part():
    assert [*make_sweep("range=4,8").entrants] == ["block", "stochastic"]
    entrants = make_rules(params={"paper": True}).entrants
    assert len(entrants) == 7 and all(options.params["paper"] for options in entrants.values())


def test_paper_and_jobs(original, monkeypatch):
    limits = []
    monkeypatch.setattr(threads, "set_limit", limits.append)
    options = "-m", "quadtree", "--paper", "-j", 1, "--json"
    [row] = rows_of(succeed("compare", original, *options).records(), "quadtree")
    assert limits[0] == 1
    assert row["bytes"] == succeed("encode", original, *options).records()[0]["bytes"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--sweep tolerance", "takes KEY=A,B,C"),
        ("--sweep tolerance=4,,8", "takes KEY=A,B,C"),
        ("--sweep colour=1,2", "cannot sweep 'colour'"),
        ("--sweep tolerance=4,999", "999"),
        ("--sweep bpp=1,much", "much"),
        ("--sweep bpp=1,2 --psnr 30", "one target at most"),
        ("--sweep bpp=1,2 --bpp 1", "cannot also be fixed"),
        ("--sweep effort=1,2 -e 3", "cannot also be fixed"),
        ("--sweep maps=9,99 -p maps=9", "cannot also be fixed"),
        ("--sweep maps=9,99 --sweep search=1,2", "once"),
        ("--sweep tolerance=4,8 -m hybrid", "choose the method"),
        ("--paper -m hybrid", "follows no paper"),
        ("--sweep effort=1,2 other.png", "for a race"),
        ("--paper other.png", "for a race"),
    ],
)
def test_refusals(original, arguments, cause):
    run("compare", original, *arguments.split()).refused(2, cause)


@pytest.mark.parametrize("shape", [(60, 1200), (1200, 9)])
def test_a_thin_picture_races(tmp_path, shape):
    thin = save(
        tmp_path / "thin.png", photo(1, 60, 60).repeat(20, 0).repeat(20, 1)[: shape[0], : shape[1]]
    )
    rows = succeed("compare", thin, "-m", "hybrid", "--psnr", 30, "-e", 1, "--json").records()
    assert rows_of(rows, "hybrid")[0]["psnr"] >= 30
