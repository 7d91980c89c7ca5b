"""Run one of Pillow's slow codecs in a process of its own.

Some of them hold Python's global lock from start to end. On a large picture that would keep
Ctrl-C, the progress bar and every other thread waiting for up to minutes.
"""

from collections.abc import Callable
from typing import Any, TypeVar

from fraczip.errors import FraczipError

R = TypeVar("R")


def call(function: Callable[..., R], *arguments: Any) -> R:
    """Return what the function returns, or raise what it raises."""
    from fraczip.native.subprocesses import NoReplyError, Subprocess

    child = Subprocess(__name__)
    try:
        result = child.ask((function, arguments))
    except NoReplyError:
        raise FraczipError("Pillow's codec died on it, perhaps for lack of memory") from None
    finally:
        child.stop()
    if isinstance(result, Exception):
        raise result
    return result


def serve() -> None:
    from fraczip.native.subprocesses import answer_requests

    answer_requests(_result_or_error)


def _result_or_error(request: tuple[Callable[..., Any], tuple[Any, ...]]) -> Any:
    function, arguments = request
    try:
        return function(*arguments)
    except Exception as error:
        return error
