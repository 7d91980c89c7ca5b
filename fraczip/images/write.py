"""Write pictures as an image file, so that they look the same there."""

import io
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import BinaryIO

from fraczip.errors import UsageError
from fraczip.images.fit import fit_bands
from fraczip.images.formats import WRITABLE, Format, module_of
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
    check_quality(target, quality)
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
            yield fit_bands(page, target, notices.setdefault)

    module.write(file, fitted(), Output(target, page_count, quality))
    return tuple(notices)


def write_picture(
    picture: Picture, target: Format, quality: float | None = None
) -> tuple[bytes, tuple[str, ...]]:
    """Return the file, and notices of what its format could not hold."""
    file = io.BytesIO()
    notices = write_pages(file, [banded(picture)], 1, target, quality)
    return file.getvalue(), notices


def check_quality(target: Format, quality: float | None) -> None:
    if quality is None:
        return
    if not target.takes_quality:
        suffixes = ", ".join(suffix for suffix, it in WRITABLE.items() if it.takes_quality)
        raise UsageError(f"{target.name} takes no `quality`; these do: {suffixes}")
    if not 0 <= quality <= 100:
        raise UsageError(f"`quality` must be from 0 to 100, not {quality:g}")


def prepare_file(picture: Picture, target: Format) -> Callable[[], bytes]:
    """Return what makes the file of a picture. The caller may drop its pixels first."""
    return partial(_file_of, banded(picture), target)


def _file_of(page: BandedPicture, target: Format) -> bytes:
    file = io.BytesIO()
    write_pages(file, [page], 1, target)
    return file.getvalue()
