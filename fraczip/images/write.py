"""Write pictures as an image file, so that they look the same there."""

import io
from collections.abc import Iterable, Iterator
from typing import BinaryIO

from fraczip.images.fit_samples import fit_samples
from fraczip.images.formats import Format, module_of
from fraczip.images.formats.interface import Output
from fraczip.images.notices import Loss
from fraczip.images.picture import BandedPicture, Picture, banded


def write_pages(
    file: BinaryIO,
    pages: Iterable[BandedPicture],
    page_count: int,
    target: Format,
    quality: float | None = None,
) -> tuple[str, ...]:
    """Write to a buffered file, which may be a pipe. Return notices of what it could not hold.

    A page is asked for only after the last band of the one before, and a format that holds no
    pages takes only the first. Errors from `pages`, their bands and `file` pass through unchanged.
    """
    module = module_of(target.pillow_name)
    if hasattr(module, "as_installed"):
        target = module.as_installed(target)
    notices: dict[str, None] = {}  # A set that keeps its order.
    if page_count > 1 and not target.holds_pages:
        cause = f"it has {page_count} pages, and {target.name} holds one"
        notices[Loss(cause, "only the first was written")], page_count = None, 1

    def fitted() -> Iterator[BandedPicture]:
        remaining = iter(pages)
        for _ in range(page_count):
            page = next(remaining, None)
            if page is None:
                raise ValueError(f"there are fewer than {page_count} pages")
            yield fit_samples(page, target, notices.setdefault)

    module.write(file, fitted(), Output(target, page_count, quality, notices.setdefault))
    return tuple(notices)


def write_picture(
    picture: Picture, target: Format, quality: float | None = None
) -> tuple[bytes, tuple[str, ...]]:
    """Return the file, and notices of what its format could not hold."""
    file = io.BytesIO()
    notices = write_pages(file, [banded(picture)], 1, target, quality)
    return file.getvalue(), notices
