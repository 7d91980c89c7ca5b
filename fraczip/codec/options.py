"""Check what a user asks of the encoder, before any image is read. Imports no NumPy."""

import math
import re
import reprlib
from collections.abc import Mapping
from typing import Any, NamedTuple

from fraczip.errors import UsageError
from fraczip.format.limits import MAX_PIXELS
from fraczip.methods import DEFAULT_METHOD, METHODS
from fraczip.methods.interface import PSNR, TUNINGS, VISUAL, Value

__all__ = ["MAX_PIXELS", "Options", "Target", "make_options", "number_in", "parse_size"]

BEST = "best"  # This name stands for whichever method wins at the target.
DEFAULT_QUALITY = 75
FLOORS = ("psnr", "ssimulacra2")  # These kinds of target bound a measure of the decode.
CEILINGS = ("size", "bpp", "ratio")  # And these bound the file.
# These only keep out absurd requests. The limit on pixels is what bounds the memory.
MIN_SCALE, MAX_SCALE = 1e-6, 1e6
MAX_ITERATIONS = 1000
UNITS = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "ki": 2**10, "mi": 2**20, "gi": 2**30}


class Target(NamedTuple):
    # quality, size, bpp, ratio, lossless, max_error or a floor.
    # It is "params" where a parameter settles the size.
    kind: str
    value: float

    @property
    def keeps_samples(self) -> bool:
        """Whether the input keeps its own sample type, and goes to the exact coders."""
        return self.kind in ("lossless", "max_error")


LOSSLESS = Target("lossless", True)


class Options(NamedTuple):
    method: str
    effort: int
    params: dict[str, Value | None]
    target: Target
    tune: str  # For BEST, the measure that judges the methods.
    tile_side: int | None = None  # It overrides the method's, so that tests can use small images.
    given: frozenset[str] = frozenset()  # The parameters that the user named.
    is_default: bool = False  # Whether they named neither a method nor a parameter.
    lossy_alpha: bool = False
    keep_depth: bool = False  # Whether a lossy encode takes uint16, and gives it back.

    @property
    def searches_paper_parameter(self) -> bool:
        """Whether the target is met by the paper's own parameter for the size, in place of λ."""
        if not self.params.get("paper") or self.target.kind == "params":
            return False
        return not _settles_size(self.method, self.given)


def make_options(
    method: str | None = None,
    effort: int = 5,
    params: Mapping[str, object] | None = None,
    *,
    quality: float | None = None,
    size: int | str | None = None,
    bpp: float | None = None,
    ratio: float | None = None,
    psnr: float | None = None,
    ssimulacra2: float | None = None,
    lossless: bool | None = False,
    max_error: int | None = None,
    tune: str | None = None,
    paper: bool = False,
    lossy_alpha: bool | None = False,
    keep_depth: bool | None = False,
) -> Options:
    _check_switches(lossless=lossless, paper=paper, lossy_alpha=lossy_alpha, keep_depth=keep_depth)
    exact_target = "lossless" if lossless else "" if max_error is None else "max_error"
    name = (BEST if exact_target else DEFAULT_METHOD) if method is None else method
    if not isinstance(name, str) or name not in (*METHODS, BEST):
        raise UsageError(f"there is no method {name!r}; choose from {', '.join(METHODS)} or {BEST}")
    effort = int(number_in("effort", effort, 1, 9, whole=True))
    if not isinstance(params, Mapping | None):
        raise UsageError("`params` must map names to values")
    params = {**({"paper": True} if paper else {}), **(params or {})}
    _check_names(name, params)
    target = _target(
        quality=quality,
        size=size,
        bpp=bpp,
        ratio=ratio,
        psnr=psnr,
        ssimulacra2=ssimulacra2,
        lossless=lossless or None,
        max_error=max_error,
    )
    if exact_target:
        _check_exact(exact_target, name, params or {}, tune)
        if lossy_alpha:
            raise UsageError(f"`{exact_target}` holds for alpha too; leave out `lossy_alpha`")
    elif keep_depth and not has_deep_lossy_files(name):
        raise UsageError(f"{name} has no deep lossy files; for `keep_depth`, use {DEFAULT_METHOD}")
    tune = _tuning(name, tune, target)
    switches: dict[str, Any] = {"lossy_alpha": bool(lossy_alpha), "keep_depth": bool(keep_depth)}
    if name == BEST:
        target = target or Target("quality", DEFAULT_QUALITY)
        return Options(name, effort, {}, target, tune, **switches)

    values, recipe = METHODS[name].resolve(params, effort), METHODS[name].paper
    given = frozenset(key for key, value in params.items() if value is not None)
    settled, tile_side = _settles_size(name, given), None
    if recipe and values["paper"]:
        tile_side = recipe.tile_side
        if target is None and not settled:
            values |= {key: value for key, value in recipe.example.items() if key not in given}
            settled = True
    target = target or Target("params" if settled else "quality", DEFAULT_QUALITY)
    options = Options(name, effort, values, target, tune, tile_side, given)
    return options._replace(is_default=method is None and not given, **switches)


def has_deep_lossy_files(method: str) -> bool:
    return bool(METHODS[DEFAULT_METHOD if method == BEST else method].deep_tool)


def _check_switches(**switches: object) -> None:
    for name, value in switches.items():
        if getattr(value, "ndim", 0) or value not in (None, False, True):
            raise UsageError(f"`{name}` must be True or False, not {reprlib.repr(value)}")


def _settles_size(method: str, given: frozenset[str]) -> bool:
    return any(p.settles_size and p.name in given for p in METHODS[method].parameters)


def _check_names(method: str, params: Mapping[str, object]) -> None:
    """Refuse a parameter that belongs to other methods, and name those."""
    for key in params:
        owners = [m.name for m in METHODS.values() if any(p.name == key for p in m.parameters)]
        if method in owners:
            continue
        choice = " or ".join(filter(None, [", ".join(owners[:-1]), *owners[-1:]]))
        if key == "paper":
            raise UsageError(f"{method} follows no paper; choose the method {choice}")
        if method == BEST:
            reason = f"{BEST} takes no parameters, as each belongs to a method"
            raise UsageError(f"{reason}; name {choice or 'one'}")
        if owners:
            raise UsageError(f"{METHODS[method].lacks(key)}. For {key}, choose the method {choice}")


def tuning_for(method: str, tune: str) -> str:
    """Return `tune` if the method has that tuning, and else the one that every method has."""
    return tune if tune in _tunings_of(method) else PSNR


def parse_size(size: object) -> int:
    """Return the bytes in a number, or in a text such as `2500`, `20k`, `1.5MB` or `64KiB`."""
    if isinstance(size, str):
        match = re.fullmatch(r"(\d+\.?\d*|\.\d+) ?([kmg]i?)?b?", size.strip().lower(), re.ASCII)
        if not match:
            raise UsageError(f"`size` must be a number of bytes such as 2500 or 20k, not {size!r}")
        size = round(float(match[1]) * UNITS[match[2] or ""], 6)
    return int(number_in("size", size, 1, math.inf))


def number_in(name: str, value: Any, low: float, high: float, whole: bool = False) -> float:
    """Return a finite number within bounds, or raise UsageError for the argument `name`."""
    try:
        plain = value.item() if getattr(value, "ndim", None) == 0 else value  # It is NumPy's.
        number = math.nan if isinstance(plain, bool | str | bytes | bytearray) else float(plain)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not (low <= number <= high and math.isfinite(number) and (number.is_integer() or not whole)):
        bounds = f"from {low:g} to {high:g}" if math.isfinite(high) else f"of at least {low:g}"
        noun = "whole number" if whole else "number"
        given = " ".join(reprlib.repr(value).split())  # An array's has many lines.
        raise UsageError(f"`{name}` must be a {noun} {bounds}, not {given}")
    return number


def whole_or_none(name: str, value: object, low: int, high: float = math.inf) -> int | None:
    return None if value is None else int(number_in(name, value, low, high, whole=True))


def _check_exact(target: str, method: str, params: Mapping[str, object], tune: object) -> None:
    if method != BEST and not METHODS[method].exact:
        exact = " or ".join(name for name in METHODS if METHODS[name].exact)
        raise UsageError(
            f"{method} cannot promise `{target}`; leave out `method`, or choose {exact}"
        )
    if given := [name for name, value in params.items() if value is not None]:
        raise UsageError(f"`{target}` takes no parameters; leave out {given[0]!r}")
    if tune == VISUAL:
        raise UsageError(f"`{target}` leaves no error to tune for the eye; leave out `tune`")


def _tunings_of(method: str) -> tuple[str, ...]:
    return METHODS[DEFAULT_METHOD if method == BEST else method].tunings


def _tuning(method: str, tune: object, target: Target | None) -> str:
    offered = _tunings_of(method)
    if tune is None:
        return PSNR if target and (target.kind == "psnr" or target.keeps_samples) else offered[0]
    if not isinstance(tune, str) or tune not in TUNINGS:
        raise UsageError(f"`tune` must be {VISUAL} or {PSNR}, not {reprlib.repr(tune)}")
    if tune not in offered:
        raise UsageError(
            f"{method} has no {tune} tuning; leave out `tune`, or use {DEFAULT_METHOD}"
        )
    return tune


def _target(**targets: object) -> Target | None:
    given = {kind: value for kind, value in targets.items() if value is not None}
    if len(given) > 1:
        names = " and ".join(f"`{kind}`" for kind in given)
        raise UsageError(f"give one target at most, not {names}")
    for kind, value in given.items():
        if kind == "lossless":
            return LOSSLESS
        if kind == "max_error":
            return Target(kind, number_in(kind, value, 0, math.inf, whole=True))
        if kind == "size":
            return Target(kind, parse_size(value))
        low, high = (0, 100) if kind in ("quality", "ssimulacra2") else (1e-9, math.inf)
        return Target(kind, number_in(kind, value, low, high))
    return None
