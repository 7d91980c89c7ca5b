"""Weighted k-means over rows of bytes, seeded by k-means++. Distances are exact integers, so the
result depends on neither the CPU nor the threads."""

import numpy as np

from fraczip.native import inline, kernel
from fraczip.native.simd import (
    Vector,
    bitmask,
    cast,
    dot_pairs,
    load,
    lowest,
    maximum,
    minimum,
    ramp,
    reinterpret,
    select,
    splat,
    store,
    total,
)
from fraczip.native.threads import run_all

LANES = 16  # Rows that one vector compares with.
SAFE_PAIRS = 8192  # So many pairs of squared differences fit an int32.
STEPS_PER_CALL = 4_000_000


def merge_identical(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the distinct rows, and each row's index among them."""
    whole = np.ascontiguousarray(rows).view(f"V{rows.shape[1]}")[:, 0]
    _, first, labels = np.unique(whole, return_index=True, return_inverse=True)
    return rows[first], labels


def cluster(
    rows: np.ndarray,
    weights: np.ndarray,
    count: int,
    trials: int,
    rounds: int,
    random: np.random.Generator,
) -> np.ndarray:
    """Return a label for each row. All `count` labels are used, unless fewer rows differ."""
    distinct, merged = merge_identical(rows)
    if len(distinct) <= count:
        return merged
    weights = np.bincount(merged, weights).astype(np.int64)
    labels, _ = nearest(distinct, distinct[_seeds(distinct, weights, count, trials, random)])
    for _ in range(rounds):
        moved, errors = nearest(distinct, centroids(distinct, weights, labels)[0])
        _fill_empty(moved, errors * weights, count)
        if np.array_equal(moved, labels):
            break
        labels = moved
    return labels[merged]


def centroids(
    rows: np.ndarray, weights: np.ndarray, labels: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the rounded mean and the weight of each cluster. None may be empty."""
    totals = np.bincount(labels, weights).astype(np.int64)
    sums = np.zeros((len(totals), rows.shape[1]), np.int64)
    _add_rows(np.ascontiguousarray(rows), weights, labels, sums)
    return ((sums + totals[:, None] // 2) // totals[:, None]).astype(np.uint8), totals


def nearest(
    rows: np.ndarray,
    centres: np.ndarray,
    bits: np.ndarray | None = None,
    prices: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Return for each row the centre with the least squared distance plus the row's price times
    the centre's bits, and that sum."""
    pairs, panels = _pairs(rows), _panels(_pairs(centres))
    # The lanes past the last centre repeat it, and lose the tie.
    charged = _padded(np.zeros(len(centres)) if bits is None else bits).astype(np.float32)
    rates = (np.zeros(len(rows)) if prices is None else prices).astype(np.float32)
    labels, costs = np.empty(len(rows), np.int64), np.empty(len(rows), np.float32)
    step = STEPS_PER_CALL * LANES // panels.size + 1

    def assign(start: int) -> None:
        part = slice(start, start + step)
        _assign(pairs[part], rates[part], panels, charged, labels[part], costs[part])

    run_all(assign, range(0, len(rows), step))
    return labels, costs


def _fill_empty(labels: np.ndarray, errors: np.ndarray, count: int) -> None:
    """Give each empty cluster one of the worst-served rows, never a cluster's best."""
    empty = np.flatnonzero(np.bincount(labels, minlength=count) == 0)
    if empty.size:
        order = np.argsort(errors, kind="stable")
        spare = np.delete(order, np.unique(labels[order], return_index=True)[1])
        labels[spare[-empty.size :]] = empty


def _pairs(rows: np.ndarray) -> np.ndarray:
    """Return each row as int32 words that hold two int16 samples."""
    wide = np.zeros((len(rows), rows.shape[1] + rows.shape[1] % 2), np.int16)
    wide[:, : rows.shape[1]] = rows
    return wide.view(np.int32)


def _padded(array: np.ndarray) -> np.ndarray:
    return np.concatenate([array, np.repeat(array[-1:], -len(array) % LANES, axis=0)])


def _panels(pairs: np.ndarray) -> np.ndarray:
    """Return (panels, pairs, LANES): the same pair of LANES rows side by side."""
    return _padded(pairs).reshape(-1, LANES, pairs.shape[1]).transpose(0, 2, 1).copy()


def _seeds(
    rows: np.ndarray, weights: np.ndarray, count: int, trials: int, random: np.random.Generator
) -> np.ndarray:
    """Draw distinct rows, each with odds of its weight times its squared distance to those
    before. Of several trials, the one that lowers the error most is kept."""
    pairs, seeds = _pairs(rows), np.empty(count, np.int64)
    panels = _panels(pairs)
    heft = np.zeros(len(panels) * LANES, np.float32)
    heft[: len(rows)] = weights
    odds = heft * np.float32(1e12)  # Farther than any two rows lie apart.
    sums = odds.reshape(-1, LANES).sum(axis=1, dtype=np.float64)
    draws = random.random((count, trials))
    step = STEPS_PER_CALL * LANES // (panels.size * trials) + 1
    for start in range(0, count, step):
        part = slice(start, start + step)
        _draw(pairs, panels, heft, odds, sums, draws[part], seeds[part])
    return seeds


@inline
def _distances(pairs: np.ndarray, row: int, panels: np.ndarray, panel: int) -> Vector:
    result = splat(np.float32(0), LANES)
    for start in range(0, pairs.shape[1], SAFE_PAIRS):
        sums = splat(np.int32(0), LANES)
        for pair in range(start, min(start + SAFE_PAIRS, pairs.shape[1])):
            theirs = reinterpret(load(panels, (panel, pair, 0), LANES), np.int16)
            gaps = theirs - reinterpret(splat(pairs[row, pair], LANES), np.int16)
            sums += dot_pairs(gaps, gaps)
        result += cast(sums, np.float32)
    return result


@kernel
def _assign(
    pairs: np.ndarray,
    prices: np.ndarray,
    panels: np.ndarray,
    bits: np.ndarray,
    labels: np.ndarray,
    costs: np.ndarray,
) -> None:
    for row in range(pairs.shape[0]):
        best, where = splat(np.float32(np.inf), LANES), ramp(LANES)
        for panel in range(panels.shape[0]):
            charges = load(bits, panel * LANES, LANES) * prices[row]
            cost = _distances(pairs, row, panels, panel) + charges
            where = select(cost < best, ramp(LANES) + panel * LANES, where)
            best = minimum(best, cost)
        costs[row] = lowest(best)
        labels[row] = lowest(select(best <= costs[row], where, 1 << 30))


@kernel
def _draw(
    pairs: np.ndarray,
    panels: np.ndarray,
    weights: np.ndarray,
    odds: np.ndarray,
    sums: np.ndarray,
    draws: np.ndarray,
    seeds: np.ndarray,
) -> None:
    """`sums` holds the odds of each panel, so that a draw need not pass over every row."""
    for index in range(seeds.size):
        whole, seed, most = 0.0, 0, -1.0
        for panel in range(sums.size):
            whole += sums[panel]
        for trial in range(draws.shape[1]):
            panel, left = _pick(sums, 0, sums.size, whole * draws[index, trial])
            row = _pick(odds, panel * LANES, (panel + 1) * LANES, left)[0]
            gain = _gain(pairs, row, panels, weights, odds) if draws.shape[1] > 1 else 0.0
            if gain > most:
                seed, most = row, gain
        seeds[index] = seed
        for panel in range(sums.size):
            old = load(odds, panel * LANES, LANES)
            new = _distances(pairs, seed, panels, panel) * load(weights, panel * LANES, LANES)
            if bitmask(new < old):
                store(odds, panel * LANES, minimum(new, old))
                sums[panel] = total(minimum(new, old))


def _gain(
    pairs: np.ndarray, row: int, panels: np.ndarray, weights: np.ndarray, odds: np.ndarray
) -> float:
    """Return by how much this seed would lower the weighted error."""
    gains = splat(np.float32(0), LANES)
    for panel in range(panels.shape[0]):
        new = _distances(pairs, row, panels, panel) * load(weights, panel * LANES, LANES)
        gains += maximum(load(odds, panel * LANES, LANES), new) - new
    return float(total(gains))


def _pick(odds: np.ndarray, start: int, stop: int, left: float) -> tuple[int, float]:
    """Return the entry in which a running sum passes `left`, and what is left on entering it.
    Whatever the rounding, its odds are not 0."""
    picked = start
    for index in range(start, stop):
        if odds[index] > 0:
            picked = index
            if left < odds[index]:
                break
            left -= odds[index]
    return picked, left


@kernel
def _add_rows(rows: np.ndarray, weights: np.ndarray, labels: np.ndarray, sums: np.ndarray) -> None:
    for row in range(rows.shape[0]):
        label, weight = labels[row], weights[row]
        for column in range(rows.shape[1]):
            sums[label, column] += weight * rows[row, column]
