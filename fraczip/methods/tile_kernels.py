"""A tile's decode as two kernels, which the command and the browser both call.

    decode(arena, job, tables, data, planes, rows) -> rows
    finish(arena, job, tables, data, planes, top, pixels)

`docs/kernels.md` says what each must do. `TileDecoder` is all the Python around them.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from fraczip.methods.interface import DecodeJob
from fraczip.native import kernel
from fraczip.native.arena import Arena, rewind, with_arena
from fraczip.native.threads import run_all

BAND = 128  # `finish` makes so many rows at a time, to save memory.
# The bands of a smaller tile are done so soon that handing them to threads costs more CPU time
# than it saves waiting.
THREADED_AREA = 1 << 20
TO_THE_END = -1  # As `TileJob.iterations`.


class TileJob(NamedTuple):
    """`DecodeJob` in numbers. The fields with defaults keep them in a plain decode."""

    height: int
    width: int
    colours: int
    depth: int
    tools: int  # The mask in the page's header.
    zoom: int = 1
    iterations: int = TO_THE_END
    has_start: int = 0  # If so, the planes arrive holding the first image.
    raw: int = 0
    contexts: int = 0  # To explain a tile, the reader adds up the cost of so many contexts.


class NoTables(NamedTuple):
    unused: int = 0  # Ordinary Numba takes no empty NamedTuple.


@kernel
def interleave(
    arena: Arena,
    job: TileJob,
    tables: Any,
    data: np.ndarray,
    planes: np.ndarray,
    top: int,
    pixels: np.ndarray,
) -> None:
    """The `finish` of a method whose planes are the samples themselves, with no margin."""
    for y in range(len(pixels)):
        for colour in range(job.colours):
            row = planes[colour, top + y]
            if job.depth == 8:
                for x in range(job.width):
                    pixels[y, x, colour] = row[x]
            else:
                for x in range(job.width):
                    pixels[y, x, 2 * colour], pixels[y, x, 2 * colour + 1] = row[x], row[x] >> 8


class TileDecoder(NamedTuple):
    """A `coder` module's `DECODER`. Its methods are those of `TileCoder`."""

    decode_kernel: Callable[..., int]
    finish_kernel: Callable[..., None] = interleave
    # For a mask of tools, a NamedTuple of arrays. Their types and dimensions never vary.
    tables: Callable[[int], Any] = lambda tools: NoTables()
    tools: tuple[str, ...] = ()  # `Method.tools`
    plane_type: type[np.integer] = np.uint16
    plane_counts: tuple[int, int] = (1, 3)  # For grey, and for colour.
    margin: int = 0
    # The first arena that each kernel gets has so many bytes, and so many more for each sample
    # that it makes. If that is too few, the work starts again.
    decode_arena: tuple[int, int] = (1 << 16, 0)
    finish_arena: tuple[int, int] = (0, 0)

    def tile_job(self, job: DecodeJob) -> TileJob:
        return TileJob(
            job.height,
            job.width,
            job.colours,
            job.depth,
            sum(1 << self.tools.index(name) for name in job.tools),
            job.zoom,
            TO_THE_END if job.iterations is None else job.iterations,
            int(job.start is not None),
            int(job.raw),
        )

    def new_planes(self, job: TileJob) -> np.ndarray:
        sides = [(side + 2 * self.margin) * job.zoom for side in (job.height, job.width)]
        return np.empty((self.plane_counts[job.colours > 1], *sides), self.plane_type)

    def inside(self, planes: np.ndarray, job: TileJob) -> np.ndarray:
        margin = self.margin * job.zoom
        return planes[:, margin : planes.shape[1] - margin, margin : planes.shape[2] - margin]

    def steps(self, arena: Arena, job: TileJob, data: bytes, planes: np.ndarray) -> Iterator[int]:
        """Decode into the planes, and yield how many of their rows are done after each call."""
        arguments, rows = (job, self.tables(job.tools), as_array(data), planes), 0
        while rows < job.height * job.zoom:
            rows = self.decode_kernel(rewind(arena), *arguments, rows)
            yield rows

    def decode_into(self, job: TileJob, data: bytes, planes: np.ndarray) -> Arena:
        """Return the arena, rewound, from which an explanation can take the decoder's state."""

        def decode(arena: Arena) -> Arena:
            for _ in self.steps(arena, job, data, planes):
                pass
            return rewind(arena)

        return with_arena(_size(self.decode_arena, job, job.height * job.zoom), decode)

    def decode_tile(self, data: bytes, job: DecodeJob) -> np.ndarray:
        numbers = self.tile_job(job)
        planes = self.new_planes(numbers)
        self.decode_into(numbers, data, planes)
        return self.inside(planes, numbers)

    def finish(self, planes: np.ndarray, job: DecodeJob) -> np.ndarray:
        numbers, height, width = self.tile_job(job), job.height * job.zoom, job.width * job.zoom
        pixels = np.empty((height, width, job.colours * job.depth // 8), np.uint8)
        arguments = numbers, self.tables(numbers.tools), as_array(job.stream), planes
        band = BAND * job.zoom

        def finish_band(top: int) -> None:
            rows = pixels[top : top + band]
            size = _size(self.finish_arena, numbers, len(rows))
            with_arena(size, lambda arena: self.finish_kernel(arena, *arguments, top, rows))

        if height * width >= THREADED_AREA:
            run_all(finish_band, range(0, height, band))
        else:
            for top in range(0, height, band):
                finish_band(top)
        return pixels.view(f"<u{job.depth // 8}")


def as_array(data: bytes) -> np.ndarray:
    return np.frombuffer(bytearray(data), np.uint8)


def _size(estimate: tuple[int, int], job: TileJob, rows: int) -> int:
    return estimate[0] + estimate[1] * rows * job.width * job.zoom * job.colours
