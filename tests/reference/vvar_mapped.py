"""docs/spec/vvar-mapped.md."""

import itertools
import math

import numpy as np

from .common import bit_length, clamp
from .container import to_8_bits
from .range_coder import Contexts
from .vvar_keys import POSITIONS
from .vvar_mixing import Mixer
from .vvar_tries import Branch, Piece, Trie, log2_fixed, reached

IS_SPLIT, IS_MAPPED, IS_NEGATIVE, IS_SCALED, IS_AMPLIFIED = range(5)
AT = Contexts(
    flag_first=(5, 7, 8, 4),
    flag_second=(5, 7, 4, 4),
    branch_first=(4, 33, 4, 16),
    branch_second=(4, 33, 8, 16),
    brightness_first=(2, 7, 8, 24),
    brightness_second=(2, 7, 16, 24),
)


def read_mapped(reader, h, w, count):
    code = reader.bits(8)
    pixel_step = (16 + code % 16) << (code // 16)
    planes = [PlaneDecoder(reader, h, w, pixel_step).read() for _ in range(count)]
    return np.array(to_8_bits(16 * np.array(planes)))


def class_of(distance):
    return 8 + reached(distance) if distance >= 0 else 7 - reached(-1 - distance)


class Border:
    def __init__(self, plane, y, x, level):
        side, half = 1 << level, (1 << level) // 2
        self.level, self.scale = level, min(level, 4)
        self.n = n = np.array([plane.sample(y - 1, min(x + i, plane.w - 1)) for i in range(side)])
        self.w = w = np.array([plane.sample(min(y + i, plane.h - 1), x - 1) for i in range(side)])
        nw = plane.sample(y - 1, x - 1)
        self.step = max(plane.pixel_step >> level, 16)
        if level == 0:
            self.mean = clamp(12 * (n[0] + w[0]) - 8 * nw, 0, 4080)
        else:
            self.mean = (16 * (n.sum() + w.sum()) + side) >> (level + 1)
        self.slopes = [edge[half:].sum() - edge[:half].sum() for edge in (n, w)]
        variation = sum(abs(np.diff(edge, prepend=nw)).sum() for edge in (n, w))
        self.activity = min(bit_length((512 * variation // plane.pixel_step) >> level), 7)
        levels = plane.leaf_level(y - 1, x), plane.leaf_level(y, x - 1)
        self.finer = [clamp(other - level + 2, 0, 3) for other in levels]
        self.quarter = 2 * ((y >> level) & 1) + ((x >> level) & 1)


class PlaneDecoder:
    def __init__(self, reader, h, w, pixel_step):
        self.reader, self.h, self.w, self.pixel_step = reader, h, w, pixel_step
        self.samples, self.leaf_levels = np.zeros((2, h, w), int)
        self.mixer = Mixer(reader, "vvar-mapped-priors", AT)
        self.tries, self.next_number = [Trie(level) for level in range(7)], 1

    def sample(self, y, x):
        return 128 if y < 0 or x < 0 else self.samples.item(y, x)

    def leaf_level(self, y, x):
        return 6 if y < 0 or x < 0 else self.leaf_levels.item(y, x)

    def read(self):
        for y, x in itertools.product(range(0, self.h, 64), range(0, self.w, 64)):
            self.read_square(y, x, 6)
        return self.samples

    def read_square(self, y, x, level):
        side, border = 1 << level, Border(self, y, x, level)
        square = np.s_[y : y + side, x : x + side]
        whole = y + side <= self.h and x + side <= self.w
        if level > 0 and self.read_flag(IS_SPLIT, border):
            for top, left in itertools.product((y, y + side // 2), (x, x + side // 2)):
                if top < self.h and left < self.w:
                    self.read_square(top, left, level - 1)
            if whole and np.ptp(self.samples[square]):
                self.insert(level, self.samples[square].copy())
            return
        if whole and self.tries[level].root and self.read_flag(IS_MAPPED, border):
            contrast = self.read_contrast(border)
            p = self.read_label(border, contrast).samples
            edge = (16 * (p[0].sum() + p[:, 0].sum())) >> (level + 1)
            predicted = border.mean - ((contrast * edge) >> 1)
            misfit = abs(16 * border.n - 8 * contrast * p[0] - predicted).sum()
            misfit += abs(16 * border.w - 8 * contrast * p[:, 0] - predicted).sum()
            spread = min(bit_length(misfit // (border.step << level)), 7)
            slope = contrast * (edge - ((16 * p.sum()) >> (2 * level))) // border.step
        else:
            contrast, p, predicted, spread = 0, 0, border.mean, border.activity
            slope = 64 * (border.n.sum() - border.w.sum()) // (border.step << level)
        first = AT("brightness_first", contrast != 0, level, spread)
        second = AT("brightness_second", contrast != 0, level, class_of(slope))
        brightness = predicted + border.step * self.read_steps(first, second)
        self.samples[square] = np.clip((8 * contrast * p + brightness + 8) >> 4, 0, 255)
        self.leaf_levels[square] = level

    def read_flag(self, flag, border):
        first = AT("flag_first", flag, border.level, border.activity, border.quarter)
        return self.mixer.bit((first, AT("flag_second", flag, border.level, *border.finer)))

    def read_contrast(self, border):
        sign = -1 if self.read_flag(IS_NEGATIVE, border) else 1
        if not self.read_flag(IS_SCALED, border):
            return 2 * sign
        return sign * (3 if self.read_flag(IS_AMPLIFIED, border) else 1)

    def read_steps(self, first, second):
        if not self.mixer.bit((first, second)):
            return 0
        sign, count = -1 if self.mixer.bit((first + 1, second + 1)) else 1, 0
        while count < 22 and self.mixer.bit((first + 2 + count, second + 2 + count)):
            count += 1
        if count <= 12:
            return sign * (count + 1)
        return sign * (12 + (1 << (count - 12)) + self.reader.bits(count - 12))

    def read_label(self, border, contrast):
        trie = self.tries[border.level]
        node = trie.root
        while isinstance(node, Branch):
            bias = log2_fixed(node.sides[1].uses) - log2_fixed(node.sides[0].uses)
            node = node.sides[self.mixer.bit(branch_contexts(node, border, contrast), bias)]
        trie.use(node)
        return node

    def insert(self, level, samples):
        piece = Piece(self.next_number, level, shape_key(samples, level, self.next_number), samples)
        self.tries[level].insert(piece)
        self.tries[level].use(piece)
        self.next_number += 1


def shape_key(samples, level, number):
    side, scale = 1 << level, min(level, 4)
    a, b, c, d = samples.reshape(2, side // 2, 2, side // 2).sum(axis=(1, 3)).ravel().tolist()
    differences = [b + d - a - c, c + d - a - b, a + d - b - c]
    signed = [clamp(128 + ((scale * n) >> (2 * level)), 0, 255) for n in differences]
    detail = side * side * int((samples**2).sum()) - 4 * (a * a + b * b + c * c + d * d)
    rms = min(math.isqrt((scale * scale * detail) >> (4 * level)), 255)
    return (*signed, rms, 0, 0, *number.to_bytes(3, "little"))


def branch_contexts(branch, border, contrast):
    byte, bit = POSITIONS[branch.position]
    test, by_prediction, by_magnitude, predicted = 32, 0, 0, 0
    if byte < 4:
        test = 4 * (7 - bit) + byte
        threshold = (((branch.key[byte] >> bit) | 1) << bit) - (128 if byte < 3 else 0)
        if byte < 2:
            predicted = (11 * border.scale * border.slopes[byte] // contrast) >> (border.level + 3)
        by_prediction = class_of(predicted - threshold)
        by_magnitude = class_of((-threshold * abs(contrast)) >> 1)
    return (
        AT("branch_first", border.scale - 1, test, border.activity >> 1, by_prediction),
        AT("branch_second", border.scale - 1, test, border.activity, by_magnitude),
    )
