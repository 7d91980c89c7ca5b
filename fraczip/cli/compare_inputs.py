"""The files that `fraczip compare` reads, page by page, and a candidate's figures over them all."""

import contextlib
import io
import os
from collections.abc import Iterator
from typing import BinaryIO, Literal, NamedTuple

from fraczip.cli import terminal
from fraczip.compare.metrics import (
    Score,
    differ_in_alpha,
    is_identical,
    over_pages,
    score,
)
from fraczip.errors import FraczipError
from fraczip.files import paths
from fraczip.files.reading import Pages, is_fzip, open_pages
from fraczip.format.limits import MAX_PIXELS
from fraczip.images.depth import depth_notice, in_8_bits
from fraczip.images.formats import HEAD_BYTES, identify
from fraczip.images.notices import Loss
from fraczip.images.own_samples import in_colours
from fraczip.images.picture import Picture, noted
from fraczip.images.request import Request

# At "full" depth, a page that cannot be read exactly comes in 8 bits; at "exact" it is refused.
Depth = Literal["8 bits", "full", "exact"]


class Input:
    """An open .fzip file or image. Each of its notices is printed once."""

    def __init__(
        self, name: str, max_pixels: int | None, depth: Depth, stack: contextlib.ExitStack
    ) -> None:
        self.name, self._max_pixels, self._depth, self._stack = name, max_pixels, depth, stack
        self._data = None if name != paths.STDIO and os.path.isfile(name) else _read_whole(name)
        self.size = os.path.getsize(name) if self._data is None else len(self._data)
        self._pages, self._noticed = self._open(exact=depth == "exact"), set[str]()
        self._exact_pages: Pages | None = None
        self._own_pages: Pages | None = None
        self.page_count, self.is_animation = self._pages.page_count, self._pages.is_animation
        self.first = self._read(0)

    def page(self, number: int) -> Picture:
        return self._read(number) if number else self.first

    def only_first(self) -> Picture:
        if self.page_count > 1:
            self.note(f"only the first of its {self.count_text()} is used")
        return self.first

    def jpeg(self) -> bytes:
        """Return the file if it is a JPEG, and otherwise nothing."""
        with io.BytesIO(self._data) if self._data else paths.open_input(self.name) as stream:
            head = stream.read(HEAD_BYTES)
            return head + stream.read() if identify(head) == "JPEG" else b""

    def own_samples(self, number: int) -> tuple[object, ...] | None:
        """Return what two pages share only if they are the same, or None if it cannot be read."""
        with contextlib.suppress(FraczipError):
            self._own_pages = self._own_pages or self._open(exact=True, any_samples=True)
            samples = in_colours(self._own_pages.read_page(number)).pixels
            return samples.dtype, samples.shape, samples.tobytes()
        return None

    def count_text(self) -> str:
        return terminal.count_text(self.page_count, "frame" if self.is_animation else "page")

    def note(self, notice: str) -> None:
        if notice not in self._noticed:
            self._noticed.add(notice)
            terminal.notice(self.name, notice)

    def _open(self, exact: bool, any_samples: bool = False) -> Pages:
        stream: BinaryIO = io.BytesIO(self._data or b"")
        if self._data is None:
            stream = self._stack.enter_context(paths.open_input(self.name))
        request = Request(self._max_pixels or MAX_PIXELS, False, exact, any_samples=any_samples)
        return self._stack.enter_context(open_pages(stream, request, self._max_pixels))

    def _read(self, number: int) -> Picture:
        picture = self._pages.read_page(number)
        if self._depth == "full" and _has_loss(picture):
            with contextlib.suppress(FraczipError):
                self._exact_pages = self._exact_pages or self._open(exact=True)
                picture = self._exact_pages.read_page(number)
        if self._depth == "8 bits" and picture.pixels.itemsize > 1:
            picture = noted(in_8_bits(picture), depth_notice(16))
        for notice in picture.notices:
            self.note(notice)
        return picture


@contextlib.contextmanager
def open_input(name: str, max_pixels: int | None, depth: Depth) -> Iterator[Input]:
    terminal.silence_library_logs()
    with contextlib.ExitStack() as stack:
        yield Input(name, max_pixels, depth, stack)


def load(name: str, max_pixels: int | None, depth: Depth = "8 bits") -> tuple[Picture, int]:
    """Return the first page of a .fzip file or an image, and the file's size."""
    with open_input(name, max_pixels, depth) as file:
        return file.only_first(), file.size


def _read_whole(name: str) -> bytes:
    """A pipe cannot be opened twice. One that starts as no picture does could be endless."""
    with paths.open_input(name) as stream:
        head = stream.read(HEAD_BYTES)
        return head + stream.read() if is_fzip(head) or identify(head) else head


def _has_loss(picture: Picture) -> bool:
    return any(isinstance(notice, Loss) for notice in picture.notices)


class Measured(NamedTuple):
    score: Score
    is_identical: bool  # Every page has the original's samples, and all of those could be read.


def measure(original: Input, candidate: Input, may_drop_pages: bool = False) -> Measured:
    """Measure every page. With `may_drop_pages`, only the first of files that differ in theirs."""
    count = candidate.page_count
    if count != original.page_count:
        lacks = f"it has {candidate.count_text()}, and the original has {original.count_text()}"
        if not may_drop_pages:
            raise FraczipError(lacks)
        candidate.note(f"{lacks}; only the first is measured")
        count = 1
    scores, identical = [], True
    for number in range(count):
        with _naming(f"the original's page {number}"):
            reference = original.page(number)
        with _naming(f"page {number}") if count > 1 else contextlib.nullcontext():
            page = candidate.page(number)
            scores.append(score(reference, page, candidate.size))
        if differ_in_alpha(reference, page):
            candidate.note("its alpha is not the original's; only colour is measured")
        if page.pixels.itemsize < reference.pixels.itemsize:
            candidate.note("it has 8 bits of the original's 16; a dim picture scores high even so")
        identical = identical and is_identical(reference, page)
        if identical and _has_loss(reference):  # Such as floats, which are measured in 8 bits.
            own = original.own_samples(number)
            identical = own is not None and own == candidate.own_samples(number)
    return Measured(over_pages(scores), identical)


@contextlib.contextmanager
def _naming(place: str) -> Iterator[None]:
    try:
        yield
    except FraczipError as error:
        raise FraczipError(f"{place}: {error}") from error
