"""From a JPEG 2000 codestream to channels of one depth, through the palette if there is one."""

import struct
from collections.abc import Iterator

import imagecodecs
import numpy as np

from fraczip.images.depth import rescale
from fraczip.native import threads

SIGNED = 0x80  # This flag joins a component's depth, which is one less than its bits.
COMMENT = 0xFF64
_CODING, _COMPONENT_CODING, _FIRST_TILE = 0xFF52, 0xFF53, 0xFF90
_DEPTHS = 42  # The first component's depth is at this byte, and the others follow at every third.

Channel = tuple[np.ndarray, int]  # Its unsigned samples, and their bits.


def main_header(codestream: bytes) -> Iterator[tuple[int, bytes]]:
    """Yield each marker before the first tile, with its parameters."""
    place = 2
    while place + 4 <= len(codestream):
        marker, length = struct.unpack_from(">HH", codestream, place)
        if marker == _FIRST_TILE:
            return
        yield marker, codestream[place + 4 : place + 2 + length]
        place += 2 + length


def decode(codestream: bytes, depths: list[int], header: dict[bytes, bytes]) -> Channel:
    """Return all channels in one array. Signed samples are shifted, so that zero is mid-grey."""
    bits = [(depth & ~SIGNED) + 1 for depth in depths]
    if len(set(depths)) > 1:
        channels = _of_unequal_depth(codestream, bits)
    else:
        values = _decode(codestream)
        if depths[0] & SIGNED:
            values = values.view(f"u{values.itemsize}") + (1 << (bits[0] - 1))
        if b"pclr" not in header:
            return values, bits[0]
        channels = [(values[..., index], bits[0]) for index in range(len(bits))]
    if b"pclr" in header:
        channels = _through_palette(channels, header[b"pclr"], header.get(b"cmap", b""))
    return _at_one_depth(channels)


def _decode(codestream: bytes | bytearray) -> np.ndarray:
    values = imagecodecs.jpeg2k_decode(codestream, planar=False, numthreads=threads.limit())
    return np.atleast_3d(values)


def _of_unequal_depth(codestream: bytes, bits: list[int]) -> list[Channel]:
    """imagecodecs takes only components of one depth, so the header is made to say so. A depth sets
    nothing but the level shift and, for the irreversible wavelet, the quantiser's step."""
    most, patched = max(bits), bytearray(codestream)
    patched[_DEPTHS : _DEPTHS + 3 * len(bits) : 3] = bytes([most - 1] * len(bits))
    values, channels = _decode(patched), []
    segments = list(main_header(codestream))
    is_reversible = dict.fromkeys(range(len(bits)), dict(segments)[_CODING][9])
    for parameters in (it for marker, it in segments if marker == _COMPONENT_CODING):
        size = 1 + (len(bits) > 256)
        is_reversible[int.from_bytes(parameters[:size])] = parameters[size + 5]
    for index, own in enumerate(bits):
        centred = values[..., index].astype(np.int64) - (1 << (most - 1))
        if not is_reversible[index]:
            centred = (2 * centred + (1 << (most - own))) >> (most - own + 1)
        samples = (centred + (1 << (own - 1))).clip(0, (1 << own) - 1)
        channels.append((samples.astype(values.dtype), own))
    return channels


def _through_palette(components: list[Channel], palette: bytes, mapping: bytes) -> list[Channel]:
    count, width = struct.unpack_from(">HB", palette)
    depths = palette[3 : 3 + width]
    if max(depths) > 15:
        raise ValueError("its palette is signed, or has more than 16 bits")
    row = np.dtype([(str(index), f">u{depth // 8 + 1}") for index, depth in enumerate(depths)])
    table = np.frombuffer(palette, row, count, 3 + width)
    stated = [*struct.iter_unpack(">HBB", mapping)] or [(0, 1, column) for column in range(width)]
    if len(stated) > len(components) + 4:
        raise ValueError("its palette has too many channels")
    return [
        (table[str(column)].take(components[component][0], mode="clip"), depths[column] + 1)
        if is_index
        else components[component]
        for component, is_index, column in stated
    ]


def _at_one_depth(channels: list[Channel]) -> Channel:
    """Alpha of one bit is the same at any depth. Other unequal depths are stretched to 8 or 16."""
    depths = {bits for _, bits in channels if bits > 1} or {1}
    if max(depths) > 16:
        raise ValueError("its channels have unequal depths, and more than 16 bits")
    common = max(depths) if len(depths) == 1 else 16 if max(depths) > 8 else 8
    stretched = [rescale(values, (1 << bits) - 1, (1 << common) - 1) for values, bits in channels]
    return np.dstack(stretched), common
