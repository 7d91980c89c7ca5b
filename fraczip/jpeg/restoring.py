"""The kernels that put one picture's scans back into its skeleton.

`open_picture` comes first. Then each strip goes through `model.code_strip`, in any order, and
through `write_strip`, in order.
"""

import numpy as np

from fraczip.jpeg.huffman import POSITION
from fraczip.jpeg.markers import (
    CHOICE_BYTES,
    CHOICES_START,
    CODED_BLOCKS,
    CODED_BYTES,
    CODED_ROWS,
    DATA_START,
    LENGTH,
    MCU_ROWS,
    ROW_BLOCKS,
    SCAN_BLOCKS,
    SCAN_ROW_BLOCKS,
    SCANS,
    STRIP_ROWS,
    layout_in,
    parse,
)
from fraczip.jpeg.scan_writer import take_scan_writer, write_rows
from fraczip.native import kernel
from fraczip.native.arena import Arena, copy_into, require, view, zeros
from fraczip.native.simd import as_int

MAX_STRIP_BLOCKS = 1 << 18  # The widest row of MCUs has half as many.
MAX_NUMBER_BYTES = 6


def most_blocks(length: int) -> int:
    """Bound a picture's work by its bytes. A block's DC coefficient alone takes a bit."""
    return 32 * length + 4096


def _read_number(header: np.ndarray, cursor: np.ndarray) -> int:
    number = 0
    for count in range(MAX_NUMBER_BYTES):
        require(cursor[0] < header.size)
        byte = as_int(header[cursor[0]])
        number |= (byte & 127) << (7 * count)
        cursor[0] += 1
        if byte < 128:
            return number
    require(False)
    return 0


@kernel
def open_picture(
    arena: Arena, skeleton: np.ndarray, header: np.ndarray, max_length: int, words: np.ndarray
) -> None:
    """Check a picture's header, and make its layout in `words`, which are zeros."""
    layout, cursor = layout_in(arena, words), zeros(arena, 1, np.int64)
    frame, scans = layout.frame, layout.scans
    start = _read_number(header, cursor)
    parse(skeleton, start, layout)
    frame[CODED_ROWS] = frame[MCU_ROWS] - _read_number(header, cursor)
    frame[STRIP_ROWS] = _read_number(header, cursor)
    require(frame[SCANS] > 0 and frame[CODED_ROWS] > 0)
    require(0 < frame[STRIP_ROWS] <= MAX_STRIP_BLOCKS // frame[ROW_BLOCKS])
    frame[LENGTH] = skeleton.size
    for scan in range(frame[SCANS]):
        scans[scan, CODED_BLOCKS] = scans[scan, SCAN_BLOCKS] - _read_number(header, cursor)
        scans[scan, CODED_BYTES] = _read_number(header, cursor)
        scans[scan, CHOICE_BYTES] = _read_number(header, cursor)
        scans[scan, CHOICES_START] = cursor[0]
        cursor[0] += scans[scan, CHOICE_BYTES]
        frame[LENGTH] += scans[scan, CODED_BYTES]
        require(0 <= scans[scan, CODED_BLOCKS] <= frame[CODED_ROWS] * scans[scan, SCAN_ROW_BLOCKS])
    require(cursor[0] == header.size and frame[LENGTH] <= max_length)
    require(frame[CODED_ROWS] * frame[ROW_BLOCKS] <= most_blocks(frame[LENGTH] - start))


@kernel
def write_strip(
    arena: Arena,
    skeleton: np.ndarray,
    header: np.ndarray,
    words: np.ndarray,
    top: int,
    blocks: np.ndarray,
    output: np.ndarray,
) -> None:
    """Write the strip that begins at this row of MCUs into every scan. The last strip adds the
    skeleton. All calls for a picture take the same arena, rewound."""
    layout = layout_in(arena, words)
    frame, scans = layout.frame, layout.scans
    bottom = top + len(blocks) // frame[ROW_BLOCKS]
    inserted = copied = 0
    for scan in range(frame[SCANS]):
        start, length = scans[scan, DATA_START], scans[scan, CODED_BYTES]
        scan_data = view(output, start + inserted, length)
        writer = take_scan_writer(arena, skeleton, header, layout, scan, scan_data)
        write_rows(writer, top, bottom, blocks)
        require(writer.state[POSITION] <= length)
        if bottom == frame[CODED_ROWS]:
            require(writer.state[POSITION] == length)
            _copy(skeleton, copied, start, output, inserted)
        inserted, copied = inserted + length, start
    if bottom == frame[CODED_ROWS]:
        _copy(skeleton, copied, skeleton.size, output, inserted)


def _copy(skeleton: np.ndarray, start: int, end: int, output: np.ndarray, shift: int) -> None:
    copy_into(view(output, start + shift, end - start), view(skeleton, start, end - start))
