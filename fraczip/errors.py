"""Every refusal is a FraczipError whose message is one line that names the cause.

Outside `cli/`, a message names an argument as Python does, in backticks: "raise `max_pixels`".
The command shows the flag in its place (`cli.terminal.with_flags`). The mark is in the text, so it
survives being quoted by another message or sent from another process.
"""

import errno


class FraczipError(Exception):
    """fraczip refuses the input or the request."""


class UsageError(FraczipError):
    """The request is wrong whatever the image: an unknown method, a value out of range."""


class FormatError(FraczipError):
    """The bytes are not a whole .fzip file that this version can read."""


class FileError(FraczipError, OSError):
    """A file cannot be read. Callers of ours expect the first base, and Pillow's the second."""


class BatchError(FraczipError):
    """A converter can do no more files, so the batch ends."""


class TargetError(FraczipError):
    """The method cannot meet the target. The message names the nearest figure that it can."""

    def __init__(self, message: str, shortfall: float = float("inf")) -> None:
        super().__init__(message)
        self.shortfall = shortfall  # That figure is so many bytes or decibels from the target.


DAMAGED_BODY = "the file is damaged: its contents do not describe a picture"


def is_out_of_memory(error: BaseException | None) -> bool:
    """Whether this error, or one behind it, comes from a lack of memory. A library that does not
    fit under a cap fails to load with an OSError or ImportError that blames its installation."""
    while error is not None:
        if isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM:
            return True
        if isinstance(error, OSError | ImportError) and _is_refused_mapping(str(error).lower()):
            return True
        error = error.__cause__ or error.__context__
    return False


def _is_refused_mapping(message: str) -> bool:
    if "failed to map segment" not in message and "cannot map zero-fill pages" not in message:
        return "cannot allocate memory" in message
    try:
        import resource
    except ImportError:  # Not even this small library fits.
        return True
    # Without a cap, glibc's words mean a file system that forbids executable files.
    caps = (resource.RLIMIT_AS, resource.RLIMIT_DATA)
    return any(resource.getrlimit(cap)[0] != resource.RLIM_INFINITY for cap in caps)
