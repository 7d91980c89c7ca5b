"""Add what tests/golden/files/ lacks: files with pages, metadata, layers or another file's bytes.

`add_golden` has those of the methods' streams. A file that exists is never written again.
"""

import argparse
import hashlib
import io
import json
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from PIL import Image

import fraczip
from fraczip.images.profiles import srgb_profile
from tools.add_golden import GOLDEN, PICTURES

FOLDER = GOLDEN / "files"
COLOUR, GREY, ALPHA = (PICTURES[name] for name in ("colour", "grey", "alpha"))
DICE = np.random.default_rng(0)
Y, X = np.indices((260, 20))
LABELS = (GREY[::4, ::4] // 40).repeat(4, 0).repeat(4, 1)[1:, 1:]
SEEDS = np.random.default_rng(1).integers(0, 99, (2, 40, 1, 1))

SAMPLES = {
    "signed": (GREY[:40, :40].astype(int) * 40 + DICE.integers(-5000, -4960, (40, 40))).astype(
        "i2"
    ),
    "differences": (np.sin(X / 90) * np.cos(Y / 70) * 1e8).astype(np.int32),
    "float-values": np.where(GREY > 200, np.nan, GREY / 7 - 9).astype(np.float32),
    "floats": (GREY[:20, :20] + DICE.normal(size=(20, 20)) - 150).astype(np.float32),
    "lzma": np.tile(DICE.normal(size=(50, 30)), (6, 1))[:260].astype(np.float32),
    "bands": np.dstack([COLOUR[:30, :30], ALPHA[:30, :30]]).astype(np.uint16) * 3,
    "enlarged": ALPHA[:30, :40].repeat(5, 0).repeat(3, 1)[:-2],
    "mask": (np.hypot(*(np.indices((99, 99))[:, None] - SEEDS)).argmin(0) * 700).astype(np.uint16),
}
METADATA = {
    "icc": srgb_profile(),
    "gamma": (45455).to_bytes(4),
    "chromaticities": bytes(range(32)),
    "cicp": bytes([1, 13, 0, 1]),
    "exif": b"II*\0\x08\0\0\0\x01\0\x3b\x01\x02\0\x03\0\0\0Al\0\0\0\0\0\0",
    "xmp": b"<x:xmpmeta xmlns:x='adobe:ns:meta/'/>",
    "resolution": (300, 150),
    "mastering_display": bytes(range(24)),
    "light_levels": bytes(range(8)),
    "significant_bits": bytes([5, 6, 5]),
    "no_data": "-9999",
    "scale": (0.25, 0.5, "um"),
    "stack": (b"ImageJ=1.11a\nimages=3\n", 3, 90, 75, 3, 8),
    "comments": (b"one", b"two"),
    "iptc": b"\x1c\x02\x78\0\x02Hi",
    "photoshop": b"8BIM\x04\x0a\0\0\0\0\0\x01\1\0",
    "extended_xmp": b"<more/>",
    "blocks": (("PNG tEXt", b"Title\0A fern"),),
}
PALETTE = ((0, 0, 0, 0), *[(200, 0, 0, 255), (9, 9, 200, 90)] * 3)


def saved(pixels: np.ndarray, kind: str, **options: Any) -> bytes:
    file = io.BytesIO()
    if kind == "TIFF":
        tifffile.imwrite(file, pixels, **options)
    else:
        Image.fromarray(pixels).save(file, kind, **options)
    return file.getvalue()


def packed(original: bytes, path: Path, **options: Any) -> None:
    with tempfile.TemporaryDirectory() as folder:
        (source := Path(folder, "original")).write_bytes(original)
        fraczip.encode_file(source, path, **(options or {"archive": True}))


def cases() -> Iterator[tuple[str, Callable[[Path], object]]]:
    exact = partial(fraczip.write_pages, lossless=True)
    for name, samples in SAMPLES.items():
        yield f"layers-{name}", partial(exact, pages=[samples])
    yield "layers-palette", partial(exact, pages=[(LABELS, {"palette": (PALETTE, 8)})])
    yield "bands", partial(exact, pages=[(ALPHA, {"bands": (2, (0,), True)})])
    pages = [(COLOUR, METADATA), (COLOUR[:9], METADATA), GREY, (ALPHA, {"srgb": True})]
    yield "pages", partial(fraczip.write_pages, pages=pages, quality=50)
    jpeg, stack = saved(COLOUR, "JPEG", quality=90), np.stack([SAMPLES["signed"]] * 2)
    originals = {
        "jpegs": jpeg + b"between" * 30 + saved(GREY, "JPEG", progressive=True) + b"end",
        "bmp": saved(COLOUR[:31, :33], "BMP")[:-1] + b"\7",
        "pbm": saved(PICTURES["text"][..., 0] > 128, "PPM"),
        "tiff": saved(stack, "TIFF", byteorder=">", photometric="minisblack"),
        "png": saved(COLOUR[:20, :20], "PNG"),
    }
    for name, original in originals.items():
        yield f"archive-{name}", partial(packed, original)
    yield "lossless-jpeg", partial(packed, saved(COLOUR, "JPEG", quality=98), lossless=True)


def digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def contents_of(path: Path) -> dict[str, Any]:
    """Return all that a file must give for good."""
    if "original_bytes" in fraczip.info(path.read_bytes()):
        with tempfile.TemporaryDirectory() as folder:
            fraczip.decode_file(path, original := Path(folder, "original"))
            return {"original": digest(original.read_bytes())}
    pages = [
        {
            "samples": f"{pixels.dtype} {pixels.shape} {digest(pixels.tobytes())}",
            "metadata": digest(json.dumps(metadata, sort_keys=True, default=bytes.hex).encode()),
        }
        for pixels, metadata in fraczip.read_pages(path)
    ]
    return {"pages": pages}


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    index_path = FOLDER / "index.json"
    index = json.loads(index_path.read_text()) if index_path.exists() else {}
    FOLDER.mkdir(exist_ok=True)
    for name, write in cases():
        if not (path := FOLDER / f"{name}.fzip").exists():
            write(path)
            index[name] = contents_of(path)
            print("added", name)
    index_path.write_text(json.dumps(index, indent=1) + "\n")


if __name__ == "__main__":
    main()
