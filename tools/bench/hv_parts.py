"""What each part of the hv method earns on grey pictures at low rates.

    python -m tools.bench.hv_parts FOLDER_OF_PNG_FILES

Each part is switched off in turn, with nothing trained again. The figure is how much larger the
files become at equal PSNR, read off each picture's curve with everything on.
"""

import argparse
import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path
from unittest import mock

import numpy as np
from PIL import Image

from fraczip.methods import METHODS, post_filter
from fraczip.methods.hv.partition import HV
from fraczip.methods.interface import PSNR
from fraczip.methods.pifs import MIXING, NEURAL_FILTER
from fraczip.methods.pifs.adaptive import header, passes
from fraczip.methods.pifs.adaptive.partition import Passes
from fraczip.methods.pifs.adaptive.syntax import MapRateCosts, MapStream, rate_costs_of
from tools.bench.hybrid_parts import Switch, growth, points
from tools.train import common as training

# The qualities of a picture's curve, and those at which a part is switched off.
CURVE, TRIED = (3, 6, 10, 16, 30), (10, 16)


def with_tools(*tools: str) -> Switch:
    method = METHODS["hv"]._replace(choose_tools=lambda params, tune: frozenset(tools))
    return mock.patch.dict(METHODS, hv=method)


def without_domains() -> Switch:
    def costs(stream: MapStream, lam: float, radius: int) -> MapRateCosts:
        rate_costs = rate_costs_of(stream, lam, radius)
        rate_costs.pool[:] = np.inf
        return rate_costs

    return mock.patch.object(passes, "rate_costs_of", costs)


def without_filters() -> Switch:
    return mock.patch.multiple(
        post_filter,
        choose_strengths=lambda originals, decoded, tables: [0] * len(decoded),
        filtered_luma=lambda original, decoded, tables: decoded,
    )


@contextlib.contextmanager
def without_smoothing() -> Iterator[None]:
    with without_filters(), mock.patch.object(header, "OVERLAPPED_ITERATIONS", 0):
        yield


PARTS: dict[str, Callable[[], Switch]] = {
    "Domains": without_domains,
    "Passes against the attractor": lambda: mock.patch.object(HV, "passes", (Passes(0, 0),) * 9),
    "Context mixing": lambda: with_tools(NEURAL_FILTER),
    "The neural filter": lambda: with_tools(MIXING),
    "Both filters": without_filters,
    "Both filters and the overlap": without_smoothing,
}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    images = training.images(parser.parse_args().folder)
    pictures = [np.array(Image.fromarray(image).convert("L")) for image in images]
    curves = points(pictures, PSNR, CURVE, "hv")
    print("| Without | Size |\n|---|--:|")
    for part, switched_off in PARTS.items():
        with switched_off():
            tried = points(pictures, PSNR, TRIED, "hv")
        print(f"| {part} | {growth(curves, tried):+.1f}% |", flush=True)


if __name__ == "__main__":
    main()
