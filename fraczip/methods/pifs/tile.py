"""A tile of a block-map method: its planes, each with its own partition and maps, in one stream."""

from typing import NamedTuple

import numpy as np

from fraczip import colour
from fraczip.entropy.coder import Coder, new_reader, write_stream
from fraczip.entropy.fields import code_fields
from fraczip.methods import smoothing
from fraczip.methods.pifs.partition import Layout, Partition
from fraczip.methods.pifs.passes import PlaneCode, PlaneEncoder
from fraczip.methods.pifs.pools import new_pools
from fraczip.methods.pifs.style import Style, code_style
from fraczip.methods.pifs.syntax import MapStream
from fraczip.methods.spec import Frame, Job
from fraczip.native.threads import run_all


class Contents(NamedTuple):
    style: Style
    strengths: list[int]  # Of each plane's filter.
    overlaps: list[int]  # Whether each plane has its ranges overlap.
    layouts: list[Layout]


def encode_planes(
    planes: np.ndarray, job: Job, partition: Partition, style: Style
) -> list[PlaneCode]:
    return run_all(
        lambda i: PlaneEncoder(planes[i], i, job, partition, style).encode(), range(len(planes))
    )


def encode(pixels: np.ndarray, job: Job, partition: Partition, style: Style) -> bytes:
    planes = colour.to_planes(pixels)
    codes = encode_planes(planes, job, partition, style)
    strengths = [0] * len(planes)
    if not style.as_paper:
        decoded = [code.decoded for code in codes]
        strengths = smoothing.choose_strengths(planes, decoded, partition.tables)
    pools = new_pools(style.kinds, *planes.shape[1:])

    def write(coder: Coder) -> None:
        code_style(coder, style)
        code_fields(coder, (smoothing.STRENGTH_BITS,) * len(planes), strengths)
        code_fields(coder, (1,) * len(planes), [int(code.overlapped > 0) for code in codes])
        for index, code in enumerate(codes):
            stream = MapStream(coder, partition.start_models(index), style.quantisers, pools)
            partition.code(stream, code.layout)

    return write_stream(write, 6 * sum(len(code.layout.maps) for code in codes))


def read(coder: Coder, frame: Frame, partition: Partition) -> Contents:
    style = code_style(coder)
    strengths = code_fields(coder, (smoothing.STRENGTH_BITS,) * frame.colours, None)
    overlaps = code_fields(coder, (1,) * frame.colours, None)
    pools, layouts = new_pools(style.kinds, frame.height, frame.width), []
    for index in range(frame.colours):
        stream = MapStream(coder, partition.start_models(index), style.quantisers, pools)
        layouts.append(partition.code(stream, None)[0])
    return Contents(style, strengths, overlaps, layouts)


def decode(data: bytes, frame: Frame, partition: Partition) -> np.ndarray:
    style, strengths, overlaps, layouts = read(new_reader(data), frame, partition)
    start = None if frame.start is None else colour.to_planes(frame.start)
    count = style.iterations if frame.iterations is None else frame.iterations
    # Stopping early shows the maps at work, so the smoothing is left out.
    is_whole = count >= style.iterations

    def decode_plane(index: int) -> np.ndarray:
        attractor = partition.attractor(style.kinds, frame.zoom)
        if start is not None:
            attractor.plane[:] = start[index]
        overlapped = style.overlapped * overlaps[index] * is_whole
        return attractor.iterate(layouts[index].maps, count, overlapped)

    planes = run_all(decode_plane, range(frame.colours))
    return smoothing.with_strengths(planes, [strength * is_whole for strength in strengths])


def finish(planes: np.ndarray, frame: Frame, tables: str) -> np.ndarray:
    return colour.to_pixels(smoothing.smooth(planes, frame.zoom, tables))
