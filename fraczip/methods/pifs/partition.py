"""What a method adds to the shared coder: its way of cutting a plane into rectangles."""

from typing import Protocol

import numpy as np

from fraczip.entropy.coder import Coder
from fraczip.methods.pifs.search import Search


class Partition(Protocol):
    """Made for one tile. A `tree` is whatever array describes one plane's cuts."""

    tables: str  # The name under which its priors and filters were trained.
    contexts: int  # How many models it needs after `syntax.MAP_CONTEXTS`.

    def choose(
        self, search: Search, models: np.ndarray, price: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return a tree, and the maps of its ranges in the order that `code` gives them."""

    def code(self, coder: Coder, models: np.ndarray, tree: np.ndarray | None = None) -> np.ndarray:
        """Write a tree or read one, and return its ranges as rows of (top, left, height, width).
        They cover the plane, and none has a side over `maps.MAX_SIDE`."""
