"""docs/spec/hv-tools.md."""

import numpy as np

from .block import orient
from .common import bit_length, clamp, table, window
from .vvar_mixing import LPS
from .wiener import octaves

PROBES = [
    [28, 0, 1, 2, 3, 29],
    [4, 8, 9, 10, 11, 15],
    [5, 12, 32, 33, 16, 24],
    [6, 13, 34, 35, 17, 22],
    [7, 14, 18, 19, 20, 26],
    [30, 21, 25, 23, 27, 31],
]
PLACES = {number: (i, j) for i, row in enumerate(PROBES) for j, number in enumerate(row)}


class Network:
    def __init__(self, weights, inputs):
        hidden, self.outputs = np.split(weights, [inputs + 32])
        rows = [hidden.ravel()[64 * (i // 2) + i % 2 :: 2][:32] for i in range(len(hidden))]
        self.first, self.second = np.split(np.array(rows), [inputs])

    def units(self, inputs):
        for weights in self.first, self.second:
            inputs = ((np.array(inputs) @ weights + 512) >> 10).clip(0, 4095)
        return inputs


class Mixer:
    def __init__(self, reader, name, inputs):
        self.reader, self.network = reader, Network(table(f"hv-mixing-{name}"), inputs)
        self.weights = self.network.outputs << 8

    def evaluate(self, inputs):
        self.units = self.network.units(inputs)

    def bit(self, output):
        row = clamp(int((self.weights[output] >> 8) @ self.units) >> 12, -768, 768)
        p = LPS[-row] if row < 0 else 65536 - LPS[row]
        bit = self.reader.bit(p)
        step = (self.units * ((bit << 16) - p) + 8192) >> 14
        self.weights[output] = (self.weights[output] + step).clip(-8191 * 256, 8191 * 256)
        return bit

    def unary(self, first, outputs, most):
        ones = 0
        while ones < most and self.bit(first + min(ones, outputs - 1)):
            ones += 1
        return ones

    def signed(self, first, n):
        if not self.bit(first):
            return 0
        negative = self.bit(first + 1)
        own, magnitude = first + 2 + 2 * n * negative, 1
        if k := self.unary(own, n, 15):
            magnitude = (2 + self.bit(own + n + min(k, n) - 1)) << (k - 1)
            magnitude += self.reader.bits(k - 1)
        return -magnitude if negative else magnitude


def side_class(n):
    return max(bit_length(n - 1) - 1, 0)


def compress(v):
    return clamp(v, -128, 128) + (clamp(v, -512, 512) >> 1) + (clamp(v, -4096, 4096) >> 3)


def in_steps(difference, step):
    return compress((difference * (65536 // step)) >> 10)


def probe_offset(box, number):
    def lines(side):
        far = max((3 * side) >> 2, 2)
        return -1 - far, -1, side >> 2, (3 * side) >> 2, side, side + far

    i, j = PLACES[number]
    return lines(box.h)[i], lines(box.w)[j]


class MixedMaps:
    """`rectangles.py` calls this with the prediction of each mean, and then for each map."""

    def __init__(self, tile, ranges):
        self.tile, self.ranges = tile, ranges
        numbers = np.zeros((tile.box.h, tile.box.w), int)
        for number, box in enumerate(ranges):
            numbers[box.pixels] = number
        self.owners = numbers[::2, ::2]
        self.means, self.misses, self.mapped = {}, {}, set()
        self.mean = Mixer(tile.reader, "mean", 74)
        self.domain = Mixer(tile.reader, "domain", 88)
        self.contrast = Mixer(tile.reader, "contrast", 56)

    def owner(self, i, j):
        rows, columns = self.owners.shape
        return self.ranges[self.owners[clamp(i, 0, rows - 1), clamp(j, 0, columns - 1)]]

    def probes(self, box):
        offsets = (probe_offset(box, number) for number in range(32))
        return [self.owner((box.y + y) >> 1, (box.x + x) >> 1) for y, x in offsets]

    def own_inputs(self, box):
        high, wide = side_class(box.h), side_class(box.w)
        return [
            *(256 * (n == own) for own in (high, wide) for n in range(6)),
            16 * (min(self.tile.mean_step_index, 103) - 76),
            256 * (self.tile.plane > 0),
            256 * ((box.y >> (high + 1)) & 1),
            256 * ((box.x >> (wide + 1)) & 1),
        ]

    def size_inputs(self, box, probes):
        heights = [128 * (side_class(p.h) - side_class(box.h)) for p in probes[8:24]]
        return heights + [128 * (side_class(p.w) - side_class(box.w)) for p in probes[8:24]]

    def read_mean(self, box, prediction, spread):
        probes, step = self.probes(box), self.tile.mean_step(box.h * box.w)
        self.mean.evaluate(
            self.own_inputs(box)
            + self.size_inputs(box, probes)
            + [in_steps(self.means.get(p, prediction) - prediction, step) for p in probes[:16]]
            + [64 * self.misses.get(p, 0) for p in probes[8:16]]
            + [(prediction - 2048) >> 3, in_steps(spread, step)]
        )
        residual = self.mean.signed(0, 6)
        self.means[box] = clamp(prediction + residual * step, -step, 4095 + step)
        self.misses[box] = min(1 + bit_length(abs(residual)), 7)
        return self.means[box]

    def read_rest(self, box, m):
        probes, step = self.probes(box), self.tile.mean_step(box.h * box.w)
        around = [in_steps(self.means[p] - m.mean, step) for p in probes]
        mapped = [256 * (p in self.mapped) for p in probes[8:16]]
        self.domain.evaluate(self.own_inputs(box) + self.size_inputs(box, probes) + around + mapped)
        if not self.domain.bit(0):
            return
        self.mapped.add(box)
        self.tile.read_cell_and_isometry(m)
        if not m.cell:
            down = self.domain.signed(1, 4)
            m.offset = down, self.domain.signed(19 + 18 * (2 + clamp(down, -2, 2)), 4)
        self.contrast.evaluate(self.contrast_inputs(box, m, around[8:24], step))
        negative = self.contrast.bit(0)
        magnitude = 1 + self.contrast.unary(1 + 3 * negative, 3, 3)
        m.contrast = self.tile.contrast_step * (-magnitude if negative else magnitude)

    def contrast_inputs(self, box, m, around, step):
        size = (box.w, box.h) if m.isometry & 4 else (box.h, box.w)
        top, left = self.tile.pools[0].origin(box, size, m.offset)

        def mean_at(number):
            i, j = orient(*probe_offset(box, number), box, m.isometry)
            return 0 if m.cell else self.means[self.owner(top + i, left + j)]

        centre = sum(map(mean_at, range(32, 36))) >> 2
        there = [in_steps(mean_at(number) - centre, step) for number in range(8, 24)]
        pairs = (around, there), (around, around), (there, there)
        sums = [int(np.dot(*pair)) >> 10 for pair in pairs]
        sums.append(sum(abs(in_steps(mean_at(n) - centre, step)) for n in range(32, 36)))
        sums += [64 * n for n in m.offset] + [64 * abs(n) for n in m.offset]
        return self.own_inputs(box) + around + there + [compress(v) for v in sums]


def neural_filter(decoded, filtered, strength_index, mean_step_index):
    """Return the corrected luma, from the tile's own before and after the Wiener filter."""
    network, strength = Network(table("hv-neural-filter"), 56), octaves(strength_index)
    strength_index, inverse = min(strength_index, 103), 65536 // strength
    height, width = filtered.shape
    out = window(filtered, 0, 0, height + height % 2, width + width % 2)
    for y in range(0, height, 2):
        for x in range(0, width, 2):
            mean = int(window(filtered, y, x, 2, 2).sum()) >> 2
            wide = window(filtered, y - 2, x - 2, 6, 6)
            if np.abs(wide - mean).max() <= strength >> 2:
                continue
            changes = window(decoded, y - 1, x - 1, 4, 4) - wide[1:5, 1:5]
            differences = np.append(wide - mean, 2 * changes)
            inputs = [*((differences * inverse) >> 8).clip(-1024, 1024), 256]
            inputs.append(16 * (strength_index - 56))
            inputs.append(16 * (min(mean_step_index, 103) - strength_index - 20))
            inputs.append((mean - 2048) >> 3)
            shares = ((network.outputs @ network.units(inputs)) >> 10).clip(-256, 256)
            out[y : y + 2, x : x + 2] += ((shares * strength + 128) >> 8).reshape(2, 2)
    return out[:height, :width].clip(0, 4095)
