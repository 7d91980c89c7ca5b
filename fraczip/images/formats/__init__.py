"""The foreign formats: how each is recognised, what it can hold, and which module codes it.

A format is one entry in `FAMILIES` and one module here, with the functions of `interface.py`.
This file imports nothing heavy, and a format's module is imported only when a file needs it.
"""

from __future__ import annotations

import importlib
import os
import re
from typing import Any, Literal, NamedTuple

from fraczip.format.metadata import Block
from fraczip.images.formats.camera_raw import RAW_SUFFIXES as RAW_SUFFIXES
from fraczip.images.formats.camera_raw import is_camera_raw as is_camera_raw
from fraczip.images.formats.tiff.directories import SIGNATURE as _TIFF_SIGNATURE

HEAD_BYTES = 64  # Enough for every signature, and for an ISO media file's list of brands.


class Format(NamedTuple):
    """An output format, and what it can hold. `fit.py` changes a picture to suit it."""

    name: str
    pillow_name: str  # This is also its family's key.
    max_side: int = 2**31 - 1
    holds_pages: bool = False
    takes_quality: bool = False

    alpha: bool = False
    deep: bool = False  # It holds 16-bit samples.
    any_samples: bool = False  # It holds every sample type, and any number of bands.
    palettes: tuple[tuple[str, int], ...] = ()  # The channels and bits of those that it keeps.
    grey_only: bool = False
    palette_size: int = 0  # Unless 0, it has so many colours, and one of them may be transparent.
    # Which largest sample values it can state, other than 255 and 65535.
    max_values: Literal["none", "whole bits", "any"] = "none"
    one_bit: Literal["none", "grey", "only"] = "none"  # Whether it packs black and white into bits.

    profile: bool = False  # It holds the ICC profile of a colour picture.
    grey_profile: bool = False  # It holds the ICC profile of a grey picture.
    deep_profile: bool = False  # It gets a profile only with 16-bit samples.
    any_colour: bool = False  # It holds every colour description that `Metadata` has.
    cicp_primaries: tuple[int, ...] = ()  # The codes of H.273 that it can state.
    cicp_transfers: tuple[int, ...] = ()

    holds: tuple[str, ...] = ()  # The further fields of `Metadata` that it has a place for.
    blocks: str = ""  # A regular expression for the kinds of `Block` that it takes.
    resolution: Literal["none", "whole pixels a metre", "any"] = "none"
    aspect_ratio: bool = False  # It holds a resolution that has no unit.

    def takes(self, block: Block) -> bool:
        return re.fullmatch(self.blocks, block.kind) is not None


class Family(NamedTuple):
    """The files that one module reads and writes."""

    module: str
    label: str
    signature: bytes  # A regular expression for a file's first bytes.
    outputs: dict[str, Format]  # By suffix, which is also the value of --format.
    other_suffixes: tuple[str, ...] = ()  # These are only read.


def _with_metadata(name: str, pillow_name: str, *holds: str, **abilities: Any) -> Format:
    """Return a format that has a place for a profile, EXIF, XMP and any resolution."""
    usual = Format(name, pillow_name, profile=True, resolution="any", aspect_ratio=True)
    return usual._replace(holds=("exif", "xmp", *holds), **abilities)


def _four_letters(family: str, structural: str) -> str:
    """Return a pattern for the kinds of block that have any code but the structural ones."""
    return rf"{family} (?!{structural})[ -\[\]-~]{{4}}"


_RGB_PALETTE = (("RGB", 8),)
_PNG = _with_metadata(
    "PNG", "PNG", "mastering_display", "light_levels", "significant_bits", "comments", "iptc",
    "photoshop", alpha=True, deep=True, grey_profile=True, any_colour=True,
    resolution="whole pixels a metre", blocks=r"PNG (?:[a-z][A-Za-z]{2}[a-z]|tIME|sCAL|bKGD)",
    palettes=(("RGB", 8), ("RGBA", 8)), one_bit="grey",
)  # fmt: skip
_JPEG = _with_metadata(
    "JPEG", "JPEG", "extended_xmp", "comments", "iptc", "photoshop", max_side=65500,
    takes_quality=True, grey_profile=True, blocks=r"JPEG (?:APP(?:\d|1[0-5])|trailer)",
)  # fmt: skip
_WEBP = _with_metadata(
    "WebP", "WEBP", max_side=16383, takes_quality=True, alpha=True,
    blocks=_four_letters("WebP", "VP8[ LX]|ALPH|ANIM|ANMF|ICCP|EXIF|XMP "),
)  # fmt: skip
_AVIF = _with_metadata(
    "AVIF", "AVIF", max_side=32768, takes_quality=True, alpha=True,
    blocks=_four_letters("HEIF", "ftyp|meta|mdat|moov|moof|mfra|sidx|mini|sefd"),
)  # fmt: skip
_TIFF = _with_metadata(
    "TIFF", "TIFF", "no_data", "scale", "stack", "iptc", "photoshop", holds_pages=True, alpha=True,
    deep=True, grey_profile=True, blocks=r"TIFF \d{1,5}",
    any_samples=True, palettes=(("RGB", 8), ("RGB", 16)), one_bit="grey",
)  # fmt: skip
_JXL = _with_metadata(
    "JXL", "JPEGXL", max_side=2**30, takes_quality=True, alpha=True, deep=True, grey_profile=True,
    max_values="whole bits", cicp_primaries=(1, 9, 12), cicp_transfers=(1, 8, 13, 16, 17, 18),
    blocks=_four_letters("JPEG XL", "JXL |ftyp|jxl.|jbrd|jhgm|Exif"),
)  # fmt: skip
_BMP = Format("BMP", "BMP", palettes=_RGB_PALETTE, resolution="whole pixels a metre")
_GIF = Format(
    "GIF", "GIF", max_side=65535, palette_size=256, palettes=_RGB_PALETTE,
    holds=("comments", "xmp"),
    blocks=r"GIF extension (?!(?:1|249|254)$)(?:1?\d?\d|2[0-4]\d|25[0-5])",
)  # fmt: skip
_PPM = Format("PPM", "PPM", deep=True, max_values="any", holds=("comments",))
_J2K = Format(
    "J2K", "JPEG2000", alpha=True, deep=True, max_values="whole bits", holds=("comments",)
)
# Few readers apply a JP2's profile, so 8-bit pixels are converted to sRGB instead.
_JP2 = _J2K._replace(
    name="JP2", deep_profile=True, holds=("exif", "xmp", "comments"), resolution="any",
    blocks=_four_letters("JP2", "jP  |ftyp|jp2[hc]|jp[cl]h|rreq|ftbl|mdat|comp|[cf]idx|iptr|asoc"),
)  # fmt: skip

# By Pillow's name for each. Pillow's other readers never see a file: some start programs (EPS).
FAMILIES = {
    "PNG": Family("png", "PNG", rb"\x89PNG\r\n\x1a\n", {"png": _PNG}),
    "JPEG": Family("jpeg", "JPEG", rb"\xff\xd8\xff", {"jpg": _JPEG, "jpeg": _JPEG}),
    "WEBP": Family("webp", "WebP", rb"RIFF....WEBP", {"webp": _WEBP}),
    "AVIF": Family("avif", "AVIF", rb"....ftyp(?:....)*?avi[fs]", {"avif": _AVIF}),
    "HEIF": Family(
        "heif", "HEIC", rb"....ftyp(?:hei[cxms]|hev[cxms]|mif1|msf1)", {}, ("heic", "heif")
    ),
    "TIFF": Family("tiff", "TIFF", _TIFF_SIGNATURE, {"tif": _TIFF, "tiff": _TIFF}),
    "BMP": Family("bmp", "BMP", rb"BM.{12}[\x0c\x28\x34\x38\x40\x6c\x7c]\0\0\0", {"bmp": _BMP}),
    "GIF": Family("gif", "GIF", rb"GIF8[79]a", {"gif": _GIF}),
    "PPM": Family(
        "pnm",
        "PNM",
        rb"P[1-6fF]\s+(?:#|\d+(?:\s+\d|\s*#))|P7\n(?:#|[A-Z]{5,8} )",
        {
            "ppm": _PPM,
            "pgm": _PPM._replace(name="PGM", grey_only=True),
            "pnm": _PPM._replace(name="PNM", one_bit="grey"),
            "pbm": _PPM._replace(name="PBM", deep=False, grey_only=True, one_bit="only"),
            "pam": _PPM._replace(name="PAM", alpha=True),
        },
    ),
    "JPEG2000": Family(
        "jpeg2000",
        "JPEG 2000",
        rb"\0\0\0\x0cjP  \r\n\x87\n|\xff\x4f\xff\x51",
        {"jp2": _JP2, "j2k": _J2K},
    ),
    "JPEGXL": Family("jpegxl", "JPEG XL", rb"\0\0\0\x0cJXL \r\n\x87\n|\xff\x0a", {"jxl": _JXL}),
    "QOI": Family("qoi", "QOI", rb"qoif.{8}[\3\4][\0\1]", {}, ("qoi",)),
    # It has no signature, so it comes last and every field of its header must make sense: the type
    # with its palette, the origin, a width and a height, the depth, and the flags.
    "TGA": Family(
        "tga",
        "TGA",
        rb".(?:\0[\2\3\x0a\x0b]\0{4}[\0\x0f\x10\x18\x20]|\x01[\1\x09]....[\x0f\x10\x18\x20])"
        rb"....(?!\0\0)..(?!\0\0)..[\1\x08\x0f\x10\x18\x20][\0-\x3f]",
        {},
        ("tga",),
    ),
}

_LABELS = [family.label for family in FAMILIES.values()]
READABLE = f"{', '.join(_LABELS[:-1])} and {_LABELS[-1]}"
WRITABLE = {suffix: it for family in FAMILIES.values() for suffix, it in family.outputs.items()}
IMAGE_SUFFIXES = {*WRITABLE}.union(*(family.other_suffixes for family in FAMILIES.values()))
ANIMATED = ("gif", "webp")  # `animation.py` writes these.


def identify(head: bytes) -> str | None:
    """Return the key of the family whose files start with these bytes."""
    for name, family in FAMILIES.items():
        if re.match(family.signature, head, re.DOTALL):
            return name
    return None


def module_of(family: str) -> Any:
    """Import a family's module, which has the functions that `interface.py` describes."""
    return importlib.import_module(f"{__name__}.{FAMILIES[family].module}")


def suffix_of(path: str) -> str:
    """Return the suffix in lower case, without its dot."""
    return os.path.splitext(path)[1][1:].lower()
