"""Bring a picture to any size: double it as often as needed, then resample.

The result is made in square sections, so the whole doubled picture is never held.
"""

import math
from collections.abc import Callable

import numpy as np

from fraczip.codec.transparency import fill_hidden
from fraczip.dsp.colour import FRACTION_BITS, UNIT
from fraczip.dsp.doubling import MARGIN, double
from fraczip.format.tiles import Tile
from fraczip.native.threads import ordered_map

MAX_DOUBLINGS = 4  # After these, edges are smooth enough for plain resampling.
SECTION = 512  # A square of this side is resampled at once, which bounds a thread's memory.
MIN_SECTION = 32  # Smaller sections of the result would mostly read their surroundings.
LOBES = 3  # Lanczos reads this many pixels, of the coarser grid, on each side.


def rescale(
    pixels: np.ndarray,
    width: int,
    height: int,
    add_detail: bool = True,
    progress: Callable[[int, int], None] | None = None,
) -> np.ndarray:
    """Return (height, width, channels). Only a picture of 8 bits can have detail added."""
    add_detail = add_detail and pixels.dtype == np.uint8 and pixels.shape[2] <= 4
    growth = max(height / pixels.shape[0], width / pixels.shape[1])
    doublings = min(max(math.ceil(math.log2(growth)), 0), MAX_DOUBLINGS) if add_detail else 0
    rows, columns = pixels.shape[0] << doublings, pixels.shape[1] << doublings
    result = np.empty((height, width, pixels.shape[2]), pixels.dtype)

    def fill(section: Tile) -> None:
        if (rows, columns) == (height, width):
            result[section.region] = _doubled_pixels(pixels, doublings, section)
            return
        from fraczip.images.resize import resize

        top, tall, y0, y1 = _span(section.top, section.height, rows, height)
        left, wide, x0, x1 = _span(section.left, section.width, columns, width)
        source = _doubled_pixels(pixels, doublings, Tile(top, left, tall, wide))
        result[section.region] = resize(source, section.width, section.height, (x0, y0, x1, y1))

    side = min(max(SECTION * max(height, width) // max(rows, columns), MIN_SECTION), 2 * SECTION)
    sections = [
        Tile(top, left, min(side, height - top), min(side, width - left))
        for top in range(0, height, side)
        for left in range(0, width, side)
    ]
    for done, _ in enumerate(ordered_map(fill, sections), 1):
        if progress:
            progress(done, len(sections))
    return result


def _span(start: int, length: int, before: int, after: int) -> tuple[int, int, float, float]:
    """Return the start and length of what a run of the result reads, and its own ends in that."""
    near, far = start * before / after, (start + length) * before / after
    reach = LOBES * max(before / after, 1) + 1
    first, end = max(math.floor(near - reach), 0), min(math.ceil(far + reach), before)
    return first, end - first, near - first, far - first


def _doubled_pixels(pixels: np.ndarray, doublings: int, window: Tile) -> np.ndarray:
    if not doublings:
        return pixels[window.region]
    planes = _doubled_planes(pixels, doublings, window)
    return np.stack(
        [((plane + UNIT // 2) >> FRACTION_BITS).astype(np.uint8) for plane in planes], 2
    )


def _doubled_planes(pixels: np.ndarray, doublings: int, window: Tile) -> list[np.ndarray]:
    """Return a window on each channel after so many doublings. It may reach past the edges."""
    if not doublings:
        return _source_planes(pixels, window)
    y, x = window.top % 2, window.left % 2
    half = Tile(
        window.top // 2 - MARGIN,
        window.left // 2 - MARGIN,
        (y + window.height + 1) // 2 + 2 * MARGIN,
        (x + window.width + 1) // 2 + 2 * MARGIN,
    )
    region = Tile(y, x, window.height, window.width).region
    return [double(plane)[region] for plane in _doubled_planes(pixels, doublings - 1, half)]


def _source_planes(pixels: np.ndarray, window: Tile) -> list[np.ndarray]:
    rows = np.arange(window.top, window.top + window.height).clip(0, pixels.shape[0] - 1)
    columns = np.arange(window.left, window.left + window.width).clip(0, pixels.shape[1] - 1)
    part = pixels[rows[:, None], columns]
    if part.shape[2] % 2 == 0:  # Hidden colours, often black, are not to run into visible ones.
        part[..., :-1] = fill_hidden(part[..., :-1], part[..., -1])
    return list(part.transpose(2, 0, 1).astype(np.int16) << FRACTION_BITS)
