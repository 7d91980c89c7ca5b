"""Jacquin's classified coder, and Kapoor, Arora, Jain and Kapoor's shortcut through its search."""

from collections.abc import Iterator
from functools import partial

from fraczip.methods import papers
from fraczip.methods.interface import Method, Outcome, Paper, Parameter, Remark
from fraczip.methods.pifs.grid.parameters import RANGE, STEP, TILE_SIDE, range_at

PAPER_RANGE = 4
PAPER_SETTINGS = {"step": 1, "midrange": "variance"}  # The paper does not give its step.


def review(outcome: Outcome) -> Iterator[Remark]:
    if outcome.params["sample"] and not outcome.counts.get("learned"):
        reason = "there are no more edge blocks than that, so all tried every isometry"
        yield papers.no_effect(outcome, "sample", reason)._replace(used=0)
    yield from papers.diverged(outcome)


METHOD = Method(
    name="stochastic",
    number=5,
    summary="Jacquin's shade, midrange and edge blocks, made faster by learning one isometry",
    package=__name__,
    parameters=(
        RANGE,
        Parameter(
            "sample",
            "Edge blocks to learn the isometry from; 0 never learns, which is Jacquin's coder",
            int,
            0,
            1_000_000,
            default=100,
        ),
        STEP,
        papers.PAPER,
        Parameter(
            "midrange",
            "Midrange blocks are those that are neither edge nor shade, or pass the paper's test",
            str,
            words=("rest", "variance"),
            unset="rest",
        ),
    ),
    tile_side=TILE_SIDE,
    iterates=True,
    zooms=True,
    paper=Paper(PAPER_SETTINGS, {"range": PAPER_RANGE}, partial(range_at, PAPER_RANGE)),
    review=review,
)
