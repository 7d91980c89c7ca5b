"""Fit the starting weights of bilevel's network, by letting it code pages that are made up.

    python -m tools.train.bilevel FONTS PICTURES OUTPUT_FOLDER

FONTS is a folder of TrueType files, and PICTURES one of PNG files to make halftones of.
`docs/methods/bilevel.md` lists those that the shipped table comes from.
"""

import sys
from pathlib import Path

import numpy as np

from fraczip.entropy.coder import BIT, LEARN, new_coder, take_cost
from fraczip.methods.bilevel import encode, network, state
from tools.train import common as training
from tools.train.bilevel_pages import random_page

PAGES, ROUNDS = 300, 2
ONE = (1 << 16) >> network.TABLE_SHIFT  # A weight of 1, in the table.


def first_table(random: np.random.Generator) -> np.ndarray:
    """Return small random embeddings. Half the lanes start by voting for ink, and half against."""
    table = random.normal(0, 0.05 * ONE, (network.WEIGHT_ROWS, network.LANES))
    table[-network.OUTPUT_SETS :] = np.resize([-ONE / 4, ONE / 4], network.LANES)
    return np.rint(table).astype(np.int16)


def train(pages: list[np.ndarray], table: np.ndarray) -> np.ndarray:
    """Return the mean of the weights after each page, which depends little on the last pages."""
    weights = table.reshape(-1).astype(np.int32) << network.TABLE_SHIFT
    total, coder = np.zeros(table.shape), new_coder(LEARN)
    for ink in pages:
        layer = encode.new_layer(ink.shape[1], ink.shape[0], table)
        layer.net.weights[:] = weights
        encode.write_layer(coder, layer, ink.view(np.uint8), encode.Strategy(encode.TRIES[4]))
        weights = layer.net.weights
        total += weights.reshape(table.shape)
    print(f"{take_cost(coder) / (8 * BIT):.0f} bytes", flush=True)
    return np.rint(total / (len(pages) << network.TABLE_SHIFT)).astype(np.int16)


def main(fonts: str, pictures: str, folder: str) -> None:
    training.write_tables_to(folder)
    sources = sorted(Path(fonts).glob("*.ttf")), sorted(Path(pictures).glob("*.png"))
    if not all(sources):
        raise SystemExit(f"{fonts} must hold TrueType files, and {pictures} PNG files")
    pages = [random_page(np.random.default_rng(seed), *sources) for seed in range(PAGES)]
    table = first_table(np.random.default_rng(0))
    for _ in range(ROUNDS):
        table = train(pages, table)
    training.save(state.TABLE, table)


if __name__ == "__main__":
    if len(sys.argv) != 4:
        raise SystemExit(__doc__)
    main(*sys.argv[1:])
