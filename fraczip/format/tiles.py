"""How an image is cut into tiles that are coded independently."""

from itertools import pairwise
from typing import NamedTuple

ALIGNMENT = 64  # Tiles start on multiples of this, so that no method's largest block is cut.
MAX_SIDE = 6144  # This bounds the nominal side. A real one is up to half as long again.


class Tile(NamedTuple):
    top: int
    left: int
    height: int
    width: int

    @property
    def bottom(self) -> int:
        return self.top + self.height

    @property
    def right(self) -> int:
        return self.left + self.width

    @property
    def region(self) -> tuple[slice, slice]:
        return slice(self.top, self.bottom), slice(self.left, self.right)

    def zoomed(self, zoom: int) -> "Tile":
        return Tile(*(zoom * length for length in self))

    def grown(self, margin: int) -> "Tile":
        top, left, height, width = self
        return Tile(top - margin, left - margin, height + 2 * margin, width + 2 * margin)

    def relative_to(self, other: "Tile") -> "Tile":
        return self._replace(top=self.top - other.top, left=self.left - other.left)

    def overlap(self, other: "Tile") -> "Tile | None":
        top, left = max(self.top, other.top), max(self.left, other.left)
        bottom, right = min(self.bottom, other.bottom), min(self.right, other.right)
        return (
            Tile(top, left, bottom - top, right - left) if top < bottom and left < right else None
        )

    def joined(self, other: "Tile") -> "Tile":
        """Return the smallest rectangle that holds both."""
        top, left = min(self.top, other.top), min(self.left, other.left)
        bottom, right = max(self.bottom, other.bottom), max(self.right, other.right)
        return Tile(top, left, bottom - top, right - left)


def count_along(length: int, side: int) -> int:
    """Return how many tiles lie along a length: the nearest whole number, and at least one."""
    return max(1, (length + side // 2) // side)


def grid(height: int, width: int, side: int) -> list[Tile]:
    """Return near-equal tiles of about side x side, row by row."""
    return [
        Tile(top, left, bottom - top, right - left)
        for top, bottom in pairwise(_cuts(height, side))
        for left, right in pairwise(_cuts(width, side))
    ]


def longest_side(side: int) -> int:
    """Return the longest that a tile can be, for a nominal side of at least 256."""
    return side + side // 2 - 1


def _cuts(length: int, side: int) -> list[int]:
    count, units = count_along(length, side), -(-length // ALIGNMENT)
    return [min(length, index * units // count * ALIGNMENT) for index in range(count + 1)]
