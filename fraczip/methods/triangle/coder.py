"""The triangle method: the shared block-map coder over `partition.py`."""

import numpy as np

from fraczip.dsp import colour, wiener
from fraczip.entropy.coder import new_reader
from fraczip.methods import post_filter
from fraczip.methods.interface import DecodeJob
from fraczip.methods.pifs.adaptive.tile import MapCoder, read
from fraczip.methods.triangle.partition import Triangles
from fraczip.native.threads import run_all

CODER = MapCoder(Triangles)
MARGIN, encode_tile = wiener.MARGIN, CODER.encode


def decode_tile(data: bytes, job: DecodeJob) -> np.ndarray:
    partition = CODER.partition_of(job)
    header, (strengths, overlaps, _), layouts = read(new_reader(data), job, partition)
    start = None if job.start is None else colour.to_planes(job.start)
    count = header.iterations if job.iterations is None else job.iterations
    # Stopping early shows the maps at work, so the smoothing is left out.
    is_whole = count >= header.iterations and not job.raw

    def decode_plane(index: int) -> np.ndarray:
        attractor = partition.attractor(header.kinds, job.zoom)
        if start is not None:
            attractor.plane[:] = start[index]
        overlapped = header.overlapped * overlaps[index] * is_whole
        return attractor.iterate(layouts[index].maps, count, overlapped)

    planes = run_all(decode_plane, range(job.colours))
    return post_filter.with_strengths(planes, [strength * is_whole for strength in strengths])


def finish(planes: np.ndarray, job: DecodeJob) -> np.ndarray:
    return colour.to_pixels(post_filter.filter_planes(planes, job.zoom, Triangles.tables))
