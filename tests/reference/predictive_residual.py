"""docs/spec/predictive.md, "Residuals" and "Distributions"."""

import bisect
import itertools

from .common import bit_length

FIRST = [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 12, 14, 18, 22, 30]
EXTRA = [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 1, 2, 2, 3, 0]


def point(reader, n):
    return min((((reader.code + 1) << n) - 1) // reader.range, 2**n - 1)


def narrow(reader, start, end, n):
    low = (reader.range * start) >> n
    reader.code, reader.range = reader.code - low, ((reader.range * end) >> n) - low
    while reader.range < 2**24:
        reader.range <<= 8
        reader.code = ((reader.code << 8) | next(reader.bytes, 0)) % 2**32


def read_raw(reader, n):
    value = point(reader, n)
    narrow(reader, value, value + 1, n)
    return value


def new_distribution(log_scale, variant):
    width = (9 + 2 * (log_scale & 3)) << min(log_scale >> 2, 5)
    spread, mass = 11 * width**2 // 2, [0] * 32
    for r in range(-30, 31):
        distance = 128 * r - (16 * variant if variant < 5 else 0)
        step = bisect.bisect_right(FIRST, abs(r)) - 1
        mass[15 - step if r < 0 else 15 + step] += (
            1024 * spread // (spread + distance**2)
        ) ** 3 + 1
    sums = [(65504 * below // sum(mass)) << 14 for below in itertools.accumulate(mass)]
    return sums, 24 if variant < 5 else 2


class Residuals:
    def __init__(self, reader, escape):
        self.reader, self.escape, self.distributions = reader, escape, {}

    def read(self, log_scale, variant):
        low_bits = max((log_scale >> 2) - 5, 0)
        step = min(self.read_symbol((log_scale, variant)), 30) - 15
        magnitude, low = FIRST[abs(step)], 0
        if abs(step) == 15:
            magnitude += self.reader.unsigned(self.escape)
        if low_bits + EXTRA[abs(step)]:
            raw = read_raw(self.reader, low_bits + EXTRA[abs(step)])
            magnitude += raw >> low_bits
            low = raw % 2**low_bits - 2**low_bits // 2
        return ((-magnitude if step < 0 else magnitude) << low_bits) + low

    def read_symbol(self, context):
        sums, count = self.distributions.get(context) or new_distribution(*context)
        ends = [(sums[i] >> 14) + i + 1 for i in range(32)]
        symbol = bisect.bisect_right(ends, point(self.reader, 16))
        narrow(self.reader, ends[symbol - 1] if symbol else 0, ends[symbol], 16)
        for i in range(32):
            goal = 65504 << 14 if i >= symbol else 0
            sums[i] += (goal - sums[i]) >> bit_length(count)
        self.distributions[context] = sums, min(count + 1, 512)
        return symbol
