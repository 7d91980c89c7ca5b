"""The hv method: the shared block-map coder over `partition.py`."""

from fraczip.methods.hv.decode import DECODER
from fraczip.methods.hv.partition import HV
from fraczip.methods.pifs.adaptive.tile import MapCoder

CODER = MapCoder(HV)
encode_tile = CODER.encode
MARGIN, decode_tile, finish = DECODER.margin, DECODER.decode_tile, DECODER.finish
