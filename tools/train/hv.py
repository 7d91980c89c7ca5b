"""Fit the networks of hv's tools `mixing` and `neural_filter`.

python -m tools.train.hv PICTURES OUTPUT_FOLDER

The shipped tables come from the 26 photographs that `docs/architecture.md` lists.
"""

import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from PIL import Image

from fraczip.dsp import colour
from fraczip.dsp.network import WIDTH
from fraczip.entropy.coder import TALLY, new_coder
from fraczip.methods import METHODS, post_filter
from fraczip.methods.hv.coder import CODER
from fraczip.methods.hv.mixing.inputs import take_neighbourhood
from fraczip.methods.hv.mixing.syntax import NETWORKS, code_mixed_maps, new_mixers
from fraczip.methods.interface import EncodeJob
from fraczip.methods.octaves import from_octaves
from fraczip.methods.pifs.adaptive import neural_filter, tile
from fraczip.methods.pifs.adaptive.header import MapHeader
from fraczip.methods.pifs.adaptive.neural_filter import (
    BLOCK,
    INPUTS,
    OUTPUTS,
    TABLE,
    NeuralFilter,
    copy_rows,
    put_inputs,
)
from fraczip.methods.pifs.adaptive.passes import PlaneCode
from fraczip.methods.pifs.adaptive.syntax import MAP_CONTEXTS, MapStream
from fraczip.methods.pifs.pools import new_pools
from fraczip.native import kernel
from fraczip.native.arena import HEAP
from tools.train import common, network

# A low λ gives many more maps, so most are high. Each picture has them times its own factor.
LAMBDAS = [12.0, 50.0, 120.0, 250.0, 500.0, 1000.0, 2000.0]
FACTORS = [0.7, 1.1, 0.9, 1.4]
EFFORT = 5
COLOUR_EVERY = 4  # The other examples are grey.
# Every so many are coded with the rarer choices, so that those are learnt too.
WIDE, WIDE_EVERY = {"isometries": 8, "cuts": "free", "search": 3}, 31
MAX_MAPS, BLOCKS = 20_000, 16_000  # A plane gives at most so many examples to each network.
MIXING_STEPS, FILTER_STEPS = 60_000, 120_000


def examples(pictures: list[np.ndarray]) -> Iterator[tuple[np.ndarray, float]]:
    """Yield each picture at each λ, and also at half size, where it has more detail."""
    halved = [np.array(Image.fromarray(picture).reduce(2)) for picture in pictures]
    for number, (picture, lam) in enumerate(common.variants(pictures + halved, LAMBDAS)):
        grey = np.array(Image.fromarray(picture).convert("L"))[..., None]
        factor = FACTORS[number // len(LAMBDAS) % len(FACTORS)]
        yield grey if number % COLOUR_EVERY else picture, lam * factor


def mixing_examples(code: PlaneCode, header: MapHeader, plane: int) -> list[np.ndarray]:
    """Return each network's rows of inputs and bits."""
    maps, shape = code.layout.maps, code.means.shape
    tally, pools = np.zeros((MAP_CONTEXTS, 4), np.int32), new_pools(header.kinds, *shape)
    stream = MapStream(new_coder(TALLY), tally, header.quantisers, pools)
    mixers = new_mixers(examples=len(maps))
    known = take_neighbourhood(HEAP, *shape, len(maps), header.mean_step_index, min(plane, 1))
    code_mixed_maps(stream, mixers, known, maps, np.empty(shape, np.int16))
    stride = -(-len(maps) // MAX_MAPS)
    return [mixer.examples[: mixer.example_count[0] : stride].copy() for mixer in mixers]


def filter_examples(
    original: np.ndarray, decoded: np.ndarray, header: MapHeader, random: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Return the inputs of some blocks, and their errors over the strength."""
    strength = post_filter.natural_strength(original, decoded)
    filtered = post_filter.filtered_luma(original, decoded, "hv")
    setup = neural_filter.filter_for(decoded, filtered, strength, header.mean_step_index)
    rows, columns = (BLOCK * random.integers(n // BLOCK, size=BLOCKS) for n in original.shape)
    inputs = np.zeros((BLOCKS, INPUTS), np.int16)
    _gather(setup, rows, columns, neural_filter.new_scratch(HEAP, original.shape[1]).rows, inputs)
    errors = (original - filtered).astype(np.float32) / from_octaves(strength)
    pixels = [errors[rows + down, columns + right] for down, right in np.ndindex(BLOCK, BLOCK)]
    is_filtered = inputs.any(axis=1)  # The inputs of a flat block stay 0.
    return inputs[is_filtered], np.stack(pixels, axis=1)[is_filtered]


@kernel
def _gather(
    setup: NeuralFilter, ys: np.ndarray, xs: np.ndarray, rows: np.ndarray, out: np.ndarray
) -> None:
    for i in range(ys.size):
        copy_rows(setup, ys[i], rows)
        put_inputs(setup, rows, xs[i], from_octaves(setup.strength_index), out[i])


def rate_gradient(logits: np.ndarray, signs: np.ndarray) -> np.ndarray:
    """The logits are to base 2. A sign is 1 or -1 for a coded 1 or 0, and 0 for no bit."""
    return np.tanh(logits * np.float32(np.log(2) / 2)) * np.abs(signs) - signs


def gather(pictures: list[np.ndarray]) -> tuple[list[np.ndarray], np.ndarray, np.ndarray]:
    """Return the examples of each mixing network, and the filter's inputs and errors."""
    # Only the shapes of the tables matter here: the encoder's choices do not depend on them.
    for name, inputs, outputs in (*NETWORKS, (TABLE, INPUTS, OUTPUTS)):
        common.save(name, np.zeros((inputs + WIDTH + outputs, WIDTH)))
    for_mixing, for_filter, random = [], [], np.random.default_rng(0)
    for number, (picture, lam) in enumerate(examples(pictures)):
        params = METHODS["hv"].resolve({} if (number + 1) % WIDE_EVERY else WIDE, EFFORT)
        job, planes = EncodeJob(params, EFFORT, lam, True, (0, 1), {}), colour.to_planes(picture)
        partition, header = CODER.plan(*picture.shape[:2], job)
        codes = tile.encode_planes(planes, job, partition, header)
        for_mixing += [mixing_examples(code, header, i) for i, code in enumerate(codes)]
        for_filter.append(filter_examples(planes[0], codes[0].decoded, header, random))
    inputs, errors = map(np.concatenate, zip(*for_filter, strict=True))
    return list(map(np.concatenate, zip(*for_mixing, strict=True))), inputs, errors


def train(pictures: list[np.ndarray]) -> None:
    for_mixing, filter_inputs, errors = gather(pictures)
    for (name, inputs, _), rows in zip(NETWORKS, for_mixing, strict=True):
        seen, bits = rows[:, :inputs].copy(), rows[:, inputs:].astype(np.int8)
        common.save(name, network.fit(seen, bits, rate_gradient, MIXING_STEPS))
    weights = network.fit(filter_inputs, errors, np.subtract, FILTER_STEPS)
    common.save(TABLE, weights)


if __name__ == "__main__":
    if len(sys.argv) != 3:
        raise SystemExit(__doc__)
    common.write_tables_to(Path(sys.argv[2]))
    train(common.images(Path(sys.argv[1])))
