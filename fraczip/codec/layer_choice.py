"""Find what makes exact samples of any type plainer, and code what is left as layers.

A picture of 8 or 16 bits stays a plain page unless it is enlarged, has a palette, or is a mask.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from fraczip.codec import content, words
from fraczip.format import container
from fraczip.format.layering import BLOCK, MAX_TABLE, Coding, Layering, Palette
from fraczip.format.page import Page
from fraczip.images.picture import from_strips, is_picture, strips
from fraczip.native.threads import run_all

# Layers cost a header of some 25 bytes, so a smaller file is also tried as a plain page.
SMALL_BYTES = 2000
QUICK_LZMA, THOROUGH_LZMA = 0, 6  # These are presets.
LZMA_HOPE = 1.1  # The thorough one is tried if the quick one comes within this of the layers.
# vvar codes labels up to a third smaller as colours than as greys.
AS_COLOURS = (8, 8)
LABEL_SHARE = 0.7  # With so many of its pixels equal to the next one, a band may hold labels.

# It returns a plain page that is proven exact. With its flag, a quick one, for a trial.
PlainEncoder = Callable[[np.ndarray, bool], Page]


class _Candidate(NamedTuple):
    layering: Layering
    words: np.ndarray


def encode(
    samples: np.ndarray, palette: Palette | None, encode_plain: PlainEncoder, may_choose: bool
) -> Page:
    """With a palette, the samples are its indices. Unless it `may_choose`, a picture is plain."""
    can_be_plain = palette is None and is_picture(samples)
    if can_be_plain and not may_choose:
        return encode_plain(samples, False)
    factors = enlargement(samples)
    stored = samples[:: factors[1], :: factors[0]]
    candidates = list(_ranks(stored, palette) if palette else _candidates(stored))
    if can_be_plain and factors != (1, 1):
        layering = Layering(samples.dtype.name, Coding.DIRECT, (8 * samples.itemsize,))
        candidates.append(_Candidate(layering, stored))
    elif not is_picture(samples) and len(candidates) > 1:
        candidates = [min(candidates, key=lambda it: _estimate(it, encode_plain))]
    height, width = samples.shape[:2]
    shape = width, height, len(palette.colours[0]) if palette else samples.shape[2]

    def layered(candidate: _Candidate) -> Page:
        layers = [encode_plain(part, False) for part in _grouped(candidate)]
        return Page.of_layers(*shape, candidate.layering._replace(factors=factors), layers, [])

    pages = list(map(layered, candidates))
    if can_be_plain:
        if factors == (1, 1) or min(map(_size, pages)) < SMALL_BYTES:
            pages.insert(0, encode_plain(samples, False))
    elif not palette:
        streams = _as_lzma(words.to_ordered(stored), _size(pages[0]))
        layering = Layering(samples.dtype.name, Coding.LZMA, factors=factors)
        pages.append(Page.of_layers(*shape, layering, [], streams))
    return min(pages, key=_size) if len(pages) > 1 else pages[0]


def enlargement(samples: np.ndarray) -> tuple[int, int]:
    """Return the whole factors, across and down, by which every pixel is repeated."""
    bits = samples.view(f"u{samples.itemsize}")  # A NaN is then equal to itself.
    height, width = bits.shape[:2]
    across = down = 0  # The greatest common divisors of the places where anything changes.
    for rows in strips(height, width):
        first = max(rows.start - 1, 0)
        strip = bits[first : rows.stop]
        columns = np.flatnonzero((strip[:, 1:] != strip[:, :-1]).any(axis=0).any(axis=1)) + 1
        lines = np.flatnonzero((strip[1:] != strip[:-1]).any(axis=(1, 2))) + 1 + first
        across, down = math.gcd(across, *columns.tolist()), math.gcd(down, *lines.tolist())
        if across == down == 1:
            break
    return across or width, down or height


def _ranks(indices: np.ndarray, palette: Palette) -> Iterator[_Candidate]:
    table = np.array(palette.colours, f"uint{palette.depth}").T
    ranks = np.argsort(words.by_luma(table)).astype(np.uint16)[indices]
    for word_bits in [(8,), *([AS_COLOURS] if _may_be_labels(indices) else [])]:
        layering = Layering(
            table.dtype.name, Coding.PALETTE, word_bits, table=words.write_table(table)
        )
        yield _Candidate(layering, words.split(ranks, word_bits))


def _may_be_labels(samples: np.ndarray) -> bool:
    """Two values have a coder of their own."""
    if samples.shape[2] > 1 or not content.is_drawn(samples, LABEL_SHARE):
        return False
    return bool(((samples > samples.min()) & (samples < samples.max())).any())


def _candidates(samples: np.ndarray) -> Iterator[_Candidate]:
    """Yield the ways to make words of samples that may do better than a plain page."""
    name, is_plain, numbers = samples.dtype.name, is_picture(samples), words.to_ordered(samples)
    are_labels = _may_be_labels(numbers)
    # Only words of 8 bits can go to the methods that suit drawings.
    may_narrow = samples.itemsize > 1 and (not is_plain or content.is_drawn(samples))
    if (are_labels or may_narrow) and (values := _distinct(numbers)) is not None:
        word_bits = AS_COLOURS if are_labels else (8,) if len(values) <= 256 else (16,)
        if not is_plain or word_bits != (16,):
            places = from_strips(
                numbers.shape, lambda rows: values.searchsorted(numbers[rows]).astype(np.uint16)
            )
            layering = Layering(
                name, Coding.VALUES, word_bits, table=words.write_table(values[None])
            )
            yield _Candidate(layering, words.split(places, word_bits))
    if not is_plain:
        yield from _as_numbers(numbers, name)


def _as_numbers(numbers: np.ndarray, sample_type: str) -> Iterator[_Candidate]:
    base = int(numbers.min())
    numbers = numbers.astype(np.promote_types(numbers.dtype, np.uint16))
    numbers -= numbers.dtype.type(base)
    used = int(np.bitwise_or.reduce(numbers, axis=None)) or 1
    shift = (used & -used).bit_length() - 1
    numbers >>= shift
    whole_words, rest = divmod(used.bit_length() - shift - 1, 16)
    # The top word of a sample can be predicted best, and the lowest of a difference.
    layering = Layering(sample_type, Coding.DIRECT, (rest + 1, *[16] * whole_words), base, shift)
    yield _Candidate(layering, words.split(numbers, layering.word_bits))
    if whole_words:
        word_bits = layering.word_bits[::-1]
        layering = layering._replace(coding=Coding.DIFFERENCES, word_bits=word_bits)
        yield _Candidate(layering, words.split(words.differences(numbers, word_bits), word_bits))


def _distinct(numbers: np.ndarray) -> np.ndarray | None:
    """Return the numbers that occur, in order, unless they are too many for a table."""
    values = np.zeros(0, numbers.dtype)
    for rows in strips(*numbers.shape[:2]):
        if len(values := np.union1d(values, numbers[rows])) > MAX_TABLE:
            return None
    return values


def _grouped(candidate: _Candidate) -> list[np.ndarray]:
    """Return layers of three channels, which are predicted from each other, and of one."""
    channels, count = candidate.words, candidate.words.shape[2]
    if candidate.layering.word_bits == AS_COLOURS:
        return [channels[..., [0, 1, 1]]]  # The third is ignored.
    if candidate.layering.sample_type == channels.dtype.name and is_picture(channels):
        return [channels]
    starts = [*range(0, count - count % 3, 3), *range(count - count % 3, count + 1)]
    return [channels[..., start:end] for start, end in itertools.pairwise(starts)]


def _estimate(candidate: _Candidate, encode_plain: PlainEncoder) -> float:
    sample = candidate._replace(words=content.mosaic(candidate.words))
    size = sum(_size(encode_plain(layer, True)) for layer in _grouped(sample))
    return size * candidate.words.size / sample.words.size + len(candidate.layering.table)


def _as_lzma(numbers: np.ndarray, to_beat: int) -> list[bytes]:
    """LZMA finds the repeats in noisy data, which no predictor does."""
    blocks = [numbers[top : top + BLOCK] for top in range(0, len(numbers), BLOCK)]
    streams = run_all(lambda block: words.write_lzma(block, QUICK_LZMA), blocks)
    if sum(map(len, streams)) < LZMA_HOPE * to_beat:
        better = run_all(lambda block: words.write_lzma(block, THOROUGH_LZMA), blocks)
        streams = [min(pair, key=len) for pair in zip(streams, better, strict=True)]
    return streams


def _size(page: Page) -> int:
    return sum(map(len, container.serialise([page])))
