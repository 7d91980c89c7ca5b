"""Trained tables, which are part of the file format. The scripts in `tools/train/` fit them."""

import functools
import os
from pathlib import Path

import numpy as np

from fraczip.entropy.coder import FAST, MODEL_BITS, SEEN, SLOW
from fraczip.native import kernel

PRIOR_BITS = 12  # A table holds a probability in units of 2**-12.

SHIPPED = Path(__file__).parent
# Training names a folder here, whose tables are preferred to the shipped ones. A file that is
# encoded with other tables decodes only with those.
TRAINING_VARIABLE = "FRACZIP_TRAINING_TABLES"


def path_of(name: str) -> Path:
    folder = os.environ.get(TRAINING_VARIABLE)
    if folder and (path := Path(folder, f"{name}.npy")).exists():
        return path
    return SHIPPED / f"{name}.npy"


@functools.cache
def table(name: str) -> np.ndarray:
    return np.load(path_of(name))


def priors_of(name: str, count: int) -> np.ndarray:
    """Return a table whose rows are a probability of a 1 and how sure that is."""
    priors = table(name)
    if len(priors) != count:
        raise RuntimeError(f"the table {name} does not fit the code; train it again")
    return priors


def trained_models(name: str, count: int) -> np.ndarray:
    models = np.zeros((count, 4), np.int32)
    start_from_priors(models, priors_of(name, count))
    return models


@kernel
def start_from_priors(models: np.ndarray, priors: np.ndarray) -> None:
    for context in range(len(priors)):
        probability = priors[context, 0] << (MODEL_BITS - PRIOR_BITS)
        models[context, FAST] = models[context, SLOW] = probability
        models[context, SEEN] = priors[context, 1]
