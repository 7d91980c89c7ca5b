"""Fisher's quadtree coder: square ranges, split in four where one map does not cover them."""

from fraczip.methods import papers, pifs
from fraczip.methods.interface import Method, Parameter
from fraczip.methods.pifs.adaptive.paper import fisher, review

METHOD = Method(
    name="quadtree",
    number=2,
    summary="The classic fractal coder: quick, small at low quality, and decodes at any scale",
    package=__name__,
    parameters=(
        pifs.TOLERANCE,
        pifs.MAPS,
        pifs.MIN_RANGE,
        pifs.MAX_RANGE,
        pifs.SEARCH._replace(by_effort=(1, 3, 1, 2, 3, 7, 7, 15, 15)),
        pifs.ISOMETRIES,
        Parameter(
            "domains",
            "Domains of twice the range's side, of all larger sizes and also diagonal, or of the"
            " paper's seven sizes",
            str,
            words=("double", "all", "sizes"),
            default="double",
        ),
        papers.PAPER,
        pifs.MAX_CONTRAST,
    ),
    tile_side=512,  # Most of its time goes on serial steps, which tiles spread over the threads.
    iterates=True,
    zooms=True,
    paper=fisher(max_range=32, search="full", isometries=8, domains="sizes"),
    review=review,
)
