"""HEIC, read through pillow-heif, and the boxes of HEIF, which AVIF has too."""

import contextlib
import re
import struct
from collections.abc import Callable
from fractions import Fraction
from typing import BinaryIO

import numpy as np
from PIL import Image, ImageFile

from fraczip.errors import FraczipError
from fraczip.format.metadata import MAX_BYTES, Metadata
from fraczip.images import exif, resolution
from fraczip.images.depth import Samples
from fraczip.images.formats import WRITABLE, video_colour
from fraczip.images.formats.boxes import PADDING, all_boxes, other_boxes, read_boxes
from fraczip.images.formats.heif_items import Items
from fraczip.images.formats.interface import Reader
from fraczip.images.formats.through_pillow import Header, PillowReader
from fraczip.images.keeping import kind_of
from fraczip.images.notices import DEPTH_MAP, GAIN_MAP, VIDEO
from fraczip.images.picture import Picture
from fraczip.images.request import Request, Stored

_PARTS = {
    GAIN_MAP: rb"infe[\2\3]\0\0.(?:..){2,3}tmap|ftyp(?:....)*?tmap|aux:hdrgainmap",
    DEPTH_MAP: rb"auxid:2\0|auxiliary:depth|aux:\w*matte",
}
_BOXES = (b"ftyp", b"meta", b"mdat", b"moov", b"mpvd")
_PROPERTIES = {
    *(b"av1C", b"hvcC", b"ispe", b"pixi", b"colr", b"clap", b"irot", b"imir", b"pasp"),
    *(b"mdcv", b"clli", b"a1op", b"a1lx", b"lsel", b"rloc", b"ccst", b"btrt", *PADDING),
}
_PICTURES = (b"av01", b"hvc1", b"grid", b"iden", b"iovl", b"tmap")  # These are types of item.
_XMP = b"application/rdf+xml"
_SAMPLE_ENTRY_BYTES = 78  # The fields of a track's pictures, before their boxes.
_DAMAGE = (ValueError, LookupError, ZeroDivisionError, struct.error)

Properties = list[tuple[bytes, bytes]]  # Each one's type and contents.


def open_file(stream: BinaryIO, request: Request) -> Reader:
    return _Reader(stream, request)


class HeifReader(PillowReader):
    def read_header(self) -> Header:
        self.boxes = PictureBoxes(self.stream)
        return self.boxes.header()

    def finished(self, picture: Picture) -> Picture:
        """Do what the boxes ask and the decoder leaves undone."""
        raise NotImplementedError

    def _decode(self, image: ImageFile.ImageFile, index: int) -> Stored:
        """The boxes give the orientation, and Pillow passes it on in EXIF that it has rewritten."""
        stored = super()._decode(image, index)
        metadata = stored.picture.metadata
        orientation = exif.orientation_of(exif.first_directory(metadata.exif)) or 1
        metadata = metadata._replace(exif=self.header.metadata.exif or metadata.exif)
        picture = self.finished(stored.picture._replace(metadata=metadata))
        return stored._replace(picture=picture, orientation=orientation)


class _Reader(HeifReader):
    name = "HEIF"

    def image_class(self) -> Callable[..., ImageFile.ImageFile]:
        try:
            import pillow_heif
        except ImportError:
            raise FraczipError("reading HEIC needs a package: pip install pillow-heif") from None
        pillow_heif.register_heif_opener()
        return Image.OPEN["HEIF"][0]

    def deep_samples(self, index: int, max_value: int) -> Samples:
        import pillow_heif

        self.stream.seek(0)
        file = pillow_heif.open_heif(self.stream, convert_hdr_to_8bit=False, hdr_to_16bit=False)
        samples = Samples.of(np.array(file), max_value)
        return samples._replace(premultiplied=file.premultiplied_alpha)

    def finished(self, picture: Picture) -> Picture:
        """libheif has cropped and turned it, so the pixels' aspect ratio must turn too."""
        density = picture.metadata.resolution
        if not density or not int.from_bytes(self.boxes.property(b"irot")) & 1:
            return picture
        turned = density._replace(x=density.y, y=density.x)
        return picture._replace(metadata=picture.metadata._replace(resolution=turned))


class PictureBoxes:
    """What the boxes say of the primary item, or of the first track if there is no such item."""

    def __init__(self, stream: BinaryIO) -> None:
        self._stream = stream
        wanted = b"ftyp", b"meta", b"moov", b"sefd"
        self._boxes = dict(reversed(list(read_boxes(stream, *wanted))))
        self._items: Items | None = None
        try:
            self._items = items = Items(stream, self._boxes[b"meta"])
            self.properties = [it for item in items.picture() for it in items.properties[item]]
        except _DAMAGE:  # If it is damage, the decoder reports it.
            self.properties = _of_track(self._boxes.get(b"moov", b""))

    def property(self, kind: bytes, start: bytes | tuple[bytes, ...] = b"") -> bytes:
        found = (data for own, data in self.properties if own == kind and data.startswith(start))
        return next(found, b"")

    def header(self) -> Header:
        boxes = self._boxes
        described = b"ftyp" + boxes.get(b"ftyp", b"") + b"\0" + boxes.get(b"meta", b"")
        notices = [part for part, sign in _PARTS.items() if re.search(sign, described, re.DOTALL)]
        if b"mpvd" in boxes or b"MotionPhoto_Data" in boxes.get(b"sefd", b""):
            notices.append(VIDEO)
        blocks, left_out = other_boxes(self._stream, "HEIF", _BOXES, WRITABLE["avif"].takes)
        left_out += [
            kind_of("HEIF", kind) for kind, _ in self.properties if kind not in _PROPERTIES
        ]
        metadata = self._metadata()._replace(blocks=blocks)
        if items := self._items:
            left_out += [kind_of("HEIF", kind) for kind in items.unknown_boxes]
            own, others = _descriptions(items)
            left_out += others
            if b"Exif" in own:  # It starts with the offset of its TIFF header.
                block = items.data(own[b"Exif"], MAX_BYTES)
                metadata = metadata._replace(exif=block[4 + int.from_bytes(block[:4]) :])
        return Header(metadata, self._bits(), tuple(notices), tuple(left_out))

    def _bits(self) -> int:
        """The codec's configuration is required, and `pixi` is not."""
        av1, hevc, stated = (self.property(kind) for kind in (b"av1C", b"hvcC", b"pixi"))
        if len(av1) > 2:
            return 8 if not av1[2] & 0x40 else 12 if av1[2] & 0x20 else 10
        return 8 + (hevc[17] & 7) if len(hevc) > 17 else max(stated[5:], default=8)

    def _metadata(self) -> Metadata:
        metadata, codes = Metadata(), self._codes()
        # Primaries 1 and 2, and curves 1, 2, 6 and 13, are all shown as sRGB.
        is_srgb = not codes or (codes[0] in (1, 2) and codes[1] in (1, 2, 6, 13))
        # Unlike in PNG, a profile overrides the codes.
        if codes and not is_srgb and not self.property(b"colr", (b"prof", b"rICC")):
            metadata = Metadata(cicp=bytes([*codes, 0, 1]))  # Decoded, it is RGB at full range.
        if len(display := self.property(b"mdcv")) == 24:  # It lists red third, and PNG first.
            metadata = metadata._replace(
                mastering_display=display[8:12] + display[:8] + display[12:]
            )
        if len(levels := self.property(b"clli")) == 4:  # PNG counts ten-thousandths of a nit.
            nits = struct.unpack(">2H", levels)
            metadata = metadata._replace(
                light_levels=struct.pack(">2I", *(n * 10_000 for n in nits))
            )
        if len(sides := self.property(b"pasp")) == 8:
            width, height = struct.unpack(">2I", sides)
            metadata = metadata._replace(resolution=resolution.from_density(height, width, None))
        return metadata

    def _codes(self) -> video_colour.Codes:
        if len(stated := self.property(b"colr", b"nclx")) >= 8:
            return stated[5], stated[7]
        with contextlib.suppress(*_DAMAGE):
            if configuration := self.property(b"hvcC"):
                return video_colour.of_hevc(configuration)
            data = self._items.data(self._items.picture()[-1], 4096) if self._items else b""
            return video_colour.of_av1(self.property(b"av1C")[4:] + data)
        return None


def read_header(stream: BinaryIO) -> Header:
    return PictureBoxes(stream).header()


def _of_track(movie: bytes) -> Properties:
    """Return the boxes in the first description of samples."""
    found = re.search(rb"(?s)stsd.{8}(....)(?:av01|hvc1|hev1)", movie)
    end = found.start(1) + int.from_bytes(found[1]) if found else 0
    return all_boxes(movie[found.end() + _SAMPLE_ENTRY_BYTES : end]) if found else []


def _descriptions(items: Items) -> tuple[dict[bytes, int], list[str]]:
    """Return the primary item's EXIF and XMP by their type, and the names of other such items."""
    own: dict[bytes, int] = {}
    others = []
    linked = {
        it for (_, item), targets in items.references.items() if targets for it in (item, *targets)
    }
    for item, kind in items.types.items():
        is_known = kind == b"Exif" or items.content_types[item] == _XMP
        described = items.references[b"cdsc", item]
        if kind in _PICTURES and item not in linked and item != items.primary:
            others.append("a further picture")
        if kind in _PICTURES or (is_known and described and items.primary not in described):
            continue  # A further picture is named with all that it has.
        if not is_known or own.setdefault(kind, item) != item:
            others.append(kind_of("HEIF item", kind))
    return own, others


def clean_aperture(pixels: np.ndarray, aperture: bytes) -> np.ndarray | None:
    """Return the part that `clap` gives by its size and its centre, if that is in the picture."""
    with contextlib.suppress(*_DAMAGE):
        numbers = struct.unpack(">4IiIiI", aperture)
        width, height, across, down = map(Fraction, numbers[::2], numbers[1::2])
        left = round(across + (pixels.shape[1] - width) / 2)
        top = round(down + (pixels.shape[0] - height) / 2)
        part = pixels[top : top + round(height), left : left + round(width)]
        if min(left, top) >= 0 and part.size and part.shape[:2] == (round(height), round(width)):
            return part
    return None
