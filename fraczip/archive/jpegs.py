"""JPEGs as segments, wherever in a file they lie: the picture, a gain map, a RAW file's preview."""

import re
from collections.abc import Iterator

from fraczip.archive.header import JPEG, cursor_of
from fraczip.errors import DAMAGED_BODY, FormatError
from fraczip.format.container import Payload
from fraczip.format.limits import MAX_PIXELS, PixelBudget
from fraczip.format.metadata import Metadata
from fraczip.format.source import varints

_START = re.compile(rb"\xff\xd8\xff[\xc0-\xc4\xdb\xdd\xe0-\xef\xfe\xff]")
_FRAME_MARKERS = set(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}
_APP1_NAMES = b"Exif\0\0", b"http://ns.adobe.com/xap/1.0/\0"
_MAX_SKELETON = 1 << 24  # A larger one is not searched for metadata.
MAX_FAILURES = 32  # After so many starts that were no JPEG, the rest is not searched.


def find(data: bytes, budget: PixelBudget) -> Iterator[tuple[int, Payload]]:
    """Yield where each JPEG that can be packed starts, with its segment."""
    position = failures = 0
    while failures < MAX_FAILURES and (match := _START.search(data, position)):
        start, packed = match.start(), None
        if (size := frame_size(data, start)) and budget.affords(*size):
            from fraczip.jpeg import packing

            packed = packing.pack(data, start, budget.max_pixels or MAX_PIXELS)
        if packed:
            yield start, Payload(JPEG, varints([packed.length]), packed.parts)
        position, failures = start + (packed.length if packed else 1), failures + (not packed)


def restore(payload: Payload, budget: PixelBudget) -> bytes:
    from fraczip.jpeg import packing

    data = packing.restore(
        payload.parts, cursor_of(payload).number(), budget.max_pixels or MAX_PIXELS
    )
    if not (size := frame_size(data)):
        raise FormatError(DAMAGED_BODY)
    budget.spend(*size)  # Each alone is bounded already; this bounds a long row of them.
    return data


def descriptive_metadata(payload: Payload) -> Metadata:
    """Find a packed JPEG's EXIF and XMP without restoring it. EXIF's thumbnail is not whole."""
    from fraczip.jpeg import packing

    length = min(cursor_of(payload).number(), _MAX_SKELETON)
    skeleton = packing.read_skeleton(next(iter(payload.parts), b""), length).tobytes()
    exif, xmp = (re.search(b"\xff\xe1(..)" + name, skeleton, re.DOTALL) for name in _APP1_NAMES)

    def body(match: re.Match[bytes] | None) -> bytes:
        return skeleton[match.end() : match.start(1) + int.from_bytes(match[1])] if match else b""

    return Metadata(exif=body(exif), xmp=body(xmp))


def frame_size(data: bytes, start: int = 0) -> tuple[int, int] | None:
    """Return the width and height in a JPEG's first frame header."""
    position = start + 2
    while len(segment := data[position : position + 9]) == 9:
        if segment[0] != 0xFF or segment[1] in (0, 0xFF):  # Decoders pass over such bytes.
            if (position := data.find(b"\xff", position + 1)) < 0:
                break
        elif segment[1] in _FRAME_MARKERS:
            return int.from_bytes(segment[7:9]), int.from_bytes(segment[5:7])
        else:
            position += 2 + int.from_bytes(segment[2:4])
    return None
