"""How a mark's mode, class and place are coded: as bits whose logits are summed over contexts."""

from fraczip.entropy.binarisation import code_bits
from fraczip.entropy.coder import PROBABILITY_BITS, Coder, code_at_probability
from fraczip.entropy.logistic_mixing import LOGIT, learn, probability_at
from fraczip.methods.bilevel.network import hashed
from fraczip.methods.bilevel.state import LOGIT_SLOTS, Layer
from fraczip.native.simd import as_int, bit_length

# The syntax elements that share `Layer.logits`.
OF_LINE, OF_MODE, OF_CLASS, OF_GAP, OF_RISE, OF_INDENT, OF_LEADING = range(7)
MAX_LENGTH = 24  # A distance has at most so many bits.
MODELLED_LENGTH = 6  # A longer distance has its low bits coded raw.


def code_distance(
    coder: Coder, layer: Layer, element: int, first: int, second: int, value: int
) -> int:
    """Code the length of the magnitude in unary, the sign, and the magnitude's other bits."""
    length = 0
    while length < MAX_LENGTH and code_decision(
        coder, layer, element, length, first, second, 0, bit_length(abs(value)) > length
    ):
        length += 1
    if not length:
        return 0
    is_negative = code_decision(coder, layer, element, 32 + length, first, second, 0, value < 0)
    size = as_int(1)
    for place in range(length - 2, -1, -1):
        bit = (abs(value) >> place) & 1
        if bit_length(size) < MODELLED_LENGTH:
            node = ((2 * length + is_negative) << MODELLED_LENGTH) + size
            size = 2 * size + code_decision(coder, layer, element, node, first, second, 0, bit != 0)
        else:
            size = 2 * size + code_bits(coder, 1, bit)
    return -size if is_negative else size


def code_decision(
    coder: Coder,
    layer: Layer,
    element: int,
    node: int,
    first: int,
    second: int,
    bias: int,
    bit: int,
) -> int:
    """Code a bit with the sum of a bias and three logits: the node's own, and those that it has
    in two contexts."""
    logits, key = layer.logits, 4 * (element + 8 * node)
    own = hashed(key) & (LOGIT_SLOTS - 1)
    one = hashed(key + 1 + (first << 20)) & (LOGIT_SLOTS - 1)
    two = hashed(key + 2 + (second << 20)) & (LOGIT_SLOTS - 1)
    probability = probability_at(
        bias + logits[own, LOGIT] + logits[one, LOGIT] + logits[two, LOGIT]
    )
    coded = code_at_probability(coder, probability, 1 if bit else 0)
    error = (coded << PROBABILITY_BITS) - probability
    if element != OF_CLASS:  # There the bias does this logit's work.
        learn(logits, own, error)
    learn(logits, one, error + (error >> 1))
    learn(logits, two, 2 * error)
    return coded
