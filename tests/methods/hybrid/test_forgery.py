"""Block copy may blur a character, but not turn it into another."""

import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFont

import fraczip
from fraczip.codec.anatomy import dissect
from fraczip.format import container


def faint_digit(digit):
    large = Image.new("L", (32, 48), 230)
    ImageDraw.Draw(large).text((4, 0), digit, 135, ImageFont.load_default(38))
    return np.asarray(large.reduce(4), float)


@pytest.mark.parametrize("target", [{"psnr": 30}, {"psnr": 28}])
def test_no_copied_digit_of_a_faint_and_noisy_table_is_another(target):
    shapes, random = np.array([faint_digit(digit) for digit in "035689"]), np.random.default_rng(4)
    digits = random.integers(len(shapes), size=(16, 24))
    table = np.block([list(row) for row in shapes[digits]])
    pixels = np.rint(table + random.normal(0, 4, table.shape)).astype(np.uint8)
    data = fraczip.encode(pixels, **target)
    cells = fraczip.decode(data).reshape(16, 12, 24, 8).swapaxes(1, 2)
    errors = ((cells[:, :, None] - shapes) ** 2).sum(axis=(3, 4))
    to_the_true_digit = np.take_along_axis(errors, digits[..., None], 2)[..., 0]
    is_another = errors.min(axis=2) < 0.5 * to_the_true_digit
    # Other modes can still smooth a stroke away, which is not the copies' doing.
    anatomy = dissect(container.read(data), len(data))
    is_copy = (
        (anatomy.kinds == anatomy.legend.index("copy")).reshape(16, 12, 24, 8).all(axis=(1, 3))
    )
    assert is_copy.mean() > 0.5 and not (is_another & is_copy).any()
