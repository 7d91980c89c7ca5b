"""`archive`, and `lossless` on a JPEG: a file's bytes into a .fzip file."""

import contextlib
import io
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np

from fraczip.archive import packing, rasters, segments
from fraczip.archive.header import SAMPLES, Header, Shape, coding_of
from fraczip.errors import FraczipError
from fraczip.files.conversion import Converted, Progress, size_text
from fraczip.files.packed import original_of, sizes_of
from fraczip.files.pages import open_at_best
from fraczip.format import container
from fraczip.format.container import Payload
from fraczip.format.metadata import Chunk, to_chunks
from fraczip.format.source import Source, Span
from fraczip.images import spool
from fraczip.images.formats import HEAD_BYTES, WRITABLE, suffix_of
from fraczip.images.formats.jpeg import without_metadata
from fraczip.images.notices import Loss, MetadataLoss
from fraczip.images.picture import Picture
from fraczip.images.probe import RAW, jpeg_shape, usual_suffix

# A stored file gets a notice if its samples would take less than this share of it.
WORTH_A_NOTICE = 0.9
# These mostly hold lossy pictures, whose samples are larger than the file.
_LOSSY_SUFFIXES = ("jpg", "heic", "avif", RAW)


def archive_stream(
    source: BinaryIO, target: BinaryIO, effort: int, max_pixels: int | None, progress: Progress
) -> Converted:
    with spool.seekable_input(source, source.read(HEAD_BYTES)) as stream:
        progress.stage("reading")
        suffix, data = usual_suffix(stream), Source(stream)
        found = rasters.find_rasters(stream, data.size)
        shape, picture = _look_at(stream, suffix, max_pixels)
        is_picture = picture is not None and bool(found) and _shows(data, found[0], picture)
        chunks = to_chunks(picture.metadata.colour()) if picture and is_picture else {}
        estimate = 0
        if picture and not found and suffix not in _LOSSY_SUFFIXES:
            estimate = _exact_size(picture) * shape.pages
        del picture
        progress.stage("packing")
        header = Header(data.size, packing.checksum(data), suffix, shape, True, is_picture)
        named = suffix_of(str(getattr(source, "name", "")))
        if WRITABLE.get(named) not in (None, WRITABLE.get(suffix)):
            header = header._replace(misnamed=named)
        record = _write(
            header, packing.pack(data, found, effort, max_pixels, chunks, progress), target
        )
    if record["method"] == "stored" and 0 < estimate < WORTH_A_NOTICE * record["bytes"]:
        about = size_text(int(float(f"{estimate:.2g}")))
        notice = f"it was only stored; `lossless` would keep its samples in about {about}"
        return Converted(record, (notice,))
    return Converted(record)


def pack_jpeg(
    stream: BinaryIO, picture: Picture, keep_metadata: bool, max_pixels: int | None
) -> tuple[bytes, Converted] | None:
    """Return a file that stands for a JPEG's picture, or None if it would show other pixels."""
    stream.seek(0)
    jpeg, file = stream.read(), io.BytesIO()
    try:
        jpeg = jpeg if keep_metadata else without_metadata(jpeg)[0]
        with open_at_best(io.BytesIO(jpeg), max_pixels) as pages:
            if not np.array_equal(pages.read_page(0).pixels, picture.pixels):
                return None
    except (FraczipError, ValueError, SyntaxError, OSError):
        return None
    data = Source(jpeg)
    header = Header(data.size, packing.checksum(data), "jpg", _shape_of(picture, 1), False)
    record = _write(header, packing.pack(data, [], 0, max_pixels, {}, Progress()), file)
    notices = (it for it in picture.notices if not (keep_metadata and isinstance(it, MetadataLoss)))
    return file.getvalue(), Converted(record, tuple(notices))


def notice_of_smaller_archive(stream: BinaryIO, size: int, max_pixels: int | None) -> list[str]:
    """Tell if the archive of a JPEG would take less than a file of this size."""
    stream.seek(0)
    packed = archive_stream(stream, io.BytesIO(), 1, max_pixels, Progress()).record["bytes"]
    notice = f"`archive` would take only {size_text(packed)}, and gives the JPEG back as it is"
    return [notice] if packed < size else []


def _write(header: Header, payloads: Iterator[Payload], target: BinaryIO) -> dict[str, Any]:
    kinds, size = set(), 0

    def all_payloads() -> Iterator[Payload]:
        # Only the first segment of samples can be the picture, and it may have been stored.
        ahead = [payload for _, payload in zip(range(2), payloads, strict=False)]
        is_picture = header.samples_are_picture and any(it.kind == SAMPLES for it in ahead)
        yield header._replace(samples_are_picture=is_picture).payload()
        for part in (ahead, payloads):
            for payload in part:
                kinds.add(payload.kind)
                yield payload

    for piece in container.serialise(all_payloads()):
        target.write(piece)
        size += len(piece)
    shape = {key: getattr(header.shape, key) for key in ("width", "height", "channels", "pages")}
    record = {"method": coding_of(kinds), **shape, **sizes_of(header, size), "psnr": np.inf}
    return record | original_of(header)


def _look_at(stream: BinaryIO, suffix: str, max_pixels: int | None) -> tuple[Shape, Picture | None]:
    """Return the picture's shape and, but for a JPEG, its first page. Any file may have none."""
    stream.seek(0)
    if suffix == "jpg":  # Its pixels would take more memory than its packing does.
        with contextlib.suppress(Exception):  # Pillow has many kinds of error.
            width, height, channels, chunks = jpeg_shape(stream)
            return Shape(width, height, channels, 8, 1, _mask(chunks)), None
        return Shape(), None
    with contextlib.suppress(FraczipError), open_at_best(stream, max_pixels) as image:
        picture = image.read_page(0)
        pages = 1 if image.is_animation else image.page_count
        return _shape_of(picture, pages), picture
    return Shape(), None


def _shape_of(picture: Picture, pages: int) -> Shape:
    height, width, channels = np.atleast_3d(picture.pixels).shape
    present = [chunk for chunk in Chunk if getattr(picture.metadata, chunk.name.lower(), None)]
    return Shape(width, height, channels, 8 * picture.pixels.itemsize, pages, _mask(present))


def _mask(chunks: list[Chunk]) -> int:
    return sum(1 << chunk for chunk in chunks)


def _shows(data: Source, raster: rasters.Raster, picture: Picture) -> bool:
    pixels = np.atleast_3d(picture.pixels)
    if raster.layout[:3] != (pixels.shape[1], pixels.shape[0], pixels.shape[2]):
        return False
    samples = segments.samples_of(data.read(Span(raster.start, raster.end)), raster.layout)
    return samples.itemsize == pixels.itemsize and np.array_equal(samples, pixels)


def _exact_size(picture: Picture) -> int:
    """Estimate the size of `lossless`, from a mosaic of the picture. 0 if it would be refused."""
    from fraczip.codec import content, encoder
    from fraczip.codec.options import make_options

    if any(isinstance(notice, Loss) for notice in picture.notices):
        return 0
    sample = content.mosaic(np.atleast_3d(picture.pixels))
    with contextlib.suppress(FraczipError):
        data = encoder.encode(sample, make_options(effort=2, lossless=True), measure=False).data
        return len(data) * picture.pixels.size // sample.size
    return 0
