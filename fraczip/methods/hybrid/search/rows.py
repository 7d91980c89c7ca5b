"""Encode a tile's rows of superblocks: one after another, or on several threads as a wavefront.

In a wavefront each row runs a little behind the one above. The rows take turns in a fixed number of
*lanes*. A lane has its own workspace, and its own models to estimate rates with, and records its
bits; the records go through the stream's models in order. So the stream pays nothing for the
threads, and its bytes do not depend on how many there are.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from fraczip.entropy.record import new_recorder, replay, take_record
from fraczip.methods.hybrid.search.workspace import ModeSearch
from fraczip.methods.hybrid.search.write import STRIDE, write_superblocks
from fraczip.methods.hybrid.state import SUPERBLOCK, CodingTree, new_scratch
from fraczip.methods.hybrid.stream import first_models, row_count, row_in_order
from fraczip.native.arena import HEAP
from fraczip.native.arguments import Flattened
from fraczip.native.cache_lines import padded_zeros
from fraczip.native.threads import Notifier, ordered_map

LANES = 4  # In a tile of the usual width, no more rows can be at work at once.
# One call of the kernel codes so many samples of two planes, and none takes more binary decisions.
MOST_RECORDED_BITS = 2 * STRIDE * SUPERBLOCK * 64

Choices = dict[tuple[int, int], np.ndarray]  # Nodes, by a tree's first plane and a row's top.
NewSearch = Callable[[CodingTree], ModeSearch]


class _Workspace:
    """A tree and its search, flattened once for all their rows."""

    def __init__(self, tree: CodingTree, new_search: NewSearch) -> None:
        self.tree, self.search = tree, new_search(tree)
        self.arguments: tuple[Any, Any] = Flattened(self.search), Flattened(tree)


class _Row:
    """One tree's row, coded from left to right, with earlier choices if there are any."""

    def __init__(self, workspace: _Workspace, y: int, earlier: Choices) -> None:
        self.tree, self.search = workspace.tree, workspace.search
        self.y, self.key, self.used = y, (self.tree.first, y), 0
        self.decides, self.arguments = not earlier, workspace.arguments
        if earlier:
            self.search.nodes[: len(earlier[self.key])] = earlier[self.key]

    def code_from(self, x: int) -> None:
        self.used = write_superblocks(*self.arguments, self.y, x, self.used, self.decides)

    def choices(self) -> Choices:
        return {self.key: self.search.nodes[: self.used].copy()}


def code_in_turn(trees: list[CodingTree], new_search: NewSearch, earlier: Choices) -> Choices:
    """Code the trees with their own coder, and return the choices."""
    workspaces = [_Workspace(tree, new_search) for tree in trees]
    choices: Choices = {}
    for number in range(row_count(trees[0])):
        kind, y = row_in_order(trees[0], number)
        row = _Row(workspaces[kind], y, earlier)
        for x in range(0, row.tree.planes.shape[2], STRIDE):
            row.code_from(x)
        choices |= row.choices()
    return choices


class _Front:
    """How far to the right each row is decoded. Rows start in order, so no wait is forever."""

    def __init__(self, rows: int, width: int) -> None:
        self.reached, self.width = [0] * rows, width
        self.moved = Notifier()

    def advance(self, row: int, x: int) -> None:
        self.reached[row] = x
        self.moved.notify_all()

    def wait(self, row: int, x: int) -> None:
        if row >= 0:  # After Ctrl-C that row may never move.
            self.moved.wait_for(lambda: self.reached[row] >= min(x, self.width), cancellable=True)


def code_as_wavefront(trees: list[CodingTree], new_search: NewSearch, earlier: Choices) -> Choices:
    """Like `code_in_turn`, for trees with interleaved rows that copy no blocks."""
    height, width = trees[0].planes.shape[1:]
    count = -(-height // SUPERBLOCK)
    front = _Front(count, width)
    lanes: dict[int, list[_Workspace]] = {}

    def code_row(number: int) -> tuple[list[list[np.ndarray]], Choices]:
        try:
            if number < LANES:
                lanes[number] = [_Workspace(tree, new_search) for tree in _lane_of(trees)]
            front.wait(number - LANES, width)
            rows = [_Row(it, number * SUPERBLOCK, earlier) for it in lanes[number % LANES]]
            records: list[list[np.ndarray]] = [[] for _ in rows]
            for x in range(0, width, STRIDE):
                front.wait(number - 1, x + STRIDE + SUPERBLOCK)  # Borders reach to the upper right.
                for row, record in zip(rows, records, strict=True):
                    row.code_from(x)
                    record.append(take_record(row.tree.coder))
                if x + STRIDE < width:
                    front.advance(number, x + STRIDE)
            return records, {key: nodes for row in rows for key, nodes in row.choices().items()}
        finally:  # Also after an error, so that the rows below come to an end.
            front.advance(number, width)

    choices: Choices = {}
    for records, chosen in ordered_map(code_row, range(count)):
        for tree, record in zip(trees, records, strict=True):
            replay(tree.coder, tree.models, np.concatenate(record))
        choices |= chosen
    return choices


def _lane_of(trees: list[CodingTree]) -> list[CodingTree]:
    """Return trees that share the pixels and cells with these, and nothing else that changes."""
    coder, scratch = new_recorder(MOST_RECORDED_BITS), new_scratch(HEAP)
    return [
        tree._replace(
            coder=coder,
            models=first_models(tree),
            mode_info=padded_zeros(tree.mode_info.shape, tree.mode_info.dtype),
            scratch=scratch,
        )
        for tree in trees
    ]
