"""Refuse a block copy that would put another character in the place of this one.

Squared error cannot tell: a 6 is nearer to a sharp 8 than to a blurred 6. So the block is compared
with the *source* at the place it is copied from. Where the two differ by a stroke, and not only by
noise, the residual must bring the block at least halfway back.

In a scan such a copy is refused whatever its residual. A half-mended character is copied on as if
it were right, and the residual can vanish when the modes are reused at another λ.
"""

from fraczip.dsp.colour import UNIT
from fraczip.methods.hybrid.search.workspace import ModeSearch
from fraczip.methods.hybrid.state import DOWN, RIGHT, Block
from fraczip.native.simd import as_int

# A stroke shows in the mean luma of 2x2 pixels, where noise is halved. That mean must be wrong by
# this share of the block's contrast, and by at least this much.
STROKE_SHARE, FAINTEST_STROKE = 0.15, 6 * UNIT


def forges(search: ModeSearch, block: Block) -> bool:
    """Return whether the copy in `mode_info`, which has been reconstructed, shows a wrong shape."""
    source, tree = search.source[0], search.tree
    down, right = tree.mode_info[DOWN], tree.mode_info[RIGHT]
    darkest = lightest = as_int(source[block.y, block.x])
    worst = 0
    for y in range(block.y, block.y + block.height):
        below = min(y + 1, block.y + block.height - 1)
        last_difference = last_miss = 0
        for x in range(block.x, block.x + block.width):
            darkest, lightest = min(darkest, source[y, x]), max(lightest, source[y, x])
            true = source[y, x] + source[below, x]
            difference = true - source[y + down, x + right] - source[below + down, x + right]
            miss = true - tree.planes[0, y, x] - tree.planes[0, below, x]
            stroke, left_over = difference + last_difference, miss + last_miss
            if search.effort.strict_copies and below > y:
                worst = max(worst, abs(stroke))
            elif 2 * left_over * stroke > stroke * stroke:
                worst = max(worst, min(abs(stroke), abs(left_over)))
            last_difference, last_miss = difference, miss
    return worst > 4 * max(STROKE_SHARE * (lightest - darkest), FAINTEST_STROKE)
