"""Where a mark lies. Like type, each class has a descent below the baseline and a bearing on either
side. They are learned from its marks so far, and so is the baseline, which follows a skewed line.
"""

from fraczip.entropy.coder import LAST_CONTEXT, Coder
from fraczip.methods.bilevel.classes import (
    DESCENT,
    FOUND_LEFT,
    FOUND_TOP,
    HEIGHT,
    LEFT_BEARING,
    MAX_CLASSES,
    RIGHT_BEARING,
    RIM,
    WIDTH,
)
from fraczip.methods.bilevel.mixing import (
    OF_GAP,
    OF_INDENT,
    OF_LEADING,
    OF_LINE,
    OF_RISE,
    code_decision,
    code_distance,
)
from fraczip.methods.bilevel.state import (
    BASELINE,
    BOX_HEIGHT,
    BOX_WIDTH,
    CLASS,
    FORK,
    LAST_GAP,
    LEFT,
    LINE_BASELINE,
    LINE_LEFT,
    MARK_PLACE,
    MODE,
    PREVIOUS,
    RIGHT,
    STARTS_LINE,
    TOP,
    Layer,
)
from fraczip.native.simd import as_int, bit_length

FRACTION = 4  # Baselines, descents and bearings have so many bits below the pixel.
HALF = 1 << (FRACTION - 1)
FIRST_BEARING = 3 * HALF
LETTER_GAP = 6  # A gap that misses its prediction by more teaches nothing: it lies between words.
SMALL_RISE = 2  # A mark that misses by more has another baseline, or its class another descent.
TRUSTED = 3  # From this `_trust` on, a class's descent counts for more than the baseline.


def code_place(coder: Coder, layer: Layer) -> None:
    mark, line = layer.mark, layer.line
    coder.state[LAST_CONTEXT] = MARK_PLACE
    length = min(bit_length(max(line[RIGHT] - line[LINE_LEFT], 0) >> 5), 7)
    column, is_first = max(line[RIGHT], 0) >> 5, mark[STARTS_LINE] != 0
    if line[PREVIOUS] and not code_decision(coder, layer, OF_LINE, 0, length, column, 0, is_first):
        _code_gap(coder, layer)
        _code_rise(coder, layer)
    else:
        left, descent = line[LINE_LEFT], _descent(layer)
        bottom = (line[LINE_BASELINE] + descent + HALF) >> FRACTION
        left += code_distance(coder, layer, OF_INDENT, length, 0, mark[LEFT] - left)
        leading = mark[TOP] + mark[BOX_HEIGHT] - bottom
        bottom += code_distance(coder, layer, OF_LEADING, length, 0, leading)
        line[LINE_LEFT], mark[LEFT], mark[TOP] = left, left, bottom - mark[BOX_HEIGHT]
        line[LINE_BASELINE] = line[BASELINE] = (bottom << FRACTION) - descent
    line[RIGHT] = mark[LEFT] + mark[BOX_WIDTH]


def place_class(layer: Layer, number: int) -> None:
    """Give a new class the descent that its first member has, and its parent's bearings."""
    mark, table, totals = layer.mark, layer.classes.table, layer.classes.totals
    bottom = mark[TOP] - RIM + totals[FOUND_TOP] + table[number, HEIGHT]
    table[number, DESCENT] = (bottom << FRACTION) - layer.line[BASELINE]
    layer.line[RIGHT] = mark[LEFT] - RIM + totals[FOUND_LEFT] + table[number, WIDTH]
    for side in range(LEFT_BEARING, RIGHT_BEARING + 1):
        table[number, side] = table[mark[CLASS], side] if mark[MODE] == FORK else FIRST_BEARING


def _code_gap(coder: Coder, layer: Layer) -> None:
    mark, line, table = layer.mark, layer.line, layer.classes.table
    number, previous = mark[CLASS], line[PREVIOUS] - 1
    edge = (line[RIGHT] << FRACTION) + table[previous, RIGHT_BEARING]
    edge += table[number, LEFT_BEARING] if number >= 0 else 0
    left, context = (edge + HALF) >> FRACTION, 3 * _trust(layer) + line[LAST_GAP]
    pair = line[PREVIOUS] + ((number + 1) << 15)
    gap = code_distance(coder, layer, OF_GAP, context, pair, mark[LEFT] - left)
    mark[LEFT] = left + gap
    line[LAST_GAP] = 0 if abs(gap) <= LETTER_GAP else 1 if gap > 0 else 2
    if number >= 0 and abs(gap) <= LETTER_GAP:
        miss = (mark[LEFT] << FRACTION) - edge
        table[number, LEFT_BEARING] += _share(miss, min(_uses(layer, number) + 2, 10))
        table[previous, RIGHT_BEARING] += _share(miss, min(_uses(layer, previous) + 2, 10))


def _code_rise(coder: Coder, layer: Layer) -> None:
    mark, line, table = layer.mark, layer.line, layer.classes.table
    number, trust, foot = mark[CLASS], _trust(layer), line[BASELINE] + _descent(layer)
    top = ((foot + HALF) >> FRACTION) - mark[BOX_HEIGHT]
    phase = ((foot + HALF) >> (FRACTION - 2)) & 3
    rise = code_distance(coder, layer, OF_RISE, 4 * trust + phase, number + 1, mark[TOP] - top)
    mark[TOP] = top + rise
    miss = ((mark[TOP] + mark[BOX_HEIGHT]) << FRACTION) - foot
    if number >= 0 and abs(rise) <= SMALL_RISE:
        line[BASELINE] += _share(miss, 2 if trust >= TRUSTED else 3)
        table[number, DESCENT] += _share(miss, min(_uses(layer, number) + 2, 16))
    elif trust >= TRUSTED:
        line[BASELINE] += miss
    elif number >= 0:
        table[number, DESCENT] += miss


def _descent(layer: Layer) -> int:
    return layer.classes.table[layer.mark[CLASS], DESCENT] if layer.mark[CLASS] >= 0 else 0


def _uses(layer: Layer, number: int) -> int:
    return as_int(layer.uses[MAX_CLASSES + number]) if number >= 0 else 0


def _trust(layer: Layer) -> int:
    return min(bit_length(_uses(layer, layer.mark[CLASS])), 4)


def _share(amount: int, parts: int) -> int:
    """Divide, and round a half away from zero."""
    size = (abs(amount) + (parts >> 1)) // parts
    return size if amount >= 0 else -size
