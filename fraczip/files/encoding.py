"""An image file to a .fzip file, page by page. NumPy is imported only when the work starts."""

from __future__ import annotations

import io
import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, BinaryIO, NamedTuple

from fraczip.codec.options import (
    BEST,
    LOSSLESS,
    Options,
    Target,
    has_deep_lossy_files,
    make_options,
    whole_or_none,
)
from fraczip.codec.viewing import pixel_limit, shrunk_size
from fraczip.errors import FraczipError, TargetError, UsageError
from fraczip.files.conversion import Converted, Progress, refuse_losses
from fraczip.files.reading import rewound
from fraczip.format import container, limits
from fraczip.format.metadata import to_chunks
from fraczip.format.page import Page
from fraczip.images.notices import FIRST_ONLY, MetadataLoss, Rescaled

if TYPE_CHECKING:
    from fraczip.codec.encoder import Encoded
    from fraczip.images.picture import Picture
    from fraczip.images.request import InputRange

BEST_PACKING = 0.6  # Few JPEGs pack under this share, so a smaller lossy file is not compared.
# A JPEG with fewer bytes, or with this share of pixels equal to the next, is tried as pixels too.
TINY_JPEG, FLAT_JPEG = 3000, 0.9
MOST_ALIKE = 3  # So many notices may follow one that differs only in its figures.


class Encoding(NamedTuple):
    """All that a user asks of an encode. `make_encoding` checks it."""

    options: Options
    archive: bool = False  # Of the options, only the effort then counts.
    keep_metadata: bool = False
    input_range: InputRange = None
    page: int | None = None  # None stands for every page, or an animation's first frame.
    max_side: int | None = None
    max_pixels: int | None = None
    strict: bool = False
    spares_metadata: bool = False  # It is strict only as `lossless` is, which is about the picture.
    measure: bool = True  # Whether the record has the PSNR, which costs a decode.


def make_encoding(
    *,
    archive: bool = False,
    keep_metadata: bool = False,
    input_range: object = None,
    page: int | None = None,
    max_side: int | None = None,
    max_pixels: int | None = None,
    strict: bool = False,
    measure: bool = True,
    **coding: Any,
) -> Encoding:
    """`coding` has the arguments of `make_options`."""
    if archive:
        _check_archive(coding | {"input_range": input_range, "page": page, "max_side": max_side})
    options = make_options(**coding)
    if input_range is not None and options.target.keeps_samples:
        raise UsageError(f"`input_range` scales samples, and `{options.target.kind}` keeps them")
    return Encoding(
        options,
        bool(archive),
        bool(keep_metadata),
        _checked_range(input_range),
        whole_or_none("page", page, 0),
        whole_or_none("max_side", max_side, 1),
        pixel_limit(max_pixels),
        bool(strict) or options.target.keeps_samples,
        not strict,
        measure,
    )


def _check_archive(others: dict[str, Any]) -> None:
    for name, value in others.items():
        if name != "effort" and value is not None and value is not False and value != {}:
            raise UsageError(f"`archive` gives the same bytes back, so it takes no `{name}`")


def _checked_range(given: Any) -> InputRange:
    if given is None:
        return None
    if isinstance(given, str) and given == "auto":
        return "auto"
    try:
        low, high = map(float, given.split(":") if isinstance(given, str) else given)
    except (TypeError, ValueError):
        low = high = math.nan
    if not 0 < high - low < math.inf:
        raise UsageError(f"`input_range` must be auto, or LOW:HIGH such as 0:4095, not {given!r}")
    return low, high


def encode_stream(
    encoding: Encoding, source: BinaryIO, target: BinaryIO, progress: Progress
) -> Converted:
    """A `Converter`, once it has its first argument."""
    if encoding.archive:
        from fraczip.files.archiving import archive_stream

        return archive_stream(
            source, target, encoding.options.effort, encoding.max_pixels, progress
        )
    from fraczip.images.read import open_image
    from fraczip.images.request import Request

    progress.stage("reading")
    request = Request(
        encoding.max_pixels or limits.MAX_PIXELS,
        encoding.keep_metadata,
        encoding.options.target.keeps_samples,
        encoding.input_range,
        keep_depth=encoding.options.keep_depth,
        may_stay_deep=has_deep_lossy_files(encoding.options.method),
        any_samples=encoding.options.target.keeps_samples,
    )
    # The reader has the say on the depth, so the encoder is to take what it gives.
    encoding = encoding._replace(options=encoding.options._replace(keep_depth=True))
    with rewound(source) as (stream, _), open_image(stream, request) as image:
        if image.format == "JPEG" and encoding.max_side is None:
            read = partial(image.read_page, encoding.page or 0)
            return _encode_jpeg(encoding, read, stream, target, progress)
        if encoding.page is not None:
            readers = [partial(image.read_page, encoding.page)]
        elif image.is_animation and image.page_count > 1:
            readers = [partial(image.read_page, 0, (FIRST_ONLY,))]
        else:
            limits.check_page_count(image.page_count)
            readers = [partial(image.read_page, index) for index in range(image.page_count)]
        return encode_pages(encoding, readers, target, progress)


def _encode_jpeg(
    encoding: Encoding,
    read: Callable[[], Picture],
    stream: BinaryIO,
    target: BinaryIO,
    progress: Progress,
) -> Converted:
    """Its coefficients mostly take less than its pixels, and sometimes less than a lossy file."""
    from fraczip.codec import content

    options, size = encoding.options, stream.seek(0, io.SEEK_END)
    if options.target != LOSSLESS or options.method != BEST:
        converted = encode_pages(encoding, [read], target, progress)
        if converted.record["bytes"] < BEST_PACKING * size:
            return converted
        from fraczip.files.archiving import notice_of_smaller_archive

        notices = notice_of_smaller_archive(stream, converted.record["bytes"], encoding.max_pixels)
        return converted._replace(notices=(*converted.notices, *notices))
    from fraczip.files.archiving import pack_jpeg

    picture = read()
    progress.stage("packing")
    packed = pack_jpeg(stream, picture, encoding.keep_metadata, encoding.max_pixels)
    if (
        packed is None
        or size < TINY_JPEG
        or content.is_drawn(picture.pixels.reshape(*picture.pixels.shape[:2], -1), FLAT_JPEG)
    ):
        file = io.BytesIO()
        converted = encode_pages(encoding, [lambda: picture], file, progress)
        if packed is None or file.tell() < len(packed[0]):
            packed = file.getvalue(), converted
    target.write(packed[0])
    return packed[1]


def encode_pages(
    encoding: Encoding,
    readers: Iterable[Callable[[], Picture]],
    target: BinaryIO,
    progress: Progress,
) -> Converted:
    """Each reader returns one page. To share a size out by area, each is called twice."""
    from fraczip.codec import encoder
    from fraczip.native.threads import ordered_map

    count = len(readers) if isinstance(readers, Sequence) else None
    targets = _page_targets(encoding, readers)
    budget, totals = limits.PixelBudget(encoding.max_pixels), _Totals()

    def pictures() -> Iterator[tuple[Picture, Options]]:
        for read, page_target in zip(readers, targets, strict=False):
            picture = _prepared(read(), encoding, budget)
            totals.notices.update(dict.fromkeys(picture.notices))
            if any(isinstance(notice, Rescaled) for notice in picture.notices):
                totals.measured_against = f"samples as scaled to {8 * picture.pixels.itemsize} bits"
            if encoding.strict:  # It would be refused in the end, but only after the work.
                refuse_losses(picture.notices)
            if not totals.pages:
                progress.stage("encoding")
            yield picture, encoding.options._replace(target=page_target)

    def encode(work: tuple[int, tuple[Picture, Options]]) -> Encoded:
        number, (picture, options) = work
        chunks, by_tile = to_chunks(picture.metadata), progress if count == 1 else None
        try:
            return encoder.encode(
                picture.pixels, options, chunks, progress=by_tile, measure=encoding.measure
            )
        except TargetError as error:
            if count == 1:
                raise
            raise TargetError(f"page {number}, by itself: {error}", error.shortfall) from None

    def pages() -> Iterator[Page]:
        for encoded in (map if count == 1 else ordered_map)(encode, enumerate(pictures())):
            page = container.File(encoded.data).page()
            totals.add(page, encoded)
            if count and count > 1:
                progress(totals.pages, count)
            yield page

    size = 0
    for piece in container.serialise(pages()):
        target.write(piece)
        size += len(piece)
    return Converted(totals.record(size, encoding.options.target), _condensed(totals.notices))


def _condensed(notices: Iterable[str]) -> tuple[str, ...]:
    """Of the pages' notices that differ only in their figures, keep one, and count the rest."""
    alike: dict[str, list[str]] = {}
    for notice in notices:
        alike.setdefault(re.sub(r"-?\d[\d.,e+]*", "", notice), []).append(notice)
    kept = []
    for first, *others in alike.values():
        kept += [first, *others]
        if len(others) > MOST_ALIKE:
            kept[-len(others) :] = [f"likewise on {len(others):,} more pages, with other figures"]
    return tuple(kept)


def _prepared(picture: Picture, encoding: Encoding, budget: limits.PixelBudget) -> Picture:
    if encoding.spares_metadata:
        notices = (str(it) if isinstance(it, MetadataLoss) else it for it in picture.notices)
        picture = picture._replace(notices=tuple(notices))
    height, width, channels = (*picture.pixels.shape, 1)[:3]
    budget.spend(width, height, limits.weight(channels, picture.pixels.itemsize))
    size = shrunk_size(width, height, encoding.max_side)
    if size == (width, height):
        return picture
    from fraczip.files.resampling import shrunk
    from fraczip.images.picture import noted

    if encoding.options.target.keeps_samples:
        picture = noted(
            picture, f"it was shrunk from {width}x{height}, and the target holds for that"
        )
    return shrunk(picture, *size)


def _page_targets(encoding: Encoding, readers: Iterable[Callable[[], Picture]]) -> Iterator[Target]:
    """A size is that of the whole file. Every other target holds for each page."""
    target = encoding.options.target
    if target.kind == "size" and not isinstance(readers, Sequence):
        raise UsageError("`size` is shared out among the pages, so they must come as a list")
    if target.kind != "size" or not isinstance(readers, Sequence) or len(readers) == 1:
        while True:
            yield target
    budget, areas = limits.PixelBudget(encoding.max_pixels), []
    for read in readers:
        height, width = read().pixels.shape[:2]
        budget.spend(width, height)
        areas.append(limits.padded_pixels(*shrunk_size(width, height, encoding.max_side)))
    whole = sum(areas)
    if int(target.value) * min(areas) < whole:
        raise FraczipError(f"`size` {int(target.value)} leaves no byte for one of its pages")
    yield from (Target("size", int(target.value) * area // whole) for area in areas)


class _Totals:
    """The record of a file: its first page's shape, its worst page's measures, and its sums."""

    def __init__(self) -> None:
        self.pages = self.pixels = self.raw_bytes = 0
        self.notices: dict[str, None] = {}  # A set that keeps its order.
        self.first: dict[str, Any] = {}
        self.psnr = self.ssimulacra2 = math.inf
        self.measured_against = ""  # It is set where that is not the input's own samples.

    def add(self, page: Page, encoded: Encoded) -> None:
        self.first = self.first or {
            "method": encoded.method,
            "width": page.width,
            "height": page.height,
            "channels": page.channels,
        }
        self.pages += 1
        self.pixels += page.width * page.height
        self.raw_bytes += page.raw_bytes
        self.notices.update(dict.fromkeys(encoded.notices))
        self.psnr = min(encoded.psnr, self.psnr)  # In this order, a NaN is kept.
        self.ssimulacra2 = min(encoded.ssimulacra2, self.ssimulacra2)

    def record(self, size: int, target: Target) -> dict[str, Any]:
        score: dict[str, Any] = {}
        if target.kind == "ssimulacra2":
            score["ssimulacra2"] = self.ssimulacra2
        if self.measured_against:
            score["measured_against"] = self.measured_against
        sizes = {"bytes": size, "bpp": 8 * size / self.pixels, "ratio": self.raw_bytes / size}
        return {**self.first, "pages": self.pages, **sizes, "psnr": self.psnr, **score}
