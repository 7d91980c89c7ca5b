"""The list of kernels is what the commands call, and `fraczip compile` follows it."""

from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from support.cli import run, succeed

from fraczip.dsp import colour
from fraczip.methods import METHODS
from fraczip.native import build, cache, listing
from fraczip.native.arguments import describe, example, flatten
from tools import list_kernels

needs_saved_code = pytest.mark.skipif(build.chosen() != "saved", reason="needs saved machine code")


def test_every_kernel_is_listed():
    assert not list_kernels.unlisted_kernels(), "run `make kernel-list`"


@pytest.mark.slow
def test_no_command_needs_a_kernel_that_the_list_lacks():
    current, listed = list_kernels.current_list(), listing.PATH.read_text()
    differing = set(current.splitlines()) ^ set(listed.splitlines())
    assert not {line.split('"')[3] for line in differing}, "run `make kernel-list`"


def test_an_entry_gives_back_the_types_that_it_was_made_from():
    for entry in listing.entries():
        function, layouts = entry.call()
        assert listing.Entry.of(function, layouts, entry.uses) == entry
        again = flatten(tuple(map(example, layouts)), [])
        assert describe(again) == describe((tuple, layouts))


@pytest.mark.parametrize("method", METHODS)
def test_a_decode_does_not_wait_for_the_encoder(method):
    decoding = listing.needed_for([f"{method} decode"])
    assert decoding and set(decoding) < set(listing.needed_for([method]))
    for call in decoding:
        assert call in listing.companions(*call)
        assert set(listing.companions(*call)) <= set(decoding)


def test_a_call_that_is_not_listed_has_no_companions():
    layouts = flatten((np.zeros(3, np.float32),), [])[1]
    assert listing.companions(colour.fill_pixels.kernel_source, layouts) == []


@pytest.fixture
def short_list(monkeypatch, tmp_path):
    """Only the colour transforms are listed, and the cache is empty."""
    kept = [entry for entry in listing.entries() if entry.kernel.startswith(colour.__name__)][:2]
    monkeypatch.setattr(listing, "entries", lambda: kept)
    monkeypatch.setattr(cache, "PACKAGED", tmp_path / "package")
    monkeypatch.setenv("FRACZIP_CACHE_DIR", str(tmp_path / "cache"))


@needs_saved_code
def test_compile_does_what_is_missing(short_list, tmp_path):
    assert succeed("compile").err == "2 kernels ready; 2 compiled now\n"
    first, second = sorted((tmp_path / "cache").glob("*.kernel"))
    (tmp_path / "package").mkdir()
    first.rename(tmp_path / "package" / first.name)
    assert succeed("compile", "-m", "best").err == "2 kernels ready; nothing to compile\n"
    second.write_bytes(b"damaged")
    assert succeed("compile", "--quiet", "-j", 1) == (0, "", "")
    assert list((tmp_path / "cache").glob("*.kernel")) == [second]
    assert second.read_bytes() != b"damaged"


@needs_saved_code
def test_compile_fails_where_it_cannot_save(short_list, tmp_path):
    (tmp_path / "cache").write_text("not a folder")
    run("compile").refused(1, tmp_path / "cache", "cannot be written", "FRACZIP_CACHE_DIR")


@needs_saved_code
@pytest.mark.parametrize("answer", [RuntimeError("no home"), [Path("~/.cache/fraczip")] * 99])
def test_a_user_without_a_home_has_no_cache(short_list, monkeypatch, answer):
    monkeypatch.delenv("FRACZIP_CACHE_DIR")
    monkeypatch.setattr("platformdirs.user_cache_path", mock.Mock(side_effect=answer))
    run("compile").refused(1, "no home folder", "FRACZIP_CACHE_DIR")


def test_compile_refuses_an_unknown_method():
    run("compile", "-m", "hybird").refused(2, "hybird", "hybrid")
