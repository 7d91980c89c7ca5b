"""Measure the browser's decoder on folders of PNG files: its time in Node.js beside the native
decode's, and what a page must load. Each folder and setting gives one row of a Markdown table.

Times are CPU time on one thread. A warm one is the best of several, and the first also holds
loading and compiling.
"""

import gzip
import json
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

import fraczip
from fraczip.native import threads
from fraczip.web import registry, site
from tools.bench import scale
from tools.bench.lossless import load, timed

HEADINGS = ("Pictures", "Method", "Native", "Node.js", "Ratio", "First decode", "Loaded, gzipped")
ROUNDS = 20  # Node.js optimises in the background, and takes several decodes to finish.


def in_node(folder: Path, files: Sequence[bytes]) -> dict[str, Any]:
    paths = [folder / f"{number}.fzip" for number in range(len(files))]
    for path, data in zip(paths, files, strict=True):
        path.write_bytes(data)
    script = Path(__file__).with_suffix(".mjs")
    command = ["node", script, folder / site.MODULE, str(ROUNDS), *paths]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def row(folder: Path, files: Sequence[bytes]) -> list[str]:
    native = sum(min(timed(fraczip.decode, data)[1] for _ in range(ROUNDS)) for data in files)
    node = in_node(folder, files)
    loaded = [folder / site.MODULE, *map(Path, node["loaded"])]
    size = sum(len(gzip.compress(path.read_bytes(), 6)) for path in loaded)
    times = [f"{1000 * seconds / len(files):.0f} ms" for seconds in (native, node["warm"])]
    ratio, first = node["warm"] / native, 1000 * node["first"]
    return [*times, f"{ratio:.2f}", f"{first:.0f} ms", f"{size / 1000:.0f} kB"]


@click.command(help=__doc__)
@click.argument("folders", nargs=-1, type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("-m", "--method", "methods", multiple=True, help="Default: all that it can decode.")
@click.option("--count", default=4, show_default=True, help="Pictures to take from each folder.")
def main(folders: Sequence[Path], methods: Sequence[str], count: int) -> None:
    threads.set_limit(1)
    methods = methods or [
        name for name in registry.decoders() if name not in registry.ALPHA_DECODERS
    ]
    print("| " + " | ".join(HEADINGS) + " |\n|---|---" + "|--:" * (len(HEADINGS) - 2) + "|")
    with tempfile.TemporaryDirectory() as name:
        site.write(name, methods)
        for folder in folders or [scale.SAMPLE.parent]:
            if not (paths := sorted(folder.glob("*.png"))[:count]):
                raise click.ClickException(f"there is no PNG file in {folder}")
            pictures = [load(path, grey=False, deep=False) for path in paths]
            for method in methods:
                files = [fraczip.encode(pixels, method=method) for pixels in pictures]
                cells = [folder.name, f"`{method}`", *row(Path(name), files)]
                print("| " + " | ".join(cells) + " |", flush=True)


if __name__ == "__main__":
    main()
