"""Measure `bilevel` on a folder of scanned pages, beside DjVu's cjb2, JBIG and Group 4.

It needs Debian's djvulibre-bin and jbigkit-bin. Every round trip is checked, and times are CPU
times on one thread. Without a folder, it times pages that are hard for the encoder's search.
"""

import io
import resource
import shutil
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import click
import numpy as np
from PIL import Image

import fraczip
from fraczip.native import threads
from tools.bench import scale
from tools.bench.lossless import timed

PEERS = (["cjb2"], ["pbmtojbg", "-q"])
HEIGHT, WIDTH = 3300, 2550  # A letter-sized page at 300 dpi.


def ours(pixels: np.ndarray, effort: int) -> tuple[int, float, float]:
    """Return the bytes, and the seconds to encode and to decode."""
    data, encoding = timed(fraczip.encode, pixels, lossless=True, effort=effort)
    decoded, decoding = timed(fraczip.decode, data)
    if not np.array_equal(decoded, pixels):
        raise click.ClickException("a round trip was not exact")
    return len(data), encoding, decoding


def peer(command: Sequence[str], page: Image.Image) -> tuple[int, float]:
    """Return the bytes and the seconds."""
    if not shutil.which(command[0]):
        raise click.ClickException(f"{command[0]} is not installed")
    with tempfile.TemporaryDirectory() as folder:
        source, packed = Path(folder, "page.pbm"), Path(folder, "packed")
        page.save(source)
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        subprocess.run([*command, source, packed], check=True)
        return packed.stat().st_size, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def print_folder(folder: Path, effort: int) -> None:
    print("| Page | Bytes | DjVu | JBIG | Group 4 | Encode | Decode |\n|---" + "|--:" * 6 + "|")
    logs, seconds, djvu_seconds = [], np.zeros(2), 0.0
    for path in sorted(folder.iterdir()):
        page, group4 = Image.open(path).convert("L").point(lambda v: v > 127, "1"), io.BytesIO()
        page.point(lambda v: not v, "1").save(group4, "TIFF", compression="group4")
        size, *times = ours(np.array(page) * np.uint8(255), effort)
        (djvu, time), (jbig, _) = (peer(command, page) for command in PEERS)
        logs.append(np.log(size / np.array([djvu, jbig, len(group4.getvalue())])))
        seconds, djvu_seconds = seconds + times, djvu_seconds + time
        print(row(path.name, f"{size:,}", *gains(logs[-1]), *(f"{t:.2f} s" for t in times)))
    ratios = (f"{ratio:.1f} x `cjb2`" for ratio in seconds / djvu_seconds)
    print(row("All", "", *gains(np.mean(logs, axis=0)), *ratios))


def hard_pages() -> Iterator[tuple[str, np.ndarray]]:
    """Yield names, and where there is ink. The first page is ordinary, to compare with."""
    random = np.random.default_rng(0)
    text = Image.open(scale.SAMPLE.with_name("text.png")).convert("L")
    text = np.array(text.resize((3 * text.width, 3 * text.height), Image.Resampling.BICUBIC))
    text = np.resize(np.tile(text, WIDTH // text.shape[1] + 1)[:, :WIDTH], (HEIGHT, WIDTH))
    yield "Text", text + 15 * random.standard_normal(text.shape, np.float32) < 160
    yield "Noise", random.random((HEIGHT, WIDTH)) < 0.5
    for side, rows, columns in ((6, 500, 400), (16, 500, 400)):
        cells = random.random((rows, side, columns, side)) < 0.6
        cells[:, -1], cells[..., -1] = False, False
        name = f"{rows * columns:,} different marks of {side - 1}x{side - 1}"
        yield name, cells.reshape(rows * side, columns * side)


def print_hard_pages(effort: int) -> None:
    print("| Page | Bits a pixel | Encode, ns a pixel | Decode |\n|---|--:|--:|--:|")
    for name, ink in hard_pages():
        size, *times = ours(~ink * np.uint8(255), effort)
        print(
            row(name, f"{8 * size / ink.size:.3f}", *(f"{1e9 * t / ink.size:.0f}" for t in times))
        )


def gains(logs: np.ndarray) -> list[str]:
    return [f"{gain:+.0%}" for gain in np.expm1(logs)]


def row(*cells: str) -> str:
    return f"| {' | '.join(cells)} |"


@click.command(help=__doc__)
@click.argument(
    "folder", required=False, type=click.Path(exists=True, file_okay=False, path_type=Path)
)
@click.option("-e", "--effort", default=5, type=click.IntRange(1, 9))
def main(folder: Path | None, effort: int) -> None:
    threads.set_limit(1)
    ours(np.array(Image.open(scale.SAMPLE.with_name("text.png"))) // 128, effort)  # Load kernels.
    if folder:
        print_folder(folder, effort)
    else:
        print_hard_pages(effort)


if __name__ == "__main__":
    main()
