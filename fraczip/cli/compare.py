"""`fraczip compare`."""

from __future__ import annotations

import io
from typing import TYPE_CHECKING, Any

import click

from fraczip.cli import files, parts, terminal
from fraczip.cli.decode import decode_picture, is_fzip
from fraczip.errors import UsageError
from fraczip.images.formats import HEAD_BYTES, identify

if TYPE_CHECKING:
    from fraczip.images.picture import Picture


@click.command(
    epilog=parts.examples(
        "fraczip compare photo.png photo.fzip",
        "fraczip compare photo.png photo.fzip photo.jpg photo.avif --json",
    )
)
@click.argument("original", type=parts.PATH)
@click.argument("candidates", nargs=-1, required=True, type=parts.PATH, metavar="CANDIDATE...")
@parts.max_pixels_option
@parts.json_option
def compare(
    original: str, candidates: tuple[str, ...], max_pixels: int | None, as_json: bool
) -> int:
    """Measure size, PSNR and SSIM against an original.

    A CANDIDATE is a .fzip file or any image.
    """
    from fraczip.compare.metrics import score

    if (original, *candidates).count(files.STDIO) > 1:
        raise UsageError("standard input can be read only once")
    try:
        reference, _ = load(original, max_pixels)
    except Exception as error:
        return _failed(original, error, {"image": original} if as_json else None)
    rows, status = [], 0
    for name in candidates:
        row: dict[str, Any] = {"image": original, "name": name}
        try:
            rows.append(row | score(reference, *load(name, max_pixels))._asdict())
        except Exception as error:
            status = max(status, _failed(name, error, row if as_json else None))
            continue
        if as_json:
            terminal.print_json(rows[-1])
    if rows and not as_json:
        _print_table(rows)
    return status


def load(name: str, max_pixels: int | None) -> tuple[Picture, int]:
    """Return the picture in a .fzip file or an image, and the file's size."""
    from fraczip.images.read import read_picture

    terminal.silence_library_logs()
    with files.open_input(name) as stream:
        data = stream.read(HEAD_BYTES)
        if is_fzip(data) or identify(data):
            data += stream.read()
    if is_fzip(data):
        return decode_picture(data, max_pixels=max_pixels), len(data)
    picture = read_picture(io.BytesIO(data), max_pixels=max_pixels)
    for notice in picture.notices:
        terminal.notice(name, notice)
    return picture, len(data)


def _failed(name: str, error: Exception, json_row: dict[str, Any] | None) -> int:
    failure = terminal.Failure.of(error)
    terminal.report_failure(name, failure, json_row)
    return failure.status


def _print_table(rows: list[dict[str, Any]]) -> None:
    figures = [
        (
            row["name"],
            f"{row['bytes']:,}",
            f"{row['bpp']:.3f}",
            f"{row['ratio']:.1f}",
            terminal.psnr_text(row["psnr"]),
            f"{row['ssim']:.4f}",
        )
        for row in rows
    ]
    terminal.print_table([("name", "bytes", "bpp", "ratio", "PSNR", "SSIM"), *figures])
