"""Choose one block's prediction and transform."""

from fraczip.entropy.coder import BIT
from fraczip.methods.hybrid.search.block_copy import NO_COPY, find_copies
from fraczip.methods.hybrid.search.effort import ANGULAR, PALETTES, SKIPPING
from fraczip.methods.hybrid.search.forgery import forges
from fraczip.methods.hybrid.search.intra import rank_modes, take_best_mode
from fraczip.methods.hybrid.search.palette import (
    cluster,
    cluster_error,
    count_colours,
    make_palette,
)
from fraczip.methods.hybrid.search.trial import INFINITE_COST, try_mode
from fraczip.methods.hybrid.search.workspace import (
    MAX_DEPTH,
    ModeSearch,
    block_lambda,
    restore_block,
    save_block,
    weigh_block,
)
from fraczip.methods.hybrid.state import (
    BLOCK_COPY,
    CODED,
    COLOURS,
    DC,
    DIRECTIONS,
    DOWN,
    HORIZONTAL,
    MAX_COLOURS,
    MODE,
    MODE_INFO_FIELDS,
    PALETTE,
    PLANAR,
    RIGHT,
    VERTICAL,
    Block,
    mark_cells,
)
from fraczip.methods.hybrid.syntax import prepare_block
from fraczip.methods.hybrid.transform import DCT, TRANSFORM_SKIP
from fraczip.native import inline
from fraczip.native.simd import as_int, load, store

SLOT = MAX_DEPTH - 1  # The best trial so far is saved here, past the depths of the partition.
# Past two colours, a palette that costs this many times the best mode will not catch up.
PALETTE_PRUNING_RATIO = 1.5


def choose_block(search: ModeSearch, block: Block, bound: float) -> float:
    """Return the least cost, with the block decoded and its mode info current. Less is tried
    once the cost is far over `bound`."""
    tree, effort = search.tree, search.effort
    prepare_block(tree, block)
    weight = weigh_block(search, block)
    may_skip = tree.header.screen_content and effort.tools & SKIPPING
    transforms = effort.first_transforms | (1 << TRANSFORM_SKIP if may_skip else 0)
    least = search.least_estimate[0] = INFINITE_COST
    if tree.first:
        mpms = tree.scratch.mpms
        modes = (
            as_int(PLANAR),
            as_int(mpms[0]),
            as_int(DC),
            as_int(mpms[1]),
            as_int(VERTICAL),
            as_int(HORIZONTAL),
        )
        for rank in range(effort.chroma_modes):
            if modes[rank] >= DIRECTIONS or effort.tools & ANGULAR:
                least = _consider(search, block, modes[rank], transforms, least)
    else:
        least = _consider_intra_modes(search, block, transforms)
    if tree.header.block_copy:
        least = _consider_copies(search, block, transforms, least)
    if tree.header.screen_content and effort.tools & PALETTES:
        least = _consider_palettes(search, block, transforms, least, bound / weight)

    others, best = effort.last_transforms & ~transforms, search.best_mode_info
    promising = weight * least < effort.pruning_ratio * bound and best[MODE] != PALETTE
    if others and promising and best[CODED] & 1:
        store(tree.mode_info, 0, load(best, 0, MODE_INFO_FIELDS))
        least = _consider(search, block, best[MODE], others, least)
    if _trials_overwrite(search):
        restore_block(search, block, SLOT)
    store(tree.mode_info, 0, load(best, 0, MODE_INFO_FIELDS))
    mark_cells(tree, block, True)
    return weight * least


@inline
def _trials_overwrite(search: ModeSearch) -> bool:
    """Whether a trial that loses may have written over the best one's pixels."""
    tree = search.tree
    return tree.stop - tree.first > 1 or (tree.header.screen_content | tree.header.block_copy) != 0


def _consider(search: ModeSearch, block: Block, mode: int, transforms: int, least: float) -> float:
    """Try a mode, keep it if it costs less than `least`, and return the lesser cost."""
    tree = search.tree
    tree.mode_info[MODE] = mode
    cost = try_mode(search, block, transforms, least)
    if cost >= least or (mode == BLOCK_COPY and not tree.first and forges(search, block)):
        return least
    store(search.best_mode_info, 0, load(tree.mode_info, 0, MODE_INFO_FIELDS))
    if _trials_overwrite(search):
        save_block(search, block, SLOT)
    return cost


@inline
def _consider_intra_modes(search: ModeSearch, block: Block, transforms: int) -> float:
    rank_modes(search, block)
    mode, leading = take_best_mode(search)
    least = _consider(search, block, mode, transforms, INFINITE_COST)
    for _ in range(search.effort.modes - 1):
        mode, rough = take_best_mode(search)
        if rough > search.effort.pruning_ratio * leading:
            break
        least = _consider(search, block, mode, transforms, least)
    return least


@inline
def _consider_copies(search: ModeSearch, block: Block, transforms: int, least: float) -> float:
    find_copies(search, block)
    for copy in search.copies:
        if copy[0] < NO_COPY:
            search.tree.mode_info[DOWN], search.tree.mode_info[RIGHT] = copy[1], copy[2]
            least = _consider(
                search, block, BLOCK_COPY, transforms & ((1 << DCT) | (1 << TRANSFORM_SKIP)), least
            )
    return least


@inline
def _consider_palettes(
    search: ModeSearch, block: Block, transforms: int, least: float, bound: float
) -> float:
    """Add colours for as long as that helps. The clusters' error tells which palettes are hopeless,
    before the slow choice of their indices."""
    colour_cost = search.effort.colour_bits * BIT * block_lambda(search)
    if min(least, bound) < colour_cost:
        return least
    tree, distinct, before = search.tree, count_colours(search, block), INFINITE_COST
    error = INFINITE_COST
    for count in range(1, min(distinct, MAX_COLOURS) + 1):
        cluster(search, distinct, count)
        if colour_cost:
            earlier, error = error, float(cluster_error(search, distinct, count))
            if earlier - error < colour_cost or count * colour_cost > min(least, bound):
                break
            if error + count * colour_cost > min(least, bound):
                continue
        tree.mode_info[COLOURS], tree.mode_info[MODE] = count, PALETTE
        make_palette(search, block)
        cost = try_mode(
            search, block, transforms & (1 << TRANSFORM_SKIP), INFINITE_COST if count > 1 else least
        )
        if cost < least:
            least = cost
            store(search.best_mode_info, 0, load(tree.mode_info, 0, MODE_INFO_FIELDS))
            save_block(search, block, SLOT)
        elif cost > before or (count > 2 and cost > PALETTE_PRUNING_RATIO * least):
            break
        before = cost
    return least
