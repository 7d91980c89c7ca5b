"""How a tile of the hv method is built."""

from fraczip.methods.hv.coder import CODER
from fraczip.methods.pifs.explain import explain_maps
from fraczip.methods.spec import Explanation, Frame


def explain(data: bytes, frame: Frame) -> Explanation:
    return explain_maps(data, frame, CODER.partition_of(frame))
