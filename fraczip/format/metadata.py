"""What travels beside the pixels, and its form as container chunks (docs/spec/metadata.md)."""

from __future__ import annotations

import enum
import math
import struct
import zlib
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

from fraczip.errors import FormatError, FraczipError, UsageError
from fraczip.format.layering import MAX_PALETTE, Palette

# The largest profile that a JPEG can carry is just under this; printers' profiles reach 3 MB.
MAX_BYTES = 16 << 20
MAX_BLOCKS = 1 << 16  # A page has at most so many blocks, and so many comments.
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
    MASTERING_DISPLAY = 10
    LIGHT_LEVELS = 11
    SIGNIFICANT_BITS = 12
    NO_DATA = 13
    SCALE = 14
    STACK = 15
    COMMENTS = 16
    IPTC = 17
    PHOTOSHOP = 18
    EXTENDED_XMP = 19
    BLOCKS = 20
    PALETTE = 30  # It only tells the encoder; a file has a palette in its page's layering.
    BANDS = 31


class Resolution(NamedTuple):
    """Pixels an inch, across and down."""

    x: float
    y: float
    absolute: bool = True  # If not, there is no unit, and only the ratio counts.


class Scale(NamedTuple):
    """The size of a pixel in the specimen, across and down."""

    x: float
    y: float
    unit: str  # As the source spells it, such as "um" or "micron".


class Stack(NamedTuple):
    """ImageJ's, OME's or tifffile's description of a TIFF's pages, and what it was written for."""

    description: bytes
    pages: int = 0  # If 0, an earlier page had the description, and this only names its dialect.
    width: int = 0
    height: int = 0
    channels: int = 0
    bits: int = 0


class Block(NamedTuple):
    """A chunk, segment, box or tag that is carried as bytes, for an output of the same format."""

    kind: str  # The format, a space, and the format's own name for it: "PNG tEXt", "TIFF 33550".
    data: bytes


class Bands(NamedTuple):
    """What the channels mean, in TIFF's codes, where that does not follow from their number."""

    photometric: int  # 0 and 1 are grey, with white and with black at 0. 2 is RGB.
    extras: tuple[
        int, ...
    ] = ()  # For each further band: 0 is data, 1 premultiplied alpha, 2 alpha.
    planar: bool = False  # Whether the source had one band after the other.

    @property
    def colours(self) -> int:
        return 3 if self.photometric == 2 else 1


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
    mastering_display: bytes = b""  # This and the next two are PNG's mDCV, cLLI and sBIT.
    light_levels: bytes = b""
    significant_bits: bytes = b""
    no_data: str = ""  # The sample value that marks a gap, as GDAL writes it.
    scale: Scale | None = None
    stack: Stack | None = None
    comments: tuple[bytes, ...] = ()
    iptc: bytes = b""  # IIM records, where they stand outside Photoshop's resources.
    photoshop: bytes = b""  # Image resources, each of which starts with "8BIM".
    extended_xmp: bytes = b""  # The second packet of a JPEG, whose XMP overflowed its segment.
    blocks: tuple[Block, ...] = ()
    palette: Palette | None = None  # With it, the pixels are its indices.
    bands: Bands | None = None

    def colour(self) -> Metadata:
        """Return the colour description alone."""
        return Metadata(**{name: getattr(self, name) for name in _COLOUR})

    def without_colour(self) -> Metadata:
        return self.without(*_COLOUR)

    def without(self, *names: str) -> Metadata:
        return self._replace(**{name: self._field_defaults[name] for name in names})


_COLOUR = ("icc", "srgb", "gamma", "chromaticities", "cicp", "mastering_display", "light_levels")
# These can hold names and positions, and so are kept only on request.
DESCRIPTIVE = ("exif", "xmp", "extended_xmp", "iptc", "photoshop", "comments", "blocks")
LENGTHS = {
    "gamma": (4,),
    "chromaticities": (32,),
    "cicp": (4,),
    "resolution": (5, 9),
    "max_value": (2,),
    "mastering_display": (24,),
    "light_levels": (8,),
    "significant_bits": (1, 2, 3, 4),
}
_STACK_HEADER = struct.Struct(">3I2H")


class _Coding(NamedTuple):
    """How a field becomes its chunk's payload. `unpack` reports damage with ValueError."""

    pack: Callable[[Any], bytes] = lambda value: b"" + value
    unpack: Callable[[bytes], Any] = bytes
    is_deflated: bool = False


def to_chunks(metadata: Metadata) -> dict[int, bytes]:
    chunks: dict[int, bytes] = {}
    for name, part in to_mapping(metadata).items():
        coding = _CODINGS[name]
        payload = coding.pack(part)
        chunks[Chunk[name.upper()]] = _deflate(name, payload) if coding.is_deflated else payload
    return chunks


def from_chunks(chunks: Mapping[int, bytes]) -> Metadata:
    parts: dict[str, Any] = {}
    for name, coding in _CODINGS.items():
        if (payload := chunks.get(Chunk[name.upper()])) is None:
            continue
        if name in LENGTHS and len(payload) not in LENGTHS[name]:
            raise _damaged(name, "has the wrong length")
        payload = _inflate(name, payload) if coding.is_deflated else bytes(payload)
        try:
            parts[name] = coding.unpack(payload)
        except (ValueError, struct.error):
            raise _damaged(name, "is not valid") from None
    return Metadata(**parts)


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
            checked[name] = _TYPES.get(name, lambda same: same)(part)
            from_chunks(to_chunks(Metadata(**{name: checked[name]})))
        except (FraczipError, TypeError, ValueError, AttributeError, OverflowError, struct.error):
            raise UsageError(f"the metadata's {name} is not valid") from None
    return Metadata(**checked)


def _pack_resolution(resolution: Resolution) -> bytes:
    x, y, absolute = resolution
    return struct.pack(">Bff", absolute, x, y)[: 5 if x == y else 9]


def _unpack_resolution(payload: bytes) -> Resolution:
    # Seven digits are what 32 bits hold, so 299.99 comes back as that.
    numbers = [_positive(f"{number:.7g}") for (number,) in struct.iter_unpack(">f", payload[1:])]
    if payload[0] > 1:
        raise ValueError("an unknown unit")
    return Resolution(numbers[0], numbers[-1], absolute=payload[0] == 1)


def _unpack_scale(payload: bytes) -> Scale:
    x, y, unit = payload.decode().split(" ", 2)
    if not unit.isprintable():
        raise ValueError("not a unit")
    return Scale(_positive(x), _positive(y), unit)


def _positive(text: str) -> float:
    if not 0 < float(text) < math.inf:
        raise ValueError("not positive and finite")
    return float(text)


def _unpack_no_data(payload: bytes) -> str:
    float(payload)  # It must be a number.
    return payload.decode()


def _pack_list(strings: Iterable[bytes]) -> bytes:
    return b"".join(len(string).to_bytes(4) + string for string in strings)


def _unpack_list(payload: bytes) -> tuple[bytes, ...]:
    strings, place = list[bytes](), 0
    while place < len(payload):
        start = place + 4
        place = start + int.from_bytes(payload[place:start])
        if place > len(payload) or len(strings) == MAX_BLOCKS:
            raise ValueError("cut off, or too many")
        strings.append(payload[start:place])
    return tuple(strings)


def _unpack_blocks(payload: bytes) -> tuple[Block, ...]:
    pairs = (string.split(b"\0", 1) for string in _unpack_list(payload))
    blocks = tuple(Block(kind.decode("ascii"), data) for kind, data in pairs)
    if not all(block.kind.isprintable() for block in blocks):
        raise ValueError("not a kind")
    return blocks


def _pack_palette(palette: Palette) -> bytes:
    [channels] = {len(colour) for colour in palette.colours}
    values = (value.to_bytes(palette.depth // 8) for colour in palette.colours for value in colour)
    return bytes([channels, palette.depth]) + b"".join(values)


def _unpack_palette(payload: bytes) -> Palette:
    channels, depth = struct.unpack_from("2B", payload)
    if not (0 < channels <= 4 and depth in (8, 16)):
        raise ValueError("not a palette")
    colours = tuple(struct.iter_unpack(f">{channels}{'B' if depth == 8 else 'H'}", payload[2:]))
    if not 0 < len(colours) <= MAX_PALETTE:
        raise ValueError("too few or too many")
    return Palette(colours, depth)


def _unpack_bands(payload: bytes) -> Bands:
    photometric, planar, *extras = payload
    if max(payload) > 2 or planar > 1:
        raise ValueError("an unknown code")
    return Bands(photometric, tuple(extras), bool(planar))


_CODINGS = {
    **dict.fromkeys(LENGTHS, _Coding()),
    **dict.fromkeys(
        ("icc", "exif", "xmp", "iptc", "photoshop", "extended_xmp"), _Coding(is_deflated=True)
    ),
    "srgb": _Coding(lambda _: b"", lambda _: True),
    "resolution": _Coding(_pack_resolution, _unpack_resolution),
    "max_value": _Coding(lambda value: value.to_bytes(2), int.from_bytes),
    "no_data": _Coding(str.encode, _unpack_no_data),
    "scale": _Coding(lambda scale: " ".join(map(str, scale)).encode(), _unpack_scale),
    "stack": _Coding(
        lambda stack: _STACK_HEADER.pack(*stack[1:]) + stack.description,
        lambda data: Stack(data[_STACK_HEADER.size :], *_STACK_HEADER.unpack_from(data)),
        is_deflated=True,
    ),
    "palette": _Coding(_pack_palette, _unpack_palette),
    "bands": _Coding(lambda it: bytes([it.photometric, it.planar, *it.extras]), _unpack_bands),
    "comments": _Coding(_pack_list, _unpack_list, is_deflated=True),
    "blocks": _Coding(
        lambda blocks: _pack_list(kind.encode() + b"\0" + data for kind, data in blocks),
        _unpack_blocks,
        is_deflated=True,
    ),
}
_TYPES: dict[str, Callable[[Any], Any]] = {
    "resolution": lambda part: Resolution(*part),
    "scale": Scale._make,
    "stack": lambda part: Stack(*part),
    "palette": lambda part: Palette(*part),
    "bands": lambda part: Bands(*part),
    "comments": tuple,
    "blocks": lambda blocks: tuple(map(Block._make, blocks)),
}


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


def _damaged(name: str, cause: str) -> FormatError:
    return FormatError(f"the file is damaged: its {name.upper()} chunk {cause}")
