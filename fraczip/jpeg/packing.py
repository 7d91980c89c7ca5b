"""A JPEG to parts and back.

The first part is the skeleton: the file without its scans' coded data, deflated. Then each picture
has a header and its strips. Thumbnails come first, and the picture that holds them last, so that
restoring only ever puts scans into the skeleton as it then stands.
"""

import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import NamedTuple, TypeVar

import numpy as np

from fraczip.entropy.coder import READ, WRITE, flush
from fraczip.errors import DAMAGED_BODY, FormatError, FraczipError
from fraczip.jpeg import model, scan_reader
from fraczip.jpeg.huffman import MAX_RUN, TABLES
from fraczip.jpeg.markers import (
    CODED_ROWS,
    DATA_START,
    END,
    HEIGHT,
    IS_REFINEMENT,
    LAST,
    LAYOUT_WORDS,
    LENGTH,
    MCU_ROWS,
    ROW_BLOCKS,
    SCAN_BLOCKS,
    SCAN_ROW_BLOCKS,
    SCANS,
    STRIP_ROWS,
    WIDTH,
    Layout,
    divide_up,
    layout_in,
    parsed,
)
from fraczip.jpeg.restoring import most_blocks, open_picture, write_strip
from fraczip.jpeg.scan_reader import GOOD_BLOCKS, HAS_STOPPED, ScanReader
from fraczip.native import threads
from fraczip.native.arena import HEAP, Arena, rewind, with_arena
from fraczip.native.cache_lines import padded_zeros
from fraczip.tables import table

T = TypeVar("T")
R = TypeVar("R")

# A strip is learned from scratch, so larger ones are smaller, but take more memory and fewer cores.
STRIP_BLOCKS = 100_000
STRIPS_AT_ONCE = 12  # This bounds the memory, however many cores there are. A strip takes 13 MB.
MAX_PICTURES = 8
MAX_FALSE_STARTS = 64  # So many byte strings that look like a thumbnail's start are tried.
SMALLEST_THUMBNAIL = 200  # A picture with fewer bytes of scans is left to DEFLATE.
SIGNATURE = b"\xff\xd8\xff"
RAW_DEFLATE = -15


class PackedJpeg(NamedTuple):
    length: int
    parts: Sequence[bytes]


class _Picture(NamedTuple):
    end: int
    cuts: list[tuple[int, int]]  # The ranges of bytes that the parts stand for.
    parts: list[bytes]


def pack(data: bytes, start: int = 0, max_pixels: int | None = None) -> PackedJpeg | None:
    """Pack the JPEG that begins at `start`, through its end marker or as far as it is understood.

    Return None if nothing of it is, or if it has more than `max_pixels`. None sets no limit here.
    """
    rest = memoryview(data)[start:]
    picture = _pack_picture(rest, 0, max_pixels)
    if picture is None:
        return None
    skeleton, pictures = _without(rest[: picture.end], picture.cuts), [picture]
    at = 0
    for _ in range(MAX_FALSE_STARTS):
        at = skeleton.find(SIGNATURE, at + 1)
        if at < 0 or len(pictures) == MAX_PICTURES:
            break
        inner = _pack_picture(memoryview(skeleton), at, max_pixels)
        if inner and _is_worth_packing(inner):
            skeleton = _without(memoryview(skeleton), inner.cuts)
            pictures.append(inner)
    compressor = zlib.compressobj(9, zlib.DEFLATED, RAW_DEFLATE, 9, zdict=dictionary())
    deflated = compressor.compress(skeleton) + compressor.flush()
    parts = [part for inner in reversed(pictures) for part in inner.parts]
    return PackedJpeg(picture.end, [deflated, *parts])


def dictionary() -> bytes:
    return table("jpeg-dictionary").astype(np.uint8).tobytes()


def _is_worth_packing(thumbnail: _Picture) -> bool:
    cut = sum(end - start for start, end in thumbnail.cuts)
    return cut > max(SMALLEST_THUMBNAIL, sum(map(len, thumbnail.parts)))


def _without(data: memoryview, cuts: list[tuple[int, int]]) -> bytes:
    edges = [0, *(edge for cut in cuts for edge in cut), len(data)]
    return b"".join(data[start:end] for start, end in zip(edges[::2], edges[1::2], strict=True))


def _pack_picture(source: memoryview, start: int, max_pixels: int | None) -> _Picture | None:
    data = np.frombuffer(source, np.uint8)
    words, layout = parsed(data, start)
    frame = layout.frame.tolist()
    rows, strip_rows = plan_strips(layout, start, max_pixels)
    if not rows:
        return None
    readers = scan_reader.new_readers(data, layout)
    strips = read_strips(readers, rows, strip_rows)
    streams = list(map_strips(lambda blocks: _encode_strip(words, blocks), strips))
    coded_rows = int(layout.frame[CODED_ROWS])
    header = _numbers(start, frame[MCU_ROWS] - coded_rows, strip_rows)
    cuts = []
    for reader, scan in zip(readers, layout.scans.tolist(), strict=False):
        length, choice_bytes = scan_reader.coded_bytes(reader), flush(reader.choices)
        choices = reader.choices.data[:choice_bytes].tobytes().rstrip(b"\0")
        if choice_bytes > reader.choices.data.size:
            return None
        missing_blocks = scan[SCAN_BLOCKS] - int(reader.state[GOOD_BLOCKS])
        header += _numbers(missing_blocks, length, len(choices)) + choices
        cuts.append((scan[DATA_START], scan[DATA_START] + length))
    return _Picture(frame[END], cuts, [header, *streams]) if streams else None


def plan_strips(layout: Layout, start: int, max_pixels: int | None) -> tuple[int, int]:
    """Return how many rows of MCUs the picture's bytes could hold, and how many go into a strip.
    There are none if it is not understood, or is over the limit."""
    frame = layout.frame.tolist()
    if not frame[SCANS] or (max_pixels is not None and frame[WIDTH] * frame[HEIGHT] > max_pixels):
        return 0, 0
    rows = min(frame[MCU_ROWS], most_blocks(frame[END] - start) // frame[ROW_BLOCKS])
    return rows, divide_up(rows, divide_up(rows * frame[ROW_BLOCKS], STRIP_BLOCKS) or 1)


def read_strips(readers: list[ScanReader], rows: int, strip_rows: int) -> Iterator[np.ndarray]:
    """Yield the strips' blocks, until every scan has stopped, and note the layout's CODED_ROWS.

    All scans advance together, so even a progressive picture is never whole in memory.
    """
    frame, scans = readers[0].layout.frame, readers[0].layout.scans
    for top in range(0, rows, strip_rows):
        bottom = min(top + strip_rows, rows)
        blocks = padded_zeros(((bottom - top) * int(frame[ROW_BLOCKS]), 64), np.int16)
        for reader in readers:
            scan_reader.read_rows(reader, top, bottom, blocks)
        if all(reader.state[HAS_STOPPED] for reader in readers):
            bottom = max(
                divide_up(reader.state[GOOD_BLOCKS], scans[reader.scan, SCAN_ROW_BLOCKS])
                for reader in readers
            )
        if bottom <= top:
            return
        frame[CODED_ROWS] = bottom
        yield blocks[: (bottom - top) * frame[ROW_BLOCKS]]


def map_strips(function: Callable[[T], R], strips: Iterable[T]) -> Iterator[R]:
    remaining = iter(strips)
    for first in remaining:
        batch = chain([first], islice(remaining, STRIPS_AT_ONCE - 1))
        yield from threads.ordered_map(function, batch)


def _numbers(*numbers: int) -> bytes:
    """Return the numbers in LEB128."""
    result = bytearray()
    for number in numbers:
        while number > 127:
            result.append(number & 127 | 128)
            number >>= 7
        result.append(number)
    return bytes(result)


def _code_strip(words: np.ndarray, mode: int, data: np.ndarray, blocks: np.ndarray) -> int:
    tables = model.trained_tables()
    return with_arena(
        model.arena_size(layout_in(HEAP, words)),
        lambda arena: model.code_strip(arena, tables, words, mode, data, blocks),
    )


def _encode_strip(words: np.ndarray, blocks: np.ndarray) -> bytes:
    data = np.empty(blocks.size + 64, np.uint8)
    while (length := _code_strip(words, WRITE, data, blocks)) > data.size:
        data = np.empty(length, np.uint8)
    return data[:length].tobytes().rstrip(b"\0")


def restore(parts: Sequence[bytes], length: int, max_pixels: int | None = None) -> bytes:
    """Return the `length` bytes that were packed. Work and memory are bounded by `length`."""
    remaining = iter(parts)
    data = read_skeleton(next(remaining, b""), length)
    for number, part in enumerate(remaining):
        if number == MAX_PICTURES:
            raise FormatError(DAMAGED_BODY)
        data = _restore_picture(data, np.frombuffer(part, np.uint8), remaining, length, max_pixels)
    if data.size != length:
        raise FormatError(DAMAGED_BODY)
    return data.tobytes()


def read_skeleton(part: bytes, max_length: int) -> np.ndarray:
    decompressor = zlib.decompressobj(RAW_DEFLATE, dictionary())
    try:
        skeleton = decompressor.decompress(part, max_length + 1)
    except (zlib.error, OverflowError):
        raise FormatError(DAMAGED_BODY) from None
    if not decompressor.eof or decompressor.unused_data:
        raise FormatError(DAMAGED_BODY)
    return np.frombuffer(skeleton, np.uint8)


def _restore_picture(
    skeleton: np.ndarray,
    header: np.ndarray,
    streams: Iterator[bytes],
    max_length: int,
    max_pixels: int | None,
) -> np.ndarray:
    words = np.zeros(LAYOUT_WORDS, np.int64)
    open_picture(padded_zeros(4096, np.uint8), skeleton, header, max_length, words)
    layout = layout_in(HEAP, words)
    frame = layout.frame.tolist()
    if max_pixels is not None and frame[WIDTH] * frame[HEIGHT] > max_pixels:
        size = f"{frame[WIDTH]}x{frame[HEIGHT]}"
        raise FraczipError(
            f"{size} is over the limit of {max_pixels:,} pixels; raise it with `max_pixels`"
        )
    tops = range(0, frame[CODED_ROWS], frame[STRIP_ROWS])
    strips = list(zip(tops, streams, strict=False))
    if len(strips) < len(tops):
        raise FormatError(DAMAGED_BODY)

    def decode(strip: tuple[int, bytes]) -> tuple[int, np.ndarray]:
        top, stream = strip
        rows = min(frame[STRIP_ROWS], frame[CODED_ROWS] - top)
        blocks = padded_zeros((rows * frame[ROW_BLOCKS], 64), np.int16)
        _code_strip(words, READ, np.frombuffer(stream, np.uint8), blocks)
        return top, blocks

    arena, output = _writing_arena(layout), np.empty(frame[LENGTH], np.uint8)
    for top, blocks in map_strips(decode, strips):
        write_strip(rewind(arena), skeleton, header, words, top, blocks, output)
    return output


def _writing_arena(layout: Layout) -> Arena:
    corrections = MAX_RUN * (layout.scans[:, IS_REFINEMENT] * layout.scans[:, LAST]).sum()
    return padded_zeros(
        int(corrections + (layout.frame[SCANS] + 1) * (TABLES + 4) * 1024), np.uint8
    )
