"""Reading an archive: what it says of itself, its original bytes, and the picture in those."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator
from itertools import islice
from typing import Any, BinaryIO

from fraczip.archive.header import JPEG, Header, coding_of
from fraczip.errors import FraczipError
from fraczip.files.pages import Pages, open_at_best
from fraczip.format import container
from fraczip.format.metadata import Chunk
from fraczip.format.source import Span
from fraczip.images import spool
from fraczip.methods.interface import PSNR


def describe_archive(file: container.File, header: Header) -> dict[str, Any]:
    """Return the keys that `format.describe` gives for a file of pages."""
    shape = header.shape
    record = {
        "format_version": file.version,
        "method": coding_of(file.payload_kinds()),
        "tune": PSNR,
        "params": {},
        "width": shape.width,
        "height": shape.height,
        "channels": shape.channels,
        "bit_depth": shape.depth,
        "tiles": 0,
        "pages": shape.pages,
        **sizes_of(header, file.size),
        "metadata": [chunk.name.lower() for chunk in Chunk if (shape.chunks >> chunk) & 1],
    }
    return record | original_of(header) | _date_and_caption(file, header)


def _date_and_caption(file: container.File, header: Header) -> dict[str, str]:
    """Only a JPEG's can be found without restoring the file."""
    first = next(islice(file.payloads(), 1, None), None)
    if first and first.kind == JPEG and header.shape.chunks & (1 << Chunk.EXIF | 1 << Chunk.XMP):
        from fraczip.archive.jpegs import descriptive_metadata
        from fraczip.images.description import date_and_caption

        with contextlib.suppress(FraczipError):
            return date_and_caption(descriptive_metadata(first))
    return {}


def sizes_of(header: Header, size: int) -> dict[str, float]:
    """Every page counts as the first. A file without a picture has no `bpp` or `ratio`."""
    width, height, channels, depth, pages, _ = header.shape
    if not (pixels := width * height * pages):
        return {"bytes": size, "bpp": math.nan, "ratio": math.nan}
    return {"bytes": size, "bpp": 8 * size / pixels, "ratio": pixels * channels * depth / 8 / size}


def original_of(header: Header) -> dict[str, Any]:
    return (
        {"original_bytes": header.length, "original_format": header.suffix}
        if header.is_original
        else {}
    )


def restore(
    file: container.File, header: Header, target: BinaryIO, max_pixels: int | None
) -> tuple[str, ...]:
    """Write the original. Return what a file that is being salvaged lacks of it."""
    from fraczip.archive import packing

    holes: list[Span] | None = [] if file.damage else None
    written = 0
    for piece in packing.restore(header, islice(file.payloads(), 1, None), max_pixels, holes):
        target.write(piece)
        written += len(piece)
    if not written and header.length:
        raise FraczipError(f"{file.damage[0]}; nothing of it is whole")
    return tuple(
        f"bytes {start:,} to {end - 1:,} " + ("were set to 0" if start < written else "are missing")
        for start, end in holes or ()
    )


@contextlib.contextmanager
def open_original(
    file: container.File, header: Header, max_pixels: int | None, lacks: list[str] | None = None
) -> Iterator[Pages]:
    """Open the picture in an archive. What `restore` returns is added to `lacks`."""
    with spool.scratch_file(header.length) as original, contextlib.ExitStack() as stack:
        missing = restore(file, header, original, max_pixels)
        if lacks is not None:
            lacks += missing
        try:
            pages = stack.enter_context(open_at_best(original, max_pixels))
        except FraczipError:
            if missing:
                raise FraczipError(f"{file.damage[0]}; what is whole shows no picture") from None
            raise
        yield pages
