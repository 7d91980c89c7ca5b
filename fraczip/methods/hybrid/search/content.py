"""Tell text and graphics from photographs, by a tile's 8x8 blocks."""

import enum

import numpy as np

from fraczip.colour import UNIT

FLAT, SHARP = 2 * UNIT, 40 * UNIT  # The spread of a block's luma.
DRAWN_RUNS = 45  # Of a block's 112 pairs of neighbours, how many are equal.


class Content(enum.Enum):
    PHOTOGRAPH = enum.auto()
    MIXED = enum.auto()  # Such as a cut-out, a scan, or a screenshot that has been a JPEG.
    DRAWN = enum.auto()


def judge_content(luma: np.ndarray) -> Content:
    rows, columns = (length // 8 for length in luma.shape)
    if not rows or not columns:
        return Content.MIXED
    cropped = luma[: 8 * rows, : 8 * columns]
    blocks = cropped.reshape(rows, 8, columns, 8).swapaxes(1, 2).reshape(-1, 8, 8)
    spreads = np.ptp(blocks.reshape(-1, 64), axis=1)
    sharp = blocks[spreads > SHARP]
    runs = np.count_nonzero(sharp[:, :, 1:] == sharp[:, :, :-1], axis=(1, 2))
    runs += np.count_nonzero(sharp[:, 1:] == sharp[:, :-1], axis=(1, 2))
    # Only in what was drawn do runs of one value lie right beside sharp edges.
    drawn = np.count_nonzero(runs > DRAWN_RUNS) / max(len(sharp), 1)
    if drawn > 0.5:
        return Content.DRAWN
    is_plain = len(sharp) and np.mean(spreads <= FLAT) > 0.2
    return Content.MIXED if drawn > 0.05 or is_plain or _is_two_toned(sharp) else Content.PHOTOGRAPH


def _is_two_toned(sharp: np.ndarray) -> bool:
    """Whether the sharp blocks are mostly one paper and one ink, as on a noisy scan."""
    counts = np.bincount(sharp[::4].reshape(-1) // (16 * UNIT), minlength=16)
    return bool(counts.max() > 0.4 * counts.sum())
