"""Fisher's HV coder: rectangular ranges, cut in two horizontally or vertically."""

from fraczip.methods import papers, pifs
from fraczip.methods.interface import Method, Params, Tools
from fraczip.methods.pifs.adaptive.paper import fisher, review

TOOLS = (pifs.MIXING, pifs.NEURAL_FILTER)


def _choose_tools(params: Params, tune: str) -> Tools:
    """Fisher's encoders keep the plain stream."""
    is_fishers = any(params.get(name) is not None for name in ("tolerance", "maps", "paper"))
    return frozenset() if is_fishers else frozenset(TOOLS)


METHOD = Method(
    name="hv",
    number=6,
    summary="The strongest pure fractal coder: rectangles that follow the picture, at any scale",
    package=__name__,
    parameters=(
        pifs.TOLERANCE,
        pifs.MAPS,
        pifs.MIN_RANGE,
        pifs.MAX_RANGE,
        pifs.SEARCH,
        pifs.ISOMETRIES,
        pifs.CUTS,
        papers.PAPER,
        pifs.MAX_CONTRAST,
        pifs.CELL_DOMAINS,
    ),
    tools=TOOLS,
    choose_tools=_choose_tools,
    iterates=True,
    zooms=True,
    paper=fisher(min_range=2, max_range=32, isometries=8, cuts="free", domains="cells"),
    review=review,
)
