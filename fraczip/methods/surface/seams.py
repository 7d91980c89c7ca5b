"""Tiles are fitted apart, so their surfaces miss each other by about the coding error. On a smooth
image that shows as a line. Here each tile bends its rim to meet its neighbour halfway."""

import numpy as np

from fraczip.colour import PEAK


def close_seams(planes: np.ndarray, margin: int, zoom: int) -> None:
    """Change planes that have a margin, and are followed by their filter strengths, in place."""
    colours = len(planes) // 2
    for turned in (planes, planes.swapaxes(1, 2)):
        for view in (turned, turned[:, ::-1]):
            if view.shape[1] >= 4 * margin:
                _close(view[:colours, : 2 * margin], view[colours:, margin], zoom)


def _close(rows: np.ndarray, strengths: np.ndarray, zoom: int) -> None:
    """Spread the jump in the middle of the rows over all of them. At the image's edge, the first
    half repeats the edge, and there is no jump."""
    margin = rows.shape[1] // 2
    outer, inner = rows[:, margin - 1].astype(np.int32), rows[:, margin].astype(np.int32)
    if np.array_equal(outer, inner):
        return
    slopes = outer - rows[:, margin - 1 - zoom] + rows[:, margin + zoom] - inner
    jumps = inner - outer - slopes // (2 * zoom)
    # Where the picture is steep, the jump is likely real, and a false one would not show.
    limits = np.maximum(2 * strengths - 2 * np.abs(slopes), 0)
    ramp = np.arange(1, 2 * margin, 2)
    shares = np.concatenate([ramp, -ramp[::-1]])[:, None]
    lifts = (jumps.clip(-limits, limits)[:, None] * shares + 2 * margin) // (4 * margin)
    rows[:] = (rows + lifts).clip(0, PEAK)
