"""Rate-distortion curves: each measure over bits per pixel, with each entry as a dot.

In a sweep, the curve of one of our methods runs through its dots, which are marked with their
values. A lossless race has a bar for each entry instead.
"""

import io
import math
import textwrap
import warnings
from collections.abc import Sequence
from statistics import fmean, geometric_mean
from typing import NamedTuple

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FormatStrFormatter, LogLocator, NullFormatter

from fraczip.codec.options import BEST
from fraczip.compare.peer_search import Point
from fraczip.compare.results import Comparison, values_of
from fraczip.compare.rules import MEASURE_NAMES, Rules, Swept
from fraczip.methods import METHODS

# An exact file has no PSNR to draw or to average. It counts as this, or as the highest that there
# is. Rounding to 8 bits alone leaves 59 dB.
EXACT_PSNR = 60

_RC_PARAMS = {"text.parse_math": False, "svg.hashsalt": "fraczip"}  # A name's $ stays a $.
_PEERS_REACH = 4  # A peer's curve is cut off at this many times fewer bits than anything else.
_SCORE_MARGIN = 10  # The score has no lower limit, so its axis ends at 0 or this far under a dot.
# Around the dots of a sweep, the plot shows this factor of rate and this much of each measure.
_SWEEP_REACH, _SWEEP_MARGINS = 1.3, {"psnr": 0.5, "ssimulacra2": 3}
_CAPTION_WIDTH = 130
_COLOURS = (
    "#d62728",
    "#1f77b4",
    "#2ca02c",
    "#9467bd",
    "#8c564b",
    "#e377c2",
    "#ff7f0e",
    "#17becf",
    "#bcbd22",
    "#393b79",
)
_PEER_STYLES = (
    ("grey", ":", "v"),
    ("grey", "-.", "^"),
    ("grey", "--", "D"),
    ("black", "--", "s"),
    ("black", ":", "P"),
)


class Mean(NamedTuple):
    """One setting of a codec, over the images that have it."""

    bpp: float
    psnr: float
    ssimulacra2: float
    images: int
    mark: str = ""  # It is written beside the dot.


class Series(NamedTuple):
    """What is drawn of one codec or candidate."""

    label: str
    curve: list[Mean]
    dots: list[Mean]
    is_partial: bool  # Some images are missing from it.


def draw(comparisons: Sequence[Comparison], rules: Rules, suffix: str) -> bytes:
    """Return the plot as a file."""
    with matplotlib.rc_context(_RC_PARAMS), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.simplefilter("ignore")  # The font may lack letters of a name.
        file = io.BytesIO()
        make_figure(comparisons, rules).savefig(file, format=suffix)
    return file.getvalue()


def make_figure(comparisons: Sequence[Comparison], rules: Rules) -> Figure:
    """Draw a panel for each measure, the ranking one first. Images are averaged by setting."""
    figure = Figure(figsize=(11, 5.5), dpi=120, layout="constrained")
    several = len(comparisons) > 1
    figure.suptitle(f"Mean of {len(comparisons)} images" if several else comparisons[0].image)
    names = list(dict.fromkeys(e.name for c in comparisons for e in c.entries))
    if rules.is_lossless:
        _draw_bars(figure.add_subplot(), comparisons, names, rules)
        return figure
    names += [name for name in comparisons[0].curves if name not in names]
    exact_psnr = _exact_psnr(comparisons)
    drawn = [
        (series, _style(name, index, rules))
        for index, name in enumerate(names)
        if (series := _series(comparisons, name, rules, exact_psnr or EXACT_PSNR))
    ]
    measures = sorted(MEASURE_NAMES, key=lambda measure: measure != rules.measure)
    for axes, measure in zip(figure.subplots(1, 2), measures, strict=True):
        handles = [_draw_series(axes, measure, series, style) for series, style in drawn]
        dots = [dot for series, _ in drawn for dot in series.dots]
        _label_axes(axes, measure, dots)
        if rules.sweep and dots:
            _zoom(axes, measure, dots)
    if drawn:
        labels = [series.label for series, _ in drawn]
        figure.legend(handles, labels, loc="outside right center", frameon=False)
    caption = rules.tunings() + (f" Exact files count as {exact_psnr} dB." if exact_psnr else "")
    caption += f" The marks are values of {rules.sweep.key}." if rules.sweep else ""
    figure.supxlabel(textwrap.fill(caption, _CAPTION_WIDTH), fontsize="small", color="#5c5c5c")
    return figure


def _draw_bars(
    axes: Axes, comparisons: Sequence[Comparison], names: Sequence[str], rules: Rules
) -> None:
    """Exact files differ only in their size."""
    bars = [
        (dot.bpp, _counted(rules.label(name, value), dot.images, comparisons), index, name)
        for index, name in enumerate(names)
        for value in values_of(name, rules)
        for dot in _dots(comparisons, name, value, EXACT_PSNR)
    ]
    for bpp, label, index, name in sorted(bars, reverse=True):
        colour, _, _ = _style(name, index, rules)
        axes.bar_label(axes.barh(label, bpp, color=colour), fmt="%.3f", padding=4)
    axes.set(xlabel="bits per pixel")
    axes.spines[["top", "right"]].set_visible(False)


def _series(
    comparisons: Sequence[Comparison], name: str, rules: Rules, exact_psnr: float
) -> Series | None:
    curve = sorted(_means(comparisons, [c.curves.get(name, []) for c in comparisons], exact_psnr))
    is_swept = name in rules.entrants and rules.is_varied(name)
    dots = [
        dot._replace(mark=str(value)) if is_swept else dot
        for value in values_of(name, rules)
        for dot in _dots(comparisons, name, value, exact_psnr)
    ]
    if is_swept:
        curve = sorted(dots)
    elif name in rules.peers:
        least = _least_bpp(comparisons) / _PEERS_REACH
        curve = [mean for mean in curve if mean.bpp >= least]
    if not curve and not dots:
        return None
    images = min(mean.images for mean in curve + dots)
    return Series(_counted(name, images, comparisons), curve, dots, images < len(comparisons))


def _counted(label: str, images: int, comparisons: Sequence[Comparison]) -> str:
    return f"{label} ({images}/{len(comparisons)})" if images < len(comparisons) else label


def _draw_series(axes: Axes, measure: str, series: Series, style: tuple[str, str, str]) -> Line2D:
    """Draw a curve and its dots, and return their handle for the legend."""
    colour, dashes, marker = style
    fill = "white" if series.is_partial else colour
    curve, dots = (
        ([mean.bpp for mean in means], [getattr(mean, measure) for mean in means])
        for means in (series.curve, series.dots)
    )
    axes.plot(*curve, color=colour, ls=dashes, lw=1.4)
    axes.plot(*dots, color=colour, mfc=fill, ls="", marker=marker, ms=6, zorder=3)
    for dot in (dot for dot in series.dots if dot.mark):
        place = dot.bpp, getattr(dot, measure)
        axes.annotate(dot.mark, place, (5, -11), textcoords="offset points", color=colour, size=9)
    dashes, marker = dashes if series.curve else "", marker if series.dots else ""
    return Line2D([], [], color=colour, mfc=fill, ls=dashes, marker=marker)


def _exact_psnr(comparisons: Sequence[Comparison]) -> int | None:
    """Return the PSNR that stands for an exact file, or None if there is no such file."""
    psnrs = [e.score.psnr for c in comparisons for e in c.entries if e.score]
    psnrs += [point.psnr for c in comparisons for curve in c.curves.values() for point in curve]
    if math.inf not in psnrs:
        return None
    return math.ceil(max([EXACT_PSNR, *filter(math.isfinite, psnrs)]))


def _least_bpp(comparisons: Sequence[Comparison]) -> float:
    """Return the lowest rate of any entry, or on a curve of ours."""
    rates = []
    for comparison in comparisons:
        rates += [entry.score.bpp for entry in comparison.entries if entry.score]
        area = comparison.width * comparison.height
        for name, curve in comparison.curves.items():
            if name in METHODS:
                rates += [8 * point.bytes / area for point in curve]
    return min(rates, default=0)


def _style(name: str, index: int, rules: Rules) -> tuple[str, str, str]:
    if name in rules.peers:
        return _PEER_STYLES[list(rules.peers).index(name)]
    ours = [*METHODS, BEST]
    index = ours.index(name) if name in ours else index
    return _COLOURS[index % len(_COLOURS)], "-", "o"


def _dots(
    comparisons: Sequence[Comparison], name: str, value: Swept | None, exact_psnr: float
) -> list[Mean]:
    """Average over the images the entries that have this name and this value of a sweep."""

    def points(comparison: Comparison) -> list[Point]:
        scores = (e.score for e in comparison.entries if (e.name, e.value) == (name, value))
        area = comparison.width * comparison.height  # A file of several pages counts pro rata.
        return [Point(max(round(s.bpp * area / 8), 1), s.psnr, s.ssimulacra2) for s in scores if s]

    return _means(comparisons, [points(comparison) for comparison in comparisons], exact_psnr)


def _means(
    comparisons: Sequence[Comparison], curves: list[list[Point]], exact_psnr: float
) -> list[Mean]:
    """Average one codec's curves, of which there is one for each image, setting by setting."""
    areas = [c.width * c.height for c, curve in zip(comparisons, curves, strict=True) if curve]
    return [
        Mean(
            geometric_mean(8 * p.bytes / area for p, area in zip(points, areas, strict=True)),
            fmean(exact_psnr if math.isinf(point.psnr) else point.psnr for point in points),
            fmean(point.ssimulacra2 for point in points),
            len(points),
        )
        for points in zip(*filter(None, curves), strict=True)
    ]


def _zoom(axes: Axes, measure: str, dots: Sequence[Mean]) -> None:
    """Show only the part of the curves that has dots, as those of a sweep can lie close."""
    rates, values = [dot.bpp for dot in dots], [getattr(dot, measure) for dot in dots]
    margin = _SWEEP_MARGINS[measure] + (max(values) - min(values)) / 20
    axes.set_xlim(min(rates) / _SWEEP_REACH, max(rates) * _SWEEP_REACH)
    axes.set_ylim(min(values) - margin, max(values) + margin)
    if max(rates) < 4 * min(rates):
        axes.set_xscale("linear")  # The logarithmic axis could have a single tick.


def _label_axes(axes: Axes, measure: str, dots: Sequence[Mean]) -> None:
    unit = " (dB)" if measure == "psnr" else ""
    axes.set(xscale="log", xlabel="bits per pixel", ylabel=MEASURE_NAMES[measure] + unit)
    if measure == "ssimulacra2":
        lowest = min([0, *(dot.ssimulacra2 - _SCORE_MARGIN for dot in dots)])
        bottom, top = axes.get_ylim()
        if bottom < lowest < top:
            axes.set_ylim(lowest, min(top, 100 + _SCORE_MARGIN / 2))
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.xaxis.set_major_formatter(FormatStrFormatter("%g"))
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.grid(color="#e4e4e4")
    axes.spines[["top", "right"]].set_visible(False)
