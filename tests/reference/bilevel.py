"""docs/spec/bilevel.md"""

from collections import Counter, defaultdict
from dataclasses import dataclass

import numpy as np

from .bilevel_pixels import BACKGROUND, MEMBER, NEW_MARK, SCREEN, SIMILAR, Pixels, hashed
from .common import clamp
from .range_coder import Reader
from .vvar_mixing import LPS

JOIN, COPY, BORROW, FORK, NEW = range(5)
LINE, MODE, CLASS, GAP, RISE, INDENT, LEADING = range(7)
GROUP, COUNT, WIDTH, HEIGHT = 128, 144, 192, 240
PAD = 64  # Zeros around a picture, which stand for all that lies outside it.


def decode(streams, tiles, colours, parameters):
    planes = np.zeros((colours, tiles[-1].y + tiles[-1].h, tiles[-1].x + tiles[-1].w), int)
    for stream, box in zip(streams, tiles, strict=True):
        planes[:, *box.pixels] = Tile(stream, box.h, box.w).read(colours)
    return planes


class Tile:
    def __init__(self, stream, height, width):
        self.height, self.width, self.reader = height, width, Reader(stream)
        self.pixels = Pixels(self.reader, height * width)
        self.logits, self.counts = Counter(), Counter()

    def read(self, colours):
        span, planes = 3 if colours == 3 and self.reader.bits(1) else 1, []
        while len(planes) < colours:
            last = self.reader.bits(8)
            palette = np.array(
                [[self.reader.bits(8) for _ in range(span)] for _ in range(last + 1)]
            )
            index = np.zeros((self.height, self.width), int)
            for _ in range(last.bit_length()):
                index = 2 * index + ((index & 1) ^ Layer(self).read())
            planes.extend(palette[np.minimum(index, last)].transpose(2, 0, 1))
        return planes

    def decision(self, element, node, first, second, bias=0):
        key = 4 * (element + 8 * node)
        slots = [
            hashed(k) % 2**17 for k in (key, key + 1 + (first << 20), key + 2 + (second << 20))
        ]
        row = clamp((bias + sum(self.logits[slot] for slot in slots)) >> 6, -768, 768)
        p = LPS[-row] if row < 0 else 65536 - LPS[row]
        bit = self.reader.bit(p)
        error = (bit << 16) - p
        steps = list(zip(slots, (error, error + (error >> 1), 2 * error), strict=True))
        for slot, step in steps[element == CLASS :]:
            self.logits[slot] += (step * (100 + 36000 // (self.counts[slot] + 12)) + 32768) >> 16
            self.counts[slot] = min(self.counts[slot] + 1, 255)
        return bit

    def distance(self, element, first, second):
        length = 0
        while length < 24 and self.decision(element, length, first, second):
            length += 1
        if length == 0:
            return 0
        negative, size = self.decision(element, 32 + length, first, second), 1
        for _ in range(length - 1):
            node = 64 * (2 * length + negative) + size
            bit = self.decision(element, node, first, second) if size < 32 else self.reader.bits(1)
            size = 2 * size + bit
        return -size if negative else size


@dataclass
class Class:
    number: int  # Counted from 1.
    w: int
    h: int
    mean: np.ndarray = None
    members: int = 1
    uses: int = 0
    descent: int = 0
    left_bearing: int = 0
    right_bearing: int = 0


def log2_fixed(count):
    n = count.bit_length()
    return 4096 * (n - 1) + ((8192 * count) >> n)


def share(amount, parts):
    size = (abs(amount) + parts // 2) // parts
    return size if amount >= 0 else -size


class Layer:
    def __init__(self, tile):
        self.tile, self.reader, self.classes = tile, tile.reader, []
        self.plane = np.zeros((tile.height + 2 * PAD, tile.width + 2 * PAD), int)
        self.tree, self.previous, self.second = defaultdict(int), 0, 0
        self.right = self.baseline = self.line_left = self.line_baseline = 0
        self.last_mode = self.last_gap = 0

    def read(self):
        count = self.reader.unsigned(COUNT)
        up = self.reader.bits(5)
        left = self.reader.bits(6) - 31 if up else 0
        for _ in range(count):
            self.mark()
        for y in range(self.tile.height):
            for x in range(0, self.tile.width, 16):
                self.group(y + PAD, x + PAD, min(16, self.tile.width - x), up, left)
        return self.plane[PAD:-PAD, PAD:-PAD] != 0

    def mark(self):
        tile = self.tile
        if tile.decision(MODE, 0, self.last_mode, 0):
            w, h = (1 + self.reader.unsigned(first) for first in (WIDTH, HEIGHT))
            mode, c = NEW, Class(0, w, h)
        else:
            mode, c = JOIN, self.read_class()
            while mode < FORK and tile.decision(MODE, 1 + mode, self.last_mode, c.number):
                mode += 1
        left, top = self.place(c)
        frame = self.frame(mode, c)
        self.plane[top + PAD - 3 :, left + PAD - 3 :][: c.h + 6, : c.w + 6] |= frame >> 7
        if mode == JOIN:
            c.members += 1
            c.mean = c.mean + (((frame - c.mean) * (256 // min(c.members, 32)) + 128) >> 8)
        elif mode in (FORK, NEW):
            c = self.found(frame, left - 3, top - 3, c)
        c.uses += 1
        for level in range(15):
            self.tree[(16383 + c.number) >> level] += 1
        self.second, self.previous, self.last_mode = self.previous, c.number, mode

    def read_class(self):
        node, pair = 1, self.previous + (self.second << 15)
        while node < 16384:
            zeros, ones, bit = self.tree[2 * node], self.tree[2 * node + 1], 0
            if ones:
                bias = log2_fixed(ones) - log2_fixed(zeros)
                bit = self.tile.decision(CLASS, node, self.previous, pair, bias)
            node = 2 * node + bit
        return self.classes[node - 16384]

    def place(self, c):
        tile = self.tile
        length = min((max(self.right - self.line_left, 0) >> 5).bit_length(), 7)
        if not self.previous or tile.decision(LINE, 0, length, max(self.right, 0) >> 5):
            left = self.line_left = self.line_left + tile.distance(INDENT, length, 0)
            bottom = ((self.line_baseline + c.descent + 8) >> 4) + tile.distance(LEADING, length, 0)
            self.line_baseline = self.baseline = 16 * bottom - c.descent
        else:
            left, bottom = self.gap(c, self.classes[self.previous - 1]), self.rise(c)
        self.right = left + c.w
        return left, bottom - c.h

    def gap(self, c, before):
        trust, pair = min(c.uses.bit_length(), 4), self.previous + (c.number << 15)
        edge = 16 * self.right + before.right_bearing + c.left_bearing
        gap = self.tile.distance(GAP, 3 * trust + self.last_gap, pair)
        left = ((edge + 8) >> 4) + gap
        self.last_gap = 1 if gap > 6 else 2 if gap < -6 else 0
        if c.number and self.last_gap == 0:
            c.left_bearing += share(16 * left - edge, min(c.uses + 2, 10))
            before.right_bearing += share(16 * left - edge, min(before.uses + 2, 10))
        return left

    def rise(self, c):
        trust, foot = min(c.uses.bit_length(), 4), self.baseline + c.descent
        rise = self.tile.distance(RISE, 4 * trust + (((foot + 8) >> 2) & 3), c.number)
        bottom = ((foot + 8) >> 4) + rise
        miss = 16 * bottom - foot
        if c.number and abs(rise) <= 2:
            self.baseline += share(miss, 2 if trust >= 3 else 3)
            c.descent += share(miss, min(c.uses + 2, 16))
        elif trust >= 3:
            self.baseline += miss
        elif c.number:
            c.descent += miss
        return bottom

    def frame(self, mode, c):
        if mode == COPY:
            return c.mean
        kind, rim, reference = NEW_MARK, 3, None
        if mode != NEW:
            kind = MEMBER + min(c.members.bit_length() - 1, 3) if mode == JOIN else SIMILAR
            rim, reference = 0, np.pad(c.mean, PAD)
        frame, self.tile.pixels.drift = (
            np.zeros((c.h + 6 + 2 * PAD, c.w + 6 + 2 * PAD), int),
            [0] * 3,
        )
        for y in range(PAD + rim, PAD + c.h + 6 - rim):
            for x in range(PAD + rim, PAD + c.w + 6 - rim):
                frame[y, x] = 254 * self.tile.pixels.read(kind, frame, y, x, reference, y, x)
        return frame[PAD:-PAD, PAD:-PAD]

    def found(self, frame, left, top, parent):
        ys, xs = (axis.tolist() for axis in np.nonzero(frame))
        box = frame[min(ys) : max(ys) + 1, min(xs) : max(xs) + 1]
        c = Class(len(self.classes) + 1, box.shape[1], box.shape[0], np.pad(box, 3))
        c.descent, self.right = 16 * (top + max(ys) + 1) - self.baseline, left + max(xs) + 1
        bearings = (parent.left_bearing, parent.right_bearing) if parent.number else (24, 24)
        c.left_bearing, c.right_bearing = bearings
        self.classes.append(c)
        return c

    def group(self, y, x, count, up, left):
        plane, done = self.plane, 0
        colour = int(plane[y, x - 1] >= 128)

        def differs(row, first, end):
            return bool(((plane[row, first:end] >= 128) != colour).any())

        rows = [(y - 1, x), (y - 2, x), *([(y - up, x - left)] if up else [])]
        if not (differs(y, x - 3, x) or any(differs(r, c - 3, c + 19) for r, c in rows)):
            near = differs(y, x - 8, x) or any(differs(r, c - 8, c + 24) for r, c in rows)
            further = differs(y - 3, x - 8, x + 24) or differs(y - 6, x - 8, x + 24)
            marked = bool((plane[y, x - 8 : x + 24] & 1).any())
            context, done = GROUP + 8 * colour + 4 * marked + 2 * further + near, count
            if self.reader.flag(context):
                done = self.reader.uniform(count)
                plane[y, x + done] |= 254 * (1 - colour)
            plane[y, x : x + done] |= 254 * colour
            done += 1
        for column in range(x + done, x + count):
            kind, reference = (SCREEN, plane) if up else (BACKGROUND, None)
            bit = self.tile.pixels.read(kind, plane, y, column, reference, y - up, column - left)
            plane[y, column] |= 254 * bit
