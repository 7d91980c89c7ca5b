"""docs/spec/layers.md."""

import lzma
import zlib

import numpy as np

TYPES = ["u1", "u2", "i1", "i2", "u4", "i4", "f2", "f4", "f8"]
DIRECT, DIFFERENCES, VALUES, PALETTE, LZMA = range(5)


def decode(number, rest, shape, layers, parts):
    dtype, coding, across, down = np.dtype(TYPES[number()]), number(), number(), number()
    widths = [number() for _ in range(number())]
    base, shift, table = (number() << 32) + number(), number(), rest()
    height, width, channels = -(-shape[0] // down), -(-shape[1] // across), shape[2]
    size = dtype.itemsize
    if coding == LZMA:
        filters = [{"id": lzma.FILTER_LZMA2, "dict_size": 1 << 23}]
        blocks = (lzma.decompress(part, lzma.FORMAT_RAW, filters=filters) for part in parts)
        ordered = np.vstack([from_steps(block, (-1, width, channels), size) for block in blocks])
    else:
        bands, words = 1 if coding == PALETTE else channels, np.dstack(layers).astype(object)
        n = 0
        for index in range(len(widths)):
            n = n + (words[..., index * bands : (index + 1) * bands] << sum(widths[:index]))
        if coding == DIFFERENCES:
            undo_differences(n, widths, height, width)
        if coding in (VALUES, PALETTE):
            entries = from_steps(zlib.decompress(table, -15), (channels // bands, -1), size).T
        if coding == PALETTE:
            entries = np.array(sorted(entries, key=luma))
        if coding in (VALUES, PALETTE):
            ordered = entries[np.minimum(n, len(entries) - 1).astype(int)].reshape(
                height, width, -1
            )
        else:
            ordered = ((n << shift) + base) % 256**size
    sign = 256**size // 2
    if dtype.kind == "i":
        ordered = ordered ^ sign
    elif dtype.kind == "f":
        ordered = np.where(ordered >= sign, ordered - sign, 2 * sign - 1 - ordered)
    samples = ordered.astype(f"u{size}").view(dtype)
    samples = samples.repeat(down, 0).repeat(across, 1)[: shape[0], : shape[1]]
    return samples[..., 0] if channels == 1 else samples


def luma(entry):
    return entry[0] if len(entry) < 3 else 2 * entry[0] + 5 * entry[1] + entry[2]


def from_steps(data, shape, size):
    planes = np.frombuffer(data, np.uint8).reshape(size, -1).astype(object)
    steps = sum(plane << (8 * index) for index, plane in enumerate(planes))
    return steps.reshape(shape).cumsum(axis=1) % 256**size


def undo_differences(n, widths, height, width):
    middle = sum(1 << (sum(widths[: i + 1]) - 1) for i in range(len(widths)))
    for y in range(height):
        for x in range(width):
            left, above = n[y, x - 1] * bool(x % 256), n[y - 1, x] * bool(y % 256)
            corner = n[y - 1, x - 1] * bool(x % 256 and y % 256)
            n[y, x] = (n[y, x] - middle + left + above - corner) % (1 << sum(widths))
