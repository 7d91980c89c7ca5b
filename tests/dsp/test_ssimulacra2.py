"""SSIMULACRA 2 against the package of that name, and on pictures that the package cannot score."""

import importlib
import io
import tracemalloc

import numpy as np
import pytest
import ssimulacra2 as package
from PIL import Image
from support.pictures import noise, photo

from fraczip.dsp import opsin
from fraczip.dsp import ssimulacra2 as metric
from fraczip.dsp.ssimulacra2 import ssimulacra2
from fraczip.native import threads


def saved(pixels, kind="png", **settings):
    file = io.BytesIO()
    Image.fromarray(pixels).save(file, kind, **settings)
    return file


def through_jpeg(pixels, quality=50):
    return np.asarray(Image.open(saved(pixels, "jpeg", quality=quality)))


def test_the_score_is_the_packages():
    original = photo(301, 259, 3)
    decoded = through_jpeg(original)
    expected = package.compute_ssimulacra2(saved(original), saved(decoded))
    assert ssimulacra2(original, decoded) == pytest.approx(expected, abs=0.01)


def by_libjxls_loop(*pictures):
    """The package's own maps. It tests the size after halving, and libjxl before."""
    steps = importlib.import_module("ssimulacra2.ssimulacra2")
    light = [steps.srgb_to_linear(np.dstack([p] * 3)[..., :3].astype(float)) for p in pictures]
    result = steps.Msssim()
    while len(result.scales) < 6 and min(light[0].shape[:2]) >= 8:
        if result.scales:
            light = [steps.downsample(picture, 2, 2) for picture in light]
        a, b = (steps.make_positive_xyb(steps.linear_rgb_to_xyb(picture)) for picture in light)
        blurred, scale = (
            [steps.blur_image(m) for m in (a, b, a * a, b * b, a * b)],
            steps.MsssimScale(),
        )
        scale.avg_ssim = steps.ssim_map(*blurred)
        scale.avg_edgediff = steps.edge_diff_map(a, blurred[0], b, blurred[1])
        result.scales.append(scale)
    return result.score(), len(result.scales)


@pytest.mark.parametrize(
    ("shape", "quality", "scales"),
    [((113, 120, 1), 97, 6), ((112, 131, 3), 5, 5), ((15, 40, 3), 50, 3), ((8, 9, 3), 90, 2)],
)
def test_the_scales_are_libjxls(shape, quality, scales):
    original = photo(*shape)
    decoded = through_jpeg(original, quality)
    score = pytest.approx(ssimulacra2(original, decoded), abs=0.01)
    assert by_libjxls_loop(original, decoded) == (score, scales)


def test_blocks_leave_no_seams(monkeypatch):
    original = photo(251, 237, 3)
    decoded = through_jpeg(original)
    whole = metric.weighted_terms(original, decoded)
    monkeypatch.setattr(metric, "BLOCK_HEIGHT", 24)
    monkeypatch.setattr(metric, "BLOCK_WIDTH", 16)
    assert whole.shape == (3, 6, 2, 3)
    np.testing.assert_allclose(metric.weighted_terms(original, decoded), whole, rtol=1e-5)


@pytest.mark.parametrize("shape", [(1, 1), (3, 50, 2), (40, 7, 3), (64, 64, 4)])
def test_only_an_exact_picture_scores_100(shape):
    assert ssimulacra2(noise(*shape), noise(*shape)) == 100
    assert ssimulacra2(noise(*shape), noise(*shape, seed=1)) < 99


def test_a_short_side_is_mirrored():
    pair = noise(4, 20), noise(4, 20, seed=1)
    assert ssimulacra2(*pair) == ssimulacra2(*(np.vstack([p, p[::-1]]) for p in pair))


def test_alpha_takes_the_worse_background():
    original = photo(64, 80, 4)
    colours = through_jpeg(original[..., :3])
    decoded, opacity = np.dstack([colours, original[..., 3]]), original[..., 3:] / 255

    def on(grey, pixels):
        return np.rint(opacity * pixels[..., :3] + (1 - opacity) * grey * 255).astype(np.uint8)

    scores = [ssimulacra2(on(grey, original), on(grey, decoded)) for grey in (0.1, 0.9)]
    assert abs(scores[0] - scores[1]) > 1
    assert ssimulacra2(original, decoded) == pytest.approx(min(scores), abs=0.05)
    assert ssimulacra2(original, colours) == ssimulacra2(original, decoded)


def test_16_bits_score_as_8_do():
    original = photo(40, 40, 3)
    decoded = through_jpeg(original)
    assert ssimulacra2(original * np.uint16(257), decoded) == ssimulacra2(original, decoded)


def test_memory_does_not_follow_the_picture(monkeypatch):
    monkeypatch.setattr(threads, "limit", lambda: 1)
    pixels = np.broadcast_to(noise(1, 2048, 3), (2048, 2048, 3))
    ssimulacra2(pixels[:8], pixels[:8])
    tracemalloc.start()
    ssimulacra2(pixels, pixels)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6  # Both pictures as float32 would be 100 MB.


def test_xyb_follows_its_formula():
    linear = opsin.to_linear(np.vstack([noise(9, 50, 3), np.full((1, 50, 3), 0, np.uint8)]))
    absorbed = np.tensordot(opsin.ABSORBANCE.astype(float), linear, 1) + opsin.DARK
    long, medium, short = np.cbrt(absorbed) - np.cbrt(opsin.DARK)
    mean = (long + medium) / 2
    expected = [7 * (long - medium) + 0.42, mean + 0.01, short - mean + 0.55]
    np.testing.assert_allclose(opsin.to_xyb(linear), expected, atol=5e-6)


def test_xyb_holds_for_hdr():
    grey = np.geomspace(1e-4, 64, 500, dtype=np.float32)
    expected = np.cbrt(grey.astype(float) + opsin.DARK) - opsin.DARK_RESPONSE + opsin.Y_OFFSET
    luma = opsin.to_xyb(np.stack([grey[None]] * 3))[1, 0]
    np.testing.assert_allclose(luma, expected, rtol=5e-5, atol=5e-6)
