"""Arrays for kernels, taken from a buffer that the caller gives; and the two ways for one to stop.

An arena is a uint8 array of zeros. Its first eight bytes count how much of it is taken, and nothing
is ever given back or cleared. So after `rewind`, the same calls return the same arrays with what
they hold: that is how a kernel goes on where it left off, and how Python looks at its state.

Each primitive here is the NumPy definition of what `memory.py` compiles.
"""

import math
import struct
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from fraczip.errors import DAMAGED_BODY, FormatError
from fraczip.native.arguments import flatten
from fraczip.native.cache_lines import padded_zeros
from fraczip.native.program import primitive
from fraczip.native.spare_memory import borrowed

T = TypeVar("T")
Arena = np.ndarray
Shape = int | tuple[int, ...]

ALIGNMENT = 64  # Each array starts at a multiple of this, and the first one at this.
DAMAGED_STATUS, FULL_STATUS = 2, 3  # What a kernel's machine code returns when it stops.
_COUNTS = struct.Struct("qq")  # The bytes taken, and the most that were before a `rewind`.

# For Python only. With this for an arena, `zeros` allocates.
HEAP: Arena = np.zeros(0, np.uint8)


class ArenaFullError(Exception):
    """The arena's count now says how much was wanted so far. More may be wanted after that."""


@primitive
def zeros(arena: Arena, shape: Shape, dtype: Any) -> np.ndarray:
    """Take the next array. A negative length counts as damage."""
    dtype = np.dtype(dtype)
    lengths = tuple(map(int, shape)) if isinstance(shape, tuple) else (int(shape),)
    require(min(lengths) >= 0)
    if not arena.size:
        return padded_zeros(lengths, dtype)
    start, size = ALIGNMENT + taken(arena), dtype.itemsize * math.prod(lengths)
    arena[:8].view(np.int64)[0] += -(-size // ALIGNMENT) * ALIGNMENT
    if ALIGNMENT + taken(arena) > arena.size:
        raise ArenaFullError
    return arena[start : start + size].view(dtype).reshape(lengths)


@primitive
def pin(arena: Arena, fields: T) -> T:
    """Store a NamedTuple in the arena, so that it is passed as one pointer, like one from Python.

    Unpinned, each of its arrays is seven or more values at every call.
    """
    if arena.size:
        words: list[int] = []
        flatten(fields, words)
        zeros(arena, len(words), np.int64)
    return fields


@primitive
def view(array: np.ndarray, start: int, shape: Shape) -> np.ndarray:
    """Return an array's consecutive elements, from a flat index on, in another shape."""
    size = math.prod(shape) if isinstance(shape, tuple) else shape
    return array.reshape(-1)[start : start + size].reshape(shape)


@primitive
def require(condition: Any) -> None:
    """Unless a stream passes this check, stop the whole kernel, whose caller gets a FormatError."""
    if not condition:
        raise FormatError(DAMAGED_BODY)


def copy_into(target: np.ndarray, source: np.ndarray) -> None:
    """Fill the start of `target`, whatever the shapes and types. Kernels lack `a[:] = b`."""
    flat_target, flat_source = view(target, 0, source.size), view(source, 0, source.size)
    for index in range(source.size):
        flat_target[index] = flat_source[index]


def taken(arena: Arena) -> int:
    return _COUNTS.unpack_from(arena.data)[0]


def rewind(arena: Arena) -> Arena:
    _COUNTS.pack_into(arena.data, 0, 0, max(_COUNTS.unpack_from(arena.data)))
    return arena


def snapshot(arena: Arena) -> Arena:
    """Return a rewound copy, from which Python can take the same arrays and look at them."""
    return rewind(arena[: ALIGNMENT + taken(arena)].copy())


def with_arena(size: int, work: Callable[[Arena], T], clear: bool = True) -> T:
    """Call `work` with an arena of this size or more, and with larger ones for as long as it is
    full. The arena is used again afterwards, so the result must not point into it.

    Without `clear`, `zeros` gives leftovers, which serves work that writes before it reads.
    """
    while True:
        with borrowed(max(size, ALIGNMENT)) as block:
            arena = block.memory
            leftovers = 0 if clear else block.dirty
            arena[: block.dirty if clear else ALIGNMENT], block.dirty = 0, len(arena)
            try:
                result = work(arena)
            except ArenaFullError:
                size = 2 * (ALIGNMENT + taken(arena))
                continue
            block.dirty = max(ALIGNMENT + max(_COUNTS.unpack_from(arena.data)), leftovers)
            return result
