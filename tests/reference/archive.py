"""docs/spec/archive.md."""

import zlib

import numpy as np

from . import container, jpeg
from .container import number

DTYPES = ["bit", "u1", "i1", *(o + k for k in ("u2", "i2", "u4", "i4", "f4", "f8") for o in "<>")]


def restore(data):
    """Return the original bytes of an archive."""
    payloads = [(head, parts) for kind, head, parts in container.items(data) if kind == 3]
    (header, _), *segments = payloads
    kind, _flags, length, *_shape = (number(header) for _ in range(9))
    crc = int.from_bytes(header.read(4), "little")
    original = b"".join(segment(*payload) for payload in segments)
    assert (kind, length, crc) == (1, len(original), zlib.crc32(original))
    return original


def segment(fields, parts):
    kind, length = number(fields), number(fields)
    if kind == 5:
        data = samples(*(number(fields) for _ in range(3)), parts)
    elif kind == 4:
        data = jpeg.restore(parts, length)
    else:
        data = fields.read() + b"".join(parts)
        data = {2: bytes, 3: inflate}[kind](data)
    assert len(data) == length
    return data


def inflate(data):
    return zlib.decompress(data, -15)


def samples(dtype, padding, flags, parts):
    pixels = np.atleast_3d(container.decode(parts[0])).copy()
    if flags & 2:
        pixels[..., :3] = pixels[..., 2::-1].copy()
    rows = pixels[::-1] if flags & 1 else pixels
    ends = inflate(parts[1]) if len(parts) > 1 else bytes(padding * len(rows))
    return b"".join(
        (row.astype(DTYPES[dtype]) if dtype else np.packbits(row.ravel() > 0)).tobytes()
        + ends[padding * y : padding * (y + 1)]
        for y, row in enumerate(rows)
    )
