"""A few blocks of memory that are kept from one tile or picture to the next.

The C library gives a block of some megabytes back to the system when it is freed, and the page
faults of getting it again would be a quarter of a photograph's decode.
"""

import contextlib
from collections import deque
from collections.abc import Iterator

import numpy as np

from fraczip.native.cache_lines import padded_zeros

MOST_BLOCKS, LARGEST_BYTES = 4, 7 << 20  # Larger ones are never kept.


class Block:
    def __init__(self, size: int) -> None:
        self.memory = padded_zeros(size, np.uint8)
        self.dirty = 0  # From here on it is all zeros. Whoever writes there must raise this.


# The oldest gives way. Each operation on a deque is atomic, so threads need no lock.
_spare: deque[Block] = deque(maxlen=MOST_BLOCKS)


@contextlib.contextmanager
def borrowed(size: int) -> Iterator[Block]:
    """Lend a block of at least this size. After an error it is dropped, and not lent again."""
    block = _take(size)
    yield block
    if len(block.memory) <= LARGEST_BYTES:
        _spare.append(block)


def _take(size: int) -> Block:
    for block in sorted(_spare.copy(), key=lambda block: len(block.memory)):
        if size <= len(block.memory) <= 2 * size + (1 << 16):
            with contextlib.suppress(ValueError, IndexError):  # Another thread was quicker.
                _spare.remove(block)
                return block
    return Block(size)
