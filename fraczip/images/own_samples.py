"""Samples that are not plain pixels: a palette's indices, other sample types, and further bands.

A reader gives them only on request, and a writer gets them only if its format holds them. For all
others they become pixels here.
"""

import numpy as np

from fraczip.format.layering import MAX_PALETTE, Palette
from fraczip.format.metadata import Bands, Metadata
from fraczip.images import depth
from fraczip.images.notices import Loss, further_bands
from fraczip.images.picture import BandedPicture, Picture, from_strips, is_picture
from fraczip.images.request import Request

WHITE_IS_ZERO, BLACK_IS_ZERO, RGB = range(3)  # TIFF's PhotometricInterpretation.
UNSPECIFIED, PREMULTIPLIED_ALPHA, ALPHA = range(3)  # TIFF's ExtraSamples.


def indexed(indices: np.ndarray, table: Picture) -> Picture | None:
    """Return indices with the palette that is the one row of `table`, or None if that is too long.

    An index past its end shows its last entry, as it does when it is looked up.
    """
    colours = np.atleast_3d(table.pixels)[0]
    count = max(len(colours), int(indices.max()) + 1)
    if count > MAX_PALETTE:
        return None
    entries = colours.take(np.arange(count), axis=0, mode="clip").tolist()
    palette = Palette(tuple(map(tuple, entries)), 8 * colours.itemsize)
    indices = indices.astype(np.uint8, copy=False)
    return Picture(indices, table.metadata._replace(palette=palette), table.notices)


def table_of(metadata: Metadata) -> Picture:
    """Return a palette as a picture of one row, to which anything can be done that pixels allow."""
    assert metadata.palette
    colours = np.array([metadata.palette.colours], f"uint{metadata.palette.depth}")
    pixels = colours[..., 0] if colours.shape[2] == 1 else colours
    return Picture(pixels, metadata.without("palette"))


def in_colours(picture: Picture) -> Picture:
    """Look any palette up."""
    if not picture.metadata.palette:
        return picture
    indices, (colours, metadata, _) = picture.pixels, table_of(picture.metadata)
    pixels = from_strips(indices.shape, lambda rows: colours[0].take(indices[rows], 0, mode="clip"))
    return Picture(pixels, metadata, picture.notices)


def bands_of(samples: np.ndarray | BandedPicture, metadata: Metadata) -> Bands:
    """Return what the channels mean. If that is not stated, it follows from their number."""
    channels, bands = (*samples.shape, 1)[2], metadata.bands
    if bands and bands.colours + len(bands.extras) == channels:
        return bands
    if channels > 4:
        return Bands(BLACK_IS_ZERO, (UNSPECIFIED,) * (channels - 1))
    return Bands(BLACK_IS_ZERO if channels < 3 else RGB, (ALPHA,) * (channels % 2 == 0))


def as_pixels(picture: Picture) -> Picture:
    """Return pixels of 8 or 16 bits, with notices of what that loses."""
    values, metadata, notices = picture = in_colours(picture)
    if is_picture(values) and not metadata.bands:
        return picture
    values, bands = np.atleast_3d(values), bands_of(values, metadata)
    alphas = [(index, meaning) for index, meaning in enumerate(bands.extras) if meaning]
    samples = depth.Samples(
        colour=values[..., : bands.colours],
        alpha=values[..., bands.colours + alphas[0][0]] if alphas else None,
        max_value=256**values.itemsize - 1,
        white_is_zero=bands.photometric == WHITE_IS_ZERO,
        premultiplied=bool(alphas) and alphas[0][1] == PREMULTIPLIED_ALPHA,
        no_data=float(metadata.no_data) if metadata.no_data else None,
    )
    fits = values.dtype.kind != "f" and values.min() >= 0 and values.max() < 1 << 16
    request = Request(0, exact=bool(fits) and not samples.premultiplied)
    metadata = metadata.without("bands", *([] if request.exact else ["no_data"]))
    shown = depth.to_picture(samples, metadata, request)
    told = [Loss(it.cause) if isinstance(it, Loss) else it for it in shown.notices]
    if others := len(bands.extras) - bool(alphas):
        told.append(Loss(further_bands(others).cause, "only the picture's own were kept"))
    return shown._replace(notices=(*notices, *told))


def rgba_of(palette: Palette) -> np.ndarray:
    """Return the entries as RGB, with alpha if they have it."""
    colours = np.array(palette.colours, f"uint{palette.depth}")
    return colours[:, {1: [0, 0, 0], 2: [0, 0, 0, 1]}.get(colours.shape[1], slice(None))]
