"""The hybrid method's entry points. A decode imports nothing of the search."""

import numpy as np

from fraczip.dsp import colour, xyb
from fraczip.methods.hybrid import filters, stream
from fraczip.methods.hybrid.tools import XYB, mask_of
from fraczip.methods.interface import DecodeJob, EncodedTile, EncodeJob
from fraczip.native.threads import run_all

MARGIN = filters.MARGIN
BAND = 128  # Rows that are filtered at once, to save memory. It is a whole number of superblocks.
# The bands of a smaller tile are done so soon that handing them to threads costs more CPU time
# than it saves waiting.
THREADED_AREA = 1 << 20


def encode_tile(pixels: np.ndarray, job: EncodeJob) -> EncodedTile:
    from fraczip.methods.hybrid.encode import encode

    return EncodedTile(encode(pixels, job))


def decode_tile(data: bytes, job: DecodeJob) -> np.ndarray:
    decoded = stream.read(data, job)
    return filters.with_guides(decoded.trees, decoded.filters, job.height, job.width)


def finish(planes: np.ndarray, job: DecodeJob) -> np.ndarray:
    tools = mask_of(job.tools)
    pixels = np.empty((job.height, job.width, job.colours), np.uint8)

    def finish_band(top: int) -> None:
        band = planes[:, top : top + BAND + 2 * MARGIN]
        filtered = filters.apply(band, job.colours, tools)
        pixels[top : top + BAND] = (xyb if tools & XYB else colour).to_pixels(filtered)

    tops = range(0, job.height, BAND)
    if job.height * job.width >= THREADED_AREA:
        run_all(finish_band, tops)
    else:
        for top in tops:
            finish_band(top)
    return pixels
