"""Bounds on the work that a file may ask for. They are checked before anything is allocated."""

from fraczip.errors import FraczipError
from fraczip.format import tiles

MAX_PIXELS = 300_000_000  # In one page, unless `max_pixels` is given.
MAX_PIXELS_IN_ALL = 3_000_000_000  # In all the pages of a file, unless it is given.
MAX_PAGES = 65_535
FREE_PADDING = 1 << 16  # Up to so many padded pixels, a picture counts only its own.

_ADVICE = "raise it with `max_pixels`"


def weight(channels: int, sample_bytes: int) -> int:
    """Return how many times a pixel counts: once for each 8 bytes, which RGBA of 16 bits has."""
    return -(-channels * sample_bytes // 8)


def check_pixels(width: int, height: int, max_pixels: int | None = None, weight: int = 1) -> None:
    limit = MAX_PIXELS if max_pixels is None else max_pixels
    if weight > 1 and weight * width * height > limit:
        raise FraczipError(
            f"{width}x{height} counts {weight} times for its bands, and so is over the limit of "
            f"{limit:,} pixels; {_ADVICE}"
        )
    if width * height > limit:
        raise FraczipError(f"{width}x{height} is over the limit of {limit:,} pixels; {_ADVICE}")
    padded = padded_pixels(width, height)
    if padded > max(limit, FREE_PADDING):
        raise FraczipError(
            f"{width}x{height} is padded to {padded:,} pixels, which is over the limit of "
            f"{limit:,}; {_ADVICE}"
        )


def padded_pixels(width: int, height: int) -> int:
    """Coders work on whole blocks with margins, so a sliver costs far more than its area.

    This is also the `max_pixels` that lets just such a picture pass.
    """
    return max(width, tiles.ALIGNMENT) * max(height, tiles.ALIGNMENT)


def check_page_count(count: int) -> None:
    if count > MAX_PAGES:
        raise FraczipError(f"it has more than {MAX_PAGES:,} pages, which is the limit")


class PixelBudget:
    """Counts pages against `max_pixels`, which bounds all of them together."""

    def __init__(self, max_pixels: int | None) -> None:
        self.max_pixels, self._pixels, self._padded = max_pixels, 0, 0
        self.limit = MAX_PIXELS_IN_ALL if max_pixels is None else max_pixels

    def spend(self, width: int, height: int, weight: int = 1) -> None:
        """Count a page, or refuse it."""
        check_pixels(width, height, self.max_pixels, weight)
        pixels = self._pixels + weight * width * height
        padded = self._padded + weight * padded_pixels(width, height)
        if pixels > self.limit or padded > max(self.limit, FREE_PADDING):
            raise FraczipError(
                f"its pages together are over the limit of {self.limit:,} pixels; {_ADVICE}"
            )
        self._pixels, self._padded = pixels, padded

    def affords(self, width: int, height: int) -> bool:
        """Count a page and return True, unless `spend` would refuse it."""
        try:
            self.spend(width, height)
        except FraczipError:
            return False
        return True
