"""A .fzip file to an image file, in bands. NumPy is imported only when the work starts."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import takewhile
from typing import TYPE_CHECKING, Any, BinaryIO, NamedTuple

from fraczip.archive.header import Header, header_of
from fraczip.codec.options import number_in, whole_or_none
from fraczip.codec.viewing import Viewing, scaled_size
from fraczip.errors import UsageError
from fraczip.files import packed, reading
from fraczip.files.conversion import Converted, Progress
from fraczip.files.salvage import Salvage
from fraczip.format import container
from fraczip.format.limits import PixelBudget
from fraczip.format.metadata import Chunk
from fraczip.format.page import Page
from fraczip.images.formats import ANIMATED, WRITABLE
from fraczip.images.notices import FIRST_ONLY, Loss

if TYPE_CHECKING:
    from fraczip.images.picture import BandedPicture, Picture

DEFAULT_SUFFIX = "png"
SMALL_PAGE = 1 << 21  # Pixels. Such a page has too few tiles to keep the threads busy.


class Decoding(NamedTuple):
    """All that a user asks of a decode. `make_decoding` checks it."""

    suffix: str  # A key of WRITABLE.
    is_suffix_asked: bool  # If it is only the default, an archive gives its original.
    viewing: Viewing
    page: int | None = None  # None stands for every page that the format can hold.
    quality: float | None = None
    salvage: bool = False
    labels: bool = True  # Whether the frames of an animation name their steps.
    measure: bool = True  # Whether the record has the change that each iteration makes.

    def restores(self, header: Header) -> bool:
        """Return whether an archive gives the file in it, and not another picture of that."""
        if not self.viewing.is_plain or self.page is not None or self.quality is not None:
            return False
        if not self.is_suffix_asked:
            return header.is_original
        if self.suffix == "pnm":
            return header.suffix in ("pbm", "pgm", "ppm")
        return WRITABLE[self.suffix] in map(WRITABLE.get, (header.suffix, header.misnamed))


def make_decoding(
    asked_suffix: str | None,
    *,
    page: int | None = None,
    quality: float | None = None,
    salvage: bool = False,
    no_labels: bool = False,
    measure: bool = True,
    **viewing: Any,
) -> Decoding:
    """`viewing` has the fields of `Viewing`."""
    suffix = asked_suffix or DEFAULT_SUFFIX
    if suffix not in WRITABLE:
        raise UsageError(f"`format` must be one of {', '.join(WRITABLE)}, not {suffix!r}")
    if quality is not None:
        quality = number_in("quality", quality, 0, 100)
        if not WRITABLE[suffix].takes_quality:
            others = ", ".join(name for name in WRITABLE if WRITABLE[name].takes_quality)
            raise UsageError(f"{WRITABLE[suffix].name} takes no `quality`; these do: {others}")
    page, checked = whole_or_none("page", page, 0), Viewing(**viewing).checked()
    if quality is not None and checked.iterations is not None and suffix in ANIMATED:
        raise UsageError("an animation of the `iterations` takes no `quality`")
    return Decoding(
        suffix, bool(asked_suffix), checked, page, quality, bool(salvage), not no_labels, measure
    )


def decode_stream(
    decoding: Decoding, source: BinaryIO, target: BinaryIO, progress: Progress
) -> Converted:
    """A `Converter`, once it has its first argument."""
    from fraczip.codec import decoder

    viewing = decoding.viewing
    progress.stage("decoding")
    with reading.open_fzip(source, decoding.salvage) as file:
        salvage = Salvage(file, decoding.salvage)
        if header := header_of(file):
            converted = _decode_archive(file, header, decoding, target)
            return converted._replace(damage=(*salvage.account(), *converted.damage))
        # If no page is whole, reading the first gives the cause.
        whole = [number for number in range(file.page_count) if not file.is_lost(number)] or [0]
        numbers, notices = _chosen_pages(whole, decoding)
        reading.check_work(file, numbers, viewing)
        first = file.page(numbers[0])
        is_animation = viewing.iterations is not None and decoding.suffix in ANIMATED
        if is_animation:
            notices += _animate(first, decoding, salvage.tiles_of(numbers[0]), target, progress)
        else:
            notices += _write(file, numbers, decoding, salvage, target, progress)
        height, width = decoder.decoded_shape(first, viewing)[:2]
        name = WRITABLE[decoding.suffix].name.lower()
        record = {"format": name, "width": width, "height": height, "pages": len(numbers)}
        if viewing.iterations is not None and decoding.measure and not file.damage:
            record["changes"] = [round(rms, 4) for rms in decoder.changes(first, viewing)]
        notices += _unrecognised(file, numbers)
        if viewing.upscaler and viewing.scale <= 1:
            notices += ("`upscaler` had no effect, as nothing is enlarged",)
        return Converted(record, notices, salvage.account(), is_animation)


def _decode_archive(
    file: container.File, header: Header, decoding: Decoding, target: BinaryIO
) -> Converted:
    viewing, shape = decoding.viewing, header.shape
    if decoding.restores(header):
        damage = packed.restore(file, header, target, viewing.max_pixels)
        name = WRITABLE[header.suffix].name.lower() if header.suffix in WRITABLE else header.suffix
        record = {"format": name, "width": shape.width, "height": shape.height}
        return Converted(record | {"pages": shape.pages, "restored": True}, damage=damage)
    from fraczip.images.picture import banded
    from fraczip.images.write import write_pages

    output, budget, lacks = WRITABLE[decoding.suffix], PixelBudget(viewing.max_pixels), list[str]()
    with packed.open_original(file, header, viewing.max_pixels, lacks) as pages:
        numbers, notices = _chosen_pages([*range(pages.page_count)], decoding)
        if pages.is_animation and pages.page_count > 1 and decoding.page is None:
            numbers, notices = [0], (FIRST_ONLY,)
        told, sizes = dict.fromkeys(notices), []

        def read(number: int) -> BandedPicture:
            picture = pages.read_page(number)
            height, width = picture.pixels.shape[:2]
            budget.spend(*scaled_size(width, height, max(viewing.scale, 1)))
            picture = reading.viewed(picture, viewing)
            told.update(dict.fromkeys(picture.notices))
            sizes.append(picture.pixels.shape[:2])
            return banded(picture)

        notices = write_pages(target, map(read, numbers), len(numbers), output, decoding.quality)
    record = {"format": output.name.lower(), "width": sizes[0][1], "height": sizes[0][0]}
    return Converted(record | {"pages": len(numbers)}, (*told, *notices), tuple(lacks))


def _chosen_pages(numbers: list[int], decoding: Decoding) -> tuple[list[int], tuple[str, ...]]:
    if decoding.page is not None:
        return [decoding.page], ()
    target = WRITABLE[decoding.suffix]
    if len(numbers) == 1 or target.holds_pages:
        return numbers, ()
    cause = f"it has {len(numbers):,} pages, and {target.name} holds one"
    advice = f"only page {numbers[0]} was written; choose one with `page`, or write a TIFF"
    return numbers[:1], (Loss(cause, advice),)


def _unrecognised(file: container.File, numbers: list[int]) -> tuple[str, ...]:
    kinds = {kind for number in numbers for kind in file.page(number).chunks}
    if file.unknown_items or kinds - set(Chunk):
        return (Loss("it holds data that a later fraczip wrote", "that was left out"),)
    return ()


def _write(
    file: container.File,
    numbers: list[int],
    decoding: Decoding,
    salvage: Salvage,
    target: BinaryIO,
    progress: Progress,
) -> tuple[str, ...]:
    import numpy as np

    from fraczip.codec import decoder
    from fraczip.images.picture import BandedPicture
    from fraczip.images.write import write_pages
    from fraczip.native.threads import ordered_map

    viewing = decoding.viewing._replace(indices=True)
    by_tile = progress if len(numbers) == 1 else None

    notices: dict[str, None] = {}  # A set that keeps its order.

    def banded(number: int) -> BandedPicture:
        page = file.page(number)
        metadata = reading.metadata_of(page, viewing, notices.setdefault)
        bands = decoder.decode_bands(page, viewing, by_tile, salvage.tiles_of(number))
        if page.width * page.height * page.weight <= SMALL_PAGE and viewing.scale <= 1:
            bands = iter(list(bands))  # It is decoded ahead, beside the others.
        shape = decoder.decoded_shape(page, viewing)
        dtype = np.dtype(np.uint8 if metadata.palette else page.dtype)
        return BandedPicture(shape, dtype, metadata, bands)

    def pages() -> Iterator[BandedPicture]:
        for done, page in enumerate(ordered_map(banded, numbers)):
            if not by_tile:
                progress(done, len(numbers))
            yield page

    unfit = write_pages(target, pages(), len(numbers), WRITABLE[decoding.suffix], decoding.quality)
    return (*notices, *unfit)


def _animate(
    page: Page, decoding: Decoding, lost: set[int] | None, target: BinaryIO, progress: Progress
) -> tuple[str, ...]:
    """Write a frame for each step of the iteration."""
    from fraczip.codec import decoder
    from fraczip.images.animation import label_of, shown_steps, write_animation

    progress.stage("iterating")
    viewing, limit = decoding.viewing, decoding.viewing.max_pixels
    size = scaled_size(page.width, page.height, viewing.scale)
    steps = shown_steps(viewing.iterations or 0, *size, limit, "scale")
    smoothed = []  # If any steps are, it is the last ones.
    if decoding.labels and not viewing.raw:
        smoothed = [*takewhile(lambda step: decoder.is_smoothed(page, step, limit), steps[::-1])]

    def frames() -> Iterator[tuple[str, Picture]]:
        for done, step in enumerate(steps, 1):
            label = label_of(step, "smoothed" if step in smoothed else "")
            frame = reading.picture_of(page, viewing._replace(iterations=step), lost)
            yield label if decoding.labels else "", frame
            progress(done, len(steps))

    data, last = write_animation(frames(), WRITABLE[decoding.suffix])
    target.write(data)
    return last.notices
