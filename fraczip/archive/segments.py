"""Each kind of segment, from its bytes to a payload and back. Its first field is their length."""

import zlib
from collections.abc import Mapping

import numpy as np

from fraczip.archive import jpegs
from fraczip.archive.header import DEFLATED, JPEG, SAMPLES, STORED, cursor_of
from fraczip.archive.rasters import Layout
from fraczip.codec import decoder, encoder
from fraczip.codec.options import make_options
from fraczip.codec.viewing import Viewing
from fraczip.errors import DAMAGED_BODY, FormatError
from fraczip.format import container
from fraczip.format.container import Payload
from fraczip.format.limits import PixelBudget
from fraczip.format.source import UPGRADE, varints

MAX_BYTES = 1 << 28  # No segment is longer, unless it holds samples.
BOTTOM_UP, BGR = 1, 2  # The bits of the field `flags`.
# A segment of samples stores the position of its type.
DTYPES = (
    "bit",
    "|u1",
    "|i1",
    *(order + kind for kind in ("u2", "i2", "u4", "i4", "f4", "f8") for order in "<>"),
)

_RAW_DEFLATE = -15
_TRIAL_BYTES, _TRIALS = 1 << 15, 16  # So much of a long segment is deflated on trial,
_WORTHWHILE = 0.99  # and the whole only if that shrinks under this share.


def pack_bytes(data: bytes) -> Payload:
    """Return a deflated segment, or a stored one if that is no larger."""
    step = max(len(data) // _TRIALS, _TRIAL_BYTES)
    trial = b"".join(data[start : start + _TRIAL_BYTES] for start in range(0, len(data), step))
    if len(trial) == len(data) or len(zlib.compress(trial, 1)) < _WORTHWHILE * len(trial):
        deflated = zlib.compress(data, 9 if len(trial) == len(data) else 6, _RAW_DEFLATE)
        if len(deflated) < len(data):
            return _payload(DEFLATED, [len(data)], deflated)
    return _payload(STORED, [len(data)], data)


def _payload(kind: int, numbers: list[int], data: bytes) -> Payload:
    """Short data shares the checksum of the fields. Long data is a part, and is read only once."""
    if len(data) <= _TRIAL_BYTES:
        return Payload(kind, varints(numbers) + data)
    return Payload(kind, varints(numbers), [data])


def samples_of(data: bytes, layout: Layout) -> np.ndarray:
    """Return a raster's samples, as (height, width, channels) from the top."""
    rows = np.frombuffer(data, np.uint8).reshape(layout.height, -1)[:, : layout.row_bytes]
    if layout.dtype == "bit":
        samples = np.unpackbits(rows, axis=1) * np.uint8(255)
    else:
        samples = np.ascontiguousarray(rows).view(layout.dtype)
    return _reordered(samples.reshape(layout.height, layout.width, layout.channels), layout)


def _reordered(samples: np.ndarray, layout: Layout) -> np.ndarray:
    """This is its own inverse."""
    if layout.bgr:
        samples = samples[..., [2, 1, 0, *range(3, layout.channels)]]
    return samples[::-1] if layout.bottom_up else samples


def pack_samples(data: bytes, layout: Layout, effort: int, chunks: Mapping[int, bytes]) -> Payload:
    """Raise FraczipError if the codec cannot keep such samples."""
    options = make_options(effort=effort, lossless=True)
    parts = [encoder.encode(samples_of(data, layout), options, chunks, measure=False).data]
    padding = np.frombuffer(data, np.uint8).reshape(layout.height, -1)[:, layout.row_bytes :]
    if padding.any():
        parts.append(zlib.compress(padding.tobytes(), 9, _RAW_DEFLATE))
    flags = BOTTOM_UP * layout.bottom_up + BGR * layout.bgr
    fields = varints([len(data), DTYPES.index(layout.dtype), layout.padding, flags])
    return Payload(SAMPLES, fields, parts)


def restore(payload: Payload, budget: PixelBudget) -> bytes:
    cursor = cursor_of(payload)
    length = cursor.number()
    if payload.kind == SAMPLES:
        dtype, padding, flags = (cursor.number() for _ in range(3))
        data = _restore_samples(payload, length, dtype, padding, flags, budget)
    elif length > MAX_BYTES:
        raise FormatError(DAMAGED_BODY)
    elif payload.kind == JPEG:
        data = jpegs.restore(payload, budget)
    elif payload.kind in (STORED, DEFLATED):
        data = b"".join([payload.fields[cursor.position :], *payload.parts])
        data = data if payload.kind == STORED else _inflated(data, length)
    else:
        raise FormatError(f"the archive has the unknown segment {payload.kind}; {UPGRADE}")
    if len(data) != length:
        raise FormatError(DAMAGED_BODY)
    return data


def _inflated(data: bytes, length: int) -> bytes:
    try:
        inflated = zlib.decompressobj(_RAW_DEFLATE).decompress(data, length + 1)
    except zlib.error:
        raise FormatError(DAMAGED_BODY) from None
    if len(inflated) != length:
        raise FormatError(DAMAGED_BODY)
    return inflated


def _restore_samples(
    payload: Payload, length: int, dtype: int, padding: int, flags: int, budget: PixelBudget
) -> bytes:
    if not payload.parts or dtype >= len(DTYPES) or padding > 3:
        raise FormatError(DAMAGED_BODY)
    page = container.File(payload.parts[0]).page()
    shape = page.width, page.height, page.channels
    layout = Layout(*shape, DTYPES[dtype], padding, bool(flags & BOTTOM_UP), bool(flags & BGR))
    is_bits = layout.dtype == "bit"
    if (
        layout.length != length
        or np.dtype("u1" if is_bits else layout.dtype).newbyteorder("=") != page.dtype
        or (is_bits and (page.width % 8 or page.channels > 1))
        or (layout.bgr and page.channels < 3)
    ):
        raise FormatError(DAMAGED_BODY)
    budget.spend(page.width, page.height)
    pixels = decoder.decode_page(page, Viewing(max_pixels=budget.max_pixels))
    samples = _reordered(np.atleast_3d(pixels), layout).reshape(page.height, -1)
    rows = np.packbits(samples, axis=1) if is_bits else np.ascontiguousarray(samples, layout.dtype)
    if not padding:
        return rows.tobytes()
    count = page.height * padding
    tail = _inflated(payload.parts[1], count) if len(payload.parts) > 1 else bytes(count)
    ends = np.frombuffer(tail, np.uint8).reshape(page.height, padding)
    return np.hstack([rows.view(np.uint8), ends]).tobytes()
