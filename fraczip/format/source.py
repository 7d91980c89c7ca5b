"""The bytes of a .fzip file, read where they are needed, and the numbers that they hold."""

import io
import threading
import zlib
from collections.abc import Iterable, Sequence
from typing import Any, BinaryIO, NamedTuple

from fraczip.errors import FormatError, UsageError

CRC_BYTES = 4
MAX_NUMBER_BYTES = 9
_CRC_STEP = 1 << 20  # A checksum reads so many bytes at a time.

UPGRADE = "upgrade fraczip to read it"
BAD_HEADER = "the file is damaged: its header is not valid"
BAD_CHECKSUM = "the file is damaged: its checksum does not match"
CUT_HEADER = "the file is cut off inside its header"


class Span(NamedTuple):
    start: int
    end: int


class Source:
    """Bytes in memory, or a file that can seek. Any thread may read from it."""

    def __init__(self, data: bytes | BinaryIO) -> None:
        if isinstance(data, bytes | bytearray | memoryview):
            data = io.BytesIO(bytes(data))
        self._file, self._lock = data, threading.Lock()
        self.size = data.seek(0, io.SEEK_END)

    def read(self, span: Span) -> bytes:
        """Return as much of a span as the file has."""
        if span.start >= self.size:
            return b""
        with self._lock:
            self._file.seek(span.start)
            return self._file.read(min(span.end, self.size) - span.start)

    def is_intact(self, span: Span) -> bool:
        """Return whether a span is followed by its CRC-32."""
        if span.end + CRC_BYTES > self.size:
            return False
        crc = 0
        for start in range(span.start, span.end, _CRC_STEP):
            crc = zlib.crc32(self.read(Span(start, min(start + _CRC_STEP, span.end))), crc)
        return self.read(Span(span.end, span.end + CRC_BYTES)) == crc.to_bytes(CRC_BYTES, "little")

    def cut_off(self, needed: int, of: str) -> FormatError:
        return FormatError(f"the file is cut off: it has {self.size} of {of} {needed} bytes")


class LazyStreams(Sequence[bytes]):
    """A page's streams, each read when it is asked for, so that the file is never held whole."""

    def __init__(self, source: Source, spans: Sequence[Span]) -> None:
        self._source, self._spans = source, spans

    def __len__(self) -> int:
        return len(self._spans)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return LazyStreams(self._source, self._spans[index])
        return self._source.read(self._spans[index])


class Cursor:
    """Reads the fields in a span, in order."""

    _READ_AHEAD = 256

    def __init__(self, source: Source, span: Span, overrun_message: str = BAD_HEADER) -> None:
        self.source, self.overrun_message = source, overrun_message
        self.position, self.end = span
        self._buffer, self._buffer_start = b"", span.start

    def skip(self, count: int) -> Span:
        if self.position + count > self.end:
            raise FormatError(self.overrun_message)
        self.position += count
        return Span(self.position - count, self.position)

    def rest(self) -> Span:
        return self.skip(self.end - self.position)

    def take(self, count: int) -> bytes:
        start, end = self.skip(count)
        if end > self.source.size:
            raise FormatError(CUT_HEADER)
        if end > self._buffer_start + len(self._buffer):
            self._buffer = self.source.read(Span(start, end + self._READ_AHEAD))
            self._buffer_start = start
        return self._buffer[start - self._buffer_start : end - self._buffer_start]

    def number(self) -> int:
        number = 0
        for shift in range(0, 7 * MAX_NUMBER_BYTES, 7):
            byte = self.take(1)[0]
            number |= (byte & 127) << shift
            if byte < 128:
                return number
        raise FormatError(BAD_HEADER)


def varints(numbers: Iterable[int]) -> bytes:
    """Return what `Cursor.number` reads."""
    out = bytearray()
    for number in numbers:
        while number > 127:
            out.append((number & 127) | 128)
            number >>= 7
        out.append(number)
    return bytes(out)


def checked_bytes(data: object) -> bytes:
    if not isinstance(data, bytes | bytearray | memoryview):
        raise UsageError(f"expected the bytes of a .fzip file, not {type(data).__name__}")
    return bytes(data)
