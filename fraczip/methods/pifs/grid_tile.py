"""A tile of a fixed-grid method: its planes, each on its own grid, in one stream."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from fraczip import colour
from fraczip.entropy.coder import Coder, spending, write_stream
from fraczip.methods.pifs.grid import ITERATIONS, Grid, GridCode, attractor_of
from fraczip.methods.pifs.grid_cover import Plane
from fraczip.methods.pifs.grid_syntax import LEDGER, PlaneStream, new_stream
from fraczip.methods.pifs.panels import new_source
from fraczip.methods.spec import Coded, Explanation, Frame
from fraczip.native.threads import run_all

T = TypeVar("T")


def encode_planes(pixels: np.ndarray, encode_plane: Callable[[Plane], T]) -> list[T]:
    planes = colour.to_planes(pixels)

    def encode(number: int) -> T:
        samples = planes[number]
        commonest = int(np.bincount(samples.reshape(-1)).argmax())
        return encode_plane(Plane(number, samples, new_source(samples), commonest))

    return run_all(encode, range(len(planes)))


def write(codes: Sequence[T], code_plane: Callable[[PlaneStream, T], object], luma: Grid) -> Coded:
    def write_planes(coder: Coder) -> None:
        for code in codes:
            code_plane(new_stream(coder), code)

    data = write_stream(write_planes, 2 * len(codes) * luma.height * luma.width)
    return Coded(data, {"range": luma.side, "step": luma.step})


def decode(codes: Sequence[GridCode], frame: Frame) -> np.ndarray:
    starts = [None] * len(codes) if frame.start is None else list(colour.to_planes(frame.start))
    count = ITERATIONS if frame.iterations is None else frame.iterations
    return np.stack(
        run_all(
            lambda plane: attractor_of(codes[plane], count, frame.zoom, starts[plane]),
            range(len(codes)),
        )
    )


def finish(planes: np.ndarray, frame: Frame) -> np.ndarray:
    return colour.to_pixels(planes)


def explanation(
    reader: Coder, luma: Grid, kinds: np.ndarray, legend: tuple[str, ...]
) -> Explanation:
    """`reader` has read the whole tile with a ledger, and `kinds` has one for each luma range."""
    y, x = np.ogrid[: luma.height, : luma.width]
    regions = (y // luma.side * luma.range_shape[1] + x // luma.side).astype(np.int32)
    return Explanation(spending(reader, LEDGER), regions, kinds.astype(np.uint8)[regions], legend)
