"""docs/spec/container.md, and "Colour planes" in docs/spec/colour.md."""

import importlib
import io
import itertools
import zlib
from functools import partial

import numpy as np

from . import alpha, layering, predictive
from .common import Rectangle, join
from .range_coder import Reader

METHODS = {
    1: "hybrid",
    2: "quadtree",
    3: "vvar",
    4: "block",
    5: "stochastic",
    6: "hv",
    7: "triangle",
    8: "surface",
    9: "predictive",
    10: "bilevel",
}


# What the visual tuning of version 2 stands for, as the bits of hybrid's tools.
VISUAL_TOOLS = 0b11111


def decode(data, page=0):
    """Return the pixels of one page of a .fzip file."""
    assert data[:4] == b"FZIP" and data[4] in (1, 2, 3)
    if data[4] < 3:
        return decode_page(*single_page(data))
    pages = []
    for kind, head, parts in items(data):
        if kind in (1, 4):
            pages.append((kind, head, parts, []))
        elif kind == 5:
            pages[-1][3].append(page_item(head, parts))
    kind, head, parts, layers = pages[page]
    if kind == 1:
        return decode_page(*page_item(head, parts))
    width, height, channels = (number(head) for _ in range(3))
    skip_chunks(head, number(head) // 2)
    words = [decode_page(*layer) for layer in layers]
    return layering.decode(
        partial(number, head), head.read, (height, width, channels), words, parts
    )


def items(data):
    file, start, is_last = io.BytesIO(data), 0, False
    file.seek(5)

    def checked(length):
        nonlocal start
        body = file.read(length)
        assert zlib.crc32(data[start : file.tell()]) == int.from_bytes(file.read(4), "little")
        start = file.tell()
        return body

    while not is_last:
        tag = number(file)
        head, is_last = io.BytesIO(checked(number(file))), tag & 1
        lengths = [number(head) for _ in range(number(head) if tag & 2 else 0)]
        assert tag >> 2 in (1, 2, 3, 4, 5) or tag >> 2 >= 16
        yield tag >> 2, head, [checked(length) for length in lengths]
    assert file.tell() == len(data)


def page_item(head, parts):
    method, layout, width, height, side, tools = (number(head) for _ in range(6))
    depth, channels = (8, 16)[layout // 16], layout % 4 + 1
    alpha_coding = layout // 4 % 4
    assert alpha_coding in (
        (0,) if channels % 2 else (METHODS[method] == "predictive" or depth == 16, 2)
    )
    parameters = read_parameters(head)
    skip_chunks(head, number(head) // 2)
    tiles, per_tile = grid(height, width, side), 2 - channels % 2
    if len(tiles) == 1:
        parts = [head.read(length) for length in [*(number(head) for _ in range(per_tile - 1)), -1]]
    assert len(parts) == per_tile * len(tiles)
    streams = parts if per_tile == 1 else parts[::2] + parts[1::2]
    return method, tools, parameters, depth, channels, tiles, streams, alpha_coding


def single_page(data):
    assert zlib.crc32(data[:-4]) == int.from_bytes(data[-4:], "little")
    file = io.BytesIO(data[4:-4])
    version, length = number(file), number(file)
    assert length == len(data) - 8 - file.tell()
    method, layout, width, height, side = (number(file) for _ in range(5))
    tuning = number(file) if version >= 2 else 0
    assert tuning == 0 or (tuning == 1 and METHODS[method] == "hybrid")
    depth, channels = layout // 4, layout % 4 + 1
    assert depth in (8, 16) and version >= 2 if METHODS[method] == "predictive" else depth == 8
    parameters = read_parameters(file)
    skip_chunks(file, number(file))
    tiles = grid(height, width, side)
    lengths = [number(file) for _ in range(len(tiles) * (2 - channels % 2) - 1)]
    streams = [file.read(length) for length in [*lengths, -1]]
    return method, VISUAL_TOOLS * tuning, parameters, depth, channels, tiles, streams


def read_parameters(file):
    mask = number(file)
    return {i: parameter(file) for i in range(mask.bit_length()) if (mask >> i) & 1}


def skip_chunks(file, count):
    for _ in range(count):
        assert number(file) < 64
        file.read(number(file))


def grid(height, width, side):
    rows, columns = spans(height, 64 * side), spans(width, 64 * side)
    return [Rectangle(y, x, h, w) for y, h in rows for x, w in columns]


def decode_page(method, tools, parameters, depth, channels, tiles, streams, alpha_coding=0):
    has_alpha = channels % 2 == 0
    module = importlib.import_module(f".{METHODS[method]}", __package__)
    if alpha_coding == 2 or (alpha_coding == 1 and METHODS[method] == "hybrid"):
        count = len(tiles)
        colours = decode_page(
            method, tools, parameters, depth, channels - 1, tiles, streams[:count]
        )
        parts = [read_alpha(*pair, depth) for pair in zip(streams[count:], tiles, strict=True)]
        return as_pixels([colours, join(tiles, parts)], depth)
    if METHODS[method] == "predictive":
        return as_pixels(module.decode(streams, tiles, channels, depth), depth)
    # A method's module lists its TOOLS in the order of their bits.
    tools = {module.TOOLS[bit] for bit in range(tools.bit_length()) if (tools >> bit) & 1}
    decode_planes = partial(module.decode, tools=tools) if tools else module.decode
    colour_streams, colours = streams[: len(tiles)], channels - has_alpha
    if METHODS[method] == "hybrid":
        samples = module.decode_samples(colour_streams, tiles, colours, tools, depth)
    else:
        planes = decode_planes(colour_streams, tiles, colours, parameters)
        samples = list(planes) if METHODS[method] in ("vvar", "bilevel") else to_8_bits(planes)
    if has_alpha:
        samples.append(alpha.decode(streams[len(tiles) :], tiles))
    return as_pixels(samples, depth)


def read_alpha(stream, tile, depth):
    """docs/spec/colour.md, "Lossy alpha"."""
    if stream[0] != 2:
        return predictive.read_alpha(stream, tile, depth)
    file, alone = io.BytesIO(stream[1:]), [Rectangle(0, 0, tile.h, tile.w)]
    tools = number(file)
    grey = decode_page(1, tools, {}, 8, 1, alone, [file.read(number(file))])
    return alpha.restore_extremes(Reader(file.read()), grey.tolist()) * (257 if depth == 16 else 1)


def as_pixels(samples, depth):
    return (np.dstack(samples) if len(samples) > 1 else samples[0]).astype(f"uint{depth}")


def number(file):
    value = 0
    for shift in range(0, 63, 7):
        (byte,) = file.read(1)
        value |= (byte & 127) << shift
        if byte < 128:
            return value
    raise ValueError("a number has at most 9 bytes")


def parameter(file):
    n, form = divmod(number(file), 4)
    if form == 2:
        return [number(file) for _ in range(n)]
    return n / 1000 if form == 3 else n


def spans(length, side):
    """Return the start and length of each tile along an axis."""
    count = max(1, (length + side // 2) // side)
    units = -(-length // 64)
    starts = [64 * (i * units // count) for i in range(count)]
    return [(start, end - start) for start, end in itertools.pairwise([*starts, length])]


def to_8_bits(planes):
    y = 4096 * planes[0]
    sums = [y]
    if len(planes) == 3:
        u, v = 5017 * (planes[1] - 2048), 2896 * (planes[2] - 2048)
        sums = [y + u + v, y - 2 * v, y - u + v]
    return [((value + 32768) >> 16).clip(0, 255) for value in sums]
