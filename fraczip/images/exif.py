"""EXIF and XMP: the orientation is applied to the pixels, and so taken out of what is kept."""

import re

import numpy as np
from PIL import ExifTags, Image

PREFIX = b"Exif\0\0"
_ORIENTATION = ExifTags.Base.Orientation
_XMP_ORIENTATION = rb"""(tiff:Orientation(?:=["']|>))[2-8]"""

# A TIFF's first directory mixes these, which describe the photograph, with the file's layout.
_DESCRIPTIVE = {
    ExifTags.Base.ImageDescription,
    ExifTags.Base.Make,
    ExifTags.Base.Model,
    ExifTags.Base.Software,
    ExifTags.Base.DateTime,
    ExifTags.Base.Artist,
    ExifTags.Base.Copyright,
}


def orientation_of(image: Image.Image) -> object:
    try:
        return image.getexif().get(_ORIENTATION, 1)
    except Exception:  # Damaged EXIF fails in many ways, and viewers show the picture anyway.
        return 1


def upright(pixels: np.ndarray, orientation: object) -> np.ndarray:
    """Undo an EXIF orientation. Any value but 2 to 8 counts as upright."""
    if orientation in (5, 6, 7, 8):
        pixels = pixels.swapaxes(0, 1)
    if orientation in (2, 3, 6, 7):
        pixels = pixels[:, ::-1]
    if orientation in (3, 4, 7, 8):
        pixels = pixels[::-1]
    return np.ascontiguousarray(pixels)


def upright_exif(image: Image.Image) -> bytes:
    if image.info.get("exif") and orientation_of(image) == 1:
        return image.info["exif"].removeprefix(PREFIX)  # Untouched, so maker notes stay valid.
    source, kept = image.getexif(), Image.Exif()
    for tag in source:
        if tag in (ExifTags.IFD.Exif, ExifTags.IFD.GPSInfo):
            kept[tag] = source.get_ifd(tag)
        elif tag in _DESCRIPTIVE or (image.format != "TIFF" and tag != _ORIENTATION):
            kept[tag] = source[tag]
    directory = kept.get(ExifTags.IFD.Exif, {})
    if ExifTags.IFD.Interop in directory:  # An offset into the old block.
        directory[ExifTags.IFD.Interop] = source.get_ifd(ExifTags.IFD.Interop)
    return kept.tobytes().removeprefix(PREFIX) if kept else b""


def upright_xmp(image: Image.Image) -> bytes:
    xmp = image.info.get("xmp") or b""
    return re.sub(_XMP_ORIENTATION, rb"\g<1>1", xmp.encode() if isinstance(xmp, str) else xmp)
