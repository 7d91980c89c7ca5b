"""JPEG 2000: OpenJPEG codes the samples, and the boxes around them are read and written here."""

import math
import re
import struct
from collections.abc import Callable, Iterator
from typing import Any, BinaryIO

import imagecodecs
import numpy as np
from PIL import ImageFile

from fraczip.format.container import check_pixels
from fraczip.format.metadata import Metadata, Resolution
from fraczip.images import resolution
from fraczip.images.depth import Samples, depth_notice, original_samples, to_picture
from fraczip.images.formats.boxes import box, read_boxes
from fraczip.images.formats.interface import (
    Output,
    Reader,
    SinglePage,
    named_errors,
    with_resolution_in_exif,
)
from fraczip.images.formats.through_pillow import Header, PillowReader
from fraczip.images.notices import further_bands
from fraczip.images.picture import (
    BandedPicture,
    Picture,
    has_alpha,
    is_grey,
    joined,
    noted,
)
from fraczip.images.request import Request, Stored
from fraczip.native import threads

_SIGNATURE = box(b"jP  ", b"\r\n\x87\n")
_CODESTREAM = b"\xff\x4f\xff\x51"
_UUIDS = {"exif": b"JpgTiffExif->JP2", "xmp": bytes.fromhex("be7acfcb97a942e89c71999491e3afac")}
_SRGB, _GREY = 16, 17  # These are enumerated colour spaces.
_COLOUR, _ALPHA, _PREMULTIPLIED = 0, 1, 2  # These are types of channel.
_SIGNED = 0x80  # This flag joins a component's depth.


def open_file(stream: BinaryIO, request: Request) -> Reader:
    return SinglePage(_read, stream, request)


def _read(stream: BinaryIO, request: Request) -> Stored:
    data = stream.read()
    header, metadata = _read_boxes(data)
    start, components = _components(data, request.max_pixels)
    depth, space = components[0][0], header.get(b"colr", b"")
    bits = max(component[0] & ~_SIGNED for component in components) + 1
    is_grey_or_rgb = space[:1] != b"\1" or int.from_bytes(space[3:7]) in (_SRGB, _GREY)
    if not is_grey_or_rgb or b"pclr" in header or set(components) != {bytes([depth, 1, 1])}:
        # Pillow knows palettes, subsampling, YCC and CMYK, though only at 8 bits.
        picture = _ThroughPillow(stream, request).read(0).picture
        return Stored(noted(picture, depth_notice(bits)) if bits > 8 else picture)
    # Given the boxes too, OpenJPEG would apply the profile.
    codestream = data[start:]
    del data
    values = imagecodecs.jpeg2k_decode(codestream, planar=False, numthreads=threads.limit())
    values = np.atleast_3d(values)
    del codestream
    if depth & _SIGNED:  # Viewers show zero as mid-grey.
        request.refuse_if_exact("its samples are signed")
        values = values.view(f"u{values.itemsize}") + (1 << (bits - 1))
    samples = _split(values, (1 << bits) - 1, header)
    bands = values.shape[2] - samples.colour.shape[2] - (samples.alpha is not None)
    picture = to_picture(samples, metadata, request)
    return Stored(noted(picture, further_bands(bands)) if bands else picture)


class _ThroughPillow(PillowReader):
    name = "JPEG2000"
    slow_pixels = 1 << 20

    def image_class(self) -> Callable[..., ImageFile.ImageFile]:
        from PIL.Jpeg2KImagePlugin import Jpeg2KImageFile

        return Jpeg2KImageFile

    def read_header(self) -> Header:
        self.stream.seek(0)
        return Header(_read_boxes(self.stream.read())[1])


def _read_boxes(data: bytes) -> tuple[dict[bytes, bytes], Metadata]:
    """Return the first box of each type in the header, and the file's metadata."""
    boxes = [] if data.startswith(_CODESTREAM) else list(read_boxes(data, b"jp2h", b"uuid"))
    inner = read_boxes(dict(boxes).get(b"jp2h", b""), b"colr", b"cdef", b"res ")
    header = dict(reversed(list(inner)))
    return header, _metadata(header, boxes)


def _components(data: bytes, max_pixels: int) -> tuple[int, list[bytes]]:
    """Check the size, and return the codestream's start and each component's depth and steps."""
    found = re.search(rb"(?s)(?:^|jp2c(?:.{8})??)%b.{4}(.{16}).{16}(..)" % _CODESTREAM, data)
    if not found or not (count := int.from_bytes(found[2])) or found.end() + 3 * count > len(data):
        raise ValueError("its header is not valid")
    right, bottom, left, top = struct.unpack(">4I", found[1])
    check_pixels(right - left, (bottom - top) * -(-count // 4), max_pixels)
    places = range(found.end(), found.end() + 3 * count, 3)
    return found.start(1) - 8, [data[place : place + 3] for place in places]


def _split(values: np.ndarray, max_value: int, header: dict[bytes, bytes]) -> Samples:
    """Put the channels in their stated order. If none is stated, one more channel is alpha."""
    channels = values.shape[2]
    colours = 1 if channels < 3 or header.get(b"colr") == _enumerated(_GREY) else 3
    stated = struct.iter_unpack(">3H", header.get(b"cdef", b"")[2:])
    roles = sorted((kind, colour, index) for index, kind, colour in stated)
    kinds = [kind for kind, _, _ in roles] or [_COLOUR] * colours + [_ALPHA] * (
        channels - colours == 1
    )
    order = [index for _, _, index in roles] or list(range(channels))
    alpha = kinds[colours] if len(kinds) > colours else None
    order = order[: colours + (alpha in (_ALPHA, _PREMULTIPLIED))]
    values = values if order == list(range(channels)) else values.take(order, axis=2)
    return Samples.of(values, max_value)._replace(premultiplied=alpha == _PREMULTIPLIED)


def _enumerated(space: int) -> bytes:
    return b"\1\0\0" + space.to_bytes(4)


def _metadata(header: dict[bytes, bytes], boxes: list[tuple[bytes, bytes]]) -> Metadata:
    parts: dict[str, Any] = {
        name: contents[len(uuid) :].removeprefix(b"Exif\0\0")
        for name, uuid in _UUIDS.items()
        for kind, contents in boxes
        if kind == b"uuid" and contents.startswith(uuid)
    }
    if header.get(b"colr", b"")[:1] in (b"\2", b"\3"):
        parts["icc"] = header[b"colr"][3:]
    stated = dict(read_boxes(header.get(b"res ", b""), b"resc", b"resd"))
    if len(numbers := stated.get(b"resc") or stated.get(b"resd", b"")) == 10:
        y, y_divisor, x, x_divisor, y_power, x_power = struct.unpack(">4H2b", numbers)
        if x_divisor and y_divisor:
            x, y = x / x_divisor * 10**x_power, y / y_divisor * 10**y_power
            parts["resolution"] = resolution.from_density(x, y, resolution.METRE)
    return Metadata(**parts)


def write(file: BinaryIO, pages: Iterator[BandedPicture], output: Output) -> None:
    picture = joined(next(pages))
    with named_errors(output.format):
        codestream, bits = _encode(picture)
        boxes = _boxes(picture, bits, len(codestream)) if output.format.name == "JP2" else b""
    file.write(boxes)
    file.write(codestream)


def _boxes(picture: Picture, bits: int, codestream_bytes: int) -> bytes:
    """Return all that comes before the codestream in a JP2 file."""
    pixels, metadata = np.atleast_3d(picture.pixels), with_resolution_in_exif(picture.metadata)
    height, width, channels = pixels.shape
    space = _enumerated(_GREY if is_grey(pixels) else _SRGB)
    header = box(b"ihdr", struct.pack(">IIHBBxx", height, width, channels, bits - 1, 7))
    header += box(b"colr", b"\2\0\0" + metadata.icc if metadata.icc else space)
    if has_alpha(pixels):
        kinds = [struct.pack(">3H", index, _COLOUR, index + 1) for index in range(channels - 1)]
        kinds.append(struct.pack(">3H", channels - 1, _ALPHA, 0))
        header += box(b"cdef", channels.to_bytes(2) + b"".join(kinds))
    if metadata.resolution:
        header += box(b"res ", box(b"resc", _resolution_numbers(metadata.resolution)))
    boxes = [_SIGNATURE, box(b"ftyp", b"jp2 \0\0\0\0jp2 "), box(b"jp2h", header)]
    for name, uuid in _UUIDS.items():
        boxes += [box(b"uuid", uuid + value)] if (value := getattr(metadata, name)) else []
    return b"".join([*boxes, struct.pack(">I4s", codestream_bytes + 8, b"jp2c")])


def _encode(picture: Picture) -> tuple[bytes, int]:
    values, max_value = original_samples(picture, whole_bits=True)
    bits = max_value.bit_length()
    codestream = imagecodecs.jpeg2k_encode(
        values,
        codecformat="j2k",
        planar=False,
        bitspersample=bits,
        reversible=True,
        numthreads=threads.limit(),
    )
    return bytes(codestream), bits


def _resolution_numbers(density: Resolution) -> bytes:
    """Each is pixels a metre, as a fraction times a power of ten. A divisor of 254 is exact."""
    x_power, y_power = (math.ceil(math.log10(n / 65535)) for n in density[:2])
    x, y = round(density.x / 10**x_power), round(density.y / 10**y_power)
    return struct.pack(">4H2b", y, 254, x, 254, y_power + 4, x_power + 4)
