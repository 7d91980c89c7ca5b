"""Pictures of one bit. As pixels they are 0 and 255, and their `Metadata.max_value` is 1."""

import itertools
from collections.abc import Iterable, Iterator

import numpy as np

from fraczip.images.formats import Format
from fraczip.images.notices import Loss, Notify
from fraczip.images.picture import BandedPicture, in_strips


def fit_one_bit(picture: BandedPicture, target: Format, notify: Notify) -> BandedPicture:
    """Leave a `max_value` of 1 only where it is true and the format can state it, so that a writer
    may trust it. A format that has nothing else gets every picture so."""
    if target.one_bit == "only":
        metadata = picture.metadata._replace(max_value=1)
        return picture._replace(metadata=metadata, bands=_thresholded(picture, target, notify))
    if picture.metadata.max_value != 1:
        return picture
    in_8_bits = picture._replace(metadata=picture.metadata.without("max_value"))
    is_held = target.max_values == "any" or (target.one_bit == "grey" and len(picture.shape) == 2)
    if not is_held or picture.dtype != np.uint8:
        return in_8_bits
    # A header cannot wait for the last band, so all are looked at first, and held as bits.
    strips, seen = in_strips(picture), list[np.ndarray]()
    for strip in strips:
        if _has_greys(strip):
            bands = itertools.chain(_unpacked(seen, picture.shape[1]), [strip], strips)
            return in_8_bits._replace(bands=bands)
        seen.append(np.packbits(strip, axis=1))
    return picture._replace(bands=_unpacked(seen, picture.shape[1]))


def _has_greys(pixels: np.ndarray) -> bool:
    return bool(((pixels != 0) & (pixels != 255)).any())


def _unpacked(strips: Iterable[np.ndarray], width: int) -> Iterator[np.ndarray]:
    return (np.unpackbits(strip, axis=1, count=width) * np.uint8(255) for strip in strips)


def _thresholded(picture: BandedPicture, target: Format, notify: Notify) -> Iterator[np.ndarray]:
    for strip in in_strips(picture):
        if _has_greys(strip):
            notify(Loss(f"reduced to black and white, as {target.name} holds no grey"))
        yield (strip >= 128) * np.uint8(255)
