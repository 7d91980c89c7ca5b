"""Draw docs/images/equal-size.png: part of samples/astronaut.png from four codecs.

All are tuned for the eye. The peers get the first setting that gives them at least as many bytes as
fraczip has. The crop is the portrait's face, and the figures are those of the whole picture.
"""

import argparse
import os
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from PIL import Image, ImageDraw, ImageFont

from fraczip.cli.compare_inputs import load
from fraczip.codec.options import Target
from fraczip.compare.race import Race
from fraczip.compare.rules import make_rules
from fraczip.methods import DEFAULT_METHOD
from fraczip.methods.interface import VISUAL

ROOT = Path(__file__).resolve().parents[2]
SIZE = 10_000  # Bytes: few enough that the differences show, and within every peer's range.
CROP = (162, 40, 292, 200)
ZOOM, CAPTION, GAP = 2, 80, 6
PEER_LABELS = {"jpeg": "JPEG", "jxl": "JPEG XL", "avif": "AVIF"}


def panels(size: int) -> list[tuple[str, str, Image.Image]]:
    rules = make_rules([DEFAULT_METHOD], tune=VISUAL, size=size)
    original, _ = load(str(ROOT / "samples" / "astronaut.png"), None)
    race = Race(original, rules)
    entries = {"fraczip": race.method(rules.entrants[DEFAULT_METHOD])}
    fewer = Target("size", entries["fraczip"].score.bytes - 1)
    for name, label in PEER_LABELS.items():
        knobs = rules.peers[name].knobs
        step = knobs.index(race.peer_searches[name].knob_for(fewer)) + 1
        entries[label] = race.peer(name, knobs[step])
    height, width = original.pixels.shape[:2]
    found = [("Original", f"part of {width}x{height}\nenlarged {ZOOM}x", original)]
    for label in (*PEER_LABELS.values(), "fraczip"):
        score = entries[label].score
        text = f"{score.bytes:,} bytes, {score.psnr:.1f} dB\nSSIMULACRA 2: {score.ssimulacra2:.1f}"
        found.append((label, text, entries[label].picture))
    return [(label, text, Image.fromarray(p.pixels).crop(CROP)) for label, text, p in found]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", type=int, default=SIZE, metavar="BYTES")
    found = panels(parser.parse_args().size)
    width, height = (ZOOM * side for side in found[0][2].size)
    sheet = Image.new("RGB", (len(found) * (width + GAP) - GAP, height + CAPTION), "white")
    pen = ImageDraw.Draw(sheet)
    for place, (label, text, crop) in enumerate(found):
        left = place * (width + GAP)
        sheet.paste(crop.resize((width, height), Image.Resampling.NEAREST), (left, 0))
        pen.text((left + 6, height + 3), label, "black", ImageFont.load_default(22))
        pen.text((left + 6, height + 29), text, "#444444", ImageFont.load_default(19))
        print(f"{label}:", "; ".join(text.splitlines()))
    sheet.save(ROOT / "docs" / "images" / "equal-size.png", optimize=True)


if __name__ == "__main__":
    main()
