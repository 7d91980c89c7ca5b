"""How a tile of the stochastic method is built."""

import numpy as np

from fraczip.entropy.coder import new_reader
from fraczip.methods.pifs.grid_syntax import CONTEXTS
from fraczip.methods.pifs.grid_tile import explanation
from fraczip.methods.spec import Explanation, Frame
from fraczip.methods.stochastic.classes import EDGE, MIDRANGE, NAMES, SHADE
from fraczip.methods.stochastic.syntax import read


def explain(data: bytes, frame: Frame) -> Explanation:
    reader = new_reader(data, CONTEXTS)
    luma = read(reader, frame)[0]
    kinds = np.select([luma.is_edge, luma.maps.contrasts != 0], [EDGE, MIDRANGE], SHADE)
    return explanation(reader, luma.maps.grid, kinds, NAMES)
