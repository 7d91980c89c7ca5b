"""Targets as prices per bit: a table for quality, and a search for a size or a PSNR."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fraczip.errors import TargetError

# Up to 90, set so that the default method reaches JPEG's PSNR at the same quality.
QUALITY_PRICES = {
    0: 12000.0,
    5: 2200.0,
    10: 750.0,
    20: 280.0,
    30: 165.0,
    50: 90.0,
    75: 42.0,
    90: 12.5,
    95: 4.0,
    100: 0.2,
}
# At or below this price, a method that can be exact is exact.
LOSSLESS_PRICE = QUALITY_PRICES[100]
CHEAPEST, DEAREST = 1e-3, 1e9

MAX_TRIES = 30
MAX_DRAFTS = 3
PATIENCE = 4  # Tries after which the promise will do in place of the aim.


class Attempt(NamedTuple):
    data: bytes
    psnr: float  # NaN where nobody asked.


# Encodes at a price; as a draft if the flag is set.
Trial = Callable[[float, bool], Attempt]


def price_of_quality(quality: float) -> float:
    if quality in QUALITY_PRICES:
        return QUALITY_PRICES[int(quality)]
    logs = [math.log(price) for price in QUALITY_PRICES.values()]
    return float(f"{math.exp(np.interp(quality, list(QUALITY_PRICES), logs)):.6g}")


class Goal(NamedTuple):
    """A search for the price at which `slack` is just not negative."""

    slack: Callable[[Attempt], float]
    slope: float  # The slack's typical change when the logarithm of the price grows by one.
    aim: float  # Slack that ends the search at once.
    promise: float  # Slack that the interface allows.
    first_price: float


def fit_size(trial: Trial, ceiling: int, fixed: int, pixels: int, drafts: bool) -> Attempt:
    """Return a file of nearly `ceiling` bytes, of which `fixed` do not depend on the price."""
    room = max(ceiling - fixed, 0) + 1

    def slack(attempt: Attempt) -> float:
        return math.log(room / (room + len(attempt.data) - ceiling)) if ceiling >= fixed else -1

    first_price = 45 * (8 * room / pixels) ** -1.5
    scale = ceiling / room
    best = _search(trial, Goal(slack, 0.55, 0.015 * scale, 0.028 * scale, first_price), drafts)
    if len(best.data) > ceiling:
        raise TargetError(
            f"cannot fit in {ceiling} bytes; the smallest file that this method makes with these"
            f" parameters has {len(best.data)} bytes ({8 * len(best.data) / pixels:.4g} bpp)"
        )
    return best


def fit_psnr(trial: Trial, floor: float, drafts: bool) -> Attempt:
    """Return a file that decodes to just over `floor` decibels."""

    def slack(attempt: Attempt) -> float:
        return min(attempt.psnr, max(floor, 60) + 40) - floor

    first_price = 2.2 * 255**2 / 10 ** (min(floor, 100) / 10)
    best = _search(trial, Goal(slack, -2.8, 0.1, 0.19, first_price), drafts)
    if best.psnr < floor:
        raise TargetError(
            f"cannot reach {floor:g} dB; the best that this method reaches with these parameters"
            f" is {math.floor(best.psnr * 100) / 100:.2f} dB"
        )
    return best


def _search(trial: Trial, goal: Goal, drafts: bool) -> Attempt:
    """Return the attempt that meets the goal most narrowly, or else the one that comes nearest."""
    price = min(max(goal.first_price, CHEAPEST), DEAREST)
    steering = _Steering(goal)
    for _ in range(MAX_DRAFTS if drafts else 0):
        slack = goal.slack(trial(price, True))
        price = steering.next_price(price, slack) or price
        if abs(slack / goal.slope) < 0.5:
            break
    steering = _Steering(goal._replace(slope=steering.slope))

    best, best_rank = None, (False, -math.inf, -math.inf)
    for tries in range(1, MAX_TRIES + 1):
        attempt = trial(price, False)
        slack = goal.slack(attempt)
        # Of those that pass, the largest under a ceiling and the smallest over a floor.
        closeness = math.copysign(len(attempt.data), goal.slope) if slack >= 0 else slack
        if (rank := (slack >= 0, closeness, -abs(slack))) > best_rank:
            best, best_rank = attempt, rank
        if best_rank[0] and -best_rank[2] <= (goal.aim if tries < PATIENCE else goal.promise):
            break
        if not (price := steering.next_price(price, slack) or 0):
            break
    assert best is not None
    return best


class _Steering:
    """Secant steps over the logarithm of the price, which fall back on halving the bracket."""

    def __init__(self, goal: Goal) -> None:
        self.goal, self.slope = goal, goal.slope
        self.last: tuple[float, float] | None = None
        self.below: tuple[float, float] | None = None  # The nearest try at too low a price.
        self.above: tuple[float, float] | None = None
        self.repeats = 0  # Of tries that fell on the same side as the one before.

    def next_price(self, price: float, slack: float) -> float | None:
        """Return the price to try next, or None if no other can do better."""
        position, miss = math.log(price), slack - self.goal.aim / 2
        if self.last and position != self.last[0]:
            measured = (miss - self.last[1]) / (position - self.last[0])
            self.slope = self.goal.slope * min(max(measured / self.goal.slope, 0.25), 3)
            self.repeats = self.repeats + 1 if (miss > 0) == (self.last[1] > 0) else 0
        self.last = position, miss
        if miss * self.goal.slope < 0:
            self.below = self.last
        else:
            self.above = self.last

        if self.below and self.above:
            (low, low_miss), (high, high_miss) = self.below, self.above
            if high - low < 0.001:
                return None
            part = 0.5 if self.repeats else min(max(low_miss / (low_miss - high_miss), 0.1), 0.9)
            return math.exp(low + part * (high - low))
        reach = 3.0 ** max(self.repeats - 1, 0)  # Ever longer strides cross a plateau.
        step = min(max(-miss / self.slope, -4), 4) * reach
        following = min(max(math.exp(position + min(step, 50)), CHEAPEST), DEAREST)
        return following if following != price else None
