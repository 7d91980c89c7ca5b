"""What each part of the hybrid method earns.

    python -m tools.bench.hybrid_parts FOLDER_OF_PNG_FILES... [--tune psnr]

Each part is switched off in turn, with nothing trained again. The figure is how much larger the
files become at equal SSIMULACRA 2, or at equal PSNR under that tuning, read off each picture's
curve with everything on.
"""

import argparse
import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path
from unittest import mock

import numpy as np

import fraczip
from fraczip.dsp import distortion
from fraczip.dsp.ssimulacra2 import ssimulacra2
from fraczip.dsp.wiener import SOURCE
from fraczip.methods.hybrid import encode, tables
from fraczip.methods.hybrid.contexts import CONTEXTS
from fraczip.methods.hybrid.search import effort, tuning
from fraczip.methods.hybrid.tools import BY_TUNING
from fraczip.methods.hybrid.transform import DCT, DST
from fraczip.methods.interface import PSNR, TUNINGS, VISUAL
from fraczip.native.threads import run_all
from tools.train import common as training

# The qualities of a picture's curve, and those at which a part is switched off.
CURVE = {PSNR: (10, 30, 60, 85), VISUAL: (10, 25, 45, 65, 80, 92)}
TRIED = {PSNR: (30, 60), VISUAL: (45, 65)}
MEASURE = {PSNR: lambda a, b: min(distortion.psnr(a, b), 99), VISUAL: ssimulacra2}

Switch = contextlib.AbstractContextManager


def changing(module: object, function: str, **fields: object) -> Switch:
    """Replace some fields of the named tuple that a function returns."""
    usual = getattr(module, function)
    return mock.patch.object(module, function, lambda *args: usual(*args)._replace(**fields))


def with_effort(**fields: int) -> Switch:
    return changing(encode, "effort_for", **fields)


def without_tool(tool: int) -> Switch:
    return with_effort(tools=effort.EVERY_TOOL & ~tool)


@contextlib.contextmanager
def with_tuning(**fields: object) -> Iterator[None]:
    with changing(tuning, "tuning_of", **fields), changing(encode, "tuning_of", **fields):
        yield


def without_priors() -> Switch:
    blank = training.blank_priors(CONTEXTS).astype(np.int16)
    return mock.patch.object(tables, "priors_of", lambda *_: blank)


def without_filters() -> Switch:
    return mock.patch.object(encode, "choose_filters", lambda planes, *_: [0] * min(len(planes), 2))


def without_non_local_means() -> Switch:
    """Its taps read the decoded luma instead."""
    usual = tables.taps_of

    def taps_of(plane: int, tools: int) -> np.ndarray:
        taps = usual(plane, tools).copy()
        taps[taps[:, SOURCE] == tables.AVERAGED, SOURCE] = tables.DECODED[0]
        return taps

    return mock.patch.object(tables, "taps_of", taps_of)


SHARED_PARTS: dict[str, Callable[[], Switch]] = {
    "Angular prediction": lambda: without_tool(effort.ANGULAR),
    "Binary splits": lambda: with_effort(max_binary_depth=0),
    "Secondary transforms": lambda: with_effort(
        first_transforms=1 << DCT, last_transforms=1 << DST
    ),
    "Secondary transforms and the DST": lambda: with_effort(first_transforms=1, last_transforms=1),
    "Chroma from luma": lambda: without_tool(effort.CHROMA_FROM_LUMA),
    "Trained priors": without_priors,
    "Filters": without_filters,
    "Intra block copy": lambda: changing(encode, "header_for", block_copy=0),
    "Palettes": lambda: without_tool(effort.PALETTES),
    "Transform skip": lambda: without_tool(effort.SKIPPING),
}
OWN_PARTS: dict[str, dict[str, Callable[[], Switch]]] = {
    PSNR: {
        "Non-local means": without_non_local_means,
    },
    VISUAL: {
        "XYB": lambda: mock.patch.dict(BY_TUNING, {VISUAL: BY_TUNING[VISUAL] - {"xyb"}}),
        "Masking and the step maps": lambda: with_tuning(masking=None, step_map_scale=0),
        "The step maps": lambda: with_tuning(step_map_scale=0),
        "Quantisation matrices": lambda: with_tuning(matrix_strength=0),
    },
}


def points(
    pictures: list[np.ndarray], tune: str, qualities: tuple[int, ...], method: str = "hybrid"
) -> np.ndarray:
    """Return (the tuning's measure, logarithm of the size) by picture and quality."""

    def measure(picture: np.ndarray) -> list[tuple[float, float]]:
        files = [fraczip.encode(picture, method=method, quality=q, tune=tune) for q in qualities]
        decoded = (fraczip.decode(data).reshape(picture.shape) for data in files)
        return [
            (MEASURE[tune](picture, back), np.log(len(data)))
            for data, back in zip(files, decoded, strict=True)
        ]

    return np.array(run_all(measure, pictures))


def growth(curves: np.ndarray, tried: np.ndarray) -> float:
    logs = [
        size - np.interp(figure, *curve[curve[:, 0].argsort()].T)
        for curve, row in zip(curves, tried, strict=True)
        for figure, size in row
    ]
    return 100 * float(np.expm1(np.mean(logs)))


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("--tune", choices=TUNINGS, default=VISUAL)
    options = parser.parse_args()
    tune, sets = options.tune, [training.images(folder) for folder in options.folders]
    curves = [points(pictures, tune, CURVE[tune]) for pictures in sets]
    print("| Without | " + " | ".join(folder.name for folder in options.folders) + " |")
    print("|---" * (len(sets) + 1) + "|")
    for part, switched_off in (OWN_PARTS[tune] | SHARED_PARTS).items():
        with switched_off():
            tried = [points(pictures, tune, TRIED[tune]) for pictures in sets]
        figures = " | ".join(f"{growth(*pair):+.1f}%" for pair in zip(curves, tried, strict=True))
        print(f"| {part} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
