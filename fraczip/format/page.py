"""One page of pixels: its header and its tiles' streams, apart from how a file holds them."""

from __future__ import annotations

import enum
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from fraczip.errors import FormatError, FraczipError
from fraczip.format import limits, tiles
from fraczip.format.layering import BLOCK, Layering, bits_of
from fraczip.methods.interface import PSNR, VISUAL, DecodeJob, Method, Params, Tools

NO_METHOD = Method("lzma", 0, "It names a layered page that needs no layer", __name__)


class AlphaCoding(enum.IntEnum):
    MASK = 0  # By the coder for masks, in `format.alpha`.
    BY_TILE = 1  # Each stream's first byte says whether it is a mask or the method's grey picture.
    LOSSY = 2  # It may also say that the stream is one of `format.lossy_alpha`.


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
    # A page that is made from layers has any type and number of channels. Its method is that of its
    # first layer, and its tiles are those of them all.
    layering: Layering | None = None
    layers: Sequence[Page] = ()

    @staticmethod
    def of_layers(
        width: int,
        height: int,
        channels: int,
        layering: Layering,
        layers: Sequence[Page],
        streams: Sequence[bytes],
    ) -> Page:
        method = layers[0].method if layers else NO_METHOD
        page = Page(method, {}, width, height, channels, tiles.MAX_SIDE, {}, streams)
        return page._replace(depth=bits_of(layering.sample_type), layering=layering, layers=layers)

    @property
    def coded(self) -> Page:
        """The page whose streams show how this one is built: itself, or its first layer."""
        if self.layering and not self.layers:
            raise FraczipError("its samples are kept by LZMA, which has no blocks or code")
        return self.layers[0] if self.layers else self

    @property
    def stored_size(self) -> tuple[int, int]:
        """Its width and height before any enlargement."""
        across, down = self.layering.factors if self.layering else (1, 1)
        return -(-self.width // across), -(-self.height // down)

    @property
    def weight(self) -> int:
        """How many times its pixels count against `max_pixels`."""
        return limits.weight(self.channels, self.depth // 8)

    @property
    def colours(self) -> int:
        return 1 if self.channels < 3 else 3

    @property
    def dtype(self) -> str:
        return self.layering.sample_type if self.layering else f"uint{self.depth}"

    @property
    def has_alpha(self) -> bool:
        return self.channels % 2 == 0

    @property
    def raw_bytes(self) -> int:
        return self.width * self.height * self.channels * self.depth // 8

    @property
    def tile_count(self) -> int:
        if self.layering:
            return sum(layer.tile_count for layer in self.layers) + len(self.streams)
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
        if self.layering:
            (across, down), whole = self.layering.factors, tiles.Tile(0, 0, self.height, self.width)
            stored = [tile for layer in self.layers for tile in layer.grid()]
            stored += [
                whole._replace(top=row * BLOCK, height=BLOCK) for row in range(len(self.streams))
            ]
            enlarged = (
                tiles.Tile(y * down, x * across, h * down, w * across) for y, x, h, w in stored
            )
            return [tile.overlap(whole) or tile for tile in enlarged]
        return tiles.grid(self.height, self.width, self.tile_side)

    def decode_job(self, tile: tiles.Tile) -> DecodeJob:
        """Return the job of a tile's plain decode."""
        return DecodeJob(
            tile.height, tile.width, self.colours, self.params, tools=self.tools, depth=self.depth
        )

    def check_size(self, max_pixels: int | None) -> None:
        """Refuse, before anything is allocated, a page that would take too much memory."""
        limits.check_pixels(self.width, self.height, max_pixels, self.weight)
        for layer in self.layers:
            layer.check_size(max_pixels)
        if self.layering:
            return
        most = tiles.longest_side(self.method.tile_side)
        for tile in self.grid():
            if max(tile.width, tile.height) > most:
                raise FormatError(
                    f"the file is damaged: it has a tile of {tile.width}x{tile.height}, "
                    f"and those of {self.method.name} are at most {most} pixels a side"
                )
