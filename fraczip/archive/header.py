"""An archive's first payload, which describes the original. Imports no NumPy."""

import contextlib
import re
from typing import NamedTuple

from fraczip.errors import FormatError, FraczipError
from fraczip.format.container import File, Payload
from fraczip.format.source import BAD_HEADER, CRC_BYTES, Cursor, Source, Span, varints

HEADER, STORED, DEFLATED, JPEG, SAMPLES = range(1, 6)  # The kinds of payload.
MAX_HEADER_BYTES = 128  # A file's first item is no longer if it is this.
IS_ORIGINAL, SAMPLES_ARE_PICTURE = 1, 2  # The bits of the field `flags`.


class Shape(NamedTuple):
    """The upright first page of the picture in a file. All is 0 if fraczip cannot read one."""

    width: int = 0
    height: int = 0
    channels: int = 0
    depth: int = 0
    pages: int = 0
    chunks: int = 0  # Bit i is set if it has the metadata of chunk i.


class Header(NamedTuple):
    length: int
    crc: int
    suffix: str  # The usual one for the original's format, by its content. It may be empty.
    shape: Shape
    # Only `archive` promises the user's file. `lossless` packs a JPEG too, but as a picture.
    is_original: bool = True
    samples_are_picture: bool = False  # The first segment of samples is the first page as it shows.
    misnamed: str = ""  # The original's own suffix, where that is of another format.

    def payload(self) -> Payload:
        flags = IS_ORIGINAL * self.is_original + SAMPLES_ARE_PICTURE * self.samples_are_picture
        numbers = varints([flags, self.length, *self.shape])
        crc = self.crc.to_bytes(CRC_BYTES, "little")
        suffixes = f"{self.suffix}.{self.misnamed}".removesuffix(".")
        return Payload(HEADER, numbers + crc + suffixes.encode())


def header_of(file: File) -> Header | None:
    """Return None for a file of pages."""
    first = None if file.page_count else next(file.payloads(), None)
    return None if first is None else read_header(first)


def peek_header(start: bytes) -> Header | None:
    """Return the header in a file's first bytes, if they are those of an archive."""
    with contextlib.suppress(FraczipError):
        return header_of(File(start, salvage=True))
    return None


def read_header(payload: Payload) -> Header:
    if payload.kind != HEADER or payload.is_damaged:
        raise FormatError(BAD_HEADER)
    cursor = cursor_of(payload)
    flags, length = cursor.number(), cursor.number()
    shape = Shape(*(cursor.number() for _ in Shape._fields))
    crc = int.from_bytes(cursor.take(CRC_BYTES), "little")
    # A suffix may become a part of a file's name.
    match = re.fullmatch(
        rb"([a-z0-9]{0,8})(?:\.([a-z0-9]{1,8}))?", payload.fields[cursor.position :]
    )
    if not match:
        raise FormatError(BAD_HEADER)
    suffix, misnamed = (text.decode() for text in match.groups(b""))
    is_original, is_picture = bool(flags & IS_ORIGINAL), bool(flags & SAMPLES_ARE_PICTURE)
    return Header(length, crc, suffix, shape, is_original, is_picture, misnamed)


def cursor_of(payload: Payload) -> Cursor:
    return Cursor(Source(payload.fields), Span(0, len(payload.fields)))


def coding_of(kinds: set[int]) -> str:
    """Name an archive by its best modelled kind of segment."""
    return "samples" if SAMPLES in kinds else "jpeg" if JPEG in kinds else "stored"
