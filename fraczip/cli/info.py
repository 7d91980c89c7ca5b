"""`fraczip info`."""

from typing import Any

import click

import fraczip
from fraczip.cli import files, parts, terminal

_CHANNELS = {1: "grey", 2: "grey and alpha", 3: "RGB", 4: "RGB and alpha"}


@click.command(
    epilog=parts.examples(
        "fraczip info photo.fzip",
        "fraczip info --verify --json packed/*.fzip",
    )
)
@parts.inputs_argument
@click.option("--verify", is_flag=True, help="Also decode the whole picture.")
@parts.max_pixels_option
@parts.json_option
def info(inputs: tuple[str, ...], verify: bool, max_pixels: int | None, as_json: bool) -> int:
    """Describe .fzip files, and check their length and checksum."""
    status = 0
    for name in inputs:
        try:
            record = _describe(name, verify, max_pixels)
        except Exception as error:
            failure = terminal.Failure.of(error)
            terminal.report_failure(name, failure, {"input": name} if as_json else None)
            status = max(status, failure.status)
        else:
            (terminal.print_json if as_json else _print)(record)
    return status


def _describe(name: str, verify: bool, max_pixels: int | None) -> dict[str, Any]:
    from fraczip import container

    with files.open_input(name) as stream:
        data = files.read_fzip(stream)
    record = {"input": name, **fraczip.info(data)}
    chunks = container.read(data).chunks
    record["metadata"] = [chunk.name.lower() for chunk in container.Chunk if chunk in chunks]
    if verify:
        from fraczip.cli.decode import decode_picture

        decode_picture(data, max_pixels=max_pixels)
        record["verified"] = True
    return record


def _print(record: dict[str, Any]) -> None:
    size = "{bytes:,} bytes, {bpp:.3f} bpp, {ratio:.1f}:1".format_map(record)
    lines = {
        "picture": f"{record['width']}x{record['height']}, {_CHANNELS[record['channels']]}",
        "size": size,
        "method": record["method"],
        "parameters": " ".join(f"{key}={value}" for key, value in record["params"].items()),
        "paper code": f"{record['paper_bytes']:,} bytes" if "paper_bytes" in record else "",
        "metadata": ", ".join(record["metadata"]),
        "format": f"version {record['format_version']}, "
        + terminal.count_text(record["tiles"], "tile"),
        "verified": "it decodes" if "verified" in record else "",
    }
    terminal.print_line(terminal.label(record["input"]))
    for heading, text in lines.items():
        if text:
            terminal.print_line(f"  {heading:<11} {text}")
