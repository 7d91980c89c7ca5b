"""JPEG XL through imagecodecs' public functions, where `libjxl.py` cannot reach the library.

They pass on no colour description, and write no metadata.
"""

import numpy as np

from fraczip.format.limits import check_pixels
from fraczip.format.metadata import Metadata
from fraczip.images.depth import Samples, to_picture
from fraczip.images.formats import Format
from fraczip.images.formats.jpegxl.header import read_header
from fraczip.images.notices import FIRST_ONLY, Loss
from fraczip.images.picture import Picture
from fraczip.images.request import Request, Stored
from fraczip.native import threads

_NO_COLOUR = Loss(
    "this build of imagecodecs cannot pass on its colour description", "its colours may be wrong"
)


def read(data: bytes, metadata: Metadata, request: Request) -> Stored:
    import imagecodecs

    header = read_header(data)
    check_pixels(header.width, header.height, request.max_pixels)
    values = imagecodecs.jpegxl_decode(data, 0, keeporientation=True, numthreads=threads.limit())
    values = values.reshape(header.height, header.width, -1)
    samples = Samples.of(values, (1 << header.bits) - 1 if values.dtype.kind == "u" else None)
    samples = samples._replace(premultiplied=header.premultiplied)
    picture = to_picture(samples, metadata._replace(srgb=header.is_srgb), request)
    notices = [_NO_COLOUR] * (not header.is_srgb) + [FIRST_ONLY] * header.is_animation
    return Stored(picture._replace(notices=(*picture.notices, *notices)), header.orientation)


def reduced(target: Format) -> Format:
    """Return what can still be written. imagecodecs would label 16-bit samples as linear light."""
    return Format(
        f"{target.name} from this build of imagecodecs",
        target.pillow_name,
        target.max_side,
        takes_quality=True,
        alpha=True,
    )


def encode(picture: Picture, distance: float, effort: int) -> bytes:
    import imagecodecs

    return bytes(
        imagecodecs.jpegxl_encode(
            np.ascontiguousarray(picture.pixels),
            distance=distance,
            lossless=not distance,
            effort=effort,
            planar=False,
            numthreads=threads.limit(),
        )
    )
