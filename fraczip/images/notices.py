"""Notices tell the user what changed on the way. Those that name a loss have their own type."""

from collections.abc import Callable

Notify = Callable[[str], object]


class Loss(str):
    """A notice that names something that the output lacks of its input. Descriptive metadata
    counts only if it was asked for.

    `--strict` fails an input that has one. Any other notice is a plain string.
    """

    cause: str  # What the input holds, or what is wrong with it.
    outcome: str  # What became of that, or what the user can do. It may be empty.

    def __new__(cls, cause: str, outcome: str = "") -> "Loss":
        loss = super().__new__(cls, f"{cause}; {outcome}" if outcome else cause)
        loss.cause, loss.outcome = cause, outcome
        return loss


class MetadataLoss(Loss):
    """A loss that leaves the picture whole, and so does not fail `--lossless` by itself."""


class Rescaled(Loss):
    """The samples were scaled to fewer bits or from another range. A PSNR is against those."""


def dropped(what: str) -> Loss:
    return Loss(f"it holds {what}", "that was dropped")


def further_bands(count: int) -> Loss:
    bands = "1 further band (channel)" if count == 1 else f"{count} further bands (channels)"
    return Loss(f"it holds {bands}", "only the picture's own were read")


def missing_pages(readable: int) -> Loss:
    pages = "its first frame or page" if readable == 1 else f"{readable} frames or pages"
    return Loss(f"it is damaged or cut off after {pages}", "any others were not read")


FIRST_ONLY = Loss("it holds several frames or pages", "only the first was read")
GAIN_MAP = dropped("an HDR gain map")
DEPTH_MAP = dropped("a depth map or matte")
VIDEO = dropped("a motion photo's video")
