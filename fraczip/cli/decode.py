"""`fraczip decode`."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import click

from fraczip.cli import shared_options, terminal
from fraczip.errors import FraczipError, UsageError
from fraczip.files import paths
from fraczip.images.formats import WRITABLE, suffix_of

if TYPE_CHECKING:
    import numpy as np

    from fraczip.cli.batch import BatchSettings
    from fraczip.cli.plan import FileKind
    from fraczip.files.conversion import Converted
    from fraczip.files.decoding import Decoding


@click.command(
    epilog=shared_options.examples(
        "fraczip decode photo.fzip                     # writes photo.png",
        "fraczip decode photo.fzip --scale 2 -o big.jpg",
        "fraczip decode stack.fzip --page 3 --crop 640x480+100+50",
        "fraczip decode maps.fzip --iterations 8 --start cat.png -o steps.gif",
        "fraczip decode photo.fzip -o - --format ppm | pnmflip -lr > mirrored.ppm",
        "fraczip decode -r packed/ -o restored/",
    )
)
@click.option(
    "--format",
    "suffix",
    type=click.Choice(list(WRITABLE), case_sensitive=False),
    metavar="NAME",
    help=f"One of {', '.join(WRITABLE)} (default: by the output's suffix, else png).",
)
@click.option(
    "-q",
    "--quality",
    type=float,
    metavar="0..100",
    help="The quality of a JPEG, WebP, AVIF or JPEG XL.",
)
@shared_options.page_option
@click.option("--crop", metavar="WxH+X+Y", help="Decode only this rectangle.")
@shared_options.max_side_option
@click.option("--salvage", is_flag=True, help="Write what is whole in a damaged file, and exit 1.")
@click.option("--scale", type=float, default=1, metavar="X", help="Decode at X times the size.")
@click.option(
    "--upscaler",
    type=click.Choice(["maps", "similarity"]),
    help="How --scale enlarges. similarity is the more faithful (default: maps, if there are any).",
)
@click.option(
    "--iterations",
    type=int,
    metavar="N",
    help="Stop a method that iterates after N steps. A GIF or WebP shows each step.",
)
@click.option(
    "--start",
    type=shared_options.PATH,
    metavar="IMAGE",
    help="Iterate from this picture, and not from grey.",
)
@click.option("--raw", is_flag=True, help="The attractor alone, without overlap or filters.")
@shared_options.no_labels_option
@shared_options.batch_options
def decode(suffix: str | None, start: str | None, **options: Any) -> int:
    """Restore .fzip files to images.

    An INPUT of - is stdin.
    """
    from fraczip.cli import batch
    from fraczip.cli.plan import FileKind
    from fraczip.files.conversion import FZIP
    from fraczip.files.decoding import decode_stream, make_decoding
    from fraczip.files.reading import is_fzip

    settings = batch.take_settings(options)
    asked = suffix or paths.asked_suffix(settings.output or "")
    decoding = make_decoding(asked, measure=settings.as_json, **options)
    others = () if start is None else (start,)
    name_output = partial(_original_name, decoding, settings.inputs)
    kind = FileKind(is_fzip, {FZIP}, decoding.suffix, others, name_output=name_output)
    if start is not None:
        try:
            first = _read_start(start, settings, kind, decoding.viewing.max_pixels)
        except Exception as error:
            failure = terminal.Failure.of(error)
            terminal.report_failure(start, failure, {"input": start} if settings.as_json else None)
            return failure.status
        decoding = decoding._replace(viewing=decoding.viewing._replace(start=first))
    return batch.run(
        settings, kind, partial(decode_stream, decoding), partial(_summary, decoding.suffix)
    )


def _original_name(decoding: Decoding, inputs: Sequence[str], source: str, path: str) -> str | None:
    """Name what an archive restores: without `.fzip`, and with a suffix if that leaves none.

    A file that was found in a folder gains no suffix, so that a tree comes back with its names.
    """
    from fraczip.archive.header import MAX_HEADER_BYTES, peek_header

    header = None
    with contextlib.suppress(OSError):  # The job will report it.
        if os.path.isfile(source):
            with open(source, "rb") as file:
                header = peek_header(file.read(MAX_HEADER_BYTES))
    if not (header and header.is_original and decoding.restores(header)):
        return None
    stem = os.path.splitext(path)[0]
    gains_suffix = header.suffix and not suffix_of(stem) and source in inputs
    return f"{stem}.{header.suffix}" if gains_suffix else stem


def _read_start(
    name: str, settings: BatchSettings, kind: FileKind, max_pixels: int | None
) -> np.ndarray:
    from fraczip.cli.plan import plan
    from fraczip.images.read import read_picture

    if name == paths.STDIO and name in settings.inputs:
        raise UsageError("it cannot hold both an INPUT and --start")
    with paths.open_input(name) as stream:
        for job in plan(settings.inputs, settings.output, settings.recursive, kind):
            if os.path.isfile(job.output) and os.path.samestat(
                os.stat(job.output), os.fstat(stream.fileno())
            ):
                raise FraczipError("it is both --start and an output; give -o another name")
        terminal.silence_library_logs()
        return read_picture(stream, max_pixels=max_pixels).pixels


def _summary(suffix: str, converted: Converted) -> str:
    from fraczip.files.conversion import size_text

    record = converted.record
    if "restored" in record:
        return (
            f"the original{', in part' if converted.damage else ''}, {size_text(record['bytes'])}"
        )
    text = f"{record['width']}x{record['height']} {WRITABLE[suffix].name}"
    if converted.is_animation:
        text += " animation"
    if record["pages"] > 1:
        text += f", {terminal.count_text(record['pages'], 'page')}"
    return f"{text}, {size_text(record['bytes'])}"
