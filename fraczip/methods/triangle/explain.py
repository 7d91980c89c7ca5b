"""How a tile of the triangle method is built."""

from fraczip.methods.pifs.explain import explain_maps
from fraczip.methods.spec import Explanation, Frame
from fraczip.methods.triangle.coder import partition_of


def explain(data: bytes, frame: Frame) -> Explanation:
    return explain_maps(data, frame, partition_of(frame))
