"""A tile of the surface method: its style, and each plane's surface, in one stream."""

import math
from typing import NamedTuple

import numpy as np

from fraczip import colour
from fraczip.entropy.coder import Coder, new_models, new_reader, write_stream
from fraczip.errors import DAMAGED_BODY, FormatError, UsageError
from fraczip.methods import restoration
from fraczip.methods.pifs import smoothing
from fraczip.methods.pifs.style import code_fields
from fraczip.methods.spec import Coded, Frame, Job, Params
from fraczip.methods.surface import paper, search, steps, tree
from fraczip.methods.surface.heights import Fit
from fraczip.methods.surface.model import Level, Style, new_levels
from fraczip.methods.surface.seams import close_seams
from fraczip.methods.surface.syntax import CONTEXTS, code_plane
from fraczip.native.threads import run_all
from fraczip.tables import trained_models

MARGIN = restoration.MARGIN
TABLES = "surface"
STYLE_BITS = (4, 4, 4, 1, 1, 1, 13)
STEP_PER_PRICE = 2.75  # The finest step, in grey levels, over the square root of the price.

# By effort.
FREE_SWEEPS = (3, 5, 8, 12, 18, 26, 36, 50, 80)
RADII = (0, 1, 1, 2, 2, 3, 4, 6, 8)


class Tile(NamedTuple):
    """A stream as read. The lists have an entry for each plane."""

    style: Style
    strengths: list[int]
    surfaces: list[list[Level]]
    lattices: list[list[np.ndarray]]


def choose_style(job: Job) -> Style:
    params = job.params
    region = params["region"] or (params["domain"] or 128) // 2
    domain = params["domain"] or 2 * region
    if domain <= region:
        raise UsageError(f"domain ({domain}) must be larger than region ({region})")
    as_paper = params["tolerance"] is not None
    continuous = not as_paper if params["continuous"] is None else params["continuous"]
    may_bend = continuous and not as_paper
    if params["patch"] == "cubic" and not may_bend:
        raise UsageError("patch=cubic goes with neither tolerance nor continuous=false")
    halvings = region.bit_length() - 1
    step = STEP_PER_PRICE * colour.UNIT * math.sqrt(job.price) if job.has_target else 0
    return Style(
        halvings=halvings,
        ratio_bits=(domain // region).bit_length() - 1,
        depth=min(params["depth"] or halvings + 1, halvings + 1),
        as_paper=int(as_paper),
        continuous=int(continuous),
        cubic=int(may_bend and params["patch"] != "bilinear"),
        finest_step=min(round(step), (1 << STYLE_BITS[-1]) - 1),
    )


def _radius(params: Params, default: int) -> int:
    return default if params["search"] is None else params["search"]


def fit_plane(plane: np.ndarray, style: Style, job: Job) -> list[Level]:
    levels, params = new_levels(style, *plane.shape), job.params
    price = job.price * colour.UNIT**2 if job.has_target else 0.0
    if style.as_paper:
        geometric = params["fit"] != "least-squares"
        rules = paper.Rules(float(params["tolerance"]), geometric, _radius(params, 64), price)
        paper.encode_plane(plane, style, levels, rules)
        return levels

    fit = Fit(plane, style, levels, price)
    fit.settle(FREE_SWEEPS[job.effort - 1])
    fit.sweep(style.depth)
    tree.prune(levels)
    if radius := _radius(params, RADII[job.effort - 1]):
        search.add_maps(fit, radius, params["fit"] == "geometric")
    fit.sweep(style.depth)
    tree.prune(levels)
    return levels


def start_models(style: Style, plane: int) -> np.ndarray:
    if style.as_paper:
        return new_models(CONTEXTS)
    return trained_models(f"{TABLES}-priors-{min(plane, 1)}", CONTEXTS)


def cropped(lattice: np.ndarray, height: int, width: int) -> np.ndarray:
    return lattice[:height, :width].clip(0, colour.PEAK)


def encode_tile(pixels: np.ndarray, job: Job) -> Coded:
    style, planes = choose_style(job), colour.to_planes(pixels)
    surfaces = run_all(lambda plane: fit_plane(plane, style, job), planes)
    strengths = [0] * len(planes)
    if not style.as_paper:
        decoded = [cropped(steps.lattices_of(style, s)[-1], *planes.shape[1:]) for s in surfaces]
        strengths = smoothing.choose_strengths(planes, decoded, TABLES)
    return Coded(write(style, strengths, surfaces))


def write(style: Style, strengths: list[int], surfaces: list[list[Level]]) -> bytes:
    def code(coder: Coder) -> None:
        code_fields(coder, STYLE_BITS, style)
        code_fields(coder, (smoothing.STRENGTH_BITS,) * len(surfaces), tuple(strengths))
        for index, levels in enumerate(surfaces):
            code_plane(coder, start_models(style, index), style, levels)

    return write_stream(code, len(surfaces) * surfaces[0][-1].details.size)


def read(coder: Coder, frame: Frame) -> Tile:
    style = Style(*code_fields(coder, STYLE_BITS, None))
    sizes_fit = 1 <= style.halvings <= 8 and 1 <= style.ratio_bits <= 8
    if not (sizes_fit and 1 <= style.depth <= style.halvings + 1):
        raise FormatError(DAMAGED_BODY)
    strengths = code_fields(coder, (smoothing.STRENGTH_BITS,) * frame.colours, None)
    surfaces = [new_levels(style, frame.height, frame.width) for _ in range(frame.colours)]
    lattices = [
        code_plane(coder, start_models(style, index), style, levels)
        for index, levels in enumerate(surfaces)
    ]
    return Tile(style, strengths, surfaces, lattices)


def decode_tile(data: bytes, frame: Frame) -> np.ndarray:
    tile = read(new_reader(data), frame)
    further = (frame.zoom - 1).bit_length()
    all_steps = tile.style.halvings + 1 + further
    count = all_steps if frame.iterations is None else min(frame.iterations, all_steps)

    def plane(index: int) -> np.ndarray:
        lattices = tile.lattices[index][:count] or [
            np.full_like(tile.lattices[0][0], colour.MIDDLE)
        ]
        lattice = lattices[-1]
        for done in range(len(lattices), all_steps):
            if done < count:
                lattice = steps.take_step(tile.style, tile.surfaces[index], done - 1, lattice)
            else:  # Stopping early shows the bilinear patches through the points so far.
                lattice = steps.subdivide(lattice, 0)
        if frame.zoom > 1:
            size = frame.height, frame.width
            lattice = steps.pixel_centres(lattice, 1 << further, frame.zoom, size)
        return cropped(lattice, frame.height * frame.zoom, frame.width * frame.zoom)

    strengths = [strength * (count == all_steps) for strength in tile.strengths]
    return smoothing.with_strengths(run_all(plane, range(frame.colours)), strengths)


def finish(planes: np.ndarray, frame: Frame) -> np.ndarray:
    close_seams(planes, MARGIN * frame.zoom, frame.zoom)
    return colour.to_pixels(smoothing.smooth(planes, frame.zoom, TABLES))
