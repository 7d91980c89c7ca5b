"""PNM and PAM, the formats of pipes, where importing Pillow would take longer than the work."""

import io
import itertools
import re
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from fraczip.format.limits import check_pixels
from fraczip.format.metadata import Metadata
from fraczip.images.depth import Samples, original_samples, rescale, to_picture
from fraczip.images.formats.interface import (
    Output,
    Reader,
    SinglePage,
)
from fraczip.images.keeping import trailer
from fraczip.images.notices import FIRST_ONLY
from fraczip.images.picture import BandedPicture, Picture, in_strips, noted, packed_rows
from fraczip.images.request import Request, Stored

_HEADER_BYTES = 1 << 20  # Comments may be long.
_COMMENT = rb"#[^\r\n]*+"
_FIELD = rb"(?:\s|%b)++([-+.\w]++)" % _COMMENT
_CUT_OFF, _BAD_HEADER = "it is truncated", "its header is not valid"
_TUPLE_TYPES = {1: "GRAYSCALE", 2: "GRAYSCALE_ALPHA", 3: "RGB", 4: "RGB_ALPHA"}  # By channels.
_PAM_KEYS = (b"WIDTH", b"HEIGHT", b"DEPTH", b"MAXVAL", b"TUPLTYPE")

Shape = tuple[int, int, int]


def open_file(stream: BinaryIO, request: Request) -> Reader:
    return SinglePage(_read, stream, request)


def _read(stream: BinaryIO, request: Request) -> Stored:
    head = stream.read(_HEADER_BYTES)
    kind = head[1:2].decode()
    shape, scale, end = _pam_header(head) if kind == "7" else _header(head, kind)
    height, width, _ = shape
    max_value = 1 if kind in "fF" else int(scale)
    if min(shape) < 1 or not 0 < max_value < 65536:
        raise ValueError(_BAD_HEADER)
    check_pixels(width, height, request.max_pixels)
    comments = tuple(line[1:].removeprefix(b" ") for line in re.findall(_COMMENT, head[:end]))
    stream.seek(end)
    if kind in "fF":  # PFM gives its byte order as a sign, and starts with the bottom row.
        values, max_value = _binary(stream, shape, "<f4" if scale < 0 else ">f4")[::-1], 0
    elif kind == "4":
        values = np.unpackbits(_binary(stream, (height, (width + 7) // 8, 1), "u1"), 1, width)
    elif kind in "567":
        values = _binary(stream, shape, ">u2" if max_value > 255 else "u1")
    else:
        values = _text(stream, shape, kind == "1")
    samples = Samples.of(values, max_value)._replace(white_is_zero=kind in "14")
    picture = to_picture(samples, Metadata(comments=comments), request)
    rest = stream.read(_HEADER_BYTES)
    if re.match(rb"\s*P[1-7fF]\s", rest):
        return Stored(noted(picture, FIRST_ONLY))
    keys = re.findall(rb"(?m)^[ \t]*([A-Za-z]\w{1,20})[ \t]", head[2:end]) if kind == "7" else []
    unknown = [f"PAM {key.decode()}" for key in keys if key not in _PAM_KEYS]
    return Stored(picture, left_out=(*unknown, *trailer(io.BytesIO(rest))))


def _header(head: bytes, kind: str) -> tuple[Shape, float, int]:
    """Return the samples' shape, their largest value or scale, and where they start."""
    fields = 2 if kind in "14" else 3
    header = re.match(rb"P.%b(?:%b)?\s" % (_FIELD * fields, _COMMENT), head)
    if not header:
        raise ValueError(_BAD_HEADER)
    shape = (int(header[2]), int(header[1]), 3 if kind in "36F" else 1)
    return shape, float(header[3]) if fields == 3 else 1, header.end()


def _pam_header(head: bytes) -> tuple[Shape, float, int]:
    text, last_line, _ = head.partition(b"\nENDHDR\n")
    fields = dict(re.findall(rb"(?m)^\s*([A-Z]+)[ \t]+(\w+)", text))
    numbers = [fields.get(name, b"") for name in (b"HEIGHT", b"WIDTH", b"DEPTH", b"MAXVAL")]
    if not last_line or not all(number.isdigit() for number in numbers):
        raise ValueError(_BAD_HEADER)
    height, width, channels, max_value = map(int, numbers)
    stated = fields.get(b"TUPLTYPE", b"").decode().replace("BLACKANDWHITE", "GRAYSCALE")
    if channels not in _TUPLE_TYPES or stated not in ("", _TUPLE_TYPES[channels]):
        raise ValueError("its channels are neither grey nor RGB")
    return (height, width, channels), max_value, len(text + last_line)


def _binary(stream: BinaryIO, shape: Shape, dtype: str) -> np.ndarray:
    values = np.empty(shape, dtype)
    if stream.readinto(values.view(np.uint8).data) != values.nbytes:  # type: ignore[attr-defined]
        raise ValueError(_CUT_OFF)
    if values.dtype.isnative:
        return values
    return values.byteswap(inplace=True).view(values.dtype.newbyteorder())


def _text(stream: BinaryIO, shape: Shape, bilevel: bool) -> np.ndarray:
    """Read samples that are written as text, and leave the stream where the numbers end."""
    start, text = stream.tell(), stream.read()
    end = re.match(rb"(?:[\d\s]++|%b)*+" % _COMMENT, text).end()  # type: ignore[union-attr]
    stream.seek(start + end)
    text = re.sub(_COMMENT, b"", text[:end]).strip()
    if bilevel:  # Its digits need no space between them.
        values = np.frombuffer(text.translate(None, b" \t\n\v\f\r"), np.uint8) - ord("0")
    else:
        values = np.fromstring(text, np.uint32, sep=" ")
    count = shape[0] * shape[1] * shape[2]
    if values.size < count:
        raise ValueError(_CUT_OFF)
    return values[:count].reshape(shape)


def write(file: BinaryIO, pages: Iterator[BandedPicture], output: Output) -> None:
    page = next(pages)
    (height, width), channels = page.shape[:2], page.channels
    max_value, page = _with_original_samples(page)
    is_packed = max_value == channels == 1 and output.format.one_bit != "none"
    if is_packed:
        header = f"P4\n{width} {height}\n"
    elif output.format.alpha:
        size = f"WIDTH {width}\nHEIGHT {height}\nDEPTH {channels}\nMAXVAL {max_value}"
        header = f"P7\n{size}\nTUPLTYPE {_TUPLE_TYPES[channels]}\nENDHDR\n"
    else:
        header = f"P{5 if channels == 1 else 6}\n{width} {height}\n{max_value}\n"
    magic, fields = header.encode().split(b"\n", 1)
    lines = (line for comment in page.metadata.comments for line in comment.splitlines())
    file.write(b"\n".join([magic, *(b"# " + line for line in lines), fields]))
    for strip in packed_rows(page, 0) if is_packed else in_strips(page):
        file.write(np.ascontiguousarray(strip, strip.dtype.newbyteorder(">")).data.cast("B"))


def _with_original_samples(page: BandedPicture) -> tuple[int, BandedPicture]:
    """Undo the stretching of exact samples, and return their largest value too. The header cannot
    wait for the last band, so the first one shows whether they have been resampled since."""
    full = int(np.iinfo(page.dtype).max)
    if not page.metadata.max_value:
        return full, page
    bands = filter(len, page.bands)
    first, max_value = original_samples(Picture(next(bands), page.metadata))
    rest = bands if max_value == full else (rescale(band, full, max_value) for band in bands)
    return max_value, page._replace(bands=itertools.chain(iter([first]), rest))
