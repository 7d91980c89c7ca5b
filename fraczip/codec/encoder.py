"""Pixels to the bytes of a .fzip file: tiles, alpha, and the search for a target."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np

from fraczip.codec import best, deep, exact_rival, quality, rate_control, review, transparency
from fraczip.codec.appearance import Appearance, space_in
from fraczip.codec.options import BEST, CEILINGS, FLOORS, Options, Target, make_options
from fraczip.codec.tiles import View, alpha_tiles, colour_tiles
from fraczip.dsp import distortion
from fraczip.dsp.sample_map import SampleMap
from fraczip.dsp.two_colours import two_colours
from fraczip.errors import TargetError, UsageError
from fraczip.format import alpha, container, tiles
from fraczip.format.layering import MAX_BANDS, SAMPLE_TYPES
from fraczip.format.page import AlphaCoding, Page
from fraczip.methods import DEFAULT_METHOD, METHODS
from fraczip.methods.interface import LOSSLESS_LAMBDA, PSNR, EncodedTile, EncodeJob, Tools
from fraczip.native import heap
from fraczip.native.threads import ordered_map, run_all

# What all tiles together may keep between the tries of a search.
MEMO_BYTES, MEMO_BYTES_PER_PIXEL = 100 << 20, 3
DEEP_MODES = ("I;16", "I;16L", "I;16B", "I;16N", "I", "F")  # Pillow has these only for grey.
# No advice is given on alpha that takes fewer bytes.
NOTABLE_ALPHA_BYTES = 500

Progress = Callable[[int, int], None]


class Encoded(NamedTuple):
    data: bytes
    psnr: float  # Of the real decode: infinite if it is exact, NaN if it was not measured.
    method: str
    ssimulacra2: float = math.nan  # It is measured where it is the target.
    notices: tuple[str, ...] = ()  # On parameters that were not met, or that had no effect.


def encode(
    pixels: np.ndarray,
    options: Options,
    chunks: Mapping[int, bytes] | None = None,
    *,
    progress: Progress | None = None,
    measure: bool = True,
) -> Encoded:
    pixels = checked_pixels(pixels, options)
    if options.target.keeps_samples:
        from fraczip.codec import exact

        in_full, on_trial = (partial(_at_finest, progress=it) for it in (progress, None))
        data, method, psnr = exact.encode(pixels, options, chunks or {}, in_full, on_trial)
        return Encoded(data, psnr, method)
    if options.method == BEST and pixels.itemsize > 1:  # No other method has deep lossy files.
        params = METHODS[DEFAULT_METHOD].resolve({}, options.effort)
        options = options._replace(method=DEFAULT_METHOD, params=params, is_default=True)
    if options.method == BEST:

        def attempt_with(candidate: Options) -> rate_control.Attempt:
            entrant = encode(pixels, candidate, chunks, progress=progress)
            return rate_control.Attempt(entrant.data, entrant.psnr, entrant.ssimulacra2)

        winner = best.choose(pixels, options, attempt_with, space_in(chunks or {}))[1]
        method = container.File(winner.data).page().method.name
        return Encoded(winner.data, winner.psnr, method, winner.ssimulacra2)
    lossy = partial(_lossy, pixels, options, chunks or {}, progress, measure)
    if not options.is_default:
        return lossy()
    if pixels.itemsize > 1:
        lossy = partial(_deep, lossy, pixels, options, chunks or {})

    def encode_exact(part: np.ndarray) -> Encoded:
        exact = make_options(effort=options.effort, lossless=True)
        encoded = encode(part, exact._replace(tile_side=options.tile_side), chunks)
        return encoded._replace(ssimulacra2=100.0)

    def exact_within(size: float) -> Encoded | None:
        metadata_bytes = sum(map(len, (chunks or {}).values()))
        return exact_rival.within(pixels, int(size), metadata_bytes, encode_exact)

    if two_colours(pixels) is not None:  # Coding these exactly is quicker than estimating it.
        encoded, has_ceiling = encode_exact(pixels), options.target.kind in CEILINGS
        is_too_large = has_ceiling and len(encoded.data) > ceiling(pixels, options.target)
        return lossy() if is_too_large else encoded
    if options.target.kind in CEILINGS:
        return exact_within(ceiling(pixels, options.target)) or lossy()
    encoded = lossy()
    allowance = 1 if options.target.kind in FLOORS else exact_rival.QUALITY_ALLOWANCE
    return exact_within(allowance * len(encoded.data)) or encoded


def _deep(
    lossy: Callable[[], Encoded], pixels: np.ndarray, options: Options, chunks: Mapping[int, bytes]
) -> Encoded:
    """Return the lossy file, or one within an error bound where that cannot be fine enough."""

    def within(error: int) -> Encoded:
        bounded = make_options(effort=options.effort, max_error=error)
        encoded = encode(pixels, bounded._replace(tile_side=options.tile_side), chunks)
        return encoded._replace(ssimulacra2=math.nan if error else 100.0)

    target = options.target
    if target == Target("quality", 100):
        colours = pixels[..., : 1 if pixels.shape[2] < 3 else 3]
        return within(deep.finest_error(colours, space_in(chunks)))
    try:
        return lossy()
    except TargetError:
        if target.kind not in FLOORS:
            raise
    files = map(within, deep.errors_for(target))
    return next(file for file in files if getattr(file, target.kind) >= target.value)


def _lossy(
    pixels: np.ndarray,
    options: Options,
    chunks: Mapping[int, bytes],
    progress: Progress | None,
    measure: bool,
) -> Encoded:
    image = _Image(pixels, options, chunks, progress)
    kind, value = options.target
    area = image.pixels[..., 0].size
    drafts = image.page.method.drafts and not options.searches_paper_parameter
    if kind == "psnr":
        attempt = rate_control.fit_psnr(image.attempt, value, drafts, options.tune)
    elif kind == "ssimulacra2":
        attempt = rate_control.fit_ssimulacra2(image.attempt, value, drafts, options.tune)
    elif kind in ("quality", "params"):
        sample_map = image.appearance.sample_map(options.tune)
        lam = quality.lambda_for_picture(pixels, value, options.tune, sample_map)
        attempt = image.attempt(rate_control.Probe(lam))
        floor = quality.psnr_floor(value, options.tune)
        if floor and not image.appearance.space.is_nearly_linear:  # Its PSNR ignores the shadows.
            attempt = attempt._replace(psnr=image.psnr(attempt.data))
            if attempt.psnr < floor:
                return _lossy(pixels, options._replace(tune=PSNR), chunks, progress, measure)
    else:
        most, fixed = ceiling(pixels, options.target), image.fixed_bytes()
        try:
            attempt = rate_control.fit_size(
                image.attempt, most, fixed, area, drafts, pixels[0, 0].nbytes, options.tune
            )
        except TargetError as error:
            if error.shortfall >= (spent := image.soft_alpha_bytes()):
                raise
            advice = f"exact alpha takes {spent} of them, so try `lossy_alpha`"
            raise TargetError(f"{error}; {advice}", error.shortfall) from None
    notices, spent = attempt.notices, image.soft_alpha_bytes()
    if spent >= NOTABLE_ALPHA_BYTES and 2 * spent > len(attempt.data):
        notices += ("exact alpha takes most of the file; `lossy_alpha` would spend less on it",)
    psnr = image.psnr(attempt.data) if measure and math.isnan(attempt.psnr) else attempt.psnr
    return Encoded(attempt.data, psnr, options.method, attempt.ssimulacra2, notices)


def _at_finest(pixels: np.ndarray, options: Options, progress: Progress | None) -> bytes:
    return _Image(pixels, options, {}, progress).attempt(rate_control.Probe(LOSSLESS_LAMBDA)).data


def ceiling(pixels: np.ndarray, target: Target) -> int:
    """Return the bytes that a size, a bpp or a ratio allows."""
    (kind, value), area = target, pixels.shape[0] * pixels.shape[1]
    if kind != "size":
        value = value * area / 8 if kind == "bpp" else pixels.nbytes / value
    return int(round(min(value, 1e15), 6))  # Floats make 29 bytes into 28.999999999999996.


def checked_pixels(pixels: np.ndarray, options: Options) -> np.ndarray:
    """Return the pixels as (height, width, channels)."""
    keeps_samples = options.target.keeps_samples
    deep_modes = DEEP_MODES if keeps_samples or options.keep_depth else ()
    # As an array, a Pillow image's palette indices would pass for grey, and its CMYK for RGBA.
    mode = getattr(pixels, "mode", None) if hasattr(pixels, "getbands") else None
    if mode not in (None, "L", "LA", "RGB", "RGBA", *deep_modes):
        raise UsageError(f"an image must have the mode L, LA, RGB or RGBA, not {mode}; convert it")
    try:
        array = np.asarray(pixels)
    except (TypeError, ValueError) as error:
        raise UsageError(f"pixels must be an array of uint8: {error}") from None
    can_be_kept = array.dtype.name in SAMPLE_TYPES
    lossy_types = ("uint8", "uint16") if options.keep_depth else ("uint8",)
    if array.dtype.name not in lossy_types and not (can_be_kept and keeps_samples):
        if not array.ndim:  # Such as the name of a file.
            raise UsageError(f"pixels must be an array of uint8, not {type(pixels).__name__}")
        if keeps_samples:
            raise UsageError(
                f"exact pixels must be floats, or integers of up to 32 bits, not {array.dtype}"
            )
        advice = ", or keep them exact with `lossless`" if can_be_kept else ""
        advice += " or deep with `keep_depth`" if array.dtype.name == "uint16" else ""
        raise UsageError(
            f"pixels must be {' or '.join(lossy_types)}, not {array.dtype};"
            f" scale them to 0..{np.iinfo(lossy_types[-1]).max} first{advice}"
        )
    most = MAX_BANDS if keeps_samples else 4
    if array.ndim not in (2, 3) or not array.size or np.atleast_3d(array).shape[2] > most:
        raise UsageError(
            f"pixels must have the shape (h, w) or (h, w, 1 to {most}), not {array.shape}"
        )
    return np.atleast_3d(array.astype(array.dtype.newbyteorder("="), copy=False))


class _Image:
    """One image, to be coded at any number of values of λ."""

    def __init__(
        self,
        pixels: np.ndarray,
        options: Options,
        chunks: Mapping[int, bytes],
        progress: Progress | None,
    ) -> None:
        method, (height, width, channels) = METHODS[options.method], pixels.shape
        side = options.tile_side or method.tile_side
        self.pixels, self.options, self.progress = pixels, options, progress
        page = Page(method, options.params, width, height, channels, side, chunks, ())
        page = page._replace(depth=8 * pixels.itemsize)
        self.page = page._replace(alpha_coding=alpha.coding_for(page))
        self.appearance = Appearance(pixels[..., : page.colours], chunks, method, options.tune)
        self.tiles = tiles.grid(height, width, side)
        areas = accumulate((tile.height * tile.width for tile in self.tiles), initial=0)
        self.shares = list(pairwise(area / (height * width) for area in areas))
        self.memos: list[dict[str, Any]] = [{} for _ in self.tiles]
        self.alpha_streams = run_all(
            lambda tile: alpha.encode_tile(pixels[tile.region][..., -1], self.page, options.effort),
            self.tiles if self.page.has_alpha else [],
        )
        self.has_soft_alpha = self.page.has_alpha and transparency.is_soft(pixels[..., -1])
        self.has_lossy_alpha = options.lossy_alpha and self.has_soft_alpha

    def soft_alpha_bytes(self) -> int:
        """Return the size of exact alpha that `lossy_alpha` could have made smaller, or else 0."""
        could_shrink = self.has_soft_alpha and not self.has_lossy_alpha
        return sum(map(len, self.alpha_streams)) if could_shrink else 0

    def fixed_bytes(self) -> int:
        """Return a size that no file of this image can be under."""
        empty = [b""] * len(self.tiles)
        streams = empty + (empty if self.has_lossy_alpha else self.alpha_streams)
        return len(container.write(self.page._replace(streams=streams)))

    def attempt(self, request: rate_control.Probe) -> rate_control.Attempt:
        lam, tune = quality.tuning_at(request.lam, self.options.tune)
        anchor = request.anchor and quality.tuning_at(request.anchor, self.options.tune)[0]
        request = rate_control.Probe(lam, request.draft, anchor)
        results, options = [], self._options_at(lam)._replace(tune=tune)
        sample_map, alphas = self.appearance.sample_map(tune), []
        tools = self.page.method.choose_tools(options.params, tune) | sample_map.tools
        code_tile = partial(self._tile, request, options, tools, sample_map)
        for coded, alpha_stream in ordered_map(code_tile, range(len(self.tiles))):
            results.append(coded)
            alphas.append(alpha_stream)
            if self.progress:
                self.progress(len(results), len(self.tiles))
        page = self.page
        if any(stream.startswith(alpha.AS_LOSSY) for stream in alphas):
            page = page._replace(alpha_coding=AlphaCoding.LOSSY)
        else:
            alphas = self.alpha_streams
        streams = [coded.data for coded in results] + alphas
        params, notices = review.record(options, self.tiles, results)
        data = container.write(page._replace(params=params, streams=streams, tools=tools))
        if self.options.target.kind == "ssimulacra2":
            measured = best.measured(self.pixels, data, self.appearance.space, self.has_lossy_alpha)
            return measured._replace(notices=notices)
        wants_psnr = self.options.target.kind == "psnr"
        psnr = self.psnr(data) if wants_psnr else math.nan
        return rate_control.Attempt(data, psnr, notices=notices)

    def psnr(self, data: bytes) -> float:
        if len(self.tiles) > 1:
            heap.trim()
        page, errors = container.File(data).page(), []
        alphas = alpha_tiles(page, View()) if self.has_lossy_alpha else None
        for tile, colours in colour_tiles(page, View()):
            error = distortion.composited_error if alphas else distortion.squared_error
            decoded = np.dstack([colours, next(alphas)[1]]) if alphas else colours
            errors.append(error(self.pixels[tile.region], decoded))
        total, count = map(sum, zip(*errors, strict=True))
        return distortion.decibels(total, count, (1 << page.depth) - 1)

    def _options_at(self, lam: float) -> Options:
        """Under `paper`, a λ stands for a value of the paper's own parameter for the size."""
        options, paper = self.options, self.page.method.paper
        if not (paper and options.searches_paper_parameter):
            return options
        setting = paper.at_lambda(lam, self.tiles[0].height, self.tiles[0].width)
        return options._replace(params={**options.params, **setting}, target=Target("params", lam))

    def _tile(
        self,
        request: rate_control.Probe,
        options: Options,
        tools: Tools,
        sample_map: SampleMap,
        index: int,
    ) -> tuple[EncodedTile, bytes]:
        """Return its colours and, where alpha may be lossy, its stream for such a page."""
        pixels = self.pixels[self.tiles[index].region]
        lam, draft, anchor = request
        colours = np.array(sample_map.signal(pixels[..., : self.page.colours]), order="C")
        is_lossy, importance = lam > LOSSLESS_LAMBDA, None
        if self.has_lossy_alpha and is_lossy:
            colours, importance = transparency.weigh_by_opacity(colours, pixels[..., -1], lam)
        elif self.page.has_alpha and is_lossy:
            colours = transparency.fill_hidden(colours, pixels[..., -1])
        memo, share = self.memos[index], self.shares[index]
        has_target = options.target.kind != "params"
        job = EncodeJob(
            options.params,
            options.effort,
            lam,
            has_target,
            share,
            memo,
            draft,
            anchor,
            options.tune,
            tools,
            importance=importance,
            sample_map=sample_map,
        )
        coded, alpha_stream = self.page.method.coder().encode_tile(colours, job), b""
        if self.has_lossy_alpha and is_lossy:
            kind = alpha.AS_MASK if self.page.alpha_coding == AlphaCoding.MASK else b""
            exact = kind + self.alpha_streams[index]
            alpha_stream = transparency.cheaper_stream(pixels[..., -1], exact, job)

        allowance = MEMO_BYTES * (share[1] - share[0]) + MEMO_BYTES_PER_PIXEL * pixels[..., 0].size
        if options.target.kind in ("quality", "params") or _array_bytes(memo) > allowance:
            memo.clear()
        return coded, alpha_stream


def _array_bytes(value: Any) -> int:
    if isinstance(value, dict):
        value = list(value.values())
    if isinstance(value, list | tuple):
        return sum(map(_array_bytes, value))
    return len(value) if isinstance(value, bytes) else getattr(value, "nbytes", 0)
