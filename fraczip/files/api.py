"""What stands behind the public functions for files: Python's arguments in, plain values out."""

from __future__ import annotations

import contextlib
import inspect
import math
import os
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, BinaryIO, cast

from fraczip.codec.options import Options, make_options
from fraczip.codec.viewing import Viewing, pixel_limit
from fraczip.errors import FileError, FraczipError, UsageError
from fraczip.files import paths
from fraczip.files.conversion import FZIP, Converter, Progress, Transfer, convert_file
from fraczip.files.decoding import decode_stream, make_decoding
from fraczip.files.encoding import encode_pages, encode_stream, make_encoding
from fraczip.files.output import Output
from fraczip.files.reading import open_pages
from fraczip.format.limits import MAX_PIXELS, PixelBudget
from fraczip.format.metadata import Metadata, from_mapping, to_mapping

if TYPE_CHECKING:
    import numpy as np

    from fraczip.images.picture import Picture

Path = str | os.PathLike[str]


def _names_of(*functions: Any) -> set[str]:
    parameters = (p for f in functions for p in inspect.signature(f).parameters.values())
    return {p.name for p in parameters if p.kind != p.VAR_KEYWORD} - {
        "measure",
        "asked_suffix",
        "indices",
    }


CODING_OPTIONS = _names_of(make_options)
_TRANSFER_OPTIONS = {"strict", "preserve_time", "skip_existing"}


def encode_file(source: Path, target: Path, options: dict[str, Any]) -> dict[str, Any]:
    _check_names(options, _names_of(make_encoding) | CODING_OPTIONS | _TRANSFER_OPTIONS)
    how = {name: options.pop(name, False) for name in _TRANSFER_OPTIONS}
    encoding = make_encoding(strict=how["strict"], **options)
    how["strict"] = encoding.strict
    return _convert(source, target, FZIP, partial(encode_stream, encoding), **how)


def decode_file(source: Path, target: Path, options: dict[str, Any]) -> dict[str, Any]:
    _check_names(options, _names_of(make_decoding, Viewing) | _TRANSFER_OPTIONS | {"format"})
    how = {name: options.pop(name, False) for name in _TRANSFER_OPTIONS}
    asked = options.pop("format", None)
    suffix = str(asked).lower() if asked else paths.asked_suffix(_name(target))
    if options.get("start") is not None:
        from fraczip.images.read import read_picture

        how["other_inputs"] = (start := _name(options["start"]),)
        with _naming(start), paths.open_input(start) as stream:
            limit = pixel_limit(options.get("max_pixels"))
            options["start"] = read_picture(stream, max_pixels=limit).pixels
    decoding = make_decoding(suffix, **options)
    return _convert(source, target, decoding.suffix, partial(decode_stream, decoding), **how)


def _convert(
    source: Path, target: Path, suffix: str, convert: Converter, skip_existing: bool, **how: Any
) -> dict[str, Any]:
    transfer = Transfer(_name(source), _name(target), suffix, overwrite=not skip_existing, **how)
    names = {"input": transfer.source, "output": transfer.target}
    inputs = {paths.identity(name) for name in (transfer.source, *transfer.other_inputs)} - {None}
    if paths.identity(transfer.target) in inputs:
        raise FraczipError(paths.is_an_input(transfer.target))
    if skip_existing and paths.is_taken(transfer.target):
        return names | {"skipped": True}
    with _naming(transfer.source):
        return names | _plain(convert_file(transfer, convert, Progress()).full_record())


def read_pages(
    source: Path, keep_metadata: bool, max_pixels: int | None
) -> Iterator[tuple[np.ndarray, dict[str, Any]]]:
    from fraczip.images.request import Request

    name, max_pixels = _name(source), pixel_limit(max_pixels)
    request = Request(max_pixels or MAX_PIXELS, bool(keep_metadata), exact=True, any_samples=True)
    budget = PixelBudget(max_pixels)
    with (
        _naming(name),
        paths.open_input(name) as stream,
        open_pages(stream, request, max_pixels) as file,
    ):
        for pixels, metadata, notices in map(file.read_page, range(file.page_count)):
            budget.spend(pixels.shape[1], pixels.shape[0])
            warn_of(notices)
            yield pixels, to_mapping(metadata)


def write_pages(target: Path, pages: Iterable[Any], options: dict[str, Any]) -> dict[str, Any]:
    _check_names(options, CODING_OPTIONS | {"max_pixels"})
    if not isinstance(pages, Iterable) or hasattr(pages, "ndim"):
        raise UsageError("`pages` must be a list or an iterator; for a stack, give list(array)")
    name, encoding = _name(target), make_encoding(**options)
    paths.check_folder(name)
    readers = (partial(_picture, page, encoding.options) for page in pages)
    with Output(name) as output:
        known = list(readers) if isinstance(pages, Sequence) else readers
        converted = encode_pages(encoding, known, cast(BinaryIO, output), Progress())
        output.publish()
    return {"output": name} | _plain(converted.record | {"notices": list(converted.notices)})


def _picture(page: Any, options: Options) -> Picture:
    from fraczip.codec.encoder import checked_pixels
    from fraczip.images.picture import Picture

    has_metadata = isinstance(page, tuple) and len(page) == 2 and isinstance(page[1], Mapping)
    pixels, metadata = (page[0], from_mapping(page[1])) if has_metadata else (page, Metadata())
    if metadata.palette and not options.target.keeps_samples:
        from fraczip.images.own_samples import in_colours

        pixels, metadata, _ = in_colours(Picture(checked_pixels(pixels, options)[..., 0], metadata))
    # Pages are coded while the next are asked for, and the caller may fill one array with them all.
    return Picture(checked_pixels(pixels, options).copy(), metadata)


def warn_of(notices: Iterable[str]) -> None:
    """Tell notices where there is no record to hold them."""
    import warnings

    for notice in notices:
        warnings.warn(f"fraczip: {notice}", stacklevel=3)


def _check_names(options: Mapping[str, object], known: Collection[str]) -> None:
    for name in options.keys() - known:
        raise UsageError(f"there is no option {name!r}; there are {', '.join(sorted(known))}")


def _name(path: Any) -> str:
    try:
        return os.fsdecode(path)
    except TypeError:
        raise UsageError(f"expected the path of a file, not {type(path).__name__}") from None


@contextlib.contextmanager
def _naming(source: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise FileError(f"cannot read {source}: {paths.os_cause(error)}") from error


def _plain(record: dict[str, Any]) -> dict[str, Any]:
    """Return the record as it would come back from JSON."""
    record = record | {"notices": [str(notice) for notice in record["notices"]]}
    return {
        key: None if isinstance(value, float) and not math.isfinite(value) else value
        for key, value in record.items()
    }
