"""Parts that a release wrote. If one of these tests fails, the restorer is wrong."""

import json
import zlib
from base64 import b64decode
from pathlib import Path

import pytest
from reference import jpeg

from fraczip.jpeg import decoding, packing

GOLDEN = Path(__file__).parents[1] / "golden" / "jpeg"


@pytest.mark.parametrize(
    "restore",
    [packing.restore, pytest.param(jpeg.restore, marks=pytest.mark.slow)],
    ids=["kernels", "reference"],
)
@pytest.mark.parametrize("name", sorted(path.stem for path in GOLDEN.glob("*.jpg")))
def test_golden_parts(name, restore):
    original = (GOLDEN / f"{name}.jpg").read_bytes()
    golden = json.loads((GOLDEN / f"{name}.json").read_text())
    assert restore([b64decode(part) for part in golden["parts"]], len(original)) == original
    pixels = decoding.decode(original)
    assert golden["pixels_crc"] == (None if pixels is None else zlib.crc32(pixels))
