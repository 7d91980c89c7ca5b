"""Start the compiler process when it is needed, and ask it for machine code."""

import atexit
import contextlib
import os
import pickle
import select
import subprocess
import sys
import threading
from types import FunctionType
from typing import Any

from fraczip.native import build, threads
from fraczip.native.arguments import Layout
from fraczip.native.program import fingerprint

START = "import sys; sys.path[:] = sys.argv[1:]; from fraczip.native.compiler import serve; serve()"

_process: subprocess.Popen[bytes] | None = None
_lock = threading.Lock()
_killed = False


def compile_kernel(
    function: FunctionType, layouts: tuple[Layout, ...], form: str = "object"
) -> tuple[str, Any]:
    """Return the kind of the kernel's result, and its "object" file or its "assembly"."""
    request = (function.__module__, function.__name__, fingerprint(function), layouts, form)
    with _lock:
        # The process leaves when it has been idle, so the first try may find it gone.
        status, reply = _ask(request) or _ask(request) or ("unavailable", ("", None))
    if status == "unavailable":
        raise build.UnavailableError
    if status == "failed":
        raise TypeError(f"{function.__qualname__} does not compile: {reply}")
    return reply


def _ask(request: tuple[Any, ...]) -> tuple[str, Any] | None:
    global _process
    try:
        process = _process = _process or _start()
        assert process.stdin and process.stdout
        pickle.dump(pickle.dumps(request), process.stdin)
        process.stdin.flush()
        while not select.select([process.stdout], [], [], 0.1)[0]:
            threads.check_cancelled()
        return pickle.load(process.stdout)
    except BaseException as error:
        _stop()
        if isinstance(error, OSError | EOFError | pickle.PickleError):
            return None
        raise


def _start() -> subprocess.Popen[bytes]:
    if _killed:
        raise SystemExit
    if not os.path.basename(sys.executable or "").startswith("python"):
        raise OSError("Python is embedded in another program")
    environment = {key: value for key, value in os.environ.items() if not key.startswith("NUMBA_")}
    return subprocess.Popen(
        [sys.executable, "-c", START, *map(os.path.abspath, sys.path)],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env={**environment, "FRACZIP_KERNELS": build.chosen(), "OPENBLAS_NUM_THREADS": "1"},
    )


def kill() -> None:
    """End the process. It takes no lock and waits for nothing, so a signal's handler may use it."""
    global _killed
    _killed = True  # Or the thread that waits for it would start another.
    if process := _process:
        with contextlib.suppress(OSError):
            process.kill()


@atexit.register
def _stop() -> None:
    global _process
    process, _process = _process, None
    if process:
        with contextlib.suppress(OSError), process:
            process.kill()


def _forget_parents_process() -> None:
    global _process, _lock
    _process, _lock = None, threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_parents_process)
