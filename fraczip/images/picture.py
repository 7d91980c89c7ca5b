"""A picture in memory, and the few things that are done to its channels."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from fraczip.format.metadata import Metadata

_STRIP_PIXELS = 1 << 18  # A strip's temporary float arrays then take a few megabytes.


class Picture(NamedTuple):
    pixels: np.ndarray  # Upright uint8 or uint16, of shape (h, w) or (h, w, 2 | 3 | 4).
    metadata: Metadata = Metadata()
    notices: tuple[str, ...] = ()  # What was lost or changed on the way here, for the user.


class BandedPicture(NamedTuple):
    """A picture that arrives in bands of whole rows, from the top, and can be read once.

    Bands may differ in height. A band must not be changed after it has been yielded.
    """

    shape: tuple[int, ...]  # Of the whole picture, as `Picture.pixels` would have it.
    dtype: np.dtype
    metadata: Metadata
    bands: Iterator[np.ndarray]

    @property
    def channels(self) -> int:
        return self.shape[2] if len(self.shape) == 3 else 1


def banded(picture: Picture) -> BandedPicture:
    """Return the picture as a single band, without a copy."""
    pixels = picture.pixels
    return BandedPicture(pixels.shape, pixels.dtype, picture.metadata, iter([pixels]))


def joined(picture: BandedPicture) -> Picture:
    """Gather the bands into one array. A single band is not copied."""
    (pixels,) = cut_into(picture, picture.shape[0])
    return Picture(pixels, picture.metadata)


def in_strips(picture: BandedPicture) -> Iterator[np.ndarray]:
    """Yield the rows as `strips` cuts them, however the bands were cut."""
    return cut_into(picture, _strip_height(picture.shape[1]))


def packed_rows(picture: BandedPicture, one: int) -> Iterator[np.ndarray]:
    """Yield strips with eight pixels to a byte. A bit is set for the pixels of the value `one`."""
    return (np.packbits(strip == one, axis=1) for strip in in_strips(picture))


def cut_into(picture: BandedPicture, height: int) -> Iterator[np.ndarray]:
    """Yield bands of this height, but for the last. Only those that span two bands are copies."""
    remaining, filled = picture.shape[0], 0
    for band in picture.bands:
        if band.shape[1:] != tuple(picture.shape[1:]) or band.dtype != picture.dtype:
            raise ValueError(f"a band of {band.shape} {band.dtype} does not fit its picture")
        if len(band) > remaining - filled:
            raise ValueError("the bands have more rows than their picture")
        while len(band):
            wanted = min(height, remaining)
            part, band = band[: wanted - filled], band[wanted - filled :]
            if len(part) == wanted:
                piece = part
            else:
                if not filled:
                    piece = np.empty((wanted, *band.shape[1:]), band.dtype)
                piece[filled : filled + len(part)] = part
            filled += len(part)
            if filled == wanted:
                remaining, filled = remaining - wanted, 0
                yield piece
    if remaining:
        raise ValueError("the bands have fewer rows than their picture")


def noted(picture: Picture, notice: str) -> Picture:
    return picture._replace(notices=(*picture.notices, notice))


def strips(height: int, width: int) -> Iterator[slice]:
    """Cut the rows into strips, so that temporary arrays stay small and Ctrl-C acts promptly."""
    step = _strip_height(width)
    return (slice(top, min(top + step, height)) for top in range(0, height, step))


def _strip_height(width: int) -> int:
    return max(1, _STRIP_PIXELS // max(width, 1))


def from_strips(shape: tuple[int, ...], make: Callable[[slice], np.ndarray]) -> np.ndarray:
    """Build an array from what `make` returns for each strip of rows of a picture of this shape."""
    (height, width), whole = shape[:2], None
    for rows in strips(height, width):
        strip = make(rows)
        if whole is None:
            whole = np.empty((height, *strip.shape[1:]), strip.dtype)
        whole[rows] = strip
    return np.empty((height, width), np.uint8) if whole is None else whole


def is_picture(samples: "np.ndarray | BandedPicture") -> bool:
    """Return whether the samples have a picture's type and number of channels."""
    return samples.dtype in (np.uint8, np.uint16) and (*samples.shape, 1)[2] <= 4


def has_alpha(pixels: np.ndarray) -> bool:
    return pixels.ndim == 3 and pixels.shape[2] in (2, 4)


def is_grey(pixels: np.ndarray) -> bool:
    return pixels.ndim == 2 or pixels.shape[2] < 3


def colour_channels(pixels: np.ndarray) -> np.ndarray:
    """Return a view without alpha, of shape (h, w, 1 | 3)."""
    return np.atleast_3d(pixels)[..., : 1 if is_grey(pixels) else 3]


def grey_to_rgb(pixels: np.ndarray) -> np.ndarray:
    if not is_grey(pixels):
        return pixels
    return np.atleast_3d(pixels).take([0, 0, 0, 1] if has_alpha(pixels) else [0, 0, 0], axis=2)


def flatten(pixels: np.ndarray) -> np.ndarray:
    """Lay the picture on white, and so drop its alpha."""
    if not has_alpha(pixels):
        return pixels
    flat = np.empty_like(colour_channels(pixels))
    white = np.iinfo(pixels.dtype).max
    for rows in strips(*pixels.shape[:2]):
        alpha = pixels[rows, :, -1:].astype(f"u{2 * pixels.itemsize}")
        flat[rows] = (pixels[rows, :, :-1] * alpha + white * (white - alpha) + white // 2) // white
    return flat[..., 0] if is_grey(pixels) else flat
