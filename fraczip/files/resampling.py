"""What becomes of a picture's metadata when its size changes."""

import numpy as np

from fraczip.format.metadata import Metadata
from fraczip.images import resolution
from fraczip.images.picture import Picture


def rescaled_metadata(metadata: Metadata, factor: float) -> Metadata:
    """The size on paper stays. New samples lie between those of the source's depth."""
    if factor == 1:
        return metadata
    return metadata._replace(resolution=resolution.scaled(metadata.resolution, factor), max_value=0)


def shrunk(picture: Picture, width: int, height: int) -> Picture:
    from fraczip.codec.scaling import rescale

    before = picture.pixels
    pixels = rescale(np.atleast_3d(before), width, height, add_detail=False)
    metadata = rescaled_metadata(picture.metadata, max(width, height) / max(before.shape[:2]))
    return Picture(pixels[..., 0] if before.ndim == 2 else pixels, metadata, picture.notices)
