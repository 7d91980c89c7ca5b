"""A tile of a block-map method: its planes, each with its own partition and maps, in one stream."""

from typing import NamedTuple

import numpy as np

from fraczip.dsp import colour
from fraczip.dsp.distortion import squared_difference
from fraczip.entropy.coder import Coder, write_stream
from fraczip.entropy.fields import code_fields
from fraczip.errors import DAMAGED_BODY, FormatError
from fraczip.methods import post_filter
from fraczip.methods.interface import DecodeJob, EncodedTile, EncodeJob, Tools
from fraczip.methods.pifs import NEURAL_FILTER
from fraczip.methods.pifs.adaptive.header import (
    MapHeader,
    choose_header,
    code_header,
    range_sides,
    stored_sides,
)
from fraczip.methods.pifs.adaptive.neural_filter import apply_neural, filter_for
from fraczip.methods.pifs.adaptive.partition import Partition, PlaneLayout
from fraczip.methods.pifs.adaptive.passes import PlaneCode, PlaneEncoder, tally
from fraczip.methods.pifs.adaptive.top_down import rule_of
from fraczip.methods.pifs.pools import new_pools
from fraczip.native.threads import run_all

BYTES_PER_MAP = 6  # The stream's buffer starts with this much room.


class Smoothing(NamedTuple):
    """What follows the maps' header: the steps of decoding that are not fractal."""

    strengths: list[int]  # Each plane's Wiener filter has one.
    overlaps: list[int]  # A plane has 1 if its ranges overlap.
    has_neural_filter: int


class MapTileContents(NamedTuple):
    header: MapHeader
    smoothing: Smoothing
    layouts: list[PlaneLayout]


def code_smoothing(
    coder: Coder, colours: int, tools: Tools, given: Smoothing | None = None
) -> Smoothing:
    strengths = code_fields(
        coder, (post_filter.STRENGTH_BITS,) * colours, given and given.strengths
    )
    overlaps = code_fields(coder, (1,) * colours, given and given.overlaps)
    # Without the tool, the field has no bits and reads as 0.
    [neural] = code_fields(coder, [NEURAL_FILTER in tools], given and [given.has_neural_filter])
    return Smoothing(strengths, overlaps, neural)


def choose_smoothing(
    planes: np.ndarray, codes: list[PlaneCode], partition: Partition, header: MapHeader
) -> Smoothing:
    """Turn each filter on where it lowers the error."""
    decoded, overlaps = [code.decoded for code in codes], [int(c.overlapped > 0) for c in codes]
    if header.paper_mode:
        return Smoothing([0] * len(planes), overlaps, 0)
    strengths = post_filter.choose_strengths(planes, decoded, partition.tables)
    if NEURAL_FILTER not in partition.tools or not strengths[0]:
        return Smoothing(strengths, overlaps, 0)
    luma = post_filter.filtered_luma(planes[0], decoded[0], partition.tables)
    corrected = apply_neural(filter_for(decoded[0], luma, strengths[0], header.mean_step_index))
    helps = squared_difference(planes[0], corrected) < squared_difference(planes[0], luma)
    return Smoothing(strengths, overlaps, int(helps))


def encode_planes(
    planes: np.ndarray, job: EncodeJob, partition: Partition, header: MapHeader
) -> list[PlaneCode]:
    return run_all(
        lambda i: PlaneEncoder(planes[i], i, job, partition, header).encode(), range(len(planes))
    )


def read(coder: Coder, job: DecodeJob, partition: Partition) -> MapTileContents:
    header = code_header(coder).with_parameters(job.params)
    if header.free_cuts and not partition.has_free_cuts:
        raise FormatError(DAMAGED_BODY)
    if header.pool_set and not partition.has_pool_sets:
        raise FormatError(DAMAGED_BODY)
    smoothing = code_smoothing(coder, job.colours, job.tools)
    pools = new_pools(header.kinds, job.height, job.width)
    layouts = [partition.code_plane(coder, header, pools, i, None) for i in range(job.colours)]
    return MapTileContents(header, smoothing, layouts)


class MapCoder:
    """A method's encoder, given its kind of partition."""

    def __init__(self, kind: type[Partition]) -> None:
        self.kind = kind

    def plan(self, height: int, width: int, job: EncodeJob) -> tuple[Partition, MapHeader]:
        partition = self.kind(height, width, *range_sides(job), rule_of(job), job.tools)
        return partition, choose_header(job)

    def partition_of(self, job: DecodeJob) -> Partition:
        return self.kind(job.height, job.width, *stored_sides(job), tools=job.tools)

    def encode(self, pixels: np.ndarray, job: EncodeJob) -> EncodedTile:
        planes = colour.to_planes(pixels)
        partition, header = self.plan(pixels.shape[0], pixels.shape[1], job)
        codes = encode_planes(planes, job, partition, header)
        smoothing = choose_smoothing(planes, codes, partition, header)
        pools = new_pools(header.kinds, *planes.shape[1:])

        def write(coder: Coder) -> None:
            code_header(coder, header)
            code_smoothing(coder, len(planes), job.tools, smoothing)
            for index, code in enumerate(codes):
                partition.code_plane(coder, header, pools, index, code.layout)

        data = write_stream(write, BYTES_PER_MAP * sum(len(code.layout.maps) for code in codes))
        counts = tally(planes[0], codes[0], partition)
        return EncodedTile(data, {"min_range": partition.min_side}, counts)
