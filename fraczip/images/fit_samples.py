"""Keep a palette, a sample type or bands where an output holds them, or else make pixels."""

import numpy as np

from fraczip.images.fit import fit_bands
from fraczip.images.fit_metadata import fit_metadata
from fraczip.images.formats import Format
from fraczip.images.notices import Loss, Notify
from fraczip.images.own_samples import as_pixels, in_colours, indexed, table_of
from fraczip.images.picture import BandedPicture, Picture, banded, is_picture, joined


def fit_samples(picture: BandedPicture, target: Format, notify: Notify) -> BandedPicture:
    """Return samples of any kind as a format can hold them."""
    if picture.metadata.palette:
        return _fit_indices(picture, target, notify)
    if not is_picture(picture) or picture.metadata.bands:
        if target.any_samples:
            return fit_metadata(picture, target, notify)
        shown = as_pixels(joined(picture))  # Its range is known only once all of it is.
        for notice in shown.notices:
            notify(Loss(notice, "a TIFF holds them all") if isinstance(notice, Loss) else notice)
        picture = banded(shown)
    return fit_bands(picture, target, notify)


def _fit_indices(picture: BandedPicture, target: Format, notify: Notify) -> BandedPicture:
    table = table_of(picture.metadata)
    colours = np.atleast_3d(table.pixels)
    is_grey, has_alpha = colours.shape[2] < 3, colours.shape[2] % 2 == 0
    if (
        ("RGBA" if has_alpha else "RGB", 8 * colours.itemsize) in target.palettes
        and not (is_grey and table.metadata.icc)  # A palette's profile must be one for RGB.
        and max(picture.shape) <= target.max_side
    ):
        fitted = joined(fit_bands(banded(table), target, notify))
        with_palette = indexed(np.zeros(1, np.uint8), fitted)
        assert with_palette
        return picture._replace(metadata=with_palette.metadata)
    notify(f"its palette's indices became colours, as {target.name} cannot hold that palette")
    bands = (in_colours(Picture(band, picture.metadata)).pixels for band in picture.bands)
    shape = (*picture.shape, *table.pixels.shape[2:])
    return fit_bands(BandedPicture(shape, colours.dtype, table.metadata, bands), target, notify)
