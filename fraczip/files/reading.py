"""Open a .fzip file, or any picture file, and read its pages with their metadata."""

from __future__ import annotations

import contextlib
import io
import os
from collections import deque
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any, BinaryIO

from fraczip.archive.header import header_of
from fraczip.codec.viewing import Viewing, scaled_size, shrunk_size
from fraczip.errors import FormatError
from fraczip.files import packed
from fraczip.files.pages import Pages
from fraczip.format import container, limits
from fraczip.format.describe import describe
from fraczip.format.metadata import Chunk, Metadata, from_chunks
from fraczip.format.page import Page
from fraczip.images import spool
from fraczip.images.formats import HEAD_BYTES, identify
from fraczip.images.notices import Notify

if TYPE_CHECKING:
    import numpy as np

    from fraczip.images.picture import Picture
    from fraczip.images.request import Request

_DESCRIBED = (Chunk.EXIF, Chunk.XMP, Chunk.SCALE, Chunk.NO_DATA, Chunk.BLOCKS)


@contextlib.contextmanager
def rewound(stream: BinaryIO) -> Iterator[tuple[BinaryIO, bytes]]:
    """Yield a stream that can seek, at its start, and its first bytes."""
    head = stream.read(HEAD_BYTES)
    if not (is_fzip(head) or identify(head)):  # That is enough to refuse it, and it may be endless.
        yield io.BytesIO(head), head
        return
    with spool.seekable_input(stream, head) as seekable:
        seekable.seek(0)
        yield seekable, head


def is_fzip(head: bytes) -> bool:
    return head.startswith(container.MAGIC)


@contextlib.contextmanager
def open_fzip(stream: BinaryIO, salvage: bool = False) -> Iterator[container.File]:
    with rewound(stream) as (seekable, _):
        yield _opened(seekable, salvage)


def _opened(stream: BinaryIO, salvage: bool) -> container.File:
    try:
        return container.File(stream, salvage)
    except FormatError as error:
        if salvage or not _has_whole_parts(stream):
            raise
        raise FormatError(f"{error}; decode with `salvage` writes what is whole") from None


def _has_whole_parts(stream: BinaryIO) -> bool:
    with contextlib.suppress(FormatError):
        file = container.File(stream, salvage=True)
        pages = (file.page(number) for number in range(file.page_count) if not file.is_lost(number))
        whole_payloads = sum(not payload.is_damaged for payload in file.payloads())
        return whole_payloads > 1 or any(len(it.damaged_tiles) < it.tile_count for it in pages)
    return False


def describe_file(file: container.File, number: int = 0) -> dict[str, Any]:
    """Return the record of `fraczip.info`."""
    if header := header_of(file):
        return packed.describe_archive(file, header)
    record, chunks = describe(file, number), file.page(number).chunks
    if described := {kind: chunks[kind] for kind in chunks if kind in _DESCRIBED}:
        from fraczip.images.description import summary

        with contextlib.suppress(FormatError):  # A file with a sound header is described even so.
            record |= summary(from_chunks(described))
    return record


def verify_file(file: container.File, max_pixels: int | None) -> None:
    """Decode every page and its metadata, and keep none of it."""
    from fraczip.codec import decoder
    from fraczip.native.threads import run_all

    if header := header_of(file):
        with open(os.devnull, "wb") as nowhere:
            packed.restore(file, header, nowhere, max_pixels)
        return
    viewing, numbers = Viewing(max_pixels=max_pixels), range(file.page_count)

    def verify_page(number: int) -> None:
        page = file.page(number)
        from_chunks(page.chunks)
        deque(decoder.decode_bands(page, viewing), maxlen=0)

    check_work(file, numbers, viewing)
    run_all(verify_page, numbers)


def check_work(file: container.File, numbers: Iterable[int], viewing: Viewing) -> None:
    """Refuse pages that cannot be decoded so, or that are too much work, before any is decoded."""
    from fraczip.codec import decoder

    budget = limits.PixelBudget(viewing.max_pixels)
    for number in numbers:
        page = file.page(number)
        decoder.decoded_shape(page, viewing)
        budget.spend(*scaled_size(page.width, page.height, max(viewing.scale, 1)), page.weight)


def metadata_of(page: Page, viewing: Viewing, notify: Notify = lambda notice: None) -> Metadata:
    """Return the metadata of a page as it is decoded."""
    from fraczip.codec import decoder

    metadata = from_chunks(page.chunks).without("palette")
    if decoder.gives_indices(page, viewing):
        from fraczip.codec.layers import palette_of

        metadata = metadata._replace(palette=palette_of(page))
    return _viewed_metadata(metadata, page.width, page.height, viewing, notify)


def _viewed_metadata(
    metadata: Metadata, width: int, height: int, viewing: Viewing, notify: Notify
) -> Metadata:
    scaled = scaled_size(width, height, viewing.scale)
    left, top, *part = viewing.crop or (0, 0, *scaled)
    size = shrunk_size(part[0], part[1], viewing.max_side)
    if size == scaled == (width, height):
        return metadata
    from fraczip.files.resampling import reframed, resampling_notices
    from fraczip.images import exif

    if tuple(part) != scaled and exif.has_thumbnail(metadata.exif):
        metadata = metadata._replace(exif=exif.without_thumbnail(metadata.exif))
        notify("EXIF's thumbnail was dropped, as it shows what was cropped away")
    across, down = scaled[0] / width, scaled[1] / height
    factors = across * size[0] / part[0], down * size[1] / part[1]
    if factors != (1, 1):
        for notice in resampling_notices(metadata):
            notify(notice)
    return reframed(metadata, size, factors, (left / across, top / down))


def viewed(picture: Picture, viewing: Viewing) -> Picture:
    """Return the picture in an archive as a decode is asked to give it."""
    from fraczip.codec import decoder

    height, width = picture.pixels.shape[:2]
    pixels = decoder.viewed(picture.pixels, viewing)
    notices = list(picture.notices)
    metadata = _viewed_metadata(picture.metadata, width, height, viewing, notices.append)
    return picture._replace(pixels=pixels, metadata=metadata, notices=tuple(notices))


def decode_pixels(file: container.File, number: int, viewing: Viewing) -> np.ndarray:
    """Return what `fraczip.decode` does."""
    from fraczip.codec import decoder

    if not (header := header_of(file)):
        return decoder.decode_page(file.page(number), viewing)
    with packed.open_original(file, header, viewing.max_pixels) as pages:
        return decoder.viewed(pages.read_page(number).pixels, viewing)


def picture_of(page: Page, viewing: Viewing, lost: set[int] | None = None) -> Picture:
    from fraczip.codec import decoder
    from fraczip.images.picture import Picture

    metadata = metadata_of(page, viewing)
    return Picture(decoder.decode_page(page, viewing, lost=lost), metadata)


@contextlib.contextmanager
def open_pages(stream: BinaryIO, request: Request, max_pixels: int | None) -> Iterator[Pages]:
    """Open a .fzip file or an image. Of the request, only `any_samples` bears on the former."""
    from fraczip.images.own_samples import as_pixels
    from fraczip.images.read import open_image

    def as_requested(pages: Pages) -> Pages:
        if request.any_samples:
            return pages
        return pages._replace(read_page=lambda number: as_pixels(pages.read_page(number)))

    with rewound(stream) as (stream, head):
        file = container.File(stream) if is_fzip(head) else None
        if file and (header := header_of(file)):
            with packed.open_original(file, header, max_pixels) as pages:
                yield as_requested(pages)
        elif file:
            viewing = Viewing(max_pixels=max_pixels, indices=request.any_samples)
            check_work(file, range(file.page_count), viewing)
            yield as_requested(Pages(file.page_count, lambda n: picture_of(file.page(n), viewing)))
        else:
            with open_image(stream, request) as image:
                limits.check_page_count(image.page_count)
                yield Pages(image.page_count, image.read_page, image.is_animation)
