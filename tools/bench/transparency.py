"""`lossy_alpha` beside AVIF, on cut-outs that are made from a photograph.

    python -m tools.bench.transparency [PHOTOGRAPH]

AVIF has quality 65, speed 6 and 4:4:4, and fraczip gets the same size. Scores are SSIMULACRA 2.
"""

import argparse
import io
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFilter, ImageFont

import fraczip
from fraczip.dsp.ssimulacra2 import ssimulacra2

SIZE, OVERSAMPLING = (320, 256), 4


def cut_outs(photograph: Image.Image) -> Iterator[tuple[str, Image.Image]]:
    def masked(mask: Image.Image) -> Image.Image:
        picture = photograph.convert("RGB").resize(SIZE, Image.Resampling.LANCZOS)
        picture.putalpha(mask)
        return picture

    large = (SIZE[0] * OVERSAMPLING, SIZE[1] * OVERSAMPLING)
    letters, disc = Image.new("L", large), Image.new("L", large)
    ImageDraw.Draw(letters).text((60, 180), "Oak&", 255, ImageFont.load_default(480))
    letters, shadow = letters.reduce(OVERSAMPLING), Image.new("RGBA", SIZE)
    shadow.putalpha(letters.filter(ImageFilter.GaussianBlur(6)).rotate(0, translate=(4, 7)))
    yield "Letters with a soft shadow", Image.alpha_composite(shadow, masked(letters))

    ImageDraw.Draw(disc).ellipse((300, 170, 980, 850), 255)
    yield "A crisp disc", masked(disc.reduce(OVERSAMPLING))
    yield "A feathered disc", masked(disc.reduce(OVERSAMPLING).filter(ImageFilter.GaussianBlur(16)))
    for angle, length in np.random.default_rng(0).uniform((0, 340), (2 * np.pi, 480), (500, 2)):
        end = 640 + length * np.cos(angle), 510 + length * np.sin(angle)
        ImageDraw.Draw(disc).line([(640, 510), end], 255, 2)
    yield "A disc with hair", masked(disc.reduce(OVERSAMPLING))


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("photograph", type=Path, nargs="?", default=Path("samples/astronaut.png"))
    print("| Picture | Bytes | AVIF | `--lossy-alpha` | Exact alpha |\n|---|--:|--:|--:|--:|")
    for name, picture in cut_outs(Image.open(parser.parse_args().photograph)):
        pixels, avif = np.array(picture), io.BytesIO()
        picture.save(avif, "AVIF", quality=65, speed=6, subsampling="4:4:4")
        size, cells = avif.tell(), [f"{ssimulacra2(pixels, np.array(Image.open(avif))):.1f}"]
        for lossy_alpha in True, False:
            try:
                data = fraczip.encode(pixels, size=size, lossy_alpha=lossy_alpha)
                cells.append(f"{ssimulacra2(pixels, fraczip.decode(data)):.1f}")
            except fraczip.TargetError:
                cells.append("Too large")
        print(f"| {name} | {size:,} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
