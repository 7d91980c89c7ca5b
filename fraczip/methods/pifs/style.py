"""The settings at the start of a tile's stream, and how an encoder derives them from its job."""

import math
from typing import NamedTuple

import numpy as np

from fraczip.colour import UNIT
from fraczip.entropy.coder import Coder
from fraczip.entropy.numbers import code_bits
from fraczip.methods.pifs.pools import POOL_SETS, Kind
from fraczip.methods.pifs.syntax import Quantisers
from fraczip.methods.spec import Job
from fraczip.native import kernel


class Style(NamedTuple):
    coarseness: int  # Of the means: eighths of an octave.
    as_paper: int  # 1 for Fisher's 5 bits of contrast and 7 of brightness, with no overlap.
    isometry_bits: int
    pool_set: int

    @property
    def quantisers(self) -> Quantisers:
        step = from_octaves(self.coarseness)
        if self.as_paper:
            return Quantisers(step, 2 * UNIT, 20, 15, self.isometry_bits)
        return Quantisers(step, UNIT // 4, 77, 4, self.isometry_bits)

    @property
    def kinds(self) -> tuple[Kind, ...]:
        return POOL_SETS[min(self.pool_set, len(POOL_SETS) - 1)]

    @property
    def iterations(self) -> int:
        return 16 if self.as_paper else 8

    @property
    def overlapped(self) -> int:
        return 0 if self.as_paper else 1


STYLE_BITS = (7, 1, 2, 2)


def from_octaves(eighths: int) -> int:
    """Return about 2 ** (eighths / 8), in integers."""
    return (8 + eighths % 8) << (eighths // 8) >> 3


def to_octaves(value: float) -> int:
    return min(max(round(8 * math.log2(max(value, 1))), 0), 103)


def follows_paper(job: Job) -> bool:
    """Whether the user asked for one of the paper's encoders in place of error plus bits."""
    return job.params["tolerance"] is not None or job.params["maps"] is not None


def choose_style(job: Job, pool_set: int) -> Style:
    # At this step, a bit more on a mean earns just its price.
    step = 3 * UNIT * math.sqrt(job.price) if job.has_target else 0
    isometry_bits = job.params["isometries"].bit_length() - 1
    return Style(to_octaves(step), int(follows_paper(job)), isometry_bits, pool_set)


def code_style(coder: Coder, style: Style | None = None) -> Style:
    read = Style(*code_fields(coder, STYLE_BITS, style))
    return read._replace(coarseness=min(read.coarseness, 103))


def code_fields(coder: Coder, bits: tuple[int, ...], values: tuple[int, ...] | None) -> list[int]:
    """Code numbers of fixed lengths."""
    fields = np.array(values or [0] * len(bits))
    _code_fields(coder, np.array(bits), fields)
    return fields.tolist()


@kernel
def _code_fields(coder: Coder, bits: np.ndarray, fields: np.ndarray) -> None:
    for index in range(bits.size):
        fields[index] = code_bits(coder, bits[index], fields[index])
