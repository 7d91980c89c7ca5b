"""The lossless race on a JPEG, where the best codecs repack it."""

import contextlib
import io
import sys
from collections.abc import Callable, Collection, Iterator
from functools import partial
from typing import Any

import imagecodecs

from fraczip.codec.options import BEST
from fraczip.codec.viewing import Viewing
from fraczip.compare.metrics import score
from fraczip.compare.race import Entry, timed
from fraczip.errors import FraczipError
from fraczip.files.archiving import pack_jpeg
from fraczip.files.reading import decode_pixels
from fraczip.format.container import File
from fraczip.images.formats.jpeg import without_metadata
from fraczip.images.picture import Picture


def repacked(jpeg: bytes, original: Picture, names: Collection[str]) -> Iterator[Entry]:
    """Yield the entries of those codecs that keep a JPEG by its coefficients, and not its pixels.

    Both get the JPEG without its metadata, as `lossless` takes it.
    """

    def pack() -> bytes:
        packed = pack_jpeg(io.BytesIO(jpeg), original, True, sys.maxsize)
        return packed[0] if packed else b""

    codecs: dict[str, tuple[Callable[..., Any], Callable[..., Any]]] = {
        BEST: (pack, lambda data: decode_pixels(File(data), 0, Viewing(max_pixels=sys.maxsize))),
        "jxl": (lambda: imagecodecs.jpegxl_encode_jpeg(jpeg), imagecodecs.jpegxl_decode_jpeg),
    }
    for name in (name for name in codecs if name in names):
        encode, decode = codecs[name]
        # A codec that refuses this JPEG keeps the entry that it has for the pixels.
        with contextlib.suppress(FraczipError, RuntimeError, ValueError, SyntaxError, OSError):
            jpeg = without_metadata(jpeg)[0]
            decode(encode())  # Its kernels or its library load untimed.
            data, encode_seconds = timed(encode)
            decode_seconds = timed(partial(decode, data))[1]
            figures = score(original, original, len(data))
            yield Entry(name, figures, original, encode_seconds, decode_seconds, "JPEG repacked")
