"""`fraczip compare`."""

from __future__ import annotations

import os
from typing import Any

import click

from fraczip.cli import shared_options
from fraczip.errors import FraczipError, UsageError
from fraczip.files import paths
from fraczip.images.formats import IMAGE_SUFFIXES, identify, suffix_of

_PLOT_SUFFIXES = ("png", "svg", "pdf")
_FLOORS = {"lossless", "psnr", "ssimulacra2"}  # Two folders can be held to these.


@click.command(
    epilog=shared_options.examples(
        "fraczip compare photo.png photo.fzip photo.jpg       # measure these files",
        "fraczip compare originals/ packed/ --lossless        # check a folder",
        "fraczip compare photo.png --size 20k --html report.html",
        "fraczip compare photo.png -m hybrid -m hv --plot curves.svg",
        "fraczip compare photo.png -m hv --paper --sweep tolerance=4,8,16 --plot hv.svg",
        "fraczip compare scan.tiff --lossless",
        "fraczip compare shoot/ -m hybrid --psnr 38 --csv > rows.csv",
    )
)
@click.argument("original", type=shared_options.PATH)
@click.argument("candidates", nargs=-1, type=shared_options.PATH, metavar="[CANDIDATE...]")
@click.option(
    "-m",
    "--method",
    "methods",
    multiple=True,
    metavar="NAME",
    shell_complete=shared_options.complete_method,
    help="A method to race (default: all). Repeatable.",
)
@shared_options.target_options
@shared_options.lossless_option
@click.option(
    "--tune",
    type=click.Choice(["visual", "psnr"]),
    help="Tune all sides for this, and rank by SSIMULACRA 2 or PSNR (default: visual).",
)
@click.option("-e", "--effort", type=int, metavar="1..9", help="Our methods' effort (default 5).")
@shared_options.params_option
@shared_options.paper_option
@click.option(
    "--sweep",
    "sweeps",
    multiple=True,
    metavar="KEY=A,B,C",
    shell_complete=shared_options.complete_param,
    help="Race at each value of a parameter, of effort, or of a target such as bpp.",
)
@click.option(
    "--plot", type=shared_options.PATH, metavar="FILE", help="Draw curves: .png, .svg or .pdf."
)
@click.option(
    "--html", type=shared_options.PATH, metavar="FILE", help="Write a page to look at results."
)
@click.option("--csv", "as_csv", is_flag=True, help="Print CSV on stdout.")
@shared_options.json_option
@shared_options.jobs_option
@shared_options.max_pixels_option
def compare(
    original: str,
    candidates: tuple[str, ...],
    methods: tuple[str, ...],
    tune: str | None,
    effort: int | None,
    params: tuple[str, ...],
    paper: bool,
    sweeps: tuple[str, ...],
    plot: str | None,
    html: str | None,
    as_csv: bool,
    as_json: bool,
    jobs: int | None,
    max_pixels: int | None,
    **target: Any,
) -> int:
    """Measure size, PSNR, SSIM and SSIMULACRA 2 against an original.

    A CANDIDATE is a .fzip file or any image. With none, fraczip's methods race JPEG, WebP,
    JPEG 2000, AVIF and JPEG XL at one target, on ORIGINAL or on each image under that folder.
    The race is tuned for PSNR under --psnr, or if a size is given and no method in it has a
    visual tuning. Under --lossless the peers are PNG, WebP and JPEG XL.

    Given two folders, it measures every page of each original against its partner in the
    second. It fails if one has none, or misses --lossless, --psnr or --ssimulacra2.
    """
    from fraczip.compare.rules import make_rules
    from fraczip.compare.sweep import make_sweep

    if (original, *candidates).count(paths.STDIO) > 1:
        raise UsageError("standard input can be read only once")
    if as_csv and as_json:
        raise UsageError("give --csv or --json, not both")
    is_folder = _is_folder(original)
    if is_folder and candidates and not (len(candidates) == 1 and _is_folder(candidates[0])):
        raise UsageError(f"{original} is a folder, so it can only be paired with one other folder")
    pairs_trees = is_folder and bool(candidates)
    if pairs_trees and (plot is not None or html is not None):
        raise UsageError("--plot and --html are not for two folders; give them one pair")
    given = {key for key, value in target.items() if value is not None and value is not False}
    has_target = bool(given - _FLOORS if pairs_trees else given)
    if candidates and (methods or params or paper or sweeps or has_target or effort is not None):
        raise UsageError(
            "-m, -e, -p, --paper, --sweep and a target are for a race; give them without candidates"
        )
    if len(sweeps) > 1:
        raise UsageError("give --sweep once; -p fixes the other parameters")
    entrants = () if candidates else methods or None
    fixed = {**({"paper": True} if paper else {}), **shared_options.parse_params(params)}
    if sweeps:
        rules = make_sweep(sweeps[0], entrants, effort, fixed, tune, **target)
    else:
        rules = make_rules(entrants, effort, fixed, tune, **target)
    form = "csv" if as_csv else "json" if as_json else "table"

    from fraczip.native import threads

    if jobs:
        threads.set_limit(jobs)
    if pairs_trees:
        from fraczip.cli import compare_trees

        return compare_trees.run(original, candidates[0], rules, max_pixels, form)
    images = _images_under(original) if is_folder else [original]
    plot_suffix = _plot_suffix(plot)
    _check_outputs([path for path in (plot, html) if path is not None], [*images, *candidates])

    from fraczip.cli.compare_runner import CompareRequest, run

    request = CompareRequest(
        original=original,
        images=images,
        is_folder=is_folder,
        candidates=candidates,
        rules=rules,
        max_pixels=max_pixels,
        form=form,
        plot=plot,
        plot_suffix=plot_suffix,
        html=html,
    )
    return run(request)


def _is_folder(name: str) -> bool:
    return name != paths.STDIO and os.path.isdir(name)


def _images_under(folder: str) -> list[str]:
    from fraczip.cli.plan import FileKind, walk

    images = [job.source for job in walk(folder, FileKind(identify, IMAGE_SUFFIXES, ""))]
    if not images:
        raise FraczipError(f"{folder}: there are no images in it")
    return images


def _plot_suffix(path: str | None) -> str:
    suffix = suffix_of(path or "") or "png"
    if suffix not in _PLOT_SUFFIXES:
        raise UsageError(f"--plot writes .png, .svg or .pdf, not .{suffix}")
    return suffix


def _check_outputs(outputs: list[str], inputs: list[str]) -> None:
    """Refuse before the work what could not, or must not, be written after it."""
    sources = {paths.identity(0 if name == paths.STDIO else name) for name in inputs} - {None}
    for path in outputs:
        if path in ("", *paths.STDOUT_NAMES) or os.path.isdir(path):
            raise UsageError(f"--plot and --html need the name of a file, not {path!r}")
        if paths.identity(path) in sources:
            raise FraczipError(paths.is_an_input(path))
        paths.check_folder(path)
    written = [os.path.realpath(path) for path in outputs if not paths.is_stream(path)]
    if len(set(written)) < len(written):
        raise UsageError("--plot and --html need a file each")
