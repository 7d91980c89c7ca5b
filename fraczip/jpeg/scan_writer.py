"""Huffman coding of a scan (ITU-T T.81, annexes F and G), a strip at a time."""

from typing import NamedTuple

import numpy as np

from fraczip.entropy.coder import Coder, code_bit, take_models, take_reader
from fraczip.jpeg.huffman import (
    BITS,
    BUFFER,
    CHOICE_CONTEXTS,
    FILL_BYTE,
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
    CHOICE_BYTES,
    CHOICES_START,
    CODED_BLOCKS,
    FIRST,
    IS_PROGRESSIVE,
    IS_REFINEMENT,
    LAST,
    LOW_BIT,
    MAX_COMPONENTS,
    RESTART_BLOCKS,
    RST0,
    SCAN_ROW_BLOCKS,
    Layout,
    locate,
)
from fraczip.native import inline
from fraczip.native.arena import Arena, copy_into, pin, view, zeros
from fraczip.native.simd import as_int, bit_length, bitmask, load

# More of the state. CORRECTIONS counts the correction bits that wait for their symbol.
HAS_BEGUN, CORRECTIONS, FIELDS = range(SHARED_FIELDS, SHARED_FIELDS + 3)


class ScanWriter(NamedTuple):
    skeleton: np.ndarray
    layout: Layout
    scan: int
    output: np.ndarray  # POSITION goes on counting past its end.
    state: np.ndarray
    choices: Coder
    choice_models: np.ndarray
    codes: np.ndarray
    corrections: np.ndarray


def take_scan_writer(
    arena: Arena,
    skeleton: np.ndarray,
    header: np.ndarray,
    layout: Layout,
    scan: int,
    output: np.ndarray,
) -> ScanWriter:
    """Taken again from a rewound arena, it goes on where it was."""
    scans, state = layout.scans, zeros(arena, FIELDS, np.int64)
    stream = view(header, scans[scan, CHOICES_START], scans[scan, CHOICE_BYTES])
    choices = take_reader(arena, stream, as_int(0))
    untrained = take_models(arena, as_int(CHOICE_CONTEXTS))
    models = zeros(arena, untrained.shape, np.int32)
    if not state[HAS_BEGUN]:
        copy_into(models, untrained)
        state[HAS_BEGUN] = 1
    codes = zeros(arena, (TABLES, 256), np.int32)
    waiting_blocks = min(scans[scan, CODED_BLOCKS], MAX_RUN) * scans[scan, IS_REFINEMENT]
    corrections = zeros(arena, waiting_blocks * scans[scan, LAST], np.uint8)
    writer = ScanWriter(skeleton, layout, scan, output, state, choices, models, codes, corrections)
    return pin(arena, writer)


def write_rows(writer: ScanWriter, top: int, bottom: int, blocks: np.ndarray) -> None:
    """Write the scan's bits of the rows of MCUs from `top` up to `bottom`. The bits of the scan's
    last, partial byte are left out."""
    layout, scan = writer.layout, writer.scan
    assign_codes(writer.skeleton, layout, scan, writer.codes)
    first = top * layout.scans[scan, SCAN_ROW_BLOCKS]
    end = min(bottom * layout.scans[scan, SCAN_ROW_BLOCKS], layout.scans[scan, CODED_BLOCKS])
    interval = layout.scans[scan, RESTART_BLOCKS]
    for number in range(first, end):
        if interval and number and number % interval == 0:
            _write_restart(writer, (number // interval - 1) & 7)
        index, member = locate(layout, scan, number - first)
        _write_block(writer, member, blocks, index)
    if end == layout.scans[scan, CODED_BLOCKS]:
        _end_run(writer)
        _flush(writer)


@inline
def _write_byte(writer: ScanWriter, byte: int) -> None:
    at = writer.state[POSITION]
    if at < writer.output.size:
        writer.output[at] = byte
    writer.state[POSITION] = at + 1


def _flush(writer: ScanWriter) -> None:
    buffer, bits = writer.state[BUFFER], writer.state[BITS]
    while bits >= 8:
        bits -= 8
        byte = (buffer >> bits) & 0xFF
        _write_byte(writer, byte)
        if byte == 0xFF:
            _write_byte(writer, 0)
    writer.state[BUFFER], writer.state[BITS] = buffer & ((1 << bits) - 1), bits


@inline
def _write_bits(writer: ScanWriter, count: int, value: int) -> None:
    state = writer.state
    state[BUFFER] = state[BUFFER] << count | value
    state[BITS] += count
    if state[BITS] >= 32:
        _flush(writer)


@inline
def _write_symbol(writer: ScanWriter, table: int, symbol: int, count: int, value: int) -> None:
    """Write a symbol's code, and then the low `count` bits of `value`."""
    code = as_int(writer.codes[table, symbol])
    _write_bits(writer, (code & 31) + count, (code >> 5) << count | value & ((1 << count) - 1))


@inline
def _write_level(writer: ScanWriter, table: int, zeros: int, level: int) -> None:
    size = bit_length(abs(level))
    _write_symbol(writer, table, zeros << 4 | size, size, level - 1 if level < 0 else level)


def _write_zrl(writer: ScanWriter, table: int) -> None:
    _write_symbol(writer, table, ZRL, 0, 0)


def _choice(writer: ScanWriter, context: int) -> int:
    return code_bit(writer.choices, writer.choice_models, context, 0)


def _write_restart(writer: ScanWriter, number: int) -> None:
    state = writer.state
    _end_run(writer)
    for place in range((-state[BITS] & 7) - 1, -1, -1):
        _write_bits(writer, 1, 1 - _choice(writer, ZERO_PADDING + place))
    _flush(writer)
    _write_byte(writer, 0xFF)
    while state[POSITION] < writer.output.size and _choice(writer, FILL_BYTE):
        _write_byte(writer, 0xFF)
    _write_byte(writer, RST0 + number)
    for member in range(MAX_COMPONENTS):
        state[PREVIOUS_DC + member] = 0


def _write_block(writer: ScanWriter, member: int, blocks: np.ndarray, index: int) -> None:
    scans, scan, state = writer.layout.scans, writer.scan, writer.state
    dc = as_int(blocks[index, 0]) >> scans[scan, LOW_BIT]
    if scans[scan, FIRST]:
        _write_band(writer, blocks, index)
    elif scans[scan, IS_REFINEMENT]:
        _write_bits(writer, 1, dc & 1)
    else:
        _write_level(writer, member, 0, dc - state[PREVIOUS_DC + member])
        state[PREVIOUS_DC + member] = dc
        if not writer.layout.frame[IS_PROGRESSIVE]:
            _write_sequential(writer, AC + member, blocks, index)


@inline
def ac_mask(flags: np.ndarray) -> int:
    """Return a mask of the AC places whose flags are set. Bit 0 is place 1."""
    return (bitmask(flags) >> 1) & 0x7FFF_FFFF_FFFF_FFFF


def _write_sequential(writer: ScanWriter, table: int, blocks: np.ndarray, index: int) -> None:
    nonzero, done = ac_mask(load(blocks, (index, 0), 64) != 0), 0
    while nonzero:
        place = bit_length(nonzero & -nonzero)
        nonzero &= nonzero - 1
        while place - done > 16:
            _write_zrl(writer, table)
            done += 16
        _write_level(writer, table, place - done - 1, as_int(blocks[index, place]))
        done = place
    while done < 48 and _choice(writer, NEEDLESS_ZRL):
        _write_zrl(writer, table)
        done += 16
    if done < 63:
        _write_symbol(writer, table, 0, 0, 0)


def _write_band(writer: ScanWriter, blocks: np.ndarray, index: int) -> None:
    """Write the AC coefficients of a progressive scan, be it their first or a refinement."""
    scans, scan, state = writer.layout.scans, writer.scan, writer.state
    first, last, low_bit = scans[scan, FIRST], scans[scan, LAST], scans[scan, LOW_BIT]
    band = ((1 << (last - 1)) - 1) * 2 + 1 >> (first - 1) << (first - 1)
    magnitudes = abs(load(blocks, (index, 0), 64)) >> low_bit
    nonzero = ac_mask(magnitudes != 0) & band
    known = ac_mask(magnitudes > 1) & band if scans[scan, IS_REFINEMENT] else 0
    last_new = bit_length(nonzero ^ known)
    if state[RUN] and (last_new or state[RUN] == MAX_RUN or _choice(writer, NEW_RUN)):
        _end_run(writer)
    done, zeros = first - 1, 0
    while nonzero:
        bit = nonzero & -nonzero
        place, nonzero = bit_length(bit), nonzero ^ bit
        zeros, done = zeros + place - done - 1, place
        while zeros > 15 and place <= last_new:
            _write_zrl(writer, as_int(AC))
            _write_corrections(writer)
            zeros -= 16
        level = as_int(blocks[index, place])
        magnitude = abs(level) >> low_bit
        if known & bit:
            writer.corrections[state[CORRECTIONS]] = magnitude & 1
            state[CORRECTIONS] += 1
        else:
            _write_level(writer, AC, zeros, magnitude if level > 0 else -magnitude)
            _write_corrections(writer)
            zeros = 0
    if last_new < last:
        state[RUN] += 1


def _write_corrections(writer: ScanWriter) -> None:
    for number in range(writer.state[CORRECTIONS]):
        _write_bits(writer, 1, as_int(writer.corrections[number]))
    writer.state[CORRECTIONS] = 0


def _end_run(writer: ScanWriter) -> None:
    run = writer.state[RUN]
    if run:
        size = bit_length(run) - 1
        _write_symbol(writer, AC, size << 4, size, run)
        _write_corrections(writer)
        writer.state[RUN] = 0
