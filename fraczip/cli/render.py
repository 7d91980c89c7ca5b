"""`fraczip render`."""

from __future__ import annotations

import os
import time
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import click

from fraczip.cli import shared_options, terminal
from fraczip.errors import FraczipError, UsageError
from fraczip.files import paths
from fraczip.files.conversion import size_text
from fraczip.files.output import write_output
from fraczip.ifs.systems import BUILT_IN, DEFAULT_V, MAX_V, Family
from fraczip.images.formats import ANIMATED, WRITABLE, suffix_of

if TYPE_CHECKING:
    import numpy as np

    from fraczip.files.conversion import Progress
    from fraczip.ifs.drawing import Drawing

_DEFAULT_WIDTH = 512
_SIDE = click.IntRange(1, 1 << 20)


class _Request(NamedTuple):
    system: str
    output: str | None
    width: int
    height: int | None
    margin: float
    entry: tuple[str, ...]
    iterations: int | None
    start: str | None
    no_labels: bool
    v: int | None
    seed: int | None
    shade: bool
    suffix: str | None
    force: bool
    max_pixels: int | None
    as_json: bool
    quiet: bool

    @property
    def inputs(self) -> list[str]:
        system = [] if self.system in BUILT_IN else [self.system]
        return system if self.start is None else [*system, self.start]


class _StartError(FraczipError):
    """The fault lies with the picture of --start, and not with the system."""


def _complete_system(context: click.Context, parameter: click.Parameter, start: str) -> list[Any]:
    names = [name for name in BUILT_IN if name.startswith(start)]
    return (
        names if start and names else shared_options.PATH.shell_complete(context, parameter, start)
    )


@click.command(
    help=f"""Draw the attractor of an iterated function system.

    SYSTEM is a JSON file, a Fractint .ifs file, - for stdin, or one of {", ".join(BUILT_IN)}.

    The JSON is {{"maps": [[a, b, c, d, e, f], ...]}}, where a map takes (x, y) to
    (ax + by + e, cx + dy + f) and a seventh number is its weight. A family is
    {{"systems": [{{"maps": ...}}, ...]}}.
    """,
    epilog=shared_options.examples(
        "fraczip render fern -o fern.png --width 600",
        "fraczip render sierpinski --iterations 6 --start cat.png -o steps.gif",
        "fraczip render fractint.ifs --entry dragon -o dragon.png",
        "fraczip render sierpinski-family --v 2 --seed 7 -o variable.png",
    ),
)
@click.argument("system", shell_complete=_complete_system)
@click.option(
    "-o",
    "--output",
    type=shared_options.PATH,
    metavar="PICTURE|-",
    help="Where to write (default: the system's name with .png); - is stdout.",
)
@click.option(
    "--width",
    type=_SIDE,
    default=_DEFAULT_WIDTH,
    metavar="N",
    help=f"Width in pixels (default {_DEFAULT_WIDTH}).",
)
@click.option("--height", type=_SIDE, metavar="N", help="Height (default: what the set needs).")
@click.option(
    "--margin",
    type=click.FloatRange(0, 40),
    default=0,
    metavar="PERCENT",
    help="White on each side, as a part of the width (default 0).",
)
@click.option(
    "--entry",
    multiple=True,
    metavar="NAME",
    help="Take this system of a file with several. Repeat it for a family.",
)
@click.option(
    "--iterations",
    type=int,
    metavar="N",
    help="Stop the copying machine after N steps. A GIF or WebP shows each step.",
)
@click.option(
    "--start",
    type=shared_options.PATH,
    metavar="IMAGE",
    help="Copy this picture, and not a black rectangle.",
)
@shared_options.no_labels_option
@click.option(
    "--v",
    type=click.IntRange(1, MAX_V),
    metavar="V",
    help=f"Draw a family with at most V distinct pieces at each level (default {DEFAULT_V}).",
)
@click.option(
    "--seed",
    type=click.IntRange(min=0),
    metavar="N",
    help="Of a family's random code tree, and of --shade (default 0).",
)
@click.option("--shade", is_flag=True, help="Shade by the maps' weights, with the chaos game.")
@click.option(
    "--format",
    "suffix",
    type=click.Choice(list(WRITABLE), case_sensitive=False),
    metavar="NAME",
    help="As for decode (default: by the output's suffix, else png).",
)
@click.option("-f", "--force", is_flag=True, help="Overwrite an output that -o did not name.")
@shared_options.max_pixels_option
@shared_options.json_option
@click.option("--quiet", is_flag=True, help="Print nothing on stderr but errors.")
def render(**options: Any) -> int:
    request = _settled(_Request(**options))
    try:
        record = _render(request, overwrite=request.force or options["output"] is not None)
    except Exception as error:
        name = str(request.start) if isinstance(error, _StartError) else request.system
        failure = terminal.Failure.of(error)
        terminal.report_failure(name, failure, {"input": name} if request.as_json else None)
        return failure.status
    _report(request, record)
    return 0


def _settled(request: _Request) -> _Request:
    """Check the command line, and fill in the output and its format."""
    from fraczip.codec.options import MAX_ITERATIONS, number_in

    number_in("iterations", request.iterations or 0, 0, MAX_ITERATIONS, whole=True)
    number_in("margin", request.margin, 0, 100)  # NaN passes click's range.
    if request.shade and (request.iterations is not None or request.start is not None):
        raise UsageError("--shade draws the attractor itself; leave out --iterations and --start")
    if request.inputs.count(paths.STDIO) > 1:
        raise UsageError("standard input cannot hold both SYSTEM and --start")
    output = request.output
    if output is None:
        stem = os.path.splitext(request.system)[0]
        is_unnamed = paths.is_descriptor(request.system)
        output = paths.STDIO if is_unnamed else f"{stem}.{request.suffix or 'png'}"
    if not output or (output != paths.STDIO and os.path.isdir(output)):
        raise UsageError("-o needs the name of a file, such as fern.png")
    if not request.suffix and paths.names_another_format(output):
        raise UsageError(f"render cannot write .{suffix_of(output)}; name a file such as fern.png")
    if output in paths.STDOUT_NAMES and request.as_json:
        raise UsageError("--json and the picture cannot share standard output; give -o FILE")
    if output in paths.STDOUT_NAMES and os.isatty(1):
        raise UsageError(paths.NOT_TO_A_TERMINAL)
    named = suffix_of(output) if suffix_of(output) in WRITABLE else "png"
    return request._replace(output=output, suffix=request.suffix or named)


def _render(request: _Request, overwrite: bool) -> dict[str, Any]:
    """Write the picture, and return the record of --json."""
    from fraczip.cli.progress import progress_bar
    from fraczip.ifs.drawing import Drawing
    from fraczip.native import cache

    began, output = time.perf_counter(), str(request.output)
    family, notices = _read_family(request)
    _check_output(output, request.inputs, overwrite)
    if request.shade and len(family) > 1:
        raise FraczipError("--shade takes one system, and this is a family")
    if request.quiet:
        cache.announce = False
    drawing = Drawing(
        family,
        request.width,
        request.height,
        margin=request.margin / 100,
        v=request.v or DEFAULT_V,
        seed=request.seed or 0,
        max_pixels=request.max_pixels,
    )
    with progress_bar("frames", not request.quiet) as progress:
        progress.stage("drawing")
        data = _picture_file(request, drawing, progress)
    write_output(output, data, paths.origin_of(request.inputs), overwrite=overwrite)
    return {
        "input": request.system,
        "output": output,
        "format": WRITABLE[str(request.suffix)].name.lower(),
        "width": drawing.page.width,
        "height": drawing.page.height,
        "bytes": len(data),
        "systems": len(family),
        "maps": len(drawing.matrices),
        "window": list(drawing.page.window),
        "seconds": round(time.perf_counter() - began, 4),
        "notices": [*map(terminal.with_flags, notices), *_without_effect(request, family)],
    }


def _read_family(request: _Request) -> tuple[Family, tuple[str, ...]]:
    from fraczip.ifs.read import MAX_BYTES, read_family

    if request.system in BUILT_IN:
        if request.entry:
            raise UsageError("--entry chooses from a file, and this is a built-in system")
        return BUILT_IN[request.system], ()
    try:
        with paths.open_input(request.system) as stream:
            data = stream.read(MAX_BYTES + 1)
    except FileNotFoundError:
        raise FraczipError(f"no such file, and not one of {', '.join(BUILT_IN)}") from None
    return read_family(data, request.entry, as_family=request.v is not None)


def _check_output(output: str, inputs: list[str], overwrite: bool) -> None:

    sources = {paths.identity(0 if name == paths.STDIO else name) for name in inputs} - {None}
    if paths.identity(1 if output == paths.STDIO else output) in sources:
        raise FraczipError(f"the output {output} is an input, and is never overwritten")
    if not overwrite and paths.is_taken(output):
        raise FraczipError(f"{output} already exists; use -f to overwrite it, or give -o")
    paths.check_folder(output)


def _read_start(name: str, max_pixels: int | None) -> np.ndarray:
    from fraczip.ifs.drawing import ink_of
    from fraczip.images.read import read_picture

    terminal.silence_library_logs()
    try:
        with paths.open_input(name) as stream:
            return ink_of(read_picture(stream, max_pixels=max_pixels).pixels)
    except (FraczipError, OSError) as error:
        raise _StartError(terminal.Failure.of(error).cause) from error


def _picture_file(request: _Request, drawing: Drawing, progress: Progress) -> bytes:
    from fraczip.images.animation import label_of, shown_steps, write_animation
    from fraczip.images.picture import Picture
    from fraczip.images.write import write_picture

    image_format, count = WRITABLE[str(request.suffix)], request.iterations
    start = None if request.start is None else _read_start(request.start, request.max_pixels)
    if count is None:
        pixels = drawing.measure() if request.shade else drawing.attractor
    elif request.suffix not in ANIMATED:
        pixels = drawing.step(count, start)
    else:
        steps = shown_steps(count, *drawing.page[:2], request.max_pixels, "width")

        def frames() -> Iterator[tuple[str, Picture]]:
            for done, step in enumerate(steps):
                progress(done, len(steps))
                yield (
                    "" if request.no_labels else label_of(step),
                    Picture(drawing.step(step, start)),
                )

        return write_animation(frames(), image_format)[0]
    return write_picture(Picture(pixels), image_format)[0]


def _without_effect(request: _Request, family: Family) -> Iterator[str]:
    if len(family) == 1 and request.v is not None:
        yield "--v had no effect, as it needs a family of several systems"
    if len(family) == 1 and request.seed is not None and not request.shade:
        yield "--seed had no effect, as it needs a family of several systems, or --shade"
    if request.start is not None and request.iterations is None:
        yield "every start leads to this attractor; give --iterations to see --start"


def _report(request: _Request, record: dict[str, Any]) -> None:
    if not request.quiet:
        for notice in record["notices"]:
            terminal.notice(request.system, notice)
    if request.as_json:
        terminal.print_json(record)
    elif not request.quiet:
        names = terminal.label(request.system), paths.output_label(record["output"])
        size = f"{record['width']}x{record['height']} {WRITABLE[str(request.suffix)].name}"
        terminal.say(f"{' -> '.join(names)}: {size}, {size_text(record['bytes'])}")
