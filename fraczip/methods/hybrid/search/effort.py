"""What each effort tries."""

from typing import NamedTuple

from fraczip.methods.hybrid.transform import DCT, DST, SECONDARY, TRANSFORM_COUNT, TRANSFORM_SKIP


def _mask(*transforms: int) -> int:
    return sum(1 << transform for transform in transforms)


DCT_ONLY = _mask(DCT)
FEW_TRANSFORMS = _mask(DCT, SECONDARY)
MOST_TRANSFORMS = _mask(DCT, DST, *range(SECONDARY, TRANSFORM_COUNT))
ALL_TRANSFORMS = (1 << TRANSFORM_COUNT) - 1 - _mask(TRANSFORM_SKIP)

ANGULAR, CHROMA_FROM_LUMA, PALETTES, SKIPPING = (1 << bit for bit in range(4))
EVERY_TOOL = ANGULAR | CHROMA_FROM_LUMA | PALETTES | SKIPPING


class Effort(NamedTuple):
    smallest: int  # The side under which a photograph's blocks are not split.
    max_binary_depth: int  # So many binary splits may follow the quadtree.
    spacing: int  # The directions that are tried first lie this far apart.
    modes: int  # How many predictions of a luma block go on to be coded in full.
    chroma_modes: int
    first_transforms: int  # A mask of the transforms that are tried with each of these modes.
    last_transforms: int  # A mask of those that are tried with the best mode.
    early_exit_bits: float  # A block that costs less than λ times this is not split.
    pruning_ratio: float  # A mode is pursued while it costs at most this many times the best.
    copy_tries: int  # So many places are tried along each chain of like patches.
    always_block_copy: int  # Whether to look for copies in photographs too.
    # A trial goes to the trellis if its estimate is at most this many times the best; 0 for all.
    estimate_ratio: float = 0.0
    colour_bits: float = 0.0  # A palette's colour is taken to cost at least this; 0 tries all.
    one_binary_split: int = 0  # Whether only the likelier of the two binary splits is tried.
    # A block is not tried whole if its two neighbours' sides add up to under this part of its own.
    fine_neighbours: float = 0.0
    strict_copies: int = 0  # Whether no residual may mend a wrong stroke; see `forgery.py`.
    tools: int = EVERY_TOOL  # Only `tools/bench/hybrid_parts.py` takes any away.


_EFFORT_1 = Effort(
    smallest=8,
    max_binary_depth=0,
    spacing=16,
    modes=1,
    chroma_modes=1,
    first_transforms=DCT_ONLY,
    last_transforms=DCT_ONLY,
    early_exit_bits=130.0,
    pruning_ratio=1.0,
    copy_tries=4,
    always_block_copy=0,
)
_EFFORT_2 = _EFFORT_1._replace(
    smallest=4,
    spacing=8,
    chroma_modes=2,
    last_transforms=FEW_TRANSFORMS,
    early_exit_bits=60.0,
    pruning_ratio=1.05,
    copy_tries=8,
)
_EFFORT_3 = _EFFORT_2._replace(
    modes=2, last_transforms=MOST_TRANSFORMS, early_exit_bits=40.0, pruning_ratio=1.1, copy_tries=16
)
_EFFORT_4 = _EFFORT_3._replace(max_binary_depth=1, copy_tries=24)
_EFFORT_5 = _EFFORT_4._replace(
    modes=3,
    chroma_modes=3,
    first_transforms=FEW_TRANSFORMS,
    early_exit_bits=30.0,
    pruning_ratio=1.15,
    copy_tries=32,
)
_EFFORT_6 = _EFFORT_5._replace(
    max_binary_depth=2, early_exit_bits=24.0, pruning_ratio=1.2, copy_tries=48
)
_EFFORT_7 = _EFFORT_6._replace(
    spacing=4,
    modes=4,
    chroma_modes=4,
    last_transforms=ALL_TRANSFORMS,
    early_exit_bits=20.0,
    pruning_ratio=1.25,
    copy_tries=64,
)
_EFFORT_8 = _EFFORT_7._replace(
    modes=5,
    chroma_modes=5,
    first_transforms=MOST_TRANSFORMS,
    early_exit_bits=16.0,
    pruning_ratio=1.3,
    copy_tries=128,
    always_block_copy=1,
)
_EFFORT_9 = _EFFORT_8._replace(max_binary_depth=3, copy_tries=256)
EFFORTS = (
    _EFFORT_1,
    _EFFORT_2,
    _EFFORT_3,
    _EFFORT_4,
    _EFFORT_5,
    _EFFORT_6,
    _EFFORT_7,
    _EFFORT_8,
    _EFFORT_9,
)

# The visual tuning prunes trials by their estimated cost, which halves its time for 0.6% of size.
ESTIMATE_RATIOS = (0.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.01, 1.02, 1.04)
COLOUR_BITS = 4.0
# Under this effort it takes short cuts that save another quarter of the time for 0.5%.
THOROUGH_EFFORT, QUICK_EXIT_BITS = 6, 55.0
# Up to this effort, a photograph's splits follow their neighbours, which saves another tenth.
HASTY_EFFORT, FINE_NEIGHBOURS = 2, 0.8


def effort_for(number: int, visual: bool, screen_content: bool) -> Effort:
    effort = EFFORTS[number - 1]
    if not visual:
        return effort
    effort = effort._replace(estimate_ratio=ESTIMATE_RATIOS[number - 1], colour_bits=COLOUR_BITS)
    if number >= THOROUGH_EFFORT:
        return effort
    effort = effort._replace(first_transforms=DCT_ONLY, one_binary_split=1)
    if screen_content:  # Binary splits and the other transforms earn it about 1%.
        return effort._replace(
            max_binary_depth=0, modes=min(effort.modes, 2), last_transforms=DCT_ONLY
        )
    if number <= HASTY_EFFORT:
        effort = effort._replace(fine_neighbours=FINE_NEIGHBOURS)
    return effort._replace(early_exit_bits=max(effort.early_exit_bits, QUICK_EXIT_BITS))


def survey_effort(visual: bool) -> Effort:
    """Return the effort of the quick encode that counts how often each cell is copied."""
    effort = _EFFORT_1._replace(smallest=4)
    return effort._replace(tools=SKIPPING, estimate_ratio=1.0) if visual else effort
