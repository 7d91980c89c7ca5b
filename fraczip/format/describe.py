"""What a file's headers say: the record of `fraczip.info`."""

import math
from typing import Any

from fraczip.format.container import File
from fraczip.format.layering import Coding
from fraczip.format.limits import padded_pixels
from fraczip.format.metadata import Chunk
from fraczip.format.page import Page

MAX_INSPECTED_PIXELS = 1 << 22  # No stream of a larger picture is read, to stay quick.


def describe(file: File, index: int = 0) -> dict[str, Any]:
    """`bytes`, `bpp`, `ratio` and `pages` are of the whole file, and the rest of one page."""
    page, pixels, raw_bytes = file.page(index), 0, 0
    for other in file.pages():
        pixels += other.width * other.height
        raw_bytes += other.raw_bytes
    has_palette = page.layering is not None and page.layering.coding == Coding.PALETTE
    given = {name: value for name, value in page.params.items() if value is not None}
    return {
        "format_version": file.version,
        "method": page.method.name,
        "tune": page.tune,
        "params": {name: list(v) if isinstance(v, tuple) else v for name, v in given.items()},
        "width": page.width,
        "height": page.height,
        "channels": page.channels,
        "bit_depth": page.depth,
        "sample_type": page.dtype,
        "tiles": page.tile_count,
        "pages": file.page_count,
        "bytes": file.size,
        "bpp": 8 * file.size / pixels,
        "ratio": raw_bytes / file.size,
        **_paper_bytes(page),
        "metadata": [chunk.name.lower() for chunk in Chunk if chunk in page.chunks]
        + ["palette"] * has_palette,
    }


def _paper_bytes(page: Page) -> dict[str, int]:
    if page.layering or not (measure := page.method.paper_bytes):
        return {}
    is_small = padded_pixels(page.width, page.height) <= MAX_INSPECTED_PIXELS
    sizes = [
        measure(page.streams[index] if is_small else None, page.decode_job(tile))
        for index, tile in enumerate(page.grid())
    ]
    return {} if None in sizes else {"paper_bytes": math.ceil(sum(filter(None, sizes)))}
