"""Stop at once on Ctrl-C, `kill` and a lost terminal, leaving no temporary file and no process.

An exception would have to unwind every thread first, and can be swallowed on its way: by a
destructor, or by a callback from the compiler. Outputs are atomic, so only their temporary files
need tidying, and the handler does that itself.
"""

import contextlib
import os
import signal
import sys
import threading
from collections.abc import Callable

from fraczip.files import output

TICK_SECONDS = 0.2


def run_interruptibly(command: Callable[[], int], meanwhile: Callable[[], None]) -> int:
    """Run a command in a second thread, and call `meanwhile` at every tick.

    Python handles signals in the main thread only, and not while that is inside a library.
    """
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        number = getattr(signal, name, None)
        if number and signal.getsignal(number) != signal.SIG_IGN:  # nohup ignores SIGHUP.
            signal.signal(number, _stop)
    outcomes: list[int | BaseException] = []

    def work() -> None:
        try:
            outcomes.append(command())
        except BaseException as error:
            outcomes.append(error)

    worker = threading.Thread(target=work, daemon=True)
    try:
        worker.start()
    except RuntimeError:  # No more threads are allowed.
        return command()
    worker.join(TICK_SECONDS)
    while worker.is_alive():
        meanwhile()
        worker.join(TICK_SECONDS)
    if isinstance(outcomes[0], BaseException):
        raise outcomes[0]
    return outcomes[0]


def _stop(number: int, frame: object) -> None:
    sys.stderr = None  # The other threads would report what is done to them here.
    output.abandon_writes()
    # A handler must not import. Until that module is loaded, no process has been started.
    if kill_all := getattr(sys.modules.get("fraczip.native.subprocesses"), "kill_all", None):
        kill_all()
    with contextlib.suppress(OSError):
        clear_line = b"\r\x1b[K" if os.isatty(2) else b""
        os.write(2, clear_line + b"fraczip: interrupted\n")
    os._exit(128 + number)
