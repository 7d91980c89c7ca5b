"""Fisher's two encoders, which split by the rms error alone, for any partition.

One splits every range whose error is over a tolerance, and the other the worst range until there
are enough. Given both, the first to be satisfied stops the splitting.
"""

import heapq
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fraczip.dsp.colour import UNIT
from fraczip.methods.interface import EncodeJob
from fraczip.methods.pifs.adaptive.header import follows_paper, range_sides


class SplitRule(NamedTuple):
    max_error: float  # A range is split if its mean squared error is over this...
    max_ranges: int | None  # ...unless there would be more ranges than this.
    min_size: int  # This is Fisher's r_min: a rectangle with no longer side is not split.


def rule_of(job: EncodeJob) -> SplitRule | None:
    if not follows_paper(job):
        return None
    tolerance, maps = job.params["tolerance"], job.params["maps"]
    max_error = -1.0 if tolerance is None else (tolerance * UNIT) ** 2
    # Under twice the least side, no cut is possible. In Fisher's own HV coder twice that is not
    # cut either, so that min_range=2 gives thin ranges, but stops at 4x4 as the quadtree does.
    min_size = 2 * range_sides(job)[0] - (job.params.get("domains") != "cells")
    return SplitRule(max_error, None if maps is None else job.portion(maps), min_size)


class SplitTree(NamedTuple):
    """Cells, each after its parent. A cell's parts follow one another."""

    cells: np.ndarray
    parents: np.ndarray  # A root has -1.
    reached: np.ndarray  # A cell is reached if all its ancestors are split.
    split: np.ndarray


def grow(
    rule: SplitRule,
    roots: np.ndarray,
    fit: Callable[[np.ndarray], np.ndarray],
    divide: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]],
) -> SplitTree:
    """Split the roots as the rule says.

    `fit` fills in the maps of cells and returns their mean squared errors, infinite for a cell
    that must be split. `divide` returns the parts of those cells that can be split, and for each
    part the index of its cell.
    """
    generations, errors, parents, first = [roots], [fit(roots)], [np.full(len(roots), -1)], 0
    while True:
        over = np.flatnonzero(errors[-1] > rule.max_error)
        parts, wholes = divide(generations[-1][over])
        if not len(parts):
            break
        parents.append(first + over[wholes])
        first += len(generations[-1])
        generations.append(parts)
        errors.append(fit(parts))
    parent = np.concatenate(parents)
    counts = np.bincount(parent[len(roots) :], minlength=len(parent))
    split = counts > 0
    if rule.max_ranges is not None:
        split = _split_worst(np.concatenate(errors), counts, len(roots), rule.max_ranges)
    return SplitTree(np.concatenate(generations), parent, (parent < 0) | split[parent], split)


def grow_with_pool(
    rule: SplitRule,
    roots: np.ndarray,
    fit: Callable[[np.ndarray, np.ndarray], np.ndarray],
    divide: Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]],
) -> SplitTree:
    """Do as `grow` does where the domains are the partition's own cells. `fit` and `divide` also
    get all the cells so far, so no cell may be made that the rule would not reach."""
    cells, parents, errors = roots, np.full(len(roots), -1), fit(roots, roots)
    ranges = len(roots)
    while (wholes := np.flatnonzero(errors > rule.max_error)).size:
        if rule.max_ranges is not None and errors.max() < np.inf:
            wholes = np.array([errors.argmax()])
        elif rule.max_ranges is not None:
            wholes = np.flatnonzero(errors == np.inf)
        parts, owners = divide(cells[wholes], cells)
        ranges += len(parts) - len(np.unique(owners))
        if rule.max_ranges is not None and ranges > rule.max_ranges and errors.max() < np.inf:
            break
        errors[wholes] = -np.inf  # They are split, or cannot be.
        if len(parts):
            cells = np.concatenate([cells, parts])
            parents = np.concatenate([parents, wholes[owners]])
            errors = np.concatenate([errors, fit(cells[-len(parts) :], cells)])
    split = np.bincount(parents[len(roots) :], minlength=len(cells)) > 0
    return SplitTree(cells, parents, np.ones(len(cells), bool), split)


def _split_worst(errors: np.ndarray, counts: np.ndarray, roots: int, max_ranges: int) -> np.ndarray:
    """Split the range with the largest error while the ranges stay within `max_ranges`."""
    split, firsts = np.zeros(len(errors), bool), roots + np.cumsum(counts) - counts
    heap = [(-errors[cell], cell) for cell in range(roots) if counts[cell]]
    heapq.heapify(heap)
    ranges = roots
    while heap:
        cell = heapq.heappop(heap)[1]
        ranges += counts[cell] - 1
        if ranges > max_ranges and errors[cell] < np.inf:
            break
        split[cell] = True
        for part in range(firsts[cell], firsts[cell] + counts[cell]):
            if counts[part]:
                heapq.heappush(heap, (-errors[part], part))
    return split


def depth_first(tree: SplitTree) -> np.ndarray:
    """Return the cells that are reached, each before its parts."""
    parts = _parts_by_parent(tree)
    order, stack = [], parts[-1][::-1]
    while stack:
        order.append(stack.pop())
        stack += parts.get(order[-1], [])[::-1]
    return np.array(order)


def breadth_first(tree: SplitTree) -> np.ndarray:
    """Return the cells that are reached, generation by generation."""
    parts = _parts_by_parent(tree)
    order = parts[-1]
    for cell in order:  # The list grows as it is walked.
        order += parts.get(cell, [])
    return np.array(order)


def _parts_by_parent(tree: SplitTree) -> dict[int, list[int]]:
    cells = np.flatnonzero(tree.reached)
    parts: dict[int, list[int]] = {}
    for cell, parent in zip(cells.tolist(), tree.parents[cells].tolist(), strict=True):
        parts.setdefault(parent, []).append(cell)
    return parts
