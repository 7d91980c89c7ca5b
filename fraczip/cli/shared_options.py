"""Options and help that several commands share."""

from collections.abc import Callable
from typing import Any

import click

from fraczip.errors import UsageError

Decorator = Callable[[Any], Any]

_MAX_JOBS = 4096  # Each is a thread that starts at once, whether or not there is work for it.

# It is completed as a path but not checked by click: one bad input is not to stop the others.
PATH = click.Path(readable=False, allow_dash=True)


def examples(*lines: str) -> str:
    return "\b\nExamples:\n" + "\n".join(f"  {line}" for line in lines)


def complete_method(context: click.Context, parameter: click.Parameter, start: str) -> list[str]:
    from fraczip.codec.options import BEST
    from fraczip.methods import METHODS

    return [name for name in (*METHODS, BEST) if name.startswith(start)]


def complete_param(context: click.Context, parameter: click.Parameter, start: str) -> list[str]:
    from fraczip.methods import DEFAULT_METHOD, METHODS

    names = context.params.get("methods") or [context.params.get("method") or DEFAULT_METHOD]
    known = (
        parameter for name in names if name in METHODS for parameter in METHODS[name].parameters
    )
    choices = dict.fromkeys(f"{parameter.name}=" for parameter in known)
    return [choice for choice in choices if choice.startswith(start)]


def parse_params(pairs: tuple[str, ...]) -> dict[str, str]:
    params = {}
    for pair in pairs:
        key, equals, value = pair.partition("=")
        if not equals:
            raise UsageError(f"-p takes KEY=VALUE, not {pair!r}; `fraczip methods` lists the keys")
        params[key.strip()] = value.strip()
    return params


def _together(*decorators: Decorator) -> Decorator:
    def decorate(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


inputs_argument = click.argument("inputs", nargs=-1, required=True, type=PATH, metavar="INPUT...")

json_option = click.option(
    "--json", "as_json", is_flag=True, help="Print JSON on stdout, one object per line."
)

no_labels_option = click.option(
    "--no-labels", is_flag=True, help="Write no step on an animation's frames."
)

max_pixels_option = click.option(
    "--max-pixels",
    type=click.IntRange(min=1),
    metavar="N",
    help="Refuse a file of more pixels than this (default 300 million a page).",
)

page_option = click.option(
    "--page", type=int, metavar="N", help="Take only this page or frame, counted from 0."
)

max_side_option = click.option(
    "--max-side", type=int, metavar="N", help="Shrink the picture until its longer side is N."
)

target_options = _together(
    click.option("-q", "--quality", type=float, metavar="0..100", help="Quality (default 75)."),
    click.option("--size", metavar="BYTES", help="Largest size of the file: 2500, 20k, 64KiB."),
    click.option("--bpp", type=float, metavar="BITS", help="Largest size, in bits per pixel."),
    click.option("--ratio", type=float, metavar="N", help="Least ratio against the raw samples."),
    click.option("--psnr", type=float, metavar="DB", help="Least PSNR of the decoded picture."),
    click.option(
        "--ssimulacra2",
        type=float,
        metavar="SCORE",
        help="Least visual score: 70 high, 90 excellent.",
    ),
)

lossless_option = click.option(
    "--lossless", is_flag=True, help="Keep every sample as it is, whatever its type."
)

params_option = click.option(
    "-p",
    "--param",
    "params",
    multiple=True,
    metavar="KEY=VALUE",
    shell_complete=complete_param,
    help="Fix one of the method's parameters. Repeatable.",
)

paper_option = click.option(
    "--paper", is_flag=True, help="Follow the method's paper, with none of our additions."
)

tune_option = click.option(
    "--tune",
    type=click.Choice(["visual", "psnr"]),
    help="What to spend the bits for (default: visual for hybrid, unless --psnr is given).",
)

jobs_option = click.option(
    "-j",
    "--jobs",
    type=click.IntRange(1, _MAX_JOBS),
    metavar="N",
    help="Threads to use (default: one per core).",
)

recursive_option = click.option(
    "-r", "--recursive", is_flag=True, help="Take the files in folders, at any depth."
)

# These fill batch.BatchSettings, except for --max-pixels.
batch_options = _together(
    inputs_argument,
    click.option(
        "-o", "--output", type=PATH, metavar="FILE|DIR|-", help="Where to write; - is stdout."
    ),
    click.option("-f", "--force", is_flag=True, help="Overwrite outputs that -o did not name."),
    click.option("--skip-existing", is_flag=True, help="Skip an input whose output exists."),
    recursive_option,
    click.option(
        "--strict", is_flag=True, help="Fail an input that would lose frames, depth or the like."
    ),
    click.option("--preserve-time", is_flag=True, help="Give an output its input's date and time."),
    jobs_option,
    click.option(
        "--scheduler",
        metavar="ADDRESS",
        help="Do the work on this Dask cluster; -j is then the files in flight.",
    ),
    max_pixels_option,
    json_option,
    click.option("--quiet", is_flag=True, help="Print nothing on stderr but errors."),
)
