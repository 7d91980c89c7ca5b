"""Block copy may blur a character, but not turn it into another."""

import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFont

import fraczip
from fraczip.codec.anatomy import dissect
from fraczip.dsp import colour
from fraczip.format import container
from fraczip.methods.hybrid.search.content import Content, classify_content

ROWS, COLUMNS, HEIGHT, WIDTH = 23, 36, 11, 7


def faint_digit(digit, ink):
    large = Image.new("L", (4 * WIDTH, 4 * HEIGHT), 235)
    ImageDraw.Draw(large).text((3, 0), digit, ink, ImageFont.load_default(36))
    return np.asarray(large.reduce(4), float)


def faint_table(ink, noise):
    """Return the ten shapes, which one each cell holds, and the pixels."""
    shapes = np.array([faint_digit(digit, ink) for digit in "0123456789"])
    random = np.random.default_rng(2)
    digits = random.integers(len(shapes), size=(ROWS, COLUMNS))
    table = np.block([list(row) for row in shapes[digits]])
    return shapes, digits, np.rint(table + random.normal(0, noise, table.shape)).clip(0, 255)


@pytest.mark.parametrize(
    ("ink", "noise", "target"),
    [(170, 3, {"psnr": 30}), (135, 4, {"psnr": 30}), (170, 3, {"quality": 30})],
)
def test_no_digit_of_a_faint_and_noisy_table_becomes_another(ink, noise, target):
    shapes, digits, pixels = faint_table(ink, noise)
    data = fraczip.encode(pixels.astype(np.uint8), **target)
    cells = fraczip.decode(data).reshape(ROWS, HEIGHT, COLUMNS, WIDTH).swapaxes(1, 2)
    errors = ((cells[:, :, None] - shapes) ** 2).sum(axis=(3, 4))
    to_the_true_digit = np.take_along_axis(errors, digits[..., None], 2)[..., 0]
    assert (errors.min(axis=2) >= 0.5 * to_the_true_digit).all()
    anatomy = dissect(container.read(data), len(data))
    assert (anatomy.kinds == anatomy.legend.index("copy")).mean() > 0.5


@pytest.mark.parametrize(("noise", "is_scan"), [(0, False), (1, True), (6, True)])
def test_noise_tells_a_scan_from_a_screenshot(noise, is_scan):
    pixels = faint_table(140, noise)[2].astype(np.uint8)
    assert (classify_content(colour.to_planes(pixels[..., None])) is Content.SCAN) == is_scan
