"""A short run of the fuzzer over the Huffman parser and the restorer."""

import pytest

from tools import fuzz, fuzz_jpeg


@pytest.mark.parametrize(
    ("count", "builds"),
    [(200, ["saved"]), pytest.param(2000, fuzz.BUILDS, marks=pytest.mark.slow)],
    ids=["quick", "both-builds"],
)
def test_damaged_files_and_parts_do_no_harm(count, builds, tmp_path):
    corpus = fuzz_jpeg.make_corpus(1)
    packed, findings = fuzz.fuzz(corpus, count, builds, tmp_path, fuzz_jpeg.examine)
    assert not findings and count / 3 < packed < count
