"""Compression must not get worse unnoticed, in either tuning or without loss.

Each size is taken at a fixed fidelity, so a worse picture cannot pay for it. When compression
improves, lower the sizes. A search may stop up to 0.2 dB or 1 point over its floor, so a change to
rate control alone can also move them.
"""

import numpy as np
import pytest
from support.pictures import SAMPLES, sample

import fraczip
from fraczip.dsp.distortion import psnr
from fraczip.dsp.ssimulacra2 import ssimulacra2

FLOOR_DB, FLOOR_SCORE = 34, 70
PSNR_SIZES = {"astronaut": 11_587, "camera": 12_079, "fern": 12_603, "text": 2_823}
VISUAL_SIZES = {"astronaut": 12_708, "camera": 15_416, "fern": 9_547, "text": 2_630}
LOSSLESS_SIZES = {"astronaut": 301_568, "camera": 114_204, "fern": 26_604, "text": 4_832}
SLACK = 1.01

pytestmark = pytest.mark.parametrize("name", sorted(path.stem for path in SAMPLES.glob("*.png")))


def test_size_at_a_psnr(name):
    data = fraczip.encode(sample(name), psnr=FLOOR_DB)
    assert fraczip.info(data)["tune"] == "psnr"
    assert psnr(sample(name), fraczip.decode(data)) >= FLOOR_DB
    assert len(data) <= SLACK * PSNR_SIZES[name]


def test_size_of_the_default_tuning_at_a_score(name):
    data = fraczip.encode(sample(name), ssimulacra2=FLOOR_SCORE)
    assert fraczip.info(data)["tune"] == "visual"
    assert ssimulacra2(sample(name), fraczip.decode(data)) >= FLOOR_SCORE
    assert len(data) <= SLACK * VISUAL_SIZES[name]


def test_lossless_size(name):
    data = fraczip.encode(sample(name), lossless=True)
    assert np.array_equal(fraczip.decode(data), sample(name))
    assert len(data) <= SLACK * LOSSLESS_SIZES[name]
