"""docs/spec/bilevel.md, "Pixels"."""

import numpy as np

from .common import clamp, table
from .vvar_mixing import LPS

BACKGROUND, NEW_MARK, SCREEN, SIMILAR, MEMBER = range(5)

# A pattern is a list of runs: (row, first column, count), counted from the pixel being decoded.
NEAR = [(0, -2, 2), (-1, -2, 5)]
SMALL = [*NEAR, (0, -3, 1), (-2, -2, 5)]
FAR = [(-5, -2, 4), (-6, -1, 3)]
WINDOW = [(-1, -1, 3), (0, -1, 3), (1, -1, 3)]
OWN = [
    NEAR,
    [(-2, -3, 7)],
    [(-3, -3, 7)],
    [(-4, -3, 7)],
    [(0, -6, 4), (-1, -5, 3)],
    [(-1, 3, 4), (-2, 4, 3)],
    FAR,
    [(0, -10, 4), (-2, -6, 3)],
]
LARGE = [
    [(0, -5, 5), (-1, -3, 7), (-2, -2, 5), (-3, -2, 5)],
    [(0, -12, 12), (-1, -8, 16), (-2, -6, 13), (-3, -4, 9)],
    [*NEAR, (0, -3, 1), (-2, -3, 7), (-3, -3, 7), (-4, -3, 7), *FAR],
]
PAIRS = [
    [(0, -1), (0, 1)],
    [(-1, 0), (1, 0)],
    [(-1, -1), (1, 1)],
    [(-1, 1), (1, -1)],
    [(0, -2), (0, 2)],
    [(-2, 0), (2, 0)],
    [(-1, -2), (-1, 2)],
    [(-2, -1), (-2, 1)],
]


def hashed(n):
    folded = ((n % 2**28) * 0x2F0B4C47 + (n >> 28) * 0x1E35A7BD) % 2**32
    return (((folded ^ (folded >> 15)) * 0x2C1B3C6D) >> 8) % 2**24


def pattern(picture, y, x, runs):
    values = [v for row, first, n in runs for v in picture[y + row, x + first :][:n].tolist()]
    return sum((value >> 7) << place for place, value in enumerate(values))


def next_history(history, bit):
    tallies = [history // 11, history % 11]
    if tallies[bit] < 10:
        tallies[bit] += 1
    elif tallies[1 - bit] > 0:
        tallies[bit], tallies[1 - bit] = 7, 2 * tallies[1 - bit] // 3
    return 11 * tallies[0] + tallies[1]


class Pixels:
    def __init__(self, reader, area):
        self.reader, self.drift, self.streaks = reader, [0, 0, 0], {}
        self.weights = table("bilevel-network").astype(np.int32) << 9
        self.histories = [0] * 2 ** clamp(area.bit_length() + 1, 16, 20)

    def read(self, kind, picture, y, x, reference, ry, rx):
        def own(runs):
            return pattern(picture, y, x, runs)

        small = own(SMALL)
        window = 0 if reference is None else pattern(reference, ry, rx, WINDOW)
        slot = hashed(small + (window << 13) + (kind << 22)) % 2**15
        length, last = self.streaks.get(slot, (0, 0))
        if small == window == 0 or length == 127:
            usual = last if small or window else 0
            flags = [([(0, -6, 3)], 7), ([(-1, 3, 3), (-2, 3, 3)], 63), ([(-3, -3, 7)], 127)]
            context = sum((own(runs) != usual * full) << i for i, (runs, full) in enumerate(flags))
            bit = self.reader.flag(16 * kind + 8 * usual + context)
        else:
            bit = self.modelled(kind, own, window, reference, ry, rx)
        self.streaks[slot] = min(length + 1, 127) if bit == last else 0, bit
        return bit

    def modelled(self, kind, own, window, reference, ry, rx):
        def ref(row, column):
            return int(reference[ry + row, rx + column])

        small, has_reference = own(SMALL), reference is not None
        keys = [small + 8192 * has_reference, *map(own, LARGE)]
        if has_reference:
            keys.append(own(NEAR) + 128 * window + 65536 * kind)
        slots = [hashed(8 * key + i) % len(self.histories) for i, key in enumerate(keys)]
        features = [*map(own, OWN), *(self.histories[slot] for slot in slots[:4])]
        if has_reference:
            slopes = [ref(0, 1) - ref(0, -1), ref(1, 0) - ref(-1, 0)]
            slopes.append(abs(slopes[0]) + abs(slopes[1]))
            expected = ref(0, 0) + (
                sum(d * s for d, s in zip(self.drift, slopes, strict=True)) >> 16
            )
            features += [
                16 * kind + (ref(0, 0) >> 4),
                *(11 * ((11 * ref(*a)) >> 8) + ((11 * ref(*b)) >> 8) for a, b in PAIRS),
                pattern(reference, ry, rx, [(2, -2, 5), (1, -2, 1), (1, 2, 1)]),
                self.histories[slots[4]],
                clamp((expected >> 4) + 24, 0, 63) + 64 * (slopes[2] > 127),
            ]
        bit = self.network(features, 16 * kind + own([(0, -1, 1), (-1, -1, 3)]))
        for slot in slots:
            self.histories[slot] = next_history(self.histories[slot], bit)
        if has_reference:
            miss = 255 * bit - clamp(expected, 0, 255)
            for i, shift in enumerate((5, 5, 6)):
                self.drift[i] += (miss * slopes[i]) >> shift
        return bit

    def network(self, features, output_set):
        rows = [128 * i + value for i, value in enumerate(features)]
        hidden = (self.weights[rows].sum(axis=0, dtype=np.int32) >> 8).clip(0, 2047)
        output = self.weights[3072 + output_set] >> 6
        row = clamp(int((hidden * output).sum(dtype=np.int32)) >> 12, -768, 768)
        p = LPS[-row] if row < 0 else 65536 - LPS[row]
        bit = self.reader.bit(p)
        error = (bit << 16) - p
        if abs(error) >= 256:
            self.weights[3072 + output_set] += (hidden * (error >> 4) + 2048) >> 12
            self.weights[rows] += ((output * (error >> 2) + 8192) >> 14) * (hidden > 0)
        return bit
