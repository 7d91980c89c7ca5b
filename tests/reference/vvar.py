"""docs/spec/vvar.md: "The stream", "A square" and "Selective streams"."""

import itertools

import numpy as np

from .common import bit_length, join
from .range_coder import SIGNED, Contexts, Reader
from .vvar_candidates import CandidateTable, history, offers
from .vvar_causal_context import CausalContext
from .vvar_keys import colour_key, digest_of, larger_key
from .vvar_mapped import read_mapped
from .vvar_mixing import AT, Mixer
from .vvar_tries import Piece, Trie

TOOLS = ("mapped_pieces",)
SPLIT, LABEL, COLOUR_LABEL, NEW_COLOUR = 4, 5, 6, 7
UNTRAINED = Contexts(residual=(3, 8, SIGNED), is_inserted=(7, 5))


def decode(streams, tiles, count, parameters, tools=()):
    """Return grey, or R, G and B, as 8-bit samples."""
    pairs = zip(streams, tiles, strict=True)
    return join(
        tiles, [VvarDecoder(stream, tile.h, tile.w, count, tools).read() for stream, tile in pairs]
    )


class VvarDecoder:
    def __init__(self, stream, h, w, count, tools):
        self.h, self.w, self.count = h, w, count
        self.samples = np.zeros((count, h, w), int)
        self.unsplit_levels = np.zeros((h, w), int)
        self.reader = Reader(stream)
        self.has_candidates = self.reader.bits(1)
        self.selective = not self.has_candidates and self.reader.bits(1)
        self.mapped = self.selective and "mapped_pieces" in tools and self.reader.bits(1)
        self.mixer, self.candidates = Mixer(self.reader), CandidateTable(self)
        self.tries, self.next_number = [Trie(level) for level in range(7)], 1

    def sample(self, plane, y, x):
        return 128 if y < 0 or x < 0 else self.samples.item(plane, y, x)

    def unsplit_level(self, y, x):
        return 6 if y < 0 or x < 0 else self.unsplit_levels.item(y, x)

    def is_whole(self, y, x, level):
        return y + (1 << level) <= self.h and x + (1 << level) <= self.w

    def read(self):
        if self.mapped:
            return read_mapped(self.reader, self.h, self.w, self.count)
        for y, x in itertools.product(range(0, self.h, 64), range(0, self.w, 64)):
            self.read_square(y, x, 6)
        return self.samples

    def read_square(self, y, x, level):
        """Return the square's kind, and its piece if it has one."""
        whole, border = self.is_whole(y, x, level), CausalContext(self, y, x, level)
        slots = self.candidates.look_up(y, x, level) if self.has_candidates and whole else []
        offered = offers(slots)
        kind = self.read_kind(border, whole, slots, offered)
        if kind == SPLIT:
            piece = self.read_quarters(y, x, level)
        else:
            if kind == NEW_COLOUR:
                piece = self.read_colour(border)
            elif kind in offered:
                piece = offered[kind]
            else:
                piece = self.read_label(self.tries[level if kind == LABEL else 0], border, offered)
            self.samples[pixels(y, x, level)] = piece.samples
            self.unsplit_levels[pixels(y, x, level)] = level
        self.candidates.update(slots, piece)
        return kind, piece

    def read_kind(self, border, whole, slots, offered):
        level = border.level
        flags = [(k, history(slots, k)) for k in offered]
        pieces, colours = (
            trie.uses(trie.root, offered.values()) for trie in (self.tries[level], self.tries[0])
        )
        mask = sum(1 << k for k in offered) if self.has_candidates else 16
        for kind, condition, uses in [
            (SPLIT, level > 0, pieces if whole else 0),
            (LABEL, level > 0 and whole and pieces > 0, pieces),
            (COLOUR_LABEL, colours > 0, colours),
        ]:
            if condition:
                flags.append((kind, 17 * min(bit_length(uses), 15) + mask))
        for kind, history_index in flags:
            first = AT("flag_first", kind, level, history_index)
            second = AT("flag_second", kind, level, border.activity, border.neighbours)
            if self.mixer.bit((first, second)):
                return kind
        return NEW_COLOUR

    def read_label(self, trie, border, offered):
        if self.selective:
            piece = trie.read_selective_label(self.mixer, border)
        else:
            piece = trie.read_label(self.mixer, border, offered.values())
        trie.use(piece)
        return piece

    def read_colour(self, border):
        colour, residual = [], 0
        for plane, predicted in enumerate(border.colour):
            residual += self.reader.signed(UNTRAINED("residual", plane, border.activity))
            colour.append((predicted + residual) % 256)
        return self.insert(0, colour_key(colour), np.reshape(colour, (-1, 1, 1)))

    def read_quarters(self, y, x, level):
        half = 1 << (level - 1)
        corners = itertools.product((y, y + half), (x, x + half))
        read = [self.read_square(i, j, level - 1) for i, j in corners if i < self.h and j < self.w]
        if not self.is_whole(y, x, level):
            return None
        kinds, quarters = zip(*read, strict=True)
        if self.selective:
            if not self.reader.flag(UNTRAINED("is_inserted", level, kinds.count(SPLIT))):
                return None
            digest = self.next_number % 2**24
        elif len(set(quarters)) == 1 and quarters[0].level == 0:
            return quarters[0]
        else:
            digest = digest_of(quarters)
        samples = self.samples[pixels(y, x, level)].copy()
        return self.insert(level, larger_key(samples, digest), samples)

    def insert(self, level, key, samples):
        trie = self.tries[level]
        if key not in trie.pieces:
            trie.insert(Piece(self.next_number, level, key, samples))
            self.next_number += 1
        trie.use(trie.pieces[key])
        return trie.pieces[key]


def pixels(y, x, level):
    return np.s_[..., y : y + (1 << level), x : x + (1 << level)]
