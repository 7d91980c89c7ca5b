"""How a tile of the triangle method is built."""

from fraczip.methods.pifs.explain import explain_maps
from fraczip.methods.spec import Explanation, Frame
from fraczip.methods.triangle.coder import CODER


def explain(data: bytes, frame: Frame) -> Explanation:
    return explain_maps(data, frame, CODER.partition_of(frame))
