"""What the training scripts share: images, priors from tallies, and least-squares filters."""

import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from PIL import Image

from fraczip import tables
from fraczip.dsp import wiener
from fraczip.dsp.texture import blurred
from fraczip.dsp.wiener import (
    BLOCK,
    LANES,
    WienerFilter,
    Workspace,
    bounds_of,
    classify_row,
    features,
)
from fraczip.native import kernel
from fraczip.native.arena import HEAP
from fraczip.native.simd import store

# The numbers of coded bits that a prior may count as. `fit_priors` picks one for each context.
CONFIDENCES = np.array([0, 2, 4, 8, 14, 24, 40, 70, 120, 200, 300])
EARLY_BITS = 300  # A prior matters only for a context's first few hundred bits in each file.
RIDGE = 2e-4  # This share of a tap's median energy is added to its own.


def images(folder: Path) -> list[np.ndarray]:
    paths = sorted(folder.glob("*.png"))
    if not paths:
        raise SystemExit(f"no PNG files in {folder}")
    return [np.array(Image.open(path).convert("RGB")) for path in paths]


def variants(pictures: list[np.ndarray], lams: list[float]) -> Iterator[tuple[np.ndarray, float]]:
    """Yield each picture at each λ, flipped and turned so that no direction is favoured."""
    for number, picture in enumerate(pictures):
        for step, lam in enumerate(lams):
            turn = (number + 3 * step) % 8
            turned = np.rot90(picture[::-1] if turn >= 4 else picture, turn)
            yield np.ascontiguousarray(turned), lam


def write_tables_to(folder: Path | str) -> None:
    """Have `save` write into this folder, and the codec prefer its tables to the shipped ones.

    Each round of training encodes with the tables of the round before. The folder is named in the
    environment, so that it holds for the processes that this one starts too.
    """
    folder = Path(folder).resolve()
    if folder.exists() and folder.samefile(tables.SHIPPED):
        raise SystemExit(f"{folder} holds the shipped tables; name another folder")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise SystemExit(f"cannot make the folder {folder}: {error.strerror}") from None
    os.environ[tables.TRAINING_VARIABLE] = str(folder)
    tables.table.cache_clear()


def save(name: str, array: np.ndarray) -> None:
    folder = os.environ.get(tables.TRAINING_VARIABLE)
    if not folder:
        raise RuntimeError("call write_tables_to before saving a table")
    np.save(Path(folder, f"{name}.npy"), array.astype(np.int16))
    tables.table.cache_clear()


def blank_priors(count: int) -> np.ndarray:
    return np.tile([1 << (tables.PRIOR_BITS - 1), 0], (count, 1))


def fit_priors(tallies: list[np.ndarray]) -> np.ndarray:
    """From each file's counts of zeros and ones, return each context's probability and confidence.

    The confidence is the strength of the beta prior under which the files are most likely.
    """
    from scipy.special import betaln

    counts = np.array(tallies, float)[..., :2]
    counts *= np.minimum(1, EARLY_BITS / np.maximum(counts.sum(axis=2, keepdims=True), 1))
    zeros, ones = counts[..., 0], counts[..., 1]
    probability = (ones.sum(axis=0) + 0.5) / (counts.sum(axis=(0, 2)) + 1)
    likelihoods = []
    for weight in CONFIDENCES + 1:
        a, b = weight * probability, weight * (1 - probability)
        likelihoods.append((betaln(a + ones, b + zeros) - betaln(a, b)).sum(axis=0))
    confidence = np.minimum(
        CONFIDENCES[np.argmax(likelihoods, axis=0)], counts.sum(axis=(0, 2)) / 8
    )
    scale = 1 << tables.PRIOR_BITS
    return np.stack([np.round(probability * scale).clip(8, scale - 8), confidence], axis=1)


class FilterFit:
    """The normal equations of every class, summed over pictures."""

    def __init__(self, taps: int) -> None:
        self.moments = np.zeros((wiener.CLASSES, taps + 1, taps + 1))

    def add(
        self,
        setup: WienerFilter,
        original: np.ndarray,
        weight: float,
        masking: np.ndarray | None = None,
    ) -> None:
        """With `masking`, a weight for each block, the fit is for the eye. It then sees only the
        low frequencies of the error, and so leaves texture alone."""
        rows, columns = original.shape[0] // BLOCK, original.shape[1] // LANES * LANES // BLOCK
        values = np.empty((len(setup.taps) + 1, rows * BLOCK, columns * BLOCK), np.float32)
        classes = np.empty((rows, columns), np.int32)
        _features(setup, wiener.new_workspace(HEAP, setup), values, classes)
        inner = slice(setup.margin, -setup.margin)
        error = original - setup.planes[setup.own, inner, inner]
        values[-1] = error[: rows * BLOCK, : columns * BLOCK]
        if masking is not None:
            values = np.stack([blurred(plane) for plane in values])
        blocks = values.reshape(-1, rows, BLOCK, columns, BLOCK).transpose(1, 3, 2, 4, 0)
        if masking is not None:
            blocks = blocks * np.sqrt(masking[:rows, :columns, None, None, None], dtype=np.float32)
        for number in np.unique(classes):
            samples = blocks[classes == number].reshape(-1, len(values))
            self.moments[number] += weight * (samples.T @ samples)

    def solve(self) -> np.ndarray:
        """Return the weights. A little ridge keeps those of rare classes small."""
        ridge = RIDGE * np.median(np.einsum("cii->ci", self.moments[:, :-1, :-1]), axis=0) + 1e-9
        products = self.moments[:, :-1, :-1] + np.diag(ridge)
        weights = np.linalg.solve(products, self.moments[:, :-1, -1:])[..., 0]
        return np.round(weights * (1 << wiener.WEIGHT_BITS)).clip(-4096, 4096)


@kernel
def _features(setup: WienerFilter, work: Workspace, out: np.ndarray, classes: np.ndarray) -> None:
    for y in range(0, out.shape[1], BLOCK):
        classify_row(setup, work, y + setup.margin)
        for block in range(classes.shape[1]):
            classes[y // BLOCK, block] = work.classes[block]
        for x in range(0, out.shape[2], LANES):
            for tap in range(setup.taps.shape[0]):
                bounds = bounds_of(work, tap, x // BLOCK)
                for row in range(y, y + BLOCK):
                    at = (row + setup.margin) * work.stride + x + setup.margin
                    store(out, (tap, row, x), features(work, tap, at, bounds))
