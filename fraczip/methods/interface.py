"""What a method declares, and what passes between it and the codec. Imports no NumPy."""

from __future__ import annotations

import contextlib
import importlib.util
from collections.abc import Callable, Iterable, Iterator, Mapping
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, cast

from fraczip.errors import UsageError

if TYPE_CHECKING:
    import numpy as np

    from fraczip.dsp.sample_map import SampleMap

Value = bool | int | float | str | tuple[int, ...]
Params = Mapping[str, Any]
Record = dict[str, Any]  # It becomes a JSON object.
Tools = frozenset[str]  # Some of a method's `tools`.

TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
MAX_LIST = 32
LOSSLESS_LAMBDA = 0.06  # At or below this λ, a method that can be exact is exact.
# What an encoder spends its bits for. A file of format version 2 stores the position.
PSNR, VISUAL = TUNINGS = ("psnr", "visual")


class Parameter(NamedTuple):
    """One `-p` key. A file stores parameters and words by position, so both are only added to."""

    name: str
    help: str
    kind: type = int  # int, float, bool, str (words only) or tuple (one int or several).
    low: float = 0
    high: float = 0
    only: tuple[int, ...] = ()  # If given, the only numbers allowed.
    words: tuple[str, ...] = ()  # Allowed beside the numbers.
    default: Value | None = None  # None leaves it to the encoder, or off.
    by_effort: tuple[Value, ...] = ()  # Instead of `default`: one for each effort from 1 to 9.
    unset: str = "chosen by the encoder"  # What None means, for people.
    settles_size: bool = False  # Whether giving it stands in for the default quality.

    @property
    def valid(self) -> str:
        if self.kind is bool:
            return "true or false"
        numbers = [str(n) for n in self.only] or [f"{self.low:.10g} to {self.high:.10g}"]
        *others, last = [*([] if self.kind is str else numbers), *self.words]
        text = f"{', '.join(others)} or {last}" if others else last
        return f"{text}, or several with commas" if self.kind is tuple else text

    @property
    def default_text(self) -> str:
        if self.by_effort:
            return f"{str(self.by_effort[4]).lower()} at effort 5"
        return self.unset if self.default is None else str(self.default).lower()

    def parse(self, given: object) -> Value:
        """Return the value for a Python object or a command line's text, or raise UsageError."""
        text = str(given).strip().lower()
        if text in self.words:
            return text
        with contextlib.suppress(KeyError, ValueError):
            if self.kind is bool:
                return TRUTH[text]
            if self.kind is tuple:
                parts = given if isinstance(given, list | tuple) else text.split(",")
                numbers = tuple(int(self._number(str(part))) for part in parts)
                if 0 < len(numbers) <= MAX_LIST:
                    return numbers if len(numbers) > 1 else numbers[0]
            elif self.kind is not str:
                return self._number(text)
        raise UsageError(f"parameter {self.name} must be {self.valid}, not {given!r}")

    def _number(self, text: str) -> int | float:
        number = float(text)
        allowed = number in self.only if self.only else self.low <= number <= self.high
        if not allowed or not (self.kind is float or number.is_integer()):
            raise ValueError(text)
        return round(number, 3) if self.kind is float else int(number)  # Files hold thousandths.


class EncodeJob(NamedTuple):
    """What to make of one tile."""

    params: Params  # Every parameter; None where the user and the defaults leave it open.
    effort: int
    # The Lagrangian multiplier λ: the squared error, averaged over a pixel's 8-bit channels and
    # summed over pixels, that one bit is worth. Rate control turns only this knob, and a higher λ
    # gives a smaller file.
    lam: float
    # False where a parameter settles the size and the user gave no target.
    has_target: bool
    # The part of the image's area that comes before this tile, and before the next one.
    share: tuple[float, float]
    # Scratch that survives between the tries of a search, unless memory is short. Arrays in it,
    # also inside tuples, lists and dicts, count towards that.
    memo: dict[str, Any]
    # Whether a search only wants a quick estimate. Set only for a method that has `drafts`.
    draft: bool = False
    # For such a method, the lower λ of an earlier try whose decisions should be kept.
    anchor: float | None = None
    tune: str = PSNR  # One of the method's `tunings`.
    tools: Tools = frozenset()  # The stream must use these, as the page's header will say so.
    # Positive float32 (height, width): how much each pixel's error counts. A method may ignore it.
    importance: np.ndarray | None = None
    # For a method with a `deep_tool`. The pixels are this map's signal, which may be uint16.
    sample_map: SampleMap | None = None

    def portion(self, count: int) -> int:
        """Return this tile's part of a count that is shared out by area."""
        return round(count * self.share[1]) - round(count * self.share[0])


class EncodedTile(NamedTuple):
    data: bytes
    # Values that the encoder chose, for the header. They are recorded only where all tiles agree,
    # so what a decoder needs of them also goes into `data`.
    chosen: Params = MappingProxyType({})
    counts: Mapping[str, float] = MappingProxyType({})  # Their sums go to `Method.review`.


class Outcome(NamedTuple):
    """What came of the parameters, over a whole picture."""

    params: Params
    counts: Mapping[str, float]  # What no tile has counted reads as 0.
    height: int
    width: int
    tile_shapes: tuple[tuple[int, int], ...]


class Remark(NamedTuple):
    """A parameter that was not met, or that had no effect."""

    name: str
    used: Value | None  # The header records this in its place.
    notice: str = ""


class Paper(NamedTuple):
    """How `--paper` sets a method's parameters. The user's own go before all of these."""

    settings: Params
    example: Params  # Without a target, these settle the size.
    # With one, this sets the paper's own knob in their place, from λ, a height and a width.
    at_lambda: Callable[[float, int, int], Params]
    tile_side: int | None = None  # No more than the method's.


class DecodeJob(NamedTuple):
    """What to decode of one tile."""

    height: int
    width: int
    colours: int  # 1 or 3; alpha never reaches a method.
    params: Params  # From the header: in range, but any of them may be None.
    zoom: int = 1  # Decode at this many times the size, for a method that `zooms`.
    iterations: int | None = None  # Stop after so many steps, for a method that `iterates`.
    start: np.ndarray | None = None  # Its first image: uint8, zoomed (height, width, colours).
    tools: Tools = frozenset()  # From the header, in any combination.
    depth: int = 8  # Bits in a sample: 16 needs a method that is `deep`, or its `deep_tool`.
    raw: bool = False  # Whether to leave out overlap and filters, for a method that `has_code`.
    stream: bytes = b""  # The tile's data again, for a `finish` that reads its settings from it.


class Explanation(NamedTuple):
    """How one tile is built, from `explain(data, frame)` in a method's `explain` module."""

    spending: Mapping[str, float]  # Bytes, by what they hold.
    regions: np.ndarray  # int32 (height, width): a number for each block of the first plane.
    kinds: np.ndarray  # uint8 (height, width): an index into the legend.
    legend: tuple[str, ...]  # The same for every tile.
    sheets: tuple[tuple[str, np.ndarray], ...] = ()  # Further uint8 pictures, with titles.


class Origin(NamedTuple):
    """Where a tile lies in the picture."""

    x: int
    y: int


class TileCode(NamedTuple):
    """One tile's part of `info --code`. Coordinates are those of the whole picture."""

    maps: list[Record]
    facts: Params = MappingProxyType({})  # They are whatever else its paper's code holds.


class Exporter(Protocol):
    """`EXPORTER`, in the `export` module that each paper's method has."""

    def export(self, data: bytes, job: DecodeJob, origin: Origin) -> TileCode: ...

    def count_maps(self, data: bytes, job: DecodeJob) -> list[int]:
        """Return the number of maps in each plane, or nothing if the code has no maps."""

    def steps(self, data: bytes, job: DecodeJob) -> Iterator[np.ndarray]:
        """Yield the raw planes of `dsp.colour` after 0, 1, 2... steps, for a method that
        `iterates`. They end only if no further step changes them."""


class TileCoder(Protocol):
    """A method's `coder` module."""

    MARGIN: int  # How many pixels around a tile, before zooming, `finish` wants to see.

    def encode_tile(self, pixels: np.ndarray, job: EncodeJob) -> EncodedTile:
        """Code uint8 pixels of shape (height, width, colours), which it must not change."""

    def decode_tile(self, data: bytes, job: DecodeJob) -> np.ndarray:
        """Return any planes, of shape (planes, height * zoom, width * zoom). `data` is untrusted:
        raise FormatError(DAMAGED_BODY) or return noise. Integer arithmetic only."""

    def finish(self, planes: np.ndarray, job: DecodeJob) -> np.ndarray:
        """Return a tile's uint8 pixels, of shape (height * zoom, width * zoom, colours), from its
        planes with a margin of its neighbours'. Past the image's edge, the edge repeats."""


class Method(NamedTuple):
    name: str
    number: int  # The file names the method by this.
    summary: str
    package: str
    parameters: tuple[Parameter, ...] = ()
    tile_side: int = 1024  # Decoders refuse tiles beyond this, so it must never shrink.
    since: int = 1  # The format version that brought it.
    tunings: tuple[str, ...] = (PSNR,)  # The first is its default.
    # What a stream may switch on. A page's header has a bit for each, so this is only added to.
    tools: tuple[str, ...] = ()
    # The tools that the encoder uses, given every parameter and the tuning.
    choose_tools: Callable[[Params, str], Tools] = lambda params, tune: frozenset()
    # Format version 2 names a tuning, and no tools. These are the tools that each stood for.
    released_tunings: Mapping[str, Tools] = MappingProxyType({PSNR: frozenset()})
    exact: bool = False  # Whether it is sure to be exact at LOSSLESS_LAMBDA, with no parameters.
    deep: bool = False  # Whether it also takes and returns uint16, when it is asked to be exact.
    # With this tool, its lossy pages may have 16 bits. Such a method takes `EncodeJob.sample_map`.
    deep_tool: str = ""
    iterates: bool = False  # Whether it takes `DecodeJob.iterations`.
    has_own_start: bool = False  # Whether it refuses `DecodeJob.start` even so.
    zooms: bool = False  # Whether it takes `DecodeJob.zoom`.
    drafts: bool = False  # Whether it takes `EncodeJob.draft` and `EncodeJob.anchor`.
    # The size of one tile in the code of the method's paper, where the parameters settle that.
    # It gets the tile's stream, or None if the picture is too large to be looked into.
    paper_bytes: Callable[[bytes | None, DecodeJob], float | None] | None = None
    paper: Paper | None = None
    review: Callable[[Outcome], Iterable[Remark]] | None = None

    def coder(self) -> TileCoder:
        return cast(TileCoder, importlib.import_module(f"{self.package}.coder"))

    def explain(self, data: bytes, job: DecodeJob) -> Explanation:
        return importlib.import_module(f"{self.package}.explain").explain(data, job)

    @property
    def has_code(self) -> bool:
        """Whether it stores a fractal code, of which the picture is the attractor."""
        return importlib.util.find_spec(f"{self.package}.export") is not None

    def exporter(self) -> Exporter:
        return importlib.import_module(f"{self.package}.export").EXPORTER

    def lacks(self, name: str) -> str:
        valid = "; ".join(f"{p.name} ({p.valid})" for p in self.parameters) or "none"
        return f"{self.name} has no parameter {name!r}; it has {valid}"

    def resolve(self, given: Mapping[str, object], effort: int) -> dict[str, Value | None]:
        """Return every parameter's value: the user's, checked, or else the default."""
        known = {parameter.name: parameter for parameter in self.parameters}
        for name in given:
            if name not in known:
                raise UsageError(self.lacks(name))
        values = {
            n: p.by_effort[effort - 1] if p.by_effort else p.default for n, p in known.items()
        }
        parsed = {n: known[n].parse(value) for n, value in given.items() if value is not None}
        if self.paper and parsed.get("paper"):
            values |= self.paper.settings
        values |= parsed
        if values.get("paper") is False:  # The header need not record it.
            values["paper"] = None
        if "min_range" in known and "max_range" in known:
            _order_ranges(values, given)
        return values


def _order_ranges(values: dict[str, Any], given: Mapping[str, object]) -> None:
    """Move a default out of the way of the user's bound, and refuse two that cross."""
    low, high = values["min_range"], values["max_range"]
    if low is None or high is None or low <= high:
        return
    if "min_range" in given and "max_range" in given:
        raise UsageError(f"min_range ({low}) must not exceed max_range ({high})")
    values["min_range"] = values["max_range"] = low if "min_range" in given else high
