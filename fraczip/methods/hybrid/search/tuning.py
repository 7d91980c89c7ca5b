"""From the tools, a λ and a tile's content to its header, and to the weights of its errors."""

import math
from typing import NamedTuple

from fraczip.dsp.colour import UNIT
from fraczip.methods.hybrid.search import masking
from fraczip.methods.hybrid.search.effort import Effort
from fraczip.methods.hybrid.search.masking import Masking
from fraczip.methods.hybrid.state import MAX_STEP_CODE, MIN_STEP_CODE, TileHeader
from fraczip.methods.hybrid.tools import PERCEPTUAL_QUANTISATION


class Tuning(NamedTuple):
    """All were found by trial."""

    step_per_sqrt_lambda: float  # At high rates the best step grows as the root of λ.
    masking: Masking | None = None
    matrix_strength: int = 0
    step_map_scale: int = 0


SQUARED_ERROR = Tuning(1.8)
VISUAL_PHOTOGRAPH = Tuning(1.65, masking.PHOTOGRAPH, matrix_strength=8, step_map_scale=2)
# The errors of palettes and of transform skip are not weighed by frequency, so matrices are mild.
VISUAL_SCREEN_CONTENT = Tuning(1.8, masking.SCREEN_CONTENT, matrix_strength=3)


def tuning_of(tools: int, screen_content: int) -> Tuning:
    if not tools & PERCEPTUAL_QUANTISATION:
        return SQUARED_ERROR
    return VISUAL_SCREEN_CONTENT if screen_content else VISUAL_PHOTOGRAPH


def header_for(lam: float, effort: Effort, screen_content: bool, tools: int = 0) -> TileHeader:
    tuning = tuning_of(tools, screen_content)
    step = tuning.step_per_sqrt_lambda * UNIT * math.sqrt(lam)
    return TileHeader(
        step_code=min(max(round(32 * math.log2(step)), MIN_STEP_CODE), MAX_STEP_CODE),
        max_binary_depth=effort.max_binary_depth,
        block_copy=screen_content | effort.always_block_copy,
        screen_content=int(screen_content),
        step_offsets=0,
        tools=tools,
        matrix_strength=tuning.matrix_strength,
        step_map_scale=tuning.step_map_scale,
    )
