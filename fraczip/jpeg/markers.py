"""The marker segments of a JPEG (ITU-T T.81, annex B), parsed into a `Layout`.

The parser skips entropy-coded data by looking for the next marker. So it finds the same frame and
scans in a file and in its skeleton, which is the file with that data cut out.
"""

from typing import NamedTuple

import numpy as np

from fraczip.native import inline, kernel
from fraczip.native.arena import HEAP, Arena, pin, view
from fraczip.native.simd import as_int

SOF0, SOF2, DHT, RST0, SOI, EOI, SOS, DQT, DRI = (
    0xC0, 0xC2, 0xC4, 0xD0, 0xD8, 0xD9, 0xDA, 0xDB, 0xDD
)  # fmt: skip
APP0, APP14, COM = 0xE0, 0xEE, 0xFE
JFIF, ADOBE = np.frombuffer(b"JFIF\0", np.uint8), np.frombuffer(b"Adobe", np.uint8)

MAX_COMPONENTS, MAX_SCANS = 4, 64
MAX_MCU_BLOCKS = 16  # The standard allows 10.
MAX_LEVEL = 4095  # Of a quantised coefficient's magnitude. Samples of 8 bits give at most 1024.
MAX_POINT_TRANSFORM = 11
UNSENT = -1

# The natural position, 8 * row + column, of each place in the zigzag order.
NATURAL = np.array(
    sorted(range(64), key=lambda i: (i // 8 + i % 8, i // 8 if (i // 8 + i % 8) % 2 else i % 8)),
    np.uint8,
)

# `Layout.frame`. The first fields come from a picture's header in the parts, as do a scan's last.
LENGTH, CODED_ROWS, STRIP_ROWS = range(3)
ROW_BLOCKS = 3  # The blocks of all components in one row of MCUs.
WIDTH, HEIGHT, COMPONENTS, IS_PROGRESSIVE, MCU_COLUMNS, MCU_ROWS = range(4, 10)
MAX_ACROSS, MAX_DOWN, SCANS, RESTART_MCUS, END, HAS_END_MARKER = range(10, 16)
HAS_JFIF, ADOBE_TRANSFORM, FRAME_FIELDS = range(16, 19)  # The transform is -1 if none is given.

# `Layout.components`. A row of MCUs holds DOWN rows of COLUMNS blocks, from FIRST_BLOCK on.
IDENTIFIER, ACROSS, DOWN, QUANTISER, COLUMNS, FIRST_BLOCK = range(6)
COMPONENT_FIELDS = 6

# `Layout.scans`. The band is FIRST to LAST in zigzag order, and its bit plane LOW_BIT.
DATA_START, DATA_END, MEMBERS, FIRST, LAST, IS_REFINEMENT, LOW_BIT = range(7)
MCU_BLOCKS, SCAN_COLUMNS, SCAN_STRIDE, SCAN_ROW_BLOCKS, SCAN_BLOCKS, RESTART_BLOCKS = range(7, 13)
HUFFMAN = 13  # Where the DC table of each of four members is defined, and then each AC table.
AC = MAX_COMPONENTS
CODED_BLOCKS, CODED_BYTES, CHOICES_START, CHOICE_BYTES, SCAN_FIELDS = range(21, 26)

# `Layout.mcu_blocks`: of each block of a scan's MCU, its index in the first MCU, how far that moves
# with each MCU, and which member of the scan it belongs to.
INDEX, STRIDE, MEMBER = range(3)

# `Layout.definitions` has a row for each class of Huffman table, and two for quantisation tables.
QUANTISER_AT, QUANTISER_BYTES = 2, 3


class Layout(NamedTuple):
    frame: np.ndarray
    components: np.ndarray
    scans: np.ndarray
    mcu_blocks: np.ndarray
    steps: np.ndarray  # Each component's quantisation steps, in natural order.
    definitions: np.ndarray  # Where each table was last defined, or 0.
    low_bits: np.ndarray  # The lowest bit plane sent so far of each component's coefficients.


_SCAN_SIZES = MAX_SCANS * SCAN_FIELDS, MAX_SCANS * MAX_MCU_BLOCKS * 3
STARTS = np.cumsum([0, FRAME_FIELDS, 4 * COMPONENT_FIELDS, *_SCAN_SIZES, 4 * 64, 4 * 4, 4 * 64])
LAYOUT_WORDS = int(STARTS[-1])


def layout_in(arena: Arena, words: np.ndarray) -> Layout:
    """A layout lies in one array of int64, so that a caller can hand it from kernel to kernel."""
    layout = Layout(
        view(words, STARTS[0], FRAME_FIELDS),
        view(words, STARTS[1], (MAX_COMPONENTS, COMPONENT_FIELDS)),
        view(words, STARTS[2], (MAX_SCANS, SCAN_FIELDS)),
        view(words, STARTS[3], (MAX_SCANS, MAX_MCU_BLOCKS, 3)),
        view(words, STARTS[4], (MAX_COMPONENTS, 64)),
        view(words, STARTS[5], (4, 4)),
        view(words, STARTS[6], (MAX_COMPONENTS, 64)),
    )
    return pin(arena, layout)


def parsed(data: np.ndarray, start: int) -> tuple[np.ndarray, Layout]:
    """Return the words and layout of the JPEG at `start`. It has no scans if none is understood."""
    words = np.zeros(LAYOUT_WORDS, np.int64)
    layout = layout_in(HEAP, words)
    parse(data, start, layout)
    return words, layout


@kernel
def parse(data: np.ndarray, start: int, layout: Layout) -> None:
    """Fill a layout of zeros, up to the end marker or to the first segment not understood."""
    if start + 2 > data.size or _word(data, start) != 0xFF00 + SOI:
        return
    at, layout.frame[ADOBE_TRANSFORM] = _next_marker(data, start + 2), -1
    while at + 4 <= data.size and data[at + 1] != EOI:
        end = at + 2 + _word(data, at + 2)
        if end < at + 4 or end > data.size or not _parse_segment(data, at, end, layout):
            break
        at = _next_marker(data, end)
    has_end = at + 2 <= data.size and data[at + 1] == EOI
    layout.frame[END], layout.frame[HAS_END_MARKER] = at + 2 if has_end else at, has_end


def _word(data: np.ndarray, at: int) -> int:
    return as_int(data[at]) << 8 | as_int(data[at + 1])


def _next_marker(data: np.ndarray, at: int) -> int:
    """Skip entropy-coded data, restart markers, fill bytes and anything else that is no marker."""
    while at + 1 < data.size:
        if data[at] == 0xFF:
            code = as_int(data[at + 1])
            if code != 0 and code != 0xFF and code & 0xF8 != RST0:
                return at
        at += 1
    return data.size


def _parse_segment(data: np.ndarray, at: int, end: int, layout: Layout) -> bool:
    marker, body = as_int(data[at + 1]), at + 4
    if SOF0 <= marker <= SOF2:
        return _parse_frame(data, body, end, marker == SOF2, layout)
    if marker == SOS:
        return _parse_scan(data, body, end, layout)
    if marker == DHT:
        return _parse_huffman_tables(data, body, end, layout)
    if marker == DQT:
        return _parse_quantisers(data, body, end, layout)
    if marker == DRI and end == body + 2:
        layout.frame[RESTART_MCUS] = _word(data, body)
        return True
    if layout.frame[SCANS] == 0:
        if marker == APP0 and end >= body + 14 and _begins_with(data, body, JFIF):
            layout.frame[HAS_JFIF] = 1
        if marker == APP14 and end >= body + 12 and _begins_with(data, body, ADOBE):
            layout.frame[ADOBE_TRANSFORM] = data[body + 11]
    return APP0 <= marker <= COM


def _begins_with(data: np.ndarray, at: int, name: np.ndarray) -> bool:
    same = 0
    while same < name.size and data[at + same] == name[same]:
        same += 1
    return same == name.size


def _parse_huffman_tables(data: np.ndarray, at: int, end: int, layout: Layout) -> bool:
    while at + 17 <= end:
        name, after = as_int(data[at]), at + 17
        for length in range(1, 17):
            after += as_int(data[at + length])
        if name & 0xEC or after > end:
            return False
        layout.definitions[name >> 4, name & 3] = at + 1
        at = after
    return True


def _parse_quantisers(data: np.ndarray, at: int, end: int, layout: Layout) -> bool:
    while at + 65 <= end:
        name = as_int(data[at])
        size = 1 + (name >> 4)
        if name & 0xEC or at + 1 + 64 * size > end:
            return False
        layout.definitions[QUANTISER_AT, name & 3] = at + 1
        layout.definitions[QUANTISER_BYTES, name & 3] = size
        at += 1 + 64 * size
    return True


@inline
def divide_up(count: int, size: int) -> int:
    return (count + size - 1) // size


def _parse_frame(data: np.ndarray, at: int, end: int, is_progressive: bool, layout: Layout) -> bool:
    frame, components = layout.frame, layout.components
    if frame[COMPONENTS] or end < at + 6 or data[at] != 8:
        return False
    height, width, count = _word(data, at + 1), _word(data, at + 3), as_int(data[at + 5])
    if width * height == 0 or not 1 <= count <= MAX_COMPONENTS or end != at + 6 + 3 * count:
        return False
    for component in range(count):
        entry = at + 6 + 3 * component
        sampling = as_int(data[entry + 1]) if count > 1 else 0x11
        across, down = sampling >> 4, sampling & 15
        if not (1 <= across <= 4 and 1 <= down <= 4) or data[entry + 2] > 3:
            return False
        components[component, IDENTIFIER] = data[entry]
        components[component, ACROSS], components[component, DOWN] = across, down
        components[component, QUANTISER] = data[entry + 2]
        frame[MAX_ACROSS] = max(frame[MAX_ACROSS], across)
        frame[MAX_DOWN] = max(frame[MAX_DOWN], down)
    frame[WIDTH], frame[HEIGHT], frame[COMPONENTS] = width, height, count
    frame[IS_PROGRESSIVE] = is_progressive
    frame[MCU_COLUMNS] = divide_up(width, 8 * frame[MAX_ACROSS])
    frame[MCU_ROWS] = divide_up(height, 8 * frame[MAX_DOWN])
    for component in range(count):
        components[component, COLUMNS] = frame[MCU_COLUMNS] * components[component, ACROSS]
        components[component, FIRST_BLOCK] = frame[ROW_BLOCKS]
        frame[ROW_BLOCKS] += components[component, COLUMNS] * components[component, DOWN]
        for position in range(64):
            layout.low_bits[component, position], layout.steps[component, position] = UNSENT, 1
    return True


def _parse_scan(data: np.ndarray, at: int, end: int, layout: Layout) -> bool:
    frame, scans, scan = layout.frame, layout.scans, layout.frame[SCANS]
    members = as_int(data[at]) if at < end else 0
    if scan == MAX_SCANS or not 1 <= members <= frame[COMPONENTS] or end != at + 4 + 2 * members:
        return False
    first, last, high_bit, low_bit = 0, 63, 0, 0
    if frame[IS_PROGRESSIVE]:
        first, last = as_int(data[end - 3]), as_int(data[end - 2])
        high_bit, low_bit = as_int(data[end - 1]) >> 4, as_int(data[end - 1]) & 15
        is_band = last == 0 if first == 0 else first <= last < 64 and members == 1
        if not is_band or low_bit > MAX_POINT_TRANSFORM or (high_bit and high_bit != low_bit + 1):
            return False
    scans[scan, DATA_START], scans[scan, DATA_END] = end, _next_marker(data, end)
    scans[scan, MEMBERS], scans[scan, FIRST], scans[scan, LAST] = members, first, last
    scans[scan, IS_REFINEMENT], scans[scan, LOW_BIT] = high_bit > 0, low_bit
    taken = 0  # A mask of components. Some files give two of them the same identifier.
    for member in range(members):
        entry, component = at + 1 + 2 * member, 0
        while taken >> component & 1 or layout.components[component, IDENTIFIER] != data[entry]:
            component += 1
            if component == frame[COMPONENTS]:
                return False
        taken |= 1 << component
        if not (
            _note_huffman_tables(as_int(data[entry + 1]), member, layout)
            and _note_progress(component, layout)
            and _note_blocks(member, component, layout)
        ):
            return False
    for component in range(frame[COMPONENTS]):
        if taken >> component & 1 and first + high_bit == 0:
            _note_steps(data, component, layout)
    frame[SCANS] += 1
    return True


def _note_huffman_tables(names: int, member: int, layout: Layout) -> bool:
    """Note the tables in force for a member of the new scan."""
    scans, scan, definitions = layout.scans, layout.frame[SCANS], layout.definitions
    for kind in range(2):
        is_used = (
            scans[scan, LAST] if kind else scans[scan, FIRST] + scans[scan, IS_REFINEMENT] == 0
        )
        if is_used:
            name = names & 15 if kind else names >> 4
            if name > 3 or definitions[kind, name] == 0:
                return False
            scans[scan, HUFFMAN + AC * kind + member] = definitions[kind, name]
    return True


def _note_steps(data: np.ndarray, component: int, layout: Layout) -> None:
    quantiser, definitions = layout.components[component, QUANTISER], layout.definitions
    at, size = definitions[QUANTISER_AT, quantiser], definitions[QUANTISER_BYTES, quantiser]
    for place in range(64 if at else 0):
        step = _word(data, at + 2 * place) if size == 2 else as_int(data[at + place])
        layout.steps[component, NATURAL[place]] = step


def _note_progress(component: int, layout: Layout) -> bool:
    """Check that the new scan sends each bit once, and after the bits above it. Only then do the
    final coefficients tell what every scan held."""
    scans, scan = layout.scans, layout.frame[SCANS]
    expected = scans[scan, LOW_BIT] + 1 if scans[scan, IS_REFINEMENT] else UNSENT
    for place in range(scans[scan, FIRST], scans[scan, LAST] + 1):
        if layout.low_bits[component, place] != expected:
            return False
        layout.low_bits[component, place] = scans[scan, LOW_BIT]
    return True


def _note_blocks(member: int, component: int, layout: Layout) -> bool:
    """Add a member's blocks to the new scan's MCU."""
    frame, components = layout.frame, layout.components
    scans, scan = layout.scans, frame[SCANS]
    across, down = components[component, ACROSS], components[component, DOWN]
    columns, rows, rows_in_mcu_row = frame[MCU_COLUMNS], frame[MCU_ROWS], 1
    if scans[scan, MEMBERS] == 1:  # Its MCU is one block, and it has no blocks that only pad.
        columns = divide_up(frame[WIDTH] * across, 8 * frame[MAX_ACROSS])
        rows = divide_up(frame[HEIGHT] * down, 8 * frame[MAX_DOWN])
        across, down, rows_in_mcu_row = 1, 1, down
    count = scans[scan, MCU_BLOCKS]
    if count + across * down > MAX_MCU_BLOCKS:
        return False
    for block in range(across * down):
        offset = block // across * components[component, COLUMNS] + block % across
        layout.mcu_blocks[scan, count, INDEX] = components[component, FIRST_BLOCK] + offset
        layout.mcu_blocks[scan, count, STRIDE] = across
        layout.mcu_blocks[scan, count, MEMBER] = member
        count += 1
    scans[scan, MCU_BLOCKS], scans[scan, SCAN_COLUMNS] = count, columns
    scans[scan, SCAN_STRIDE] = components[component, COLUMNS]
    scans[scan, SCAN_ROW_BLOCKS] = count * columns * rows_in_mcu_row
    scans[scan, SCAN_BLOCKS] = count * columns * rows
    scans[scan, RESTART_BLOCKS] = count * frame[RESTART_MCUS]
    return True


@inline
def place_of(layout: Layout, index: int) -> tuple[int, int, int]:
    """Return the component, row and column of a strip's block."""
    components, component = layout.components, layout.frame[COMPONENTS] - 1
    row, index = divmod(index, layout.frame[ROW_BLOCKS])
    while index < components[component, FIRST_BLOCK]:
        component -= 1
    y, x = divmod(index - components[component, FIRST_BLOCK], components[component, COLUMNS])
    return component, row * components[component, DOWN] + y, x


@inline
def locate(layout: Layout, scan: int, number: int) -> tuple[int, int]:
    """Return the index of a scan's block, and its member. Both `number` and the index count from
    the start of the same row of MCUs."""
    scans = layout.scans
    row, number = divmod(number, scans[scan, SCAN_ROW_BLOCKS])
    mcu, block = divmod(number, scans[scan, MCU_BLOCKS])
    y, x = divmod(mcu, scans[scan, SCAN_COLUMNS])
    index = layout.mcu_blocks[scan, block, INDEX] + x * layout.mcu_blocks[scan, block, STRIDE]
    index += row * layout.frame[ROW_BLOCKS] + y * scans[scan, SCAN_STRIDE]
    return index, layout.mcu_blocks[scan, block, MEMBER]
