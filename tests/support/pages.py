"""Pages of two colours, with 0 for ink and 255 for paper."""

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from .pictures import photo

WORDS = "the rate of a source, and all that it can not shed; 6 is no 8 here".split()  # noqa: SIM905


def printed_page(height, width, size=26, blur=0.0, seed=0):
    """Return lines of text. With `blur`, as if scanned: then no two letters are quite the same."""
    random, page = np.random.default_rng(seed), Image.new("L", (width, height), 255)
    font, pen = ImageFont.load_default(size), ImageDraw.Draw(page)
    for top in range(0, height, size):
        pen.text((2, top), " ".join(random.choice(WORDS, width // size)), 0, font)
    return np.where(page + random.normal(0, blur, (height, width)) < 150, 0, 255).astype(np.uint8)


def scanned_page(height, width, size=26, seed=0):
    return printed_page(height, width, size, 25, seed)


def halftone(height, width, period=8):
    y, x = np.indices((height, width)) * (2 * np.pi / period)
    screen = 127 + 63 * (np.cos(x + y) + np.cos(x - y))
    return np.where(photo(height, width) > screen, 255, 0).astype(np.uint8)
