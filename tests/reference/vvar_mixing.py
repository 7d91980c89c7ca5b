"""docs/spec/vvar.md: "Logistic mixing"."""

from .common import clamp, table
from .range_coder import Contexts

AT = Contexts(
    unused=(1206,),
    flag_first=(7, 7, 432),
    flag_second=(7, 7, 8, 8),
    branch_first=(4, 49, 4, 16),
    branch_second=(4, 49, 36),
)


def lps_probabilities():
    e = [2**32]
    for _ in range(768):
        e.append((e[-1] * 64830) >> 16)
    return [(value << 16) // (value + 2**32) for value in e]


LPS = lps_probabilities()


class Mixer:
    def __init__(self, reader, priors="vvar-priors", contexts=AT):
        self.reader = reader
        self.logits, self.counts = table(priors).T.tolist()
        assert len(self.logits) == contexts.count

    def total(self, contexts):
        return sum(self.logits[context] for context in contexts)

    def read(self, total):
        """Return a bit, and the error of its probability."""
        row = clamp(total >> 6, -768, 768)
        p = LPS[-row] if row < 0 else 65536 - LPS[row]
        bit = self.reader.bit(p)
        return bit, (bit << 16) - p

    def bit(self, contexts, bias=0):
        bit, error = self.read(self.total(contexts) + bias)
        for context in contexts:
            count = self.counts[context]
            self.logits[context] += (error * (100 + 36000 // (count + 12)) + 32768) >> 16
            self.counts[context] = min(count + 1, 255)
        return bit

    def selective_step(self, contexts, error):
        for context in contexts:
            self.logits[context] += (error + 128) >> 8
