"""`fraczip info`."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import click

from fraczip.cli import shared_options, terminal
from fraczip.cli.plan import FileJob, FileKind, plan, walk
from fraczip.errors import FraczipError, UsageError
from fraczip.files import paths
from fraczip.images.formats import WRITABLE, suffix_of

if TYPE_CHECKING:
    from fraczip.format.container import File
    from fraczip.format.page import Page

_CHANNELS = {1: "grey", 2: "grey and alpha", 3: "RGB", 4: "RGB and alpha"}
_SVG = "svg"


@click.command(
    epilog=shared_options.examples(
        "fraczip info photo.fzip",
        "fraczip info photo.fzip --draw blocks.png",
        "fraczip info maps.fzip --draw maps.svg        # point at a range to see its domain",
        "fraczip info maps.fzip --code maps.json",
        "fraczip info --verify --json -r packed/",
    )
)
@shared_options.inputs_argument
@shared_options.recursive_option
@click.option("--verify", is_flag=True, help="Also decode every page, or restore an archive.")
@click.option(
    "--page",
    type=click.IntRange(0),
    default=0,
    metavar="N",
    help="The page to describe, counted from 0.",
)
@click.option(
    "--draw",
    type=shared_options.PATH,
    metavar="PICTURE",
    help="Draw how one file is built, and tell where its bytes go. An SVG shows domains too.",
)
@click.option(
    "--code",
    type=shared_options.PATH,
    metavar="FILE|-",
    help="Write one file's fractal code as JSON; - is stdout.",
)
@shared_options.max_pixels_option
@shared_options.json_option
def info(
    inputs: tuple[str, ...],
    recursive: bool,
    verify: bool,
    page: int,
    draw: str | None,
    code: str | None,
    max_pixels: int | None,
    as_json: bool,
) -> int:
    """Describe .fzip files, and check their length and checksum."""
    jobs = [job for name in inputs for job in _files_in(name, recursive)]
    _check_outputs(len(jobs), draw, code, as_json)
    status = 0
    for job in jobs:
        name = job.source
        try:
            if job.refusal:
                raise FraczipError(job.refusal)
            record = _describe(name, page, verify, draw, code, max_pixels)
        except BrokenPipeError:
            raise
        except Exception as error:
            failure = terminal.Failure.of(error)
            terminal.report_failure(name, failure, {"input": name} if as_json else None)
            status = max(status, failure.status)
        else:
            if code not in paths.STDOUT_NAMES:
                (terminal.print_json if as_json else _print)(record)
    return status


def _fzip_files() -> FileKind:
    from fraczip.files.reading import is_fzip

    return FileKind(is_fzip, {"fzip"}, "png")


def _files_in(name: str, recursive: bool) -> Iterable[FileJob]:
    if name == paths.STDIO or not os.path.isdir(name):
        return [FileJob(name)]
    if recursive:
        return walk(name, _fzip_files())
    return [FileJob(name, refusal="it is a folder; use -r for the files in it")]


def _check_outputs(count: int, draw: str | None, code: str | None, as_json: bool) -> None:
    if draw is not None and count > 1:
        raise UsageError("--draw makes one picture, so give it one INPUT")
    if draw is not None and (draw in ("", *paths.STDOUT_NAMES) or os.path.isdir(draw)):
        raise UsageError("--draw needs the name of a file, such as blocks.png")
    if code is None:
        return
    if count > 1:
        raise UsageError("--code writes one file's code, so give it one INPUT")
    if not code or (code != paths.STDIO and os.path.isdir(code)):
        raise UsageError("--code needs the name of a file, such as maps.json, or -")
    if suffix_of(code) == "fzip":  # It is likely to be a second input, as in `--code *.fzip`.
        raise UsageError(f"--code names the JSON to write, so it does not take {code}")
    if as_json and code in paths.STDOUT_NAMES:
        raise UsageError("--json and the code cannot share standard output; give --code FILE")
    if draw is not None and os.path.realpath(draw) == os.path.realpath(code):
        raise UsageError("--draw and --code need a file each")


def _describe(
    name: str, number: int, verify: bool, draw: str | None, code: str | None, max_pixels: int | None
) -> dict[str, Any]:
    from fraczip.files.reading import describe_file, open_fzip, verify_file

    with paths.open_input(name) as stream, open_fzip(stream) as file:
        record = {"input": name, **describe_file(file, number)}
        for output in filter(None, (draw, code)):
            _check_output(name, output)
        if draw and suffix_of(draw) != _SVG and paths.names_another_format(draw):
            raise UsageError(f"--draw cannot write .{suffix_of(draw)}; name a file such as a.png")
        if file.page_count:
            record |= _count_maps(file.page(number), max_pixels)
        elif draw or code:
            raise FraczipError("it holds another format's bytes, and no blocks or code of ours")
        if verify:
            verify_file(file, max_pixels)
            record["verified"] = True
        if code:
            record |= _write_code(file.page(number).coded, name, code, max_pixels)
        if draw:
            record |= _draw(file, number, record, draw, max_pixels)
    return record


def _check_output(name: str, output: str) -> None:
    paths.check_folder(output)
    [job] = plan([name], output, False, _fzip_files())
    if job.refusal:
        raise FraczipError(job.refusal)


def _count_maps(page: Page, max_pixels: int | None) -> dict[str, Any]:
    """This reads the streams. A file whose header is sound is described even if that fails."""
    if not page.layering and page.method.has_code and page.method.iterates:
        from fraczip.codec.code import count_maps

        with contextlib.suppress(FraczipError):
            counts = count_maps(page, max_pixels)
            return {"maps": sum(counts), "maps_by_plane": counts}
    return {}


def _write_code(page: Page, name: str, output: str, max_pixels: int | None) -> dict[str, Any]:
    from fraczip.codec.code import code_json
    from fraczip.files.output import write_output

    text = code_json(page, max_pixels)
    if output in paths.STDOUT_NAMES:  # It is text, which a terminal may have too.
        for line in text.splitlines():
            terminal.print_line(line.decode())
    else:
        write_output(output, text, paths.origin_of([name]))
    return {"code": output}


def _draw(
    file: File, number: int, record: dict[str, Any], output: str, max_pixels: int | None
) -> dict[str, Any]:
    """Write the picture, and return what it adds to the record."""
    from fraczip.codec.anatomy import dissect
    from fraczip.codec.decoder import decode_page
    from fraczip.codec.viewing import Viewing
    from fraczip.files.output import write_output

    origin = paths.origin_of([record["input"]])
    page = file.page(number).coded
    anatomy = dissect(page, file.size, max_pixels, file.page_count > 1)
    pixels = decode_page(page, Viewing(max_pixels=max_pixels))
    if pixels.itemsize > 1:  # A drawing has 8 bits.
        pixels = (pixels >> 8).astype("uint8")
    title = "{method}, {width}x{height}, {bytes:,} bytes, {bpp:.3f} bpp".format_map(record)
    if suffix_of(output) == _SVG:
        from fraczip.codec.code import tile_codes
        from fraczip.visualise.outlines import draw_svg

        codes = tile_codes(page, max_pixels) if "maps" in record else ()
        data = draw_svg(pixels, anatomy, (m for _, code in codes for m in code.maps), title)
    else:
        from fraczip.images.picture import Picture
        from fraczip.images.write import write_picture
        from fraczip.visualise.drawing import draw

        image_format = WRITABLE.get(suffix_of(output), WRITABLE["png"])
        data = write_picture(Picture(draw(pixels, anatomy, title, max_pixels)), image_format)[0]
    write_output(output, data, origin)
    return {"drawing": output, "spending": anatomy.spending}


def _maps_text(counts: list[int]) -> str:
    text = " + ".join(f"{count:,}" for count in counts)
    return f"{sum(counts):,} ({text} by plane)" if len(counts) > 1 else text


def _samples_text(record: dict[str, Any]) -> str:
    count, kind = record["channels"], record.get("sample_type", "uint8")
    is_picture = count in _CHANNELS and "bands" not in record["metadata"]
    text = _CHANNELS[count] if is_picture else terminal.count_text(count, "band")
    return text if kind == "uint8" else f"{text}, {kind}"


def _print(record: dict[str, Any]) -> None:
    size, picture, original = f"{record['bytes']:,} bytes", "", ""
    if record["width"]:  # An archive may hold a file that fraczip cannot show.
        size += ", {bpp:.3f} bpp, {ratio:.1f}:1".format_map(record)
        picture = f"{record['width']}x{record['height']}, {_samples_text(record)}"
    if "original_bytes" in record:
        original = f"{record['original_bytes']:,} bytes {record['original_format'].upper()}"
    tiles = f", {terminal.count_text(record['tiles'], 'tile')}" if record["tiles"] else ""
    lines = {
        "picture": picture,
        "archive of": original.rstrip(),
        "pages": f"{record['pages']:,}" if record["pages"] > 1 else "",
        "size": size,
        "method": record["method"],
        "tuning": record["tune"] if tiles else "",
        "parameters": " ".join(f"{key}={value}" for key, value in record["params"].items()),
        "maps": _maps_text(record.get("maps_by_plane", [])),
        "paper code": f"{record['paper_bytes']:,} bytes" if "paper_bytes" in record else "",
        "metadata": ", ".join(record["metadata"]),
        "date": record.get("date", "").replace("T", " "),
        "caption": record.get("caption", ""),
        "pixel size": "{x:g} x {y:g} {unit}".format(**record["scale"]) if "scale" in record else "",
        "no data": record.get("no_data", ""),
        "blocks": ", ".join(record.get("blocks", [])),
        "format": f"version {record['format_version']}{tiles}",
        "verified": "it decodes" if "verified" in record else "",
        "code": record.get("code", ""),
        "drawing": record.get("drawing", ""),
    }
    terminal.print_line(terminal.label(record["input"]))
    for heading, text in lines.items():
        if text:
            terminal.print_line(f"  {heading:<11} {text}")
    if "spending" in record:
        spent = [*record["spending"].items(), ("total", record["bytes"])]
        rows = [(f"  {name}", f"{n:,}", f"{n / record['bytes']:.1%}") for name, n in spent]
        terminal.print_line()
        terminal.print_table([("  spent on", "bytes", "share"), *rows])
