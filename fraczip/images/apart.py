"""Call a function in a process of its own.

Some of Pillow's codecs hold Python's global lock from start to end. On a large picture that would
keep Ctrl-C, the progress bar and every other thread waiting for up to minutes.
"""

import contextlib
import os
import sys
from collections.abc import Callable
from typing import Any, TypeVar

from fraczip.errors import FraczipError

R = TypeVar("R")

# The pixels from which each such codec may take a second, by Pillow's name for its format.
SLOW_TO_READ = {"JPEG2000": 1 << 20, "WEBP": 1 << 24, "AVIF": 1 << 24}
SLOW_TO_WRITE = {"JPEG2000": 1 << 20}

_START = "import sys; sys.path[:] = sys.argv[1:]; from fraczip.images.apart import serve; serve()"
_processes: set[Any] = set()


def call(function: Callable[..., R], *arguments: Any) -> R:
    """Return what the function returns, or raise what it raises."""
    import pickle
    import subprocess

    command = [sys.executable, "-c", _START, *map(os.path.abspath, sys.path)]
    pipe = subprocess.PIPE
    process = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL)
    assert process.stdin and process.stdout
    _processes.add(process)
    try:
        pickle.dump((function, arguments), process.stdin, pickle.HIGHEST_PROTOCOL)
        process.stdin.flush()
        result = pickle.load(process.stdout)
    except (OSError, EOFError, pickle.UnpicklingError):
        raise FraczipError("Pillow's codec died on it, perhaps for lack of memory") from None
    finally:
        with contextlib.suppress(OSError), process:
            process.kill()
        _processes.discard(process)
    if isinstance(result, Exception):
        raise result
    return result


def kill() -> None:
    """End every call. It takes no lock and waits for nothing, so a signal's handler may use it."""
    for process in list(_processes):
        with contextlib.suppress(OSError):
            process.kill()


def serve() -> None:
    import pickle

    function, arguments = pickle.load(sys.stdin.buffer)
    try:
        result = function(*arguments)
    except Exception as error:
        result = error
    with open(1, "wb") as replies:
        pickle.dump(result, replies, pickle.HIGHEST_PROTOCOL)
