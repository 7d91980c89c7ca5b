"""What `info --draw` shows of a hybrid tile: luma's blocks, by how each is predicted."""

import numpy as np

from fraczip.entropy.coder import new_reader, spending
from fraczip.entropy.fields import code_fields
from fraczip.methods.hybrid import contexts, inspection, stream
from fraczip.methods.hybrid.samples import prefix_bytes
from fraczip.methods.hybrid.state import CELL, DIRECTIONS, HEIGHT, MODE, WIDTH
from fraczip.methods.hybrid.tools import mask_of
from fraczip.methods.interface import DecodeJob, Explanation
from fraczip.methods.tile_kernels import as_array

LEGEND = ("direction", "planar", "mean", "copy", "palette")
PARTS = {
    contexts.IS_SPLIT: "partition",
    contexts.IS_BLOCK_COPY: "prediction modes",
    contexts.IS_KNOWN_VECTOR: "copies",
    contexts.COLOUR_COUNT: "palettes",
    contexts.CFL_MODES: "chroma from luma",
    contexts.IS_CODED: "residual",
}


def explain(data: bytes, job: DecodeJob) -> Explanation:
    luma = inspection.read(data, job, contexts.CONTEXTS).luma
    y, x = np.indices((job.height, job.width), np.int32)
    height, width, mode = (
        luma.cells[y // CELL, x // CELL, field] for field in (HEIGHT, WIDTH, MODE)
    )
    corners = (y - y % height) * job.width + x - x % width
    kinds = np.maximum(mode - DIRECTIONS + 1, 0).astype(np.uint8)
    spent = spending(luma.coder, PARTS)
    if start := prefix_bytes(luma.header.tools, as_array(data)):
        spent["curve and primaries"] = start
    if luma.header.step_map_scale:  # The maps have models of their own, numbered as the first part.
        spent["step maps"] = _step_map_bytes(data[start:], job)
        spent["partition"] -= spent["step maps"]
    return Explanation(spent, corners, kinds, LEGEND)


def _step_map_bytes(data: bytes, job: DecodeJob) -> float:
    reader = new_reader(data, contexts.CONTEXTS)
    tools, fields = mask_of(job.tools), code_fields(reader, stream.HEADER_BITS, None)
    header = stream.header_of(np.array(fields), tools)
    reader.context_costs[:] = 0
    stream.new_trees(reader, header, job.colours, job.height, job.width)
    return spending(reader, PARTS)["partition"]
