"""What the formats share that Pillow decodes or encodes."""

import io
import math
from collections.abc import Callable
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from PIL import Image, ImageFile

from fraczip.errors import FraczipError
from fraczip.format.limits import MAX_PIXELS, check_pixels
from fraczip.format.metadata import Metadata
from fraczip.images import codec_process, exif, modes
from fraczip.images.depth import Samples, to_picture
from fraczip.images.formats.interface import (
    Output,
    Reader,
    named_errors,
    profile_of,
    with_resolution_in_exif,
)
from fraczip.images.notices import FIRST_ONLY, missing_pages
from fraczip.images.own_samples import rgba_of
from fraczip.images.picture import BandedPicture, Picture, is_grey, joined
from fraczip.images.request import Request, Stored

Settings = dict[str, Any]  # The arguments of `Image.save`.


class Header(NamedTuple):
    """Facts in a file's header that Pillow does not pass on."""

    metadata: Metadata = Metadata()
    bits: int = 8  # This is the depth of one sample.
    notices: tuple[str, ...] = ()
    left_out: tuple[str, ...] = ()  # As in `Stored`.


class PillowReader(Reader):
    """A subclass names Pillow's class for its format, and may read more of the header."""

    name: str
    animates = False  # Otherwise any further pictures in a file are only named.
    slow_pixels = math.inf  # A larger picture is decoded in a process that Ctrl-C can end.

    def __init__(self, stream: BinaryIO, request: Request) -> None:
        self.stream, self.request = stream, request
        self.header = self.read_header()
        self._image: ImageFile.ImageFile | None = self._open()
        self._notices: tuple[str, ...] = ()
        try:
            count = getattr(self._image, "n_frames", 1)
        except Exception:  # What follows the first frame is damaged.
            count, self._image, self._notices = 1, None, (missing_pages(1),)
        if count > 1 and self.animates:
            self.page_count, self.is_animation = count, True
        elif count > 1:
            self._notices = (FIRST_ONLY,)

    def image_class(self) -> Callable[..., ImageFile.ImageFile]:
        """Return Pillow's own class. With `Image.open`, a plug-in may have taken its place."""
        raise NotImplementedError

    def read_header(self) -> Header:
        return Header()

    def deep_samples(self, index: int, max_value: int) -> Samples:
        """Decode a picture whose header has more than the 8 bits that Pillow would give."""
        raise NotImplementedError

    def read(self, index: int) -> Stored:
        image, self._image = self._image or self._open(), None
        if index > 0 or image.width * image.height <= self.slow_pixels:
            return self._decode(image, index)
        del image
        self.stream.seek(0)
        return codec_process.call(_read_in_child, type(self), self.stream.read(), self.request)

    def _open(self) -> ImageFile.ImageFile:
        self.stream.seek(0)
        try:
            # Image.open would hide the reason for a failure, and the size of too large a picture.
            image = self.image_class()(self.stream, "")
        except Image.DecompressionBombError:
            most = self.request.max_pixels
            message = f"it has more than {most:,} pixels; raise `max_pixels` to read it"
            raise FraczipError(message) from None
        check_pixels(image.width, image.height, self.request.max_pixels)
        return image

    def _decode(self, image: ImageFile.ImageFile, index: int) -> Stored:
        if self.is_animation:
            self._seek(image, index)
        header, request = self.header, self.request
        if header.bits > 8:
            samples = self.deep_samples(index, (1 << header.bits) - 1)
            picture = to_picture(samples, metadata_of(image, header.metadata), request)
        else:
            image.load()
            picture = modes.to_picture(image, metadata_of(image, header.metadata), request)
        if index + 1 < self.page_count:  # The next frame is drawn over this one.
            self._image = image
        picture = picture._replace(notices=picture.notices + self._notices + header.notices)
        return Stored(picture, left_out=header.left_out)

    def _seek(self, image: ImageFile.ImageFile, index: int) -> None:
        """Go frame by frame, as any frame of a GIF may enlarge the canvas."""
        if index < image.tell():
            image.seek(0)
        for frame in range(image.tell() + 1, index + 1):
            image.seek(frame)
            check_pixels(image.width, image.height, self.request.max_pixels)


def _read_in_child(reader_class: type[PillowReader], data: bytes, request: Request) -> Stored:
    lift_pixel_limit(request.max_pixels)
    reader = reader_class(io.BytesIO(data), request)
    reader.slow_pixels = math.inf
    return reader.read(0)


def lift_pixel_limit(max_pixels: int) -> None:
    """Raise Pillow's limit to ours. It is not switched off, since a GIF allocates as it is opened,
    before we can check its size."""
    Image.MAX_IMAGE_PIXELS = max(max_pixels, MAX_PIXELS)


def check_supported(plugin: Any, name: str) -> None:
    if not plugin.SUPPORTED:
        raise FraczipError(f"this build of Pillow cannot read {name}")


def metadata_of(image: Image.Image, known: Metadata) -> Metadata:
    """Add the profile, EXIF and XMP that Pillow has found."""

    def found(key: str) -> bytes:
        value = image.info.get(key)
        return value.encode() if isinstance(value, str) else value or b""

    return known._replace(
        icc=found("icc_profile") or known.icc,
        exif=found("exif").removeprefix(exif.PREFIX),
        xmp=found("xmp") or known.xmp,
    )


def metadata_settings(picture: Picture, resolution_in_exif: bool) -> Settings:
    """Return the arguments that save a picture's profile, EXIF and XMP."""
    metadata = with_resolution_in_exif(picture.metadata, resolution_in_exif)
    settings = {
        "icc_profile": profile_of(metadata, is_grey(picture.pixels)),
        "exif": metadata.exif and exif.PREFIX + metadata.exif,
        "xmp": metadata.xmp,
    }
    return {name: value for name, value in settings.items() if value}


def encode(
    page: BandedPicture,
    output: Output,
    settings: Callable[[Picture, Output], Settings],
    to_image: Callable[[np.ndarray], Image.Image] = Image.fromarray,
) -> memoryview:
    """Return the file. Given a real one, Pillow writes to its descriptor and can miss a short
    write."""
    picture, file = joined(page), io.BytesIO()
    with named_errors(output.format):
        arguments, image = settings(picture, output), to_image(picture.pixels)
        if palette := picture.metadata.palette:
            image.putpalette(rgba_of(palette).tobytes())
            arguments["optimize"] = False  # Pillow would renumber the entries.
        del picture  # Pillow may have its own copy now, and the file may be as large again.
        image.save(file, output.format.pillow_name, **arguments)
    return file.getbuffer()
