"""Add the golden files that tests/golden/ lacks. One that exists is never written again.

They stand for the files that users already have, so each must decode to the same pixels for good.
After adding a method or a feature of a stream, add its cases here and run this.
"""

import argparse
import hashlib
import json
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
from PIL import Image

import fraczip
from fraczip.codec import encoder
from fraczip.codec.options import make_options
from fraczip.dsp import colour
from fraczip.entropy.coder import Coder, write_stream
from fraczip.format import container
from fraczip.format.metadata import Metadata, to_chunks
from fraczip.methods import METHODS
from fraczip.methods.hybrid import encode as hybrid
from fraczip.methods.hybrid import stream
from fraczip.methods.hybrid.search.effort import EFFORTS
from fraczip.methods.hybrid.search.rows import Choices
from fraczip.methods.hybrid.search.tuning import header_for
from fraczip.methods.hybrid.state import STEP_OFFSET
from fraczip.methods.interface import PSNR, VISUAL
from fraczip.methods.predictive import fit

ROOT = Path(__file__).resolve().parent.parent
GOLDEN = ROOT / "tests" / "golden"

PHOTO = np.array(Image.open(ROOT / "samples" / "astronaut.png"))[60:, 140:]
PAGE = np.array(Image.open(ROOT / "samples" / "text.png"))[20:115, 20:170]
HALO = (500 - 9 * np.hypot(*(np.indices((45, 61)) - 20))).clip(0, 255).astype(np.uint8)
PICTURES = {
    "grey": PHOTO[:83, :101, 1],
    "colour": PHOTO[:75, :90],
    "alpha": np.dstack([PHOTO[:45, :61], HALO]),
    "grey-alpha": np.dstack([PHOTO[:45, :61, 0], HALO]),
    "tiles": PHOTO[:131, :150],
    "text": np.dstack([PAGE, PAGE // 2 + 100, 255 - PAGE]),
    "dot": PHOTO[:1, :1],
}
LARGE = PHOTO[:320, :320, 1]  # It has enough pieces for a selective stream, as in "vvar-sparing".

# For a method that takes 16 bits. The blue of "deep-mask" is noise, and its green constant.
NOISE = np.random.default_rng(0).integers(0, 1 << 16, (45, 61, 4))
DEEP = (PICTURES["alpha"] * (250 + NOISE / 5000)).clip(0, 65535).astype(np.int64)
MASK = 65535 * (HALO > 250)
TWELVE = DEEP[..., 1] >> 4
TWELVE_BITS = {
    "shifted": TWELVE << 4,
    "rounded": (TWELVE * 65535 + 2047) // 4095,
    "truncated": TWELVE * 65535 // 4095,
    "replicated": (TWELVE << 4) | (TWELVE >> 8),
}
DEEP_PICTURES = TWELVE_BITS | {
    "deep": DEEP,
    "deep-mask": np.dstack([DEEP[..., 0], 0 * MASK + 700, NOISE[..., 0], MASK]),
}


def scanned_text() -> np.ndarray:
    """Return where there is paper: enlarged text with noise, and a part of it twice over."""
    text = Image.open(ROOT / "samples" / "text.png").crop((20, 100, 300, 190))
    enlarged = np.array(text.resize((700, 225), Image.Resampling.BICUBIC))
    page = enlarged + np.random.default_rng(0).normal(0, 12, enlarged.shape) > 170
    return np.vstack([page, page[:80]])


SCREEN = 127 + 120 * np.sin(np.indices((64, 90)) * np.pi / 3).prod(axis=0)
FEW_COLOUR_PICTURES = {
    "page": scanned_text() * np.uint8(255),
    "two-colours": np.array([(90, 0, 20), (255, 240, 200)], np.uint8)[
        np.tile(PAGE[10:50] // 128, 2)
    ],
    "halftone": (PHOTO[:64, :90, 1] > SCREEN) * np.uint8(255),
    "few-colours": PHOTO[:40, :50] // 128 * 200,
}

# What the defaults leave out of each stream: (name, picture, arguments).
BLOCK_MAP_CASES = [
    ("paper", "grey", {"params": {"tolerance": 9, "isometries": 8, "search": "full"}}),
    ("effort-9", "colour", {"effort": 9}),
    ("as-paper", "colour", {"paper": True}),
    ("max-contrast", "grey", {"params": {"max_contrast": 0.9}}),
]
FREE_CUTS = [
    ("free", "colour", {"params": {"cuts": "free"}}),
    ("free-paper", "grey", {"params": {"cuts": "free", "maps": 150}}),
    ("cells", "tiles", {"params": {"domains": "cells", "maps": 300, "max_range": 32}}),
]
FEATURES = {
    "hybrid": [
        ("effort-9", "colour", {"effort": 9, "quality": 85}),
        ("fine", "alpha", {"quality": 100}),
        ("coarse", "tiles", {"quality": 3}),
        *((f"visual-{picture}", picture, {"tune": VISUAL}) for picture in PICTURES),
        ("visual-effort-9", "colour", {"tune": VISUAL, "effort": 9, "quality": 85}),
        ("visual-fine", "alpha", {"tune": VISUAL, "quality": 99}),
        ("visual-coarse", "tiles", {"tune": VISUAL, "quality": 3}),
        ("visual-text-effort-9", "text", {"tune": VISUAL, "effort": 9, "quality": 90}),
    ],
    "quadtree": [*BLOCK_MAP_CASES, ("all", "grey", {"params": {"domains": "all", "maps": 150}})],
    "hv": [
        *BLOCK_MAP_CASES,
        *FREE_CUTS,
        *((f"tools-{picture}", picture, {"quality": 30}) for picture in PICTURES),
        ("tools-free", "colour", {"params": {"cuts": "free", "isometries": 8}}),
        ("tools-fine", "grey", {"quality": 98, "params": {"search": "full"}}),
    ],
    "triangle": BLOCK_MAP_CASES + FREE_CUTS,
    "block": [
        ("paper", "grey", {"params": {"range": 8, "step": 1}}),
        ("as-paper", "grey", {"paper": True}),
    ],
    "stochastic": [
        ("paper", "grey", {"params": {"range": 4, "sample": 20}}),
        ("jacquin", "grey", {"params": {"range": 4, "sample": 0}}),
        ("as-paper", "grey", {"paper": True}),
    ],
    "vvar": [
        ("exact", "text", {"quality": 100}),
        ("exact-photo", "alpha", {"quality": 100}),
        ("paper", "grey", {"params": {"v": 32, "flat": 4}}),
        ("sparing", "large", {"quality": 75}),
        ("mapped", "colour", {"quality": 60, "params": {"mapped": True}}),
        ("mapped-fine", "grey", {"quality": 97, "params": {"mapped": True}}),
        ("mapped-tiles", "tiles", {"quality": 20, "params": {"mapped": True}}),
    ],
    "predictive": [
        ("exact", "colour", {"lossless": True}),
        ("exact-text", "text", {"lossless": True, "effort": 1}),
        ("deep", "deep", {"lossless": True}),
        ("deep-mask", "deep-mask", {"lossless": True}),
        *((name, name, {"lossless": True}) for name in TWELVE_BITS),
    ],
    "bilevel": [
        ("page", "page", {"lossless": True}),
        ("two-colours", "two-colours", {"lossless": True}),
        ("halftone", "halftone", {"lossless": True}),
        ("few-colours", "few-colours", {"lossless": True}),
    ],
    "surface": [
        ("paper", "grey", {"params": {"tolerance": 9, "region": 16}}),
        ("continuous", "grey", {"params": {"tolerance": 9, "region": 16, "continuous": True}}),
        ("bilinear", "colour", {"params": {"patch": "bilinear"}}),
    ],
}
LOSSY_ALPHA = {
    "": ("hybrid", {}),
    "-coarse": ("hybrid", {"quality": 0, "tune": PSNR}),
    "-tiles": ("vvar", {"quality": 40}),
}


def encoded(method: str, picture: str, **arguments: object) -> bytes:
    options = make_options(method, **{"tune": PSNR} | arguments)
    side = 64 if picture == "tiles" else None
    if picture in DEEP_PICTURES:
        pixels = DEEP_PICTURES[picture].astype(np.uint16)
    else:
        pixels = (PICTURES | FEW_COLOUR_PICTURES | {"large": LARGE})[picture]
    return encoder.encode(pixels, options._replace(tile_side=side)).data


def with_lossy_alpha(method: str, **arguments: object) -> bytes:
    """Return four tiles, of which one keeps an exact mask, as its alpha has no soft pixel."""
    y, x = np.indices((100, 110))
    alpha = (520 - 9 * np.hypot(y - 25, x - 20) + PHOTO[:100, :110, 1] // 2).clip(0, 255)
    alpha[64:, 64:] = 255 * (x > y)[64:, 64:]
    alpha[30, 20] = 0  # A pinhole, which a coarse picture loses.
    pixels = np.dstack([PHOTO[:100, :110], alpha.astype(np.uint8)])
    options = make_options(method, lossy_alpha=True, **arguments)
    return encoder.encode(pixels, options._replace(tile_side=64)).data


def described(picture: np.ndarray, codes: tuple[int, int], **arguments: object) -> bytes:
    """Return a hybrid file whose samples have H.273's codes of primaries and transfer."""
    options = make_options("hybrid", keep_depth=True, **arguments)._replace(tile_side=64)
    return encoder.encode(picture, options, to_chunks(Metadata(cicp=bytes([*codes, 0, 1])))).data


def with_step_offsets() -> bytes:
    """Return a hybrid file whose blocks have their own quantisers, which no option asks for."""
    planes, effort = colour.to_planes(PICTURES["colour"]), EFFORTS[2]
    header = header_for(20, effort, False)._replace(step_offsets=1)
    choices: Choices = {}

    def write(coder: Coder) -> None:
        stream.write_header(coder, header)
        choices.update(hybrid.code_trees(coder, planes, header, effort, 20, choices)[1])
        stream.write_filters(coder, [2, 1])

    write_stream(write, planes.size)
    for nodes in choices.values():
        nodes[:, STEP_OFFSET] = np.arange(len(nodes)) // 5 % 13 - 6
    return rewritten(streams=[write_stream(write, planes.size)])


def with_many_classes() -> bytes:
    """Return a small predictive file with as many classes and taps as a large one has."""
    with patch.multiple(fit, BLOCKS_PER_CLASS=10, SAMPLES_PER_WEIGHT=1):
        return encoded("predictive", "colour", lossless=True, effort=9)


def rewritten(**changes: object) -> bytes:
    return container.write(container.read(encoded("hybrid", "colour"))._replace(**changes))


def readable() -> Iterator[tuple[str, Callable[[], bytes]]]:
    for method in METHODS:
        for picture in PICTURES:
            yield f"{method}-{picture}", partial(encoded, method, picture, quality=50)
        for name, picture, arguments in FEATURES[method]:
            yield f"{method}-{name}", partial(encoded, method, picture, **arguments)
    for name, (method, arguments) in LOSSY_ALPHA.items():
        yield f"{method}-lossy-alpha{name}", partial(with_lossy_alpha, method, **arguments)
    deep, tiled = DEEP.astype(np.uint16), PHOTO[:40, :110] * np.uint16(200)
    yield "hybrid-deep-alpha", partial(described, deep, (1, 13), tune=PSNR, quality=95)
    yield "hybrid-deep-narrow", partial(described, TWELVE.astype(np.uint16), (1, 13))
    yield "hybrid-deep-pq-tiles", partial(described, tiled, (9, 16))
    yield "hybrid-curve", partial(described, PICTURES["colour"], (1, 8))
    yield "hybrid-primaries", partial(described, PICTURES["colour"], (12, 13))
    yield "hybrid-step-offsets", with_step_offsets
    yield "predictive-many-classes", with_many_classes
    yield "unknown-optional-chunk", partial(rewritten, chunks={63: b"from a later version"})


def refused() -> Iterator[tuple[str, bytes, str]]:
    """Yield names, files and a part of the message."""
    good = encoded("hybrid", "alpha")
    yield "cut-off", good[:-9], "cut off"
    yield "altered", good[:40] + bytes([good[40] ^ 4]) + good[41:], "checksum"
    yield "not-ours", b"GIF89a" + good, "not a .fzip"
    yield "version-127", good[:4] + b"\x7f" + good[5:], "upgrade"
    yield "method-127", rewritten(method=METHODS["hybrid"]._replace(number=127)), "upgrade"
    yield "unknown-required-chunk", rewritten(chunks={127: b""}), "upgrade"
    yield "deep-hybrid", rewritten(depth=16), "upgrade"
    yield "no-width", rewritten(width=0), "header"
    huge = {"width": 60_000, "height": 60_000, "tile_side": 4096, "streams": [b""] * 225}
    yield "too-many-pixels", rewritten(**huge), "over the limit"


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    index_path = GOLDEN / "index.json"
    index = json.loads(index_path.read_text()) if index_path.exists() else {}
    GOLDEN.mkdir(exist_ok=True)

    def add(name: str, data: bytes, **expected: object) -> None:
        with open(GOLDEN / f"{name}.fzip", "xb") as file:
            file.write(data)
        index[name] = expected
        print("added", name)

    for name, make in readable():
        if name not in index:
            pixels = fraczip.decode(data := make())
            add(name, data, shape=pixels.shape, sha256=hashlib.sha256(pixels.tobytes()).hexdigest())
    for name, data, message in refused():
        if f"refused-{name}" not in index:
            add(f"refused-{name}", data, error=message)
    lines = (f" {json.dumps(name)}: {json.dumps(expected)}" for name, expected in index.items())
    index_path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main()
