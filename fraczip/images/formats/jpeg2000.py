"""JPEG 2000: OpenJPEG codes the samples, and the boxes around them are read and written here."""

import math
import re
import struct
from collections.abc import Callable, Iterator
from typing import Any, BinaryIO

import imagecodecs
import numpy as np
from PIL import ImageFile

from fraczip.format.limits import check_pixels
from fraczip.format.metadata import Block, Metadata, Resolution
from fraczip.images import resolution
from fraczip.images.depth import Samples, depth_notice, original_samples, to_picture
from fraczip.images.formats import WRITABLE, jpeg2000_components
from fraczip.images.formats.boxes import PADDING, all_boxes, as_boxes, box, other_boxes, read_boxes
from fraczip.images.formats.interface import (
    Output,
    Reader,
    SinglePage,
    named_errors,
    with_resolution_in_exif,
)
from fraczip.images.formats.jpeg2000_components import COMMENT, SIGNED, main_header
from fraczip.images.formats.through_pillow import Header, PillowReader
from fraczip.images.keeping import TRAILER, kind_of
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
_UNDERSTOOD = (
    b"jP  ",
    b"ftyp",
    b"rreq",
    b"jp2h",
    b"jp2c",
    *(b"uuid" + it for it in _UUIDS.values()),
)
_IN_HEADER = (b"ihdr", b"bpcc", b"colr", b"pclr", b"cmap", b"cdef", b"res ", *PADDING)
# This box holds georeferencing, which would not follow a crop or a change of size.
_GEO_JP2 = bytes.fromhex("b14bf8bd083d4b43a5ae8cd7d5a6ce03")
_CODERS_NAME = b"Created by OpenJPEG version"  # This comment speaks only of the coding.
_LATIN_1, _MAX_COMMENT = b"\0\1", 65531


def open_file(stream: BinaryIO, request: Request) -> Reader:
    return SinglePage(_read, stream, request)


def _read(stream: BinaryIO, request: Request) -> Stored:
    data = stream.read()
    start, components = _components(data, request.max_pixels)
    header, metadata, left_out = _describe(data, start)
    depths, space = [component[0] for component in components], header.get(b"colr", b"")
    is_grey_or_rgb = space[:1] != b"\1" or int.from_bytes(space[3:7]) in (_SRGB, _GREY)
    if not is_grey_or_rgb or any(component[1:] != b"\1\1" for component in components):
        # Pillow knows subsampling, YCC and CMYK. It gives 8 bits, and does not stretch fewer.
        bits = [(depth & ~SIGNED) + 1 for depth in depths]
        if min(bits) < 8 or b"pclr" in header:
            raise ValueError("it has a palette or under 8 bits, and is not plain grey or RGB")
        picture = _ThroughPillow(stream, request).read(0).picture
        picture = noted(picture, depth_notice(max(bits))) if max(bits) > 8 else picture
        return Stored(picture, left_out=left_out)
    if any(depth & SIGNED for depth in depths):  # Viewers show zero as mid-grey.
        request.refuse_if_exact("its samples are signed")
    codestream = data[start:]  # Given the boxes too, OpenJPEG would apply the profile.
    del data
    values, depth = jpeg2000_components.decode(codestream, depths, header)
    del codestream
    samples = _split(values, (1 << depth) - 1, header)
    bands = values.shape[2] - samples.colour.shape[2] - (samples.alpha is not None)
    picture = to_picture(samples, metadata, request)
    return Stored(noted(picture, further_bands(bands)) if bands else picture, left_out=left_out)


class _ThroughPillow(PillowReader):
    name = "JPEG2000"
    slow_pixels = 1 << 20

    def image_class(self) -> Callable[..., ImageFile.ImageFile]:
        from PIL.Jpeg2KImagePlugin import Jpeg2KImageFile

        return Jpeg2KImageFile

    def read_header(self) -> Header:
        self.stream.seek(0)
        data = self.stream.read()
        return Header(_describe(data, _components(data, self.request.max_pixels)[0])[1])


def _describe(data: bytes, start: int) -> tuple[dict[bytes, bytes], Metadata, tuple[str, ...]]:
    """Return the first box of each type in the header, the metadata, and the names of what cannot
    be carried. The codestream starts at `start`."""
    boxed = data if start else b""
    boxes = list(read_boxes(boxed, b"jp2h", b"uuid"))
    header = dict(reversed(all_boxes(dict(boxes).get(b"jp2h", b""))))
    blocks, left_out = other_boxes(boxed, "JP2", _UNDERSTOOD, _can_carry)
    left_out += [kind_of("JP2", kind) for kind in header if kind not in _IN_HEADER]
    left_out += ["a second codestream"] * ([kind for kind, _ in boxes].count(b"jp2c") > 1)
    left_out += [TRAILER] * (not start and not data.rstrip(b"\0").endswith(b"\xff\xd9"))
    texts = (it[2:] for marker, it in main_header(data[start:]) if marker == COMMENT)
    comments = tuple(text for text in texts if not text.startswith(_CODERS_NAME))
    metadata = _metadata(header, boxes)._replace(blocks=blocks, comments=comments)
    return header, metadata, tuple(left_out)


def _can_carry(block: Block) -> bool:
    return WRITABLE["jp2"].takes(block) and not block.data.startswith(_GEO_JP2)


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
    boxes.append(as_boxes(metadata.blocks))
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
    return _with_comments(bytes(codestream), picture.metadata.comments), bits


def _with_comments(codestream: bytes, comments: tuple[bytes, ...]) -> bytes:
    pieces = (
        it[at : at + _MAX_COMMENT] for it in comments for at in range(0, len(it), _MAX_COMMENT)
    )
    segments = [struct.pack(">HH", COMMENT, len(piece) + 4) + _LATIN_1 + piece for piece in pieces]
    after_size = 4 + int.from_bytes(codestream[4:6])  # The segment SIZ must come first.
    return b"".join([codestream[:after_size], *segments, codestream[after_size:]])


def _resolution_numbers(density: Resolution) -> bytes:
    """Each is pixels a metre, as a fraction times a power of ten. A divisor of 254 is exact."""
    x_power, y_power = (math.ceil(math.log10(n / 65535)) for n in density[:2])
    x, y = round(density.x / 10**x_power), round(density.y / 10**y_power)
    return struct.pack(">4H2b", y, 254, x, 254, y_power + 4, x_power + 4)
