"""Measure `--archive` on a folder of JPEG files: size and CPU time beside Lepton and JPEG XL.

It needs `pip install lepton-jpeg-python`. Every round trip is checked.
"""

import tempfile
from pathlib import Path

import click
import imagecodecs
import numpy as np

import fraczip
from tools.bench.lossless import timed


@click.command(help=__doc__)
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
def main(folder: Path) -> None:
    import lepton_jpeg_python as lepton

    paths = sorted(folder.glob("*.jpg"))
    if not paths:
        raise click.UsageError(f"no .jpg files in {folder}")
    ratios, seconds = [], []
    with tempfile.TemporaryDirectory() as work:
        packed, restored = Path(work, "a.fzip"), Path(work, "a.jpg")
        for path in [paths[0], *paths]:  # The first turn loads the kernels.
            original = path.read_bytes()
            packing = timed(fraczip.encode_file, path, packed, archive=True)[1]
            restoring = timed(fraczip.decode_file, packed, restored)[1]
            if restored.read_bytes() != original:
                raise click.ClickException(f"{path} came back changed")
            rival, compressing = timed(lepton.compress_bytes, original)
            seconds.append(
                [packing, restoring, compressing, timed(lepton.decompress_bytes, rival)[1]]
            )
            others = original, imagecodecs.jpegxl_encode_jpeg(original), rival
            ratios.append([packed.stat().st_size / len(other) for other in others])
    sizes, times = np.expm1(np.log(ratios[1:]).mean(axis=0)), np.sum(seconds[1:], axis=0)
    cells = [f"{size:+.1%}" for size in sizes] + [f"{time:.1f}x" for time in times[:2] / times[2:]]
    print("| The original | JPEG XL | Lepton | Encode | Decode |\n|--:|--:|--:|--:|--:|")
    print("|", " | ".join(cells), "|")


if __name__ == "__main__":
    main()
