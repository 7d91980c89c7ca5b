"""The part of OME-XML that says what a TIFF's pages are: each image's element `Pixels`."""

import math
import re
from typing import NamedTuple

import numpy as np

from fraczip.format.metadata import Scale, Stack

_NAMESPACE = "http://www.openmicroscopy.org/Schemas/OME/2016-06"
_AXES_AND_SCALES = r"DimensionOrder|Type|SignificantBits|Size.|(PhysicalSize.|TimeIncrement)(Unit)?"
_MICROMETRE = "\u00b5m"  # The unit where none is given.
_PIXELS_TAG = rb"<(?:\w+:)?Pixels\b[^<>]*>"


class Image(NamedTuple):
    pixels: dict[str, str]  # Those attributes that give its axes and their scales.
    samples: int = 1  # In one pixel of a page.
    tiff_data: tuple[dict[str, str], ...] = ()  # These say which page is which plane.

    @property
    def planes(self) -> int:
        return math.prod(int(self.pixels[f"Size{axis}"]) for axis in "CZT") // self.samples


def images_of(text: bytes) -> list[Image]:
    """Damage raises ValueError, KeyError or SyntaxError."""
    from xml.etree import ElementTree

    if not text.rstrip().endswith(b">"):
        return []
    if b"<!DOCTYPE" in text:  # OME has none, and its entities could expand without end.
        raise ValueError("it is not OME-XML")

    def chosen(element: ElementTree.Element, names: str) -> dict[str, str]:
        return {name: value for name, value in element.items() if re.fullmatch(names, name)}

    images = []
    for pixels in ElementTree.fromstring(text).iterfind("{*}Image/{*}Pixels"):
        channel = pixels.find("{*}Channel")
        samples = 1 if channel is None else max(int(channel.get("SamplesPerPixel", 1)), 1)
        runs = (chosen(run, "IFD|PlaneCount|First.") for run in pixels.iterfind("{*}TiffData"))
        images.append(Image(chosen(pixels, _AXES_AND_SCALES), samples, tuple(runs)))
        if not 0 < images[-1].planes < 2**31:
            raise ValueError("it has no planes")
    return images


def scale_of(images: list[Image], number: int) -> Scale | None:
    """Return the scale of a page. The images' planes are taken to follow one another."""
    for image in images:
        if (number := number - image.planes) < 0:
            across, down = (image.pixels.get(f"PhysicalSize{axis}", "") for axis in "XY")
            unit = image.pixels.get("PhysicalSizeXUnit", _MICROMETRE)
            try:
                x, y = float(across or down), float(down or across)
            except ValueError:
                return None
            is_valid = 1e-30 < x < 1e30 and 1e-30 < y < 1e30 and unit.isprintable()
            return Scale(x, y, unit) if is_valid else None
    return None


def document(images: list[Image]) -> bytes:
    """Return OME-XML that says nothing but this."""
    from xml.etree.ElementTree import Element, SubElement, tostring

    root = Element("OME", xmlns=_NAMESPACE)
    for index, image in enumerate(images):
        parent = SubElement(root, "Image", ID=f"Image:{index}")
        pixels = SubElement(parent, "Pixels", {"ID": f"Pixels:{index}"} | image.pixels)
        for channel in range(min(int(image.pixels["SizeC"]) // image.samples, 1 << 16)):
            name = f"Channel:{index}:{channel}"
            SubElement(pixels, "Channel", ID=name, SamplesPerPixel=str(image.samples))
        for run in image.tiff_data:
            SubElement(pixels, "TiffData", run)
    return b'<?xml version="1.0" encoding="UTF-8"?>' + tostring(root)


def for_one_page(page: Stack, dtype: np.dtype, scale: Scale | None) -> bytes:
    sizes = {"X": page.width, "Y": page.height, "C": page.channels, "Z": 1, "T": 1}
    pixels = {"DimensionOrder": "XYCZT", "Type": _type_name(dtype)}
    pixels |= {f"Size{axis}": str(size) for axis, size in sizes.items()}
    for axis, size in zip("XY", scale[:2], strict=True) if scale else ():
        assert scale
        pixels |= {f"PhysicalSize{axis}": str(size), f"PhysicalSize{axis}Unit": scale.unit}
    return document([Image(pixels, page.channels, ({"IFD": "0", "PlaneCount": "1"},))])


def resized(text: bytes, was: Stack, now: Stack, dtype: np.dtype, scale: Scale | None) -> bytes:
    """Correct the size, the type and the scale of a document's only image."""
    values: dict[str, object] = {"SizeX": now.width, "SizeY": now.height}
    if was.bits != now.bits:
        values |= {"Type": _type_name(dtype), "SignificantBits": now.bits}
    if scale:
        values |= {"PhysicalSizeX": scale.x, "PhysicalSizeY": scale.y}
    return _with_attributes(text, values)


def as_written(text: bytes, channels: int) -> bytes:
    """Say that the samples are little-endian, and that those of a pixel lie together."""
    interleaved = {"Interleaved": "true"} if channels > 1 else {}
    return _with_attributes(text, {"BigEndian": "false", **interleaved})


def spans_files(text: bytes) -> bool:
    """Say whether some of its planes, or the description itself, are in other files."""
    return b"BinaryOnly" in text or len(set(re.findall(rb'FileName="([^"]*)"', text))) > 1


def _with_attributes(text: bytes, values: dict[str, object]) -> bytes:
    """Change those attributes of `Pixels` that are there."""

    def changed(attribute: re.Match[bytes]) -> bytes:
        name = attribute[1].decode()
        return f'{name}="{values[name]}"'.encode() if name in values else attribute[0]

    attribute = rb"""\b(\w+)\s*=\s*(?:"[^"]*"|'[^']*')"""
    return re.sub(_PIXELS_TAG, lambda tag: re.sub(attribute, changed, tag[0]), text)


def _type_name(dtype: np.dtype) -> str:
    return {"float32": "float", "float64": "double", "bool": "bit"}.get(dtype.name, dtype.name)
