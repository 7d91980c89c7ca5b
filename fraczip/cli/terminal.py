"""What the user sees. Data goes to stdout; errors, notices, summaries and bars go to stderr."""

from __future__ import annotations

import contextlib
import math
import os
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from fraczip.errors import FraczipError, UsageError, is_out_of_memory
from fraczip.files.paths import os_cause

_CLEAR_TO_END = "\x1b[K"

# The codec's arguments that a command sets, each with the flag of the same name.
_ARGUMENTS = (
    "quality", "size", "bpp", "ratio", "psnr", "ssimulacra2", "tune", "effort",
    "scale", "iterations", "start", "max_pixels", "input_range", "lossless",
    "raw", "upscaler", "entry", "width", "page", "crop", "max_side", "strict", "salvage",
    "keep_metadata", "archive", "max_error", "lossy_alpha", "keep_depth",
)  # fmt: skip

_writing = threading.RLock()
_status: list[Callable[[], str]] = []  # The last of these gives the line below the others.


class Failure(NamedTuple):
    """Why an input failed, in one line, and the exit status that follows."""

    cause: str
    status: int = 1

    @staticmethod
    def of(error: Exception) -> Failure:
        if isinstance(error, FraczipError):
            return Failure(with_flags(str(error)), 2 if isinstance(error, UsageError) else 1)
        if is_out_of_memory(error):
            return Failure("not enough memory; a lower -j needs less")
        if isinstance(error, OSError):
            return Failure(os_cause(error))
        if sys.flags.dev_mode:
            raise error
        return Failure(f"internal error, {error!r}; set PYTHONDEVMODE=1 to see where")


def with_flags(message: str) -> str:
    """Turn the arguments that a message names into flags: `max_pixels` becomes --max-pixels."""
    for name in _ARGUMENTS:
        message = message.replace(f"`{name}`", "--" + name.replace("_", "-"))
    return message


def prepare() -> None:
    if reconfigure := getattr(sys.stdout, "reconfigure", None):
        reconfigure(errors="backslashreplace")
    warnings.filterwarnings("ignore", module=r"PIL\.|imageio\.|tifffile\.")


def silence_library_logs() -> None:
    """The libraries log what they then raise, and an error is to be one line."""
    import logging

    for name in ("PIL", "tifffile", "imagecodecs"):
        logging.getLogger(name).setLevel(logging.CRITICAL)


def finish() -> None:
    """Discard output that could not be written, or Python would complain of it again at exit."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def printable(text: str) -> str:
    """Escape what would break a line or steer a terminal, and bytes that are not UTF-8."""
    return text if text.isprintable() else "".join(map(_escape, text))


def _escape(character: str) -> str:
    if character.isprintable() or character in "\u00a0\u202f\u3000":  # Dated names hold these.
        return character
    if "\udc80" <= character <= "\udcff":
        return f"\\x{ord(character) - 0xDC00:02x}"
    return character.encode("unicode_escape").decode()


def say(message: str) -> None:
    """Print one line on stderr."""
    if stream := sys.stderr:
        with contextlib.suppress(OSError):  # A lost log is no reason to stop a batch.
            _print(printable(message), stream)


def error(message: str) -> None:
    say(f"fraczip: {message}")


def notice(name: str, message: str) -> None:
    say(f"fraczip: {label(name)}: note: {with_flags(message)}")


def report_failure(name: str, failure: Failure, json_keys: dict[str, Any] | None) -> None:
    """Under --json, `json_keys` are those that name the input."""
    error(f"{label(name)}: {failure.cause}")
    if json_keys:
        print_json(json_keys | {"error": failure.cause})


def label(name: str) -> str:
    return "standard input" if name == "-" else name or "''"


def print_line(line: str = "") -> None:
    """Print one line on stdout."""
    try:
        _print(printable(line), sys.stdout)
    except BrokenPipeError:
        raise  # The reader has had enough, as `head` does; click then leaves in silence.
    except OSError as error:
        raise FraczipError(f"cannot write standard output: {os_cause(error)}") from error


def print_json(record: Mapping[str, object]) -> None:
    import json

    print_line(json.dumps(_strict(record), allow_nan=False))


def _strict(value: object) -> object:
    if isinstance(value, Mapping):
        return {key: _strict(item) for key, item in value.items()}
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_table(rows: Sequence[Sequence[str]], put: Callable[[str], None] = print_line) -> None:
    """Print names on the left and figures on the right. The first row is the heading."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(_width, column)) for column in zip(*cells, strict=True)]
    for name, *figures in cells:
        columns = [figure.rjust(width) for figure, width in zip(figures, widths[1:], strict=True)]
        put("  ".join([name + " " * (widths[0] - _width(name)), *columns]))


def _width(text: str) -> int:
    from unicodedata import combining, east_asian_width

    return sum(0 if combining(c) else 2 if east_asian_width(c) in "WF" else 1 for c in text)


def _print(line: str, stream: Any) -> None:
    with _writing:
        if _status:
            _draw("")
        print(line, file=stream, flush=True)


@contextlib.contextmanager
def status_line(text: Callable[[], str]) -> Iterator[None]:
    """Keep a line on stderr, which must be a terminal, that `redraw` brings up to date."""
    _status.append(text)
    try:
        yield
    finally:
        with _writing:
            _status.remove(text)
            _draw("")


def redraw() -> None:
    with _writing, contextlib.suppress(OSError):
        if _status:
            _draw(_status[-1]())


def _draw(text: str) -> None:
    if stream := sys.stderr:
        with contextlib.suppress(OSError):
            print(f"\r{text}{_CLEAR_TO_END}", end="", file=stream, flush=True)


def psnr_text(psnr: float) -> str:
    return f"{psnr:.2f} dB" if math.isfinite(psnr) else "exact"


def count_text(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
