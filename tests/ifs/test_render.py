"""`fraczip render`: the files that it reads, and what it writes or refuses."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image
from support.cli import run, save, spawn, succeed, tree

from fraczip.ifs.read import read_family
from fraczip.ifs.systems import BUILT_IN, FERN

HALVES = [[0.5, 0, 0, 0.5, 0, 0], [0.5, 0, 0, 0.5, 0.5, 0], [0.5, 0, 0, 0.5, 0, 0.5]]
COLLECTION = """\
; Collected in 1993 {and never sorted}
comment {
  These were typed in from a book.
}

Fern { ; Barnsley's, with a caf\xe9 in its comment
   0    0    0    .16  0  0    .01
   .85  .04 -.04  .85  0  1.6  .85   ; the next frond
   .2  -.26  .23  .22  0  1.6  .07

  -.15  .28  .26  .24  0  .44  .07
  }

3Dfern (3D) {
  .00 .00 0 .0 .18 .0 0 0.0 0.00 0 0.0 0 .01
  }
gasket
{
\t.5, 0, 0, .5, 0, 0, .33
\t5e-1, 0, 0, +.5, .5, 0, .33
\t.5, 0, 0, .5, 0, .5, .34}
broken { 1 2 three }
"""


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def written(text, name="system.json"):
    Path(name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return name


@pytest.mark.parametrize("name", BUILT_IN)
@pytest.mark.parametrize("width", [1, 77])
def test_built_in_systems(name, width):
    [record] = succeed("render", name, "--width", width, "--json").records()
    pixels = np.array(Image.open(f"{name}.png"))
    assert pixels.shape == (record["height"], width) and record["notices"] == []
    assert pixels.min() < 200 and (width == 1 or pixels.max() == 255)


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp437"])
def test_a_fractint_collection(ending, encoding):
    data = (COLLECTION.replace("\n", ending) + "\x1a").encode(encoding)
    [first], [notice] = read_family(data)
    assert first == FERN._replace(name="Fern") and "Fern, 3Dfern, gasket, broken" in notice
    [gasket], notices = read_family(data, ["GASKET"])
    assert (gasket.maps, gasket.weights) == (tuple(map(tuple, HALVES)), (0.33, 0.33, 0.34))
    assert not notices


@pytest.mark.parametrize(
    ("written", "drawn"),
    [
        ((0.3, 0.3, 0), (0.3, 0.3, 0.4)),
        ((0.2, 0.2, 0.2), (0.2, 0.2, 0.6)),
        ((0.5, 0, 0), (0.5, 0.5)),
        ((0.3, 0.69999, 0), (0.3, 0.69999)),
        ((2, 1, 1), (2, 1, 1)),
        ((0, 0, 0), None),
    ],
)
def test_fractints_last_map_gets_the_probability_that_is_left(written, drawn):
    rows = [[*row, weight] for row, weight in zip(HALVES, written, strict=True)]
    lines = "\n".join(" ".join(map(str, row)) for row in rows)
    [system], _ = read_family(f"gasket {{\n{lines}\n}}".encode())
    assert system.weights == pytest.approx(drawn) and len(system.maps) == len(drawn or HALVES)
    [system], _ = read_family(json.dumps({"maps": rows}).encode())
    assert system.weights == (tuple(filter(None, written)) or None)


def test_every_source_of_a_system_draws_the_same():
    rows = [[*row, weight] for row, weight in zip(FERN.maps, FERN.weights, strict=True)]
    text = json.dumps({"maps": rows})
    for number, system in enumerate(["fern", written(text), written(COLLECTION, "all.ifs")]):
        succeed("render", system, "--width", 50, "-o", f"{number}.png")
    piped = spawn("render", "-", "--width", 50, input=text.encode()).stdout
    assert {Path(f"{number}.png").read_bytes() for number in range(3)} == {piped}


def test_a_family_from_json_or_from_entries():
    systems = [{"name": s.name, "maps": s.maps} for s in BUILT_IN["sierpinski-family"]]
    entries = "".join(
        f"{s['name']} {{\n" + "".join(" ".join(map(repr, m)) + "\n" for m in s["maps"]) + "}\n"
        for s in systems
    )
    sources = [
        ["sierpinski-family"],
        [written(json.dumps({"systems": systems}))],
        [written(entries, "two.ifs")],
        ["two.ifs", "--entry", "halves", "--entry", "thirds"],
    ]
    for number, source in enumerate(sources):
        succeed("render", *source, "--v", 3, "--seed", 5, "--width", 60, "-o", f"{number}.png")
    assert len({Path(f"{number}.png").read_bytes() for number in range(4)}) == 1


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "no system"),
        ('{"maps": []}', "no maps"),
        ('{"maps": [[1, 0, 0, 1, 0, 0]]}', "does not contract: map 1"),
        ('{"maps": [[0.5, 0, 0, 0.5, 0, 0], [0, -1.1, 1.1, 0, 0, 0]]}', "map 2 multiplies"),
        ('{"maps": [[0.5, 0, 0, 0.5, 0]]}', "map 1 has 5 numbers"),
        ('{"maps": [[0.5, 0, 0, 0.5, 0, NaN]]}', "not between"),
        ('{"maps": [[0.5, 0, 0, 0.5, 0, 1e999]]}', "not between"),
        ('{"maps": [[0.5, 0, 0, 0.5, 0, true]]}', "list of numbers"),
        ('{"maps": [[0.5, 0, 0, 0.5, 0, 0, -1]]}', "negative weight"),
        ('{"maps": [[0.5, 0, 0, 0.5, 0, 0],]}', "not valid JSON at line 1"),
        ('// A gasket\n{"maps": [[0.5, 0, 0, 0.5, 0, 0]]}', "not valid JSON at line 1"),
        ('{"map": [[0.5, 0, 0, 0.5, 0, 0]]}', "must have the form"),
        ("[" * 100_000, "nested too deeply"),
        (json.dumps({"maps": HALVES * 400}), "1,200 maps"),
        ("a {\n .5 0 0 .5 0 0 1\n", "no closing brace"),
        ("a {\n .5 0 0 .5 0 0 1\n .5 0 O .5 0 0 1\n}", "line 3 has 'O'"),
        ("a {\n 0,5 0 0 0,5 0 0 1\n}", "decimal comma"),
        ("a (3D) {\n .5 0 0 0 .5 0 0 0 .5 0 0 0 1\n}", "three-dimensional"),
        (b"\x89PNG\r\n\x1a\n\0\0", "not text"),
    ],
    ids=lambda value: repr(value[:30]),
)
def test_a_bad_file_gets_one_line(text, words):
    run("render", written(text), "-o", "a.png").refused(1, "system.json", words)
    assert tree(".") == ["system.json"]


def test_refusals():
    before = save("fern.png").read_bytes()
    run("render", "fren").refused(1, "no such file", "sierpinski")
    run("render", "fern").refused(1, "already exists")
    run("render", "fern", "--start", "fern.png", "-f").refused(1, "is an input")
    run("render", "fern", "--start", "none.png", "-o", "a.png").refused(1, "none.png", "no such")
    run("render", "fern", "-o", "a.svg").refused(2, "cannot write .svg")
    run("render", "fern", "-o", "-", "--json").refused(2, "standard output")
    run("render", "fern", "--width", 100_000, "-o", "a.png").refused(1, "--max-pixels")
    run("render", written(COLLECTION), "--entry", "tree").refused(1, "no entry 'tree'", "gasket")
    assert tree(".") == ["fern.png", "system.json"] and Path("fern.png").read_bytes() == before


def test_options_without_effect_get_notices():
    options = "--v", 2, "--seed", 1, "--start", save("start.png"), "--width", 20
    [record] = succeed("render", "dust", *options, "--json").records()
    assert len(record["notices"]) == 3


def test_an_animation_shows_the_copying_machine():
    options = "sierpinski", "--width", 120, "--start", save("start.png"), "--iterations"
    succeed("render", *options, 3, "-o", "steps.gif")
    with Image.open("steps.gif") as animation:
        assert animation.n_frames == 4
        for step in range(4):
            succeed("render", *options, step, "-o", "step.png")
            animation.seek(step)
            frame, still = np.array(animation.convert("L")), np.array(Image.open("step.png"))
            assert_array_equal(frame[:-16], still[:-16])
            assert not np.array_equal(frame, still)  # The label lies in the bottom left corner.
