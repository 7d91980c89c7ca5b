"""Encode one tile: settle its header, decide or reuse its blocks, and choose its filters."""

from functools import partial
from typing import NamedTuple

import numpy as np

from fraczip.dsp import colour, xyb
from fraczip.dsp.distortion import squared_difference
from fraczip.dsp.sample_map import IDENTITY
from fraczip.entropy.coder import BIT, COST, LEARN, Coder, new_coder, write_stream
from fraczip.methods.hybrid import filters, inspection
from fraczip.methods.hybrid.samples import write_prefix
from fraczip.methods.hybrid.search.block_copy import find_patches, no_patches
from fraczip.methods.hybrid.search.content import Content, classify_content
from fraczip.methods.hybrid.search.effort import Effort, effort_for, survey_effort
from fraczip.methods.hybrid.search.masking import (
    NO_MASKING,
    cell_masking,
    choose_step_map,
    summed_areas,
)
from fraczip.methods.hybrid.search.propagation import EQUAL_WEIGHTS, weigh_cells
from fraczip.methods.hybrid.search.repeats import repeats_itself
from fraczip.methods.hybrid.search.rows import Choices, NewSearch, code_as_wavefront, code_in_turn
from fraczip.methods.hybrid.search.tuning import header_for, tuning_of
from fraczip.methods.hybrid.search.workspace import ModeSearch, new_search
from fraczip.methods.hybrid.state import CELL, PADDING, SUPERBLOCK, CodingTree, TileHeader
from fraczip.methods.hybrid.step_map import square_side
from fraczip.methods.hybrid.stream import new_trees, write_filters, write_header
from fraczip.methods.hybrid.tools import INTERLEAVED_ROWS, XYB, mask_of
from fraczip.methods.interface import PSNR, VISUAL, EncodeJob
from fraczip.native.threads import run_all

# The encode that counts copies uses a λ low enough to tell letters apart, whatever the target.
SURVEY_LAMBDA = 60.0
FILTER_SEARCH_EFFORT = 7  # From this effort on, a photograph tries every strength of the filters.
PROPAGATION_EFFORT = 3  # From this effort on, screen content counts its copies.
# The trial encodes count squared error. Under the visual tuning screen content also goes without
# step maps and most masking, which costs a photograph 7% to 20%, so it must win by a margin.
SCREEN_CONTENT_MARGIN = {PSNR: 1.0, VISUAL: 0.92}
# The trial with palettes takes longer than a photograph's whole encode. So the visual tuning first
# tries every fourth row of superblocks, and the whole tile only if screen content wins narrowly.
SAMPLED_ROWS, CLEAR_WIN = 4, 0.75


class Decisions(NamedTuple):
    """A tile's modes, for reuse at another λ, where only the levels are chosen again. That takes
    a tenth of the time, but the modes fit the new λ a little worse than fresh ones would."""

    header: TileHeader
    nodes: Choices


def padded(planes: np.ndarray) -> np.ndarray:
    sides = [(0, -side % PADDING) for side in planes.shape[-2:]]
    return np.pad(planes, [(0, 0)] * (planes.ndim - 2) + sides, "edge")


def start_trees(
    coder: Coder,
    planes: np.ndarray,
    header: TileHeader,
    effort: Effort,
    lam: float,
    decides: bool = True,
    weights: np.ndarray = EQUAL_WEIGHTS,
    importance: np.ndarray | None = None,
    gain: float = 1,
) -> tuple[list[CodingTree], NewSearch]:
    """Code the step maps. Returns empty trees, and what makes a search for one of them.

    `gain` is that of the sample map, which masking must undo.
    """
    source = padded(planes)
    maskings, step_maps = [NO_MASKING] * 2, []
    masking = tuning_of(header.tools, header.screen_content).masking
    if masking or importance is not None:
        seen = source if gain == 1 else source / np.float32(gain)
        cells = cell_masking(seen, masking, None if importance is None else padded(importance))
        maskings = [summed_areas(part) for part in cells]
        if header.step_map_scale:
            step_maps = [choose_step_map(part, square_side(header)) for part in cells]
    patches = find_patches(source) if header.block_copy and decides else no_patches()

    def search_of(tree: CodingTree) -> ModeSearch:
        sums = maskings[tree.first]
        return new_search(tree, source, effort, lam * colour.UNIT**2, patches, weights, sums)

    colours, height, width = planes.shape
    return new_trees(coder, header, colours, height, width, step_maps), search_of


def code_trees(
    coder: Coder,
    planes: np.ndarray,
    header: TileHeader,
    effort: Effort,
    lam: float,
    earlier: Choices | None = None,
    weights: np.ndarray = EQUAL_WEIGHTS,
    importance: np.ndarray | None = None,
    gain: float = 1,
) -> tuple[list[CodingTree], Choices]:
    """Code the planes, with earlier choices if given. Returns them decoded, and the choices."""
    trees, search_of = start_trees(
        coder, planes, header, effort, lam, not earlier, weights, importance, gain
    )
    is_wavefront = header.tools & INTERLEAVED_ROWS and not header.block_copy
    code = code_as_wavefront if is_wavefront else code_in_turn
    return trees, code(trees, search_of, earlier or {})


def choose_filters(planes: np.ndarray, trees: list[CodingTree], effort: int) -> list[int]:
    """Return the filter's setting for luma and chroma. It was trained on photographs, so for
    anything else, and at high efforts, the settings are tried."""
    (height, width), kinds = planes.shape[1:], min(len(planes), 2)
    header = trees[0].header
    if filters.has_visual_settings(header):
        return list(filters.VISUAL_SETTINGS[:kinds])
    if effort < FILTER_SEARCH_EFFORT and not header.screen_content:
        return [filters.NORMAL] * kinds
    errors = np.zeros((len(filters.STRENGTHS), kinds))
    for setting in range(len(errors)):
        guided = inspection.guided(trees, [setting] * kinds, height, width)
        for plane, filtered in enumerate(inspection.filtered(guided, header.tools).filtered):
            error = squared_difference(planes[plane], filtered[:height, :width])
            errors[setting, min(plane, 1)] += error
    return errors.argmin(axis=0).tolist()


def content_of(planes: np.ndarray, job: EncodeJob) -> Content:
    if "content" not in job.memo:
        job.memo["content"] = classify_content(planes)
    return job.memo["content"]


def is_screen_content(planes: np.ndarray, job: EncodeJob) -> bool:
    """Whether to use palettes and block copy. They can halve a screenshot's file and cost a
    photograph some 7%, so where the pixels leave doubt, both ways are tried at effort 1."""
    if "screen_content" not in job.memo:
        verdict = content_of(planes, job)
        if verdict in (Content.MIXED, Content.SCAN) and job.effort > 1:
            screen_content = _screen_content_wins(planes, job)
        else:
            screen_content = verdict is Content.SCREEN
        job.memo["screen_content"] = screen_content
    return job.memo["screen_content"]


def _screen_content_wins(planes: np.ndarray, job: EncodeJob) -> bool:
    margin, height = SCREEN_CONTENT_MARGIN[job.tune], planes.shape[1]
    if job.tune == VISUAL and height >= SAMPLED_ROWS * SUPERBLOCK:
        is_sampled = np.arange(height) // SUPERBLOCK % SAMPLED_ROWS == SAMPLED_ROWS // 2
        photo, screen = _trial_costs(planes.compress(is_sampled, axis=1), job)
        if not CLEAR_WIN * photo < screen < margin * photo:
            return screen < margin * photo
    photo, screen = _trial_costs(planes, job)
    return screen < margin * photo


def _trial_costs(planes: np.ndarray, job: EncodeJob) -> list[float]:
    """Return the rate-distortion costs as a photograph and as screen content."""
    return run_all(partial(_quick_cost, planes, job), (False, True))


def _quick_tree(planes: np.ndarray, lam: float, screen_content: bool, effort: Effort) -> CodingTree:
    coder = new_coder(LEARN)
    return code_trees(coder, planes, header_for(lam, effort, screen_content), effort, lam)[0][0]


def _quick_cost(planes: np.ndarray, job: EncodeJob, screen_content: bool) -> float:
    effort = effort_for(1, job.tune == VISUAL, screen_content)._replace(smallest=CELL)
    tree = _quick_tree(planes, job.lam, screen_content, effort)
    error = squared_difference(planes, tree.planes[:, : planes.shape[1], : planes.shape[2]])
    return error / colour.UNIT**2 + job.lam * tree.coder.state[COST] / BIT


def cell_weights(planes: np.ndarray, job: EncodeJob) -> np.ndarray:
    """Return how often each cell of screen content is copied. Luma alone shows that."""
    if "weights" not in job.memo:
        effort = survey_effort(job.tune == VISUAL)
        tree = _quick_tree(planes[:1], SURVEY_LAMBDA, True, effort)
        job.memo["weights"] = weigh_cells(padded(planes[:1]), tree)
    return job.memo["weights"]


def encode(pixels: np.ndarray, job: EncodeJob) -> bytes:
    tools, effort_number = mask_of(job.tools), 1 if job.draft else job.effort
    sample_map = job.sample_map or IDENTITY
    planes = xyb.to_planes(pixels, sample_map.space) if tools & XYB else colour.to_planes(pixels)
    scale = sample_map.gain**2  # Errors shrink with the signal.
    job = job._replace(lam=scale * job.lam, anchor=job.anchor and scale * job.anchor)
    screen_content = is_screen_content(planes, job)
    effort = effort_for(effort_number, job.tune == VISUAL, screen_content)
    has_repeats = not screen_content and job.effort > 1 and repeats_itself(planes[0])
    effort = effort._replace(always_block_copy=1) if has_repeats else effort
    is_scan = content_of(planes, job) is Content.SCAN and not repeats_itself(planes[0])
    effort = effort._replace(strict_copies=int(is_scan))
    earlier = job.memo.get(f"{job.tune} {job.anchor}")
    header = header_for(job.lam, effort, screen_content, tools)
    header = earlier.header if earlier else header

    # In a scan, weights would keep the copied characters sharp and smear the others.
    counts_copies = (header.screen_content or has_repeats) and not is_scan
    weights = (
        cell_weights(planes, job)
        if counts_copies and job.effort >= PROPAGATION_EFFORT
        else EQUAL_WEIGHTS
    )

    def write(coder: Coder) -> None:
        write_header(coder, header)
        nodes = earlier.nodes if earlier else None
        trees, nodes = code_trees(
            coder, planes, header, effort, job.lam, nodes, weights, job.importance, sample_map.gain
        )
        write_filters(coder, choose_filters(planes, trees, effort_number))
        if not earlier and not job.draft:
            job.memo[f"{job.tune} {job.lam}"] = Decisions(header, nodes)

    return write_prefix(sample_map) + write_stream(write, 2 * planes.size + 64)
