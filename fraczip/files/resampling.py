"""What becomes of a picture's metadata when it is cropped or its size changes."""

import math

import numpy as np

from fraczip.format.metadata import Metadata
from fraczip.images import exif, georeferencing, resolution
from fraczip.images.formats.tiff import stacks
from fraczip.images.own_samples import in_colours
from fraczip.images.picture import Picture

Size = tuple[int, int]  # Width and height.


def reframed(
    metadata: Metadata, size: Size, factors: tuple[float, float], origin: tuple[float, float]
) -> Metadata:
    """Return the metadata of a picture of this size, whose corner is at `origin` in the old one,
    and in which each old pixel has become so many, across and down.

    Sizes on paper, in the specimen and on the ground stay, and so do positions.
    """
    metadata = metadata._replace(
        exif=exif.with_size(metadata.exif, *size),
        blocks=georeferencing.moved(metadata.blocks, factors, origin),
        stack=metadata.stack and stacks.moved(metadata.stack, factors, origin),
    )
    if factors == (1, 1):
        return metadata
    scale = metadata.scale
    return metadata._replace(
        # The longer side's factor is the least changed by rounding, and keeps square pixels so.
        resolution=resolution.scaled(metadata.resolution, factors[size[1] > size[0]]),
        scale=scale and scale._replace(x=scale.x / factors[0], y=scale.y / factors[1]),
        max_value=0,  # New samples lie between those of the source's depth.
        significant_bits=b"",
    )


def resampling_notices(metadata: Metadata) -> tuple[str, ...]:
    """A gap is resampled as any other value is. Only a NaN stays a gap."""
    if math.isnan(float(metadata.no_data or math.nan)):
        return ()
    return (f"resampling mixes the no-data value {metadata.no_data} into the samples beside it",)


def shrunk(picture: Picture, width: int, height: int) -> Picture:
    from fraczip.codec.scaling import rescale

    picture = in_colours(picture)
    before = picture.pixels
    pixels = rescale(np.atleast_3d(before), width, height, add_detail=False)
    factors = width / before.shape[1], height / before.shape[0]
    metadata = reframed(picture.metadata, (width, height), factors, (0, 0))
    notices = (*picture.notices, *resampling_notices(metadata))
    return Picture(pixels[..., 0] if before.ndim == 2 else pixels, metadata, notices)
