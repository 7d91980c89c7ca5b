"""CCITT Group 4, the compression of scanners and fax machines, from Pillow's libtiff."""

import io

from PIL import Image
from PIL.TiffImagePlugin import TiffImageFile

_STRIP_OFFSETS, _STRIP_BYTES = 273, 279


def encode(rows: bytes, width: int, height: int) -> bytes:
    """Return the one strip of these rows, which have eight pixels to a byte and 1 for black."""
    file = io.BytesIO()
    image = Image.frombytes("1", (width, height), rows)
    image.save(file, "TIFF", compression="group4", strip_size=len(rows))
    file.seek(0)
    tags = TiffImageFile(file).tag_v2  # `Image.open` would take a large page for a bomb.
    [start], [length] = tags[_STRIP_OFFSETS], tags[_STRIP_BYTES]
    return file.getvalue()[start : start + length]
