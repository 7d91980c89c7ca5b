import csv
import io
import math
from xml.etree import ElementTree

import numpy as np
import pytest
from imagecodecs import jpegxl_decode
from PIL import Image, features
from skimage.metrics import peak_signal_noise_ratio, structural_similarity
from support.cli import photo, run, save, succeed

from fraczip.codec.options import Target
from fraczip.compare import plot, report, results
from fraczip.compare.metrics import Score
from fraczip.compare.peer_search import PeerSearch, Point, bytes_at
from fraczip.compare.race import Entry, Race
from fraczip.compare.rules import make_rules
from fraczip.dsp.ssimulacra2 import ssimulacra2
from fraczip.images.peers import PEERS
from fraczip.images.picture import Picture
from fraczip.methods import METHODS

PEER_NAMES = ["jpeg", "webp", "jpeg2000", "avif", "jxl"]
BY_PSNR = make_rules(["hv"], tune="psnr")


@pytest.fixture
def original(tmp_path):
    return save(tmp_path / "a.png", photo(3, 48, 64))


def race(original, *arguments):
    return succeed("compare", original, "-m", "hybrid", *arguments, "--json").records()


def test_under_a_quality_all_get_the_size_of_the_defaults_file(original):
    rows = race(original, "-m", "vvar", "-q", 90)
    [encoded] = succeed("encode", original, "-q", 90, "--json").records()
    assert {row["name"] for row in rows} == {"hybrid", "vvar", *PEER_NAMES}
    assert all({*row, "error"} == {*results.RACE_KEYS} for row in rows)
    [default] = (row for row in rows if row["name"] == "hybrid")
    assert (default["bytes"], default["psnr"]) == (encoded["bytes"], encoded["psnr"])
    assert all(0.8 * encoded["bytes"] < row["bytes"] <= encoded["bytes"] for row in rows)
    assert rows == sorted(rows, key=lambda row: -row["ssimulacra2"])
    assert {row["measure"] for row in rows} == {"ssimulacra2"}


def test_under_a_psnr_the_smallest_comes_first(original):
    rows = race(original, "--psnr", 31)
    assert all(31 <= row["psnr"] < 31.6 for row in rows)
    assert rows == sorted(rows, key=lambda row: row["bytes"])
    assert {row["tune"] for row in rows if row["name"] in ("hybrid", "avif")} == {"psnr"}


def test_under_a_score_the_smallest_comes_first(original):
    rows = race(original, "--ssimulacra2", 50)
    assert len(rows) == 6 and all(50 <= row["ssimulacra2"] < 56 for row in rows)
    assert rows == sorted(rows, key=lambda row: row["bytes"])
    rows = {row["name"]: row for row in race(original, "-m", "best", "--ssimulacra2", 100)}
    assert "cannot reach a score of 100; its best is" in rows["jpeg"]["error"]


@pytest.mark.parametrize(
    ("tune", "measure", "libaom"), [("visual", "ssimulacra2", "iq"), ("psnr", "psnr", "psnr")]
)
def test_both_sides_are_tuned_for_the_measure_that_ranks_them(original, tune, measure, libaom):
    rows = race(original, "--size", 1000, "--tune", tune)
    assert rows == sorted(rows, key=lambda row: -row[measure])
    rows = {row["name"]: row for row in rows}
    ours = tune if tune in METHODS["hybrid"].tunings else "psnr"
    [encoded] = succeed("encode", original, "--size", 1000, "--tune", ours, "--json").records()
    assert (rows["hybrid"]["tune"], rows["hybrid"]["psnr"]) == (ours, encoded["psnr"])

    quality, file = int(rows["avif"]["setting"].split()[1]), io.BytesIO()
    settings = {"subsampling": "4:4:4", "max_threads": 1, "advanced": {"tune": libaom}}
    Image.open(original).save(file, "AVIF", quality=quality, **settings)
    assert (rows["avif"]["tune"], rows["avif"]["bytes"]) == (tune, len(file.getvalue()))


def test_the_table_says_what_ranks_and_who_is_tuned_for_it(original):
    lines = succeed("compare", original, "-m", "vvar", "--size", "1k").out.splitlines()
    assert lines[-2:] == [
        "The highest PSNR in at most 1,000 bytes comes first.",
        "Tuned for PSNR: vvar, jpeg2000, avif. Tuned for the eye: jpeg, webp, jxl.",
    ]
    assert make_rules(["vvar"]).goal().startswith("The highest SSIMULACRA 2 in the size of hybrid")
    assert make_rules(["vvar"]).tunings().endswith("avif, jxl. Tuned for PSNR: vvar, jpeg2000.")


def test_a_parameter_goes_to_the_methods_that_have_it(original):
    rows = {row["name"]: row for row in race(original, "-m", "quadtree", "-p", "tolerance=6")}
    how = ("-m", "quadtree", "-p", "tolerance=6", "--json")
    [encoded] = succeed("encode", original, *how).records()
    assert rows["quadtree"]["bytes"] == encoded["bytes"]
    assert rows["quadtree"]["setting"] == "effort 5, tolerance=6.0"
    assert rows["hybrid"]["setting"] == "effort 5"
    assert 0.9 * encoded["bytes"] < rows["hybrid"]["bytes"] <= encoded["bytes"]


def test_released_csv_columns_keep_their_places(original):
    lines = succeed("compare", original, "-m", "hybrid", "--size", 150, "--csv").out.splitlines()
    released = "image,name,bytes,bpp,ratio,psnr,ssim,encode_seconds,decode_seconds,setting,error"
    assert lines[0] == f"{released},ssimulacra2,tune,measure"
    rows = list(csv.DictReader(lines))
    assert float(rows[0]["ssimulacra2"]) < 100 and not rows[0]["error"]
    assert rows[-1]["error"] and not rows[-1]["ssimulacra2"]


def test_a_lossless_race_is_of_exact_files(tmp_path):
    source = save(tmp_path / "in" / "a.png", photo(4))
    outputs = ("--plot", tmp_path / "p.png", "--html", tmp_path / "r.html")
    result = succeed("compare", source.parent, "--lossless", "--json", *outputs)
    sizes = {row["name"]: row["bytes"] for row in result.records()}
    assert set(sizes) == {"vvar", "predictive", "bilevel", "best", "png", "webp", "jxl"}
    assert list(sizes.values()) == sorted(sizes.values())
    assert {(row["psnr"], row["ssimulacra2"]) for row in result.records()} == {(None, 100)}
    assert sizes["best"] == succeed("encode", source, "--lossless", "--json").records()[0]["bytes"]
    assert result.err.split()[-1] == f"{100 * (sizes['best'] / sizes['jxl'] - 1):+.1f}%"
    assert "The smallest exact file" in (tmp_path / "r.html").read_text()


@pytest.mark.parametrize("channels", [1, 2, 3, 4])
def test_a_lossless_race_keeps_16_bits(channels):
    pixels = photo(channels) * np.uint16(251)
    entries = list(Race(Picture(pixels), make_rules(["best"], lossless=True)).run())
    assert {e.name: e.error for e in entries if e.error} == {"webp": "holds only 8-bit samples"}
    assert all(np.array_equal(e.picture.pixels, pixels) for e in entries if e.score)


@pytest.mark.parametrize("name", PEER_NAMES)
def test_a_peer_gets_its_best_setting_and_true_figures(name):
    pixels, peer = photo(3, 48, 64), PEERS["psnr"][name]
    search = PeerSearch(peer, Picture(pixels))
    knob = search.knob_for(Target("size", 900))
    assert search.point(knob).bytes <= 900 < search.point(peer.knobs[peer.knobs.index(knob) + 1])[0]
    data = peer.encode(Picture(pixels), knob)
    back = jpegxl_decode(data) if name == "jxl" else np.array(Image.open(io.BytesIO(data)))
    score = Race(Picture(pixels), BY_PSNR).peer(name, knob).score
    assert score.psnr == pytest.approx(peak_signal_noise_ratio(pixels, back))
    assert score.ssim == pytest.approx(structural_similarity(pixels, back, channel_axis=2))
    assert score.ssimulacra2 == ssimulacra2(pixels, back)


@pytest.mark.parametrize("channels", [1, 2, 3, 4])
@pytest.mark.parametrize("size", [(1, 1), (9, 20)])
@pytest.mark.parametrize("tune", PEERS)
def test_peers_take_every_kind_of_picture(channels, size, tune):
    race = Race(Picture(photo(channels, *size)), make_rules([], tune=tune))
    entries = list(race.peers(Target("size", 5000)))
    assert size == (1, 1) or all(entry.score.psnr > 30 for entry in entries if entry.score)
    errors = {entry.name: entry.error for entry in entries if entry.error}
    assert errors == ({} if channels % 2 else {"jpeg": "cannot hold transparency"})


def test_a_row_says_why_it_has_no_figures(original, monkeypatch):
    monkeypatch.setattr(features, "check", lambda feature: feature != "avif")
    rows = {row["name"]: row for row in race(original, "--size", 150)}
    assert "missing" in rows["avif"]["error"] and rows["avif"]["bytes"] is None
    assert "cannot fit in 150 bytes" in rows["jpeg"]["error"]
    lines = succeed("compare", original, "-m", "hybrid", "--size", 150).out.splitlines()
    [ours] = [line for line in lines if line.startswith("hybrid")]
    assert "effort 5" in ours and any("missing" in line for line in lines)
    result = run("compare", original, "-m", "hybrid", "--size", 3)
    assert result.status == 1 and "no codec met" in result.err


@pytest.mark.parametrize(("tune", "expected"), [("psnr", "-50.0%"), ("visual", "-75.0%")])
def test_a_saving_is_a_geometric_mean_at_an_equal_measure(tune, expected):
    def saving(points):
        return str(results.saving([(point, curve) for point in points], make_rules(tune=tune)))

    curve = [Point(100, 30, 50), Point(400, 40, 70), Point(1600, 50, 90), Point(9, math.inf, 100)]
    assert bytes_at(curve, "psnr", 35) == pytest.approx(200)
    inside, outside = [Point(50, 35, 70), Point(400, 40, 80)], [Point(1, 51, 91)]
    assert saving(inside) == expected
    assert saving(inside + outside) == f"{expected} (2/3)"
    assert saving([*inside, *outside, None, None]) == "n/a (2/5)"


def test_a_folder_gives_rows_and_a_summary_and_goes_on_past_a_failure(tmp_path):
    save(tmp_path / "a.png"), save(tmp_path / "deep" / "c.png", photo(1))
    (tmp_path / "b.png").write_text("no picture")
    (tmp_path / "notes.txt").write_text("passed over")
    result = run("compare", tmp_path, "-m", "hybrid", "--psnr", 32, "--json")
    assert [row["image"][-5:] for row in result.records()] == [
        *["a.png"] * 6, "b.png", *["c.png"] * 6
    ]  # fmt: skip
    assert result.status == 1 and "1 of 3 images failed" in result.err
    table = succeed("compare", tmp_path / "deep", "-m", "hybrid", "--psnr", 32).out.splitlines()
    assert table[-2].split() == ["method", *PEER_NAMES] and table[-1].count("%") == 5


@pytest.mark.parametrize("name", ["=1+1", "@a", "+a", ' =a,"b"'])
def test_names_stay_text_in_csv(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save(name, format="PNG")
    [row] = csv.DictReader(io.StringIO(succeed("compare", name, name, "--csv").out))
    assert (row["image"], row["name"], row["psnr"]) == (f"'{name}", f"'{name}", "inf")


def test_names_stay_text_in_the_plot_and_the_page(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    name, other = '<script>"$\\bad$ 写真\udcff.png', "_<i>.jpg"
    save(name), save(other)
    succeed("compare", name, other, name, "--html", "r.html", "--plot", "p.svg")
    page = (tmp_path / "r.html").read_text()
    assert page.count("<script>") == 1 and "&lt;script&gt;" in page and "<i>" not in page
    assert ElementTree.parse("p.svg").getroot().tag.endswith("svg")


def test_the_plot_has_the_methods_curve(original, tmp_path):
    race(original, "--plot", tmp_path / "p.png")
    pixels = np.array(Image.open(tmp_path / "p.png").convert("RGB"))
    columns = (pixels == (0xD6, 0x27, 0x28)).all(axis=2).any(axis=0)
    assert columns.mean() > 0.3


def test_exact_files_and_missed_targets_cost_no_dot():
    def compared(decibels, jpeg):
        ours = Entry("hybrid", Score(100, 8, 0, decibels, 0, 80))
        return results.Comparison("", 10, 10, [ours, Entry("jpeg", jpeg)], {})

    comparisons = [compared(math.inf, None), compared(40, Score(50, 4, 0, 30, 0, 60))]
    figure = plot.make_figure(comparisons, make_rules(["hybrid"]))
    dots = [[xy for line in axes.lines for xy in line.get_xydata()] for axes in figure.axes]
    np.testing.assert_allclose(dots, [[(8, 80), (4, 60)], [(8, 50), (4, 30)]])
    assert [text.get_text() for text in figure.legends[0].texts] == ["hybrid", "jpeg (1/2)"]
    assert "Exact files count as 60 dB" in figure.get_supxlabel()


def test_a_page_holds_the_middle_of_a_large_picture():
    pixels = np.zeros((1000, 4000), np.uint8)
    pixels[500, 2000] = 9
    assert report.excerpt(Picture(pixels), 10).pixels[125, 500] == 9
    assert report.excerpt(Picture(photo()), 1000).pixels.shape == photo().shape


def test_what_cannot_work_is_refused_before_the_work(original, tmp_path):
    before = original.read_bytes()
    run("compare", original, "--plot", original).refused(1, "is an input")
    run("compare", original, "--html", tmp_path / "no" / "r.html").refused(1, "no folder")
    run("compare", original, "--plot", "p.doc").refused(2, ".svg")
    run("compare", original, "--html", "-").refused(2, "name of a file")
    run("compare", original, "--html", "p.svg", "--plot", "p.svg").refused(2, "a file each")
    run("compare", original, "--csv", "--json").refused(2, "not both")
    run("compare", original, "-m", "nope").refused(2, "nope", "hybrid")
    run("compare", original, original, "-q", 0).refused(2, "without candidates")
    run("compare", original, original, "--lossless").refused(2, "without candidates")
    run("compare", original, original, "-p", "v=4").refused(2, "without candidates")
    run("compare", original, "-p", "nope=1").refused(2, "no method", "nope")
    run("compare", original, "-m", "vvar", "-p", "tolerance=1").refused(2, "vvar has no parameter")
    run("compare", original, "--lossless", "-m", "hv").refused(2, "hv cannot")
    run("compare", original, "--lossless", "--psnr", 30).refused(2, "one target")
    run("compare", original, "--lossless", "--tune", "visual").refused(2, "--tune")
    run("compare", tmp_path, original).refused(2, "folder")
    (tmp_path / "empty").mkdir()
    run("compare", tmp_path / "empty").refused(1, "no images")
    assert original.read_bytes() == before


def test_a_ceiling_of_no_bytes_is_a_miss_like_any_other(original):
    result = run("compare", original, "-m", "hybrid", "--bpp", 0.001, "--json")
    assert result.status == 1 and "no codec met the target" in result.err
    assert all("cannot fit in 0 bytes" in row["error"] for row in result.records())


@pytest.mark.parametrize("quality", [30, 60, 75])
def test_best_in_a_race_is_the_file_that_encode_makes(original, quality):
    [row] = (row for row in race(original, "-m", "best", "-q", quality) if row["name"] == "best")
    [encoded] = succeed("encode", original, "-m", "best", "-q", quality, "--json").records()
    assert (row["bytes"], row["psnr"]) == (encoded["bytes"], encoded["psnr"])
