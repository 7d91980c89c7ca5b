"""What reading and writing a scan share: the codes, the state between strips, and the choices.

The coefficients do not settle all of a scan's bytes. What its encoder was free to choose is kept
as a range-coded stream of flags. A flag is 0 for the usual choice, so the stream is usually empty.
"""

import numpy as np

from fraczip.jpeg.markers import HUFFMAN, MAX_COMPONENTS, Layout
from fraczip.native.simd import as_int

TABLES = 2 * MAX_COMPONENTS
MAX_CODE_BITS = 16
ZRL = 0xF0  # The symbol for sixteen zeros.
MAX_RUN = 32767  # So many blocks can share one end-of-band symbol.

# The contexts of the choices.
NEEDLESS_ZRL = 0  # Sixteen of a block's trailing zeros are spelled out.
NEW_RUN = 1  # A block that could join the end-of-band run starts another.
FILL_BYTE = 2  # Another 0xFF comes before a restart marker.
ZERO_PADDING = 3  # A bit that pads a byte is 0. There is a context for each of seven.
CHOICE_CONTEXTS = ZERO_PADDING + 7

# A scan's state. BUFFER holds BITS bits. RUN counts the blocks of the end-of-band run.
POSITION, BUFFER, BITS, RUN = range(4)
PREVIOUS_DC = 4  # One for each member.
SHARED_FIELDS = PREVIOUS_DC + MAX_COMPONENTS


def assign_codes(data: np.ndarray, layout: Layout, scan: int, codes: np.ndarray) -> None:
    """Set `codes[table, symbol]` to 32 * code + length, or to 0 where a symbol has no code.

    A symbol that is listed twice keeps its first code.
    """
    for table in range(TABLES):
        for symbol in range(256):
            codes[table, symbol] = 0
        counts = layout.scans[scan, HUFFMAN + table]
        at, code = counts + MAX_CODE_BITS, 0
        for length in range(1, MAX_CODE_BITS + 1 if counts else 0):
            for _ in range(as_int(data[counts + length - 1])):
                if code < 1 << length and codes[table, data[at]] == 0:
                    codes[table, data[at]] = code << 5 | length
                at, code = at + 1, code + 1
            code *= 2
