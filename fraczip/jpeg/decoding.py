"""A whole JPEG file to its pixels, with no other library. They are libjpeg's."""

import numpy as np

from fraczip.jpeg import markers, packing, pixels, scan_reader
from fraczip.jpeg.markers import COMPONENTS, HEIGHT, SCAN_BLOCKS, WIDTH
from fraczip.native import threads
from fraczip.native.cache_lines import padded_zeros

BAND_ROWS = 64


def decode(data: bytes, max_pixels: int | None = None) -> np.ndarray | None:
    """Return (height, width, components) as `pixels.finish_rows` describes them, not turned.

    Return None where `pack` would, and for a file that lacks a coefficient's bits: decoders differ
    in how they hide that.
    """
    array = np.frombuffer(data, np.uint8)
    words, layout = markers.parsed(array, 0)
    rows, strip_rows = packing.plan_strips(layout, 0, max_pixels)
    if not rows or rows < layout.frame[markers.MCU_ROWS]:
        return None
    if not pixels.is_plain(padded_zeros(pixels.ARENA_BYTES, np.uint8), words):
        return None
    count, height, width = layout.frame[[COMPONENTS, HEIGHT, WIDTH]].tolist()
    planes = np.zeros((count, height, width), np.uint8)

    def transform(strip: tuple[int, np.ndarray]) -> None:
        number, blocks = strip
        arena = padded_zeros(pixels.ARENA_BYTES, np.uint8)
        pixels.transform_strip(arena, words, number * strip_rows, blocks, planes)

    readers = scan_reader.new_readers(array, layout)
    list(packing.map_strips(transform, enumerate(packing.read_strips(readers, rows, strip_rows))))
    for reader in readers:
        if reader.state[scan_reader.GOOD_BLOCKS] < layout.scans[reader.scan, SCAN_BLOCKS]:
            return None
    result = np.empty((height, width, count), np.uint8)

    def finish(top: int) -> None:
        arena = padded_zeros(pixels.ARENA_BYTES, np.uint8)
        pixels.finish_rows(arena, words, planes, top, result[top : top + BAND_ROWS])

    threads.run_all(finish, range(0, height, BAND_ROWS))
    return result
