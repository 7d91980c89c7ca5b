"""The trained and computed tables that a set of tools needs."""

import functools
from typing import NamedTuple

import numpy as np

from fraczip.dsp.wiener import diamond
from fraczip.dsp.xyb import srgb_table
from fraczip.methods.hybrid.contexts import CONTEXTS
from fraczip.methods.hybrid.tools import LIGHT_FILTER, VISUAL_TABLES
from fraczip.tables import priors_of, table

# The planes that the Wiener filter's taps read: each colour deblocked and as decoded, and luma's
# non-local means. Grey has only the first three.
DEBLOCKED, DECODED, AVERAGED = (0, 3, 5), (1, 4, 6), 2


class Tables(NamedTuple):
    luma_priors: np.ndarray
    chroma_priors: np.ndarray
    secondary: np.ndarray
    luma_weights: np.ndarray  # Of the Wiener filter.
    chroma_weights: np.ndarray
    luma_taps: np.ndarray
    chroma_taps: np.ndarray  # For each of the two planes.
    srgb: np.ndarray


def table_name(tools: int, part: str) -> str:
    """Return which of its two trained tables a part of the method uses."""
    tool = LIGHT_FILTER if part.startswith("filter") else VISUAL_TABLES
    return f"hybrid-visual-{part}" if tools & tool else f"hybrid-{part}"


def tables_for(tools: int) -> Tables:
    return Tables(
        priors_of(table_name(tools, "priors-0"), CONTEXTS),
        priors_of(table_name(tools, "priors-1"), CONTEXTS),
        table(table_name(tools, "secondary")),
        table(table_name(tools, "filter-0")),
        table(table_name(tools, "filter-1")),
        taps_of(0, tools),
        np.stack([taps_of(1, tools), taps_of(2, tools)]),
        srgb_table(),
    )


@functools.cache
def taps_of(plane: int, tools: int) -> np.ndarray:
    own, decoded, luma = DEBLOCKED[plane], DECODED[plane], DEBLOCKED[0]
    if tools & LIGHT_FILTER:
        return _light_taps(own, decoded, luma)
    taps = [(decoded, own, 0, 0, 64), (decoded, own, 0, 1, 4), (decoded, own, 1, 0, 4)]
    if plane:
        other = DEBLOCKED[3 - plane]
        return np.array(taps + diamond(own, 3, 4) + diamond(luma, 2, 32) + diamond(other, 1, 8))
    taps += [(AVERAGED, own, 0, 0, 64), (AVERAGED, own, 0, 1, 4), (AVERAGED, own, 1, 0, 4)]
    return np.array(taps + diamond(own, 3, 4) + diamond(own, 2, 32) + diamond(own, 1, 1))


def _light_taps(own: int, decoded: int, luma: int) -> np.ndarray:
    """More taps and the non-local means would earn under 0.5%, and slow a decode by a third."""
    taps = [(decoded, own, 0, 0, 64)]
    if own == luma:
        return np.array(taps + diamond(own, 2, 4) + diamond(own, 2, 32))
    far = [(own, own, 0, 3, 8), (own, own, 3, 0, 8)]
    return np.array(taps + diamond(own, 1, 8) + far + diamond(luma, 1, 32))
