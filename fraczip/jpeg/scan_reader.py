"""Huffman decoding of a scan (ITU-T T.81, annexes F and G), a strip at a time.

It accepts only what `scan_writer.py` would write again. At anything else, the end of a file that
is cut off included, the scan stops, and its remaining bytes stay in the skeleton.
"""

from typing import NamedTuple

import numpy as np

from fraczip.entropy.coder import WRITE, Coder, code_bit, new_coder, new_models
from fraczip.jpeg.huffman import (
    BITS,
    BUFFER,
    CHOICE_CONTEXTS,
    FILL_BYTE,
    MAX_CODE_BITS,
    MAX_RUN,
    NEEDLESS_ZRL,
    NEW_RUN,
    POSITION,
    PREVIOUS_DC,
    RUN,
    SHARED_FIELDS,
    TABLES,
    ZERO_PADDING,
    ZRL,
    assign_codes,
)
from fraczip.jpeg.markers import (
    AC,
    DATA_END,
    DATA_START,
    FIRST,
    HUFFMAN,
    IS_PROGRESSIVE,
    IS_REFINEMENT,
    LAST,
    LOW_BIT,
    MAX_COMPONENTS,
    MAX_LEVEL,
    RESTART_BLOCKS,
    RST0,
    SCAN_BLOCKS,
    SCAN_ROW_BLOCKS,
    SCANS,
    Layout,
    locate,
)
from fraczip.native import inline, kernel
from fraczip.native.simd import as_int

# More of the state. The last MISSING_BITS of the buffer are zeros that stand in for data after a
# marker. The GOOD fields tell how far the scan was read, when no run was last under way.
MISSING_BITS, RUN_LEFT, HAS_STOPPED, GOOD_BLOCKS, GOOD_POSITION, GOOD_BITS, FIELDS = range(
    SHARED_FIELDS, SHARED_FIELDS + 7
)
NO_SYMBOL = -1


class ScanReader(NamedTuple):
    data: np.ndarray
    layout: Layout
    scan: int
    state: np.ndarray
    choices: Coder
    choice_models: np.ndarray
    codes: np.ndarray
    symbols: np.ndarray  # By table and the next 16 bits: 32 * symbol + length, or 0.


def new_readers(data: np.ndarray, layout: Layout) -> list[ScanReader]:
    codes = np.zeros((TABLES, 256), np.int32)
    symbols = np.zeros((TABLES, 1 << MAX_CODE_BITS), np.int16)
    readers = []
    for scan, fields in enumerate(layout.scans[: layout.frame[SCANS]].tolist()):
        state = np.zeros(FIELDS, np.int64)
        state[POSITION] = state[GOOD_POSITION] = fields[DATA_START]
        choices = new_coder(WRITE, 2 * (fields[DATA_END] - fields[DATA_START]) + 64)
        models = new_models(CHOICE_CONTEXTS)
        readers.append(ScanReader(data, layout, scan, state, choices, models, codes, symbols))
    return readers


def coded_bytes(reader: ScanReader) -> int:
    """Return how many whole bytes of the scan its good blocks fill."""
    data, state = reader.data, reader.state.tolist()
    start, end = int(reader.layout.scans[reader.scan, DATA_START]), state[GOOD_POSITION]
    for _ in range((state[GOOD_BITS] + 7) // 8):
        is_stuffed = end - 2 >= start and data[end - 2] == 0xFF and data[end - 1] == 0
        end -= 2 if is_stuffed else 1
    return end - start


@kernel
def read_rows(reader: ScanReader, top: int, bottom: int, blocks: np.ndarray) -> None:
    """Add the scan's bits to the blocks of the rows of MCUs from `top` up to `bottom`."""
    layout, scan, state = reader.layout, reader.scan, reader.state
    if state[HAS_STOPPED]:
        return
    _build_tables(reader)
    first = top * layout.scans[scan, SCAN_ROW_BLOCKS]
    end = min(bottom * layout.scans[scan, SCAN_ROW_BLOCKS], layout.scans[scan, SCAN_BLOCKS])
    interval = layout.scans[scan, RESTART_BLOCKS]
    for number in range(first, end):
        index, member = locate(layout, scan, number - first)
        is_good = True
        if interval and number and number % interval == 0:
            is_good = _read_restart(reader, (number // interval - 1) & 7)
        is_good = is_good and _read_block(reader, member, blocks, index)
        if not is_good or state[BITS] < state[MISSING_BITS]:
            state[HAS_STOPPED] = 1
            return
        if state[RUN_LEFT] == 0:
            state[GOOD_BLOCKS], state[GOOD_POSITION] = number + 1, state[POSITION]
            state[GOOD_BITS] = state[BITS] - state[MISSING_BITS]


def _build_tables(reader: ScanReader) -> None:
    assign_codes(reader.data, reader.layout, reader.scan, reader.codes)
    symbols = reader.symbols
    for table in range(TABLES):
        if reader.layout.scans[reader.scan, HUFFMAN + table]:
            for bits in range(1 << MAX_CODE_BITS):
                symbols[table, bits] = 0
            for symbol in range(256):
                code, length = reader.codes[table, symbol] >> 5, reader.codes[table, symbol] & 31
                spare = MAX_CODE_BITS - length
                for bits in range(code << spare, (code + 1) << spare if length else 0):
                    symbols[table, bits] = symbol << 5 | length


def _refill(reader: ScanReader) -> None:
    data, state = reader.data, reader.state
    at, bits = state[POSITION], state[BITS]
    buffer = state[BUFFER] & ((1 << bits) - 1)
    while bits < 48:
        byte = 0
        if at < data.size and data[at] != 0xFF:
            byte, at = as_int(data[at]), at + 1
        elif at + 1 < data.size and data[at + 1] == 0:
            byte, at = 0xFF, at + 2
        else:
            state[MISSING_BITS] += 8
        buffer, bits = buffer << 8 | byte, bits + 8
    state[POSITION], state[BUFFER], state[BITS] = at, buffer, bits


@inline
def _peek(reader: ScanReader, count: int) -> int:
    state = reader.state
    if state[BITS] < count:
        _refill(reader)
    return (state[BUFFER] >> (state[BITS] - count)) & ((1 << count) - 1)


@inline
def _read_bits(reader: ScanReader, count: int) -> int:
    value = _peek(reader, count)
    reader.state[BITS] -= count
    return value


@inline
def _read_symbol(reader: ScanReader, table: int) -> int:
    entry = as_int(reader.symbols[table, _peek(reader, MAX_CODE_BITS)])
    reader.state[BITS] -= entry & 31
    return entry >> 5 if entry else NO_SYMBOL


@inline
def _read_signed(reader: ScanReader, size: int) -> int:
    value = _read_bits(reader, size)
    return value if 2 * value >= 1 << size else value - (1 << size) + 1


def _note(reader: ScanReader, context: int, choice: int) -> None:
    code_bit(reader.choices, reader.choice_models, context, choice)


def _read_restart(reader: ScanReader, number: int) -> bool:
    data, state = reader.data, reader.state
    _refill(reader)
    padding = state[BITS] - state[MISSING_BITS]
    if padding > 7 or state[RUN_LEFT]:
        return False
    for place in range(padding - 1, -1, -1):
        _note(reader, ZERO_PADDING + place, 1 - _read_bits(reader, 1))
    at = state[POSITION] + 1
    while at < data.size and data[at] == 0xFF:
        _note(reader, FILL_BYTE, as_int(1))
        at += 1
    _note(reader, FILL_BYTE, as_int(0))
    state[POSITION], state[BITS], state[MISSING_BITS], state[RUN] = at + 1, 0, 0, 0
    for member in range(MAX_COMPONENTS):
        state[PREVIOUS_DC + member] = 0
    return at < data.size and data[at] == RST0 + number


def _read_block(reader: ScanReader, member: int, blocks: np.ndarray, index: int) -> bool:
    scans, scan, state = reader.layout.scans, reader.scan, reader.state
    low_bit = scans[scan, LOW_BIT]
    if scans[scan, FIRST]:
        return _read_band(reader, blocks, index)
    if scans[scan, IS_REFINEMENT]:
        blocks[index, 0] |= _read_bits(reader, 1) << low_bit
        return True
    size = _read_symbol(reader, member)
    if not 0 <= size <= 15:
        return False
    state[PREVIOUS_DC + member] += _read_signed(reader, size)
    if abs(state[PREVIOUS_DC + member]) << low_bit > MAX_LEVEL:
        return False
    blocks[index, 0] = state[PREVIOUS_DC + member] * (1 << low_bit)
    if reader.layout.frame[IS_PROGRESSIVE]:
        return True
    return _read_sequential(reader, AC + member, blocks, index)


def _read_sequential(reader: ScanReader, table: int, blocks: np.ndarray, index: int) -> bool:
    place = after_last = 1
    while place < 64:
        symbol = _read_symbol(reader, table)
        if symbol == 0:
            break
        place += (symbol >> 4) + 1
        if symbol == NO_SYMBOL or place > 64:
            return False
        if symbol != ZRL:
            level = _read_signed(reader, symbol & 15)
            if not 0 < abs(level) <= MAX_LEVEL:
                return False
            blocks[index, place - 1], after_last = level, place
    for zeros_start in range(after_last, min(place, 48) + 1, 16):
        _note(reader, NEEDLESS_ZRL, as_int(zeros_start < place))
    return True


def _read_band(reader: ScanReader, blocks: np.ndarray, index: int) -> bool:
    """Read the AC coefficients of a progressive scan, be it their first or a refinement."""
    scans, scan, state = reader.layout.scans, reader.scan, reader.state
    first, last, low_bit = scans[scan, FIRST], scans[scan, LAST], scans[scan, LOW_BIT]
    place, follows_zrl = first, False
    could_join = 0 < state[RUN] < MAX_RUN
    if state[RUN_LEFT]:
        _note(reader, NEW_RUN, as_int(0))
    while place <= last and state[RUN_LEFT] == 0:
        symbol = _read_symbol(reader, AC)
        zeros, size = symbol >> 4, symbol & 15
        if symbol == NO_SYMBOL or (size > 1 and scans[scan, IS_REFINEMENT]):
            return False
        if size == 0 and symbol != ZRL:
            if could_join and place == first:
                _note(reader, NEW_RUN, as_int(1))
            state[RUN] = state[RUN_LEFT] = (1 << zeros) + _read_bits(reader, zeros)
        else:
            level = _read_signed(reader, size) * (1 << low_bit)
            place = _pass_zeros(reader, blocks, index, place, zeros)
            if place > last or abs(level) > MAX_LEVEL:
                return False
            blocks[index, place] = level
            place, follows_zrl, state[RUN] = place + 1, symbol == ZRL, 0
    if state[RUN_LEFT]:
        _pass_zeros(reader, blocks, index, place, as_int(64))
        state[RUN_LEFT] -= 1
    return not follows_zrl


def _pass_zeros(reader: ScanReader, blocks: np.ndarray, index: int, place: int, zeros: int) -> int:
    """Return the place of the zero after so many, and refine the nonzero levels on the way."""
    scans, scan = reader.layout.scans, reader.scan
    if not scans[scan, IS_REFINEMENT]:
        return place + zeros
    while place <= scans[scan, LAST]:
        level = as_int(blocks[index, place])
        if level:
            correction = _read_bits(reader, 1) << scans[scan, LOW_BIT]
            blocks[index, place] = level + correction if level > 0 else level - correction
        elif zeros == 0:
            break
        else:
            zeros -= 1
        place += 1
    return place
