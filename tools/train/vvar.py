"""Fit the V-variable method's priors: python -m tools.train.vvar PICTURES OUTPUT_FOLDER

Each picture is coded from the priors so far, which then move towards what the coder has learned.
Pictures also appear with two to five tones, to stand for drawings, and cut up into a script.
"""

import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from PIL import Image

from fraczip.entropy.logistic_mixing import COUNT, LOGIT, MAX_COUNT
from fraczip.methods.interface import EncodeJob
from fraczip.methods.vvar import METHOD, causal_context, coder, contexts
from tools.train import common

LAMS = [0.1, 15, 42, 150, 600, 2500]
COARSE_LAM = 100  # Above this λ a picture takes few bits, so a larger crop is used.
SIDE = 384
EFFORT = 3
CONFIDENCE = 40  # A prior counts as at most this many coded bits.


def page(picture: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Stand in for text: lines of words whose letters are the contours of small patches."""
    height, tones = random.integers(9, 26), random.choice([2, 256, 256])
    letters = []
    for _ in range(26):
        width = random.integers(height // 3, height * 3 // 4 + 1)
        y, x = random.integers(0, min(picture.shape[:2]) - 64, 2)
        patch = Image.fromarray(picture[y : y + 60, x : x + 48, 1]).resize((4, 5))
        field = np.array(patch.convert("F").resize((4 * width, 4 * height), Image.BICUBIC))
        ink = abs(field - np.median(field)) < 0.4 * field.std()
        cover = ink.reshape(height, 4, width, 4).mean(axis=(1, 3))
        letter = np.rint((1 - cover) * (tones - 1)) * 255 / (tones - 1)
        letters.append(np.pad(letter, ((0, height // 2), (0, 1)), constant_values=255))
    space = np.full((len(letters[0]), height // 2), 255)
    vocabulary = [random.integers(26, size=random.integers(2, 8)) for _ in range(80)]
    words = [np.hstack([*(letters[i] for i in word), space]) for word in vocabulary]
    lines = [
        np.hstack([words[i] for i in random.integers(len(words), size=40)])[:, :SIDE]
        for _ in range(SIDE // len(space))
    ]
    return np.vstack(lines).astype(np.uint8)[..., None]


def examples(pictures: list[np.ndarray]) -> Iterator[tuple[np.ndarray, float]]:
    random = np.random.default_rng(1)
    for number, (picture, lam) in enumerate(common.variants(pictures, LAMS)):
        if number % 5 == 0:
            yield page(picture, random), 2 * lam if lam > COARSE_LAM else LAMS[0]
        side = SIDE if lam > COARSE_LAM else SIDE // 2
        picture = np.array(Image.fromarray(picture).reduce(1 + number % 5 // 3))[:side, :side]
        kind = number % 7
        if kind in (1, 4):
            yield picture, lam
        elif kind == 6:
            tones = Image.fromarray(picture).convert("L").quantize(2 + number % 4)
            yield np.array(tones.convert("L"))[..., None], lam / 4
        else:
            yield picture[..., 1:2], lam


def main(pictures: Path, output: Path) -> None:
    common.write_tables_to(output)
    cases = list(examples(common.images(pictures)))
    logits, visits = np.zeros((2, contexts.CONTEXTS))
    random = np.random.default_rng(0)
    for step in (0.7, 0.3, 0.1):
        for index in random.permutation(len(cases)):
            counts = np.minimum(visits / 8, CONFIDENCE).astype(int)
            common.save(
                causal_context.PRIORS,
                np.stack([np.rint(logits).clip(-32000, 32000), counts], axis=1),
            )
            pixels, lam = cases[index]
            job = EncodeJob(METHOD.resolve({}, EFFORT), EFFORT, lam, True, (0, 1), {})
            learned = coder.code_picture(pixels, job).tile.logits
            logits += step * (learned[:, LOGIT] - logits)
            visits += np.minimum(learned[:, COUNT], MAX_COUNT) - counts


if __name__ == "__main__":
    if len(sys.argv) != 3:
        raise SystemExit(__doc__)
    main(Path(sys.argv[1]), Path(sys.argv[2]))
