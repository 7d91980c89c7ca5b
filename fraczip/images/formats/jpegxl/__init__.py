"""JPEG XL, through libjxl. The reader and the writer are each imported only when they are used."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, BinaryIO

if TYPE_CHECKING:
    from fraczip.images.formats import Format
    from fraczip.images.formats.interface import Output, Reader
    from fraczip.images.picture import BandedPicture
    from fraczip.images.request import Request


def open_file(stream: BinaryIO, request: Request) -> Reader:
    from fraczip.images.formats.jpegxl import reader

    return reader.open_file(stream, request)


def write(file: BinaryIO, pages: Iterator[BandedPicture], output: Output) -> None:
    from fraczip.images.formats.jpegxl import writer

    writer.write(file, pages, output)


def as_installed(target: Format) -> Format:
    from fraczip.images.formats.jpegxl import fallback, libjxl

    return target if libjxl.load() else fallback.reduced(target)
