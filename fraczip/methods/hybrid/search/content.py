"""Tell screen content (text and graphics) from photographs, by a tile's 8x8 blocks."""

import enum

import numpy as np

from fraczip.dsp.colour import UNIT

# A block is flat or sharp by the spread of its luma.
FLAT, SHARP = 2 * UNIT, 40 * UNIT
FAINT_STEP = 8 * UNIT  # Two neighbours that differ by more, in any plane, are a faint edge.
ENOUGH_BLOCKS = 2048  # Faint edges are looked for in about this many blocks.
SYNTHETIC_RUNS = 45  # A block looks synthetic if more of its 112 pairs of neighbours are equal.

# These shares were set by trial. MIXED costs only two quick encodes, so its thresholds are low.
SURELY_SYNTHETIC = 0.5  # With more of its edges synthetic, a tile is screen content.
# Photographs have a few such edges, by clipping.
PERHAPS_SYNTHETIC, PERHAPS_FAINT_SYNTHETIC = 0.05, 0.07
FLAT_SHARE = 0.2  # More flat blocks than this, beside sharp ones, suggest a page or a cut-out.
PAPER_SHARE = 0.4  # On a scan, one sixteenth of the grey scale holds more of the pixels at edges.


class Content(enum.Enum):
    PHOTOGRAPH = enum.auto()
    MIXED = enum.auto()  # It may be a cut-out, a scan, or a screenshot that has been a JPEG.
    SCREEN = enum.auto()


def classify_content(planes: np.ndarray) -> Content:
    rows, columns = (length // 8 for length in planes.shape[1:])
    if not rows or not columns:
        return Content.MIXED
    cropped = planes[:, : 8 * rows, : 8 * columns]
    blocks = cropped.reshape(-1, rows, 8, columns, 8).swapaxes(2, 3).reshape(len(planes), -1, 8, 8)
    spreads = np.ptp(blocks[0].reshape(-1, 64), axis=1)
    sharp = blocks[0, spreads > SHARP]
    synthetic = _synthetic_share(_steps(sharp))
    # Text may be faint, or differ from its background in colour alone, as red does from blue.
    steps = _steps(blocks[:, :: (rows * columns // ENOUGH_BLOCKS) | 1].reshape(-1, 8, 8))
    faint_synthetic = _synthetic_share(steps[steps.max(axis=1) > FAINT_STEP])
    if max(synthetic, faint_synthetic) > SURELY_SYNTHETIC:
        return Content.SCREEN
    has_flat_ground = len(sharp) and np.mean(spreads <= FLAT) > FLAT_SHARE
    is_partly_synthetic = synthetic > PERHAPS_SYNTHETIC or faint_synthetic > PERHAPS_FAINT_SYNTHETIC
    if is_partly_synthetic or has_flat_ground or _is_two_toned(sharp):
        return Content.MIXED
    return Content.PHOTOGRAPH


def _steps(blocks: np.ndarray) -> np.ndarray:
    """Return the distances of each block's 112 pairs of neighbours."""
    return np.abs(np.hstack([np.diff(blocks, axis=axis).reshape(-1, 56) for axis in (1, 2)]))


def _synthetic_share(steps: np.ndarray) -> float:
    """Return the share of these blocks with runs of one value beside an edge, which cameras do not
    make."""
    runs = np.count_nonzero(steps == 0, axis=1)
    return np.count_nonzero(runs > SYNTHETIC_RUNS) / max(len(steps), 1)


def _is_two_toned(sharp: np.ndarray) -> bool:
    """Whether the sharp blocks are mostly one paper and one ink, as on a noisy scan."""
    counts = np.bincount(sharp[::4].reshape(-1) // (16 * UNIT), minlength=16)
    return bool(counts.max() > PAPER_SHARE * counts.sum())
