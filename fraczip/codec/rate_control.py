"""Rate control: from a target to the Lagrangian multiplier λ.

A quality is looked up in `quality.py`. For a size, a PSNR or a SSIMULACRA 2 score, the picture is
encoded again and again; each such *probe* has a *slack*, by which it is on the safe side of the
target.

A slow method offers two cheaper probes than a *fresh* encode: a *draft*, at its lowest effort, and
an encode that keeps the block modes of an earlier probe, its *anchor*, and only quantises again.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from fraczip.codec.rate_models import RATE_MODELS, SCORE_LIMIT
from fraczip.errors import TargetError
from fraczip.methods.interface import PSNR

MIN_LAMBDA, MAX_LAMBDA = 1e-3, 1e9

# The commands promise 3% and 0.2 dB. A search aims at half of that, and accepts nearly all of it.
SIZE_AIM, SIZE_TOLERANCE = 0.015, 0.028
PSNR_AIM, PSNR_TOLERANCE = 0.1, 0.19
# Beyond this factor of their own λ, reused modes would meet the size with a worse picture.
SIZE_REUSE_REACH = 2.5
DRAFT_CONVERGED = 0.7  # Drafts end when the next would move the logarithm of λ by less.
MIN_BRACKET = 0.001  # A narrower bracket on the logarithm of λ holds a jump, not a solution.

MAX_PROBES = 30
MAX_DRAFTS, MAX_FRESH_PROBES = 3, 8
ANCHOR_TOLERANCES = 2.5  # A probe that misses by fewer tolerances can be an anchor.
PATIENCE = 4  # After so many probes, the tolerance will do in place of the aim.

SCORE_AIM, SCORE_TOLERANCE = 0.5, 0.98  # The commands promise 1.
# The score's slope differs much between pictures, so its drafts must come nearer to the target.
SCORE_DRAFT_CONVERGED = 0.3
SCORE_REUSE_REACH = 1.6
# The score scatters by a percent or two of its deficit from one λ to the next, so a stride in the
# logarithm of λ that is shorter than this tells nothing of the slope.
SCORE_MIN_STRIDE = 0.25
# Modes that were chosen at one λ fit another a little worse than fresh ones would: the deficit is
# larger by this part.
SCORE_REUSE_LOSS = 0.02


class Attempt(NamedTuple):
    data: bytes
    psnr: float  # Both are NaN where nobody asked.
    ssimulacra2: float = math.nan
    notices: tuple[str, ...] = ()


class Probe(NamedTuple):
    lam: float
    draft: bool = False
    anchor: float | None = None


Trial = Callable[[Probe], Attempt]


class Goal(NamedTuple):
    """A search for the λ at which `slack` is just not negative."""

    slack: Callable[[Attempt], float]
    slope: float  # The slack's typical change when the logarithm of λ grows by one.
    aim: float  # Slack that ends the search at once.
    tolerance: float  # Slack that the interface allows.
    first_lambda: float
    draft_gain: float  # How much more slack a full probe has than a draft.
    reach: float = math.inf  # Decisions are reused within this factor of their own λ.
    draft_converged: float = DRAFT_CONVERGED
    # Whether the first fresh probe can be an anchor, also if its λ is a little too high.
    reuses_first_probe: bool = False
    reuse_loss: float = 0  # The slack that reusing decisions costs, however near the λ.
    min_stride: float = 0  # Only a longer step in the logarithm of λ corrects the slope.


def fit_size(
    trial: Trial,
    ceiling: int,
    fixed: int,
    pixels: int,
    drafts: bool,
    channels: int = 1,
    tune: str = PSNR,
) -> Attempt:
    """Return a file of nearly `ceiling` bytes, of which `fixed` do not depend on the λ."""
    model, room = RATE_MODELS[tune].size, max(ceiling - fixed, 0) + 1

    def slack(attempt: Attempt) -> float:
        return math.log(room / (room + len(attempt.data) - ceiling))

    first_lambda = model.lambda_at_1_bpp * (8 * room / pixels) ** model.exponent
    scale = ceiling / room
    goal = Goal(
        slack,
        model.slope,
        SIZE_AIM * scale,
        SIZE_TOLERANCE * scale,
        first_lambda,
        model.draft_gain,
        SIZE_REUSE_REACH,
    )
    best = _search(trial, goal, drafts)
    if len(best.data) > ceiling:
        raise TargetError(
            f"cannot fit in {ceiling} bytes; the smallest file that this method makes with these"
            f" parameters has {_as_targets(len(best.data), pixels, channels)}",
            len(best.data) - ceiling,
        )
    return best


def _as_targets(size: int, pixels: int, channels: int) -> str:
    """Return a size in each unit, rounded the way that keeps it within reach."""
    from decimal import ROUND_CEILING, ROUND_FLOOR, Context

    bpp = Context(4, ROUND_CEILING).divide(8 * size, pixels)
    ratio = Context(4, ROUND_FLOOR).divide(pixels * channels, size)
    return f"{size} bytes ({bpp:f} bpp, ratio {ratio:f})"


def fit_psnr(trial: Trial, floor: float, drafts: bool, tune: str = PSNR) -> Attempt:
    """Return a file that decodes to just over `floor` decibels."""
    model = RATE_MODELS[tune].psnr

    def slack(attempt: Attempt) -> float:
        return min(attempt.psnr, max(floor, 60) + 40) - floor

    first_lambda = model.lambda_per_mse * 255**2 / 10 ** (min(floor, 100) / 10)
    goal = Goal(slack, model.slope, PSNR_AIM, PSNR_TOLERANCE, first_lambda, model.draft_gain)
    best = _search(trial, goal, drafts)
    if best.psnr < floor:
        raise TargetError(
            f"cannot reach {floor:g} dB; the best that this method reaches with these parameters"
            f" is {math.floor(best.psnr * 100) / 100:.2f} dB",
            floor - best.psnr,
        )
    return best


def fit_ssimulacra2(trial: Trial, floor: float, drafts: bool, tune: str) -> Attempt:
    """Return a file whose decode scores just over `floor`."""
    model, deficit = RATE_MODELS[tune].score, SCORE_LIMIT - floor

    def slack_at(score: float) -> float:
        return math.log(deficit / (SCORE_LIMIT - min(score, 100)))

    goal = Goal(
        lambda attempt: slack_at(attempt.ssimulacra2),
        -model.exponent,
        slack_at(floor + SCORE_AIM),
        slack_at(floor + SCORE_TOLERANCE),
        model.lambda_at_70 * (deficit / (SCORE_LIMIT - 70)) ** (1 / model.exponent),
        model.draft_gain,
        SCORE_REUSE_REACH,
        SCORE_DRAFT_CONVERGED,
        reuses_first_probe=True,
        reuse_loss=SCORE_REUSE_LOSS,
        min_stride=SCORE_MIN_STRIDE,
    )
    best = _search(trial, goal, drafts)
    if best.ssimulacra2 < floor:
        raise TargetError(
            f"cannot reach a score of {floor:g}; the best that this method reaches with these"
            f" parameters is {math.floor(best.ssimulacra2 * 100) / 100:.2f}",
            floor - best.ssimulacra2,
        )
    return best


def _search(trial: Trial, goal: Goal, drafts: bool) -> Attempt:
    """Return the attempt that meets the goal most narrowly, or else the one that comes nearest."""
    lam = _in_range(goal.first_lambda)
    return _search_slow_method(trial, goal, lam) if drafts else _search_afresh(trial, goal, lam)


def _search_afresh(trial: Trial, goal: Goal, lam: float | None) -> Attempt:
    probes, secant = _Probes(trial, goal), _SecantSearch(goal)
    while lam and not probes.are_enough():
        lam = secant.next_lambda(lam, probes.make(lam))
    return probes.best()


def _search_slow_method(trial: Trial, goal: Goal, lam: float) -> Attempt:
    """Start from drafts, and take the first probe that is within tolerance."""
    lam, goal = _after_drafts(trial, goal._replace(aim=goal.tolerance), lam)
    probes = _Probes(trial, goal)
    anchor = _probe_and_reuse(probes, lam)
    if anchor and not probes.any_passed():
        _reuse(probes, anchor, reach=math.inf)
        if not probes.any_passed():  # Fresh modes may reach what the anchor's cannot.
            probes.make(MAX_LAMBDA if goal.slope > 0 else MIN_LAMBDA)
    return probes.best()


def _after_drafts(trial: Trial, goal: Goal, lam: float) -> tuple[float, Goal]:
    """Return the λ that drafts point to, and the goal with the slope that they found."""
    secant = _SecantSearch(goal)
    for _ in range(MAX_DRAFTS):
        slack = goal.slack(trial(Probe(lam, draft=True))) + goal.draft_gain
        lam = secant.next_lambda(lam, slack) or lam
        if abs(slack / goal.slope) < goal.draft_converged:
            break
    return lam, goal._replace(slope=secant.slope)


def _probe_and_reuse(probes: "_Probes", first_lambda: float) -> float | None:
    """Make fresh probes, and reuse the modes of those that come near. Return the last anchor.

    But for the very first, only a probe at too low a λ becomes an anchor.
    """
    goal, secant = probes.goal, _SecantSearch(probes.goal)
    near = ANCHOR_TOLERANCES * goal.tolerance

    slack = probes.make(first_lambda)
    if goal.reuses_first_probe and -goal.tolerance < slack < near + goal.reuse_loss:
        _reuse(probes, first_lambda, goal.reach)

    lam, fresh_probes, anchor = secant.next_lambda(first_lambda, slack), 1, None
    while lam and not probes.are_enough():
        lam = secant.next_lambda(lam, probes.make(lam))
        fresh_probes += 1
        if not (candidate := secant.below):
            continue
        is_last = lam is None or fresh_probes >= MAX_FRESH_PROBES
        if candidate.lam != anchor and (is_last or abs(candidate.error) < near):
            anchor = candidate.lam
            _reuse(probes, anchor, goal.reach)
        if is_last:
            break
    return anchor


def _reuse(probes: "_Probes", anchor: float, reach: float) -> None:
    """Search with the anchor's modes, within a factor of `reach` of its λ."""
    goal = probes.goal._replace(slope=probes.goal.slope / 2)  # Only the levels follow λ now.
    secant = _SecantSearch(goal)
    lam = secant.next_lambda(anchor, probes.made[anchor] - goal.reuse_loss)
    if goal.reuse_loss:  # The anchor is not on the curve, so it must not end a bracket.
        secant = _SecantSearch(goal)
    while lam and anchor / reach <= lam <= reach * anchor and not probes.are_enough():
        lam = secant.next_lambda(lam, probes.make(lam, anchor))


def _in_range(lam: float) -> float:
    return _clamp(lam, MIN_LAMBDA, MAX_LAMBDA)


def _clamp(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


class _Probes:
    """The slack of every probe so far, by its λ, and the best of them."""

    def __init__(self, trial: Trial, goal: Goal) -> None:
        self.trial, self.goal = trial, goal
        self.made: dict[float, float] = {}
        self.count = 0
        self.leader: tuple[tuple[bool, bool, float, float], Attempt] | None = None

    def make(self, lam: float, anchor: float | None = None) -> float:
        attempt = self.trial(Probe(lam, anchor=anchor))
        self.count += 1
        slack = self.made[lam] = self.goal.slack(attempt)
        # Of those that pass, the largest under a ceiling and the smallest over a floor.
        closeness = math.copysign(len(attempt.data), self.goal.slope)
        if slack < 0:
            # The error names this size, so it must be one that a second search finds: that of
            # the largest λ, where every miss ends, even if a probe on the way was a byte smaller.
            closeness = lam if self.goal.slope > 0 else slack
        rank = (slack >= 0, 0 <= slack <= self.goal.tolerance, closeness, -abs(slack))
        if self.leader is None or rank > self.leader[0]:
            self.leader = rank, attempt
        return slack

    def any_passed(self) -> bool:
        return max(self.made.values()) >= 0

    def are_enough(self) -> bool:
        allowed = self.goal.aim if self.count < PATIENCE else self.goal.tolerance
        return self.count >= MAX_PROBES or any(0 <= s <= allowed for s in self.made.values())

    def best(self) -> Attempt:
        assert self.leader
        return self.leader[1]


class _Point(NamedTuple):
    lam: float
    position: float  # The logarithm of λ.
    error: float  # The slack, less the middle of what the search aims at.


class _SecantSearch:
    """Secant steps over the logarithm of λ, which fall back on halving the bracket."""

    def __init__(self, goal: Goal) -> None:
        self.goal, self.slope = goal, goal.slope
        self.last: _Point | None = None
        self.below: _Point | None = None  # The nearest probe at too low a λ.
        self.above: _Point | None = None
        self.repeats = 0  # So many probes in a row fell on the same side.

    def next_lambda(self, lam: float, slack: float) -> float | None:
        """Take in a probe. Return the λ to try next, or None if no other can do better."""
        point = _Point(lam, math.log(lam), slack - self.goal.aim / 2)
        self._record(point)
        if self.below and self.above:
            return self._interpolate(self.below, self.above)
        return self._extrapolate(point)

    def _record(self, point: _Point) -> None:
        if self.last and (stride := point.position - self.last.position):
            if abs(stride) > self.goal.min_stride:
                measured = (point.error - self.last.error) / stride
                self.slope = self.goal.slope * _clamp(measured / self.goal.slope, 0.25, 3)
            is_same_side = (point.error > 0) == (self.last.error > 0)
            self.repeats = self.repeats + 1 if is_same_side else 0
        self.last = point
        if point.error * self.goal.slope < 0:
            self.below = point
        else:
            self.above = point

    def _interpolate(self, low: _Point, high: _Point) -> float | None:
        width = high.position - low.position
        if width < MIN_BRACKET:
            return None
        part = 0.5 if self.repeats else _clamp(low.error / (low.error - high.error), 0.1, 0.9)
        return math.exp(low.position + part * width)

    def _extrapolate(self, point: _Point) -> float | None:
        growth = 3.0 ** max(self.repeats - 1, 0)  # Ever longer strides cross a plateau.
        stride = _clamp(-point.error / self.slope, -4, 4) * growth
        lam = _in_range(math.exp(point.position + min(stride, 50)))
        return lam if lam != point.lam else None
