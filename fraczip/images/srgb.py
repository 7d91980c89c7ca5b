"""Convert to sRGB from whichever colour description a picture has."""

import numpy as np

from fraczip.dsp.light import SRGB, ColourSpace, srgb_signal
from fraczip.format import colour_space
from fraczip.format.metadata import Metadata
from fraczip.images.picture import Picture, colour_channels, is_grey, strips


def to_srgb(picture: Picture) -> Picture:
    """The depth stays. What lies outside sRGB's gamut, or above its white, is clipped."""
    pixels, metadata = picture.pixels, picture.metadata
    if metadata.icc and not metadata.cicp:
        from fraczip.images.profiles import apply_profile

        pixels = apply_profile(pixels, metadata.icc)
    elif needs_conversion(metadata):
        pixels = _convert(pixels, colour_space.space_of(metadata))
    return picture._replace(pixels=pixels, metadata=metadata.without_colour())


def needs_conversion(metadata: Metadata) -> bool:
    """Say whether the picture is described as anything but sRGB."""
    if metadata.cicp:
        return metadata.cicp != colour_space.SRGB_CODES
    if metadata.icc:
        from fraczip.images.profiles import is_srgb_grey

        return not is_srgb_grey(metadata.icc)  # sRGB in colour has become the flag.
    return colour_space.space_of(metadata) is not SRGB


def with_srgb_curve(metadata: Metadata) -> Metadata:
    """Return the description of the same primaries with sRGB's curve."""
    space = colour_space.space_of(metadata)
    bare = metadata.without("icc", "srgb", "gamma", "chromaticities", "cicp")
    if space.matrix is None:
        return bare._replace(srgb=True)
    if metadata.cicp:
        return bare._replace(cicp=metadata.cicp[:1] + colour_space.SRGB_CODES[1:])
    return bare._replace(icc=colour_space.rgb_profile(colour_space.chromaticities_of(space)))


def _convert(pixels: np.ndarray, space: ColourSpace) -> np.ndarray:
    converted, peak = pixels.copy(), np.iinfo(pixels.dtype).max
    colour = colour_channels(converted)
    for rows in strips(*pixels.shape[:2]):
        light = space.table(peak)[colour[rows]]
        if space.matrix is not None and not is_grey(pixels):
            light = light @ space.matrix.T
        colour[rows] = np.rint(srgb_signal(light.clip(0, 1)) * peak)
    return converted
