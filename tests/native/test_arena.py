"""The arena: its machine code against its NumPy definition, and how a kernel stops."""

from typing import NamedTuple

import numpy as np
import pytest

from fraczip import FormatError
from fraczip.native import kernel
from fraczip.native.arena import (
    ArenaFullError,
    pin,
    require,
    rewind,
    taken,
    view,
    with_arena,
    zeros,
)


class Counter(NamedTuple):
    step: int
    counts: np.ndarray


def take_counter(arena, rows):
    zeros(arena, 3, np.uint8)
    return pin(arena, Counter(rows + 1, zeros(arena, (rows, 5), np.int16)))


def last_row(counter):
    require(counter.step != 8)
    return view(counter.counts, counter.counts.size - 5, 5)


@kernel
def count(arena, rows):
    counter = take_counter(arena, rows)
    last_row(counter)[4] += counter.step
    return counter.counts[rows - 1, 4] + 0


def test_a_rewound_arena_gives_a_kernel_and_python_the_same_arrays():
    arena = np.zeros(1000, np.uint8)
    assert [count(rewind(arena), 20) for _ in range(3)] == [21, 42, 63]
    used = taken(arena)
    assert take_counter(rewind(arena), 20).counts[19, 4] == 63 and taken(arena) == used


@pytest.mark.parametrize("rows", [7, -1])
def test_a_failed_check_or_a_negative_length_is_damage(rows):
    with pytest.raises(FormatError, match="damaged"):
        count(np.zeros(1000, np.uint8), rows)


def test_a_full_arena_says_what_was_wanted_and_is_not_overrun():
    memory = np.zeros(5000, np.uint8)
    with pytest.raises(ArenaFullError):
        count(memory[:1000], 300)
    assert taken(memory) >= 3000 and not memory[8:].any()


def test_an_arena_grows_and_is_clear_when_it_is_used_again():
    def work(arena):
        first = count(arena, 300)
        count(rewind(arena), 2)  # The last call takes less than the first.
        return first

    assert [with_arena(size, work) for size in (0, 4000, 4000)] == [301] * 3
    with_arena(4000, lambda arena: count(arena, 300), clear=False)
    with_arena(4000, lambda arena: count(arena, 2), clear=False)
    assert with_arena(4000, work) == 301
