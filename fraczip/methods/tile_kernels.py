"""A tile's decode as two kernels, which the command and the browser both call.

    decode(arena, job, tables, data, planes, rows) -> rows
    finish(arena, job, tables, data, planes, top, pixels)

`docs/kernels.md` says what each must do. `TileDecoder` is all the Python around them.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from fraczip.dsp import colour
from fraczip.dsp.planes import repeat_edges
from fraczip.methods.interface import DecodeJob, Parameter
from fraczip.native import kernel
from fraczip.native.arena import HEAP, Arena, rewind, snapshot, with_arena
from fraczip.native.arguments import Flattened
from fraczip.native.spare_memory import borrowed
from fraczip.native.threads import limit, ordered_map, run_all

BAND = 128  # `finish` makes so many rows at a time, to save memory.
TO_THE_END = -1  # As `TileJob.iterations`.
ABSENT = -1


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
    # The header's parameters of these names, by `as_number`. The block maps read them.
    min_range: int = ABSENT
    max_range: int = ABSENT
    max_contrast: int = ABSENT
    domains: int = ABSENT


class NoTables(NamedTuple):
    unused: int = 0  # Ordinary Numba takes no empty NamedTuple.


class Arguments(NamedTuple):
    """What both kernels take after the arena."""

    job: Flattened
    tables: Flattened
    data: Flattened
    planes: Flattened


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
        for plane in range(job.colours):
            row = planes[plane, top + y]
            if job.depth == 8:
                for x in range(job.width):
                    pixels[y, x, plane] = row[x]
            else:
                for x in range(job.width):
                    pixels[y, x, 2 * plane], pixels[y, x, 2 * plane + 1] = row[x], row[x] >> 8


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
    # that it makes or has in its margin. If that is too few, the work starts again.
    decode_arena: tuple[int, int] = (1 << 16, 0)
    finish_arena: tuple[int, int] = (0, 0)
    finish_needs_zeros: bool = True  # If not, its arena need not be cleared.
    parameters: tuple[Parameter, ...] = ()  # `Method.parameters`, if the kernels read any.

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
            **{
                parameter.name: as_number(parameter, job.params.get(parameter.name))
                for parameter in self.parameters
                if parameter.name in TileJob._fields
            },
        )

    def planes_shape(self, job: TileJob) -> tuple[int, ...]:
        sides = [(side + 2 * self.margin) * job.zoom for side in (job.height, job.width)]
        return self.plane_counts[job.colours > 1], *sides

    def new_planes(self, job: TileJob) -> np.ndarray:
        return np.empty(self.planes_shape(job), self.plane_type)

    def inside(self, planes: np.ndarray, job: TileJob) -> np.ndarray:
        margin = self.margin * job.zoom
        return planes[:, margin : planes.shape[1] - margin, margin : planes.shape[2] - margin]

    def arguments(self, job: TileJob, data: bytes, planes: np.ndarray) -> Arguments:
        values = job, self.tables(job.tools), as_array(data), planes
        return Arguments(*map(Flattened, values))

    def steps(self, arena: Arena, arguments: Arguments) -> Iterator[int]:
        """Decode into the planes, and yield how many of their rows are done after each call."""
        rows, job = 0, arguments.job.value
        while rows < job.height * job.zoom:
            rows = self.decode_kernel(rewind(arena), *arguments, rows)
            yield rows

    def decode_into(
        self,
        job: TileJob,
        data: bytes,
        planes: np.ndarray,
        keep: bool = False,
        start: np.ndarray | None = None,
    ) -> Arena:
        """With `keep`, return the arena, rewound, to take the decoder's state from."""

        def decode(arena: Arena) -> Arena:
            self._put_start(planes, job, start)
            for _ in self.steps(arena, self.arguments(job, data, planes)):
                pass
            return snapshot(arena) if keep else HEAP

        return with_arena(self._decode_arena_size(job), decode)

    def finish_rows(
        self, arguments: Arguments, top: int, pixels: np.ndarray, keep: bool = False
    ) -> Arena:
        def finish(arena: Arena) -> Arena:
            self.finish_kernel(arena, *arguments, top, pixels)
            return snapshot(arena) if keep else HEAP

        size = self._arena_size(self.finish_arena, arguments.job.value, len(pixels))
        return with_arena(size, finish, clear=keep or self.finish_needs_zeros)

    def decode_tile(self, data: bytes, job: DecodeJob) -> np.ndarray:
        numbers = self.tile_job(job)
        planes = self.new_planes(numbers)
        self.decode_into(numbers, data, planes, start=job.start)
        return self.inside(planes, numbers)

    def finish(
        self,
        planes: np.ndarray,
        job: DecodeJob,
        rows: range | None = None,
        begun: np.ndarray | None = None,
    ) -> np.ndarray:
        """Make only `rows`, if they are given. They go into `begun`, an earlier call's result."""
        arguments = self.arguments(self.tile_job(job), job.stream, planes)
        pixels, band = _new_pixels(job) if begun is None else begun.view(np.uint8), BAND * job.zoom
        wanted = range(len(pixels)) if rows is None else rows

        def finish_band(top: int) -> None:
            self.finish_rows(arguments, top, pixels[top : min(top + band, wanted.stop)])

        run_all(finish_band, wanted[::band])
        return _as_samples(pixels, job)

    def decode_alone(self, data: bytes, job: DecodeJob) -> np.ndarray:
        """Return the pixels of a tile that has no neighbours. Each band is finished as soon as
        its rows and their margin are decoded, by another thread if one is free."""
        numbers, pixels = self.tile_job(job), _new_pixels(job)
        shape = self.planes_shape(numbers)
        with borrowed(math.prod(shape) * np.dtype(self.plane_type).itemsize) as block:
            block.dirty = len(block.memory)
            planes = np.ndarray(shape, self.plane_type, block.memory)
            self._decode_and_finish(self.arguments(numbers, data, planes), job.start, pixels)
        return _as_samples(pixels, job)

    def _decode_and_finish(
        self, arguments: Arguments, start: np.ndarray | None, pixels: np.ndarray
    ) -> None:
        job, planes = arguments.job.value, arguments.planes.value
        height, band, margin = len(pixels), BAND * job.zoom, self.margin * job.zoom

        each = ordered_map if height > band else map  # A thread would take longer to wake.

        def ready_bands(steps: Iterator[int]) -> Iterator[slice]:
            top = done = edged = 0
            for rows in steps:
                if rows < done:
                    return
                done = rows
                while top < height and min(top + band + margin, height) <= done:
                    if margin and edged < done:
                        repeat_edges(planes, margin, edged, done)
                        edged = done
                    # The decoder's thread is free for the last band, and takes half of it.
                    is_shared = limit() > 1 and top > 0 and top + band >= height
                    end = top + (band // 2 if is_shared else band)
                    yield slice(top, end)
                    top = end

        def finish_band(rows: slice) -> int:
            self.finish_rows(arguments, rows.start, pixels[rows])
            return rows.stop

        def decode(arena: Arena) -> None:
            self._put_start(planes, job, start)
            steps, finished = self.steps(arena, arguments), 0
            while finished < height:  # If the decoder takes its rows back, the bands start again.
                finished = max(each(finish_band, ready_bands(steps)), default=0)

        with_arena(self._decode_arena_size(job), decode)

    def _put_start(self, planes: np.ndarray, job: TileJob, start: np.ndarray | None) -> None:
        if start is not None:
            self.inside(planes, job)[: job.colours] = colour.to_planes(start)

    def _decode_arena_size(self, job: TileJob) -> int:
        """Little of a decoder's state grows with the zoom, so that is left to the retries."""
        return self._arena_size(self.decode_arena, job._replace(zoom=1), job.height)

    def _arena_size(self, estimate: tuple[int, int], job: TileJob, rows: int) -> int:
        margins = 2 * self.margin * job.zoom
        samples = (rows + margins) * (job.width * job.zoom + margins) * job.colours
        return estimate[0] + estimate[1] * samples


def as_number(parameter: Parameter, value: Any) -> int:
    """Return an integer as it is, a float in thousandths, and a word as its place."""
    if value is None:
        return ABSENT
    if isinstance(value, str):
        return parameter.words.index(value)
    return round(value * 1000) if parameter.kind is float else value


def as_array(data: bytes) -> np.ndarray:
    return np.frombuffer(bytearray(data), np.uint8)


def _new_pixels(job: DecodeJob) -> np.ndarray:
    shape = job.height * job.zoom, job.width * job.zoom, job.colours * job.depth // 8
    return np.empty(shape, np.uint8)


def _as_samples(pixels: np.ndarray, job: DecodeJob) -> np.ndarray:
    return pixels.view(f"<u{job.depth // 8}")
