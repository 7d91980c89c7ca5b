"""Our size at an equal SSIMULACRA 2, and our encode's CPU time, against AVIF at other speeds."""

import argparse
import io
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from PIL import Image

import fraczip
from fraczip.dsp.ssimulacra2 import ssimulacra2

OUR_QUALITIES, AVIF_QUALITIES = (35, 55, 75, 90), (30, 50, 68, 86)


def avif(pixels: np.ndarray, speed: int, quality: int) -> bytes:
    file = io.BytesIO()
    settings = {"subsampling": "4:4:4", "max_threads": 1, "advanced": {"tune": "iq"}}
    Image.fromarray(pixels).save(file, "AVIF", quality=quality, speed=speed, **settings)
    return file.getvalue()


def point(pixels: np.ndarray, encode: Callable[[], bytes]) -> tuple[float, float, float]:
    """Return the score, the log of the size, and the seconds."""
    start = time.process_time()
    data = encode()
    seconds = time.process_time() - start
    is_ours = data.startswith(b"FZIP")
    decoded = fraczip.decode(data) if is_ours else np.array(Image.open(io.BytesIO(data)))
    return ssimulacra2(pixels, decoded), np.log(len(data)), seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--speeds", type=int, nargs="+", default=[6, 2])
    parser.add_argument("--every", type=int, default=1, help="take every so many pictures")
    options = parser.parse_args()
    logs = {speed: [] for speed in options.speeds}
    times = {speed: [] for speed in options.speeds}
    for path in sorted(options.folder.glob("*.png"))[:: options.every]:
        pixels = np.array(Image.open(path).convert("RGB"))
        fraczip.encode(pixels[:64, :64])  # The kernels load untimed.
        encodes = (partial(fraczip.encode, pixels, quality=quality) for quality in OUR_QUALITIES)
        scores, sizes, seconds = np.array([point(pixels, encode) for encode in encodes]).T
        for speed in options.speeds:
            encodes = (partial(avif, pixels, speed, quality) for quality in AVIF_QUALITIES)
            curve = np.array([point(pixels, encode) for encode in encodes]).T
            logs[speed] += [*(sizes - np.interp(scores, curve[0], curve[1], np.nan, np.nan))]
            times[speed].append(seconds.mean() / curve[2].mean())
    print("| AVIF's speed | Our size | Our encode's time | Points |\n|--:|--:|--:|--:|")
    for speed in options.speeds:
        size, count = np.expm1(np.nanmean(logs[speed])), np.isfinite(logs[speed]).sum()
        print(f"| {speed} | {size:+.1%} | {np.mean(times[speed]):.2f} | {count} |")


if __name__ == "__main__":
    main()
