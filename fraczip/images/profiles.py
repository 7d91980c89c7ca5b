"""ICC profiles, through Pillow's binding of Little CMS."""

import functools
import io
import itertools

import numpy as np
from PIL import Image, ImageCms

from fraczip.format.colour_space import without_date
from fraczip.images.notices import Loss
from fraczip.images.picture import Picture, colour_channels, grey_to_rgb, is_grey, noted, strips

_MODES = {b"GRAY": "L", b"RGB ": "RGB", b"CMYK": "CMYK"}


@functools.cache
def srgb_profile() -> bytes:
    return without_date(ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes())


@functools.lru_cache(maxsize=8)
def transform_to_srgb(icc: bytes) -> ImageCms.ImageCmsTransform | None:
    """Return None for a profile that cannot be used."""
    mode = _MODES.get(icc[16:20])
    if mode is None:
        return None
    try:
        source = ImageCms.ImageCmsProfile(io.BytesIO(icc))
        # Without its one-pixel cache a transform may be shared between threads.
        return ImageCms.buildTransform(
            source, ImageCms.createProfile("sRGB"), mode, "RGB", flags=ImageCms.Flags.NOCACHE
        )
    except (OSError, ImageCms.PyCMSError):
        return None


def mode_of(icc: bytes) -> str | None:
    """Return "L", "RGB" or "CMYK" for the pixels that a usable profile describes."""
    return _MODES[icc[16:20]] if transform_to_srgb(icc) else None


@functools.lru_cache(maxsize=8)
def is_srgb(icc: bytes) -> bool:
    """Judge by what the profile does: sRGB goes by many names, and a name may be wrong."""
    if mode_of(icc) != "RGB":
        return False
    cube = list(itertools.product(range(0, 256, 17), repeat=3))
    probe = np.array([cube + [(grey,) * 3 for grey in range(256)]], np.uint8)
    return bool(np.abs(apply_profile(probe, icc).astype(int) - probe).max() <= 1)


def is_srgb_grey(icc: bytes) -> bool:
    """Say whether it is a grey profile with sRGB's curve."""
    ramp = np.arange(256, dtype=np.uint8)[None]
    return mode_of(icc) == "L" and np.abs(apply_profile(ramp, icc).astype(int) - ramp).max() <= 1


def settle_profile(picture: Picture, exact: bool = False) -> Picture:
    """Keep only a profile that fits the pixels and says more than "sRGB"."""
    icc = picture.metadata.icc
    if not icc:
        return picture
    bare = picture.metadata._replace(icc=b"", gamma=b"", chromaticities=b"")
    if is_srgb(icc):
        return picture._replace(metadata=bare._replace(srgb=True))
    mode = mode_of(icc)
    if mode == ("L" if is_grey(picture.pixels) else "RGB"):
        return picture
    if mode == "RGB" and exact:
        notice = "its greys are kept as RGB, since it has a colour profile"
        return noted(picture._replace(pixels=grey_to_rgb(picture.pixels)), notice)
    if mode == "RGB":  # No format lets a grey picture carry it.
        return Picture(apply_profile(picture.pixels, icc), bare, picture.notices)
    picture = picture._replace(metadata=picture.metadata._replace(icc=b""))
    return noted(
        picture, Loss("its colour profile is damaged or does not fit it", "that was dropped")
    )


def apply_profile(pixels: np.ndarray, icc: bytes) -> np.ndarray:
    """Return the pixels in sRGB. A profile that cannot describe them changes nothing."""
    transform, mode = transform_to_srgb(icc), mode_of(icc)
    if transform is None or mode not in (("L", "RGB") if is_grey(pixels) else ("RGB",)):
        return pixels
    converted = pixels.copy()
    colour = colour_channels(converted)
    if pixels.itemsize > 1:
        for rows in strips(*pixels.shape[:2]):
            colour[rows] = _deep_to_srgb(colour[rows], icc)
        return converted
    if is_grey(pixels):
        ramp = Image.fromarray(np.arange(256, dtype=np.uint8)[None]).convert(mode)
        grey_values = np.asarray(transform.apply(ramp).convert("L"))[0]
    for rows in strips(*pixels.shape[:2]):
        if is_grey(pixels):
            colour[rows] = grey_values[colour[rows]]
        else:
            colour[rows] = np.asarray(transform.apply(Image.fromarray(colour[rows])))
    return converted


def _deep_to_srgb(colour: np.ndarray, icc: bytes) -> np.ndarray:
    """Pillow has no deep RGB. Optimised, Little CMS would take linear light at too few points."""
    from imagecodecs import CMS, cms_transform

    is_grey_profile = mode_of(icc) == "L"
    source = colour[..., 0] if is_grey_profile else grey_to_rgb(colour)
    rgb = cms_transform(
        np.ascontiguousarray(source),
        icc,
        srgb_profile(),
        colorspace="gray" if is_grey_profile else "rgb",
        outcolorspace="rgb",
        flags=CMS.FLAGS.NOOPTIMIZE,
    )
    return rgb[..., 1:2] if is_grey(colour) else rgb
