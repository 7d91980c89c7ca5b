"""`-m best`: code with the default method, then with those that could beat that file."""

import math
from collections.abc import Callable

import numpy as np

from fraczip.codec import content, decoder
from fraczip.codec.options import FLOORS, Options, Target, make_options, tuning_for
from fraczip.codec.rate_control import Attempt
from fraczip.dsp.light import ColourSpace
from fraczip.dsp.two_colours import two_colours
from fraczip.errors import TargetError
from fraczip.format.limits import padded_pixels
from fraczip.methods import DEFAULT_METHOD, METHODS
from fraczip.methods.interface import VISUAL

NEARLY_EXACT = 46.0  # Decibels from which an exact file may be as small.
STARVED_BPP = 0.03  # Below this, a file holds little but a coarse partition.


def measure_for(target: Target, tune: str) -> str:
    """Name the measure that judges files: a floor's own, or else the one they are tuned for."""
    if target.kind in FLOORS:
        return target.kind
    return "ssimulacra2" if tune == VISUAL else "psnr"


def rank(target: Target, size: int, fidelity: float) -> tuple[float, float]:
    """Order files that meet a target, the best first. `fidelity` is by `measure_for`."""
    return (size, -fidelity) if target.kind in FLOORS else (-fidelity, size)


def choose(
    pixels: np.ndarray, options: Options, encode: Callable[[Options], Attempt], space: ColourSpace
) -> tuple[str, Attempt]:
    """Return the winning method and its file. `encode` must measure the PSNR."""
    files: dict[str, Attempt] = {}
    failures: list[TargetError] = []

    def enter(method: str, target: Target) -> None:
        entrant = make_options(method, options.effort, tune=tuning_for(method, options.tune))
        entrant = entrant._replace(tile_side=options.tile_side, lossy_alpha=options.lossy_alpha)
        is_default = method == DEFAULT_METHOD  # So its file may be an exact one.
        try:
            files[method] = encode(entrant._replace(target=target, is_default=is_default))
        except TargetError as error:
            failures.append(error)

    def standing(method: str) -> tuple[float, float]:
        file = files[method]
        fidelity = getattr(file, measure_for(target, options.tune))
        if math.isnan(fidelity):
            fidelity = measured(pixels, file.data, space).ssimulacra2
        return rank(target, len(file.data), fidelity)

    target = options.target
    enter(DEFAULT_METHOD, target)
    if target.kind == "quality":
        target = Target("size", len(files[DEFAULT_METHOD].data))
    for method in challengers(pixels, files.get(DEFAULT_METHOD), target):
        enter(method, target)
    if not files:
        raise min(failures, key=lambda error: error.shortfall)
    winner = min(files, key=standing) if len(files) > 1 else next(iter(files))
    return winner, files[winner]


def measured(
    pixels: np.ndarray, data: bytes, space: ColourSpace, composited: bool = False
) -> Attempt:
    """Return a file with both measures of its real decode."""
    from fraczip.dsp.distortion import psnr
    from fraczip.dsp.ssimulacra2 import ssimulacra2

    decoded = decoder.decode(data, max_pixels=padded_pixels(*pixels.shape[:2]))
    return Attempt(data, psnr(pixels, decoded, composited), ssimulacra2(pixels, decoded, space))


def challengers(pixels: np.ndarray, default: Attempt | None, target: Target) -> list[str]:
    """Return the methods worth trying, given the default's file or its failure."""
    exact = [] if two_colours(pixels) is None else ["bilevel"]
    if default is None:
        others = [name for name in METHODS if name != DEFAULT_METHOD]
        return [*exact, "vvar"] if target.kind in FLOORS else others  # These can be exact.
    is_drawn = content.is_drawn(pixels)
    names = ["vvar"] if is_drawn or default.psnr >= NEARLY_EXACT else []
    if 8 * len(default.data) < STARVED_BPP * pixels[..., 0].size:
        # A drawing may be a true fractal, which a few maps describe.
        names += ["hv", "surface", *(["quadtree", "block"] if is_drawn else [])]
    return exact + names
