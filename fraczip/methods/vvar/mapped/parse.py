"""The rate-distortion search of a mapped plane, in the stream's order and with its contexts."""

import math
from typing import NamedTuple

import numpy as np

from fraczip.dsp.colour import UNIT
from fraczip.entropy.coder import BIT, MEASURE, Coder, new_coder, take_cost
from fraczip.entropy.logistic_mixing import rates_of
from fraczip.methods.vvar.canvas import SUPERBLOCK, TOP_LEVEL, distortion_of, node_index, sums_of
from fraczip.methods.vvar.centroid_targets import CentroidTargets
from fraczip.methods.vvar.codebook import (
    BRANCH_CELLS,
    FIRST_BRANCH,
    LOGGED,
    POSITION,
    POSITIONS,
    UNDO_CAPACITY,
    roll_back,
    root_of,
)
from fraczip.methods.vvar.mapped.plane import (
    AT,
    BRIGHTNESS,
    CENTRE,
    CONSTANT,
    CONTRAST,
    PIECE,
    SHAPE_FEATURES,
    SPLIT,
    SQUARES,
    STEP,
    SUM,
    Plane,
    describe_shape,
    feature_scale,
    gather_border,
    predicted_brightness,
    reconstruct,
)
from fraczip.methods.vvar.mapped.syntax import (
    CONTRASTS,
    MAPPED,
    branch_contexts,
    brightness_contexts,
    can_map,
    code_brightness,
    code_contrast,
    code_kind,
    code_superblocks,
)
from fraczip.methods.vvar.nearest import OPEN_BITS
from fraczip.native import inline, kernel
from fraczip.native.simd import Vector, as_int, cast, load, maximum, total

# A label and a brightness are taken to need at least these rates, which prunes the search.
LEAST_LABEL_RATE, LEAST_BRIGHTNESS_RATE = 3 * BIT, BIT
_CENTRES = np.array([CENTRE, CENTRE, CENTRE, 0], np.int32)


class Search(NamedTuple):
    """The encoder's settings and scratch."""

    targets: CentroidTargets
    lam: float  # It is for the coder's unit of rate.
    max_branches: int  # A search of a trie stops backtracking after this many branches.
    meter: Coder
    features: np.ndarray  # Row 0 describes the square that is searched for.
    wanted: np.ndarray  # These are the features of the piece that would fit it, at one contrast.
    stack: np.ndarray


class Square(NamedTuple):
    """A square's target."""

    level: int
    node: int
    at: int  # This is its place in the targets' samples.
    area: int
    total: int
    squares: int
    lam: float  # This is less than the search's where the square is shared.


def parse(
    coder: Coder, plane: Plane, targets: CentroidTargets, lam: float, max_branches: int
) -> None:
    """Choose and code every superblock of a new plane."""
    search = Search(
        targets,
        lam / BIT,
        max_branches,
        new_coder(MEASURE),
        np.zeros((1, 8), np.uint8),
        np.zeros(SHAPE_FEATURES, np.int32),
        np.zeros((POSITIONS + 1, 2), np.int64),
    )
    codebook = plane.codebook._replace(undo_log=np.empty((UNDO_CAPACITY, 2), np.int32))
    trial = plane._replace(codebook=codebook, above=plane.above.copy(), beside=plane.beside.copy())
    for superblock in range(plane.canvas.rows * plane.canvas.columns):
        _choose_superblock(trial, search, superblock)
        code_superblocks(coder, plane, superblock, 1)


@kernel
def _choose_superblock(plane: Plane, search: Search, superblock: int) -> None:
    y = superblock // plane.canvas.columns * SUPERBLOCK
    x = superblock % plane.canvas.columns * SUPERBLOCK
    _choose(plane, search, TOP_LEVEL, y, x, 1.0, math.inf)
    roll_back(plane.codebook, 0)


def _choose(
    plane: Plane, search: Search, level: int, y: int, x: int, parent_weight: float, limit: float
) -> float:
    """Choose and reconstruct a square, and return its cost for one use of its parent.

    If that cannot be under `limit`, it may give up and return infinity.
    """
    canvas, targets = plane.canvas, search.targets
    if y >= canvas.height or x >= canvas.width:
        return 0.0
    gather_border(plane, level, y, x)
    node, here = node_index(canvas, level, y, x), as_int(plane.borders[level, AT])
    height, width = min(1 << level, canvas.height - y), min(1 << level, canvas.width - x)
    at, weight = level * targets.layer + here, targets.weights[node]
    linear, squared = sums_of(canvas, targets.samples, at, height, width)
    square = Square(level, node, at, height * width, linear, squared, search.lam / weight)
    bound = limit if weight == parent_weight else math.inf

    shape_error = squared - linear * linear / square.area
    cost = shape_error + square.lam * _kind_rate(plane, search, level, CONSTANT)
    best = _try_brightnesses(plane, search, square, CONSTANT, 0, cost, bound)
    if level:
        logged, half = plane.codebook.cells[LOGGED], 1 << (level - 1)
        split_cost = square.lam * _kind_rate(plane, search, level, SPLIT)
        for quarter in range(4):
            if split_cost < best:
                down, right = y + half * (quarter >> 1), x + half * (quarter & 1)
                budget = best - split_cost
                split_cost += _choose(plane, search, level - 1, down, right, weight, budget)
        if split_cost < best:
            plane.choices[node, PIECE], best = SPLIT, split_cost
        if can_map(plane, level):
            best = _try_pieces(plane, search, square, best)
        if plane.choices[node, PIECE] != SPLIT:
            roll_back(plane.codebook, logged)
    if best >= bound:
        return math.inf
    reconstruct(plane, level, y, x, node)
    if weight == parent_weight or level == TOP_LEVEL:
        return best
    # The parent has another target. It shares the cost of a new piece, but not that of a label.
    rate_term = best - distortion_of(canvas, here, targets.samples, at, height, width)
    if plane.choices[node, PIECE] != SPLIT:
        rate_term *= weight / parent_weight
    in_parent = at + targets.layer
    return rate_term + distortion_of(canvas, here, targets.samples, in_parent, height, width)


@inline
def _kind_rate(plane: Plane, search: Search, level: int, kind: int) -> int:
    code_kind(search.meter, plane, level, kind)
    return take_cost(search.meter)


def _try_brightnesses(
    plane: Plane,
    search: Search,
    square: Square,
    piece: int,
    contrast: int,
    cost: float,
    best: float,
) -> float:
    """Add to a cost that of the nearest brightness, or of the next one towards the prediction.
    Make it the square's choice if it is under `best`, and return the lesser."""
    if cost >= best:
        return best
    level, step = square.level, plane.borders[square.level, STEP]
    mapped = 0.0 if piece == CONSTANT else contrast / 2 * plane.moments[piece, SUM]
    wanted = UNIT * (square.total - mapped) / square.area
    predicted = predicted_brightness(plane, level, piece, contrast)
    first, second = brightness_contexts(plane, level, piece, contrast)
    steps = math.floor((wanted - predicted) / step + 0.5)
    for _ in range(2 if steps else 1):
        brightness = predicted + steps * step
        if piece == CONSTANT:  # All of its samples round alike.
            brightness = min(max((brightness + UNIT // 2) // UNIT, 0), 255) * UNIT
        trial = cost + square.area * ((wanted - brightness) / UNIT) ** 2
        if trial < best:
            code_brightness(search.meter, plane, first, second, steps)
            trial += square.lam * take_cost(search.meter)
            if trial < best:
                best, choices = trial, plane.choices
                choices[square.node, PIECE], choices[square.node, CONTRAST] = piece, contrast
                choices[square.node, BRIGHTNESS] = steps
        steps -= 1 if steps > 0 else -1
    return best


@inline
def _try_pieces(plane: Plane, search: Search, square: Square, best: float) -> float:
    level, kind_rate = square.level, _kind_rate(plane, search, square.level, MAPPED)
    if square.lam * (kind_rate + LEAST_LABEL_RATE + LEAST_BRIGHTNESS_RATE) >= best:
        return best
    describe_shape(plane.canvas, search.targets.samples, square.at, level, search.features, 0)
    for contrast in CONTRASTS:
        code_contrast(search.meter, plane, level, contrast)
        rate = kind_rate + take_cost(search.meter)
        if square.lam * (rate + LEAST_LABEL_RATE + LEAST_BRIGHTNESS_RATE) < best:
            best = _search_trie(plane, search, square, contrast, rate, best)
    return best


def _search_trie(
    plane: Plane, search: Search, square: Square, contrast: int, rate: int, best: float
) -> float:
    """Try the level's pieces at one contrast, by branch and bound, and return the least cost.

    The four features are orthogonal, so their differences bound the distortion from below.
    """
    cells, stack, level = plane.codebook.cells, search.stack, square.level
    for feature in range(SHAPE_FEATURES):
        centre = as_int(_CENTRES[feature])
        value = 2 * (as_int(search.features[0, feature]) - centre) + 1
        search.wanted[feature] = centre + value // (contrast if centre else abs(contrast))
    wanted = load(search.wanted, 0, SHAPE_FEATURES)
    weight = square.area * (contrast / (2 * feature_scale(level))) ** 2
    stack[0, 0], stack[0, 1] = cells[root_of(level)], rate
    depth, branches = 1, search.max_branches
    while depth:
        depth -= 1
        link, rate = stack[depth, 0], stack[depth, 1]
        least = weight * _feature_distance(plane, link, wanted)
        if least + square.lam * (rate + LEAST_BRIGHTNESS_RATE) >= best:
            continue
        if link < 0:
            cost = _shape_error(plane, search, square, -link, contrast) + square.lam * rate
            if cost + square.lam * LEAST_BRIGHTNESS_RATE < best:
                best = _try_brightnesses(plane, search, square, -link, contrast, cost, best)
            continue
        first, second, bias = branch_contexts(plane, level, link, contrast)
        rate_0, rate_1 = rates_of(plane.logits, first, second, bias)
        cost_0 = weight * _feature_distance(plane, as_int(cells[link]), wanted)
        cost_1 = weight * _feature_distance(plane, as_int(cells[link + 2]), wanted)
        better = int(cost_1 + square.lam * rate_1 < cost_0 + square.lam * rate_0)
        branches -= 1
        if branches < 0:
            depth = 0  # Only this path is followed to its end.
        for side in (1 - better, better):  # The better side comes off the stack first.
            stack[depth, 0] = cells[link + 2 * side]
            stack[depth, 1] = rate + (rate_1 if side else rate_0)
            depth += 1 if side == better or branches >= 0 else 0
    return best


@inline
def _feature_distance(plane: Plane, link: int, wanted: Vector) -> int:
    """Return the least squared distance from `wanted` to the features of a link's pieces."""
    piece = (link - FIRST_BRANCH) // BRANCH_CELLS if link > 0 else -link
    position = as_int(plane.codebook.cells[link + POSITION]) if link > 0 else POSITIONS
    open_bits = load(OPEN_BITS, (position, 0), SHAPE_FEATURES)
    high = cast(load(plane.codebook.keys, (piece, 0), SHAPE_FEATURES), np.int32) | open_bits
    differences = maximum(maximum(high - open_bits - wanted, wanted - high), 0)
    return as_int(total(differences * differences))


@inline
def _shape_error(plane: Plane, search: Search, square: Square, piece: int, contrast: int) -> float:
    """Return the squared error that a piece leaves at its best brightness."""
    linear, squared = as_int(plane.moments[piece, SUM]), as_int(plane.moments[piece, SQUARES])
    source, side, gain = plane.codebook.values[piece], 1 << square.level, contrast / 2
    distance = distortion_of(plane.canvas, source, search.targets.samples, square.at, side, side)
    twice_products = square.squares + squared - distance
    error = square.squares - gain * twice_products + gain * gain * squared
    return error - (square.total - gain * linear) ** 2 / square.area
