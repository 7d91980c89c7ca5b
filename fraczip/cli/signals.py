"""Stop at once on Ctrl-C, `kill` and a lost terminal, leaving no temporary file.

An exception would have to unwind every thread first, and can be swallowed on its way: by a
destructor, or by a callback from the compiler. Outputs are atomic, so only their temporary files
need tidying, and the handler does that itself.
"""

import contextlib
import os
import signal

from fraczip.cli import files


def install() -> None:
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        number = getattr(signal, name, None)
        if number and signal.getsignal(number) != signal.SIG_IGN:  # As under nohup.
            signal.signal(number, _stop)


def _stop(number: int, frame: object) -> None:
    files.abandon_writes()
    # Not through sys.stderr, whose lock the interrupted code may hold.
    with contextlib.suppress(OSError):
        clear_line = b"\r\x1b[K" if os.isatty(2) else b""
        os.write(2, clear_line + b"fraczip: interrupted\n")
    os._exit(128 + number)
