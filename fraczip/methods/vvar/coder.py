"""The V-variable method: which encoder makes the picture, and how hard it works.

With a given tuple, and at effort 1, the papers' k-means (`levels.py`) makes a V-variable picture,
which is then coded exactly. Otherwise the rate-distortion search (`parse.py`) makes and codes it.
A lossy tile of a photograph is mostly cheaper as a mapped stream, which has its own search.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from fraczip.dsp.distortion import squared_difference
from fraczip.entropy.coder import Coder, write_stream
from fraczip.methods.interface import LOSSLESS_LAMBDA, DecodeJob, EncodedTile, EncodeJob, Params
from fraczip.methods.vvar import MAPPED_PIECES, levels, pieces, tuples
from fraczip.methods.vvar.canvas import Canvas, canvas_of, planes_of
from fraczip.methods.vvar.causal_context import VvarTile
from fraczip.methods.vvar.centroid_targets import CentroidTargets, centroid_targets, source_targets
from fraczip.methods.vvar.codebook import PIECES
from fraczip.methods.vvar.decode import DECODER
from fraczip.methods.vvar.mapped.coder import MappedTile, write_mapped
from fraczip.methods.vvar.parse import EXACT_LAM, ParseSettings, parse
from fraczip.methods.vvar.stream import write_header, write_is_mapped, write_selective

MARGIN, decode_tile, finish = DECODER.margin, DECODER.decode_tile, DECODER.finish

# The next five constants were found by trial.
# The first pass scales λ by this, since it cannot yet know that others will share its pieces.
FIRST_PASS_LAM_SCALE, FIRST_MAPPED_LAM_SCALE = 0.6, 0.8
EXACT_BONUS = 1.03  # An exact stream is worth being this much longer than a lossy one.
SELECTIVE_BONUS = 1.06  # So is a selective stream, which decodes about twice as fast.
MANY_PIECES = 4096  # With fewer, decoding is quick anyway.
# Under this λ, rounding luma and chroma to 8 bits would cost a mapped stream its lead.
MIN_MAPPED_LAM = 2
PAPER_ROUNDS = 100  # The papers use Matlab's k-means, which by default stops after this many.


class VvarEffort(NamedTuple):
    trials: int  # Each seed of k-means is the best of this many draws.
    rounds: int  # At each level, k-means runs at most this many rounds.
    refinements: int  # Where the tuple is given, the labels are reassigned this many times.
    passes: int  # The rate-distortion search runs this many times.
    max_branches: int  # A search of a trie stops backtracking after this many branches.


EFFORTS = (
    VvarEffort(trials=1, rounds=4, refinements=0, passes=0, max_branches=50),
    VvarEffort(trials=2, rounds=8, refinements=0, passes=1, max_branches=50),
    VvarEffort(trials=3, rounds=12, refinements=1, passes=2, max_branches=30),
    VvarEffort(trials=4, rounds=16, refinements=2, passes=2, max_branches=100),
    VvarEffort(trials=6, rounds=20, refinements=3, passes=3, max_branches=100),
    VvarEffort(trials=6, rounds=25, refinements=4, passes=4, max_branches=300),
    VvarEffort(trials=8, rounds=30, refinements=6, passes=6, max_branches=600),
    VvarEffort(trials=10, rounds=40, refinements=9, passes=10, max_branches=1200),
    VvarEffort(trials=16, rounds=60, refinements=14, passes=16, max_branches=2400),
)


class CodedPicture(NamedTuple):
    data: bytes
    tile: VvarTile


def encode_tile(pixels: np.ndarray, job: EncodeJob) -> EncodedTile:
    """The first try at a target chooses the stream for all, or the size would jump at some λ."""
    wants_mapped = _wants_mapped(pixels, job)
    if wants_mapped is False:
        return _plain_tile(code_picture(pixels, job), job)
    data, tile = code_mapped(pixels, job)
    if wants_mapped is None:
        plain = code_picture(pixels, job)
        plain_cost = _cost(pixels, plain.data, planes_of(plain.tile.canvas), job.lam)
        job.memo["mapped"] = _cost(pixels, data, tile.samples(), job.lam) < plain_cost
        if not job.memo["mapped"]:
            return _plain_tile(plain, job)
    return EncodedTile(data, _found_tuple(tile.samples(), job), {"mapped": 1})


def _wants_mapped(pixels: np.ndarray, job: EncodeJob) -> bool | None:
    """None means that both streams must be tried."""
    if MAPPED_PIECES not in job.tools or not _lam_of(job) or _clusters(job):
        return False
    if job.params["mapped"]:
        return True
    if job.lam < MIN_MAPPED_LAM or pieces.repeats_itself(pixels):
        return False
    return job.memo.get("mapped")


def _cost(pixels: np.ndarray, data: bytes, decoded: np.ndarray, lam: float) -> float:
    source = pixels.transpose(2, 0, 1).astype(np.int16)
    distortion = squared_difference(source, decoded) / len(decoded)
    return distortion + lam * 8 * len(data)


def code_mapped(pixels: np.ndarray, job: EncodeJob) -> tuple[bytes, MappedTile]:
    effort, data = EFFORTS[job.effort - 1], b""
    tiles: list[MappedTile] = []

    def write(coder: Coder, before: MappedTile | None, lam: float) -> None:
        write_header(coder, has_candidates=False, selective=True)
        write_is_mapped(coder, job.tools, True)
        tiles.append(write_mapped(coder, pixels, before, job.lam, lam, effort.max_branches))

    for lam in _pass_lams(job.lam, 1 if job.draft else effort.passes, FIRST_MAPPED_LAM_SCALE):
        before = tiles.pop() if tiles else None
        data = write_stream(partial(write, before=before, lam=lam), 2 * pixels.size)
    return data, tiles[-1]


def _plain_tile(coded: CodedPicture, job: EncodeJob) -> EncodedTile:
    data, tile = coded
    if _wants_selective(tile, job):
        write = partial(write_selective, parsed=tile, tools=job.tools)
        selective = write_stream(write, 2 * len(data))
        data = selective if len(selective) <= SELECTIVE_BONUS * len(data) else data
    found = _found_tuple(planes_of(tile.canvas), job)
    return EncodedTile(data, found, {"clustered": _clusters(job)})


def _found_tuple(decoded: np.ndarray, job: EncodeJob) -> Params:
    """The header records the tuple of a picture of one tile, unless the user gave one."""
    if job.params["v"] is not None or job.share != (0, 1):
        return {}
    found = pieces.tuple_of(decoded.transpose(1, 2, 0))
    return {"v": found if len(found) > 1 else found[0]}


def _wants_selective(tile: VvarTile, job: EncodeJob) -> bool:
    """The first try at a target decides for all, or the size would jump at some λ."""
    if tile.has_candidates or not job.has_target or job.lam <= LOSSLESS_LAMBDA:
        return False
    return bool(job.memo.setdefault("selective", tile.codebook.cells[PIECES] >= MANY_PIECES))


def _lam_of(job: EncodeJob) -> float:
    return job.lam if job.has_target and job.lam > LOSSLESS_LAMBDA else 0


def _clusters(job: EncodeJob) -> bool:
    """Whether the papers' k-means makes the picture."""
    return job.params["v"] is not None or (_lam_of(job) > 0 and not EFFORTS[job.effort - 1].passes)


def code_picture(pixels: np.ndarray, job: EncodeJob) -> CodedPicture:
    effort, lam, clusters = EFFORTS[job.effort - 1], _lam_of(job), _clusters(job)
    if clusters:
        pixels = _clustered(pixels, job, lam)
    source, flat = canvas_of(pixels), None if clusters else job.params["flat"]
    settings = ParseSettings(EXACT_LAM, flat, effort.max_branches, pieces.repeats_itself(pixels))
    if clusters or not lam:
        return _code(source, source_targets(source), settings)
    if settings.has_candidates and "exact" not in job.memo:
        job.memo["exact"] = _code(source, source_targets(source), settings)
    passes = 1 if job.draft else effort.passes
    return _search(source, settings._replace(lam=lam), passes, job.memo.get("exact"))


def _clustered(pixels: np.ndarray, job: EncodeJob, lam: float) -> np.ndarray:
    """Run the papers' encoder, with the user's tuple or else their rule of thumb."""
    effort, params, (height, width, _) = EFFORTS[job.effort - 1], job.params, pixels.shape
    if params["v"] is None:
        limits, refinements = tuples.limits_at(lam, height, width), 0
    else:
        limits = tuples.limits_by_level(params["v"], tuples.depth_of(height, width))
        refinements = max(effort.refinements, 1 if lam else 0)  # A target acts through them.
    work = effort.trials, effort.rounds, refinements, params["seed"] or 0
    plan = levels.ClusteringPlan(limits, params["flat"], lam, *work)
    if params["paper"]:
        plan = plan._replace(trials=0, rounds=PAPER_ROUNDS, refinements=0, weighted=False)
    return levels.approximate(pixels, plan)


def _search(
    source: Canvas, settings: ParseSettings, passes: int, exact: CodedPicture | None
) -> CodedPicture:
    """Choose every square several times, each time knowing which squares shared a piece."""
    # Where pieces repeat, the exact code tells from the start which of them will be shared.
    last = exact
    for lam in _pass_lams(settings.lam, passes, FIRST_PASS_LAM_SCALE):
        targets = centroid_targets(source, last.tile) if last else source_targets(source)
        last = _code(source, targets, settings._replace(lam=lam))
    assert last
    return exact if exact and len(exact.data) <= EXACT_BONUS * len(last.data) else last


def _pass_lams(lam: float, passes: int, first_scale: float) -> Iterator[float]:
    for remaining in reversed(range(passes)):
        yield lam * first_scale ** (remaining / max(passes - 1, 1))


def _code(source: Canvas, targets: CentroidTargets, settings: ParseSettings) -> CodedPicture:
    tiles = []

    def write(coder: Coder) -> None:
        tiles.append(parse(coder, source, targets, settings))

    return CodedPicture(write_stream(write, 2 * source.samples.size), tiles[-1])


def constant_pieces(data: bytes, job: DecodeJob) -> list[int]:
    """Return how many of a tile's pieces are constant in the papers' code, by level."""
    limits = tuples.limits_by_level(job.params["v"], tuples.depth_of(job.height, job.width))
    return pieces.constant_counts(finish(decode_tile(data, job), job), limits)
