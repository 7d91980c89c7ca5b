"""From samples of any type to pixels: scaled to 8 or 16 bits, or kept exactly.

Pixels always span their type's range. Exact samples of another depth, such as 10 or 12 bits, are
stretched to it. Distinct samples stay distinct, so `Metadata.max_value` is enough to restore them.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fraczip.dsp.light import ColourSpace, srgb_signal
from fraczip.format.colour_space import space_of
from fraczip.format.metadata import Metadata
from fraczip.images.notices import Loss, Rescaled
from fraczip.images.picture import Picture, from_strips, strips
from fraczip.images.request import Request
from fraczip.images.srgb import with_srgb_curve

_SURVEYED_SAMPLES = 1 << 20  # Percentiles are taken from about so many.
# Without this share at each end, the samples span a range. An outlier lies further outside that
# range than the range is wide.
_TAIL = 0.005
_FEW_VALUES = 65  # So many 8-bit values are left of 14-bit data in a 16-bit file.
_NO_DATA_TOLERANCE = 1e-5  # The value is declared as text, often with only six digits.

_STAYS_DEEP = "its linear light was kept at 16 bits, as 8 are too few for its shadows"
_NEW_CURVE = "its linear light was given sRGB's curve, as 8 bits are too few for its shadows"

Range = tuple[float, float]


class Samples(NamedTuple):
    """A picture as its file has it. The arrays may be overwritten."""

    colour: np.ndarray  # Of shape (h, w, channels).
    alpha: np.ndarray | None
    max_value: int  # The largest that an unsigned sample of this depth can be.
    whole: np.ndarray | None = None  # Colour and alpha, if they are views of this and fill it.
    white_is_zero: bool = False
    premultiplied: bool = False
    no_data: float | None = None

    @classmethod
    def of(cls, values: np.ndarray, max_value: int | None = None) -> "Samples":
        """Split grey or RGB from the alpha that may follow it."""
        values = np.atleast_3d(values)
        colours = 1 if values.shape[2] < 3 else 3
        alpha = values[..., -1] if values.shape[2] > colours else None
        max_value = max_value or (1 << (8 * values.itemsize)) - 1
        return cls(values[..., :colours], alpha, max_value, values)

    @property
    def is_deep(self) -> bool:
        return self.colour.dtype.kind != "u" or self.max_value > 255


def to_picture(samples: Samples, metadata: Metadata, request: Request) -> Picture:
    if request.exact:
        return _exact(samples, metadata, request)
    if not samples.is_deep and not samples.premultiplied:
        if samples.max_value == 1:  # Two colours are coded exactly, whatever the target.
            metadata = metadata._replace(max_value=1)
        return Picture(_stretched(samples, np.uint8), metadata)
    space = space_of(metadata)
    is_linear = samples.is_deep and space.is_nearly_linear and not request.keep_depth
    # Many programs ignore a gamma, and so would show a new curve as another picture.
    stays_deep = is_linear and request.may_stay_deep and not (metadata.cicp or metadata.icc)
    peak = 65535 if stays_deep or (request.keep_depth and samples.is_deep) else 255
    black_and_white, notices = _choose_range(samples, request, peak)
    if stays_deep or not is_linear:
        notices += (_STAYS_DEEP,) if stays_deep else ()
        return Picture(_scaled(samples, black_and_white, peak), metadata, notices)
    pixels = _scaled(samples, black_and_white, peak, space)
    return Picture(pixels, with_srgb_curve(metadata), (*notices, _NEW_CURVE))


def in_8_bits(picture: Picture) -> Picture:
    """Cut pixels to 8 bits as a file's samples are cut. A notice says if their curve changed."""
    pixels, metadata = picture.pixels, picture.metadata
    if pixels.itemsize == 1:
        return picture
    metadata, space = metadata._replace(max_value=0), space_of(metadata)
    if not space.is_nearly_linear:
        return Picture(rescale(pixels, 65535, 255), metadata)
    pixels = _scaled(Samples.of(pixels), (0, 65535), 255, space)
    return Picture(pixels, with_srgb_curve(metadata), (_NEW_CURVE,))


def depth_notice(bits: int) -> Loss:
    return Rescaled(f"{bits}-bit samples were scaled to 8 bits")


def rescale(values: np.ndarray, old_max: int, new_max: int) -> np.ndarray:
    """Map unsigned samples from 0..old_max to 0..new_max, each to the nearest."""
    table = (np.arange(old_max + 1) * new_max + old_max // 2) // old_max
    table = table.astype(np.uint8 if new_max < 256 else np.uint16)
    return from_strips(values.shape, lambda rows: table.take(values[rows], mode="clip"))


def original_samples(picture: Picture, whole_bits: bool = False) -> tuple[np.ndarray, int]:
    """Undo the stretching of exact samples, if nothing is lost. Return their largest value too.

    With `whole_bits`, that value is one less than a power of two.
    """
    pixels, max_value = picture.pixels, picture.metadata.max_value
    full = np.iinfo(pixels.dtype).max
    is_stretched = 0 < max_value < full and (max_value > 255) == (full > 255)
    if not is_stretched or (whole_bits and max_value & (max_value + 1)):
        return pixels, full
    stretched = np.zeros(full + 1, bool)
    stretched[rescale(np.arange(max_value + 1)[None], max_value, full)] = True
    if all(stretched[pixels[rows]].all() for rows in strips(*pixels.shape[:2])):
        return rescale(pixels, full, max_value), max_value
    return pixels, full  # They have been resampled since.


def _exact(samples: Samples, metadata: Metadata, request: Request) -> Picture:
    kind, notices = samples.colour.dtype.kind, list[str]()
    if kind == "f":
        request.refuse_if_exact("its samples are floating-point")
    max_value = min(samples.max_value, 65535)
    if kind == "i" or max_value != np.iinfo(samples.colour.dtype).max:
        parts = [part for part in (samples.colour, samples.alpha) if part is not None]
        low, high = min(part.min() for part in parts), max(part.max() for part in parts)
        name = f"{'signed ' if kind == 'i' else ''}{samples.max_value.bit_length()}-bit samples"
        if low < 0 or high > max_value:
            request.refuse_if_exact(f"its {name} span {low} to {high}, outside 0 to {max_value}")
        if kind == "i" or samples.max_value > max_value:
            notices.append(f"its {name} are kept as unsigned {max_value.bit_length()}-bit ones")
    if samples.premultiplied and not _same_when_straight(samples, max_value):
        request.refuse_if_exact("its alpha is premultiplied")
    dtype = np.uint16 if max_value > 255 else np.uint8
    pixels = _stretched(samples._replace(max_value=max_value), dtype)
    if max_value in (255, 65535):  # A reader whose library has stretched them says so itself.
        max_value = metadata.max_value
    return Picture(pixels, metadata._replace(max_value=max_value), tuple(notices))


def _same_when_straight(samples: Samples, opaque: int) -> bool:
    alpha = samples.alpha
    return alpha is None or not any(
        samples.colour[rows][alpha[rows] != opaque].any() for rows in strips(*alpha.shape)
    )


def _stretched(samples: Samples, dtype: type[np.uint8 | np.uint16]) -> np.ndarray:
    """Return integer samples over the type's whole range, in their own array if it will do."""
    values, full = samples.whole, np.iinfo(dtype).max
    if values is None:
        values = np.dstack([part for part in (samples.colour, samples.alpha) if part is not None])
    if samples.max_value != full:
        values = rescale(values, samples.max_value, full)
    values = np.require(values, dtype, ["C", "W"])
    if samples.white_is_zero:
        np.invert(values[..., 0], out=values[..., 0])
    return values[..., 0] if values.shape[2] == 1 else values


def _scaled(
    samples: Samples, black_and_white: Range, peak: int, linear: ColourSpace | None = None
) -> np.ndarray:
    """Return pixels from 0 to `peak`. Given their `linear` space, they get sRGB's curve."""
    (black, white), alpha = black_and_white, samples.alpha
    height, width, colours = samples.colour.shape
    pixels = np.empty((height, width, colours + (alpha is not None)), np.min_scalar_type(peak))
    opaque = 1 if alpha is None else _nominal_range(Samples.of(alpha, samples.max_value))[1]
    with np.errstate(all="ignore"):
        for rows in strips(height, width):
            colour = samples.colour[rows].astype(float)
            if alpha is not None:
                cover = np.nan_to_num(alpha[rows, :, None].astype(float) / opaque).clip(0, 1)
                pixels[rows, :, colours:] = np.rint(cover * peak)
                if samples.premultiplied:
                    np.divide(colour, cover, out=colour, where=cover > 0)
            colour -= black
            colour *= peak / (white - black)
            np.fmin(np.fmax(colour, 0, colour), peak, colour)  # NaN becomes 0.
            if linear:
                colour = peak * srgb_signal(linear.curve(colour / peak).clip(0, 1))
            np.rint(colour, colour)
            pixels[rows, :, :colours] = peak - colour if samples.white_is_zero else colour
    return pixels[..., 0] if pixels.shape[2] == 1 else pixels


def _choose_range(samples: Samples, request: Request, peak: int) -> tuple[Range, tuple[str, ...]]:
    """Return the samples that become black and white, and notices of what that loses."""
    if not samples.is_deep:
        return (0, samples.max_value), ()
    kind = samples.colour.dtype.kind
    name = "floating-point" if kind == "f" else f"{samples.max_value.bit_length()}-bit"
    scaled = f"{name} samples were scaled to {peak.bit_length()} bits"
    hint = "`keep_depth` keeps them deep, and `lossless` exact" if peak == 255 else ""
    given = _data_range(samples) if request.input_range == "auto" else request.input_range
    if isinstance(given, tuple):
        low, high = given
        notices: list[Loss] = [
            Rescaled(f"{scaled} from the range {given[0]:.8g}:{given[1]:.8g}", hint)
        ]
        if outside := sum(np.count_nonzero((v < low) | (v > high)) for v in _data(samples)):
            notices.append(Loss(f"that clipped {outside:,} of {samples.colour.size:,} samples"))
        return given, tuple(notices)
    black, white = _nominal_range(samples)
    if peak > 255:
        is_whole = kind == "u" and samples.max_value <= peak
        loss = Rescaled(f"{scaled} from the range {black:.8g}:{white:.8g}")
        return (black, white), () if is_whole else (loss,)
    notices = [Rescaled(scaled, hint)]
    low, high = _outlier_bounds(samples)
    if (high - low) * 255 < 3 * _FEW_VALUES * (white - black) or high == np.inf:
        low, high = _data_range(samples) or (black, white)
        kept = round((high - low) * 255 / (white - black)) + 1
        if kept <= _FEW_VALUES:
            narrow = f"its range of {low:.8g}:{high:.8g} keeps only {kept} of 256 levels"
            notices.append(Loss(narrow, "set `input_range` to auto or to LOW:HIGH"))
    return (black, white), tuple(notices)


def _nominal_range(samples: Samples) -> Range:
    """Return the type's nominal values of black and white, widened to hold the data."""
    dtype = samples.colour.dtype
    if dtype.kind == "u" and samples.max_value < 65536:
        return 0, samples.max_value
    low, high = _extremes(samples, (-np.inf, np.inf))
    if dtype.kind == "f" or low < 0:
        return min(low, 0), max(high, 1)
    if high >= 1 << 24:
        return 0, np.iinfo(dtype).max
    # 32-bit files seldom fill their range: most hold 16-bit data.
    return 0, max(high, min(samples.max_value, 65535))


def _data_range(samples: Samples) -> Range | None:
    """Return the range of the data without outliers, or None if it is all one value."""
    low, high = _extremes(samples, _outlier_bounds(samples))
    return (low, high) if low < high else None


def _outlier_bounds(samples: Samples) -> Range:
    """Return the values beyond which a sample is an outlier, such as a hot pixel."""
    step = (samples.colour.size // _SURVEYED_SAMPLES) | 1
    step += 2 * (step % 3 == 0)  # So that it visits every channel.
    survey = np.concatenate([values[::step].copy() for values in _data(samples)])
    low, high = map(float, np.quantile(survey, [_TAIL, 1 - _TAIL]) if survey.size else (0, 0))
    return (2 * low - high, 2 * high - low) if low < high else (-np.inf, np.inf)


def _extremes(samples: Samples, bounds: Range) -> Range:
    low, high = np.inf, -np.inf
    for values in _data(samples):
        values = values[(values >= bounds[0]) & (values <= bounds[1])]
        if values.size:
            low, high = min(low, float(values.min())), max(high, float(values.max()))
    return low, high


def _data(samples: Samples) -> Iterator[np.ndarray]:
    """Yield each strip's colour samples in a row, without those that stand for no data."""
    floating, no_data = samples.colour.dtype.kind == "f", samples.no_data
    for rows in strips(*samples.colour.shape[:2]):
        values = samples.colour[rows].ravel()
        if floating:
            values = values[np.isfinite(values)].astype(float)
        if no_data is not None:
            values = values[~np.isclose(values, no_data, _NO_DATA_TOLERANCE * floating, 0)]
        yield values
