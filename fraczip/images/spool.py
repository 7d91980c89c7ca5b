"""Temporary files that stand in for a pipe, where a format needs to seek."""

import contextlib
import io
import os
from collections.abc import Iterator
from typing import Any, BinaryIO

from fraczip.errors import FraczipError

_PIPED_BYTES_IN_MEMORY = 16 << 20
_PIECE_BYTES = 1 << 20


@contextlib.contextmanager
def seekable_input(stream: BinaryIO, head: bytes) -> Iterator[BinaryIO]:
    """Yield a stream that can seek, and that starts with `head`, which has been read already."""
    if stream.seekable() and stream.tell() == len(head):
        yield stream
        return
    head += stream.read(_PIPED_BYTES_IN_MEMORY)
    if len(head) < _PIPED_BYTES_IN_MEMORY:
        yield io.BytesIO(head)
        return
    with _temporary_file() as file:
        file.write(head)
        del head
        _copy(stream, file)
        yield file


@contextlib.contextmanager
def seekable_output(file: BinaryIO) -> Iterator[BinaryIO]:
    """Yield a file in which earlier bytes can be overwritten. They all reach `file` by the end."""
    if file.seekable() and not _appends(file):
        yield file
        return
    with _temporary_file() as temporary:
        yield temporary
        temporary.seek(0)
        _copy(temporary, file)


@contextlib.contextmanager
def scratch_file(size: int) -> Iterator[BinaryIO]:
    """Yield an empty file for so many bytes. It is in memory if they are few."""
    with io.BytesIO() if size < _PIPED_BYTES_IN_MEMORY else _temporary_file() as file:
        yield file


def _appends(file: BinaryIO) -> bool:
    """A file that the shell opened with >> can seek, but every write still goes to its end."""
    try:
        import fcntl

        return bool(fcntl.fcntl(file.fileno(), fcntl.F_GETFL) & os.O_APPEND)
    except (ImportError, AttributeError, OSError):
        return "a" in str(getattr(file, "mode", ""))


def _copy(source: BinaryIO, target: BinaryIO) -> None:
    while piece := source.read(_PIECE_BYTES):
        target.write(piece)


class _TemporaryFile(io.BufferedRandom):
    """Its errors name the temporary folder. The caller would blame the input or the output."""

    def write(self, data: Any) -> int:
        with _naming_the_folder():
            count = super().write(data)
            self.flush()
        return count


@contextlib.contextmanager
def _temporary_file() -> Iterator[BinaryIO]:
    import tempfile

    with contextlib.ExitStack() as stack:
        with _naming_the_folder():
            raw = stack.enter_context(tempfile.TemporaryFile(buffering=0))
        yield _TemporaryFile(raw)


@contextlib.contextmanager
def _naming_the_folder() -> Iterator[None]:
    import tempfile

    try:
        yield
    except OSError as error:
        place = f" in {tempfile.tempdir}" if tempfile.tempdir else ""
        cause = error.strerror or str(error)
        raise FraczipError(
            f"cannot write a temporary file{place}: {cause[:1].lower()}{cause[1:]}; "
            "set TMPDIR to another folder"
        ) from error
