"""The .fzip file around the methods' streams, as docs/spec/container.md specifies.

A file is the magic, a version, a length, a body and a CRC. The body holds the header, the chunks
and the tiles' streams. This module imports no NumPy, so that `fraczip info` starts quickly.
"""

import enum
import math
import zlib
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from fraczip.errors import FormatError, FraczipError, UsageError
from fraczip.format import tiles
from fraczip.methods import METHODS
from fraczip.methods.interface import (
    MAX_LIST,
    PSNR,
    TUNINGS,
    DecodeJob,
    Method,
    Parameter,
    Params,
    Value,
)

MAGIC = b"FZIP"
NEWEST_VERSION = 2
MAX_PIXELS = 300_000_000
MAX_INSPECTED_PIXELS = 1 << 22  # `describe` reads no stream of a larger picture, to stay quick.
FREE_PADDING = 1 << 16  # Up to so many padded pixels, a picture counts only its own.
CRC_BYTES = 4
FIRST_REQUIRED_CHUNK = 64  # A reader skips unknown chunks below this, and refuses the others.

INTEGER, WORD, LIST, THOUSANDTHS = range(4)  # The low two bits of a parameter's value.

UPGRADE = "upgrade fraczip to read it"
BAD_HEADER = "the file is damaged: its header is not valid"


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


class Contents(NamedTuple):
    method: Method
    params: Params
    width: int
    height: int
    channels: int
    tile_side: int
    chunks: Mapping[int, bytes]
    streams: Sequence[bytes]  # Each tile has one. With alpha, each tile's alpha stream follows.
    tune: str = PSNR
    depth: int = 8  # Bits in a sample: 16 only for a method that is `deep`.

    @property
    def colours(self) -> int:
        return 1 if self.channels < 3 else 3

    @property
    def dtype(self) -> str:
        return f"uint{self.depth}"

    @property
    def has_alpha(self) -> bool:
        return self.channels % 2 == 0

    @property
    def tile_count(self) -> int:
        rows, columns = (tiles.count_along(n, self.tile_side) for n in (self.height, self.width))
        return rows * columns

    @property
    def version(self) -> int:
        """The oldest format version that can hold this, so that the most readers open it."""
        values = ((p, self.params.get(p.name)) for p in self.method.parameters)
        needs = (parameter.version_for(value) for parameter, value in values if value is not None)
        return max(self.method.since, 1 if self.tune == PSNR else 2, *needs)

    def decode_job(self, tile: tiles.Tile) -> DecodeJob:
        """Return the job of a tile's plain decode."""
        tools = self.method.released_tunings[self.tune]
        return DecodeJob(
            tile.height, tile.width, self.colours, self.params, tools=tools, depth=self.depth
        )


def check_pixels(width: int, height: int, max_pixels: int | None = None) -> None:
    limit = MAX_PIXELS if max_pixels is None else max_pixels
    if width * height > limit:
        raise FraczipError(
            f"{width}x{height} is over the limit of {limit:,} pixels; raise it with `max_pixels`"
        )
    padded = _padded_pixels(width, height)
    if padded > max(limit, FREE_PADDING):
        raise FraczipError(
            f"{width}x{height} is padded to {padded:,} pixels, which is over the limit of "
            f"{limit:,}; raise it with `max_pixels`"
        )


def _padded_pixels(width: int, height: int) -> int:
    """Coders work on whole blocks with margins, so a sliver costs far more than its area."""
    return max(width, tiles.ALIGNMENT) * max(height, tiles.ALIGNMENT)


def check_size(contents: Contents, max_pixels: int | None) -> None:
    """Refuse, before anything is allocated, a file that would take too much memory to decode."""
    check_pixels(contents.width, contents.height, max_pixels)
    most = tiles.longest_side(contents.method.tile_side)
    for tile in tiles.grid(contents.height, contents.width, contents.tile_side):
        if max(tile.width, tile.height) > most:
            raise FormatError(
                f"the file is damaged: it has a tile of {tile.width}x{tile.height}, "
                f"and those of {contents.method.name} are at most {most} pixels a side"
            )


def write(contents: Contents) -> bytes:
    values = [contents.params.get(parameter.name) for parameter in contents.method.parameters]
    header = [
        contents.method.number,
        (contents.depth << 2) | (contents.channels - 1),
        contents.width,
        contents.height,
        contents.tile_side // tiles.ALIGNMENT,
        *([TUNINGS.index(contents.tune)] if contents.version >= 2 else []),
        sum(1 << index for index, value in enumerate(values) if value is not None),
    ]
    for parameter, value in zip(contents.method.parameters, values, strict=True):
        header += [] if value is None else _value_numbers(parameter, value)
    parts = [_varints([*header, len(contents.chunks)])]
    for kind, payload in sorted(contents.chunks.items()):
        parts += [_varints([kind, len(payload)]), payload]
    parts += [_varints(map(len, contents.streams[:-1])), *contents.streams]
    return seal(contents.version, *parts)


def seal(version: int, *body: bytes) -> bytes:
    """Return a whole file: the body's parts between the magic, version and length, and the CRC."""
    parts, crc = [MAGIC, _varints([version, sum(map(len, body))]), *body], 0
    for part in parts:  # An exact file is nearly as large as its picture, so it is copied once.
        crc = zlib.crc32(part, crc)
    return b"".join([*parts, crc.to_bytes(CRC_BYTES, "little")])


def unseal(data: bytes) -> tuple[int, bytes]:
    """Return the version and the body of a file that is ours, whole and unaltered."""
    if not isinstance(data, bytes | bytearray | memoryview):
        raise UsageError(f"expected the bytes of a .fzip file, not {type(data).__name__}")
    data = bytes(data)
    if not data:
        raise FormatError("the file is empty")
    if not MAGIC.startswith(data[: len(MAGIC)]):
        raise FormatError("this is not a .fzip file")
    cursor = _Cursor(data, "the file is cut off inside its header")
    cursor.take(len(MAGIC))
    if (version := cursor.number()) > NEWEST_VERSION:
        raise FormatError(f"the file has the newer format version {version}; {UPGRADE}")
    length = cursor.number()
    whole = cursor.position + length + CRC_BYTES
    if len(data) < whole:
        raise FormatError(f"the file is cut off: it has {len(data)} of its {whole} bytes")
    stored = int.from_bytes(data[whole - CRC_BYTES : whole], "little")
    if zlib.crc32(memoryview(data)[: whole - CRC_BYTES]) != stored or version == 0:
        raise FormatError("the file is damaged: its checksum does not match")
    if len(data) > whole:
        raise FormatError(f"the file is damaged: {len(data) - whole} bytes follow its end")
    return version, cursor.take(length)


def read(data: bytes) -> Contents:
    return _read_body(*unseal(data))


def _read_body(version: int, body: bytes) -> Contents:
    cursor = _Cursor(body, BAD_HEADER)
    number, layout, width, height, tile_units = (cursor.number() for _ in range(5))
    method = next((m for m in METHODS.values() if m.number == number), None)
    if method is None:
        raise FormatError(f"the file uses the unknown method {number}; {UPGRADE}")
    if (depth := layout >> 2) not in ((8, 16) if method.deep else (8,)):
        raise FormatError(f"the file has {depth} bits per sample; {UPGRADE}")
    tile_side = tile_units * tiles.ALIGNMENT
    if not (width and height and 0 < tile_side <= tiles.MAX_SIDE and version >= method.since):
        raise FormatError(BAD_HEADER)
    tune = _read_tuning(cursor, method) if version >= 2 else PSNR
    params = _read_params(cursor, method)
    chunks = _read_chunks(cursor)
    contents = Contents(
        method, params, width, height, (layout & 3) + 1, tile_side, chunks, (), tune, depth
    )
    # Each length takes a byte, so a false count runs out of data and not out of memory.
    stream_count = contents.tile_count * (2 if contents.has_alpha else 1)
    lengths = [cursor.number() for _ in range(stream_count - 1)]
    streams = [cursor.take(length) for length in lengths]
    return contents._replace(streams=[*streams, cursor.data[cursor.position :]])


def describe(data: bytes) -> dict[str, Any]:
    """Return the record of `fraczip.info`."""
    version, body = unseal(data)
    contents = _read_body(version, body)
    pixels = contents.width * contents.height
    given = {name: value for name, value in contents.params.items() if value is not None}
    facts = {
        "format_version": version,
        "method": contents.method.name,
        "tune": contents.tune,
        "params": {name: list(v) if isinstance(v, tuple) else v for name, v in given.items()},
        "width": contents.width,
        "height": contents.height,
        "channels": contents.channels,
        "bit_depth": contents.depth,
        "tiles": contents.tile_count,
        "bytes": len(data),
        "bpp": 8 * len(data) / pixels,
        "ratio": pixels * contents.channels * (contents.depth // 8) / len(data),
    }
    if measure := contents.method.paper_bytes:
        grid = tiles.grid(contents.height, contents.width, contents.tile_side)
        is_small = _padded_pixels(contents.width, contents.height) <= MAX_INSPECTED_PIXELS
        sizes = [
            measure(stream if is_small else None, contents.decode_job(tile))
            for tile, stream in zip(grid, contents.streams, strict=False)
        ]
        if None not in sizes:
            facts["paper_bytes"] = math.ceil(sum(filter(None, sizes)))
    facts["metadata"] = [chunk.name.lower() for chunk in Chunk if chunk in contents.chunks]
    return facts


def _varints(numbers: Iterable[int]) -> bytes:
    out = bytearray()
    for number in numbers:
        while number > 127:
            out.append((number & 127) | 128)
            number >>= 7
        out.append(number)
    return bytes(out)


class _Cursor:
    def __init__(self, data: bytes, overrun_message: str) -> None:
        self.data, self.position, self.overrun_message = data, 0, overrun_message

    def take(self, count: int) -> bytes:
        if self.position + count > len(self.data):
            raise FormatError(self.overrun_message)
        self.position += count
        return self.data[self.position - count : self.position]

    def number(self) -> int:
        number = 0
        for shift in range(0, 63, 7):
            byte = self.take(1)[0]
            number |= (byte & 127) << shift
            if byte < 128:
                return number
        raise FormatError(BAD_HEADER)


def _value_numbers(parameter: Parameter, value: Value) -> list[int]:
    if isinstance(value, str):
        return [(parameter.words.index(value) << 2) | WORD]
    if isinstance(value, tuple):
        return [(len(value) << 2) | LIST, *value]
    if isinstance(value, float):
        return [(round(value * 1000) << 2) | THOUSANDTHS]
    return [(value << 2) | INTEGER]


def _read_value(cursor: _Cursor, parameter: Parameter) -> Value:
    number, form = divmod(cursor.number(), 4)
    value: Value = number / 1000 if form == THOUSANDTHS else number
    if form == WORD and number < len(parameter.words):
        value = parameter.words[number]
    elif form == LIST and number <= MAX_LIST:
        value = tuple(cursor.number() for _ in range(number))
    elif form in (WORD, LIST):
        raise FormatError(BAD_HEADER)
    try:
        return parameter.parse(value)
    except UsageError:
        raise FormatError(BAD_HEADER) from None


def _read_tuning(cursor: _Cursor, method: Method) -> str:
    number = cursor.number()
    if number >= len(TUNINGS) or TUNINGS[number] not in method.tunings:
        raise FormatError(f"the file has the unknown tuning {number} of {method.name}; {UPGRADE}")
    return TUNINGS[number]


def _read_params(cursor: _Cursor, method: Method) -> Params:
    present = cursor.number()
    if present >> len(method.parameters):
        raise FormatError(f"the file has an unknown parameter of {method.name}; {UPGRADE}")
    return {
        parameter.name: _read_value(cursor, parameter) if (present >> index) & 1 else None
        for index, parameter in enumerate(method.parameters)
    }


def _read_chunks(cursor: _Cursor) -> dict[int, bytes]:
    chunks = {}
    for _ in range(cursor.number()):
        kind = cursor.number()
        if kind >= FIRST_REQUIRED_CHUNK:
            raise FormatError(f"the file needs the unknown chunk {kind}; {UPGRADE}")
        chunks[kind] = cursor.take(cursor.number())
    return chunks
