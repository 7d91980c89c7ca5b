"""Fit the surface method's priors and filters: train_surface.py FOLDER_OF_PNG_FILES

The shipped tables come from the 20 photographs of GB82 that `docs/architecture.md` lists.
"""

import sys
from pathlib import Path

import numpy as np
import training
from PIL import Image

from fraczip import colour
from fraczip.entropy.coder import TALLY, new_coder
from fraczip.methods import METHODS, restoration
from fraczip.methods.pifs import smoothing
from fraczip.methods.spec import Job
from fraczip.methods.surface import coder, syntax

PRICES = [25.0, 100.0, 300.0, 900.0]


def enlarged(picture: np.ndarray) -> np.ndarray:
    """Return the middle third at three times its size, as the method is meant for smooth images."""
    height, width = picture.shape[:2]
    middle = (width / 3, height / 3, 2 * width / 3, 2 * height / 3)
    return np.array(Image.fromarray(picture).resize((width, height), Image.BICUBIC, middle))


def train(pictures: list[np.ndarray]) -> None:
    params, tallies = METHODS["surface"].resolve({}, 5), [[], []]
    fits = [training.FilterFit(len(smoothing.taps_of(kind))) for kind in range(2)]
    for kind, fit in enumerate(fits):
        training.save(f"{coder.TABLES}-filter-{kind}", fit.solve())

    for picture, price in training.variants(
        pictures + [enlarged(p) for p in pictures[::4]], PRICES
    ):
        job, planes = Job(params, 5, price, True, (0, 1), {}), colour.to_planes(picture)
        style, decoded = coder.choose_style(job), []
        for index, plane in enumerate(planes):
            tally, levels = (
                np.zeros((syntax.CONTEXTS, 4), np.int32),
                coder.fit_plane(plane, style, job),
            )
            *_, lattice = syntax.code_plane(new_coder(TALLY), tally, style, levels)
            tallies[min(index, 1)].append(tally)
            decoded.append(coder.cropped(lattice, *plane.shape))
        strengths = list(map(smoothing.natural_strength, planes, decoded))
        stacked = restoration.with_margin(smoothing.with_strengths(decoded, strengths))
        for index, plane in enumerate(planes):
            setup = smoothing.filter_for(stacked, index, coder.TABLES)
            fits[min(index, 1)].add(setup, plane, 1 / price)
    for kind in range(2):
        training.save(f"{coder.TABLES}-priors-{kind}", training.fit_priors(tallies[kind]))
        training.save(f"{coder.TABLES}-filter-{kind}", fits[kind].solve())


if __name__ == "__main__":
    if len(sys.argv) != 2:
        raise SystemExit(__doc__)
    train(training.images(Path(sys.argv[1])))
