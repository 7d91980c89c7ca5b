"""Read an image file as a viewer shows it: upright, with its colours described."""

import contextlib
from collections.abc import Iterator
from typing import BinaryIO

from fraczip.errors import FraczipError
from fraczip.format.container import MAGIC
from fraczip.format.limits import MAX_PIXELS
from fraczip.images import keeping, own_samples, spool
from fraczip.images.formats import HEAD_BYTES, READABLE, identify, is_camera_raw, module_of
from fraczip.images.formats.interface import Reader
from fraczip.images.formats.through_pillow import lift_pixel_limit
from fraczip.images.notices import FIRST_ONLY, Loss, MetadataLoss
from fraczip.images.picture import Picture, is_picture
from fraczip.images.request import InputRange, Request

_CAMERA_RAW = "it is a camera RAW file; develop it to TIFF or PNG first, or store it with `archive`"
_CLEARER = {
    "not identified by this driver": "its header is not valid",
    "cannot load this image": "it holds no pixels",
}


class ImageFile:
    """An open image file, whose pages are read one at a time, and fastest in their order.

    The pages are those of a TIFF, without its reduced copies and masks, or an animation's frames.
    """

    def __init__(self, family: str, reader: Reader, request: Request) -> None:
        self.format = family  # As `formats.identify` names it.
        self.page_count = reader.page_count
        self.is_animation = reader.is_animation
        self._reader, self._request = reader, request

    def read_page(self, index: int, notices: tuple[str, ...] = ()) -> Picture:
        """Return a page, counted from 0. A frame is composited over the frames before it.

        Its notices say nothing of the other pages. The caller's `notices` are added to them, and
        an exact request is refused if any of them all is a loss.
        """
        if not 0 <= index < self.page_count:
            noun, last = "frame" if self.is_animation else "page", self.page_count - 1
            valid = f"its {noun}s are 0 to {last}" if last else f"its only {noun} is 0"
            raise FraczipError(f"it has no {noun} {index}; {valid}")
        request = self._request
        with _refusing_damage(self.format):
            stored = self._reader.read(index)
        picture = keeping.settle(stored, request)
        del stored  # Turning it upright may have made a copy.
        if picture.metadata.icc:
            from fraczip.images.profiles import settle_profile

            if picture.metadata.palette:
                table = own_samples.table_of(picture.metadata)._replace(notices=picture.notices)
                picture = (
                    own_samples.indexed(picture.pixels, settle_profile(table, True)) or picture
                )
            elif is_picture(picture.pixels) and not picture.metadata.bands:
                picture = settle_profile(picture, request.exact)
        notices = (*picture.notices, *notices)
        losses = (notice for notice in notices if isinstance(notice, Loss))
        if causes := [loss.cause for loss in losses if not isinstance(loss, MetadataLoss)]:
            request.refuse_if_exact(", and ".join(causes))
        return picture._replace(notices=notices)


@contextlib.contextmanager
def open_image(stream: BinaryIO, request: Request) -> Iterator[ImageFile]:
    """Open a file by its content. The stream need not be seekable, and is left open.

    `request.max_pixels` limits each page, and not their sum.
    """
    head = stream.read(HEAD_BYTES)
    family = identify(head)
    if family is None:
        raise FraczipError(_why_not_an_image(head))
    with spool.seekable_input(stream, head) as stream:
        if is_camera_raw(stream):
            raise FraczipError(_CAMERA_RAW)
        lift_pixel_limit(request.max_pixels)
        stream.seek(0)
        with _refusing_damage(family):
            reader = module_of(family).open_file(stream, request)
        with contextlib.closing(reader):
            yield ImageFile(family, reader, request)


def read_picture(
    stream: BinaryIO,
    *,
    max_pixels: int | None = None,
    keep_metadata: bool = False,
    exact: bool = False,
    input_range: InputRange = None,
) -> Picture:
    """Return a file's first page, with a notice if it has others.

    The pixels are uint8. With `exact`, deep ones are uint16 instead, and a file is refused if its
    picture would lack anything of it.
    """
    request = Request(max_pixels or MAX_PIXELS, keep_metadata, exact, input_range)
    with open_image(stream, request) as image:
        return image.read_page(0, (FIRST_ONLY,) if image.page_count > 1 else ())


@contextlib.contextmanager
def _refusing_damage(family: str) -> Iterator[None]:
    try:
        yield
    except (FraczipError, MemoryError):
        raise
    except Exception as error:  # The libraries report damage with a dozen kinds of exception.
        cause = _CLEARER.get(str(error), " ".join(str(error).split())) or type(error).__name__
        raise FraczipError(f"damaged or unsupported {family} file: {cause}") from error


def _why_not_an_image(head: bytes) -> str:
    if not head:
        return "the file is empty"
    if is_camera_raw(head):
        return _CAMERA_RAW
    if head.startswith(MAGIC):
        return "already a .fzip file; `fraczip decode` restores it"
    return f"not an image, or damaged at its start; fraczip reads {READABLE}"
