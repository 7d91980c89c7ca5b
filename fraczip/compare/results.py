"""What a comparison found, and its rows as records, CSV and table cells."""

import csv
import io
import math
from collections.abc import Iterable, Sequence
from statistics import geometric_mean
from typing import Any, NamedTuple

from fraczip.compare.metrics import Score
from fraczip.compare.peer_search import Point, bytes_at
from fraczip.compare.race import Curves, Entry
from fraczip.compare.rules import MEASURE_NAMES, Rules, Swept
from fraczip.images.picture import Picture

# In the order of the CSV columns. A new one goes last, so that the others keep their places.
_FIGURES = ("image", "name", "bytes", "bpp", "ratio", "psnr", "ssim")
CANDIDATE_KEYS = (*_FIGURES, "error", "ssimulacra2")
RACE_KEYS = (
    *_FIGURES,
    *("encode_seconds", "decode_seconds", "setting", "error", "ssimulacra2", "tune", "measure"),
)
SWEEP_KEYS = (*RACE_KEYS, "sweep", "value")
_FORMULA_STARTS = ("=", "+", "-", "@")


class Comparison(NamedTuple):
    image: str
    width: int
    height: int
    entries: list[Entry]
    curves: Curves
    shown: Picture | None = None  # The part of the original that the entries' pictures cover.


class Saving(NamedTuple):
    percent: float | None  # The geometric mean of our size over the peer's, less one.
    inside: int  # The number of our files that lie within the peer's range.
    asked: int  # The number of our files in all.

    def __str__(self) -> str:
        figure = "n/a" if self.percent is None else f"{self.percent:+.1f}%"
        return figure if self.inside == self.asked else f"{figure} ({self.inside}/{self.asked})"


def saving(pairs: Sequence[tuple[Point | Score | None, list[Point]]], rules: Rules) -> Saving:
    """Compare each of our files with a peer's curve for its image, at an equal measure.

    None is a file that missed its target. There is no figure unless it stands on half of them.
    """

    def peers_bytes(ours: Point | Score, curve: list[Point]) -> float | None:
        if rules.is_lossless:
            return next((point.bytes for point in curve), None)
        return bytes_at(curve, rules.measure, getattr(ours, rules.measure))

    ratios = [
        ours.bytes / theirs
        for ours, curve in pairs
        if ours and (theirs := peers_bytes(ours, curve))
    ]
    is_sound = ratios and 2 * len(ratios) >= len(pairs)
    return Saving(100 * (geometric_mean(ratios) - 1) if is_sound else None, len(ratios), len(pairs))


def summary_title(rules: Rules) -> str:
    level = "" if rules.is_lossless else f" at equal {MEASURE_NAMES[rules.measure]}"
    return f"Size against each peer{level} (-20% is a file one fifth smaller)"


def summary(comparisons: Sequence[Comparison], rules: Rules) -> list[list[str]]:
    """Return a heading, and a row of savings for each method, at each value of a sweep."""

    def cell(method: str, value: Swept | None, peer: str) -> str:
        pairs = [
            (entry.score, comparison.curves.get(peer, []))
            for comparison in comparisons
            for entry in comparison.entries
            if (entry.name, entry.value) == (method, value)
        ]
        return str(saving(pairs, rules))

    rows = [
        [rules.label(name, value), *(cell(name, value, peer) for peer in rules.peers)]
        for name in rules.entrants
        for value in values_of(name, rules)
    ]
    return [["method", *rules.peers], *rows]


def values_of(name: str, rules: Rules) -> list[Swept | None]:
    """Return the `value` of each of a codec's rows."""
    return [*rules.sweep.races] if rules.sweep and rules.is_varied(name) else [None]


def record(image: str, entry: Entry, rules: Rules) -> dict[str, Any]:
    """Return an entry under the keys of a race or of candidates. Only a failure has `error`."""
    values = {"image": image} | entry._asdict() | (entry.score._asdict() if entry.score else {})
    values |= {"setting": entry.setting or None, "tune": entry.tune or None}
    values["measure"] = None if rules.is_lossless else rules.measure
    values["sweep"] = rules.sweep and rules.sweep.key
    return {key: values.get(key) for key in keys(rules) if key != "error" or entry.error}


def keys(rules: Rules) -> tuple[str, ...]:
    return SWEEP_KEYS if rules.sweep else RACE_KEYS if rules.entrants else CANDIDATE_KEYS


def csv_line(values: Iterable[object]) -> str:
    """A text that a spreadsheet would run as a formula gets an apostrophe before it."""
    line = io.StringIO()
    csv.writer(line, lineterminator="").writerow(
        f"'{value}" if isinstance(value, str) and value.lstrip()[:1] in _FORMULA_STARTS else value
        for value in values
    )
    return line.getvalue()


def heading(rules: Rules) -> list[str]:
    swept = [rules.sweep.key] if rules.sweep else []
    names = ["name", *swept, "bytes", "bpp", "ratio", "PSNR", "SSIM", "SSIMULACRA2"]
    return [*names, "encode", "decode", "setting"] if rules.entrants else names


def cells(entry: Entry, rules: Rules) -> list[str]:
    """Return the row of an entry that has a score."""
    swept = ["" if entry.value is None else str(entry.value)] if rules.sweep else []
    return [entry.name, *swept, *_figures(entry)]


def caption(entry: Entry) -> str:
    """Return the main figures of an entry that has a score."""
    size, _, _, psnr, _, visual, *_ = _figures(entry)
    return f"{size} bytes, {psnr}, score {visual}"


def _figures(entry: Entry) -> list[str]:
    assert entry.score
    size, bpp, ratio, psnr, ssim, visual = entry.score
    decibels = f"{psnr:.2f} dB" if math.isfinite(psnr) else "exact"
    figures = [f"{size:,}", f"{bpp:.3f}", f"{ratio:.1f}", decibels, f"{ssim:.4f}", f"{visual:.2f}"]
    if entry.encode_seconds is None or entry.decode_seconds is None:
        return figures
    times = (entry.encode_seconds, entry.decode_seconds)
    return [*figures, *(f"{1000 * seconds:,.0f} ms" for seconds in times), entry.setting]
