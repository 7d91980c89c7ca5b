"""One HTML page that needs nothing else: the tables, the curves and a viewer."""

import base64
import math
from collections.abc import Sequence

from fraczip import __version__
from fraczip.compare import results
from fraczip.compare.metrics import at_depth
from fraczip.compare.race import Entry
from fraczip.compare.rules import Rules
from fraczip.images.formats import WRITABLE
from fraczip.images.picture import Picture
from fraczip.images.srgb import to_srgb
from fraczip.images.write import write_picture
from fraczip.native.threads import run_all

# The page holds every result without loss, so these bound the originals' pixels in it.
PAGE_PIXELS, LEAST_PIXELS = 2_500_000, 256 * 256


def excerpt(picture: Picture, races: int) -> Picture:
    """Return in 8-bit sRGB as much of a picture's middle as a page of so many races can hold."""
    height, width = picture.pixels.shape[:2]
    part = min(1, math.sqrt(max(PAGE_PIXELS / races, LEAST_PIXELS) / (height * width)))
    rows, columns = (math.ceil(side * part) for side in (height, width))
    top, left = (height - rows) // 2, (width - columns) // 2
    pixels = picture.pixels[top : top + rows, left : left + columns].copy()
    return Picture(at_depth(to_srgb(Picture(pixels, picture.metadata)).pixels, 8))


def page(
    title: str,
    rules: Rules,
    comparisons: Sequence[results.Comparison],
    summary: Sequence[Sequence[str]],
) -> bytes:
    """Return the page of a race, or of given candidates if the rules have no entrants."""
    import jinja2

    from fraczip.compare.plot import draw

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "page"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    text = environment.get_template("report.html").render(
        title=title,
        goal=f"{rules.goal()} {rules.tunings()}" if rules.entrants else "",
        is_lossless=rules.is_lossless,
        peers=rules.peers.values(),
        version=__version__,
        heading=results.heading(rules),
        summary=summary,
        summary_title=results.summary_title(rules),
        curves=_data_url("image/svg+xml", draw(comparisons, rules, "svg")),
        sections=[_section(comparison, rules) for comparison in comparisons],
    )
    return text.encode()


def _section(comparison: results.Comparison, rules: Rules) -> dict[str, object]:
    assert comparison.shown
    pictures = [comparison.shown, *(entry.picture for entry in comparison.entries)]
    original, *sources = run_all(_source, pictures)
    height, width = comparison.shown.pixels.shape[:2]
    is_whole = (width, height) == (comparison.width, comparison.height)
    return {
        "name": comparison.image,
        "size": f"{comparison.width}x{comparison.height}",
        "part": "" if is_whole else f"{width}x{height}",
        "original": original,
        "rows": [
            _row(entry, source, rules)
            for entry, source in zip(comparison.entries, sources, strict=True)
        ],
    }


def _row(entry: Entry, source: str, rules: Rules) -> dict[str, object]:
    label = rules.label(entry.name, entry.value)
    if entry.score is None:
        return {"label": label, "cells": [], "error": entry.error}
    cells, caption = results.cells(entry, rules), results.caption(entry)
    return {"label": label, "cells": cells, "caption": caption, "source": source}


def _source(picture: Picture | None) -> str:
    return _data_url("image/png", write_picture(picture, WRITABLE["png"])[0]) if picture else ""


def _data_url(kind: str, data: bytes) -> str:
    return f"data:{kind};base64,{base64.b64encode(data).decode()}"
