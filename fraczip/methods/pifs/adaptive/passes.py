"""Encoding one plane: a search, and then passes that close the gap between collage and attractor.

The collage error assumes that domains come from the original, but the decoder takes them from the
attractor, and smooths the result. So the plane is repartitioned, with domains from a running mix of
the original and the attractors so far, and with ranges that make up for the smoothing. After that
the ranges stay, and their maps are refitted in steps down the gradient of the real distortion.
"""

from typing import NamedTuple

import numpy as np

from fraczip.dsp import colour
from fraczip.dsp.distortion import squared_difference
from fraczip.entropy.coder import BIT, COST, LEARN, new_coder
from fraczip.methods import post_filter
from fraczip.methods.interface import EncodeJob
from fraczip.methods.pifs.adaptive.gradient import gradient_of
from fraczip.methods.pifs.adaptive.header import MapHeader
from fraczip.methods.pifs.adaptive.partition import Partition, PlaneLayout
from fraczip.methods.pifs.adaptive.search import DomainSearch, fill_domains, new_domains
from fraczip.methods.pifs.adaptive.syntax import MapStream, rate_costs_of
from fraczip.methods.pifs.maps import CONTRAST, MEAN, SIZE_CLASSES
from fraczip.methods.pifs.pools import ROWS, PoolKind, has_fishers_size, new_pools
from fraczip.native import kernel

# The values of all these constants were found by trial.

# The ranges make up for this part of the smoothing by the overlap and the Wiener filter.
SHARPENING = 0.7
# Repartition n gives the newest attractor a share of MIX_GAIN / (MIX_DELAY + n) in the running mix.
# The share falls from a half so that the mix settles.
MIX_GAIN, MIX_DELAY = 2, 3
# Partitions before the last two are drafts. They only shape the mix, so they search no further than
# this and try no isometries.
DRAFT_RADIUS = 7
# A refit steps by gradient / curvature. The curvature is over 1 because a painted pixel is seen
# again in other ranges, and it rises with each refit so that the steps shrink.
FIRST_CURVATURE, CURVATURE_RISE = 2.5, 0.5
# Means are quantised afresh, so they take most of a whole step or their errors would add up. These
# are the shares of the plain error and of the gradient in that step.
MEAN_ERROR_SHARE, MEAN_GRADIENT_SHARE = 0.3, 0.4
# A range has diverged if its distortion is this many times that of its mean alone. Making it flat
# changes the ranges that copy it, so the repair is tried a few times.
DIVERGED_RATIO = 2
REPAIRS = 3


class PlaneCode(NamedTuple):
    """A plane's maps, and what a decoder makes of them."""

    layout: PlaneLayout
    overlapped: int  # This many of the last iterations overlap their ranges.
    models: np.ndarray  # They are as coding the layout leaves them.
    means: np.ndarray
    source: np.ndarray  # The last iteration takes its domains from this.
    painted: np.ndarray  # It paints this without the overlap...
    decoded: np.ndarray  # ...and this with it.
    filtered: np.ndarray  # For luma, this follows the Wiener filter.
    cost: float  # This is distortion + lam * rate.


class PlaneEncoder:
    def __init__(
        self, plane: np.ndarray, index: int, job: EncodeJob, partition: Partition, header: MapHeader
    ) -> None:
        self.plane, self.index, self.partition, self.header = plane, index, partition, header
        self.repartitions, self.refits = (
            (0, 0) if header.paper_mode else partition.passes[job.effort - 1]
        )
        self.lam = job.lam * colour.UNIT**2 if job.has_target else 0.0
        pools = new_pools(header.kinds, *plane.shape)
        self.domains, self.overlapped = new_domains(pools), header.overlapped
        whole = max(pools.atlas.shape[1], int(pools.layout[:, ROWS].max()) + 2 * pools.border)
        self.radius = whole if job.params["search"] == "full" else min(job.params["search"], whole)
        self.fishers_sizes = job.params["domains"] == "sizes"
        self.as_paper = bool(job.params["paper"])

    def encode(self) -> PlaneCode:
        source = target = self.plane
        priors, drafts = self.partition.start_models(self.index), self.repartitions - 1
        is_wide = self.radius > DRAFT_RADIUS or self.header.isometry_bits > 0
        best = code = self._choose_layout(target, source, self.plane, priors, drafts > 0)
        if self.overlapped and self._distortion(code.painted) < self._distortion(code.decoded):
            self.overlapped = 0  # The picture's own edges lie on those of the ranges, as in text.
            best = code = _cheaper(code, self._decode(code.layout))
            self.overlapped = code.overlapped
        for step in range(1, self.repartitions + 1):
            share = MIX_GAIN / (MIX_DELAY + step)
            source = _moved(source, code.source - source, share)
            sharpened = _moved(self.plane, code.painted - code.filtered, SHARPENING)
            target = _moved(target, sharpened - target, share if step > 1 else 1)
            # What a draft has learnt would speak against the domains that it never tried.
            models = priors if is_wide and step == drafts else code.models
            code = self._choose_layout(target, source, code.means, models, step < drafts)
            best = _cheaper(best, code)
        code = best
        for step in range(self.refits):
            code = self._refit(code, FIRST_CURVATURE + step * CURVATURE_RISE)
            best = _cheaper(best, code)
        return best if self.as_paper else self._repair(best)

    def _distortion(self, picture: np.ndarray) -> int:
        return squared_difference(self.plane, picture)

    def _stream(self, models: np.ndarray) -> MapStream:
        return MapStream(new_coder(LEARN), models, self.header.quantisers, self.domains.pools)

    def _search(
        self, target: np.ndarray, means: np.ndarray, models: np.ndarray, lam: float
    ) -> DomainSearch:
        rate_costs = rate_costs_of(self._stream(models), lam, self.radius)
        for size, pool in np.ndindex(SIZE_CLASSES, len(self.header.kinds)):
            if not self._searches(self.header.kinds[pool], 2 << size):
                rate_costs.pool[size, pool] = np.inf  # The search passes over such a pool.
        search = DomainSearch(
            target, means, self.domains, self.header.quantisers, rate_costs, self.radius
        )
        if not self.header.paper_mode:
            search = search._replace(residual_share=self.partition.residual_share)
        return search._replace(first_bounded=0) if self.fishers_sizes else search

    def _searches(self, kind: PoolKind, side: int) -> bool:
        """Return whether ranges of this side try a pool's domains."""
        if self.fishers_sizes:
            return has_fishers_size(kind, side)
        # A domain that is hardly larger than its range wins on the collage error, but passes the
        # attractor's errors on, where halving would average them out.
        return self.as_paper or kind.twice_ratio >= PoolKind().twice_ratio

    def _choose_layout(
        self,
        target: np.ndarray,
        source: np.ndarray,
        means: np.ndarray,
        models: np.ndarray,
        draft: bool,
    ) -> PlaneCode:
        fill_domains(self.domains, source)
        search = self._search(target, means, models, self.lam)
        if draft:
            no_isometry = search.quantisers._replace(isometry_bits=0)
            search = search._replace(quantisers=no_isometry, radius=min(self.radius, DRAFT_RADIUS))
        return self._decode(self.partition.choose(search, models, self.lam))

    def _refit(self, code: PlaneCode, curvature: float) -> PlaneCode:
        """A change d in what a map paints changes the real distortion by about
        curvature * d * d - 2 * gradient * d, which is a collage error against a new target."""
        error, maps = self.plane - code.filtered, code.layout.maps
        gradient = gradient_of(error, self.partition.transpose(maps))
        fill_domains(self.domains, code.source)
        target = _moved(code.painted, gradient, 1 / curvature)
        search = self._search(target, code.means, code.models, self.lam / curvature)
        layout = self.partition.refit(search, code.layout)

        regions = self.partition.regions(maps)
        wanted = _moved(code.painted, error, MEAN_ERROR_SHARE)
        wanted = _moved(wanted, gradient, MEAN_GRADIENT_SHARE)
        areas, totals = _totals(regions, wanted, len(maps))[:2]
        layout.maps[:, MEAN] = (totals + areas // 2) // areas.clip(1)
        return self._decode(layout)

    def _decode(self, layout: PlaneLayout) -> PlaneCode:
        header, stream = self.header, self._stream(self.partition.start_models(self.index))
        layout, means = self.partition.code(stream, layout)
        attractor = self.partition.attractor(header.kinds)
        source = attractor.iterate(layout.maps, header.iterations - 1, self.overlapped - 1).copy()
        painted = attractor.iterate(layout.maps, 1).copy()
        attractor.plane[:] = source
        filtered = decoded = attractor.iterate(layout.maps, 1, self.overlapped)
        if self.index == 0 and self.repartitions + self.refits:
            luma = post_filter.filtered_luma(self.plane, decoded, self.partition.tables)
            filtered = min(decoded, luma, key=self._distortion)
        rate = stream.coder.state[COST] / BIT
        cost = self._distortion(filtered) + self.lam * rate
        return PlaneCode(
            layout, self.overlapped, stream.models, means, source, painted, decoded, filtered, cost
        )

    def _repair(self, code: PlaneCode) -> PlaneCode:
        """Contrasts over 1 need not converge. Make flat the ranges that came out far worse than
        their means, and in the end all of them if the whole plane did."""
        regions, count = self.partition.regions(code.layout.maps), len(code.layout.maps)

        def distortions(picture: np.ndarray) -> np.ndarray:
            return _totals(regions, self.plane - picture, count)[2]

        flat = distortions(code.means.clip(0, colour.PEAK))
        for _ in range(REPAIRS):
            maps = code.layout.maps.copy()
            diverged = (distortions(code.decoded) > DIVERGED_RATIO * flat) & (
                maps[:, CONTRAST] != 0
            )
            if not diverged.any():
                break
            maps[diverged, CONTRAST] = 0
            repaired = self._decode(PlaneLayout(code.layout.tree, maps))
            if repaired.cost >= code.cost:
                break
            code = repaired
        if distortions(code.decoded).sum() <= flat.sum():
            return code
        maps = code.layout.maps.copy()
        maps[:, CONTRAST] = self.overlapped = 0
        return self._decode(PlaneLayout(code.layout.tree, maps))


def tally(plane: np.ndarray, code: PlaneCode, partition: Partition) -> dict[str, float]:
    """Count what `paper.review` needs to know of a plane that one of Fisher's encoders split."""
    if not partition.rule:
        return {}
    maps = code.layout.maps
    areas, _, errors = _totals(partition.regions(maps), plane - code.decoded, len(maps))
    stuck = partition.are_smallest(maps) & (errors > partition.rule.max_error * areas)
    return {
        "maps": len(maps),
        "stuck": int(stuck.sum()),
        "squared_error": errors.sum() / colour.UNIT**2,
        "diverged": errors.sum() > squared_difference(plane, code.means.clip(0, colour.PEAK)),
    }


def _cheaper(first: PlaneCode, second: PlaneCode) -> PlaneCode:
    return second if second.cost < first.cost else first


def _moved(plane: np.ndarray, change: np.ndarray, share: float) -> np.ndarray:
    """Return plane + share * change. A target may lie beyond black and white, within int16."""
    moved = np.rint(plane + change * np.float32(share))
    return moved.clip(-colour.PEAK, 2 * colour.PEAK).astype(np.int16)


def _totals(regions: np.ndarray, plane: np.ndarray, count: int) -> np.ndarray:
    """Return each range's area, sum and sum of squares."""
    totals = np.zeros((count, 3), np.int64)
    _add_up(regions, plane, totals)
    return totals.T


@kernel
def _add_up(regions: np.ndarray, plane: np.ndarray, totals: np.ndarray) -> None:
    for y in range(plane.shape[0]):
        for x in range(plane.shape[1]):
            region, sample = regions[y, x], plane[y, x]
            totals[region, 0] += 1
            totals[region, 1] += sample
            totals[region, 2] += sample * sample
