"""Choose a root block's splits, from the top down, giving up on what cannot win."""

from fraczip.entropy.coder import BIT, take_cost
from fraczip.methods.hybrid.search.block import choose_block
from fraczip.methods.hybrid.search.trial import HOPELESS
from fraczip.methods.hybrid.search.workspace import Search, bring_back, keep
from fraczip.methods.hybrid.state import (
    CHOICE_FIELDS,
    CODED,
    LEFT_AND_RIGHT,
    QUARTERS,
    SPLIT,
    WHOLE,
    Block,
    mark_cells,
    part_count,
    part_of,
)
from fraczip.methods.hybrid.syntax import code_split, is_inside, may_split, overhangs
from fraczip.native import inline
from fraczip.native.simd import load, store


@inline
def _split_price(search: Search, block: Block, halvings: int, split: int) -> float:
    code_split(search.layer, block, halvings, split)
    return search.price * take_cost(search.layer.coder)


def choose_node(
    search: Search, block: Block, halvings: int, depth: int, start: int, bound: float
) -> tuple[float, int]:
    """Decide a node and leave it decoded, with its choices in `search.nodes` from `start` on.

    Returns the cost and where its choices end. A cost of `bound` or more need not be the least.
    """
    layer, nodes, effort = search.layer, search.nodes, search.effort
    forced = overhangs(layer, block)
    least, end, coded = HOPELESS, start, True
    if not forced:
        least = _split_price(search, block, halvings, WHOLE) + choose_block(search, block, bound)
        store(nodes, (start, 0), load(layer.choice, 0, CHOICE_FIELDS))
        nodes[start, SPLIT], end, coded = WHOLE, start + 1, layer.choice[CODED] != 0
        is_smallest = (
            max(block.height, block.width) <= effort.smallest and not layer.settings.graphic
        )
        if is_smallest or least < effort.settled_bits * BIT * search.price:
            return least, end

    whole, is_kept, is_current = least, False, True
    for split in range(QUARTERS, LEFT_AND_RIGHT + 1):
        if not may_split(layer, block, halvings, split) or (forced and split != QUARTERS):
            continue
        if split != QUARTERS and not _worth_halving(search, whole, least, end - start, coded):
            continue
        if not forced:
            if not is_kept:
                keep(search, block, depth)
            mark_cells(layer, block, False)
        cost, stop, limit = _split_price(search, block, halvings, split), end + 1, min(least, bound)
        nodes[end, SPLIT] = split
        for index in range(part_count(split)):
            part, deeper = part_of(block, split, index), halvings + (split != QUARTERS)
            if cost >= limit:
                cost = HOPELESS
            elif is_inside(layer, part):
                part_cost, stop = choose_node(search, part, deeper, depth + 1, stop, limit - cost)
                cost += part_cost
        is_current = cost < least
        is_kept = not is_current
        if is_current:
            for node in range(stop - end):
                store(nodes, (start + node, 0), load(nodes, (end + node, 0), CHOICE_FIELDS))
            least, end = cost, start + stop - end
    if not is_current:
        bring_back(search, block, depth)
    return least, end


@inline
def _worth_halving(search: Search, whole: float, least: float, nodes: int, coded: bool) -> bool:
    """Halves seldom win where the quarters were far better than the whole and split further."""
    if not coded and search.effort.closeness < 1.25:
        return False
    return nodes <= 5 or whole < search.effort.closeness * least
