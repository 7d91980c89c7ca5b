"""Fisher, "Fractal Image Compression": its example, its three partitions and its contrasts."""

import itertools
from collections.abc import Iterator, Sequence
from pathlib import Path

from tools.papers.commands import encode, grey_sample, table

SIDE = 256
# These are its Figure 12. Ranges of 4x4 would allow only 4096 squares.
PARTITIONS = {"quadtree": 5008, "hv": 2910, "triangle": 2954}
EQUAL_SIZES = (2000, 4000, 6000)  # These are in bytes.


def _figures(camera: Path) -> Iterator[Sequence[object]]:
    cases = [
        ("Section 4", "block", (), "16.5", "10.4"),
        ("Figure 9", "quadtree", ("--ratio", 28.95), "28.95", "8.5"),
        ("Figure 10", "hv", ("--ratio", 7.6), "7.6", "7.1"),
    ]
    for place, method, options, ratio, rms in cases:
        ours = encode(camera, method, *options)
        yield f"{place}: `{method}`", ratio, rms, ours["ratio"], ours["rms"]


def _partitions(camera: Path) -> Iterator[Sequence[object]]:
    files = {
        method: encode(camera, method, maps=count, min_range=2)
        for method, count in PARTITIONS.items()
    }
    for method, ours in files.items():
        maps, size = ours["params"]["maps"], ours["bytes"]
        equal = encode(camera, method, "--size", files["hv"]["bytes"], min_range=2)
        figures = maps, size, 8 * size / maps, ours["rms"], equal["bytes"], equal["rms"]
        yield f"`{method}`", PARTITIONS[method], *figures


def _equal_sizes(pictures: Sequence[Path]) -> Iterator[Sequence[object]]:
    for picture, size in itertools.product(pictures, EQUAL_SIZES):
        files = (encode(picture, method, "--size", size) for method in PARTITIONS)
        yield picture.stem, size, *(file["psnr"] for file in files)


def _contrasts(pictures: Sequence[Path]) -> Iterator[Sequence[object]]:
    for picture in pictures:
        for method, params in ("block", {}), ("quadtree", {"maps": 1000}), ("hv", {"maps": 1000}):
            files = (encode(picture, method, max_contrast=most, **params) for most in (1, 1.2))
            figures = [file[key] for file in files for key in ("bytes", "psnr")]
            yield f"{picture.stem}, `{method}`", *figures


def main(folder: Path) -> None:
    pictures = [grey_sample(folder, name, SIDE) for name in ("camera", "astronaut")]
    table(
        "Fisher's pictures, and camera at 256x256",
        ("In the notes", "Their ratio", "Their rms error", "Ratio", "rms error"),
        _figures(pictures[0]),
    )
    table(
        "Figure 12, on camera at 256x256. The notes put a map at about 31 bits.",
        (
            "Partition",
            "Their ranges",
            "Ranges",
            "Bytes",
            "Bits a map",
            "rms error",
            "Bytes at `hv`'s size",
            "rms error",
        ),
        _partitions(pictures[0]),
    )
    table(
        "The partitions at equal size, in dB, each with its own settings",
        ("Picture", "Bytes", *(f"`{method}`" for method in PARTITIONS)),
        _equal_sizes(pictures),
    )
    table(
        "The bound on the contrast. The notes find 1.2 slightly better than 1.",
        ("Picture and method", "Bytes at 1", "dB at 1", "Bytes at 1.2", "dB at 1.2"),
        _contrasts(pictures),
    )
