"""docs/spec/predictive.md."""

import itertools

import numpy as np

from . import alpha
from .common import bit_length, clamp, join
from .predictive_residual import Residuals, read_raw
from .range_coder import SIGNED, UNSIGNED, Contexts, Reader

AT = Contexts(
    gap=[8, UNSIGNED],
    weight=[12, SIGNED],
    scale_weight=[2, UNSIGNED],
    label_flag=[3, 3, 8],
    label=[3, 64],
    repeat=[3, 16, 6, 8],
    escape=[UNSIGNED],
)
NEAR = sorted(itertools.product(range(-4, 5), repeat=2), key=lambda d: (d[0] ** 2 + d[1] ** 2, d))
AROUND = NEAR[1:]
CAUSAL = [offset for offset in NEAR if offset < (0, 0) and offset != (0, -1)]
COMPASS = [(0, -1), (-1, -1), (-1, 0), (-1, 1), (0, -2), (-2, 0)]  # W, NW, N, NE, WW, NN


def decode(streams, tiles, channels, depth):
    """Return every channel's samples, alpha too."""
    colours, count = 1 if channels < 3 else 3, len(tiles)
    parts = [Tile(s, t, depth).read(colours) for s, t in zip(streams[:count], tiles, strict=True)]
    planes = [join(tiles, [part[p] for part in parts]) for p in range(colours)]
    samples = [planes[1], planes[0], planes[2]] if colours == 3 else planes
    if channels > colours:
        pairs = zip(streams[count:], tiles, strict=True)
        samples.append(join(tiles, [read_alpha(s, t, depth) for s, t in pairs]))
    return samples


def read_alpha(stream, tile, depth):
    assert stream[0] in (0, 1)
    if stream[0]:
        return Tile(stream[1:], tile, depth).read(1)[0]
    return alpha.read_tile(Reader(stream[1:]), tile) * (257 if depth == 16 else 1)


def widen(v, bits, widening, depth):
    narrow, wide = 2**bits - 1, 2**depth - 1
    return [
        v << (depth - bits),
        (v * wide + narrow // 2) // narrow,
        v * wide // narrow,
        sum((v << depth) >> n for n in range(bits, depth + bits, bits)),
    ][widening]


def wrap(value):
    return (value + 2**31) % 2**32 - 2**31


def dot(weights, features):
    return sum(weight * feature for weight, feature in zip(weights, features, strict=True))


class Tile:
    def __init__(self, stream, tile, depth):
        self.reader, self.h, self.w, self.depth = Reader(stream), tile.h, tile.w, depth
        self.residuals = Residuals(self.reader, AT("escape"))
        self.samples, self.errors = [], []

    def read(self, colours):
        return [self.read_plane(p) for p in range(colours)]

    def read_plane(self, p):
        values = self.read_values()
        self.p, self.maxval = p, len(values) - 1
        raster = list(itertools.product(range(self.h), range(self.w)))
        self.samples.append(dict.fromkeys(raster, 0))
        self.errors.append(dict.fromkeys(raster, 0))
        if self.maxval and self.reader.bits(1):
            for place in raster:
                self.samples[p][place] = min(
                    read_raw(self.reader, bit_length(self.maxval)), self.maxval
                )
        elif self.maxval:
            self.read_classes()
            for y, x in raster:
                self.read_sample(y, x)
        return np.reshape([values[self.samples[p][place]] for place in raster], (self.h, self.w))

    def read_values(self):
        reader = self.reader
        bits, widening, is_table = reader.bits(4) + 1, reader.bits(2), reader.bits(1)
        used, count, gap = [reader.bits(self.depth)], reader.bits(self.depth), 0
        for _ in range(count):
            if is_table:
                gap = reader.unsigned(AT("gap", min(bit_length(gap), 7)))
            used.append(used[-1] + gap + 1)
        assert bits <= self.depth and used[-1] < 2**bits
        return [widen(v, bits, widening, self.depth) for v in used]

    def read_classes(self):
        reader, p = self.reader, self.p
        count, self.own, self.earlier = reader.bits(6) + 1, reader.bits(5), reader.bits(5)
        self.weights, self.scale_weights, self.labels = [], [], {}
        for c in range(count):
            shift, weights = reader.bits(4), []
            for f in range(self.own + p * self.earlier):
                size = 0
                if c:
                    twice_mean = 2 * sum(abs(before[f]) for before in self.weights) // c
                    size = 1 + min(bit_length(twice_mean >> shift), 10)
                weights.append(reader.signed(AT("weight", size)) << shift)
            self.weights.append(weights)
            self.scale_weights.append(
                [reader.unsigned(AT("scale_weight", f == 7 + 3 * p)) for f in range(8 + 3 * p)]
            )
        for y, x in itertools.product(range(-(-self.h // 8)), range(-(-self.w // 8))):
            self.labels[y, x] = min(self.read_label(y, x, count), count - 1) if count > 1 else 0

    def read_label(self, y, x, count):
        w = self.labels.get((y, x - 1), 0)
        n = self.labels.get((y - 1, x), w)
        ne = self.labels.get((y - 1, x + 1), n)
        pattern = (w == n) + 2 * (w == ne) + 4 * (n == ne)
        for which, (label, is_asked) in enumerate([(w, True), (n, n != w), (ne, pattern < 2)]):
            if is_asked and self.reader.flag(AT("label_flag", self.p, which, pattern)):
                return label
        return self.reader.tree(AT("label", self.p), bit_length(count - 1))

    def at(self, plane, y, x):
        y = clamp(y, 0, self.h - 1)
        if x < 0:
            return plane[y - 1, 0] if y else 0
        return plane[y, min(x, self.w - 1)]

    def around(self, plane, y, x, offsets):
        return [self.at(plane, y + dy, x + dx) for dy, dx in offsets]

    def prediction_features(self, y, x):
        *before, own = self.samples
        result = [v - self.at(own, y, x - 1) for v in self.around(own, y, x, CAUSAL[: self.own])]
        for plane in reversed(before):
            result += [v - plane[y, x] for v in self.around(plane, y, x, AROUND[: self.earlier])]
        return result

    def scale_features(self, y, x):
        def ring(plane, offsets, *distances):
            chosen = [(dy, dx) for dy, dx in offsets if dy**2 + dx**2 in distances]
            return sum(self.around(plane, y, x, chosen))

        *before, own = self.errors
        result = [32 * self.at(own, y, x - 1), 32 * self.at(own, y - 1, x)]
        for unit, *distances in (16, 2), (16, 4), (8, 5), (4, 8, 9, 10), (4, 13, 16, 17):
            result.append(unit * ring(own, CAUSAL, *distances))
        for plane in reversed(before):
            result += [16 * plane[y, x], 8 * ring(plane, NEAR, 1), 4 * ring(plane, NEAR, 2, 4)]
        return [*result, 256]

    def read_sample(self, y, x):
        p, maxval, samples, errors = self.p, self.maxval, self.samples[-1], self.errors[-1]
        step = 0
        if y:
            c = self.labels[y // 8, x // 8]
            step = dot(self.weights[c], self.prediction_features(y, x))
            spread = dot(self.scale_weights[c], self.scale_features(y, x))
        else:
            if p and self.earlier > 1:
                step = (self.samples[p - 1][0, x] - self.at(self.samples[p - 1], 0, x - 1)) << 12
            spread = 256 * sum(self.at(errors, 0, x - n) for n in (1, 2, 3, 4))
        prediction = clamp(
            wrap((self.at(samples, y, x - 1) << 12) + step + 128) >> 8, 0, 16 * maxval
        )
        error_shift = max(bit_length(maxval) - 14, 0)
        scale = min(max(wrap(spread) >> (8 - error_shift), 0) + 4, 2**21 - 1)
        octave = bit_length(scale) - 3
        log_scale = 4 * octave + ((scale >> octave) & 3)
        samples[y, x] = clamp(self.read_value(y, x, prediction, log_scale), 0, maxval)
        errors[y, x] = min(abs(16 * samples[y, x] - prediction) >> error_shift, 65535)

    def read_value(self, y, x, prediction, log_scale):
        centre = (prediction + 8) >> 4
        fraction = prediction - 16 * centre
        sign = -1 if fraction < 0 else 1
        variant = (abs(fraction) + 1) >> 1 if log_scale < 20 else 0
        if centre in (0, self.maxval):
            sign, variant = -1 if centre else 1, 5
        pattern, candidate = self.repeat_of(y, x) if y else (0, 0)
        if pattern:
            distance = min(bit_length(abs(16 * candidate - prediction) >> 1), 5)
            if not self.reader.flag(
                AT("repeat", self.p, pattern, distance, min(log_scale >> 2, 7))
            ):
                return candidate
            if sign * (candidate - centre) in (0, 1):
                variant = 6 + sign * (candidate - centre)
        return centre + sign * self.residuals.read(log_scale, variant)

    def repeat_of(self, y, x):
        own = self.around(self.samples[-1], y, x, COMPASS)
        if self.p:
            here, *before = self.around(self.samples[-2], y, x, [(0, 0), *COMPASS])
        if len(set(own[:4])) == 1:
            moved = self.p > 0 and here != before[0]
            return (12 if own[0] in (0, self.maxval) else 4) + (
                len(set(own)) == 1
            ) + 2 * moved, own[0]
        if self.p:
            d = [a - b for a, b in zip(own, before, strict=True)]
            if len(set(d[:4])) == 1:
                return 8 + (len(set(d)) == 1) + 2 * (d[0] == 0), here + d[0]
        return 0, 0
