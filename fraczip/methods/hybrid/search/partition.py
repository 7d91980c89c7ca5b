"""Choose a superblock's splits, from the top down, giving up on what cannot win."""

import numpy as np

from fraczip.entropy.coder import BIT, take_cost
from fraczip.methods.hybrid.blocks import plane_row
from fraczip.methods.hybrid.search.block import choose_block
from fraczip.methods.hybrid.search.trial import INFINITE_COST
from fraczip.methods.hybrid.search.workspace import ModeSearch, restore_block, save_block
from fraczip.methods.hybrid.state import (
    CODED,
    HEIGHT,
    LEFT_AND_RIGHT,
    MODE_INFO_FIELDS,
    QUARTERS,
    SPLIT,
    WHOLE,
    WIDTH,
    Block,
    mark_cells,
    part_count,
    part_of,
)
from fraczip.methods.hybrid.syntax import code_split, is_inside, may_split, neighbours, overhangs
from fraczip.native import inline
from fraczip.native.simd import load, permute, ramp, splat, store, total

UNSPLIT_QUARTERS = 5  # A node and its four quarters.
# Only an effort that prunes this little halves a block that has no residual.
THOROUGH_PRUNING_RATIO = 1.25


@inline
def _split_cost(search: ModeSearch, block: Block, binary_depth: int, split: int) -> float:
    code_split(search.tree, block, binary_depth, split)
    return search.lam * take_cost(search.tree.coder)


def choose_node(
    search: ModeSearch, block: Block, binary_depth: int, depth: int, start: int, bound: float
) -> tuple[float, int]:
    """Decide a node and leave it decoded, with its choices in `search.nodes` from `start` on.

    Returns the cost and where its choices end. A cost of `bound` or more need not be the least.
    """
    tree, nodes, effort = search.tree, search.nodes, search.effort
    forced = overhangs(tree, block) or _has_fine_neighbours(search, block, binary_depth)
    least, end, coded = INFINITE_COST, start, True
    if not forced:
        least = _split_cost(search, block, binary_depth, WHOLE) + choose_block(search, block, bound)
        store(nodes, (start, 0), load(tree.mode_info, 0, MODE_INFO_FIELDS))
        nodes[start, SPLIT], end, coded = WHOLE, start + 1, tree.mode_info[CODED] != 0
        is_smallest = (
            max(block.height, block.width) <= effort.smallest and not tree.header.screen_content
        )
        if is_smallest or least < effort.early_exit_bits * BIT * search.lam:
            return least, end

    whole, is_saved, is_current = least, False, True
    for split in range(QUARTERS, LEFT_AND_RIGHT + 1):
        if not may_split(tree, block, binary_depth, split) or (forced and split != QUARTERS):
            continue
        if split != QUARTERS and not _worth_binary_split(search, whole, least, end - start, coded):
            continue
        if (
            split != QUARTERS
            and effort.one_binary_split
            and _is_unlikelier_split(search, block, split)
        ):
            continue
        if not forced:
            if not is_saved:
                save_block(search, block, depth)
            mark_cells(tree, block, False)
        cost, stop, limit = (
            _split_cost(search, block, binary_depth, split),
            end + 1,
            min(least, bound),
        )
        nodes[end, SPLIT] = split
        for index in range(part_count(split)):
            part, deeper = part_of(block, split, index), binary_depth + (split != QUARTERS)
            if cost >= limit:
                cost = INFINITE_COST
            elif is_inside(tree, part):
                part_cost, stop = choose_node(search, part, deeper, depth + 1, stop, limit - cost)
                cost += part_cost
        is_current = cost < least
        is_saved = not is_current
        if is_current:
            for node in range(stop - end):
                store(nodes, (start + node, 0), load(nodes, (end + node, 0), MODE_INFO_FIELDS))
            least, end = cost, start + stop - end
    if not is_current:
        restore_block(search, block, depth)
    return least, end


@inline
def _has_fine_neighbours(search: ModeSearch, block: Block, binary_depth: int) -> bool:
    """Whether the blocks to the left and above are so small that this one is surely split too."""
    tree, effort = search.tree, search.effort
    if not effort.fine_neighbours or binary_depth or block.height <= effort.smallest:
        return False
    left = neighbours(tree, block, HEIGHT, block.height >> 1)[0]
    above = neighbours(tree, block, WIDTH, block.width >> 1)[1]
    return left + above < effort.fine_neighbours * block.height


@inline
def _worth_binary_split(
    search: ModeSearch, whole: float, least: float, nodes: int, coded: bool
) -> bool:
    """Halves seldom win where the quarters were far better than the whole and split further."""
    if not coded and search.effort.pruning_ratio < THOROUGH_PRUNING_RATIO:
        return False
    return nodes <= UNSPLIT_QUARTERS or whole < search.effort.pruning_ratio * least


def _is_unlikelier_split(search: ModeSearch, block: Block, split: int) -> bool:
    """Whether luma changes more along the cut than across it. Such a cut seldom wins."""
    across = down = splat(np.int32(0), 4)
    for y in range(block.y, block.y + block.height, 2):
        for x in range(block.x, block.x + block.width, 4):
            upper, lower = (
                plane_row(search.source, 0, y, x, 4),
                plane_row(search.source, 0, y + 1, x, 4),
            )
            both = upper + lower
            across += abs(both - permute(both, ramp(4) ^ 1))
            change = upper - lower
            down += abs(change + permute(change, ramp(4) ^ 1))
    return total(down) > total(across) if split == LEFT_AND_RIGHT else total(across) > total(down)
