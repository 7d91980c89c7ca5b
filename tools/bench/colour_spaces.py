"""What hybrid's visual tuning gains by following a picture's colour space.

Each sRGB picture is converted to another space, and coded with its description and without. Both
files are scored as that space shows them.
"""

import argparse
import math
from pathlib import Path

import numpy as np
from PIL import Image

import fraczip
from fraczip.codec import encoder
from fraczip.codec.options import make_options
from fraczip.dsp.light import srgb_light
from fraczip.dsp.ssimulacra2 import ssimulacra2
from fraczip.format.colour_space import space_of
from fraczip.format.metadata import Metadata, to_chunks

SCORE, EFFORT, QUALITIES = 75, 3, (50, 75, 85, 90, 94)
HEIGHT, WIDTH = 320, 384
# H.273's codes of primaries and transfer, the depth, and how much brighter white becomes.
SPACES = {
    "Display P3": (12, 13, 8, 1),
    "BT.2020": (9, 13, 8, 1),
    "Linear, 16 bits": (1, 8, 16, 1),
    "HLG": (9, 18, 16, 1),
    "PQ": (9, 16, 16, 1),
    "PQ, highlights at 12 times white": (9, 16, 16, 12),
}


def converted(pixels: np.ndarray, metadata: Metadata, bits: int, boost: float) -> np.ndarray:
    space, light = space_of(metadata), srgb_light(pixels / 255)
    light *= 1 + (boost - 1) * light.mean(axis=2, keepdims=True) ** 3
    if space.matrix is not None:
        light = light @ np.linalg.inv(space.matrix).T
    signal = space.signal_of(light.clip(0)).clip(0, 1)
    return np.rint(signal * (2**bits - 1)).astype(f"uint{bits}")


def log_size(pixels: np.ndarray, shown_as: Metadata, coded_as: Metadata) -> float:
    """Return the logarithm of the size at SCORE, between the qualities on either side of it."""
    scores, sizes = [], []
    for quality in QUALITIES:
        options = make_options("hybrid", EFFORT, quality=quality, keep_depth=True)
        data = encoder.encode(pixels, options, to_chunks(coded_as), measure=False).data
        scores.append(ssimulacra2(pixels, fraczip.decode(data), space_of(shown_as)))
        sizes.append(math.log(len(data)))
        if scores[-1] >= SCORE:
            break
    return float(np.interp(SCORE, scores, sizes))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pictures", nargs="+", type=Path)
    pictures = [np.array(Image.open(path).convert("RGB")) for path in parser.parse_args().pictures]
    print("| Space | Size |\n|---|--:|")
    for name, (primaries, transfer, bits, boost) in SPACES.items():
        metadata, gains = Metadata(cicp=bytes([primaries, transfer, 0, 1])), []
        for picture in pictures:
            pixels = converted(picture[:HEIGHT, :WIDTH], metadata, bits, boost)
            ours, blind = (log_size(pixels, metadata, told) for told in (metadata, Metadata()))
            gains.append(ours - blind)
        print(f"| {name} | {math.expm1(np.mean(gains)):+.0%} |", flush=True)


if __name__ == "__main__":
    main()
