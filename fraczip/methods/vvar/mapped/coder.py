"""Write a tile as mapped planes: the quantiser's step, then luma and the two chromas in turn."""

import math
from typing import NamedTuple

import numpy as np

from fraczip.dsp import colour
from fraczip.entropy.coder import Coder
from fraczip.entropy.fields import code_fields
from fraczip.methods.vvar.canvas import canvas_of, planes_of
from fraczip.methods.vvar.mapped.centroids import centroid_targets
from fraczip.methods.vvar.mapped.parse import parse
from fraczip.methods.vvar.mapped.plane import STEP_BITS, Plane, new_plane, step_of

STEP_PER_ROOT_LAM = 2.8  # This was found by trial.


class MappedTile(NamedTuple):
    planes: list[Plane]

    def samples(self) -> np.ndarray:
        """Return grey, or R, G and B, in the shape (planes, height, width)."""
        stacked = np.concatenate([planes_of(plane.canvas) for plane in self.planes])
        return colour.to_pixels(stacked.astype(np.int16) << colour.FRACTION_BITS).transpose(2, 0, 1)


def write_mapped(
    coder: Coder,
    pixels: np.ndarray,
    before: MappedTile | None,
    lam: float,
    pass_lam: float,
    max_branches: int,
) -> MappedTile:
    """Run one pass of the search at `pass_lam`, with the quantiser that suits `lam`."""
    wanted = colour.UNIT * STEP_PER_ROOT_LAM * math.sqrt(lam)
    code = min(range(1 << STEP_BITS), key=lambda code: abs(step_of(code) - wanted))
    code_fields(coder, [STEP_BITS], [code])
    sources = (colour.to_planes(pixels) + colour.UNIT // 2) >> colour.FRACTION_BITS
    planes = [new_plane(len(source), source.shape[1], step_of(code)) for source in sources]
    for index, source in enumerate(sources):
        canvas = canvas_of(source[..., None])
        targets = centroid_targets(canvas, before.planes[index] if before else None)
        parse(coder, planes[index], targets, pass_lam, max_branches)
    return MappedTile(planes)
