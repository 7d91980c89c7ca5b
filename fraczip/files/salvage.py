"""The account of what `salvage` could not save."""

from collections.abc import Iterable

from fraczip.format import container

MOST_NAMED = 20  # A longer list ends with a count of the others.


class Salvage:
    def __init__(self, file: container.File, is_wanted: bool) -> None:
        self._file, self._is_wanted = file, is_wanted
        self._lost_tiles: dict[int, set[int]] = {}

    def tiles_of(self, number: int) -> set[int] | None:
        """Return the set in which the decoder is to note a page's lost tiles; None to refuse."""
        return self._lost_tiles.setdefault(number, set()) if self._is_wanted else None

    def account(self) -> tuple[str, ...]:
        """Return the causes, and then the pages and tiles that the output lacks."""
        file, tiles = self._file, []
        for number, lost in sorted(self._lost_tiles.items()):
            grid = file.page(number).grid() if lost else []
            of_page = f" of page {number}" if file.page_count > 1 else ""
            tiles += [
                "{0.width}x{0.height}+{0.left}+{0.top}".format(grid[index]) + of_page
                for index in sorted(lost)
            ]
        lines = list(dict.fromkeys(file.damage))[:MOST_NAMED]
        if pages := [str(number) for number in range(file.page_count) if file.is_lost(number)]:
            lines.append(f"damaged pages were left out: {_listed(pages)}")
        if tiles:
            lines.append(f"damaged tiles were left grey: {_listed(tiles)}")
        return tuple(lines)


def _listed(names: Iterable[str]) -> str:
    names = list(names)
    others = f" and {len(names) - MOST_NAMED:,} more" if len(names) > MOST_NAMED else ""
    return ", ".join(names[:MOST_NAMED]) + others
