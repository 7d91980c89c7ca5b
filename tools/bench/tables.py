"""Measure every method beside JPEG, WebP, JPEG 2000, AVIF and JPEG XL, and print Markdown tables.

    python -m tools.bench.tables                                  # everything, on samples/
    python -m tools.bench.tables photos/ --only size -m hybrid --quality 35 55 75 90
    python -m tools.bench.tables photos/ --grey --only size --tune psnr --bpp 0.125 0.25 0.5 1
    python -m tools.bench.tables screens/ --only size -m hybrid vvar --tune psnr --psnr 30 35 40
    python -m tools.bench.tables scans/ --only size --lossless
    python -m tools.bench.tables photos/ --only speed -m hybrid -e 1 5 9

There is a size table for each tuning: at equal SSIMULACRA 2 with both sides tuned for the eye, and
at equal PSNR with both tuned for that. Qualities are the cheapest points, as they need no search.
Every file is decoded and checked. Times mean something only on a quiet machine.
"""

import argparse
import hashlib
import json
import math
import os
import platform
import sys
from itertools import product
from pathlib import Path
from statistics import fmean, geometric_mean

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import imagecodecs
import numpy as np
import PIL
from PIL import Image, features

import fraczip
from fraczip.cli.compare_inputs import load
from fraczip.codec import encoder
from fraczip.codec.options import BEST, DEFAULT_QUALITY, FLOORS, LOSSLESS, Options, Target
from fraczip.compare import results
from fraczip.compare.peer_search import PeerSearch, Point
from fraczip.compare.race import Entry, Race
from fraczip.compare.rules import MEASURE_NAMES, Rules, make_rules
from fraczip.images.formats import IMAGE_SUFFIXES, suffix_of
from fraczip.images.peers import Peer
from fraczip.images.picture import Picture, flatten
from fraczip.methods import DEFAULT_METHOD, METHODS
from fraczip.methods.interface import PSNR, VISUAL
from fraczip.native import threads
from tools.bench import commands

ROOT = Path(__file__).resolve().parents[2]
PARTS = ("size", "speed", "start", "threads", "memory")
PEER_NAMES = ("jpeg", "webp", "jpeg2000", "avif", "jxl", "png")
EXACT_PSNR = 99.0  # What an exact file counts as in a mean.
LIBRARIES = (
    f"Pillow {PIL.__version__}, libavif {features.version('avif')},"
    f" {imagecodecs.jpegxl_version()}, imagecodecs {imagecodecs.__version__}"
)


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("folder", nargs="?", type=Path, default=ROOT / "samples")
    add("--only", nargs="+", choices=PARTS, default=PARTS, help="the tables to make")
    add("-m", "--methods", nargs="+", choices=[*METHODS, BEST], help="default: all")
    add("-e", "--efforts", nargs="+", type=int, choices=range(1, 10), default=[5])
    add(
        "--tune",
        nargs="+",
        choices=(VISUAL, PSNR),
        default=[VISUAL, PSNR],
        help="default: both; times are of the first",
    )
    add("--peers", nargs="+", choices=PEER_NAMES, default=PEER_NAMES, help="default: all")
    add(
        "--cache", type=Path, default=ROOT / "build" / "peer-curves", help="keeps the peers' curves"
    )
    add("--grey", action="store_true", help="convert the images to grey")
    add("--every", type=int, default=1, metavar="N", help="take only each Nth image")
    add("--megapixels", type=float, default=4, help="of the picture for threads and memory")
    points = parser.add_mutually_exclusive_group().add_argument
    points("--bpp", nargs="+", type=float, default=[0.25, 1.0], help="sizes for the size table")
    points("--psnr", nargs="+", type=float, help="PSNRs, in place of sizes")
    points("--ssimulacra2", nargs="+", type=float, help="scores, in place of sizes")
    points("-q", "--quality", nargs="+", type=float, help="qualities, in place of sizes")
    points("--lossless", action="store_true", help="exact files, beside PNG, WebP and JPEG XL")
    options = parser.parse_args()
    try:
        options.methods = list(make_rules(options.methods, lossless=options.lossless).entrants)
    except fraczip.UsageError as error:
        parser.error(str(error))
    return options


def read_images(folder: Path, grey: bool, every: int) -> dict[str, Picture]:
    """Return pixels alone, on white, so that every codec has the same work."""
    paths = sorted(path for path in folder.glob("*") if suffix_of(path.name) in IMAGE_SUFFIXES)
    if not paths:
        sys.exit(f"{folder}: there are no images in it")
    pictures = {}
    for path in paths[:: max(every, 1)]:
        try:
            pixels = flatten(load(str(path), None)[0].pixels)
        except (fraczip.FraczipError, OSError) as error:
            sys.exit(f"{path}: {error}")
        pixels = np.array(Image.fromarray(pixels).convert("L")) if grey else pixels
        pictures[path.name] = Picture(pixels)
    return pictures


def entrants(options: argparse.Namespace) -> dict[str, tuple[str, int]]:
    """Return each method and effort, under its row's name."""
    return {
        method if options.efforts == [5] else f"{method} -e {effort}": (method, effort)
        for method, effort in product(options.methods, options.efforts)
    }


def peer_curve(picture: Picture, peer: Peer, cache: Path) -> list[Point]:
    """Return a peer's curve, which is made once for these pixels, settings and libraries."""
    recipe = (picture.pixels.shape, peer.name, peer.fixed, peer.ladder, LIBRARIES)
    key = hashlib.sha256(picture.pixels.tobytes() + repr(recipe).encode()).hexdigest()
    path = cache / f"{key[:24]}.json"
    if not path.exists():
        curve = PeerSearch(peer, picture).curve()
        cache.mkdir(parents=True, exist_ok=True)
        draft = path.with_suffix(f".{os.getpid()}-{id(curve)}")  # So a stopped run leaves no half.
        draft.write_text(json.dumps(curve))
        draft.replace(path)
    return [Point(*point) for point in json.loads(path.read_text())]


def round_trip(image: str, race: Race, entrant: Options) -> Point | None:
    """Return None for a target out of reach, and stop everything if a file breaks its promise."""
    kind, value = entrant.target
    print(f"{image}: {entrant.method} -e {entrant.effort}, {kind} {value:g}", file=sys.stderr)
    try:
        point = race.method_point(entrant)
    except fraczip.TargetError:
        return None
    if kind in FLOORS:
        is_kept = getattr(point, kind) >= value
    elif kind == "bpp":
        is_kept = point.bytes <= encoder.ceiling(race.original.pixels, entrant.target)
    else:
        is_kept = kind == "quality" or point.psnr == math.inf
    if not is_kept:
        sys.exit(f"{image}: the round trip through {entrant.method} failed: {point}")
    return point


def targets(options: argparse.Namespace) -> list[Target]:
    if options.lossless:
        return [LOSSLESS]
    kind = next(k for k in ("quality", "psnr", "ssimulacra2", "bpp") if getattr(options, k))
    return [Target(kind, value) for value in getattr(options, kind)]


def entrant_for(method: str, effort: int, tune: str, target: Target) -> Options:
    return make_rules([method], effort, tune=tune, **{target.kind: target.value}).entrants[method]


def chosen_peers(rules: Rules, options: argparse.Namespace) -> dict[str, Peer]:
    return {name: peer for name, peer in rules.peers.items() if name in options.peers}


def settings(rules: Rules, options: argparse.Namespace) -> str:
    peers = chosen_peers(rules, options).values()
    return " ".join([rules.tunings(), *(f"{peer.name}: {peer.fixed}." for peer in peers)]).strip()


def size_table(pictures: dict[str, Picture], tune: str, options: argparse.Namespace) -> None:
    rules = make_rules(options.methods, tune=tune, lossless=options.lossless)
    peers, points = chosen_peers(rules, options), targets(options)

    def curves_of(peer: Peer) -> dict[str, list[Point]]:
        curves = threads.run_all(lambda p: peer_curve(p, peer, options.cache), pictures.values())
        return dict(zip(pictures, curves, strict=True))

    def row(method: str, effort: int) -> list[str]:
        def code(job: tuple[str, Target]) -> tuple[str, Point | None]:
            image, target = job
            entrant = entrant_for(method, effort, tune, target)
            return image, round_trip(image, Race(pictures[image], rules), entrant)

        ours = threads.run_all(code, product(pictures, points))  # Side by side, as none is timed.
        return [
            cell(results.saving([(point, curves[image]) for image, point in ours], rules))
            for curves in theirs
        ]

    theirs = [curves_of(peer) for peer in peers.values()]
    rows = [[name, *row(*entrant)] for name, entrant in entrants(options).items()]
    values = ", ".join(f"{target.value:g}" for target in points)
    where = "" if options.lossless else f", at {points[0].kind} {values}"
    show(
        "Size of exact files"
        if options.lossless
        else f"Size at equal {MEASURE_NAMES[rules.measure]}",
        f"Our size against each peer's{where}; -20% is one fifth smaller. A row has"
        f" {len(pictures) * len(points)} points. One is left out if it misses its target or lies"
        f" outside the peer's curve. {settings(rules, options)}",
        [["method", *peers], *rows],
    )


def cell(saving: results.Saving) -> str:
    figure = "n/a" if saving.percent is None else f"{saving.percent:+.1f}%"
    left_out = saving.asked - saving.inside
    return f"{figure} ({left_out} left out)" if left_out else figure


def speed_table(pictures: dict[str, Picture], tune: str, options: argparse.Namespace) -> None:
    rules = make_rules(options.methods, tune=tune, lossless=options.lossless)
    peers = chosen_peers(rules, options)
    ours = {name: entrant_for(*e, tune, rules.target) for name, e in entrants(options).items()}
    pacer = entrant_for(BEST if options.lossless else DEFAULT_METHOD, 5, tune, rules.target)
    rows: dict[str, list[Entry]] = {name: [] for name in (*ours, *peers)}
    for image, picture in pictures.items():
        race, pace = Race(picture, rules), None
        for name, entrant in ours.items():
            print(f"{image}: {name}", file=sys.stderr)
            entry = race.method(entrant)
            if entry.error:
                sys.exit(f"{image}: {name}: {entry.error}")
            rows[name].append(entry._replace(picture=None))
            pace = entry.score if entrant == pacer else pace
        level = min(getattr(pace or race.method_point(pacer), rules.measure), EXACT_PSNR)
        for name, peer in peers.items():
            curve = peer_curve(picture, peer, options.cache)
            if gaps := [abs(min(getattr(p, rules.measure), EXACT_PSNR) - level) for p in curve]:
                knob = peer.ladder[gaps.index(min(gaps))]
                rows[name].append(race.peer(name, knob)._replace(picture=None))
    where = (
        f" Ours at quality {DEFAULT_QUALITY}; each peer at the step of its curve that is nearest to"
        f" the {MEASURE_NAMES[rules.measure]} of {DEFAULT_METHOD}."
    )
    show(
        "CPU time",
        f"Means for one image.{'' if options.lossless else where} {settings(rules, options)}",
        [
            ["codec", "bpp", "PSNR", "SSIMULACRA 2", "encode", "decode"],
            *([name, *means(entries)] for name, entries in rows.items() if entries),
        ],
    )


def means(entries: list[Entry]) -> list[str]:
    return [
        f"{geometric_mean(entry.score.bpp for entry in entries):.3f}",
        f"{fmean(min(entry.score.psnr, EXACT_PSNR) for entry in entries):.2f} dB",
        f"{fmean(entry.score.ssimulacra2 for entry in entries):.1f}",
        f"{1000 * fmean(entry.encode_seconds for entry in entries):,.1f} ms",
        f"{1000 * fmean(entry.decode_seconds for entry in entries):,.1f} ms",
    ]


def show(title: str, note: str, table: list[list[str]]) -> None:
    heading, *rows = (f"| {' | '.join(row)} |" for row in table)
    rule = "|---|" + "--:|" * (len(table[0]) - 1)
    print(f"\n## {title}\n\n{note}\n", heading, rule, *rows, sep="\n", flush=True)


def processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return next(names, platform.machine())


def main() -> None:
    options = arguments()
    pictures = read_images(options.folder, options.grey, options.every)
    print(
        f"{len(pictures)} images of {options.folder.resolve().name}/{', in grey' * options.grey}."
        f" fraczip {fraczip.__version__}, Python {platform.python_version()},"
        f" {LIBRARIES}; {processor()}, {threads.available()} cores."
    )
    tunings = [PSNR] if options.lossless else options.tune
    for tune in tunings if "size" in options.only else ():
        size_table(pictures, tune, options)
    if "speed" in options.only:
        speed_table(pictures, tunings[0], options)
    pixels = [picture.pixels for picture in pictures.values()]
    if "start" in options.only:
        show(*commands.start_up(pixels[0]))
    if {"threads", "memory"} & set(options.only):
        large = commands.mosaic(pixels, options.megapixels)
        if "threads" in options.only:
            show(*commands.thread_scaling(large))
        if "memory" in options.only:
            show(*commands.peak_memory(large, entrants(options)))


if __name__ == "__main__":
    main()
