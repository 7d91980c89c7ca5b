"""Find each original's partner in another tree, by its name."""

import os
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple


class Pair(NamedTuple):
    original: str
    partner: str = ""
    error: str = ""  # If there is one, the pair is not measured.


def pair_trees(
    originals: Sequence[str], original_top: str, partners: Sequence[str], partner_top: str
) -> list[Pair]:
    """Return a pair for each original, in their order. A partner serves one original at most.

    The partner of `a.jpg` has the same place in its tree, and is the first that exists of
    `a.jpg.fzip`, `a.fzip`, `a.jpg`, and the other pictures whose stem is `a`.
    """
    by_name = {os.path.relpath(path, partner_top): path for path in partners}
    by_stem = defaultdict(list)
    for name in by_name:
        by_stem[os.path.splitext(name)[0]].append(name)

    wishes: dict[str, tuple[int, str]] = {}  # The rank of the rule that applied, and the partner.
    claims = defaultdict(list)
    for original in originals:
        name = os.path.relpath(original, original_top)
        stem = os.path.splitext(name)[0]
        for rank, wanted in enumerate([f"{name}.fzip", f"{stem}.fzip", name, *by_stem[stem][:1]]):
            if wanted in by_name:
                wishes[original] = rank, by_name[wanted]
                claims[by_name[wanted]].append(original)
                break

    def pair(original: str) -> Pair:
        if original not in wishes:
            return Pair(original, error=f"it has no partner in {partner_top}")
        rank, partner = wishes[original]
        for rival in claims[partner]:
            if rival != original and wishes[rival][0] <= rank:
                return Pair(original, partner, f"{partner} could also be the partner of {rival}")
        return Pair(original, partner)

    return [pair(original) for original in originals]
