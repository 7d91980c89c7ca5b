"""`fraczip decode`."""

from __future__ import annotations

import math
import os
from functools import partial
from typing import TYPE_CHECKING, Any, BinaryIO

import click

from fraczip.cli import files, parts, terminal
from fraczip.errors import UsageError
from fraczip.images.formats import WRITABLE, Format, suffix_of

if TYPE_CHECKING:
    from fraczip.cli.batch import Converted
    from fraczip.cli.progress import Progress
    from fraczip.images.picture import Picture


@click.command(
    epilog=parts.examples(
        "fraczip decode photo.fzip                     # writes photo.png",
        "fraczip decode photo.fzip --scale 2 -o big.jpg",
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
@click.option("--scale", type=float, default=1, metavar="X", help="Decode at X times the size.")
@click.option(
    "--iterations",
    type=click.IntRange(min=0),
    metavar="N",
    help="Stop a method that iterates after N steps.",
)
@parts.batch_options
def decode(
    suffix: str | None, scale: float, iterations: int | None, max_pixels: int | None, **shared: Any
) -> int:
    """Restore .fzip files to images.

    An INPUT of - is stdin.
    """
    from fraczip.cli import batch
    from fraczip.cli.plan import Kind

    if not 0 < scale < math.inf:
        raise UsageError(f"--scale must be a number above 0, not {scale:g}")
    settings = batch.Settings(**shared)
    suffix = suffix or _suffix_for(settings.output)
    how = {"scale": scale, "iterations": iterations, "max_pixels": max_pixels}
    return batch.run(
        settings, Kind(is_fzip, {"fzip"}, suffix), partial(_convert, WRITABLE[suffix], how)
    )


def is_fzip(head: bytes) -> bool:
    from fraczip.container import MAGIC

    return head.startswith(MAGIC)


def decode_picture(data: bytes, **how: Any) -> Picture:
    """Return a .fzip file's pixels with their metadata. `how` goes to the decoder."""
    from fraczip import container, decoder
    from fraczip.images.picture import Picture
    from fraczip.metadata import from_chunks

    metadata = from_chunks(container.read(data).chunks)
    return Picture(decoder.decode(data, **how), metadata)


def _suffix_for(output: str | None) -> str:
    suffix = suffix_of(output or "")
    return suffix if suffix in WRITABLE and not os.path.isdir(output or "") else "png"


def _convert(
    target: Format, how: dict[str, Any], stream: BinaryIO, progress: Progress
) -> Converted:
    from fraczip.cli.batch import Converted
    from fraczip.images.write import fit_picture, prepare_file

    progress.stage("decoding")
    picture = decode_picture(files.read_fzip(stream), progress=progress, **how)
    progress.stage("writing")
    picture = fit_picture(picture, target)
    (height, width), notices = picture.pixels.shape[:2], picture.notices
    make_file = prepare_file(picture, target)
    del picture  # Pillow has its own copy now, and the file may be as large again.
    data = make_file()
    record = {"format": target.name.lower(), "width": width, "height": height, "bytes": len(data)}
    summary = f"{width}x{height} {target.name}, {terminal.size_text(len(data))}"
    return Converted(data, record, summary, notices)
