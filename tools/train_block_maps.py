"""Fit a block-map method's priors and filters: train_block_maps.py METHOD FOLDER_OF_PNG_FILES

The shipped tables come from the 20 photographs of GB82 that `docs/architecture.md` lists.
"""

import sys
from pathlib import Path

import numpy as np
import training

from fraczip import colour
from fraczip.entropy.coder import TALLY, new_coder
from fraczip.methods import METHODS, restoration
from fraczip.methods.pifs import smoothing, tile
from fraczip.methods.pifs.pools import new_pools
from fraczip.methods.pifs.syntax import MAP_CONTEXTS, MapStream, code_maps
from fraczip.methods.spec import Job

PRICES = [20.0, 80.0, 250.0, 800.0]
ROUNDS = 2  # The priors steer the encoder, so the second round counts what the first one changed.


def train(method: str, pictures: list[np.ndarray]) -> None:
    plan, params = METHODS[method].coder().plan, METHODS[method].resolve({}, 5)

    def job_at(price: float) -> Job:
        return Job(params, 5, price, True, (0, 1), {})

    example = plan(64, 64, job_at(1))[0]
    name, contexts = example.tables, MAP_CONTEXTS + example.contexts
    for kind in range(2):
        training.save(f"{name}-priors-{kind}", training.blank_priors(contexts))
        taps = len(smoothing.taps_of(kind))
        training.save(f"{name}-filter-{kind}", np.zeros((restoration.CLASSES, taps)))

    for remaining in reversed(range(ROUNDS)):
        tallies = [[], []]
        fits = [training.FilterFit(len(smoothing.taps_of(kind))) for kind in range(2)]
        for picture, price in training.variants(pictures[:: 1 + 2 * remaining], PRICES):
            planes, size = colour.to_planes(picture), picture.shape[:2]
            partition, style = plan(*size, job_at(price))
            codes = tile.encode_planes(planes, job_at(price), partition, style)
            decoded = [code.decoded for code in codes]
            strengths = list(map(smoothing.natural_strength, planes, decoded))
            stacked = restoration.with_margin(smoothing.with_strengths(decoded, strengths))
            for index, code in enumerate(codes):
                tally, pools = np.zeros((contexts, 4), np.int32), new_pools(style.kinds, *size)
                partition.code(new_coder(TALLY), tally, code.tree)
                stream = MapStream(new_coder(TALLY), tally, style.quantisers, pools)
                code_maps(stream, code.maps, *size)
                tallies[min(index, 1)].append(tally)
                setup = smoothing.filter_for(stacked, index, name)
                fits[min(index, 1)].add(setup, planes[index], 1 / price)
        for kind in range(2):
            training.save(f"{name}-priors-{kind}", training.fit_priors(tallies[kind]))
            training.save(f"{name}-filter-{kind}", fits[kind].solve())


if __name__ == "__main__":
    if len(sys.argv) != 3:
        raise SystemExit(__doc__)
    train(sys.argv[1], training.images(Path(sys.argv[2])))
