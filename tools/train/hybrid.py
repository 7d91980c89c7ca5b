"""Fit hybrid's secondary transforms, priors and filters, for one tuning.

    python -m tools.train.hybrid PICTURES OUTPUT_FOLDER psnr|visual

`docs/architecture.md` lists the photographs that the shipped tables come from.
"""

import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fraczip.dsp import colour, wiener, xyb
from fraczip.entropy.coder import LEARN, TALLY, new_coder
from fraczip.methods.hybrid import encode, filters, inspection, transform
from fraczip.methods.hybrid.contexts import CONTEXTS, LAST, TRANSFORMS
from fraczip.methods.hybrid.search.effort import effort_for
from fraczip.methods.hybrid.search.masking import PHOTOGRAPH, cell_masking
from fraczip.methods.hybrid.search.rows import code_in_turn
from fraczip.methods.hybrid.search.tuning import header_for
from fraczip.methods.hybrid.state import CodingTree
from fraczip.methods.hybrid.tables import table_name, tables_for, taps_of
from fraczip.methods.hybrid.tools import BY_TUNING, mask_of
from fraczip.methods.interface import PSNR, TUNINGS, VISUAL
from fraczip.native.threads import ordered_map
from tools.train import common as training
from tools.train import hybrid_secondary

PSNR_LAMBDAS, VISUAL_LAMBDAS = [5.0, 20.0, 70.0, 250.0], [6.0, 25.0, 80.0]
# Each table steers the encoder whose choices the others are fitted to, so they take turns.
# A round is an effort and what it fits.
ROUNDS = (
    (2, ("secondary", "priors")),
    (3, ("secondary", "priors")),
    (6, ("priors", "filters")),
)


class Observation(NamedTuple):
    planes: np.ndarray
    trees: list[CodingTree]
    tallies: list[np.ndarray]  # Each tree has its own.
    residuals: np.ndarray


def tools_of(visual: bool) -> int:
    return mask_of(BY_TUNING[VISUAL if visual else PSNR])


def start_blank(visual: bool) -> None:
    tools = tools_of(visual)
    shape = (
        transform.SECONDARY_CLASSES,
        transform.SECONDARY_COUNT,
        *[transform.SECONDARY_SIZE] * 2,
    )
    training.save(table_name(tools, "secondary"), np.zeros(shape))
    for kind in range(2):
        training.save(table_name(tools, f"priors-{kind}"), training.blank_priors(CONTEXTS))
        taps = len(taps_of(kind, tools))
        training.save(table_name(tools, f"filter-{kind}"), np.zeros((wiener.CLASSES, taps)))


def observe(picture: np.ndarray, lam: float, effort_number: int, visual: bool) -> Observation:
    """Encode a picture, and go through the same choices again to count their bits."""
    planes = (xyb if visual else colour).to_planes(picture)
    effort = effort_for(effort_number, visual, screen_content=False)
    header = header_for(lam, effort, False, tools_of(visual))
    trees, search_of = encode.start_trees(new_coder(LEARN), planes, header, effort, lam)
    choices = code_in_turn(trees, search_of, {})
    luma = np.concatenate([nodes for (first, _), nodes in choices.items() if not first])
    residuals = hybrid_secondary.samples(search_of(trees[0])._replace(nodes=luma))
    counting = []
    for tree in trees:
        tree.cells[:] = 0
        tally = np.zeros((CONTEXTS, 4), np.int32)
        counting.append(tree._replace(coder=new_coder(TALLY), models=tally))
    code_in_turn(counting, lambda tree: search_of(trees[tree.first]), choices)
    return Observation(planes, trees, [tree.models for tree in counting], residuals)


def add_to_filters(fits: list[training.FilterFit], seen: Observation, lam: float) -> None:
    planes, tools = seen.planes, seen.trees[0].header.tools
    visual = tools == tools_of(visual=True)
    settings = list(filters.VISUAL_SETTINGS) if visual else [filters.NORMAL] * 2
    guided = inspection.guided(seen.trees, settings, *planes.shape[1:])
    band = inspection.filtered(guided, tools)
    masking = cell_masking(encode.padded(planes), PHOTOGRAPH) if visual else [None, None]
    for plane, original in enumerate(planes):
        setup = filters.wiener_filter(band, tables_for(tools), guided, plane)
        fits[min(plane, 1)].add(setup, original, 1 / lam, masking[min(plane, 1)])


def train_round(
    pictures: list[np.ndarray], visual: bool, effort_number: int, tables: tuple[str, ...]
) -> None:
    tools = tools_of(visual)
    fits = [training.FilterFit(len(taps_of(kind, tools))) for kind in range(2)]
    cases = list(training.variants(pictures, VISUAL_LAMBDAS if visual else PSNR_LAMBDAS))
    results = ordered_map(lambda case: observe(*case, effort_number, visual), cases)
    tallies, residuals = [], []
    for (_, lam), seen in zip(cases, results, strict=True):
        tallies.append(seen.tallies)
        residuals.append(seen.residuals)
        if "filters" in tables:
            add_to_filters(fits, seen, lam)
    if "secondary" in tables:
        training.save(
            table_name(tools, "secondary"), hybrid_secondary.fit(np.concatenate(residuals))
        )
    for kind in range(2):
        if "priors" in tables:
            priors = training.fit_priors([both[kind] for both in tallies])
            if "secondary" in tables:
                # Their old probabilities would keep the new ones from being tried.
                priors[TRANSFORMS:LAST] = training.blank_priors(LAST - TRANSFORMS)
            training.save(table_name(tools, f"priors-{kind}"), priors)
        if "filters" in tables:
            training.save(table_name(tools, f"filter-{kind}"), fits[kind].solve())


if __name__ == "__main__":
    if len(sys.argv) != 4 or sys.argv[3] not in TUNINGS:
        raise SystemExit(__doc__)
    photographs = training.images(Path(sys.argv[1]))
    training.write_tables_to(Path(sys.argv[2]))
    start_blank(sys.argv[3] == VISUAL)
    for round_effort, fitted in ROUNDS:
        train_round(photographs, sys.argv[3] == VISUAL, round_effort, fitted)
