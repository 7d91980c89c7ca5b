"""The settings at the start of a tile's stream, and how an encoder derives them from its job."""

import math
from typing import Any, NamedTuple

from fraczip.dsp.colour import UNIT
from fraczip.entropy.coder import Coder
from fraczip.entropy.fields import code_fields
from fraczip.errors import DAMAGED_BODY, FormatError, UsageError
from fraczip.methods.interface import DecodeJob, EncodeJob, Params
from fraczip.methods.octaves import MAX_OCTAVES, from_octaves, to_octaves
from fraczip.methods.pifs import MAX_CONTRAST, from_thousandths
from fraczip.methods.pifs.adaptive.syntax import MapQuantisers
from fraczip.methods.pifs.pools import DOUBLE, EVERY_KIND, POOL_SETS, PoolKind
from fraczip.methods.tile_kernels import ABSENT, as_number
from fraczip.native.simd import as_int

# The paper mode has Fisher's 5 bits of contrast (31 values within 300/256) and 7 bits of brightness
# (steps of two grey values). It has no overlap, and is simply iterated for longer.
PAPER_CONTRAST_STEP, PAPER_MAX_CONTRAST_INDEX = 20, 15
PAPER_LEAST_MEAN_STEP = 2 * UNIT
PAPER_ITERATIONS = 16

# The default mode has 9 contrasts within 308/256, since finer ones cost rate, and means as fine as
# a quarter of a grey value. These values were found by trial, and are part of the format.
CONTRAST_STEP, MAX_CONTRAST_INDEX = 77, 4
LEAST_MEAN_STEP = UNIT // 4
ITERATIONS, OVERLAPPED_ITERATIONS = 8, 2

# The means' step is this times sqrt(lam): there, one more bit on a mean saves lam in distortion.
# For a plain uniform quantiser theory gives sqrt(6 / ln 2) = 2.9; this value was found by trial.
MEAN_STEP_PER_ROOT_LAMBDA = 2.7

# These apply without `min_range`. The paper's encoders ignore rate, and its smallest range is 4x4.
MIN_SIDE, PAPER_MIN_SIDE = 2, 4


class MapHeader(NamedTuple):
    mean_step_index: int  # The means' step is 2 ** (this / 8), roughly.
    paper_mode: int
    isometry_bits: int
    pool_set: int  # This is an index into POOL_SETS.
    free_cuts: int
    # The rest are not in the stream: they come from the file's parameters.
    max_contrast: int = ABSENT  # In thousandths.
    all_cells: int = 0

    def with_parameters(self, params: Params) -> "MapHeader":
        all_cells = int(params.get("domains") == "cells")
        return self._replace(
            max_contrast=as_number(MAX_CONTRAST, params.get("max_contrast")), all_cells=all_cells
        )

    @property
    def quantisers(self) -> MapQuantisers:
        return quantisers_of(self)

    @property
    def kinds(self) -> tuple[PoolKind, ...]:
        return POOL_SETS[min(self.pool_set, len(POOL_SETS) - 1)]

    @property
    def iterations(self) -> int:
        return iterations_of(self)[0]

    @property
    def overlapped(self) -> int:
        return iterations_of(self)[1]


def quantisers_of(header: MapHeader) -> MapQuantisers:
    step = PAPER_CONTRAST_STEP if header.paper_mode else CONTRAST_STEP
    max_index = PAPER_MAX_CONTRAST_INDEX if header.paper_mode else MAX_CONTRAST_INDEX
    if header.max_contrast != ABSENT:
        step = from_thousandths(header.max_contrast) // max_index
    return MapQuantisers(
        mean_step=from_octaves(header.mean_step_index),
        least_mean_step=PAPER_LEAST_MEAN_STEP if header.paper_mode else LEAST_MEAN_STEP,
        contrast_step=step,
        max_contrast_index=max_index,
        isometry_bits=header.isometry_bits,
        free_cuts=header.free_cuts,
        all_cells=header.all_cells,
    )


def iterations_of(header: MapHeader) -> tuple[int, int]:
    """Return how many a decode takes, and how many of the last ones overlap the ranges."""
    if header.paper_mode:
        return as_int(PAPER_ITERATIONS), as_int(0)
    return as_int(ITERATIONS), as_int(OVERLAPPED_ITERATIONS)


HEADER_BITS = (7, 1, 2, 2, 1)  # These are the widths of the fields that the stream holds.


def follows_paper(job: EncodeJob) -> bool:
    """Return whether one of the paper's encoders replaces rate-distortion optimisation."""
    return job.params["tolerance"] is not None or job.params["maps"] is not None


def range_sides(job: EncodeJob) -> tuple[int, int]:
    """Return the sides of the smallest and the largest range."""
    smallest = PAPER_MIN_SIDE if follows_paper(job) else MIN_SIDE
    largest = job.params["max_range"]
    return job.params["min_range"] or min(smallest, largest), largest


def stored_sides(job: DecodeJob) -> tuple[int, int]:
    low, high = job.params["min_range"], job.params["max_range"]
    if low is None or high is None or low > high:
        raise FormatError(DAMAGED_BODY)
    return low, high


def choose_header(job: EncodeJob) -> MapHeader:
    step = MEAN_STEP_PER_ROOT_LAMBDA * UNIT * math.sqrt(job.lam) if job.has_target else 0
    isometry_bits = (job.params["isometries"] - 1).bit_length()
    domains, paper_mode = job.params.get("domains"), int(follows_paper(job))
    if domains == "cells" and not paper_mode:
        raise UsageError("domains=cells needs the paper's splitting: add tolerance or maps")
    pool_set = POOL_SETS.index(EVERY_KIND if domains in ("all", "sizes") else DOUBLE)
    free_cuts = int(job.params.get("cuts") == "free")
    header = MapHeader(to_octaves(step), paper_mode, isometry_bits, pool_set, free_cuts)
    return header.with_parameters(job.params)


def code_header(coder: Coder, header: MapHeader | None = None) -> MapHeader:
    """Code the fields that the stream holds."""
    return header_of(code_fields(coder, HEADER_BITS, header[:5] if header else None), ABSENT, 0)


def header_of(fields: Any, max_contrast: int, all_cells: int) -> MapHeader:
    step, paper_mode, isometry_bits, pool_set, free_cuts = fields
    step = min(step, MAX_OCTAVES)
    return MapHeader(step, paper_mode, isometry_bits, pool_set, free_cuts, max_contrast, all_cells)
