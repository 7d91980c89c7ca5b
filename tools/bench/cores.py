"""Measure how many cores the default method keeps busy on pictures of one tile, start-up aside.

Busy cores are CPU time over wall-clock time, in one process with its kernels loaded. Each time is
from the quickest of several rounds. Run it on an idle machine.
"""

import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import click
import numpy as np

import fraczip
from fraczip.native import threads
from tools.bench.lossless import load

HEADINGS = ("", "One thread", "Wall-clock", "CPU", "Busy cores", "CPU over one thread's")


def wall_and_cpu(work: Callable[[], object]) -> tuple[float, float]:
    wall, cpu = time.perf_counter(), time.process_time()
    work()
    return time.perf_counter() - wall, time.process_time() - cpu


def row(jobs: Sequence[Callable[[], object]], count: int, rounds: int) -> list[str]:
    means = []
    for limit in (1, count):
        threads.set_limit(limit)
        quickest = [min(wall_and_cpu(job) for _ in range(rounds)) for job in jobs]
        means.append(1000 * np.mean(quickest, axis=0))
    (_, alone), (wall, cpu) = means
    times = [f"{milliseconds:.1f} ms" for milliseconds in (alone, wall, cpu)]
    return [*times, f"{cpu / wall:.2f}", f"{cpu / alone:.2f}"]


@click.command(help=__doc__)
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--threads", "count", default=2, show_default=True)
@click.option("--pictures", default=6, show_default=True, help="How many of its PNG files to take.")
def main(folder: Path, count: int, pictures: int) -> None:
    photos = [load(path, False, False) for path in sorted(folder.glob("*.png"))[:pictures]]
    files = [fraczip.encode(photo) for photo in photos]
    rows = [
        ["Decode", *row([partial(fraczip.decode, data) for data in files], count, 20)],
        ["Encode", *row([partial(fraczip.encode, photo) for photo in photos], count, 3)],
    ]
    for cells in (HEADINGS, ["---", *["--:"] * (len(HEADINGS) - 1)], *rows):
        click.echo(f"| {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
