"""docs/spec/jpeg-model.md."""

from collections import defaultdict

import numpy as np

from reference.common import table
from reference.jpeg_scans import NATURAL
from reference.range_coder import Reader

RATIOS = [2**32]
for _ in range(768):
    RATIOS.append((RATIOS[-1] * 64830) >> 16)


def probability(logit):
    ratio = RATIOS[min(abs(logit), 768)]
    lesser = (ratio << 16) // (ratio + 2**32)
    return lesser if logit < 0 else 65536 - lesser


def log(n):
    bits = int(n).bit_length()
    return 4096 * (bits - 1) + ((n << 13) >> bits)


def size(n):
    return (log(n + 1) - 4096) >> 5


def limit(value):
    return max(-4095, min(value, 4095))


def dot(weights, inputs):
    """The weights are int32, and the sum wraps."""
    return int(((weights >> 16) * inputs).sum(dtype=np.int64).astype(np.int32))


def learning(name, c):
    weights = table(name)
    return weights[min(c, len(weights) - 1)].astype(np.int32) << 16


class Block:
    def __init__(self):
        self.values, self.errors = np.zeros((2, 8, 8), np.int64)
        self.sizes, self.wide = np.zeros((2, 72), np.int64)


class Strip:
    def __init__(self, frame, stream):
        self.frame, self.reader = frame, Reader(stream)
        self.blocks = defaultdict(Block)  # One outside the strip is all zeros.
        count = range(len(frame.components))
        self.predictors = [learning("jpeg-predictors", c) for c in count]
        self.outputs = [learning("jpeg-outputs", c) for c in count]
        self.usual = np.zeros((len(count), 72), np.int64)

    def decode(self, rows):
        parts, columns = self.frame.components, self.frame.columns
        levels = [np.zeros((rows * part.v, columns * part.h, 64), np.int64) for part in parts]
        for row in range(rows):
            for c, part in enumerate(parts):
                for y in range(row * part.v, (row + 1) * part.v):
                    for x in range(columns * part.h):
                        self.block(c, y, x, levels[c][y, x])
        return levels

    def under(self, other, c, y, x):
        """Return the mean sizes of another component's blocks here, and the errors of its twin."""
        a, b = self.frame.components[other], self.frame.components[c]
        ys = y * a.v // b.v, ((y + 1) * a.v - 1) // b.v
        xs = x * a.h // b.h, ((x + 1) * a.h - 1) // b.h
        sizes = sum(self.blocks[other, j, i].sizes for j in ys for i in xs) >> 2
        return sizes, self.blocks[other, ys[0], xs[0]].errors * ((a.h, a.v) == (b.h, b.v))

    def decision(self, c, output, units):
        weights = self.outputs[c][output]
        p = probability(dot(weights, units) >> 14)
        bit = self.reader.bit(p)
        weights += (units * ((65536 * bit - p + 16) >> 5)).astype(np.int32)
        return bit

    def residual(self, c, first, units, length):
        while length < 13 and self.decision(c, first + min(length, 9), units):
            length += 1
        if length == 0:
            return 0
        sign = 1 - 2 * self.decision(c, first + 10 + min(length - 1, 2), units)
        if length == 1:
            return sign
        second = self.decision(c, first + 13 + min(length - 2, 2), units)
        return sign * (((2 + second) << (length - 2)) + self.reader.bits(length - 2))

    def block(self, c, y, x, levels):
        here, n, w, nw, ne, ww = (
            self.blocks[c, y + j, x + i]
            for j, i in ((0, 0), (-1, 0), (0, -1), (-1, -1), (-1, 1), (0, -2))
        )
        part = self.frame.components[c]
        columns = self.frame.columns * part.h
        age = (y * columns + x).bit_length()
        steps = [max(1, min(step, 255)) for step in part.steps]
        first, second, nearer, farther = ww.sizes, ne.sizes, Block().errors, Block().errors
        if c:
            first, errors = self.under(0, c, y, x)
            second, nearer = self.under(c - 1, c, y, x)
            farther = errors * (c > 1)

        inputs = np.zeros((72, 22), np.int64)
        corners = (nw.sizes + ne.sizes) >> 1
        here.wide = (n.sizes + w.sizes + 2 * (n.wide + ne.wide + w.wide) + 4) >> 3
        nearby = (n.sizes + w.sizes + corners + here.wide) >> 2
        known = n.sizes, w.sizes, here.wide, first, corners, second, self.usual[c] >> 8
        inputs[:, :7] = np.transpose(known)
        for i in range(64):
            inputs[i, 7] = size(steps[i]) >> 1
            inputs[i, 8] = (nearby[i + 1] + nearby[i + 8]) >> 1
            inputs[i, 9] = ((nearby[i - 1] if i else 0) + (nearby[i - 8] if i > 7 else 0)) >> 1
        inputs[:, 21] = 256
        hidden = table("jpeg-hidden")[min(c, 1)].reshape(65, 14, 32, 2).swapaxes(2, 3)
        hidden = hidden.reshape(65, 28, 32)
        shared = np.einsum("ij,iju->u", inputs[:64, :4], hidden[:64, 22:26])

        def units_at(i):
            return np.clip((shared + inputs[i] @ hidden[i, :22]).astype(np.int32) >> 10, 0, 4095)

        node, units = 1, units_at(64)
        for _ in range(6):
            node = 2 * node + self.decision(c, 1024 + node, units)
        last = node - 64
        here.sizes[64] = 4 * last + (size(last) >> 2)

        base = int(n.values[0, 0] + w.values[0, 0]) >> (y > 0 and x > 0)
        north, west, north_west, north_east = (block.values.copy() for block in (n, w, nw, ne))
        north[0, 0] -= base * (y > 0)
        west[0, 0] -= base * (x > 0)
        north_west[0, 0] -= base * (y > 0 and x > 0)
        north_east[0, 0] -= base * (y > 0 and x + 1 < columns)

        own = np.zeros((10, 10), np.int64)
        previous = recent = recent_nearby = 0
        for k in range(last, -1, -1):
            i = NATURAL[k]
            (v, u), step, offset = divmod(i, 8), steps[i], 0 if k else base
            lines = np.concatenate([north[:, u], west[v], here.values[:, u], here.values[v]])
            points = np.array([taps[v, u] for taps in (north_west, north_east, nearer, farther)])
            weights = self.predictors[c][i]
            prediction = dot(weights[:32], lines) + dot(weights[32:], points)
            mean = ((prediction + 4096 * offset) * (2**20 // step)) >> 26
            sign, mean = -1 if mean < 0 else 1, min(abs(mean), 4095 * 64)
            is_nonzero = int(k == last and k > 0)
            centre = 0 if is_nonzero else (mean + 32) >> 6
            strength = mean
            if k == 0:
                difference = dot(weights[:32], lines * np.repeat([1, -1, 1, -1], 8))
                strength = (abs(difference) * (2**20 // step)) >> 26
            energy = int(lines @ lines + points @ points)
            inputs[i, 10:21] = (
                own[v, u + 1],
                own[v + 1, u],
                (own[v, u + 2] + own[v + 1, u + 1] + own[v + 2, u]) >> 1,
                previous,
                recent,
                recent_nearby,
                size(strength >> 3) >> 1,
                8 * min(mean - 64 * centre, 64),
                here.sizes[64],
                256 * is_nonzero,
                (log(energy + step * step) - log(step * step)) >> 7,
            )
            shared += inputs[i, 12:14] @ hidden[i, 26:]
            residual = self.residual(c, 16 * i, units_at(i), is_nonzero)
            levels[k] = level = limit(sign * (centre + residual))

            here.values[v, u] = value = limit(level * step)
            here.errors[v, u] = error = limit(value - offset - ((prediction + 2048) >> 12))
            rate = 26 - max(0, min((age - 8) >> 1, 3))
            gain = (error << rate) >> (energy + 32 * error**2 + 64 * step**2).bit_length()
            weights += (np.concatenate([lines, points]) * gain).astype(np.int32)
            here.sizes[i] = own[v, u] = previous = size(abs(residual))
            recent += (previous - recent) >> 2
            recent_nearby += (int(nearby[i]) - recent_nearby) >> 2
        self.usual[c] += (256 * here.sizes - self.usual[c]) >> min(age, 7)
