"""A system or a family on a page: its attractor, or a step on the way there."""

from functools import cached_property
from itertools import islice

import numpy as np

from fraczip.errors import FraczipError
from fraczip.format.limits import check_pixels
from fraczip.ifs import attractor, code_tree, geometry, machine
from fraczip.ifs.page import page_for, to_pixels
from fraczip.ifs.systems import DEFAULT_V, Family
from fraczip.images.picture import colour_channels, flatten


class Drawing:
    """Its pictures are uint8 grey, and all show the same part of the plane. For a family, that is
    the part that any of its code trees can reach. The margin is a part of the width."""

    def __init__(
        self,
        family: Family,
        width: int,
        height: int | None = None,
        *,
        margin: float = 0,
        v: int = DEFAULT_V,
        seed: int = 0,
        max_pixels: int | None = None,
    ) -> None:
        geometry.check_family(family)
        self.family, self.seed, self.v = family, seed, v if len(family) > 1 else 1
        self.matrices = geometry.matrices_of(*family)
        self.with_powers = geometry.with_powers(self.matrices)
        box = geometry.attractor_box(self.matrices)
        self.page = page_for(box, width, height, margin, len(self.with_powers))
        check_pixels(self.page.width, self.page.height, max_pixels)

    @cached_property
    def factors(self) -> list[float]:
        return machine.level_factors(self.matrices, self.page)

    @property
    def depth(self) -> int:
        """After this many steps, nothing can be seen of the start."""
        return len(self.factors) - 1

    @cached_property
    def attractor(self) -> np.ndarray:
        if len(self.family) > 1:
            return self.copied(self.depth)
        return to_pixels(attractor.attractor_cells(self.with_powers, self.page), self.page)

    def measure(self) -> np.ndarray:
        [system] = self.family
        return attractor.measure_pixels(self.matrices, system.weights, self.page, self.seed)

    def step(self, count: int, start: np.ndarray | None = None) -> np.ndarray:
        """Return the picture after `count` steps from a solid box, or from `ink_of` a picture."""
        return self.attractor if count >= self.depth else self.copied(count, start)

    def copied(self, count: int, start: np.ndarray | None = None) -> np.ndarray:
        """Run the copying machine, for at most `depth` steps."""
        levels = list(islice(code_tree.levels_of(self.family, self.v, self.seed), count))
        systems = [geometry.matrices_of(system) for system in self.family]
        cells = machine.run_machine(systems, levels, self.factors, self.page, start)
        return to_pixels(cells, self.page)


def ink_of(pixels: np.ndarray) -> np.ndarray:
    """Return a picture as float32 ink, from 0 at its lightest to 1 at its darkest."""
    grey = colour_channels(flatten(pixels)).mean(axis=2, dtype=np.float32)
    darkest, lightest = grey.min(), grey.max()
    if darkest == 255:
        raise FraczipError("it is all white, which leaves nothing to copy")
    return (lightest - grey) / (lightest - darkest) if darkest < lightest else np.ones_like(grey)
