"""From each of Pillow's modes to grey or RGB, with or without alpha."""

from collections.abc import Callable

import numpy as np
from PIL import Image

from fraczip.format.metadata import Metadata
from fraczip.images import depth
from fraczip.images.notices import Loss
from fraczip.images.own_samples import indexed
from fraczip.images.picture import Picture, from_strips
from fraczip.images.request import Request

Conversion = Callable[[Image.Image], Image.Image]


def to_picture(image: Image.Image, metadata: Metadata, request: Request) -> Picture:
    if image.mode in ("CMYK", "LAB"):
        request.refuse_if_exact(f"its colours are {image.mode}")
        pixels = _gather(image, print_to_rgb(image.mode, metadata.icc))
        return Picture(pixels, metadata.without_colour(), (print_notice(image.mode),))
    if image.mode == "F" or image.mode.startswith("I"):
        values, key = _gather(image), image.info.get("transparency")
        samples = depth.Samples.of(values)
        if key is not None:
            alpha = np.where(values == key, np.uint16(0), np.uint16(65535))
            samples = samples._replace(alpha=alpha, whole=None)
        return depth.to_picture(samples, metadata, request)
    if image.mode in ("La", "RGBa"):
        samples = depth.Samples.of(_gather(image))._replace(premultiplied=True)
        return depth.to_picture(samples, metadata, request)
    if request.any_samples and image.mode == "P":
        return to_indices(image, metadata)
    return Picture(to_pixels(image), metadata)


def to_indices(image: Image.Image, metadata: Metadata) -> Picture:
    """Return the indices of an image of mode P, with its palette as `to_pixels` would show it."""
    indices = _gather(image)
    count = max(len(image.getpalette() or []) // 3, int(indices.max()) + 1)
    entries = image.crop((0, 0, count, 1))  # It keeps the palette and its transparency.
    entries.frombytes(bytes(range(count)))
    picture = indexed(indices, Picture(to_pixels(entries), metadata))
    assert picture
    return picture


def to_pixels(image: Image.Image) -> np.ndarray:
    """Return the pixels of an image whose samples have 8 bits or fewer."""
    grey = image.mode in ("1", "L", "LA") or _has_grey_palette(image)
    alpha = "A" if image.has_transparency_data else ""
    mode = ("L" if grey else "RGB") + alpha
    if image.mode == mode:
        return _gather(image)
    # The way to grey leads through RGBA, where Pillow honours every kind of transparency.
    return _gather(image, lambda strip: (strip.convert("RGBA") if alpha else strip).convert(mode))


def print_to_rgb(mode: str, icc: bytes) -> Conversion:
    """Return the conversion of CMYK or LAB to sRGB."""
    from fraczip.images import profiles

    transform = profiles.transform_to_srgb(icc) if profiles.mode_of(icc) == mode else None
    return transform.apply if transform else lambda strip: strip.convert("RGB")


def print_notice(mode: str) -> Loss:
    return Loss(f"{mode} was converted to sRGB")


def _gather(image: Image.Image, convert: Conversion = lambda strip: strip) -> np.ndarray:
    """Copy strip by strip: np.array(image) would hold the picture three times over."""

    def strip(rows: slice) -> np.ndarray:
        return np.asarray(convert(image.crop((0, rows.start, image.width, rows.stop))))

    return from_strips((image.height, image.width), strip)


def _has_grey_palette(image: Image.Image) -> bool:
    if image.mode not in ("P", "PA"):
        return False
    palette = image.getpalette() or []
    return palette[0::3] == palette[1::3] == palette[2::3]
