"""An adaptive binary range coder that runs inside kernels, in either direction.

`bit = code_bit(coder, models, context, bit)` writes the bit or reads it, as the coder's mode says,
and returns it. So a stream's syntax is one function that serves the encoder, the decoder and the
encoder's estimates alike; when reading, the values passed in are ignored.

A reader gets zeros past the end of its data, so any bytes decode to something: the syntax must
bound its own loops and check what it reads.
"""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from fraczip.native import inline, kernel
from fraczip.native.arena import Arena, pin, zeros
from fraczip.native.cache_lines import padded_zeros
from fraczip.native.simd import as_int

WRITE, READ = 0, 1
MEASURE = 2  # Add up the cost of the bits, and leave the models as they are.
LEARN = 3  # Add up the cost, and adapt the models as writing would.
TALLY = 4  # Count each context's zeros and ones in `models[context, bit]`, to train priors.
RECORD = 5  # Learn, and note each bit in `data`; see `record.py`.
NO_CONTEXT = (1 << 15) - 1  # That of a recorded bit that bypasses the models.

# `Coder.state`. CODE is the low end of the interval, or for a reader its position inside it.
CODE, RANGE, POSITION, COST, LAST_CONTEXT = range(5)

# A model holds two estimates of the probability of a 1, out of 2**24, and a count of its bits.
FAST, SLOW, SEEN = range(3)
MODEL_BITS = 24
FAST_MEMORY, SLOW_MEMORY = 30, 400  # Each estimate is a plain average until it has seen so many.
RATES = ((1 << 17) // (2 * np.arange(SLOW_MEMORY + 1) + 4)).astype(np.int32)  # 2**16 / (seen + 2)

PROBABILITY_BITS = 16
BIT = 1 << 10  # Costs are in these units.
COSTS = np.round(-BIT * np.log2((np.arange(4096) + 0.5) / 4096)).astype(np.int16)


class Coder(NamedTuple):
    mode: int
    state: np.ndarray
    data: np.ndarray
    context_costs: np.ndarray  # Empty, or what a reader has spent in each context.


def new_models(count: int) -> np.ndarray:
    """Return models that know nothing yet."""
    return models_from(np.full(count, 0.5), 0)


def models_from(probabilities: np.ndarray, seen: np.ndarray | int) -> np.ndarray:
    """Return models that start at these probabilities of a 1, as if they had seen so many bits.

    For a decoder's sake, give probabilities that are exact in binary, such as integers over 256.
    """
    models = np.zeros((len(probabilities), 4), np.int32)
    models[:, FAST] = models[:, SLOW] = probabilities * (1 << MODEL_BITS)
    models[:, SEEN] = seen
    return models


def _new_state(code: int, position: int) -> np.ndarray:
    state = padded_zeros(LAST_CONTEXT + 1, np.int64)
    state[CODE], state[RANGE], state[POSITION] = code, 0xFFFFFFFF, position
    return state


def new_coder(mode: int, capacity: int = 0) -> Coder:
    return Coder(mode, _new_state(0, 0), np.zeros(capacity, np.uint8), np.zeros(0, np.int64))


def new_reader(data: bytes, context_costs: int = 0) -> Coder:
    """Give the number of contexts as `context_costs`, and `spending` tells where the bytes went."""
    start = int.from_bytes(data[:4].ljust(4, b"\0"), "big")
    state = _new_state(start, 4)
    return Coder(
        READ, state, np.frombuffer(bytearray(data), "u1"), np.zeros(context_costs, np.int64)
    )


def take_reader(arena: Arena, data: np.ndarray, context_costs: int) -> Coder:
    """`new_reader` for a kernel. Taken again from a rewound arena, it goes on where it was."""
    state = zeros(arena, LAST_CONTEXT + 1, np.int64)
    if not state[POSITION]:
        for position in range(min(len(data), 4)):
            state[CODE] += as_int(data[position]) << (24 - 8 * position)
        state[RANGE], state[POSITION] = 0xFFFFFFFF, 4
    return pin(arena, Coder(READ, state, data, zeros(arena, context_costs, np.int64)))


def take_writer(arena: Arena, data: np.ndarray) -> Coder:
    """A writer for a kernel, which ends with `flush`."""
    state = zeros(arena, LAST_CONTEXT + 1, np.int64)
    state[RANGE] = 0xFFFFFFFF
    return pin(arena, Coder(WRITE, state, data, zeros(arena, 0, np.int64)))


def take_models(arena: Arena, count: int) -> np.ndarray:
    """`new_models` for a kernel."""
    models = zeros(arena, (count, 4), np.int32)
    for context in range(count):
        models[context, FAST] = models[context, SLOW] = 1 << (MODEL_BITS - 1)
    return models


def spending(reader: Coder, first_contexts: Mapping[int, str]) -> dict[str, float]:
    """Return the bytes read under each name, which holds from its first context to the next's.

    Bits without a context count with the context before them.
    """
    starts = sorted(first_contexts)
    spent: dict[str, float] = {}
    for start, cost in zip(starts, np.add.reduceat(reader.context_costs, starts), strict=True):
        name = first_contexts[start]
        spent[name] = spent.get(name, 0) + float(cost) / (8 * BIT)
    return spent


def write_stream(write: Callable[[Coder], object], capacity: int) -> bytes:
    """Return the bytes that `write` codes. It is called again if `capacity` proves too small."""
    while True:
        coder = new_coder(WRITE, capacity + 8)
        write(coder)
        length = flush(coder)
        if length <= coder.data.size:
            return coder.data[:length].tobytes().rstrip(b"\0")
        capacity = length


@kernel
def flush(coder: Coder) -> int:
    """End on the number in the interval that has the most trailing zeros. Return the length."""
    state = coder.state
    shift = 32
    while (((state[CODE] + (1 << shift) - 1) >> shift) << shift) >= state[CODE] + state[RANGE]:
        shift -= 1
    state[CODE] = ((state[CODE] + (1 << shift) - 1) >> shift) << shift
    for _ in range(4):
        _emit_byte(coder)
    return state[POSITION]


def _emit_byte(coder: Coder) -> None:
    state, data = coder.state, coder.data
    position = state[POSITION]
    if position < data.size:
        carry, earlier = state[CODE] >> 32, position - 1
        while carry and earlier >= 0:
            carry += data[earlier]
            data[earlier] = carry & 255
            carry >>= 8
            earlier -= 1
        data[position] = (state[CODE] >> 24) & 255
    state[POSITION] = position + 1
    state[CODE] = (state[CODE] & 0xFFFFFF) << 8


def _refill(coder: Coder) -> None:
    state = coder.state
    while state[RANGE] < 1 << 24:
        state[RANGE] <<= 8
        if coder.mode == WRITE:
            _emit_byte(coder)
        else:
            position = state[POSITION]
            byte = coder.data[position] if position < coder.data.size else 0
            state[CODE] = ((state[CODE] << 8) | byte) & 0xFFFFFFFF
            state[POSITION] = position + 1


@inline
def probability_of_one(models: np.ndarray, context: int) -> int:
    """Return the probability of a 1, strictly between 0 and 2**PROBABILITY_BITS."""
    both = models[context, FAST] + models[context, SLOW]
    return min(max(both >> (MODEL_BITS + 1 - PROBABILITY_BITS), 1), (1 << PROBABILITY_BITS) - 1)


@inline
def cost_at_probability(probability: int, bit: int) -> int:
    return as_int(COSTS[(probability if bit else (1 << PROBABILITY_BITS) - probability) >> 4])


@inline
def bit_cost(models: np.ndarray, context: int, bit: int) -> int:
    """Return what this bit would cost, in units of 1/BIT."""
    return cost_at_probability(probability_of_one(models, context), bit)


@inline
def adapt(models: np.ndarray, context: int, bit: int) -> None:
    seen, goal = models[context, SEEN], bit << MODEL_BITS
    models[context, FAST] += ((goal - models[context, FAST]) * RATES[min(seen, FAST_MEMORY)]) >> 16
    models[context, SLOW] += ((goal - models[context, SLOW]) * RATES[seen]) >> 16
    models[context, SEEN] = min(seen + 1, SLOW_MEMORY)


@inline
def code_at_probability(coder: Coder, probability: int, bit: int) -> int:
    """Code a bit at a given probability of a 1, strictly between 0 and 2**PROBABILITY_BITS."""
    state = coder.state
    if coder.mode >= MEASURE:
        state[COST] += cost_at_probability(probability, bit)
        return bit
    # Zeros take the low part of the interval, so a run of them at the end costs no bytes.
    zeros = state[RANGE] - ((state[RANGE] * probability) >> PROBABILITY_BITS)
    if coder.mode == READ:
        bit = 1 if state[CODE] >= zeros else 0
        state[CODE] -= zeros * bit
        if coder.context_costs.size:
            coder.context_costs[state[LAST_CONTEXT]] += cost_at_probability(probability, bit)
    else:
        state[CODE] += zeros * bit
    state[RANGE] = state[RANGE] - zeros if bit else zeros
    if state[RANGE] < 1 << 24:
        _refill(coder)
    return bit


@inline
def code_without_branching(coder: Coder, probability: int, bit: int) -> int:
    """`code_at_probability` for a writer or reader only. It gives the same bytes, and is faster for
    bits that the CPU cannot foresee, such as signs."""
    state = coder.state
    ones = (state[RANGE] * probability) >> PROBABILITY_BITS
    zeros = state[RANGE] - ones
    if coder.mode == READ:
        bit = as_int(state[CODE] >= zeros)
        state[CODE] -= zeros & -bit
    else:
        state[CODE] += zeros & -bit
    state[RANGE] = zeros + ((ones - zeros) & -bit)
    if state[RANGE] < 1 << 24:
        _refill(coder)
    return bit


@inline
def point_in_interval(coder: Coder, bits: int) -> int:
    """Return in which of 2**bits equal parts of its interval a reader stands."""
    state = coder.state
    return min((((state[CODE] + 1) << bits) - 1) // state[RANGE], (1 << bits) - 1)


@inline
def code_interval(coder: Coder, start: int, end: int, bits: int) -> None:
    """Write or read the symbol that owns the parts from `start` up to `end`, of at most 2**16."""
    state = coder.state
    low = (state[RANGE] * start) >> bits
    state[RANGE] = ((state[RANGE] * end) >> bits) - low
    state[CODE] += -low if coder.mode == READ else low
    if coder.context_costs.size:
        coder.context_costs[state[LAST_CONTEXT]] += int(BIT * (bits - math.log2(end - start)))
    if state[RANGE] < 1 << 24:
        _refill(coder)


def code_bit(coder: Coder, models: np.ndarray, context: int, bit: int) -> int:
    """Code a bit (0, 1 or a bool) with the adaptive model of a context. Returns 0 or 1."""
    value = 1 if bit else 0
    if coder.mode == TALLY:
        models[context, value] += 1
        return value
    coder.state[LAST_CONTEXT] = context
    value = code_at_probability(coder, probability_of_one(models, context), value)
    if coder.mode != MEASURE:
        adapt(models, context, value)
        if coder.mode == RECORD:
            record_bit(coder, context, value)
    return value


def record_bit(coder: Coder, context: int, bit: int) -> None:
    position = coder.state[POSITION]
    if position < coder.data.size:
        coder.data[position] = ((context << 1) | bit) & 255
        coder.data[position + 1] = context >> 7
    coder.state[POSITION] = position + 2


@inline
def take_cost(coder: Coder) -> int:
    """Return the cost that a measuring coder has added up, and start again from zero."""
    cost = coder.state[COST]
    coder.state[COST] = 0
    return cost
