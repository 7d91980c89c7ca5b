"""A file's bytes to segments, each restored and compared before it is given out; and back."""

import contextlib
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

from fraczip.archive import jpegs, segments
from fraczip.archive.header import Header, cursor_of
from fraczip.archive.rasters import Raster
from fraczip.errors import DAMAGED_BODY, FormatError, FraczipError
from fraczip.format.container import Payload
from fraczip.format.limits import PixelBudget
from fraczip.format.source import Source, Span
from fraczip.native.threads import ordered_map

# A segment that is modelled must save this many bytes, for its own framing and for that of the
# stored segment after it. So no file grows by more than its header.
FRAMING = 64
BYTES_PER_PIXEL = 16  # `max_pixels` allows an original so many bytes for each pixel.
_STEP = 1 << 20


def checksum(source: Source) -> int:
    crc = 0
    for start in range(0, source.size, _STEP):
        crc = zlib.crc32(source.read(Span(start, start + _STEP)), crc)
    return crc


def pack(
    source: Source,
    rasters: Sequence[Raster],
    effort: int,
    max_pixels: int | None,
    first_chunks: Mapping[int, bytes],
    progress: Callable[[int, int], None],
) -> Iterator[Payload]:
    """`first_chunks` describe the first raster's colours. Whatever is over a limit is stored."""
    budget = PixelBudget(max_pixels)
    chosen = [
        raster
        for raster in rasters
        if raster.layout.dtype in segments.DTYPES and budget.affords(*raster.layout[:2])
    ]

    def model(raster: Raster) -> tuple[Raster, Payload | None]:
        data = source.read(Span(raster.start, raster.end))
        chunks = first_chunks if raster is rasters[0] else {}
        with contextlib.suppress(FraczipError):  # The codec does not take every kind of sample.
            payload = segments.pack_samples(data, raster.layout, effort, chunks)
            if _is_worthwhile(payload, data, max_pixels):
                return raster, payload
        return raster, None

    unmodelled = 0  # Where the bytes start that are in no segment yet.
    for done, (raster, payload) in enumerate(ordered_map(model, chosen), 1):
        if payload:
            yield from _pack_others(source, Span(unmodelled, raster.start), budget)
            yield payload
            unmodelled = raster.end
        progress(done, len(chosen))
    yield from _pack_others(source, Span(unmodelled, source.size), budget)


def _pack_others(source: Source, span: Span, budget: PixelBudget) -> Iterator[Payload]:
    """Pack the JPEGs in a span, and deflate or store the rest."""
    for first in range(span.start, span.end, segments.MAX_BYTES):
        data, position = source.read(Span(first, min(first + segments.MAX_BYTES, span.end))), 0
        for start, payload in jpegs.find(data, budget):
            end = start + cursor_of(payload).number()
            if _is_worthwhile(payload, data[start:end], budget.max_pixels):
                yield from _as_bytes(data[position:start])
                yield payload
                position = end
        yield from _as_bytes(data[position:])


def _as_bytes(data: bytes) -> Iterator[Payload]:
    if data:
        payload = segments.pack_bytes(data)
        if segments.restore(payload, PixelBudget(None)) != data:
            raise FraczipError(
                "the file did not restore to the same bytes, which is a fault in fraczip"
            )
        yield payload


def _is_worthwhile(payload: Payload, data: bytes, max_pixels: int | None) -> bool:
    """Return whether a segment is smaller than its bytes, and gives them back."""
    size = len(payload.fields) + sum(len(part) + 8 for part in payload.parts)
    with contextlib.suppress(FraczipError):
        is_smaller = size + FRAMING < len(data)
        return is_smaller and segments.restore(payload, PixelBudget(max_pixels)) == data
    return False


def restore(
    header: Header,
    payloads: Iterable[Payload],
    max_pixels: int | None,
    holes: list[Span] | None = None,
) -> Iterator[bytes]:
    """Yield the original, piece by piece. Its checksum is compared after the last.

    To salvage it, give a list. A damaged segment then becomes zeros, and its span is added to that.
    """
    budget = PixelBudget(max_pixels)
    if header.length > max(BYTES_PER_PIXEL * budget.limit, segments.MAX_BYTES):
        raise FraczipError(
            f"its {header.length:,} bytes are over the limit; raise it with `max_pixels`"
        )

    def placed() -> Iterator[tuple[Span, Payload]]:
        position = 0
        for payload in payloads:
            if payload.is_lost:  # Its length is lost with it, so nothing later has a known place.
                return
            span = Span(position, position + cursor_of(payload).number())
            if span.end > header.length:
                raise FormatError(DAMAGED_BODY)
            yield span, payload
            position = span.end

    def restored(work: tuple[Span, Payload]) -> tuple[Span, bytes | None]:
        span, payload = work
        return span, None if payload.is_damaged else segments.restore(payload, budget)

    crc = end = 0
    for (start, end), data in ordered_map(restored, placed()):
        if data is not None:
            crc = zlib.crc32(data, crc)
            yield data
        elif holes is not None:
            holes.append(Span(start, end))
            yield from (bytes(min(_STEP, end - at)) for at in range(start, end, _STEP))
    if holes is not None and end < header.length:
        holes.append(Span(end, header.length))
    if not holes and (end, crc) != (header.length, header.crc):
        raise FormatError("the file is damaged: the restored bytes do not match their checksum")
