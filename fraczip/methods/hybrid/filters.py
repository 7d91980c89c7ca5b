"""The filters after decoding: deblocking, non-local means, and a Wiener filter that weighs both.

They run over the assembled image, so the edges between tiles are like any other. A tile hands over
its colour planes, then two guides for luma and two for chroma: the filters' strength, and the shape
of the block at each pixel.
"""

import numpy as np

from fraczip.dsp.colour import PEAK
from fraczip.dsp.wiener import WienerFilter, apply_wiener, diamond
from fraczip.methods.hybrid.deblocking import deblock
from fraczip.methods.hybrid.non_local_means import non_local_means
from fraczip.methods.hybrid.state import (
    CELL,
    FILTER_MARGIN,
    HEIGHT,
    STEP_OFFSET,
    WIDTH,
    CodingTree,
    log2,
    step_of,
    table_name,
)
from fraczip.methods.hybrid.tools import LIGHT_FILTER
from fraczip.native import kernel
from fraczip.native.simd import splat, store
from fraczip.tables import table

MARGIN = FILTER_MARGIN
STRENGTHS = (0, 5, 11, 16)  # Sixteenths of the quantiser's step, by the stream's setting.
NORMAL = 3
# For a photograph's luma and chroma: the eye prefers texture to smoothness.
VISUAL_SETTINGS = [2, 3]


def with_guides(trees: list[CodingTree], filters: list[int], height: int, width: int) -> np.ndarray:
    colours = len(trees[0].planes)
    planes = np.empty((colours + 2 * len(filters), height, width), np.int16)
    planes[:colours] = trees[0].planes[:, :height, :width]
    for kind, setting in enumerate(filters):
        guides = planes[colours + 2 * kind :][:2]
        _draw_guides(trees[-kind], STRENGTHS[setting], guides)
    return planes


@kernel
def _draw_guides(tree: CodingTree, strength: int, guides: np.ndarray) -> None:
    """A shape is the logarithms of the block's height and width, in four bits each."""
    height, width = guides.shape[1], guides.shape[2]
    for top in range(0, height, CELL):
        for left in range(0, width, CELL):
            cell = tree.cells[top >> 2, left >> 2]
            step = step_of(tree.header.step_code + 4 * cell[STEP_OFFSET])
            values = (
                min((step * strength) >> 8, PEAK),
                (log2(cell[HEIGHT]) << 4) | log2(cell[WIDTH]),
            )
            for guide, value in enumerate(values):
                if left + CELL <= width:
                    store(guides, (guide, top, left), splat(value, CELL))
                else:
                    guides[guide, top, left:] = value
        for guide in range(2):
            for y in range(top + 1, min(top + CELL, height)):
                for x in range(width):
                    guides[guide, y, x] = guides[guide, top, x]


def taps_of(plane: int, colours: int, tools: int = 0) -> np.ndarray:
    """The planes are those of `prepare`: deblocked, as decoded, and last the non-local means."""
    decoded = colours + plane
    if tools & LIGHT_FILTER:
        return _light_taps(plane, decoded)
    taps = [(decoded, plane, 0, 0, 64), (decoded, plane, 0, 1, 4), (decoded, plane, 1, 0, 4)]
    if plane:
        return np.array(taps + diamond(plane, 3, 4) + diamond(0, 2, 32) + diamond(3 - plane, 1, 8))
    averaged = 2 * colours + 2 * min(colours, 2)
    taps += [(averaged, 0, 0, 0, 64), (averaged, 0, 0, 1, 4), (averaged, 0, 1, 0, 4)]
    return np.array(taps + diamond(0, 3, 4) + diamond(0, 2, 32) + diamond(0, 1, 1))


def _light_taps(plane: int, decoded: int) -> np.ndarray:
    """More taps and the non-local means would earn under 0.5%, and slow a decode by a third."""
    taps = [(decoded, plane, 0, 0, 64)]
    if not plane:
        return np.array(taps + diamond(0, 2, 4) + diamond(0, 2, 32))
    far = [(plane, plane, 0, 3, 8), (plane, plane, 3, 0, 8)]
    return np.array(taps + diamond(plane, 1, 8) + far + diamond(0, 1, 32))


def prepare(planes: np.ndarray, colours: int, tools: int) -> list[WienerFilter]:
    """Return each plane's filter, for planes from `with_guides` that have the margin."""
    is_light = tools & LIGHT_FILTER
    stack = np.concatenate([planes[:colours], planes, planes[: 0 if is_light else 1]])
    setups = []
    for plane in range(colours):
        kind = min(plane, 1)
        guide, weights = 2 * (colours + kind), table(table_name(tools, f"filter-{kind}"))
        deblock(stack, plane, guide)
        taps = taps_of(plane, colours, tools)
        setups.append(WienerFilter(stack, plane, guide, taps, weights, MARGIN))
    if not is_light:
        non_local_means(stack[0], stack[2 * colours], stack[-1])
    return setups


def apply(planes: np.ndarray, colours: int, tools: int) -> np.ndarray:
    return np.stack([apply_wiener(setup) for setup in prepare(planes, colours, tools)])
