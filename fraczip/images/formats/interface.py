"""What each format's module provides, and the helpers that the writers share.

    def open_file(stream: BinaryIO, request: Request) -> Reader
    def write(file: BinaryIO, pages: Iterator[BandedPicture], output: Output) -> None
    def as_installed(target: Format) -> Format

`open_file` gets a stream that can seek, at its start. It and its reader report damage with any
exception, which `read.py` turns into a refusal.

`write` exists if the family has outputs. It gets pages that `fit.py` has made to suit the format,
and only one unless the format holds pages. It takes all of a page's bands before the next page.

`as_installed` is optional. It returns a format that holds less, if the libraries here can do less.
"""

import contextlib
from collections.abc import Callable, Iterator
from typing import BinaryIO, NamedTuple

from fraczip.errors import FraczipError
from fraczip.format.metadata import Metadata
from fraczip.images import resolution
from fraczip.images.formats import Format
from fraczip.images.notices import Notify
from fraczip.images.request import Request, Stored


class Reader:
    """An open file. Reading its pages in order takes linear time, and one page's memory."""

    page_count = 1
    is_animation = False

    def read(self, index: int) -> Stored:
        raise NotImplementedError

    def close(self) -> None:
        """Free what the reader holds. The stream stays open."""


class SinglePage(Reader):
    """The reader of a format whose one picture is read by a function."""

    def __init__(
        self, read: Callable[[BinaryIO, Request], Stored], stream: BinaryIO, request: Request
    ) -> None:
        self._read, self._stream, self._request = read, stream, request

    def read(self, index: int) -> Stored:
        self._stream.seek(0)
        return self._read(self._stream, self._request)


class Output(NamedTuple):
    """What a writer is asked for."""

    format: Format
    page_count: int = 1
    quality: float | None = None  # From 0 to 100. None asks to lose as little as is practical.
    notify: Notify = lambda notice: None  # It takes notices of what only the writer finds unfit.


@contextlib.contextmanager
def named_errors(target: Format) -> Iterator[None]:
    """Turn a library's failure into a refusal. Bands and the file have their own errors, so they
    are not to be touched inside this."""
    try:
        yield
    except (FraczipError, MemoryError):
        raise
    except Exception as error:  # Kept EXIF may hold anything, and fails in many ways.
        raise FraczipError(f"cannot be written as {target.name}: {error}") from error


def with_resolution_in_exif(metadata: Metadata, add: bool = False) -> Metadata:
    """Correct a resolution that EXIF states. With `add`, make EXIF state it in any case."""
    if not metadata.resolution or not (add or metadata.exif):
        return metadata
    from fraczip.images.exif import with_resolution

    return metadata._replace(exif=with_resolution(metadata, add))


def has_real_resolution(metadata: Metadata) -> bool:
    """Say whether it is worth an EXIF block, in a format that has no other place for it."""
    return metadata.resolution is not None and not resolution.is_placeholder(metadata.resolution)


def profile_of(metadata: Metadata, grey: bool) -> bytes:
    """Return the ICC profile for a format that has no flag for sRGB."""
    if metadata.icc or not metadata.srgb or grey:
        return metadata.icc
    from fraczip.images.profiles import srgb_profile

    return srgb_profile()
