"""Open a .fzip file, or any picture file, and read its pages with their metadata."""

from __future__ import annotations

import contextlib
import io
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, Any, BinaryIO, NamedTuple

from fraczip.codec.viewing import Viewing, shrunk_size
from fraczip.errors import FormatError
from fraczip.format import container, limits
from fraczip.format.describe import describe
from fraczip.format.metadata import Chunk, Metadata, from_chunks
from fraczip.format.page import Page
from fraczip.images import spool
from fraczip.images.formats import HEAD_BYTES

if TYPE_CHECKING:
    from fraczip.images.picture import Picture
    from fraczip.images.request import Request


def is_fzip(head: bytes) -> bool:
    return head.startswith(container.MAGIC)


@contextlib.contextmanager
def open_fzip(stream: BinaryIO, salvage: bool = False) -> Iterator[container.File]:
    head = stream.read(HEAD_BYTES)
    if not is_fzip(head):  # Its start is enough to refuse it, and it could be endless.
        yield container.File(head)
        return
    with spool.seekable_input(stream, head) as seekable:
        yield _opened(seekable, salvage)


def _opened(stream: BinaryIO, salvage: bool) -> container.File:
    try:
        return container.File(stream, salvage)
    except FormatError as error:
        if salvage or not _has_whole_tiles(stream):
            raise
        raise FormatError(f"{error}; decode with `salvage` writes what is whole") from None


def _has_whole_tiles(stream: BinaryIO) -> bool:
    with contextlib.suppress(FormatError):
        file = container.File(stream, salvage=True)
        pages = (file.page(number) for number in range(file.page_count) if not file.is_lost(number))
        return any(len(page.damaged_tiles) < page.tile_count for page in pages)
    return False


def describe_file(file: container.File, number: int = 0) -> dict[str, Any]:
    """Return the record of `fraczip.info`."""
    record, chunks = describe(file, number), file.page(number).chunks
    if described := {kind: chunks[kind] for kind in chunks if kind in (Chunk.EXIF, Chunk.XMP)}:
        from fraczip.images.description import date_and_caption

        with contextlib.suppress(FormatError):  # A file with a sound header is described even so.
            record |= date_and_caption(from_chunks(described))
    return record


def verify_file(file: container.File, max_pixels: int | None) -> None:
    """Decode every page and its metadata, and keep none of it."""
    from fraczip.codec import decoder
    from fraczip.native.threads import run_all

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
        budget.spend(*decoder.scaled_size(page, max(viewing.scale, 1)))


def metadata_of(page: Page, viewing: Viewing) -> Metadata:
    """Return the metadata of a page as it is decoded."""
    from fraczip.codec import decoder
    from fraczip.files.resampling import rescaled_metadata

    size = viewing.crop[2:] if viewing.crop else decoder.scaled_size(page, viewing.scale)
    shrinking = max(shrunk_size(*size, viewing.max_side)) / max(size)
    return rescaled_metadata(from_chunks(page.chunks), viewing.scale * shrinking)


def picture_of(page: Page, viewing: Viewing, lost: set[int] | None = None) -> Picture:
    from fraczip.codec import decoder
    from fraczip.images.picture import Picture

    metadata = metadata_of(page, viewing)
    return Picture(decoder.decode_page(page, viewing, lost=lost), metadata)


class Pages(NamedTuple):
    """An open file of either kind."""

    page_count: int
    read_page: Callable[[int], Picture]
    is_animation: bool = False


@contextlib.contextmanager
def open_pages(stream: BinaryIO, request: Request, max_pixels: int | None) -> Iterator[Pages]:
    """Open a .fzip file or an image. Only `max_pixels` bears on the former."""
    from fraczip.images.formats import identify
    from fraczip.images.read import open_image

    head = stream.read(HEAD_BYTES)
    if not (is_fzip(head) or identify(head)):
        stream = io.BytesIO(head)  # Its start is enough to refuse it.
        stream.seek(len(head))
    with spool.seekable_input(stream, head) as stream:
        stream.seek(0)
        if is_fzip(head):
            file, viewing = container.File(stream), Viewing(max_pixels=max_pixels)
            check_work(file, range(file.page_count), viewing)
            yield Pages(file.page_count, lambda number: picture_of(file.page(number), viewing))
        else:
            with open_image(stream, request) as image:
                limits.check_page_count(image.page_count)
                yield Pages(image.page_count, image.read_page, image.is_animation)
