"""`fraczip decode`."""

from __future__ import annotations

import io
import os
from collections.abc import Iterator
from functools import partial
from itertools import takewhile
from typing import TYPE_CHECKING, Any, BinaryIO

import click

from fraczip.cli import files, shared_options, terminal
from fraczip.errors import FraczipError, UsageError
from fraczip.images.formats import ANIMATED, WRITABLE, Format, suffix_of

if TYPE_CHECKING:
    import numpy as np

    from fraczip.cli.batch import BatchSettings
    from fraczip.cli.conversion import Converted, Converter
    from fraczip.cli.plan import FileKind
    from fraczip.cli.progress import Progress
    from fraczip.images.picture import Picture


@click.command(
    epilog=shared_options.examples(
        "fraczip decode photo.fzip                     # writes photo.png",
        "fraczip decode photo.fzip --scale 2 -o big.jpg",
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
def decode(
    suffix: str | None,
    scale: float,
    upscaler: str | None,
    iterations: int | None,
    start: str | None,
    raw: bool,
    no_labels: bool,
    max_pixels: int | None,
    **shared: Any,
) -> int:
    """Restore .fzip files to images.

    An INPUT of - is stdin.
    """
    from fraczip.cli import batch
    from fraczip.cli.plan import FileKind
    from fraczip.codec.options import MAX_ITERATIONS, MAX_SCALE, MIN_SCALE, number_in

    number_in("scale", scale, MIN_SCALE, MAX_SCALE)
    number_in("iterations", iterations or 0, 0, MAX_ITERATIONS, whole=True)
    settings = batch.BatchSettings(**shared)
    suffix = suffix or _suffix_for(settings.output)
    kind = FileKind(is_fzip, {"fzip"}, suffix, other_inputs=() if start is None else (start,))
    decoder_options: dict[str, Any] = {
        "scale": scale,
        "upscaler": upscaler,
        "iterations": iterations,
        "raw": raw,
        "max_pixels": max_pixels,
    }
    if start is not None:
        try:
            decoder_options["start"] = _read_start(start, settings, kind, max_pixels)
        except Exception as error:
            failure = terminal.Failure.of(error)
            terminal.report_failure(start, failure, {"input": start} if settings.as_json else None)
            return failure.status
    convert = partial(_convert, WRITABLE[suffix], decoder_options)
    if iterations is not None and suffix in ANIMATED:
        convert = partial(_animate, WRITABLE[suffix], decoder_options, not no_labels)
    if iterations is not None and settings.as_json:
        convert = partial(_with_changes, convert, decoder_options)
    if upscaler and scale <= 1:
        convert = partial(_with_notice, convert, "--upscaler had no effect, as nothing is enlarged")
    return batch.run(settings, kind, convert)


def is_fzip(head: bytes) -> bool:
    from fraczip.format.container import MAGIC

    return head.startswith(MAGIC)


def decode_picture(data: bytes, **decoder_options: Any) -> Picture:
    """Return a .fzip file's pixels with their metadata. The options go to the decoder."""
    from fraczip.codec import decoder
    from fraczip.format import container
    from fraczip.format.metadata import from_chunks
    from fraczip.images.picture import Picture
    from fraczip.images.resolution import scaled

    metadata = from_chunks(container.read(data).chunks)
    if (scale := decoder_options.get("scale", 1)) != 1:
        metadata = metadata._replace(resolution=scaled(metadata.resolution, scale), max_value=0)
    decoder_options.pop("progress", None)
    return Picture(decoder.decode(data, **decoder_options), metadata)


def _suffix_for(output: str | None) -> str:
    suffix = suffix_of(output or "")
    return suffix if suffix in WRITABLE and not os.path.isdir(output or "") else "png"


def _read_start(
    name: str, settings: BatchSettings, kind: FileKind, max_pixels: int | None
) -> np.ndarray:
    from fraczip.cli.plan import plan
    from fraczip.images.read import read_picture

    if name == files.STDIO and name in settings.inputs:
        raise UsageError("it cannot hold both an INPUT and --start")
    with files.open_input(name) as stream:
        for job in plan(settings.inputs, settings.output, settings.recursive, kind):
            if os.path.isfile(job.output) and os.path.samestat(
                os.stat(job.output), os.fstat(stream.fileno())
            ):
                raise FraczipError("it is both --start and an output; give -o another name")
        terminal.silence_library_logs()
        return read_picture(stream, max_pixels=max_pixels).pixels


def _with_changes(
    convert: Converter, decoder_options: dict[str, Any], stream: BinaryIO, progress: Progress
) -> Converted:
    from fraczip.codec import decoder
    from fraczip.format import container

    data = files.read_fzip(stream)
    converted = convert(io.BytesIO(data), progress)
    options = {name: value for name, value in decoder_options.items() if name != "raw"}
    converted.record["changes"] = [
        round(rms, 4) for rms in decoder.changes(container.read(data), decoder.Viewing(**options))
    ]
    return converted


def _with_notice(
    convert: Converter, notice: str, stream: BinaryIO, progress: Progress
) -> Converted:
    converted = convert(stream, progress)
    return converted._replace(notices=(*converted.notices, notice))


def _animate(
    image_format: Format,
    decoder_options: dict[str, Any],
    has_labels: bool,
    stream: BinaryIO,
    progress: Progress,
) -> Converted:
    from fraczip.codec import decoder
    from fraczip.format import container
    from fraczip.images.animation import label_of, shown_steps, write_animation

    progress.stage("iterating")
    data, max_pixels = files.read_fzip(stream), decoder_options["max_pixels"]
    height, width = decoder.decoded_shape(container.read(data), decoder.Viewing(**decoder_options))[
        :2
    ]
    steps = shown_steps(decoder_options["iterations"], width, height, max_pixels, "scale")
    smoothed = []  # If any steps are, it is the last ones.
    if has_labels and not decoder_options["raw"]:
        smoothed = [
            *takewhile(
                lambda n: decoder.is_smoothed(container.read(data), n, max_pixels), steps[::-1]
            )
        ]

    def frames() -> Iterator[tuple[str, Picture]]:
        for done, step in enumerate(steps, 1):
            label = label_of(step, "smoothed" if step in smoothed else "") if has_labels else ""
            yield label, decode_picture(data, **decoder_options | {"iterations": step})
            progress(done, len(steps))

    file, last = write_animation(frames(), image_format)
    return _converted(file, image_format, last.pixels.shape, last.notices, " animation")


def _convert(
    image_format: Format, decoder_options: dict[str, Any], stream: BinaryIO, progress: Progress
) -> Converted:
    from fraczip.images.fit import fit_picture
    from fraczip.images.write import prepare_file

    progress.stage("decoding")
    picture = decode_picture(files.read_fzip(stream), progress=progress, **decoder_options)
    progress.stage("writing")
    picture = fit_picture(picture, image_format)
    shape, notices = picture.pixels.shape, picture.notices
    make_file = prepare_file(picture, image_format)
    del picture  # Pillow may have its own copy now, and the file may be as large again.
    return _converted(make_file(), image_format, shape, notices)


def _converted(
    data: bytes,
    image_format: Format,
    shape: tuple[int, ...],
    notices: tuple[str, ...],
    noun: str = "",
) -> Converted:
    from fraczip.cli.conversion import Converted

    height, width = shape[:2]
    record = {
        "format": image_format.name.lower(),
        "width": width,
        "height": height,
        "bytes": len(data),
    }
    summary = f"{width}x{height} {image_format.name}{noun}, {terminal.size_text(len(data))}"
    return Converted(data, record, summary, notices)
