"""Between our resolution, in pixels an inch, and the units and numbers of other formats."""

from collections.abc import Mapping
from typing import Any

from fraczip.format.metadata import Resolution, Scale

INCH, CENTIMETRE, METRE = 1, 1 / 2.54, 1 / 0.0254  # Each unit's length in inches.
TAGS = X_TAG, Y_TAG, UNIT_TAG = 282, 283, 296  # TIFF and EXIF share these.
_TAG_UNITS = {2: INCH, 3: CENTIMETRE, 4: CENTIMETRE / 10, 5: CENTIMETRE / 10_000}
# Units of a specimen's scale in metres, by the names that ImageJ and OME give them.
_SCALE_UNITS = {
    **dict.fromkeys(("um", "\u00b5m", "\u03bcm", "\\u00B5m", "micron", "microns"), 1e-6),
    "\u00c5": 1e-10,
    "nm": 1e-9,
    "mm": 1e-3,
    "cm": 1e-2,
    "m": 1,
    "km": 1e3,
    **dict.fromkeys(("in", "inch"), 0.0254),
}
_SANE = (1e-6, 1e9)  # From a map of the world to an electron micrograph.
_ROUNDING = 0.01  # Rounding may change a density by this share, which any of 50 or more meets.
_PLACEHOLDERS = (Resolution(72, 72), Resolution(96, 96))


def from_density(x: float, y: float, unit: float | None) -> Resolution | None:
    """Take pixels a unit. Without a unit, only an aspect ratio other than 1 is kept."""
    if not all(_SANE[0] <= n / (unit or 1) <= _SANE[1] for n in (x, y)):
        return None
    if unit is None:
        return None if x == y else Resolution(x, y, absolute=False)

    def per_inch(density: float) -> float:
        whole = round(density / unit)  # 300 an inch can only be written as 11,811 a metre.
        return whole if unit == METRE and abs(whole * unit - density) < 0.51 else density / unit

    return Resolution(per_inch(x), per_inch(y))


def to_density(resolution: Resolution, unit: float, most: int) -> tuple[int, int] | None:
    """Return whole numbers of pixels a unit, or None if none from 1 to `most` are near enough."""
    if resolution.absolute:
        x, y = round(resolution.x * unit), round(resolution.y * unit)
        if max(abs(x / unit / resolution.x - 1), abs(y / unit / resolution.y - 1)) > _ROUNDING:
            return None
    elif resolution.x % 1 == resolution.y % 1 == 0 and max(resolution[:2]) <= most:
        x, y = int(resolution.x), int(resolution.y)
    else:
        from fractions import Fraction

        x, y = Fraction(resolution.x / resolution.y).limit_denominator(1000).as_integer_ratio()
    return (x, y) if min(x, y) >= 1 and max(x, y) <= most else None


def per_metre(resolution: Resolution) -> tuple[int, int] | None:
    """Return the numbers of PNG and BMP, or None if they would be too coarse or too large."""
    return to_density(resolution, METRE, 2**31 - 1)


def from_tags(tags: Mapping[int, Any]) -> Resolution | None:
    def number(value: Any) -> float:
        return value[0] / value[1] if isinstance(value, tuple) else float(value)

    try:
        x, y = number(tags[X_TAG]), number(tags.get(Y_TAG, tags[X_TAG]))
        return from_density(x, y, _TAG_UNITS.get(tags.get(UNIT_TAG, 2)))
    except (LookupError, TypeError, ValueError, ZeroDivisionError):  # Absent, or not numbers.
        return None


def from_scale(scale: Scale) -> Resolution | None:
    metres = _SCALE_UNITS.get(scale.unit)
    return from_density(1 / scale.x, 1 / scale.y, metres * METRE) if metres else None


def describe(resolution: Resolution) -> str:
    x, y, absolute = resolution
    if not absolute:
        return f"pixel aspect ratio of {y:g}:{x:g}"
    return f"resolution of {x:g} dpi" if x == y else f"resolution of {x:g}x{y:g} dpi"


def scaled(resolution: Resolution | None, factor: float) -> Resolution | None:
    """Return the resolution at which a resampled picture keeps its size on paper."""
    if not resolution or not resolution.absolute or is_placeholder(resolution):
        return resolution
    return Resolution(resolution.x * factor, resolution.y * factor)


def is_placeholder(resolution: Resolution) -> bool:
    """Say whether it is what cameras and editors write when they know no size."""
    return resolution in _PLACEHOLDERS
