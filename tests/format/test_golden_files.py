"""Whole files that a release wrote. If one of these tests fails, the reader is wrong.

They are added to, by `python -m tools.add_golden_files`, and never made again.
"""

import json

import pytest
from reference import archive, container

import fraczip
from tools.add_golden_files import FOLDER, contents_of, digest

INDEX = json.loads((FOLDER / "index.json").read_text())


@pytest.mark.parametrize("name", INDEX)
def test_golden_file(name):
    assert contents_of(FOLDER / f"{name}.fzip") == INDEX[name]


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(INDEX.keys() - {"lossless-jpeg"}))
def test_the_decoder_from_the_docs_agrees(name):
    data = (FOLDER / f"{name}.fzip").read_bytes()
    if "original" in INDEX[name]:
        assert digest(archive.restore(data)) == INDEX[name]["original"]
    for number in range(len(INDEX[name].get("pages", ()))):
        ours, theirs = fraczip.decode(data, page=number), container.decode(data, number)
        assert (ours.dtype, ours.tobytes()) == (theirs.dtype, theirs.tobytes())


def test_every_file_is_listed():
    assert {path.stem for path in FOLDER.glob("*.fzip")} == set(INDEX)
