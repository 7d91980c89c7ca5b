"""Fit the priors of vvar's mapped stream: python -m tools.train.vvar_mapped PICTURES OUTPUT_FOLDER

Each picture is coded from the priors so far, which then move towards what the coder has learned.
"""

import sys
from pathlib import Path

import numpy as np
from PIL import Image

from fraczip.entropy.logistic_mixing import COUNT, LOGIT
from fraczip.methods.interface import EncodeJob
from fraczip.methods.vvar import METHOD, coder
from fraczip.methods.vvar.mapped import plane, syntax
from tools.train import common

LAMS = [40, 150, 500, 1600]
SIDE = 512
EFFORT = 4
CONFIDENCE = 100  # A prior counts as at most this many coded bits.
FIRST_STEP, LAST_STEP = 1, 0.25  # The priors move this part of the way after a picture.


def main(pictures: Path, output: Path) -> None:
    common.write_tables_to(output)
    cases = list(common.variants(common.images(pictures), LAMS))
    logits, visits = np.zeros((2, syntax.CONTEXTS))
    params, tools = METHOD.resolve({}, EFFORT), frozenset(METHOD.tools)
    order = np.random.default_rng(0).permutation(len(cases))

    def save() -> np.ndarray:
        counts = np.minimum(visits / 4, CONFIDENCE).astype(int)
        common.save(plane.PRIORS, np.stack([np.rint(logits).clip(-32000, 32000), counts], axis=1))
        return counts

    for index, step in zip(order, np.geomspace(FIRST_STEP, LAST_STEP, len(cases)), strict=True):
        counts, (picture, lam) = save(), cases[index]
        picture = np.array(Image.fromarray(picture).reduce(min(picture.shape[:2]) // SIDE or 1))
        job = EncodeJob(params, EFFORT, lam, True, (0, 1), {}, tools=tools)
        # Chroma shares the priors, but luma takes most of the bytes.
        learned = coder.code_mapped(picture[:SIDE, :SIDE, 1:2], job)[1].planes[0].logits
        logits += step * (learned[:, LOGIT] - logits)
        visits += learned[:, COUNT] - counts
    save()


if __name__ == "__main__":
    if len(sys.argv) != 3:
        raise SystemExit(__doc__)
    main(Path(sys.argv[1]), Path(sys.argv[2]))
