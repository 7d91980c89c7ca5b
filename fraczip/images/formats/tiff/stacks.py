"""The descriptions by which ImageJ, OME and tifffile make a stack of a TIFF's pages.

Each states the number of pages, and some their size and type, so it is checked against the pages
that are written and corrected. A description is edited as text, so that the rest stays as it is.
"""

import json
import math
import re
from collections.abc import Mapping

from fraczip.format.metadata import MAX_BYTES, Metadata, Scale, Stack
from fraczip.images import resolution
from fraczip.images.formats.interface import Output
from fraczip.images.formats.tiff import ome
from fraczip.images.notices import MetadataLoss, Notify
from fraczip.images.picture import BandedPicture


class Description:
    name: str
    signature: bytes  # This is also all that the later pages of a stack have of it.

    def __init__(self, text: bytes) -> None:
        self.text = text

    def stack(self, *pages_and_size: int) -> Stack:
        return Stack(self.text, *pages_and_size)

    def stub(self) -> Stack:
        return Stack(self.signature)

    def scale(self, number: int, densities: Mapping[int, float]) -> Scale | None:
        """Return that of one page. `densities` has the first page's tags of resolution."""
        return None

    def reduced(self, was: Stack) -> bytes:
        """Return only the axes and their scales, without any name, date or position."""
        return b""

    def is_descriptive(self, was: Stack) -> bool:
        return self.text != self.reduced(was)

    def fitted(self, was: Stack, now: Stack, picture: BandedPicture, notify: Notify) -> bytes:
        """Return the text for the pages that are written, or nothing if it cannot be true."""
        raise NotImplementedError


class ImageJ(Description):
    """Lines of key=value. The scale across and down is in the tags of resolution."""

    name, signature = "ImageJ", b"ImageJ="
    _AXES = rb"images|channels|slices|frames|hyperstack|mode|loop"
    _SCALES = rb"[yzt]?unit|spacing|finterval|fps"
    _VALUES = rb"min|max|cf|c\d|vunit|zeroclip"  # The range on show, and the calibration curve.

    def scale(self, number: int, densities: Mapping[int, float]) -> Scale | None:
        x = densities.get(resolution.X_TAG, 0)
        y, unit = densities.get(resolution.Y_TAG, x), re.search(rb"(?m)^unit=(.+)", self.text)
        if not unit or not all(1e-30 < density < 1e30 for density in (x, y)):
            return None
        name = unit[1].decode("latin-1").strip()
        return Scale(1 / x, 1 / y, name) if name.isprintable() else None

    def reduced(self, was: Stack) -> bytes:
        keys = b"|".join([b"ImageJ", self._AXES, self._SCALES, self._VALUES])
        return b"".join(re.findall(rb"(?m)^(?:%b)=.*\n?" % keys, self.text))

    def fitted(self, was: Stack, now: Stack, picture: BandedPicture, notify: Notify) -> bytes:
        text = self.text if was.pages else b"ImageJ=1.11a\n"
        if was.pages and not self._counts(now.pages):
            text = re.sub(rb"(?m)^(?:%b)=.*\n?" % self._AXES, b"", text)
        if was.bits != now.bits:
            text = re.sub(rb"(?m)^(?:%b)=.*\n?" % self._VALUES, b"", text)
        if (scale := picture.metadata.scale) and b"\nunit=" not in text:
            unit = scale.unit.replace("\u00b5", "u").encode("latin-1", "backslashreplace")
            text = text.rstrip(b"\n") + b"\nunit=" + unit + b"\n"
        return text

    def _counts(self, pages: int) -> bool:
        stated = re.search(rb"(?m)^images=(\d{1,9})\s*$", self.text)
        return (int(stated[1]) if stated else 1) == pages


class Ome(Description):
    name, signature = "OME", b"<OME"

    def __init__(self, text: bytes) -> None:
        super().__init__(text)
        self._images = ome.images_of(text)

    def scale(self, number: int, densities: Mapping[int, float]) -> Scale | None:
        return ome.scale_of(self._images, number)

    def reduced(self, was: Stack) -> bytes:
        return ome.document(self._images) if self._counts(was.pages) else self.signature

    def _counts(self, pages: int) -> bool:
        """It may count planes in other files, or thumbnails, which are no pages here."""
        return sum(image.planes for image in self._images) == pages

    def fitted(self, was: Stack, now: Stack, picture: BandedPicture, notify: Notify) -> bytes:
        scale, is_whole = picture.metadata.scale, self._counts(now.pages)
        if self.text != self.signature:
            if was[1:] == now[1:] and (is_whole or ome.spans_files(self.text)):
                return ome.as_written(self.text, now.channels)
            is_one_image = len(self._images) == 1 and not re.search(rb"<(\w+:)?ROI\b", self.text)
            if is_whole and is_one_image and was.channels == now.channels:
                resized = ome.resized(self.text, was, now, picture.dtype, scale)
                return ome.as_written(resized, now.channels)
            if self.is_descriptive(was):
                cause = "its OME description is for the stack as it was"
                notify(MetadataLoss(cause, "only the scale was kept"))
        return ome.for_one_page(now, picture.dtype, scale) if now.pages == 1 else b""


class Shaped(Description):
    """tifffile's JSON, on the first page of each array."""

    name, signature = "tifffile", b'{"shape":'

    def __init__(self, text: bytes) -> None:
        super().__init__(text)
        self._keys = dict(json.loads(text))
        self._shape = [int(side) for side in self._keys["shape"]]

    def is_descriptive(self, was: Stack) -> bool:
        page_axes = 2 + (was.channels > 1)
        return bool(self._keys.keys() - {"shape", "truncated"}) or len(self._shape) > page_axes + 1

    def fitted(self, was: Stack, now: Stack, picture: BandedPicture, notify: Notify) -> bytes:
        keys = {key: value for key, value in self._keys.items() if key != "truncated"}
        shape, old = self._shape, [was.height, was.width, was.channels]
        old = old if shape[-3:] == old else old[:2] if was.channels == 1 else []
        outer = shape[: len(shape) - len(old)]
        is_whole = was.pages == now.pages >= math.prod(outer) and was.channels == now.channels
        if is_whole and old and outer + old == shape:
            keys["shape"] = outer + [now.height, now.width, now.channels][: len(old)]
            return self.text if keys == self._keys else json.dumps(keys).encode()
        rest = {key: value for key, value in keys.items() if key not in ("shape", "axes")}
        return json.dumps(rest).encode() if rest else b""


def parse(text: bytes) -> Description | None:
    """Return None for any other kind of description, and for a damaged one."""
    try:
        if len(text) > MAX_BYTES - 64:
            return None
        if text.startswith(ImageJ.signature):
            return ImageJ(text)
        if text == Ome.signature or re.search(rb"</(\w+:)?OME>\s*$", text[-200:]):
            return Ome(text)
        return Shaped(text) if text.startswith(b"{") and b'"shape"' in text else None
    except (ValueError, TypeError, LookupError, SyntaxError, OverflowError, RecursionError):
        return None


def name_of(stack: Stack) -> str:
    found = parse(stack.description)
    return f"{found.name}'s description" if found else "a stack's description"


def is_descriptive(stack: Stack) -> bool:
    """Say whether it holds more than what is kept in any case."""
    found = parse(stack.description)
    return bool(stack.pages) and (not found or found.is_descriptive(stack))


def reduced(stack: Stack) -> Stack | None:
    found = parse(stack.description)
    text = found.reduced(stack) if found else b""
    return stack._replace(description=text) if text else None


def moved(stack: Stack, factors: tuple[float, float], origin: tuple[float, float]) -> Stack:
    """Correct ImageJ's origin, which is in pixels. The arguments are `georeferencing.moved`'s."""

    def corrected(line: re.Match[bytes]) -> bytes:
        axis = b"xy".index(line[1])
        return b"%borigin=%r" % (line[1], (float(line[2]) - origin[axis]) * factors[axis])

    text = stack.description
    if text.startswith(ImageJ.signature) and b"\nunit=" in text and b"origin=" in text:
        for name in (b"\nxorigin=", b"\nyorigin="):
            text = text if name in text else text.rstrip(b"\n") + name + b"0\n"
        text = re.sub(rb"(?m)^([xy])origin=(-?\d+\.?\d*(?:[eE][-+]?\d+)?)$", corrected, text)
    return stack._replace(description=text)


def is_imagej(metadata: Metadata) -> bool:
    """A scale that came without a description is written as ImageJ does."""
    if metadata.stack:
        return metadata.stack.description.startswith(ImageJ.signature)
    return metadata.scale is not None


def is_unchanged(picture: BandedPicture, output: Output) -> bool:
    """Say whether the pages are as many and as large as when they were described."""
    was = picture.metadata.stack
    return not was or not was.pages or was[1:4] == _as_written(picture, output)[1:4]


def description_for(picture: BandedPicture, output: Output, number: int) -> bytes:
    """Return what the page with this number is to have, which may be nothing."""
    metadata, now = picture.metadata, _as_written(picture, output)
    was = metadata.stack or Stack(ImageJ.signature if metadata.scale else b"")
    found = parse(was.description)
    if not found or (number and not isinstance(found, Shaped)):
        return b"" if found else was.description
    if metadata.stack and was.pages != now.pages:
        output.notify(f"{name_of(was)} of the whole stack was cut down to the pages written")
    return found.fitted(was, now, picture, output.notify)


def _as_written(picture: BandedPicture, output: Output) -> Stack:
    height, width = picture.shape[:2]
    bits = 8 * picture.dtype.itemsize
    return Stack(b"", output.page_count, width, height, picture.channels, bits)
