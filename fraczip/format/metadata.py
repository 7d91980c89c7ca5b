"""What travels beside the pixels, and its form as container chunks (docs/spec/metadata.md)."""

from __future__ import annotations

import enum
import math
import struct
import zlib
from collections.abc import Mapping
from typing import Any, NamedTuple

from fraczip.errors import FormatError, FraczipError, UsageError

# The largest profile that a JPEG can carry is just under this; printers' profiles reach 3 MB.
MAX_BYTES = 16 << 20
_RAW_DEFLATE = -15  # It omits zlib's header and checksum, as the container has its own CRC.


class Chunk(enum.IntEnum):
    ICC = 1
    SRGB = 2
    GAMMA = 3
    CHROMATICITIES = 4
    CICP = 5
    EXIF = 6
    XMP = 7
    RESOLUTION = 8
    MAX_VALUE = 9


class Resolution(NamedTuple):
    """Pixels an inch, across and down."""

    x: float
    y: float
    absolute: bool = True  # If not, there is no unit, and only the ratio counts.


class Metadata(NamedTuple):
    """What describes a picture's pixels. Empty bytes mean that a part is absent."""

    icc: bytes = b""
    srgb: bool = False
    gamma: bytes = b""  # This and the next two are the payloads of PNG's gAMA, cHRM and cICP.
    chromaticities: bytes = b""
    cicp: bytes = b""
    exif: bytes = b""  # It starts at the TIFF header, without JPEG's "Exif\0\0".
    xmp: bytes = b""
    resolution: Resolution | None = None
    max_value: int = 0  # Unless 0, the samples were stretched to 8 or 16 bits from 0..max_value.

    def colour(self) -> Metadata:
        """Return the colour description alone."""
        return Metadata(self.icc, self.srgb, self.gamma, self.chromaticities, self.cicp)

    def without_colour(self) -> Metadata:
        return self._replace(icc=b"", srgb=False, gamma=b"", chromaticities=b"", cicp=b"")


_DEFLATED = {"icc": Chunk.ICC, "exif": Chunk.EXIF, "xmp": Chunk.XMP}
_VERBATIM = {"gamma": Chunk.GAMMA, "chromaticities": Chunk.CHROMATICITIES, "cicp": Chunk.CICP}
LENGTHS = {"gamma": 4, "chromaticities": 32, "cicp": 4, "max_value": 2}


def to_chunks(metadata: Metadata) -> dict[int, bytes]:
    chunks: dict[int, bytes] = {Chunk.SRGB: b""} if metadata.srgb else {}
    for name, chunk in (_DEFLATED | _VERBATIM).items():
        if value := getattr(metadata, name):
            chunks[chunk] = _deflate(name, value) if name in _DEFLATED else value
    if metadata.resolution:
        x, y, absolute = metadata.resolution
        chunks[Chunk.RESOLUTION] = struct.pack(">Bff", absolute, x, y)[: 5 if x == y else 9]
    if metadata.max_value:
        chunks[Chunk.MAX_VALUE] = metadata.max_value.to_bytes(2)
    return chunks


def from_chunks(chunks: Mapping[int, bytes]) -> Metadata:
    parts: dict[str, Any] = {
        name: _inflate(name, chunks[chunk]) if name in _DEFLATED else _exact(name, chunks[chunk])
        for name, chunk in (_DEFLATED | _VERBATIM).items()
        if chunk in chunks
    }
    if Chunk.RESOLUTION in chunks:
        parts["resolution"] = _resolution(chunks[Chunk.RESOLUTION])
    if Chunk.MAX_VALUE in chunks:
        parts["max_value"] = int.from_bytes(_exact("max_value", chunks[Chunk.MAX_VALUE]))
    return Metadata(srgb=Chunk.SRGB in chunks, **parts)


def to_mapping(metadata: Metadata) -> dict[str, Any]:
    """Return the parts that are present, as the public API has them."""
    return {name: part for name, part in metadata._asdict().items() if part}


def from_mapping(parts: Mapping[str, Any]) -> Metadata:
    """Return what `to_mapping` was given, or raise UsageError."""
    checked: dict[str, Any] = {}
    for name, part in parts.items():
        if name not in Metadata._fields:
            raise UsageError(f"metadata has no key {name!r}; it has {', '.join(Metadata._fields)}")
        try:
            checked[name] = Resolution(*part) if name == "resolution" else part
            from_chunks(to_chunks(Metadata(**{name: checked[name]})))
        except (FraczipError, TypeError, AttributeError, OverflowError, struct.error):
            raise UsageError(f"the metadata's {name} is not valid") from None
    return Metadata(**checked)


def _resolution(payload: bytes) -> Resolution:
    if len(payload) not in (5, 9):
        raise _damaged("resolution", "has the wrong length")
    # Seven digits are what 32 bits hold, so 299.99 comes back as that.
    numbers = [float(f"{number:.7g}") for (number,) in struct.iter_unpack(">f", payload[1:])]
    if payload[0] > 1 or not all(0 < number < math.inf for number in numbers):
        raise _damaged("resolution", "is not valid")
    return Resolution(numbers[0], numbers[-1], absolute=payload[0] == 1)


def _deflate(name: str, value: bytes) -> bytes:
    if len(value) > MAX_BYTES:
        raise FraczipError(f"its {name.upper()} data is over the limit of {MAX_BYTES >> 20} MiB")
    return zlib.compress(value, 9, _RAW_DEFLATE)


def _inflate(name: str, payload: bytes) -> bytes:
    inflater = zlib.decompressobj(_RAW_DEFLATE)
    try:
        value = inflater.decompress(payload, MAX_BYTES + 1)
    except zlib.error:
        raise _damaged(name, "cannot be decompressed") from None
    if len(value) > MAX_BYTES:
        raise _damaged(name, f"expands to more than {MAX_BYTES >> 20} MiB")
    if not inflater.eof or inflater.unused_data:
        raise _damaged(name, "has the wrong length")
    return value


def _exact(name: str, payload: bytes) -> bytes:
    if len(payload) != LENGTHS[name]:
        raise _damaged(name, "has the wrong length")
    return bytes(payload)


def _damaged(name: str, cause: str) -> FormatError:
    return FormatError(f"the file is damaged: its {name.upper()} chunk {cause}")
