"""What `info --draw` shows of a hybrid tile: luma's blocks, by how each is predicted."""

import numpy as np

from fraczip.entropy.coder import spending
from fraczip.methods.hybrid import contexts, stream
from fraczip.methods.hybrid.state import CELL, DIRECTIONS, HEIGHT, MODE, WIDTH
from fraczip.methods.spec import Explanation, Frame

LEGEND = ("direction", "planar", "mean", "copy", "palette")
PARTS = {
    contexts.IS_SPLIT: "partition",
    contexts.IS_COPY: "prediction modes",
    contexts.IS_KNOWN_VECTOR: "copies",
    contexts.COLOUR_COUNT: "palettes",
    contexts.LINKS: "chroma from luma",
    contexts.IS_CODED: "residual",
}


def explain(data: bytes, frame: Frame) -> Explanation:
    luma = stream.read(data, frame.colours, frame.height, frame.width, contexts.CONTEXTS).layers[0]
    y, x = np.indices((frame.height, frame.width), np.int32)
    height, width, mode = (
        luma.cells[y // CELL, x // CELL, field] for field in (HEIGHT, WIDTH, MODE)
    )
    corners = (y - y % height) * frame.width + x - x % width
    kinds = np.maximum(mode - DIRECTIONS + 1, 0).astype(np.uint8)
    return Explanation(spending(luma.coder, PARTS), corners, kinds, LEGEND)
