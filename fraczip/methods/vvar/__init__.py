"""V-variable images (Mendivil and Stenflo): at most V distinct pieces at each level of detail."""

from collections.abc import Iterator

from fraczip.methods import papers
from fraczip.methods.interface import (
    DecodeJob,
    Method,
    Outcome,
    Paper,
    Parameter,
    Params,
    Remark,
    Tools,
)
from fraczip.methods.vvar import tuples

MAPPED_PIECES = "mapped_pieces"  # With this tool, a tile may have the stream of `mapped/`.


def choose_tools(params: Params, tune: str) -> Tools:
    is_as_papers = params["paper"] or params["v"] is not None or params["flat"] is not None
    return frozenset(() if is_as_papers or params["mapped"] is False else [MAPPED_PIECES])


def review(outcome: Outcome) -> Iterator[Remark]:
    if outcome.params["seed"] is not None and not outcome.counts.get("clustered"):
        reason = "only k-means has a seed, and that runs with v, or for a lossy file at effort 1"
        yield papers.no_effect(outcome, "seed", reason)
    if outcome.params["mapped"] and not outcome.counts.get("mapped"):
        reason = "it needs a lossy file from effort 2, without v, flat or --paper"
        yield papers.no_effect(outcome, "mapped", reason)
    v, depth = outcome.params["v"], tuples.depth_of(*outcome.tile_shapes[0])
    if isinstance(v, tuple) and len(v) != depth:
        used = tuples.tuple_of_limits(tuples.limits_by_level(v, depth))
        reason = f"it has {len(v)} numbers for {depth} levels, and became "
        reason += ",".join(map(str, used)) if isinstance(used, tuple) else str(used)
        # Tiles of other sizes fit the tuple in their own ways.
        yield papers.not_met(
            outcome, "v", used if len(set(outcome.tile_shapes)) == 1 else v, reason
        )


def paper_bytes(data: bytes | None, job: DecodeJob) -> float | None:
    """With `flat`, the size depends on how many pieces are constant, which takes a decode."""
    if data is None or job.params["v"] is None or job.params["flat"] is None:
        return tuples.paper_bytes(job)
    from fraczip.methods.vvar.coder import constant_pieces

    return tuples.paper_bytes(job, constant_pieces(data, job))


METHOD = Method(
    name="vvar",
    number=3,
    summary="For text, scans, drawings and tiny files: no halos, and lossless at quality 100",
    package=__name__,
    parameters=(
        Parameter(
            "v",
            "Distinct pieces at most: one number, or one per level from the quarters to the pixels",
            tuple,
            1,
            tuples.UNLIMITED,
            settles_size=True,
        ),
        Parameter("flat", "A piece whose samples vary by at most this is constant", int, 0, 255),
        Parameter("seed", "Of k-means", int, 0, 2**32 - 1, unset="0"),
        papers.PAPER,
        Parameter("mapped", "Give each use of a piece its own contrast and brightness", bool),
    ),
    tools=(MAPPED_PIECES,),
    choose_tools=choose_tools,
    exact=True,
    drafts=True,
    paper_bytes=paper_bytes,
    paper=Paper({}, {"v": 256}, tuples.v_at),
    review=review,
)
