"""JPEG through Pillow, with checks for the damage that libjpeg does not report.

libjpeg fills in whatever data is missing before a marker, and Pillow fails on a whole picture that
only lacks its last marker. So the markers are parsed here, and the scan is decoded with other bytes
after it: if the decoder reads those, the file's own data was too short.
"""

import io
import re
import struct
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

import numpy as np
from PIL import Image
from PIL.JpegImagePlugin import JpegImageFile

from fraczip.format.limits import check_pixels
from fraczip.format.metadata import Block, Metadata, Resolution
from fraczip.images import keeping, modes, resolution
from fraczip.images.formats import jpeg_segments, through_pillow
from fraczip.images.formats.interface import (
    Output,
    Reader,
    SinglePage,
    named_errors,
    profile_of,
    with_resolution_in_exif,
)
from fraczip.images.formats.jpeg_segments import Segment
from fraczip.images.notices import DEPTH_MAP, FIRST_ONLY, GAIN_MAP, VIDEO, Loss, dropped
from fraczip.images.picture import BandedPicture, Picture, is_grey, strips
from fraczip.images.request import Request, Stored

_EOI, _SOS = 0xD9, 0xDA
_END = b"\xff\xd9"
_FRAMES = {*range(0xC0, 0xD0)} - {0xC4, 0xC8, 0xCC}
_SEQUENTIAL, _PROGRESSIVE = (0xC0, 0xC1), (0xC2, 0xCA)
_ARITHMETIC = 0xC9  # Frames from this one on.
_BETWEEN_SCANS = {0xC4, 0xCC, _SOS, 0xDB, 0xDD, *range(0xE0, 0xF0), 0xFE}
_MARKER = re.compile(rb"\xff[^\0\x01\xd0-\xd7\xff]")  # Restart markers belong to a scan's data.
# libjpeg reads up to eight bytes ahead. A run of 1 bits is no valid Huffman code, so this padding
# can hardly stand in for missing blocks.
_READ_AHEAD = b"\xff\0" * 8
_OTHER_DATA = bytes(range(1, 255)) * 4  # This changes the pixels if the scan was too short.

_GAIN_MAP_SIGNS = rb"(?i)hdr-?gain-?map|hdrgm:|urn:iso:std:iso:ts:21496"
_VIDEO_SIGNS = rb"\0\0\0.ftyp[\w ]{4}|MotionPhoto_Data"
_DEPTH_SIGNS = rb"GDepth:Data|photos/dd/1.0/depthmap|depthData|aux:\w*matte|DepthMap_"
_PICTURE = b"\xff\xd8\xff"
_SMALL_TRAILER = 4096  # Phones append up to so many bytes of metadata, which is carried as such.
_ENDS_EARLY = Loss("it is damaged, as its data ends early", "the rest is incomplete or grey")

_DEFAULT_QUALITY = 95
_FULL_CHROMA_QUALITY = 90  # Below this, chroma is subsampled.
_JFIF_END = 20  # Pillow starts a file with JFIF's segment, which ends at this byte.
_JFIF_DENSITY = 13  # Its unit and its two numbers start at this byte of a file.


class _Layout(NamedTuple):
    frame: int  # The marker that names the coding.
    scans: int
    start: int  # The first scan starts here...
    end: int  # ...and the last one ends here.
    closed: bool  # The end marker follows.
    complete: bool  # The scans' headers promise every bit of every coefficient.
    segments: list[Segment]  # The application segments and the comments.
    trailer: int  # What follows the end marker starts here.


def open_file(stream: BinaryIO, request: Request) -> Reader:
    return SinglePage(_read, stream, request)


def _read(stream: BinaryIO, request: Request) -> Stored:
    data = stream.read()
    image = JpegImageFile(io.BytesIO(data))
    check_pixels(image.width, image.height, request.max_pixels)
    layout = _walk(data)
    metadata, left_out, notices = _describe(data, layout, image, request)
    body = data[: layout.end] if layout.closed else _without_padding(data[: layout.end])
    restarts_in_order = layout.scans > 1 or _restarts_in_order(body, layout.start)
    if request.own_jpeg_decoder and image.mode in ("L", "RGB"):
        from fraczip.jpeg import decoding

        if (pixels := decoding.decode(data)) is not None:
            pixels = pixels[..., 0] if image.mode == "L" else pixels
            return Stored(Picture(pixels, metadata, tuple(notices)), left_out=left_out)
    del data, image
    decoded, whole = _decode(body, layout)
    del body
    if not whole and not layout.closed:
        raise ValueError("it is truncated")
    if not whole or not restarts_in_order:
        notices.insert(0, _ENDS_EARLY)
    elif not layout.closed:
        notices.insert(0, "its end marker is missing, but the picture is whole")
    picture = modes.to_picture(decoded, metadata, request)
    return Stored(picture._replace(notices=(*picture.notices, *notices)), left_out=left_out)


def without_metadata(data: bytes) -> tuple[bytes, tuple[str, ...]]:
    """Return a JPEG with only what its picture needs, and the notices that `lossless` gives for
    the rest. Its tables and scans stay as they are. Damage raises whatever the parsers do."""
    layout, request = _walk(data), Request(0, exact=True)
    metadata, left_out, notices = _describe(data, layout, JpegImageFile(io.BytesIO(data)), request)
    end = layout.trailer if layout.closed else layout.end
    bare = jpeg_segments.stripped(data[:end], layout.segments, metadata)
    return bare, (*notices, *keeping.notices_of(metadata, left_out, request))


def _describe(
    data: bytes, layout: _Layout, image: JpegImageFile, request: Request
) -> tuple[Metadata, tuple[str, ...], list[str]]:
    """Return the metadata, the names of what cannot be carried, and notices of further parts."""
    known = through_pillow.metadata_of(image, Metadata(resolution=_jfif_resolution(image)))
    metadata, left_out = jpeg_segments.read(data, layout.segments, known)
    notices, tail = _further_parts(data, layout, image), data[layout.trailer :]
    if not notices and tail.strip(b"\0\xff"):
        if not layout.closed:
            left_out.append(keeping.TRAILER)
        elif not _listed_pictures(image):
            metadata = metadata._replace(blocks=(*metadata.blocks, Block("JPEG trailer", tail)))
        elif request.keep_metadata or request.exact:
            notices.append("its previews, and whatever else follows the picture, were dropped")
    return metadata, tuple(left_out), notices


def _walk(data: bytes) -> _Layout:
    frame = scans = start = end = 0
    missing: set[tuple[int, int]] = set()  # The components' coefficients that are still to come.
    place, closed, segments = 2, False, []
    while found := _MARKER.search(data, place):
        marker, place = found[0][1], found.end()
        closed = marker == _EOI
        # Once the picture is whole, only tables, APPn or comments can stand before the end marker.
        if closed or (scans and marker not in _BETWEEN_SCANS):
            break
        length = int.from_bytes(data[place : place + 2])
        segment, place = data[place + 2 : place + length], place + length
        if marker in jpeg_segments.MARKERS:
            segments.append(Segment(marker, found.start(), max(place, found.end())))
        elif marker in _FRAMES:
            frame, missing = marker, {(c, k) for c in segment[6::3] for k in range(64)}
        elif marker == _SOS and (missing or not scans) and len(segment) > 5:
            first, last, bits = segment[-3:] if frame in _PROGRESSIVE else (0, 63, 0)
            if bits & 15 == 0:
                missing -= {(c, k) for c in segment[1:-3:2] for k in range(first, last + 1)}
            following = _MARKER.search(data, place)
            scans, start = scans + 1, start or place
            place = end = following.start() if following else len(data)
    if not scans:
        raise ValueError("it is truncated")
    # An end marker counts only right after the scan or its tables; other bytes may imitate one.
    closed = closed and (data[end : end + 2] == _END or data[end + 1] in _BETWEEN_SCANS)
    if not closed:
        segments, place = [segment for segment in segments if segment.end <= end], end
    return _Layout(frame, scans, start, end, closed, not missing, segments, place)


def _without_padding(body: bytes) -> bytes:
    """A file that was recovered or half copied ends in zeros, which would decode as data."""
    return body[: len(body.rstrip(b"\0")) + 8]


def _restarts_in_order(body: bytes, start: int) -> bool:
    """libjpeg fills in the intervals whose restart markers are missing."""
    numbers = np.frombuffer(b"".join(re.compile(rb"\xff([\xd0-\xd7])").findall(body, start)), "u1")
    return b"\xff\xdd\0\4" not in body[:start] or bool(
        ((numbers - np.arange(numbers.size)) % 8 == 0).all()
    )


def _decode(body: bytes, layout: _Layout) -> tuple[Image.Image, bool]:
    """Return the picture, and whether its data was enough for all of it."""
    body = body.rstrip(b"\xff")  # These may pad a marker.
    if layout.frame in _SEQUENTIAL and layout.scans == 1 and layout.complete:
        try:  # Without a marker to stop at, the decoder asks for more if it needs more.
            return _load(body + _READ_AHEAD), True
        except OSError:
            pass
        return _load(body + _END), False
    if layout.frame >= _ARITHMETIC or not layout.complete:  # Arithmetic codes may end early.
        return _load(body + _END), layout.complete and layout.closed
    other = _digest(_load(body + _OTHER_DATA + _END))
    image = _load(body + _END)
    return image, _digest(image) == other


def _load(data: bytes) -> Image.Image:
    with io.BytesIO(data) as file:
        image = JpegImageFile(file)
        image.decodermaxblock = len(data)  # The arithmetic decoder needs all data at once.
        image.load()
    return image


def _digest(image: Image.Image) -> bytes:
    import hashlib

    digest = hashlib.sha1(usedforsecurity=False)
    for rows in strips(image.height, image.width):
        digest.update(image.crop((0, rows.start, image.width, rows.stop)).tobytes())
    return digest.digest()


def _jfif_resolution(image: Image.Image) -> Resolution | None:
    """Without a unit, JFIF leaves it to EXIF unless the pixels are oblong."""
    x, y = image.info.get("jfif_density", (0, 0))
    unit = {1: resolution.INCH, 2: resolution.CENTIMETRE}.get(image.info.get("jfif_unit", 0))
    return resolution.from_density(x, y, unit)


def _further_parts(data: bytes, layout: _Layout, image: JpegImageFile) -> list[str]:
    """Name what the file holds beside its picture. Most of it follows the end marker."""
    head, tail = data[: layout.start], data[layout.trailer :]
    video = re.search(_VIDEO_SIGNS, tail, re.DOTALL)
    before_video = tail[: video.start()] if video else tail
    listed = _listed_pictures(image)
    pictures = (listed or layout.closed) and _PICTURE in before_video
    notices: list[str] = []
    if pictures and any(re.search(_GAIN_MAP_SIGNS, part) for part in (head, before_video)):
        notices.append(GAIN_MAP)
    if b"GDepth:Data" in head or (pictures and re.search(_DEPTH_SIGNS, head + before_video)):
        notices.append(DEPTH_MAP)
    if pictures and sum("Thumbnail" not in kind for kind in listed) > len(notices):
        notices.append(FIRST_ONLY)
    if video:
        notices.append(VIDEO)
    if layout.closed and not notices and not listed:
        if pictures:
            notices.append(FIRST_ONLY)
        elif len(tail.strip(b"\0\xff")) > _SMALL_TRAILER:
            notices.append(dropped(f"other data after the picture ({len(tail):,} bytes)"))
    return notices


def _listed_pictures(image: JpegImageFile) -> list[str]:
    """Return the type of each further picture in the Multi-Picture Format's index."""
    try:
        entries = (image._getmp() or {}).get(0xB002, [])
        return [entry["Attribute"]["MPType"] for entry in entries[1:]]
    except (SyntaxError, LookupError, TypeError, struct.error):
        return []


def write(file: BinaryIO, pages: Iterator[BandedPicture], output: Output) -> None:
    page = next(pages)
    density = page.metadata.resolution
    fields = _jfif_density(density) if density else b""
    data = through_pillow.encode(page, output, _settings)
    data[_JFIF_DENSITY : _JFIF_DENSITY + len(fields)] = fields  # Pillow writes only whole dpi.
    with named_errors(output.format):
        metadata = with_resolution_in_exif(page.metadata, add=not fields)
        segments, trailer = jpeg_segments.write(metadata, output.notify)
    for part in (data[:_JFIF_END], segments, data[_JFIF_END:], trailer):
        file.write(part)


def _settings(picture: Picture, output: Output) -> through_pillow.Settings:
    quality = _DEFAULT_QUALITY if output.quality is None else round(output.quality)
    return {
        "quality": quality,
        "subsampling": "4:4:4" if quality >= _FULL_CHROMA_QUALITY else "4:2:0",
        "icc_profile": profile_of(picture.metadata, is_grey(picture.pixels)),
    }


def _jfif_density(density: Resolution) -> bytes:
    """Return JFIF's unit and numbers, or nothing if they cannot state this resolution."""
    units = {1: resolution.INCH, 2: resolution.CENTIMETRE}
    choices = [
        (abs(numbers[0] / unit - density.x), code * density.absolute, *numbers)
        for code, unit in units.items()
        if (numbers := resolution.to_density(density, unit, 65535))
    ]
    # Inches are the custom, so centimetres must be nearer by more than PNG's own rounding.
    best = min(choices, key=lambda choice: round(choice[0], 1), default=None)
    return struct.pack(">BHH", *best[1:]) if best else b""
