"""The pages of an open file, whatever its format."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, BinaryIO, NamedTuple

from fraczip.errors import FraczipError
from fraczip.format import limits

if TYPE_CHECKING:
    from fraczip.images.picture import Picture
    from fraczip.images.read import ImageFile


class Pages(NamedTuple):
    page_count: int
    read_page: Callable[[int], Picture]
    is_animation: bool = False


@contextlib.contextmanager
def open_at_best(stream: BinaryIO, max_pixels: int | None) -> Iterator[Pages]:
    """Open an image that can seek, with its metadata, and at its own depth where that can be.

    From the first page that cannot be read exactly, it is read at 8 bits, with notices.
    """
    from fraczip.images.own_samples import in_colours
    from fraczip.images.read import open_image
    from fraczip.images.request import Request

    with contextlib.ExitStack() as stack:

        def opened(exact: bool) -> ImageFile:
            stream.seek(0)
            request = Request(
                max_pixels or limits.MAX_PIXELS,
                True,
                exact,
                any_samples=exact,
                own_jpeg_decoder=True,
            )
            return stack.enter_context(open_image(stream, request))

        try:
            image, is_exact = opened(exact=True), True
        except FraczipError:
            image, is_exact = opened(exact=False), False

        def read_page(number: int) -> Picture:
            nonlocal image, is_exact
            if is_exact:
                with contextlib.suppress(FraczipError):
                    return in_colours(image.read_page(number))
                image, is_exact = opened(exact=False), False
            return image.read_page(number)

        limits.check_page_count(image.page_count)
        yield Pages(image.page_count, read_page, image.is_animation)
