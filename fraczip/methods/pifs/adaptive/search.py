"""What a domain search reads and fills, and its work in pieces over the threads."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fraczip.dsp.colour import MIDDLE
from fraczip.methods.pifs.adaptive.syntax import MapQuantisers, MapRateCosts
from fraczip.methods.pifs.maps import HEIGHT, WIDTH
from fraczip.methods.pifs.pools import Pools, fill_pool
from fraczip.native import kernel
from fraczip.native.threads import run_all

PRODUCTS_PER_CALL = 40_000_000  # These take about a millisecond, between checks for Ctrl-C.
RANGE_OVERHEAD = 32  # Setting up a range's search counts as this many more pixels.


class DomainSums(NamedTuple):
    """The pools, centred on zero, with summed-area tables of their samples and squares."""

    pools: Pools
    samples: np.ndarray
    sums: np.ndarray
    squares: np.ndarray


class DomainSearch(NamedTuple):
    target: np.ndarray  # The maps are to cover the ranges of this plane.
    means: np.ndarray  # The ranges' neighbours are expected to have these means.
    domains: DomainSums
    quantisers: MapQuantisers
    rate_costs: MapRateCosts
    radius: int
    # From this pool on, domains keep to the part of their pool that the plane fills. Beyond it, a
    # pool at odd positions has the plane's last row unshrunk, which could then only copy itself.
    first_bounded: int = 1
    # If over 0, rows of domains are tried from the middle outwards, and passed over unless they
    # could win by leaving only this share of the best distortion so far.
    residual_share: float = 0.0


class FittedMaps(NamedTuple):
    maps: np.ndarray
    distortions: np.ndarray  # These are the squared collage errors, after quantising.
    costs: np.ndarray  # These are distortion + lam * rate.


def new_domains(pools: Pools) -> DomainSums:
    rows, columns = pools.atlas.shape
    totals = (np.zeros((rows + 1, columns + 1)) for _ in range(2))
    return DomainSums(pools, np.empty((rows, columns), np.float32), *totals)


def fill_domains(domains: DomainSums, plane: np.ndarray) -> None:
    for pool in range(len(domains.pools.layout)):
        fill_pool(domains.pools, pool, plane)
    _accumulate(domains)


@kernel
def _accumulate(domains: DomainSums) -> None:
    atlas, sums, squares = domains.pools.atlas, domains.sums, domains.squares
    for y in range(atlas.shape[0]):
        row_sum = row_squares = 0
        for x in range(atlas.shape[1]):
            sample = atlas[y, x] - MIDDLE
            row_sum, row_squares = row_sum + sample, row_squares + sample * sample
            domains.samples[y, x] = sample
            sums[y + 1, x + 1] = sums[y, x + 1] + row_sum
            squares[y + 1, x + 1] = squares[y, x + 1] + row_squares


def tries_per_range(search: DomainSearch) -> int:
    pools = search.domains.pools
    window = min((2 * search.radius + 1) ** 2 * len(pools.layout), pools.atlas.size)
    return max(window, 64) << search.quantisers.isometry_bits


def in_pieces(search: DomainSearch, maps: np.ndarray, work: Callable[[int, int], None]) -> None:
    """Call `work(first, stop)` over the threads, each time with a short while's searching."""
    if not len(maps):
        return
    areas = np.cumsum(maps[:, HEIGHT] * maps[:, WIDTH] + RANGE_OVERHEAD, dtype=np.int64)
    piece = min(PRODUCTS_PER_CALL // tries_per_range(search), areas[-1] // 4) + 1
    edges = [0, *(np.flatnonzero(np.diff(areas // piece)) + 1).tolist(), len(maps)]
    run_all(lambda index: work(edges[index], edges[index + 1]), range(len(edges) - 1))
