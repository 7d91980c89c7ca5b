"""How a tile of the block method is built."""

from fraczip.entropy.coder import new_reader
from fraczip.methods.block.syntax import read
from fraczip.methods.pifs.grid_syntax import CONTEXTS
from fraczip.methods.pifs.grid_tile import explanation
from fraczip.methods.spec import Explanation, Frame


def explain(data: bytes, frame: Frame) -> Explanation:
    reader = new_reader(data, CONTEXTS)
    luma = read(reader, frame)[0]
    return explanation(reader, luma.grid, luma.contrasts != 0, ("flat", "mapped"))
