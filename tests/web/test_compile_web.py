"""What `fraczip compile --web` writes, and what it refuses."""

import json
import re
import sys

import pytest
from support.cli import run, succeed, tree

from fraczip.native import cache, wasm
from fraczip.web import registry


@pytest.fixture
def no_linker(monkeypatch):
    monkeypatch.setitem(sys.modules, "ziglang", None)
    monkeypatch.setenv("PATH", "")


def test_a_missing_linker_is_named_before_anything_is_done(no_linker, monkeypatch, tmp_path):
    monkeypatch.setattr(cache, "find", lambda key: None)
    run("compile", "--web", tmp_path / "site").refused(1, "linker", "fraczip[web]")
    assert tree(tmp_path) == []


def test_a_method_that_the_browser_lacks_is_refused(tmp_path):
    run("compile", "--web", tmp_path, "-m", "surface").refused(2, "surface", "predictive")


def test_the_package_of_another_project_is_spared(tmp_path):
    (tmp_path / "package.json").write_text('{"name": "shop"}')
    run("compile", "--web", tmp_path).refused(1, "package.json", "another package")
    assert tree(tmp_path) == ["package.json"]


@pytest.mark.slow
def test_linked_modules_need_no_linker_and_other_files_stay(site, no_linker, tmp_path):
    (tmp_path / "index.html").write_text("mine")
    for _ in range(2):
        assert "viewer.html" in succeed("compile", "--web", tmp_path).err
    assert tree(tmp_path) == sorted([*tree(site), "index.html"])
    assert all((tmp_path / name).read_bytes() == (site / name).read_bytes() for name in tree(site))


@pytest.mark.slow
def test_one_method_alone(site, tmp_path):
    succeed("compile", "--web", tmp_path, "-m", "predictive")
    modules = sorted(path.name.partition("-")[0] for path in tmp_path.rglob("*.wasm"))
    assert modules == ["alpha", "lossy_alpha", "predictive"]


@pytest.mark.slow
def test_the_package_and_its_types_name_what_is_there(site):
    package = json.loads((site / "package.json").read_text())
    assert all((site / name).exists() for name in [*package["files"], package["types"]])
    [exported] = re.findall(r"^export \{ (.*) \}", (site / package["main"]).read_text(), re.M)
    declared = re.findall(r"export (?:function|class) (\w+)", (site / package["types"]).read_text())
    assert sorted(exported.split(", ")) == sorted(declared)


@pytest.mark.slow
def test_a_linker_that_fails_gives_its_reason(site, monkeypatch):
    monkeypatch.setattr(wasm, "find_linker", lambda: ["sh", "-c", "echo too old >&2; exit 1"])
    with pytest.raises(Exception, match="the linker failed: too old"):
        wasm._link(registry.modules()["alpha"])
