"""Feed damaged .fzip files to every method's decoder, with bounds checks on and off.

A file's checksum is repaired after the damage, so that it reaches the kernels. A file may be
refused or may decode to noise. It is a finding, and is saved, if it raises anything but a
FraczipError, kills the process, hangs, or decodes differently in the two builds, which points to
memory that was never written. Each file follows from the seed, its method and its number alone.
"""

import contextlib
import multiprocessing
import os
import random
import signal
import sys
import zlib
from collections.abc import Callable, Iterator, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import click
import numpy as np
from PIL import Image

import fraczip
from fraczip import FraczipError
from fraczip.codec import decoder, encoder
from fraczip.codec.options import make_options
from fraczip.format import container, items, page_item, tiles
from fraczip.format.metadata import Metadata, from_chunks, to_chunks
from fraczip.methods import METHODS, Parameter
from fraczip.native import cache, threads

SAMPLES = Path(__file__).resolve().parent.parent / "samples"
BUILDS = ("checked", "saved")
MAX_PIXELS = 100_000
CPU_SECONDS = 20  # One file may take so long. Another process compiles, which is not counted.
WAITING_SECONDS = 900
MAX_FINDINGS = 10  # A run of one method and build stops at so many.
EDGES = (0, 1, 2, 63, 64, 65, 127, 128, 255)
REFUSED = -1  # This stands in place of the checksum of the pixels.


class Case(NamedTuple):
    data: bytes
    scale: float = 1
    iterations: int | None = None
    explained: bool = False


class Corpus(NamedTuple):
    method: str
    seed: int
    files: Sequence[bytes]
    suffix: str = ".fzip"

    def case(self, number: int) -> Case:
        dice = random.Random(f"{self.seed} {self.method} {number}")
        data = dice.choices(MUTATIONS, WEIGHTS)[0](dice, dice.choice(self.files), self.files)
        scale = dice.choice((0.5, 2, 3)) if dice.random() < 0.1 else 1
        iterates = METHODS[self.method].iterates and dice.random() < 0.1
        return Case(data, scale, dice.choice((0, 1, 30)) if iterates else None, dice.random() < 0.1)


class Finding(NamedTuple):
    number: int
    cause: str


def make_corpus(method: str, seed: int, count: int) -> Corpus:
    dice, files = random.Random(f"{seed} {method}"), list[bytes]()
    while len(files) < count:
        with contextlib.suppress(FraczipError):  # Some parameters do not go together.
            files.append(_seed_file(dice, method, len(files)))
    return Corpus(method, seed, files)


def _page_of_marks(dice: random.Random) -> np.ndarray:
    left, top = dice.randrange(30, 200), dice.randrange(105, 160)
    with Image.open(SAMPLES / "text.png") as image:
        page = np.array(image.resize((200, 70), box=(left, top, left + 80, top + 28)))
    return (np.tile(page, (dice.randint(1, 2), 1)) > 170) * np.uint8(255)


def _seed_file(dice: random.Random, method: str, index: int) -> bytes:
    name = ("astronaut", "text", "camera", "fern")[(index + index // 4) % 4]
    width, height = dice.choice((70, 133, 40, 9)), dice.choice((45, 64, 100, 1))
    with Image.open(SAMPLES / f"{name}.png") as image:
        left, top = dice.randrange(image.width - width), dice.randrange(image.height - height)
        piece = image.crop((left, top, left + width, top + height))
    pixels = np.array(piece.convert(("RGB", "L", "RGBA", "LA")[index % 4]))
    if index % 4 > 1:
        pixels[..., -1] = np.clip(3 * pixels[..., 0].astype(int) - 200, 0, 255)
    if method == "bilevel" and index % 4 < 2:  # Only repeated letters reach its marks.
        pixels = _page_of_marks(dice)
    varied = [p for p in METHODS[method].parameters if index > 1 and dice.random() < 0.35]
    params = {parameter.name: _any_value(dice, parameter) for parameter in varied}
    tunings = METHODS[method].tunings
    tune = tunings[(index + index // 2) % len(tunings)]
    quality = dice.choice((None, 10, 50, 90, 100))
    options = make_options(method, dice.randint(1, 9), params, quality=quality, tune=tune)
    options = options._replace(lossy_alpha=index % 8 in (3, 6))
    if METHODS[method].deep and index % 2 != index // 4 % 2:
        pixels = pixels * np.uint16(dice.choice((16, 200, 257))) + np.uint16(dice.randrange(2))
        pixels[::2, ::3] ^= dice.choice((0, 1, 255))
        options = make_options(method, options.effort, lossless=True)
    metadata = Metadata(icc=b"a profile " * 9, gamma=bytes(4)) if index % 3 == 2 else Metadata()
    options = options._replace(tile_side=dice.choice((None, tiles.ALIGNMENT)))
    return encoder.encode(pixels, options, to_chunks(metadata), measure=False).data


def _any_value(dice: random.Random, parameter: Parameter) -> Any:
    if parameter.kind is bool:
        return dice.random() < 0.5
    if parameter.kind is str or (parameter.words and dice.random() < 0.3):
        return dice.choice(parameter.words)

    def number() -> Any:
        low, high = parameter.low, parameter.high
        between = low + (high - low + 1) ** dice.random() - 1  # Small ones are the common ones.
        chosen = dice.choice(parameter.only or (low, high, between, between, between))
        return chosen if parameter.kind is float else int(chosen)

    if parameter.kind is tuple and dice.random() < 0.5:
        return [number() for _ in range(dice.randint(2, 12))]
    return number()


def damage(dice: random.Random, data: bytes, donor: bytes) -> bytes:
    damaged = bytearray(data)
    for _ in range(dice.choice((1, 1, 1, 2, 4, 12))):
        # An arithmetic code is noise from the first wrong bit on, and its tables come first.
        start = int(len(damaged) * dice.random() ** dice.choice((1, 3)))
        length = dice.choice((1, 2, 8, 60, 2000))
        run = bytes([dice.choice(EDGES)]) * length
        flipped = bytes(byte ^ (1 << dice.randrange(8)) for byte in damaged[start : start + 1])
        noise, tail = dice.randbytes(length), donor[dice.randint(0, len(donor)) :]
        small = [(1, flipped), (1, flipped), (1, run[:1])]
        large = [(length, run), (length, b""), (length, noise), (0, noise)]
        replaced, new = dice.choice([*small, *large, (len(damaged), b""), (len(damaged), tail)])
        damaged[start : start + replaced] = new
    return bytes(damaged)


def _in_a_stream(dice: random.Random, data: bytes, others: Sequence[bytes]) -> bytes:
    page = container.read(data)
    streams, index = list(page.streams), dice.randrange(len(page.streams))
    donor = dice.choice(container.read(dice.choice(others)).streams)
    streams[index] = damage(dice, streams[index], donor)
    return container.write(page._replace(streams=streams))


def _in_the_shape(dice: random.Random, data: bytes, others: Sequence[bytes]) -> bytes:
    def side(length: int) -> int:
        return max(1, dice.choice((length, length + 1, length - 1, dice.randint(1, 300), *EDGES)))

    old = container.read(data)
    new = old._replace(
        width=side(old.width),
        height=side(old.height),
        channels=dice.choice((old.channels, dice.randint(1, 4))),
        tile_side=dice.choice((old.tile_side, tiles.ALIGNMENT, tiles.MAX_SIDE)),
        depth=dice.choice((old.depth, 8, 16)) if old.method.deep else old.depth,
    )
    count = new.stream_count
    return container.write(new._replace(streams=(list(old.streams) * count)[:count]))


def _in_the_parameters(dice: random.Random, data: bytes, others: Sequence[bytes]) -> bytes:
    page = container.read(dice.choice((data, _in_a_stream(dice, data, others))))
    params = dict(page.params)
    for parameter in page.method.parameters:
        if dice.random() < 0.4:
            params[parameter.name] = dice.choice(
                (None, parameter.parse(_any_value(dice, parameter)))
            )
    return container.write(page._replace(params=params))


def _in_the_tools(dice: random.Random, data: bytes, others: Sequence[bytes]) -> bytes:
    page = container.read(data)
    tools = frozenset(tool for tool in page.method.tools if dice.random() < 0.5)
    return container.write(page._replace(tools=tools))


def _in_the_header(dice: random.Random, data: bytes, others: Sequence[bytes]) -> bytes:
    item = page_item.write_page(container.read(data), takes_metadata=False)
    fields, *streams = item.fields
    # The first byte stays, as it names the method.
    damaged = [fields[:1], damage(dice, fields[1:], dice.choice(others)), *streams]
    return b"".join(items.serialise(item._replace(fields=damaged), True, container.PREFIX))


def _unrepaired(dice: random.Random, data: bytes, others: Sequence[bytes]) -> bytes:
    return damage(dice, data, dice.choice(others))


MUTATIONS = (
    _in_a_stream,
    _in_the_shape,
    _in_the_parameters,
    _in_the_tools,
    _in_the_header,
    _unrepaired,
)
# Each mutation's share in percent. Most damage goes to the streams, which the kernels read.
WEIGHTS = (60, 13, 9, 5, 10, 3)


def examine(case: Case) -> int:
    """Parse the file in every way that a command does, and return a checksum of its pixels."""
    with contextlib.suppress(FraczipError):
        list(container.File(case.data, salvage=True).pages())
    page = container.read(case.data)
    fraczip.info(case.data)
    with contextlib.suppress(FraczipError):
        from_chunks(page.chunks)
    page.check_size(MAX_PIXELS)
    if case.explained and find_spec(f"{page.method.package}.explain"):
        tile = page.grid()[0]
        job = page.decode_job(tile)
        with contextlib.suppress(FraczipError):
            page.method.explain(page.streams[0], job)
    how: dict[str, Any] = {"scale": case.scale, "iterations": case.iterations}
    return zlib.crc32(decoder.decode(case.data, max_pixels=MAX_PIXELS, **how).tobytes())


def _work(corpus: Corpus, check: Callable[[Case], int], position: Any, results: Any) -> None:
    """This runs in a child process, which any finding ends."""
    cache.announce = False
    threads.set_limit(1)
    while position.value < len(results):
        # Neither signal has a handler, so each ends the process even inside a kernel.
        signal.setitimer(signal.ITIMER_PROF, CPU_SECONDS)
        signal.alarm(WAITING_SECONDS)
        case = corpus.case(position.value)
        with contextlib.suppress(FraczipError):
            results[position.value] = check(case)
        position.value += 1


def run_build(
    corpus: Corpus, count: int, build: str, check: Callable[[Case], int] = examine
) -> tuple[list[int], list[Finding]]:
    """Return the checksum of each file's pixels, and the findings."""
    context = multiprocessing.get_context("spawn")
    position, results = context.RawValue("q", 0), context.RawArray("q", [REFUSED] * count)
    findings: list[Finding] = []
    while position.value < count and len(findings) < MAX_FINDINGS:
        child = context.Process(target=_work, args=(corpus, check, position, results), daemon=True)
        with _build_chosen(build):
            child.start()
        child.join()
        if child.exitcode:
            findings.append(Finding(position.value, f"{_cause(child.exitcode)} ({build} kernels)"))
            position.value += 1
    return list(results), findings


@contextlib.contextmanager
def _build_chosen(build: str) -> Iterator[None]:
    before = os.environ.get("FRACZIP_KERNELS", "")
    os.environ["FRACZIP_KERNELS"] = build
    try:
        yield
    finally:
        os.environ["FRACZIP_KERNELS"] = before


def _cause(status: int) -> str:
    if status > 0:
        return "an exception"
    return "a hang" if -status in (signal.SIGPROF, signal.SIGALRM) else signal.Signals(-status).name


def fuzz(
    corpus: Corpus,
    count: int,
    builds: Sequence[str],
    folder: Path,
    check: Callable[[Case], int] = examine,
) -> tuple[int, list[Finding]]:
    """Return how many files decoded, and the findings, whose files are saved in `folder`."""
    runs = [run_build(corpus, count, build, check) for build in builds]
    findings = [finding for _, found in runs for finding in found]
    if not findings:
        by_file = enumerate(zip(*(results for results, _ in runs), strict=True))
        differing = [number for number, checksums in by_file if len(set(checksums)) > 1]
        findings = [Finding(number, "the builds differ") for number in differing[:MAX_FINDINGS]]
    for finding in findings:
        case = corpus.case(finding.number)
        path = folder / f"{corpus.method}-{corpus.seed}-{finding.number}{corpus.suffix}"
        folder.mkdir(parents=True, exist_ok=True)
        path.write_bytes(case.data)
        print(f"{path}: {finding.cause}, at scale {case.scale}, iterations {case.iterations}")
    return sum(result != REFUSED for result in runs[0][0]), findings


@click.command(help=__doc__)
@click.option("-m", "--method", "methods", multiple=True, type=click.Choice(list(METHODS)))
@click.option("--count", default=20_000, show_default=True, help="Damaged files per method.")
@click.option("--originals", default=32, show_default=True, help="Files that they are made from.")
@click.option("--seed", default=0, show_default=True)
@click.option("--build", "builds", multiple=True, type=click.Choice(BUILDS), default=BUILDS)
@click.option("--findings", "folder", type=Path, default="build/fuzz", show_default=True)
def main(
    methods: Sequence[str],
    count: int,
    originals: int,
    seed: int,
    builds: Sequence[str],
    folder: Path,
) -> None:
    total = 0
    for method in methods or METHODS:
        decoded, findings = fuzz(make_corpus(method, seed, originals), count, builds, folder)
        print(
            f"{method}: {count:,} files, {decoded:,} decoded, {len(findings)} findings", flush=True
        )
        total += len(findings)
    sys.exit(1 if total else 0)


if __name__ == "__main__":
    main()
