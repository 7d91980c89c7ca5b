"""The quadtree method: the shared block-map coder over `partition.py`."""

from fraczip.methods.pifs.adaptive.tile import MapCoder
from fraczip.methods.quadtree.decode import DECODER
from fraczip.methods.quadtree.partition import Quadtree

CODER = MapCoder(Quadtree)
encode_tile = CODER.encode
MARGIN, decode_tile, finish = DECODER.margin, DECODER.decode_tile, DECODER.finish
