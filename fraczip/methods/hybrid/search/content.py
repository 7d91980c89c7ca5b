"""Tell screen content (text, graphics and dithers) from photographs, by a tile's 8x8 blocks."""

import enum

import numpy as np

from fraczip.dsp.colour import UNIT
from fraczip.native import inline, kernel
from fraczip.native.simd import (
    as_int,
    cast,
    load,
    lowest,
    maximum,
    minimum,
    permute,
    ramp,
    select,
    splat,
    total,
)

# A block is flat or sharp by the spread of its luma.
FLAT, SHARP = 2 * UNIT, 40 * UNIT
FAINT_STEP = 8 * UNIT  # Two neighbours that differ by more, in any plane, are a faint edge.
# Cameras make no edge in a block with so many equal neighbours, of 112 pairs, or so few colours.
SYNTHETIC_RUNS, FEW_COLOURS = 45, 6

# These shares were set by trial. Doubt costs only two quick encodes, so its thresholds are low.
SURELY_SYNTHETIC = 0.5  # With more of its edges synthetic, a tile is screen content.
# Photographs have a few such edges, by clipping.
PERHAPS_SYNTHETIC, PERHAPS_FAINT_SYNTHETIC = 0.05, 0.07
FLAT_SHARE = 0.2  # More flat blocks than this, beside sharp ones, suggest a page or a cut-out.
PAPER_SHARE = 0.4  # On a scan, one sixteenth of the grey scale holds more of the pixels at edges.
# Coded as a photograph, a dither of saturated colours keeps its chroma, loses its luma and comes
# back blotched. So this many dithered blocks of chroma make any tile screen content.
ENOUGH_DITHERS = 12

# What `_count_blocks` counts. A faint edge counts once for each plane that has it.
FLATS, SHARPS, SYNTHETIC_SHARPS, FAINTS, SYNTHETIC_FAINTS, DITHERS, COUNTS = range(7)


class Content(enum.Enum):
    PHOTOGRAPH = enum.auto()
    MIXED = enum.auto()  # Some edges are synthetic, as in a screenshot that has been a JPEG.
    SCAN = enum.auto()  # Natural edges on a plain ground: a page, or perhaps a cut-out.
    SCREEN = enum.auto()


def classify_content(planes: np.ndarray) -> Content:
    blocks = (planes.shape[1] // 8) * (planes.shape[2] // 8)
    if not blocks:
        return Content.MIXED
    counts, tones = np.zeros(COUNTS, np.int64), np.zeros(16, np.int64)
    _count_blocks(planes, counts, tones, np.zeros(FEW_COLOURS, np.int64))
    synthetic = counts[SYNTHETIC_SHARPS] / max(counts[SHARPS], 1)
    # Text may be faint, or differ from its background in colour alone, as red does from blue.
    faint_synthetic = counts[SYNTHETIC_FAINTS] / max(counts[FAINTS], 1)
    if max(synthetic, faint_synthetic) > SURELY_SYNTHETIC or counts[DITHERS] >= ENOUGH_DITHERS:
        return Content.SCREEN
    has_flat_ground = counts[SHARPS] and counts[FLATS] > FLAT_SHARE * blocks
    is_partly_synthetic = synthetic > PERHAPS_SYNTHETIC or faint_synthetic > PERHAPS_FAINT_SYNTHETIC
    is_two_toned = tones.max() > PAPER_SHARE * tones.sum()  # One paper and one ink.
    if is_partly_synthetic:
        return Content.MIXED
    return Content.SCAN if has_flat_ground or is_two_toned else Content.PHOTOGRAPH


@kernel
def _count_blocks(
    planes: np.ndarray, counts: np.ndarray, tones: np.ndarray, colours: np.ndarray
) -> None:
    """`tones` becomes a histogram of the luma of every fourth sharp block."""
    for top in range(0, planes.shape[1] - 7, 8):
        for left in range(0, planes.shape[2] - 7, 8):
            has_few_colours = _has_few_colours(planes, top, left, colours)
            for plane in range(len(planes)):
                spread, largest_step, runs = _measure(planes, plane, top, left)
                is_synthetic = has_few_colours or runs > SYNTHETIC_RUNS
                if largest_step > FAINT_STEP:
                    counts[FAINTS] += 1
                    counts[SYNTHETIC_FAINTS] += is_synthetic
                    counts[DITHERS] += plane > 0 and has_few_colours and runs <= SYNTHETIC_RUNS
                if plane:
                    continue
                counts[FLATS] += spread <= FLAT
                if spread > SHARP:
                    for i in range(0 if counts[SHARPS] % 4 else 64):
                        tones[planes[0, top + (i >> 3), left + (i & 7)] // (16 * UNIT)] += 1
                    counts[SHARPS] += 1
                    counts[SYNTHETIC_SHARPS] += is_synthetic


@inline
def _measure(planes: np.ndarray, plane: int, top: int, left: int) -> tuple[int, int, int]:
    """Return a block's spread, its largest step between neighbours, and how many are equal."""
    low = high = above = cast(load(planes, (plane, top, left), 8), np.int32)
    largest = runs = splat(np.int32(0), 8)
    for y in range(top, top + 8):
        row = cast(load(planes, (plane, y, left), 8), np.int32)
        across, down = abs(row - permute(row, minimum(ramp(8) + 1, 7))), abs(row - above)
        runs = select(across == 0, runs + 1, runs)
        runs = select(down == 0, runs + 1, runs)
        low, high, above = minimum(low, row), maximum(high, row), row
        largest = maximum(largest, maximum(across, down))
    # The first row and the last column were compared with themselves.
    return as_int(-lowest(-high) - lowest(low)), as_int(-lowest(-largest)), as_int(total(runs) - 16)


@inline
def _has_few_colours(planes: np.ndarray, top: int, left: int, colours: np.ndarray) -> bool:
    count = 0
    for y in range(top, top + 8):
        for x in range(left, left + 8):
            colour = place = 0
            for plane in range(len(planes)):
                colour = (colour << 16) | as_int(planes[plane, y, x])
            while place < count and colours[place] != colour:
                place += 1
            if place == FEW_COLOURS:
                return False
            colours[place], count = colour, max(count, place + 1)
    return True
