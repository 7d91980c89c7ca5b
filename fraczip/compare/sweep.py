"""`--sweep`: one race for each value of a parameter, of the effort or of the target."""

import contextlib
import math
from collections.abc import Mapping, Sequence
from typing import Any

from fraczip.compare.rules import Rules, Sweep, Swept, has_parameter, make_rules
from fraczip.errors import UsageError
from fraczip.methods import METHODS

TARGET_KEYS = ("quality", "size", "bpp", "ratio", "psnr", "ssimulacra2")


def make_sweep(
    text: str,
    methods: Sequence[str] | None = None,
    effort: int | None = None,
    params: Mapping[str, object] | None = None,
    tune: str | None = None,
    **targets: Any,
) -> Rules:
    """Return the rules of the first race of `KEY=A,B,C`, with all of the races as their `sweep`.

    Unless methods are named, a parameter is swept over those that have it.
    """
    key, values = _parse(text)
    params, settings = dict(params or {}), {"effort": effort, **targets}
    if params.get(key) is not None or settings.get(key) is not None:
        raise UsageError(f"{key} is swept, so it cannot also be fixed")
    is_parameter = key not in ("effort", *TARGET_KEYS)
    if is_parameter and not any(has_parameter(name, key) for name in METHODS):
        raise UsageError(
            f"cannot sweep {key!r}; choose effort, {', '.join(TARGET_KEYS)}, "
            "or a parameter that `fraczip methods` lists"
        )
    if is_parameter and methods is None:
        methods = [name for name in METHODS if has_parameter(name, key)]

    races: dict[Swept, Rules] = {}
    for written, value in values.items():
        if is_parameter:
            params[key] = written
        else:
            settings[key] = value
        races[value] = make_rules(methods, params=params, tune=tune, **settings)
        tune = races[value].tune  # All of the races are judged by one measure.

    first = next(iter(races.values()))
    if all((race.target, race.pacer) == (first.target, first.pacer) for race in races.values()):
        varied = [name for name in first.entrants if key == "effort" or has_parameter(name, key)]
    else:
        varied = [*first.entrants, *first.peers]
    return first._replace(sweep=Sweep(key, races, frozenset(varied)))


def _parse(text: str) -> tuple[str, dict[str, Swept]]:
    """Return the key, and each value as it was written and as it is reported."""
    key, _, listed = text.partition("=")
    words = [word.strip() for word in listed.split(",")]
    if not key.strip() or not all(words):
        raise UsageError(f"--sweep takes KEY=A,B,C, not {text!r}")
    return key.strip(), {word: _number_or_word(word) for word in words}


def _number_or_word(word: str) -> Swept:
    with contextlib.suppress(ValueError):
        return int(word)
    with contextlib.suppress(ValueError):
        if math.isfinite(float(word)):
            return float(word)
    return word
