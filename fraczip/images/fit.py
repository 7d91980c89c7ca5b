"""Change a picture into what an output format can hold, and name all that this loses."""

from collections.abc import Iterator

import numpy as np

from fraczip.errors import FraczipError
from fraczip.images.depth import in_8_bits
from fraczip.images.fit_metadata import fit_metadata
from fraczip.images.formats import Format
from fraczip.images.notices import Loss, Notify
from fraczip.images.one_bit import fit_one_bit
from fraczip.images.picture import (
    BandedPicture,
    Picture,
    banded,
    flatten,
    has_alpha,
    in_strips,
    is_grey,
    joined,
    strips,
)
from fraczip.images.srgb import needs_conversion, to_srgb

_LUMA = np.array([19595, 38470, 7471], np.uint32)  # BT.601's weights, times 65,536.


def fit_picture(picture: Picture, target: Format) -> Picture:
    """Return the picture as the format can hold it, with notices of what had to change."""
    notices: dict[str, None] = {}
    fitted = joined(fit_bands(banded(picture), target, notices.setdefault))
    return fitted._replace(notices=tuple(notices))


def fit_bands(picture: BandedPicture, target: Format, notify: Notify) -> BandedPicture:
    """Return the picture as the format can hold it. Notices may repeat, and those that depend on
    the pixels come only as the bands are read."""
    if max(picture.shape[:2]) > target.max_side:
        raise FraczipError(f"{target.name} holds at most {target.max_side} pixels a side; use PNG")
    steps = _fit_depth, _fit_colour, _fit_alpha, _fit_grey, _fit_palette, fit_one_bit, fit_metadata
    for step in steps:
        picture = step(picture, target, notify)
    return picture


def _fit_depth(picture: BandedPicture, target: Format, notify: Notify) -> BandedPicture:
    if picture.dtype == np.uint16 and not target.deep:
        notify(Loss(f"16-bit samples were scaled to 8 bits, as {target.name} is written with 8"))
        metadata = picture.metadata
        bands = (in_8_bits(Picture(strip, metadata)).pixels for strip in in_strips(picture))
        cut = in_8_bits(Picture(np.zeros((1, 1), np.uint16), metadata))
        for notice in cut.notices:
            notify(notice)
        return picture._replace(dtype=np.dtype(np.uint8), metadata=cut.metadata, bands=bands)
    max_value = picture.metadata.max_value
    is_whole_bits = max_value & (max_value + 1) == 0
    is_held = target.max_values == "any" or (target.max_values == "whole bits" and is_whole_bits)
    if max_value > 1 and not is_held:  # Black and white is the same at any depth.
        bits = 8 * np.dtype(picture.dtype).itemsize
        notify(f"samples of 0 to {max_value} were stretched to {bits} bits; none was lost")
    return picture


def _fit_colour(picture: BandedPicture, target: Format, notify: Notify) -> BandedPicture:
    metadata = picture.metadata
    if _holds_colour(target, picture):
        return picture
    if not needs_conversion(metadata):
        plain = metadata.without("icc", "gamma", "chromaticities", "cicp")
        return picture._replace(metadata=plain._replace(srgb=metadata.srgb or bool(metadata.cicp)))
    if metadata.cicp and metadata.icc:  # The profile is there for those who cannot use the codes.
        profiled = picture._replace(metadata=metadata.without("cicp"))
        if _holds_colour(target, profiled):
            return profiled
    converts = picture.dtype == np.uint8  # Deep samples are wanted as they are.
    change = "converted to sRGB" if converts else "its colour description was dropped"
    notify(Loss(f"{change}, as {target.name} cannot describe its colours"))
    if converts:
        bands = (to_srgb(Picture(strip, metadata)).pixels for strip in in_strips(picture))
        picture = picture._replace(bands=bands)
    return picture._replace(metadata=metadata.without_colour())


def _fit_alpha(picture: BandedPicture, target: Format, notify: Notify) -> BandedPicture:
    if picture.channels in (1, 3) or target.alpha:
        return picture
    if target.palette_size:
        whole = joined(picture)
        picture, alpha = banded(whole), whole.pixels[..., -1]
        if not ((alpha > 0) & (alpha < 255)).any():
            return picture

    def flattened() -> Iterator[np.ndarray]:
        for strip in in_strips(picture):
            if strip[..., -1].min() < np.iinfo(strip.dtype).max:
                notify(Loss(f"flattened on white, as {target.name} cannot hold its transparency"))
            yield flatten(strip)

    shape = picture.shape[:2] if picture.channels == 2 else (*picture.shape[:2], 3)
    return picture._replace(shape=shape, bands=flattened())


def _fit_grey(picture: BandedPicture, target: Format, notify: Notify) -> BandedPicture:
    if not target.grey_only or picture.channels < 3:
        return picture
    notify(Loss(f"converted to grey, as {target.name} holds no colour"))
    bands = (((rgb @ _LUMA + (1 << 15)) >> 16).astype(rgb.dtype) for rgb in in_strips(picture))
    return picture._replace(shape=picture.shape[:2], bands=bands)


def _fit_palette(picture: BandedPicture, target: Format, notify: Notify) -> BandedPicture:
    """Only give the notice, as it is the writer that chooses the palette."""
    if not target.palette_size:
        return picture
    whole = joined(picture)
    if _has_more_colours(whole.pixels, target.palette_size):
        notify(Loss(f"reduced to {target.palette_size} colours, as {target.name} holds no more"))
    return banded(whole)


def _holds_colour(target: Format, picture: BandedPicture) -> bool:
    metadata = picture.metadata
    if target.any_colour:
        return True
    if metadata.cicp:
        primaries, transfer, _, full_range = metadata.cicp
        is_known = primaries in target.cicp_primaries and transfer in target.cicp_transfers
        return is_known and full_range == 1
    holds_profile = target.grey_profile if picture.channels < 3 else target.profile
    holds_profile |= target.deep_profile and picture.dtype == np.uint16
    return holds_profile and bool(metadata.icc)


def _has_more_colours(pixels: np.ndarray, most: int) -> bool:
    if is_grey(pixels):
        return False
    seen = np.empty(0, np.uint32)
    for rows in strips(*pixels.shape[:2]):
        strip = pixels[rows]
        shown = strip[strip[..., 3] > 0] if has_alpha(pixels) else strip
        seen = np.union1d(seen, shown[..., :3] @ np.array([1 << 16, 1 << 8, 1], np.uint32))
        if seen.size > most - has_alpha(pixels):  # Transparency takes one entry.
            return True
    return False
