"""One page of pixels: its header and its tiles' streams, apart from how a file holds them."""

import enum
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from fraczip.errors import FormatError
from fraczip.format import limits, tiles
from fraczip.methods.interface import PSNR, VISUAL, DecodeJob, Method, Params, Tools


class AlphaCoding(enum.IntEnum):
    MASK = 0  # By the coder for masks, in `format.alpha`.
    BY_TILE = 1  # Each stream's first byte says whether it is a mask or the method's grey picture.


class Page(NamedTuple):
    method: Method
    params: Params
    width: int
    height: int
    channels: int
    tile_side: int
    chunks: Mapping[int, bytes]  # Its metadata, by `metadata.Chunk`.
    streams: Sequence[bytes]  # Each tile has one. With alpha, each tile's alpha stream follows.
    tools: Tools = frozenset()
    depth: int = 8  # Bits in a sample: 16 only for a method that is `deep`.
    alpha_coding: AlphaCoding = AlphaCoding.MASK
    damaged_tiles: frozenset[int] = frozenset()  # Only a salvaged page has any.

    @property
    def colours(self) -> int:
        return 1 if self.channels < 3 else 3

    @property
    def dtype(self) -> str:
        return f"uint{self.depth}"

    @property
    def has_alpha(self) -> bool:
        return self.channels % 2 == 0

    @property
    def raw_bytes(self) -> int:
        return self.width * self.height * self.channels * self.depth // 8

    @property
    def tile_count(self) -> int:
        rows, columns = (tiles.count_along(n, self.tile_side) for n in (self.height, self.width))
        return rows * columns

    @property
    def stream_count(self) -> int:
        return self.tile_count * (2 if self.has_alpha else 1)

    @property
    def tune(self) -> str:
        """The tuning that chooses this page's tools. It is told to users; no decoder reads it."""
        return VISUAL if self.tools & self.method.released_tunings.get(VISUAL, set()) else PSNR

    def grid(self) -> list[tiles.Tile]:
        return tiles.grid(self.height, self.width, self.tile_side)

    def decode_job(self, tile: tiles.Tile) -> DecodeJob:
        """Return the job of a tile's plain decode."""
        return DecodeJob(
            tile.height, tile.width, self.colours, self.params, tools=self.tools, depth=self.depth
        )

    def check_size(self, max_pixels: int | None) -> None:
        """Refuse, before anything is allocated, a page that would take too much memory."""
        limits.check_pixels(self.width, self.height, max_pixels)
        most = tiles.longest_side(self.method.tile_side)
        for tile in self.grid():
            if max(tile.width, tile.height) > most:
                raise FormatError(
                    f"the file is damaged: it has a tile of {tile.width}x{tile.height}, "
                    f"and those of {self.method.name} are at most {most} pixels a side"
                )
