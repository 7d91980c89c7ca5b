"""`info --code`: every paper's code is decoded again from its JSON, in plain NumPy."""

import contextlib
import json
import re
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from support.cli import ROOT, run, succeed, tree
from support.pictures import corners_of, encode_tiled, photo, sample, with_streams

import fraczip
from fraczip.codec.code import code_json
from fraczip.errors import FormatError
from fraczip.format import container
from fraczip.methods import METHODS

WITH_CODE = [name for name, method in METHODS.items() if method.has_code]
PAPERS = ["quadtree", "hv", "triangle", "block", "stochastic", "vvar", "surface"]


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def code_of(data):
    Path("a.fzip").write_bytes(data)
    succeed("info", "a.fzip", "--code", "maps.json")
    return json.loads(Path("maps.json").read_text())


def rms(a, b):
    return np.sqrt(np.mean(np.square(np.subtract(a, b, dtype=float))))


def test_every_papers_method_has_a_code():
    assert sorted(WITH_CODE) == sorted(PAPERS)


@pytest.mark.parametrize(
    "make",
    [
        lambda: fraczip.encode(sample("camera")[100:228, 180:308], method="block"),
        lambda: encode_tiled(photo(90, 101, 3), "block", params={"isometries": 8}).data,
    ],
    ids=["grey", "colour tiles"],
)
def test_the_numpy_in_the_docs_decodes_block(make):
    data, names = make(), {}
    code_of(data)
    exec(re.search(r"```python\n(.*?)```", (ROOT / "docs/code.md").read_text(), re.S)[1], names)
    assert rms(names["image"], np.atleast_3d(fraczip.decode(data, raw=True)).mean(axis=2)) < 0.6


def at(plane, points):
    x, y = np.moveaxis(np.floor(points + 1e-6).astype(int), -1, 0)
    return plane[y.clip(0, len(plane) - 1), x.clip(0, plane.shape[1] - 1)]


def halved(plane):
    return plane.reshape(len(plane) // 2, 2, -1, 2).mean(axis=(1, 3))


def painted_rectangle(record, plane):
    """Return a range's pixels, and the domain's value for each."""
    x, y, width, height = record["range"]
    where = np.s_[y : y + height, x : x + width]
    if not record["domain"]:
        return where, 0
    rows, columns = (width, height) if record["quarter_turns"] % 2 else (height, width)
    start, right, _, down = corners_of(record["domain"])
    across, down = (right - start) / columns, (down - start) / rows
    if record["from_halved"]:  # The decoder's fixed point decides a sample that falls on an edge.
        across, down = np.floor(np.array([across, down]) * 65536) / 65536

    def points(count):
        i, j = (np.indices((rows * count, columns * count))[..., None] + 0.5) / count
        return (start + i * down + j * across).reshape(rows, count, columns, count, 2)

    ratio = round(np.hypot(*across), 2)
    if record["from_halved"]:
        block = at(halved(plane), points(1) / 2).mean(axis=(1, 3))
    else:
        block = at(plane, points(int(ratio if ratio % 1 == 0 else 2 * ratio))).mean(axis=(1, 3))
    return where, np.rot90(block[:, ::-1] if record["mirrored"] else block, record["quarter_turns"])


def painted_triangle(record, plane):
    y, x = np.indices(plane.shape)
    centres = np.stack([x + 0.5, y + 0.5, np.ones(plane.shape)], axis=2)
    weights = centres @ np.linalg.pinv(np.c_[corners_of(record["range"]), np.ones(3)])
    where = (weights > 0.01).all(axis=2)  # Pixels on a side are left to the other tests.
    if not record["domain"]:
        return where, 0
    return where, at(halved(plane), weights[where] @ corners_of(record["domain"]) / 2)


BLOCK_MAPS = [
    ("block", {"params": {"isometries": 8, "step": 3}}),
    ("stochastic", {"params": {"sample": 4}}),
    ("quadtree", {"params": {"isometries": 8}}),
    ("quadtree", {"params": {"isometries": 8, "domains": "all", "tolerance": 6}}),
    ("hv", {"params": {"isometries": 8, "cuts": "free"}}),
    ("triangle", {"params": {"isometries": 6, "cuts": "free"}}),
    *(
        (method, {"paper": True})
        for method in ("block", "stochastic", "quadtree", "hv", "triangle")
    ),
]


@pytest.mark.parametrize(("method", "options"), BLOCK_MAPS)
def test_the_attractor_is_a_fixed_point_of_the_exported_maps(method, options):
    data = fraczip.encode(photo(64, 96), method=method, **options)
    code, attractor = code_of(data), fraczip.decode(data, raw=True, iterations=32).astype(float)
    collage, paint = np.full(attractor.shape, np.nan), painted_rectangle
    if method == "triangle":
        paint = painted_triangle
    for record in code["maps"]:
        where, domain = paint(record | {"from_halved": method == "hv"}, attractor)
        collage[where] = np.clip(record["contrast"] * domain + record["brightness"], 0, 255)
    assert np.mean(np.isnan(collage)) < (0.2 if method == "triangle" else 1e-9)
    errors = np.abs(collage - attractor)[~np.isnan(collage)]
    assert np.mean(errors < 1.5) > 0.97
    assert np.mean([record["domain"] is not None for record in code["maps"]]) > 0.2


def test_colour_planes_and_tiles():
    data = encode_tiled(photo(70, 100, 4), "quadtree").data
    code, pixels = code_of(data), fraczip.decode(data, raw=True).astype(float)
    red, green, blue, _ = pixels.transpose(2, 0, 1)
    luma, chroma = (red + green + blue) / 3, (red - blue) / 6**0.5
    planes = luma, 128 + chroma, 128 + (red - 2 * green + blue) / 18**0.5
    counts = np.zeros((code["planes"], code["height"], code["width"]), int)
    for record in code["maps"]:
        x, y, width, height = record["range"]
        where = np.s_[y : y + height, x : x + width]
        counts[record["plane"]][where] += 1
        assert planes[record["plane"]][where].mean() == pytest.approx(record["mean"], abs=3)
    assert (counts == 1).all() and counts.shape == (3, 70, 100)
    assert code["tiles"][-1] == {"rectangle": [64, 0, 36, 70]}


def test_classes_and_the_learned_isometry():
    params = {"sample": 5, "range": 4}
    code = code_of(fraczip.encode(photo(64, 96), method="stochastic", params=params))
    [learned] = code["tiles"][0]["learned_isometry"]
    assert all((record["class"] == "shade") == (not record["domain"]) for record in code["maps"])
    late = [
        record for record in code["maps"][learned["first_range"] :] if record["class"] == "edge"
    ]
    isometries = {(record["mirrored"], record["quarter_turns"]) for record in late}
    assert isometries == {(learned["mirrored"], learned["quarter_turns"])}


@pytest.mark.parametrize("shape", [(64, 64, 1), (1, 1, 1), (37, 70, 3)])
def test_the_matrices_of_vvar_give_its_pixels(shape):
    data = fraczip.encode(photo(*shape), method="vvar", params={"v": 8})
    [tile] = code_of(data)["tiles"]
    types = np.ones((1, 1), int)
    for matrix in tile["matrices"]:
        quarters = np.array([[0] * 4, *matrix])[types][..., [1, 3, 0, 2]]
        types = quarters.reshape(*types.shape, 2, 2).swapaxes(1, 2).reshape(2 * len(types), -1)
        named = [kind for row in matrix for kind in row if kind]
        assert list(dict.fromkeys(named)) == list(range(1, max(named) + 1))
        assert len(matrix) <= 8 or shape[0] != shape[1]
    pixels = np.array(tile["palette"])[types[: shape[0], : shape[1]] - 1]
    assert_array_equal(pixels, np.atleast_3d(fraczip.decode(data)))


def above_patch(square):
    along = np.linspace(0, 1, len(square))
    weights = np.stack([1 - along, along], axis=1)
    return square - weights @ square[:: len(square) - 1, :: len(square) - 1] @ weights.T


def test_a_surface_passes_through_its_points_and_follows_its_maps():
    params = {"region": 16, "domain": 32, "depth": 3, "tolerance": 4}
    data = fraczip.encode(photo(65, 97), method="surface", params=params)
    code, surface = code_of(data), fraczip.decode(data, raw=True).astype(float)
    x, y, heights = np.transpose(code["tiles"][0]["points"][0])
    assert_array_equal(surface[y.astype(int), x.astype(int)], heights)
    assert len(set(zip(x, y, strict=True))) == len(heights) > 5 * 7
    assert sum(record["range"][2] ** 2 for record in code["maps"]) == 64 * 96

    def square(x, y, side, _, step=1):
        return above_patch(surface[y : y + side + 1 : step, x : x + side + 1 : step])[1:-1, 1:-1]

    errors = [
        rms(square(*record["range"]), record["contractivity"] * square(*record["domain"], 2))
        for record in code["maps"]
        if record["domain"]
    ]
    assert len(errors) > 20 and np.mean(errors) < 0.6


@pytest.mark.parametrize("method", PAPERS)
def test_plain_info_counts_the_maps(method):
    maps = code_of(encode_tiled(photo(70, 80, 3), method).data).get("maps", [])
    [record] = succeed("info", "a.fzip", "--json").records()
    if method == "vvar":
        assert not maps and "maps" not in record
        return
    assert record["maps_by_plane"] == np.bincount([one["plane"] for one in maps]).tolist()
    assert record["maps"] == len(maps)
    assert re.search(rf"maps +{len(maps):,} \(", succeed("info", "a.fzip").out)
    assert "maps" not in succeed("info", "a.fzip", "--json", "--max-pixels", 9).records()[0]


@pytest.mark.parametrize("method", PAPERS)
def test_damaged_streams_are_exported_or_refused(method):
    data, random = fraczip.encode(photo(40, 48), method=method), np.random.default_rng(5)
    for _ in range(10):
        damaged = with_streams(data, lambda s: s[: random.integers(len(s))] + random.bytes(30))
        with contextlib.suppress(FormatError):
            assert json.loads(code_json(container.read(damaged)))["width"] == 48
        Path("a.fzip").write_bytes(damaged)
        succeed("info", "a.fzip")


def test_standard_output_holds_the_code_alone():
    code = code_of(fraczip.encode(photo(20, 20), method="quadtree"))
    assert json.loads(succeed("info", "a.fzip", "--code", "-").out) == code


def test_refusals():
    Path("a.fzip").write_bytes(data := fraczip.encode(photo(20, 20), method="block"))
    Path("b").write_bytes(fraczip.encode(photo(20, 20), method="hybrid"))
    run("info", "b", "--code", "a.json").refused(1, "hybrid stores no fractal code")
    run("info", "b", "--code", "b").refused(1, "is an input")
    run("info", "--code", "a.fzip", "b").refused(2, "names the JSON to write")
    run("info", "a.fzip", "b", "--code", "a.json").refused(2, "one INPUT")
    run("info", "a.fzip", "--code", "-", "--json").refused(2, "standard output")
    run("info", "a.fzip", "--code", "a.svg", "--draw", "a.svg").refused(2, "a file each")
    run("info", "a.fzip", "--code", "a.json", "--max-pixels", 9).refused(1, "--max-pixels")
    assert tree(".") == ["a.fzip", "b"] and Path("a.fzip").read_bytes() == data
