"""Deep pixels past what hybrid reaches, which is about 66 dB as its planes have 12 bits.

There an error bound, which the exact coders keep, costs about the same and has no such limit.
"""

import math

import numpy as np

from fraczip.codec.options import Target
from fraczip.dsp.light import DEEP_PEAK, ColourSpace

TRUE_BITS = 10  # Quality 100 keeps so many bits of the picture's range.
LINEAR_BITS = 4  # Linear light needs these too, as sRGB's curve is 13 times as steep at black.


def finest_error(colours: np.ndarray, space: ColourSpace) -> int:
    """Return the error bound of quality 100."""
    span = int(colours.max()) - int(colours.min())
    return span >> (TRUE_BITS + 1 + LINEAR_BITS * space.is_nearly_linear)


def errors_for(floor: Target) -> list[int]:
    """Return the error bounds to try for a floor, in turn. The last cannot miss it."""
    if floor.kind != "psnr":
        return [0]
    rms = DEEP_PEAK * 10 ** (-floor.value / 20)
    spread_evenly = int((math.sqrt(12 * rms * rms + 1) - 1) / 2)
    return sorted({spread_evenly, int(0.9 * spread_evenly), int(rms)}, reverse=True)
