"""Find a TIFF's pages: its directories of full resolution, and the stacks behind one directory."""

import json
import math
import struct
from collections.abc import Iterator
from typing import Any, NamedTuple

import tifffile

TiffPage = Any  # Its attributes have no types in older releases of tifffile.

_SUBFILE_TYPE, _WIDTH, _DESCRIPTION, _STK_PLANES = 254, 256, 270, 33629
_REDUCED_OR_MASK = 0b101  # These are flags of NewSubfileType.
# Only a directory with one of these needs a full parse to be counted, which takes ten times as
# long: the old SubfileType, SubIFDs and ImageDepth.
_STRUCTURE_TAGS = {255, 330, 32997}


class Run(NamedTuple):
    """The pages that one directory describes."""

    offset: int
    pages: int = 1


class PageIndex:
    def __init__(self, file: Any) -> None:
        self._file = file
        self.runs: list[Run] = []
        self.masked: set[int] = set()  # The runs that have a transparency mask.
        self.is_incomplete = False  # The file promises pages that it does not hold.
        try:
            first = file.pages[0]
        except IndexError:
            raise ValueError("its directory is missing, so it may be truncated") from None
        self._seen: set[int] = set()
        self._unread_bytes = file.filehandle.size  # Overlapping directories could take very long.
        self._tags_to_parse = _STRUCTURE_TAGS | ({_DESCRIPTION} if first.is_shaped else set())
        try:
            self._add_chain(first.offset)
        except Exception:  # tifffile reports damage in many ways.
            self.is_incomplete = True
        if not self.runs:  # A thumbnail or a mask is then all that there is to show.
            self.runs, self.masked = [Run(first.offset)], set()
        stated = _stated_planes(file, first)
        if stated > 1 and self.runs == [Run(first.offset)]:
            self.is_incomplete = False  # The planes need no directories of their own.
            self.runs = [self._stack(first, stated)]
        elif stated > sum(run.pages for run in self.runs):
            self.is_incomplete = True

    def directory(self, offset: int) -> TiffPage:
        self._file.filehandle.seek(offset)
        return tifffile.TiffPage(self._file, index=0)

    def _add_chain(self, start: int, is_nested: bool = False) -> None:
        for offset, tags in self._chain(start):
            if _WIDTH not in tags:
                raise ValueError("it is no directory of a picture")
            if self._tags_to_parse.isdisjoint(tags) and not self._is_reduced_or_mask(tags):
                self.runs.append(Run(offset))
                continue
            page = self.directory(offset)
            if page.is_mask:
                self.masked.add(max(len(self.runs) - 1, 0))
            elif not page.is_reduced:
                self.runs.append(self._run_of(page))
            for child in () if is_nested else page.subifds or ():
                self._add_chain(child, is_nested=True)

    def _chain(self, offset: int) -> Iterator[tuple[int, dict[int, tuple[int, bytes]]]]:
        """Yield each directory's offset, and each of its tags' type and value field."""
        handle, layout = self._file.filehandle, self._file.tiff
        entry = self._file.byteorder + ("HHQ8s" if layout.is_bigtiff else "HHI4s")
        while offset and offset not in self._seen:
            self._seen.add(offset)
            handle.seek(offset)
            (count,) = struct.unpack(layout.tagnoformat, handle.read(layout.tagnosize))
            self._unread_bytes -= count * layout.tagsize
            if self._unread_bytes < 0:
                raise ValueError("its directories are larger than the file")
            table = struct.iter_unpack(entry, handle.read(count * layout.tagsize))
            following = handle.read(layout.offsetsize).ljust(layout.offsetsize, b"\0")
            yield offset, {tag: (kind, field) for tag, kind, _, field in table}
            (offset,) = struct.unpack(layout.offsetformat, following)

    def _is_reduced_or_mask(self, tags: dict[int, tuple[int, bytes]]) -> bool:
        kind, field = tags.get(_SUBFILE_TYPE, (4, bytes(4)))
        code = "H" if kind == tifffile.DATATYPE.SHORT else "I"
        return bool(struct.unpack_from(self._file.byteorder + code, field)[0] & _REDUCED_OR_MASK)

    def _run_of(self, page: TiffPage) -> Run:
        if page.imagedepth > 1:
            if page.imagedepth > len(page.dataoffsets) * page.tiledepth:
                raise ValueError("it has more slices than data")
            return Run(page.offset, page.imagedepth)
        if page.is_shaped and '"truncated": true' in page.shaped_description:
            shape = json.loads(page.shaped_description)["shape"]
            return self._stack(page, math.prod(shape) // page.size)
        return Run(page.offset)

    def _stack(self, page: TiffPage, stated: int) -> Run:
        """Return as many of the planes that follow a page's pixels as the file holds."""
        held = 1
        if page.is_final and page.nbytes:
            held = max((self._file.filehandle.size - page.dataoffsets[0]) // page.nbytes, 1)
        self.is_incomplete |= held < stated
        return Run(page.offset, max(min(held, stated), 1))


def _stated_planes(file: Any, first: TiffPage) -> int:
    """ImageJ and MetaMorph may write a whole stack behind its first directory."""
    if _STK_PLANES in first.tags:
        return first.tags[_STK_PLANES].count
    count = (file.imagej_metadata or {}).get("images", 1)
    return count if isinstance(count, int) else 1
