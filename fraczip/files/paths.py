"""Paths: opening inputs, and what can be told of an output before it is written."""

import contextlib
import io
import os
import re
import stat
from collections.abc import Iterable, Iterator
from typing import Any, BinaryIO, NamedTuple

from fraczip.errors import FraczipError, UsageError
from fraczip.files import permissions
from fraczip.files.permissions import Access
from fraczip.images.formats import WRITABLE, suffix_of

STDIO = "-"
STDOUT_NAMES = (STDIO, "/dev/stdout", "/dev/fd/1", "/proc/self/fd/1")
_SCRATCH_SUFFIXES = {"tmp", "temp", "part", "new", "out", "bak"}  # Scripts rename these later.
NOT_TO_A_TERMINAL = "binary data is not written to a terminal; redirect it, or give -o FILE"


class Origin(NamedTuple):
    """What an output takes over from the files that it is made of."""

    access: Access = Access()
    times: tuple[int, int] | None = None  # They are of access and modification, in nanoseconds.


class _Pipe(io.FileIO):
    """It counts the bytes that are read, as a pipe has no size to ask for."""

    count = 0

    def readinto(self, buffer: Any) -> int | None:
        length = super().readinto(buffer)
        self.count += length or 0
        return length

    def readall(self) -> bytes:
        data = super().readall()
        self.count += len(data)
        return data


@contextlib.contextmanager
def open_input(path: str) -> Iterator[BinaryIO]:
    file_type = io.FileIO if os.path.isfile(_file_of(path)) else _Pipe
    with io.BufferedReader(file_type(_file_of(path), closefd=path != STDIO)) as stream:
        if stream.isatty():
            raise UsageError("it is a terminal; pipe a file in, or name one")
        yield stream


def input_size(stream: BinaryIO) -> int:
    """Return the size of an input that has been read."""
    raw = getattr(stream, "raw", None)
    return raw.count if isinstance(raw, _Pipe) else stream.seek(0, io.SEEK_END)


def origin_of(inputs: Iterable[str], times_of: str | None = None) -> Origin:
    """An output is to be no more open than any of these inputs. A pipe sets no limit or time."""
    times = None
    if times_of is not None and os.path.isfile(_file_of(times_of)):
        status = os.stat(_file_of(times_of))
        times = status.st_atime_ns, status.st_mtime_ns
    return Origin(permissions.strictest(map(_file_of, inputs)), times)


def _file_of(name: str) -> str | int:
    return 0 if name == STDIO else name


def is_descriptor(path: str) -> bool:
    """Say whether a path stands for a file that is open already, as the shell's <(...) does."""
    is_standard = path in (STDIO, "/dev/stdin", "/dev/stdout", "/dev/stderr")
    return is_standard or os.path.dirname(path) in ("/dev/fd", "/proc/self/fd")


def is_stream(path: str) -> bool:
    """Say whether a path is to be written through, and never replaced: a pipe, FIFO or device."""
    if is_descriptor(path):
        return True
    try:
        mode = os.stat(path).st_mode
    except OSError:
        return False
    return not (stat.S_ISREG(mode) or stat.S_ISDIR(mode))


def names_another_format(path: str) -> bool:
    """Say whether a name ends in what looks like a format's suffix, and one that we cannot write.

    No list of formats is whole, so this goes by the shape: `mktemp` and numbers give others.
    """
    suffix = suffix_of(path)
    is_shaped_so = re.fullmatch(r"[a-z][a-z0-9]{0,4}", suffix) is not None
    return is_shaped_so and suffix not in WRITABLE and suffix not in _SCRATCH_SUFFIXES


def asked_suffix(target: str) -> str | None:
    """Return the format that an output's name asks a decode for, if any."""
    suffix = suffix_of(target)
    return suffix if suffix in WRITABLE and not os.path.isdir(target) else None


def identity(file: str | int) -> tuple[int, int] | None:
    """Return what a regular file has in common under all of its names."""
    try:
        status = os.stat(file)
    except OSError:
        return None
    return (status.st_dev, status.st_ino) if stat.S_ISREG(status.st_mode) else None


def is_taken(path: str) -> bool:
    """Say whether writing to a path would replace a file."""
    return os.path.lexists(path) and not is_stream(path)


def is_an_input(path: str) -> str:
    return f"the output {path} is an input, and is never overwritten"


def os_cause(error: OSError) -> str:
    cause = error.strerror or str(error)
    return cause[:1].lower() + cause[1:]


def output_label(path: str) -> str:
    return "standard output" if path == STDIO else path


def already_exists(path: str) -> FraczipError:
    return FraczipError(f"{path} already exists; use -f to overwrite it, or --skip-existing")


@contextlib.contextmanager
def writing(path: str) -> Iterator[None]:
    """Name the output in any error from the system."""
    try:
        yield
    except OSError as error:
        raise FraczipError(f"cannot write {output_label(path)}: {os_cause(error)}") from error


def check_folder(path: str, may_be_made: bool = False) -> None:
    """Refuse before the work, rather than after it, an output that has nowhere to go."""
    folder = os.path.dirname(path) or os.curdir
    if is_stream(path) or os.path.islink(path):
        return
    if not os.path.isdir(folder):
        if not may_be_made:
            raise FraczipError(f"cannot write {path}: there is no folder {folder}")
    elif not os.access(folder, os.W_OK | os.X_OK):
        raise FraczipError(f"cannot write {path}: the folder {folder} is not writable")


def make_folders(output: str, source: str, mirrored: int) -> None:
    """Make an output's folders. The last `mirrored` are no more open than the source's are."""
    folder = os.path.dirname(output) or os.curdir
    if os.path.isdir(folder):
        return
    with writing(output):
        if not mirrored:
            os.makedirs(folder, exist_ok=True)
            return
        make_folders(folder, os.path.dirname(source), mirrored - 1)
        permissions.create_folder(folder, permissions.strictest([os.path.dirname(source)]))


def is_more_open(path: str, origin: Origin) -> bool:
    """Say whether a file, which keeps its permissions when replaced, shows more than its inputs."""
    access = None if is_stream(path) else permissions.access_of(path)
    return access is not None and access.exceeds(origin.access)
