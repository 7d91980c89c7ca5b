"""SSIMULACRA 2, Jon Sneyers's measure of how alike two pictures look.

100 is identical, 90 cannot be told apart, 70 is high quality, 50 medium and 30 low; there is no
lower limit. The pictures are compared in XYB at six scales, each half the last. At every pixel
there are three kinds of error: lost structure (1 - SSIM), edges that were added, and edges that
were lost. The score falls with a weighted sum of the 1-norms and 4-norms of these error maps.

The scales are libjxl's, which halves a picture as long as no side is under 8, so that all six fit
from 113 pixels. The blur is that of the `ssimulacra2` package for Python: it sees zeros to the left
and right of the picture, and a mirror image above and below it.
"""

from collections.abc import Callable
from itertools import product

import numpy as np

from fraczip.dsp import opsin
from fraczip.dsp.light import SRGB, ColourSpace, srgb_light
from fraczip.native import inline, kernel
from fraczip.native.simd import Vector, load, maximum, ramp, select, splat, store, total
from fraczip.native.threads import ordered_map

SCALES, MIN_SIDE = 6, 8
STABILISER = 0.0009  # SSIM's C2, which is added to the variances.
BACKGROUNDS = (0.1, 0.9)  # The greys that a picture with alpha is seen on, as signals in sRGB.
RADIUS, SIGMA = 5, 1.5
_BELL = np.exp(-0.5 * (np.arange(RADIUS + 1) / SIGMA) ** 2)
TAPS = (_BELL / (2 * _BELL.sum() - 1)).astype(np.float32)  # From the centre outwards.

# The metric's published weights, by channel and scale. A row has the 1-norms of structure, added
# edges and lost edges, and then their 4-norms.
WEIGHTS = np.array(
    [
        # X
        [0, 0.0007376607, 0, 0, 0.0007793482, 0],
        [0, 0.0004371156, 0, 1.104173, 0.0006628483, 0.0001523163],
        [0, 0.001640644, 0, 1.842246, 11.44117, 0],
        [0.0007989109, 0.0001768164, 0, 1.878759, 10.94907, 0],
        [0.0007289347, 0.9677937, 0, 0.0001400342, 0.9981767, 0.0003194976],
        [0.0004550992, 0, 0, 0.001364877, 0, 0],
        # Y
        [0, 0, 0, 7.46689, 0, 17.44583],
        [0.0006235602, 0, 0, 6.683678, 0.0003772441, 1.02789],
        [225.2052, 0, 0, 19.21324, 0.001140152, 0.001237756],
        [176.3932, 0, 0, 24.43301, 0.285208, 0.0004485437],
        [0, 0, 0, 34.77906, 44.83563, 0],
        [0, 0, 0, 0, 0, 0],
        # B
        [0, 0.0008680557, 0, 0, 0, 0],
        [0, 0.0005313192, 0, 0.0001653381, 0, 0],
        [0, 0, 0, 0.0004179172, 0.001729083, 0],
        [0.002082701, 0, 0, 8.826983, 23.19243, 0],
        [95.10805, 0.9863978, 0.9834383, 0.001228641, 171.2667, 0.9807859],
        [0, 0, 0, 0.0005130065, 0, 0.0001085406],
    ]
).reshape(-1, 2, 3)

# A block is taken through three scales at once. That needs a margin of only 4 * RADIUS pixels,
# and leaves a picture of 1/64 of the area for the other three. All are multiples of 8.
SCALES_PER_PASS = 3
BLOCK_HEIGHT, BLOCK_WIDTH, MARGIN = 256, 512, 24
LANES = 8

Region = tuple[slice, slice]
Source = Callable[[Region], np.ndarray]  # Gives a part of both pictures, as six linear planes.


def ssimulacra2(original: np.ndarray, decoded: np.ndarray, space: ColourSpace = SRGB) -> float:
    """Return the score of two pictures in one space: uint8 or uint16, (height, width[, 1 to 4]).

    Grey counts as RGB. With alpha, the score is the worse of those on a dark and a light
    background. A side under 8 pixels is mirrored out to 8.
    """
    return score_of(weighted_terms(original, decoded, space))


def score_of(terms: np.ndarray) -> float:
    error = 0.9562382616834844 * float(terms.sum())
    error *= 2.326765642916932 + error * (-0.020884521182843837 + error * 6.248496625763138e-05)
    return 100 - 10 * error**0.6276336467831387


def weighted_terms(
    original: np.ndarray, decoded: np.ndarray, space: ColourSpace = SRGB
) -> np.ndarray:
    """Return what the score sums, by channel (X, Y, B), scale, norm (1, 4) and kind of error.

    The kinds are structure, added edges and lost edges. If only the original has alpha, it stands
    for both.
    """
    pair = [_at_least_min_side(np.atleast_3d(picture)) for picture in (original, decoded)]
    has_alpha = any(picture.shape[2] in (2, 4) for picture in pair)
    greys = space.signal_of(srgb_light(np.array(BACKGROUNDS))).tolist() if has_alpha else [0]
    return max((_terms_on(pair[0], pair[1], grey, space) for grey in greys), key=np.sum)


def _at_least_min_side(pixels: np.ndarray) -> np.ndarray:
    missing = [(0, max(MIN_SIDE - side, 0)) for side in pixels.shape[:2]]
    return np.pad(pixels, [*missing, (0, 0)], "symmetric") if np.any(missing) else pixels


def _terms_on(
    original: np.ndarray, decoded: np.ndarray, background: float, space: ColourSpace
) -> np.ndarray:
    def linear(region: Region) -> np.ndarray:
        first, second = original[region], decoded[region]
        seen = _flattened(first, first, background), _flattened(second, first, background)
        return np.concatenate([opsin.to_linear(picture, space) for picture in seen])

    height, width = original.shape[:2]
    sizes = [(-(-height >> scale), -(-width >> scale)) for scale in range(SCALES)]
    halvings = sum(min(size) >= MIN_SIDE for size in sizes[:-1])
    areas = [rows * columns for rows, columns in sizes[: halvings + 1]]
    sums = _error_sums(linear, height, width, len(areas))
    norms = sums / np.reshape(areas, (-1, 1, 1))
    norms[:, :, 1] = np.sqrt(np.sqrt(norms[:, :, 1]))
    # With fewer than six scales the metric still takes its weights in order, skipping none.
    return norms * WEIGHTS[: 3 * len(areas)].reshape(norms.shape)


def _flattened(pixels: np.ndarray, original: np.ndarray, background: float) -> np.ndarray:
    """Lay a picture on a grey, by its own alpha or else the original's."""
    owner = next((p for p in (pixels, original) if p.shape[2] in (2, 4)), None)
    if owner is None:
        return pixels
    opacity = owner[..., -1:] / np.float32(np.iinfo(owner.dtype).max)
    colours = pixels[..., : 1 if pixels.shape[2] < 3 else 3]
    peak = np.iinfo(pixels.dtype).max
    return np.rint(opacity * colours + (1 - opacity) * (background * peak)).astype(pixels.dtype)


def _error_sums(source: Source, height: int, width: int, scales: int) -> np.ndarray:
    """Return the sums of the errors and their fourth powers, as (3, scales, 2, 3)."""
    now = min(scales, SCALES_PER_PASS)
    small = np.empty((6, -(-height >> now), -(-width >> now)), np.float32)

    def measure(corner: tuple[int, int]) -> np.ndarray:
        top, left = corner
        bottom, right = min(top + BLOCK_HEIGHT, height), min(left + BLOCK_WIDTH, width)
        above, before = min(top, MARGIN), min(left, MARGIN)
        planes = source(np.s_[top - above : bottom + MARGIN, left - before : right + MARGIN])
        rows, columns = bottom - top, right - left
        sums = []
        for _ in range(now):
            sums.append(_block_sums(planes, above, before, rows, columns))
            planes, above, before = opsin.halved(planes), above // 2, before // 2
            rows, columns = (rows + 1) // 2, (columns + 1) // 2
        core = planes[:, above : above + rows, before : before + columns]
        small[:, top >> now :, left >> now :][:, :rows, :columns] = core
        return np.stack(sums, axis=1)

    corners = product(range(0, height, BLOCK_HEIGHT), range(0, width, BLOCK_WIDTH))
    fine = sum(ordered_map(measure, corners), np.zeros((3, now, 2, 3)))
    if scales == now:
        return fine
    coarse = _error_sums(lambda region: small[:, *region], *small.shape[1:], scales - now)
    return np.concatenate([fine, coarse], axis=1)


def _block_sums(linear: np.ndarray, top: int, left: int, rows: int, columns: int) -> np.ndarray:
    """Return one scale's sums over a rectangle. Around it lies a margin, or the picture's edge."""
    original, decoded = opsin.to_xyb(linear[:3]), opsin.to_xyb(linear[3:])
    stride = -(-columns // LANES) * LANES + 2 * LANES  # The last two vectors hold the blur's reach.
    moments = np.zeros((4, rows + 2 * RADIUS, stride), np.float32)
    line, sums = np.empty((4, stride), np.float32), np.zeros((3, 2, 3))
    for channel in range(3):
        _fill_moments(original[channel], decoded[channel], top - RADIUS, left - RADIUS, moments)
        _add_errors(moments, columns, TAPS, line, sums[channel])
    return sums


@kernel
def _fill_moments(
    original: np.ndarray, decoded: np.ndarray, top: int, left: int, moments: np.ndarray
) -> None:
    """Write the four planes whose local means give the errors: a, b - a, (b - a)² and a² + b².

    SSIM's usual covariance would cancel against the variances, which float32 cannot afford.
    """
    height, width = original.shape
    first = max(-left, 0)
    count = min(moments.shape[2], width - left) - first
    for row in range(moments.shape[1]):
        y = (top + row + 2 * height) % (2 * height)  # The blur may reach past a first mirror image.
        y = min(y, 2 * height - 1 - y)
        for i in range(count):
            a, b = original[y, left + first + i], decoded[y, left + first + i]
            moments[0, row, first + i] = a
            moments[1, row, first + i] = b - a
        for i in range(count):
            a, b = original[y, left + first + i], decoded[y, left + first + i]
            moments[2, row, first + i] = (b - a) * (b - a)
            moments[3, row, first + i] = a * a + b * b


@inline
def _blurred_down(moments: np.ndarray, plane: int, y: int, x: int, taps: np.ndarray) -> Vector:
    mean = load(moments, (plane, y, x), LANES) * taps[0]
    for reach in range(1, RADIUS + 1):
        above = load(moments, (plane, y - reach, x), LANES)
        mean = mean + (above + load(moments, (plane, y + reach, x), LANES)) * taps[reach]
    return mean


@inline
def _blurred_across(line: np.ndarray, plane: int, x: int, taps: np.ndarray) -> Vector:
    mean = load(line, (plane, x), LANES) * taps[0]
    for reach in range(1, RADIUS + 1):
        before = load(line, (plane, x - reach), LANES)
        mean = mean + (before + load(line, (plane, x + reach), LANES)) * taps[reach]
    return mean


@inline
def _errors(
    moments: np.ndarray, line: np.ndarray, y: int, x: int, taps: np.ndarray
) -> tuple[Vector, Vector]:
    """Return 1 - SSIM, and the relative growth of the edges, for a vector of pixels."""
    one = splat(np.float32(1), LANES)
    mean, shift = _blurred_across(line, 0, x, taps), _blurred_across(line, 1, x, taps)
    error_variance = _blurred_across(line, 2, x, taps) - shift * shift
    variances = _blurred_across(line, 3, x, taps) - (mean * mean + (mean + shift) * (mean + shift))
    lost = error_variance / (variances + STABILISER)
    structure = shift * shift + (one - shift * shift) * lost

    edge = load(moments, (0, y, x), LANES) - mean
    decoded_edge = edge + (load(moments, (1, y, x), LANES) - shift)
    return structure, (abs(decoded_edge) - abs(edge)) / (one + abs(edge))


@inline
def _fourth_power(errors: Vector) -> Vector:
    squares = maximum(errors * errors, 1e-18) - 1e-18  # Denormal numbers would be slow.
    return squares * squares


@kernel
def _add_errors(
    moments: np.ndarray, columns: int, taps: np.ndarray, line: np.ndarray, sums: np.ndarray
) -> None:
    zero = splat(np.float32(0), LANES)
    for y in range(RADIUS, moments.shape[1] - RADIUS):
        for plane in range(4):
            for x in range(0, line.shape[1], LANES):
                store(line, (plane, x), _blurred_down(moments, plane, y, x, taps))
        structure_1 = added_1 = lost_1 = structure_4 = added_4 = lost_4 = zero
        for x in range(0, columns, LANES):
            structure, growth = _errors(moments, line, y, x + RADIUS, taps)
            inside = ramp(LANES) < columns - x
            structure, growth = select(inside, maximum(structure, 0), 0), select(inside, growth, 0)
            added, lost = maximum(growth, 0), maximum(-growth, 0)
            structure_1, added_1, lost_1 = structure_1 + structure, added_1 + added, lost_1 + lost
            structure_4 = structure_4 + _fourth_power(structure)
            added_4, lost_4 = added_4 + _fourth_power(added), lost_4 + _fourth_power(lost)
        for kind, row in enumerate((structure_1, added_1, lost_1)):
            sums[0, kind] += total(row)
        for kind, row in enumerate((structure_4, added_4, lost_4)):
            sums[1, kind] += total(row)
