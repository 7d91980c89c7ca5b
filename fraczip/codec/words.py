"""The reversible arithmetic between samples of any type and the words of their layers."""

import lzma
import zlib
from itertools import accumulate

import numpy as np

from fraczip.errors import DAMAGED_BODY, FormatError
from fraczip.format.layering import BLOCK, MAX_TABLE

_RAW_DEFLATE = -15
_LZMA_WINDOW = 1 << 23


def to_ordered(samples: np.ndarray) -> np.ndarray:
    """Return the samples' bits as unsigned numbers that sort as the samples do."""
    bits = samples.view(f"u{samples.itemsize}")
    sign = bits.dtype.type(1 << (8 * samples.itemsize - 1))
    if samples.dtype.kind == "f":
        return np.where(bits >= sign, ~bits, bits | sign)
    return bits ^ sign if samples.dtype.kind == "i" else bits


def from_ordered(numbers: np.ndarray, dtype: np.dtype) -> np.ndarray:
    sign = numbers.dtype.type(1 << (8 * dtype.itemsize - 1))
    if dtype.kind == "f":
        return np.where(numbers >= sign, numbers ^ sign, ~numbers).view(dtype)
    return (numbers ^ sign if dtype.kind == "i" else numbers).view(dtype)


def _fields(word_bits: tuple[int, ...]) -> list[tuple[int, int]]:
    """Return each word's lowest bit in the number, and its width."""
    return list(zip(accumulate(word_bits, initial=0), word_bits, strict=False))


def split(numbers: np.ndarray, word_bits: tuple[int, ...]) -> np.ndarray:
    """Return each band's lowest word, then each band's next word, and so on, as channels."""
    dtype = np.uint8 if max(word_bits) <= 8 else np.uint16
    parts = ((numbers >> shift) & ((1 << bits) - 1) for shift, bits in _fields(word_bits))
    return np.dstack([part.astype(dtype) for part in parts])


def join(words: np.ndarray, word_bits: tuple[int, ...], bands: int, dtype: np.dtype) -> np.ndarray:
    numbers = np.zeros((*words.shape[:2], bands), dtype)
    for index, (shift, _) in enumerate(_fields(word_bits)):
        numbers += words[..., index * bands : (index + 1) * bands].astype(dtype) << shift
    return numbers


def _middle(word_bits: tuple[int, ...]) -> int:
    """A difference of 0 is stored as this, so that small ones of either sign wrap in no word."""
    return sum(1 << (shift + bits - 1) for shift, bits in _fields(word_bits))


def differences(numbers: np.ndarray, word_bits: tuple[int, ...]) -> np.ndarray:
    """Subtract left + above - corner. Across the edge of a block, those count as 0."""
    down = numbers.copy()
    down[1:] -= numbers[:-1]
    down[::BLOCK] = numbers[::BLOCK]
    both = down.copy()
    both[:, 1:] -= down[:, :-1]
    both[:, ::BLOCK] = down[:, ::BLOCK]
    return both + numbers.dtype.type(_middle(word_bits))


def sums(numbers: np.ndarray, word_bits: tuple[int, ...]) -> np.ndarray:
    """Undo `differences` in one row of blocks."""
    numbers = np.cumsum(numbers - numbers.dtype.type(_middle(word_bits)), 0, numbers.dtype)
    for left in range(0, numbers.shape[1], BLOCK):
        block = numbers[:, left : left + BLOCK]
        np.cumsum(block, 1, numbers.dtype, block)
    return numbers & numbers.dtype.type((1 << sum(word_bits)) - 1)


def _to_byte_planes(numbers: np.ndarray) -> bytes:
    """Return the steps along each row, as all their lowest bytes, then their next, and so on."""
    steps = numbers.astype(numbers.dtype.newbyteorder("<"), order="C")
    steps[:, 1:] -= numbers[:, :-1]
    return steps.view(np.uint8).reshape(-1, numbers.itemsize).T.tobytes()


def _from_byte_planes(data: bytes, shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    planes = np.frombuffer(data, np.uint8).reshape(dtype.itemsize, -1)
    return np.cumsum(planes.T.copy().view(dtype.newbyteorder("<")).reshape(shape), 1, dtype)


def write_table(table: np.ndarray) -> bytes:
    """It has the shape (columns, entries), and holds ordered numbers."""
    return zlib.compress(_to_byte_planes(table), 9, _RAW_DEFLATE)


def read_table(data: bytes, columns: int, dtype: np.dtype, most: int = MAX_TABLE) -> np.ndarray:
    entry_bytes = columns * dtype.itemsize
    try:
        planes = zlib.decompressobj(_RAW_DEFLATE).decompress(data, most * entry_bytes + 1)
    except zlib.error:
        raise FormatError(DAMAGED_BODY) from None
    if not 0 < len(planes) <= most * entry_bytes or len(planes) % entry_bytes:
        raise FormatError(DAMAGED_BODY)
    return _from_byte_planes(planes, (columns, -1), dtype)


def write_lzma(numbers: np.ndarray, preset: int) -> bytes:
    planes = _to_byte_planes(numbers)
    window = min(max(len(planes), 1 << 12), _LZMA_WINDOW)
    filters = [{"id": lzma.FILTER_LZMA2, "preset": preset, "dict_size": window, "pb": 0}]
    return lzma.compress(planes, lzma.FORMAT_RAW, filters=filters)


def read_lzma(data: bytes, shape: tuple[int, int, int], dtype: np.dtype) -> np.ndarray:
    length = shape[0] * shape[1] * shape[2] * dtype.itemsize
    filters = [{"id": lzma.FILTER_LZMA2, "dict_size": _LZMA_WINDOW}]
    try:
        planes = lzma.LZMADecompressor(lzma.FORMAT_RAW, filters=filters).decompress(data, length)
    except lzma.LZMAError:
        raise FormatError(DAMAGED_BODY) from None
    if len(planes) != length:
        raise FormatError(DAMAGED_BODY)
    return _from_byte_planes(planes, shape, dtype)


def by_luma(palette: np.ndarray) -> np.ndarray:
    """Return the indices of a palette of shape (channels, entries), from its darkest entry on.

    Neighbouring pixels mostly have similar colours, and so similar ranks.
    """
    wide = palette.astype(np.int64)
    luma = wide[0] if len(wide) < 3 else 2 * wide[0] + 5 * wide[1] + wide[2]
    return np.argsort(luma, kind="stable")
