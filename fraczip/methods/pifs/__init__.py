"""Partitioned iterated function systems: what the block-map methods share.

An image is stored as maps, each of which paints a range with a shrunken, larger domain:

    range = mean + contrast * (domain - the domain's mean)

Applying all the maps again and again leads from any image to the stored one, their attractor.
This file holds only the parameters that the methods have in common, and imports no NumPy.
"""

from fraczip.methods.interface import Parameter

# These are the tools of hv's stream.
MIXING, NEURAL_FILTER = "mixing", "neural_filter"

FISHER_MAX_CONTRAST = 1.2  # His notes find it safe, and a little better than 1.

TOLERANCE = Parameter(
    "tolerance",
    "Split ranges until their rms error is at most this",
    float,
    0,
    255,
    unset="off",
    settles_size=True,
)
MAPS = Parameter(
    "maps",
    "Split the worst range until there are this many",
    int,
    1,
    100_000_000,
    unset="off",
    settles_size=True,
)
SIDES = (2, 4, 8, 16, 32, 64)
MIN_RANGE = Parameter(
    "min_range", "Side of the smallest range", only=SIDES, unset="2; 4 with tolerance or maps"
)
MAX_RANGE = Parameter("max_range", "Side of the largest range", only=SIDES, default=64)
CUTS = Parameter(
    "cuts",
    "Cut ranges in half, or anywhere and with larger cells of the partition among the domains",
    str,
    words=("half", "free"),
    default="half",
)
SEARCH = Parameter(
    "search",
    "Radius of the window of domains around each range",
    int,
    0,
    1024,
    words=("full",),
    by_effort=(3, 3, 5, 7, 7, 7, 7, 15, 15),
)
ISOMETRIES = Parameter(
    "isometries",
    "How many flips and turns of a domain to try",
    only=(1, 2, 4, 8),
    by_effort=(1, 1, 1, 1, 1, 1, 2, 2, 4),
)
MAX_CONTRAST = Parameter(
    "max_contrast",
    "Bound on a map's contrast; over 1, the maps need not converge",
    float,
    0.5,
    2,
    unset="1.2",
)
CELL_DOMAINS = Parameter(
    "domains",
    "Domains in a window around the range, or, with tolerance or maps, all the partition's larger"
    " cells and no others",
    str,
    words=("window", "cells"),
    unset="window",
)


def largest_contrast(max_contrast: float) -> int:
    return from_thousandths(round(max_contrast * 1000))


def from_thousandths(max_contrast: int) -> int:
    """Return the parameter in 256ths, from the thousandths that a file holds."""
    return max_contrast * 256 // 1000
