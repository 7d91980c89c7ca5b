"""Check what a user asks of the decoder, before any file is read. Imports no NumPy."""

from __future__ import annotations

import math
import re
import reprlib
from typing import TYPE_CHECKING, Any, NamedTuple

from fraczip.codec.options import MAX_ITERATIONS, MAX_SCALE, MIN_SCALE, number_in, whole_or_none
from fraczip.errors import UsageError

if TYPE_CHECKING:
    import numpy as np

MAPS, SIMILARITY = UPSCALERS = ("maps", "similarity")


class Viewing(NamedTuple):
    """How a page is to be decoded. It is scaled, then cropped, then shrunk to `max_side`."""

    scale: float = 1
    iterations: int | None = None
    start: np.ndarray | None = None  # Any uint8 picture for the first step, in place of grey.
    raw: bool = False
    upscaler: str | None = None
    crop: tuple[int, int, int, int] | None = None  # Left, top, width and height.
    max_side: int | None = None
    max_pixels: int | None = None
    indices: bool = False  # Whether a palette's indices are wanted, unless they are resampled.

    @property
    def is_plain(self) -> bool:
        """Whether it asks for the picture as it is."""
        changes = self.iterations, self.start, self.crop, self.max_side
        return self.scale == 1 and not self.raw and all(change is None for change in changes)

    def checked(self) -> Viewing:
        """Return this with plain values, or raise UsageError."""
        if self.upscaler is not None and self.upscaler not in UPSCALERS:
            raise UsageError(f"`upscaler` must be {' or '.join(UPSCALERS)}, not {self.upscaler!r}")
        return self._replace(
            scale=number_in("scale", self.scale, MIN_SCALE, MAX_SCALE),
            iterations=whole_or_none("iterations", self.iterations, 0, MAX_ITERATIONS),
            raw=bool(self.raw),
            crop=None if self.crop is None else _checked_crop(self.crop),
            max_side=whole_or_none("max_side", self.max_side, 1),
            max_pixels=pixel_limit(self.max_pixels),
        )


def pixel_limit(max_pixels: object) -> int | None:
    return None if max_pixels is None else int(number_in("max_pixels", max_pixels, 1, math.inf))


def page_number(page: object) -> int:
    return int(number_in("page", page, 0, math.inf, whole=True))


def scaled_size(width: int, height: int, scale: float) -> tuple[int, int]:
    width, height = (max(1, math.floor(n * scale + 0.5)) for n in (width, height))
    return width, height


def shrunk_size(width: int, height: int, max_side: int | None) -> tuple[int, int]:
    """Return the size at which the longer side is `max_side`, unless it is shorter already."""
    longer = max(width, height)
    if max_side is None or longer <= max_side:
        return width, height
    width, height = (max(1, (2 * n * max_side + longer) // (2 * longer)) for n in (width, height))
    return width, height


def _checked_crop(crop: Any) -> tuple[int, int, int, int]:
    """It takes the command's text too."""
    if isinstance(crop, str):
        match = re.fullmatch(r"(\d{1,18})x(\d{1,18})\+(\d{1,18})\+(\d{1,18})", crop, re.ASCII)
        if not match:
            raise UsageError(f"`crop` must be WxH+X+Y, such as 640x480+100+50, not {crop!r}")
        crop = [int(match[group]) for group in (3, 4, 1, 2)]
    try:
        left, top, width, height = (int(number_in("crop", n, 0, math.inf, True)) for n in crop)
    except (TypeError, ValueError):
        raise UsageError(
            f"`crop` must be (x, y, width, height), not {reprlib.repr(crop)}"
        ) from None
    if not (width and height):
        raise UsageError("`crop` must have a width and a height of at least 1")
    return left, top, width, height
