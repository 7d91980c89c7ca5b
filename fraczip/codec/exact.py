"""`lossless` and `max_error`: samples of any type to a file that is proven to hold them."""

import math
import sys
from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from fraczip.codec import content, decoder, error_bound, layer_choice, lossless
from fraczip.codec.options import BEST, Options
from fraczip.codec.viewing import Viewing
from fraczip.errors import FraczipError, UsageError
from fraczip.format import container
from fraczip.format.layering import Palette
from fraczip.format.metadata import Chunk, from_chunks
from fraczip.format.page import Page

_SAMPLE_CHUNKS = Chunk.PALETTE, Chunk.MAX_VALUE, Chunk.BANDS, Chunk.NO_DATA


def encode(
    samples: np.ndarray,
    options: Options,
    chunks: Mapping[int, bytes],
    in_full: lossless.Encoder,
    on_trial: lossless.Encoder,
) -> tuple[bytes, str, float]:
    """Return the file, its method and its PSNR. With a palette, the samples are its indices."""
    metadata = from_chunks({kind: chunks[kind] for kind in _SAMPLE_CHUNKS if kind in chunks})
    if palette := metadata.palette:
        is_index = samples.dtype == np.uint8 and samples.shape[2] == 1
        if not is_index or samples.max() >= len(palette.colours):
            raise UsageError("with a palette, pixels must be its indices, as uint8 of shape (h, w)")
    chunks = {kind: data for kind, data in chunks.items() if kind != Chunk.PALETTE}

    def encode_plain(pixels: np.ndarray, is_trial: bool) -> Page:
        how, coder = (options._replace(effort=1), on_trial) if is_trial else (options, in_full)
        return container.read(lossless.choose(pixels, how, coder, on_trial)[1])

    file_of = partial(_exact_file, palette, chunks, encode_plain, options.method == BEST)
    bound = int(options.target.value) if options.target.kind == "max_error" else 0
    if not bound or palette:  # An index that moves is another colour altogether.
        return *file_of(samples), math.inf
    rounded = error_bound.rounded(samples, bound, metadata)
    files = [(*file_of(rounded), error_bound.psnr(samples, rounded))]
    if content.is_drawn(samples):  # A mask or a drawing may gain nothing by the error.
        files.insert(0, (*file_of(samples), math.inf))
    return min(files, key=lambda file: len(file[0]))


def _exact_file(
    palette: Palette | None,
    chunks: Mapping[int, bytes],
    encode_plain: Callable[[np.ndarray, bool], Page],
    may_choose: bool,
    samples: np.ndarray,
) -> tuple[bytes, str]:
    page = layer_choice.encode(samples, palette, encode_plain, may_choose)
    data = container.write(page._replace(chunks=chunks))
    if page.layering:  # A plain page has been proven already.
        top, viewing = 0, Viewing(max_pixels=sys.maxsize, indices=True)
        for band in decoder.decode_bands(container.File(data).page(), viewing):
            # Bits are compared, for the sake of NaNs and of the sign of zero.
            if band.tobytes() != samples[top : (top := top + len(band))].tobytes():
                raise FraczipError(lossless.NOT_EXACT)
    return data, page.method.name
