"""Pages of one bit, made up for training: print, drawings and halftones through a model scanner."""

from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFilter, ImageFont

SIDE = 896
FINE = 3  # A page is drawn so many times as large, which puts its marks between the pixels.
LETTERS = "eeeeeeeeettttttaaaaaaooooooiiiiinnnnnssssshhhhrrrrdddlllccuummwwffggyyppbvk"
RARE = "ABCDEFGHILMNOPRSTW0123456789(),.,.;-"


def random_page(random: np.random.Generator, fonts: list[Path], photos: list[Path]) -> np.ndarray:
    """Return where there is ink."""
    draw = random.random()
    if draw < 0.1:
        return halftone(random, photos[random.integers(len(photos))])
    is_scanned = random.random() < 0.85
    scale = FINE if is_scanned else 1
    page = Image.new("L", (SIDE * scale, SIDE * scale))
    if draw < 0.3:
        draw_figures(random, page, scale)
    else:
        draw_text(random, page, scale, fonts[random.integers(len(fonts))])
    return scan(random, page) if is_scanned else np.array(page) > 127


def draw_text(random: np.random.Generator, page: Image.Image, scale: int, path: Path) -> None:
    size = int(np.exp(random.uniform(np.log(22), np.log(75)))) * scale
    font, pen = ImageFont.truetype(path, size), ImageDraw.Draw(page)
    for top in range(0, page.height, int(size * random.uniform(1.05, 1.3))):
        count = 3 * page.width // size
        letters = random.choice([*LETTERS * 5, *RARE, *" " * 70], count)
        pen.text((random.integers(size), top), "".join(letters), 255, font)


def draw_figures(random: np.random.Generator, page: Image.Image, scale: int) -> None:
    """Draw what tables, music and diagrams are made of: rules, strokes, blobs and arcs."""
    pen, side, thin = ImageDraw.Draw(page), page.width, random.uniform(1.5, 4) * scale
    for top in random.integers(side, size=random.integers(2, 7)):
        for y in top + np.arange(random.integers(1, 6)) * int(random.uniform(15, 26) * scale):
            pen.line((0, y, side, y), 255, round(thin))
    for x, y in random.integers(side, size=(260, 2)):
        length, width = random.uniform(20, 140) * scale, round(thin * random.uniform(0.7, 1.5))
        shape = random.integers(6)
        if shape < 2:
            pen.line((x, y, x, y + length), 255, width)
        elif shape == 2:
            pen.line(
                (x, y, x + length, y + length * random.normal(0, 0.5)),
                255,
                width * random.integers(1, 4),
            )
        elif shape < 5:
            pen.ellipse((x, y, x + 8 * thin, y + 6 * thin), 255)
        else:
            start = random.uniform(0, 360)
            pen.arc((x, y, x + 2 * length, y + length), start, start + 150, 255, width)


def scan(random: np.random.Generator, page: Image.Image) -> np.ndarray:
    """Roughen the ink, skew the page, blur it, add the sensor's noise and take a threshold."""

    def noise(side: int, grain: float) -> np.ndarray:
        coarse = random.standard_normal((round(side / grain),) * 2, np.float32)
        return np.array(Image.fromarray(coarse).resize((side, side), Image.Resampling.BICUBIC))

    page = page.rotate(random.normal(0, 0.4), Image.Resampling.BILINEAR).reduce(FINE)
    grey = np.array(page.filter(ImageFilter.GaussianBlur(random.uniform(0.4, 1.2))), np.float32)
    roughness = np.exp(random.uniform(np.log(0.01), np.log(0.16)))
    grey *= 1 + 1.5 * roughness * random.random() * noise(SIDE, random.uniform(8, 60))
    grey += (
        255
        * roughness
        * random.random()
        * noise(SIDE, random.uniform(1.5, 4))
        * np.sqrt(grey.clip(10) / 128)
    )
    grey += 255 * roughness * random.random() * noise(SIDE, 1) * np.sqrt(grey.clip(10) / 160)
    return grey > random.uniform(70, 135)


def halftone(random: np.random.Generator, path: Path) -> np.ndarray:
    side = SIDE // 2
    photo = Image.open(path).convert("L").resize((side, side), Image.Resampling.BICUBIC)
    style, (y, x) = random.integers(4), np.mgrid[:side, :side]
    if style == 0:
        return ~np.array(photo.convert("1"))  # Error diffusion.
    if style == 1:  # Bayer's ordered dither.
        order = sum(
            (2 * ((x ^ y) >> bit & 1) + (y >> bit & 1)) * 4 ** (2 - bit) for bit in range(3)
        )
        return np.array(photo) < 4 * order + 2
    angle, period = random.choice([np.pi / 4, random.random()]), random.uniform(4, 9)
    along, across = x * np.cos(angle) + y * np.sin(angle), y * np.cos(angle) - x * np.sin(angle)
    screen = 127 + 63 * (np.cos(2 * np.pi * along / period) + np.cos(2 * np.pi * across / period))
    return np.array(photo) < screen + random.normal(0, 20 * (style - 2) * random.random(), x.shape)
