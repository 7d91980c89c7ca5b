"""Outputs that appear whole or not at all."""

import contextlib
import io
import math
import os
import threading
from collections.abc import Callable
from typing import Any, BinaryIO

from fraczip.errors import UsageError
from fraczip.files import paths, permissions
from fraczip.files.paths import Origin

TEMPORARY_PREFIX = ".fraczip-"
HELD_BYTES = 4 << 20  # Until an output has this size, it is only in memory.

_temporaries: set[str] = set()
_creating = threading.RLock()  # One signal's handler may interrupt another's.


class Output(io.BufferedIOBase):
    """A file that gets its name from `publish`, and that is removed if it is closed before.

    A pipe or a device cannot take bytes back. It gets them once HELD_BYTES have gathered, or with
    `may_be_refused`, not before `publish`. `prepare` is called before anything is created.
    """

    def __init__(
        self,
        path: str,
        origin: Origin | None = None,
        *,
        may_be_refused: bool = False,
        prepare: Callable[[], None] = lambda: None,
    ) -> None:
        self._path, self._origin, self._prepare = path, origin or Origin(), prepare
        self._is_stream = paths.is_stream(path)
        self._most_held = math.inf if self._is_stream and may_be_refused else HELD_BYTES
        self._file: BinaryIO = io.BytesIO()
        self._temporary, self._position, self.size = "", 0, 0

    def writable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return not self._is_stream

    def tell(self) -> int:
        return self._position

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        if self._is_stream:
            raise io.UnsupportedOperation("a pipe cannot seek")
        with paths.writing(self._path):
            self._position = self._file.seek(offset, whence)
        return self._position

    def write(self, data: Any) -> int:
        count = memoryview(data).nbytes
        with paths.writing(self._path):
            if self._position + count > self._most_held:
                self._spill()
            self._file.write(data)
        self._position += count
        self.size = max(self.size, self._position)
        return count

    def publish(self, overwrite: bool = True) -> None:
        with paths.writing(self._path):
            self._spill()
            self._file.close()
            if self._is_stream:
                return
            if self._origin.times:
                os.utime(self._temporary, ns=self._origin.times)
            destination = os.path.realpath(self._path)
            if overwrite:
                os.replace(self._temporary, destination)
            elif not _publish_if_absent(self._temporary, destination):
                raise paths.already_exists(self._path)

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self._file.close()
        if self._temporary:
            with contextlib.suppress(OSError):
                os.unlink(self._temporary)
            _temporaries.discard(self._temporary)
        super().close()

    def _spill(self) -> None:
        """Move what is held in memory to the real file, once."""
        if not isinstance(held := self._file, io.BytesIO):
            return
        self._prepare()
        self._file = self._open_stream() if self._is_stream else self._create_temporary()
        if self._file.isatty():
            raise UsageError(paths.NOT_TO_A_TERMINAL)
        self._file.write(held.getbuffer())
        if not self._is_stream:
            self._file.seek(self._position)

    def _open_stream(self) -> BinaryIO:
        # It appends, as /dev/stdout may lead to a file that the shell opened with >>.
        return open(1, "wb", closefd=False) if self._path == paths.STDIO else open(self._path, "ab")

    def _create_temporary(self) -> BinaryIO:
        destination = os.path.realpath(self._path)  # A symbolic link stays one.
        name = f"{TEMPORARY_PREFIX}{os.urandom(8).hex()}.tmp"
        self._temporary = os.path.join(os.path.dirname(destination), name)
        with _creating:
            _temporaries.add(self._temporary)
            if replaced := permissions.access_of(destination):  # It keeps its permissions.
                return open(permissions.create_file_like(self._temporary, replaced), "wb")
            return open(permissions.create_file(self._temporary, self._origin.access), "wb")


def write_output(
    path: str, data: bytes, origin: Origin | None = None, *, overwrite: bool = True
) -> None:
    with Output(path, origin) as output:
        output.write(data)
        output.publish(overwrite)


def abandon_writes() -> None:
    """Remove every temporary file, and let no other thread make one. Call it just before exit."""
    _creating.acquire()
    for temporary in list(_temporaries):
        with contextlib.suppress(OSError):
            os.unlink(temporary)


def _publish_if_absent(temporary: str, destination: str) -> bool:
    """Unlike renaming, linking fails if another process has made the file meanwhile."""
    try:
        os.link(temporary, destination)
    except OSError:
        if os.path.lexists(destination):
            return False
        os.replace(temporary, destination)  # This file system has no hard links.
    return True
