"""Compress images to .fzip bytes and back. Importing this module loads nothing heavy."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from fraczip.errors import FormatError, FraczipError, TargetError, UsageError

if TYPE_CHECKING:
    from collections.abc import Iterable, Iterator, Mapping
    from os import PathLike

    import numpy as np

    _Path = str | PathLike[str]

__version__ = "0.3.0"
__all__ = [
    "FormatError",
    "FraczipError",
    "TargetError",
    "UsageError",
    "decode",
    "decode_file",
    "encode",
    "encode_file",
    "info",
    "read_pages",
    "write_pages",
]


def encode(
    pixels: np.ndarray,
    *,
    method: str | None = None,
    quality: float | None = None,
    size: int | str | None = None,
    bpp: float | None = None,
    ratio: float | None = None,
    psnr: float | None = None,
    ssimulacra2: float | None = None,
    lossless: bool = False,
    max_error: int | None = None,
    tune: str | None = None,
    effort: int = 5,
    params: Mapping[str, object] | None = None,
    paper: bool = False,
    lossy_alpha: bool = False,
    keep_depth: bool = False,
) -> bytes:
    """Compress uint8 pixels of shape (h, w) or (h, w, 1 | 2 | 3 | 4) to a .fzip file's bytes.

    Give at most one target: `quality` (0 to 100, by default 75); `size`, `bpp` or `ratio`, each
    a ceiling on the whole file; `psnr`, a floor in decibels; or `ssimulacra2`, a floor on that
    score (0 to 100). `effort` runs from 1 (quick) to 9. `fraczip methods` lists the methods and
    their `params`. With `paper`, a method follows its paper, with none of our additions.

    `lossless=True` is a target too: the same samples come back. They may be floats, or integers of
    up to 32 bits, with up to 1024 channels. Unless `method` is given, it picks one for the picture.
    `max_error` is the same for integers, except that each may move by so much.

    `tune` says what the bits are spent for: "visual" or "psnr". The default method is tuned for
    the eye, unless the target is `psnr`.

    Alpha is exact, unless `lossy_alpha` lets it share the target. Even so, clear pixels stay clear
    and opaque ones opaque.

    With `keep_depth`, a lossy file takes uint16 pixels too, and decodes to uint16.

    Raises UsageError for a wrong argument, and TargetError for a target that is out of reach.
    """
    from fraczip.codec import encoder
    from fraczip.codec.options import make_options

    options = make_options(
        method,
        effort,
        params,
        quality=quality,
        size=size,
        bpp=bpp,
        ratio=ratio,
        psnr=psnr,
        ssimulacra2=ssimulacra2,
        lossless=lossless,
        max_error=max_error,
        tune=tune,
        paper=paper,
        lossy_alpha=lossy_alpha,
        keep_depth=keep_depth,
    )
    return encoder.encode(pixels, options, measure=False).data


def decode(
    data: bytes,
    *,
    scale: float = 1,
    iterations: int | None = None,
    raw: bool = False,
    upscaler: str | None = None,
    max_pixels: int | None = None,
    page: int = 0,
    crop: tuple[int, int, int, int] | None = None,
) -> np.ndarray:
    """Return a .fzip file's pixels as uint8, of shape (h, w) or (h, w, 2 | 3 | 4).

    They have another type, or more channels, only if those were encoded and kept.

    `page` counts from 0. `crop` is (x, y, width, height), and only the tiles under it are decoded.

    `scale` decodes at another size, and `upscaler` says how it enlarges: by a file's "maps", or
    by "similarity". `iterations` stops a method that iterates after that many steps, and `raw`
    leaves out its overlap and filters. A result of more than `max_pixels` (by default 300 million)
    is refused.

    Raises FormatError for bytes that are not a whole file, and UsageError for a wrong argument.
    """
    from fraczip.codec.viewing import Viewing, page_number
    from fraczip.files.reading import decode_pixels
    from fraczip.format.container import File
    from fraczip.format.source import checked_bytes

    viewing = Viewing(scale, iterations, None, raw, upscaler, crop, None, max_pixels).checked()
    return decode_pixels(File(checked_bytes(data)), page_number(page), viewing)


def info(data: bytes) -> dict[str, Any]:
    """Return what a .fzip file's header says, under the keys of `fraczip info --json`.

    It checks the length and the checksum, and raises FormatError. It decodes nothing, except to
    count the constant pieces for `paper_bytes` in a small vvar file with `flat`.
    """
    from fraczip.files.reading import describe_file
    from fraczip.format.container import File
    from fraczip.format.source import checked_bytes

    return describe_file(File(checked_bytes(data)))


def encode_file(source: _Path, target: _Path, **options: Any) -> dict[str, Any]:
    """Do what `fraczip encode` does for one file, and return its JSON record. It overwrites.

    The options are those of `encode`, and `archive`, `keep_metadata`, `input_range`, `page`,
    `max_side`, `max_pixels`, `strict`, `preserve_time` and `skip_existing`.
    """
    from fraczip.files import api

    return api.encode_file(source, target, options)


def decode_file(source: _Path, target: _Path, **options: Any) -> dict[str, Any]:
    """Do what `fraczip decode` does for one file, and return its JSON record. It overwrites.

    The options are those of `decode`, and `format`, `quality`, `max_side`, `salvage`, `start`,
    `no_labels`, `strict`, `preserve_time` and `skip_existing`. With `salvage`, the record of a
    damaged file has the key "error".
    """
    from fraczip.files import api

    return api.decode_file(source, target, options)


def read_pages(
    source: _Path, *, keep_metadata: bool = False, max_pixels: int | None = None
) -> Iterator[tuple[np.ndarray, dict[str, Any]]]:
    """Yield the pixels and the metadata of each page of a .fzip file or an image, one at a time.

    An image is read as `lossless` reads it, and its descriptive metadata only with `keep_metadata`.
    """
    from fraczip.files import api

    return api.read_pages(source, keep_metadata, max_pixels)


def write_pages(target: _Path, pages: Iterable[Any], **options: Any) -> dict[str, Any]:
    """Write a .fzip file, and return its record. Only a few pages are held at a time.

    A page is an array, or a pair of that and its metadata as `read_pages` yields it. The options
    are those of `encode`, and `max_pixels`.
    """
    from fraczip.files import api

    return api.write_pages(target, pages, options)
