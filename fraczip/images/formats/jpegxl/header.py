"""The start of a JPEG XL codestream (ISO/IEC 18181-1), for when libjxl cannot be asked for it."""

from typing import NamedTuple

from fraczip.images.formats.boxes import read_boxes

_HEADER_BYTES = 2048  # Enough for the fields that are read here, with the longest name of alpha.
_RATIOS = (None, (1, 1), (12, 10), (4, 3), (3, 2), (16, 9), (5, 4), (2, 1))
_ALPHA = 0  # This is a type of extra channel.
_RGB, _GREY, _D65, _SRGB_PRIMARIES, _SRGB_TRANSFER = 0, 1, 1, 1, 13

Choice = int | tuple[int, int]  # A constant, or an offset and the number of bits to add to it.


class Header(NamedTuple):
    width: int
    height: int
    orientation: int = 1
    is_animation: bool = False
    bits: int = 8
    premultiplied: bool = False
    is_srgb: bool = True


class _Bits:
    def __init__(self, data: bytes) -> None:
        self._value, self._count = int.from_bytes(data, "little"), 8 * len(data)

    def read(self, count: int = 1) -> int:
        if count > self._count:
            raise ValueError("it is truncated")
        value = self._value & ((1 << count) - 1)
        self._value, self._count = self._value >> count, self._count - count
        return value

    def u32(self, *choices: Choice) -> int:
        choice = choices[self.read(2)]
        return choice if isinstance(choice, int) else choice[0] + self.read(choice[1])

    def enum(self) -> int:
        return self.u32(0, 1, (2, 4), (18, 6))


def read_header(data: bytes) -> Header:
    bits = _Bits(_codestream(data)[2:_HEADER_BYTES])
    header = Header(*_size(bits))
    if bits.read():  # Every other field has its default.
        return header
    if bits.read():  # The rarer fields follow.
        header = header._replace(orientation=1 + bits.read(3))
        if bits.read():  # A size for display.
            _size(bits)
        if bits.read():
            _skip_preview(bits)
        if bits.read():
            header = header._replace(is_animation=True)
            _skip_timing(bits)
    header = header._replace(bits=_depth(bits))
    bits.read()  # Whether 16-bit buffers will do.
    extra_channels = bits.u32(0, 1, (2, 4), (1, 12))
    if extra_channels:
        header = header._replace(premultiplied=_alpha(bits, header.bits, extra_channels))
    bits.read()  # Whether it is coded in XYB.
    return header._replace(is_srgb=_is_srgb(bits))


def _codestream(data: bytes) -> bytes:
    """Return at least its start, which may be spread over several boxes."""
    if data[0]:
        return data
    boxes = read_boxes(data, b"jxlc", b"jxlp")  # A partial box starts with its number.
    return b"".join(part[4 * (kind == b"jxlp") :][:_HEADER_BYTES] for kind, part in boxes)


def _size(bits: _Bits) -> tuple[int, int]:
    is_small = bits.read()

    def side() -> int:
        return 8 + 8 * bits.read(5) if is_small else bits.u32((1, 9), (1, 13), (1, 18), (1, 30))

    height, ratio = side(), _RATIOS[bits.read(3)]
    return height * ratio[0] // ratio[1] if ratio else side(), height


def _skip_preview(bits: _Bits) -> None:
    in_eighths: tuple[Choice, ...] = (16, 32, (1, 5), (33, 9))
    side = in_eighths if bits.read() else ((1, 6), (65, 8), (321, 10), (1345, 12))
    bits.u32(*side)
    if not bits.read(3):
        bits.u32(*side)


def _skip_timing(bits: _Bits) -> None:
    bits.u32(100, 1000, (1, 10), (1, 30))
    bits.u32(1, 1001, (1, 8), (1, 10))
    bits.u32(0, (0, 3), (0, 16), (0, 32))
    bits.read()


def _depth(bits: _Bits) -> int:
    if not bits.read():
        return bits.u32(8, 10, 12, (1, 6))
    depth = bits.u32(32, 16, 24, (1, 6))
    bits.read(4)  # The bits of a float's exponent.
    return depth


def _alpha(bits: _Bits, colour_depth: int, extra_channels: int) -> bool:
    """Return whether it is premultiplied. Refuse what imagecodecs would not give as one array."""
    kind, depth, premultiplied = _ALPHA, 8, False
    if not bits.read():
        kind, depth = bits.enum(), _depth(bits)
        bits.u32(0, 3, 4, (1, 3))  # Its subsampling.
        bits.read(8 * bits.u32(0, (0, 4), (16, 5), (48, 10)))  # Its name.
        premultiplied = bool(bits.read())
    if (extra_channels, kind, depth) != (1, _ALPHA, colour_depth):
        raise ValueError("this build of imagecodecs cannot read its extra channels")
    return premultiplied


def _is_srgb(bits: _Bits) -> bool:
    if bits.read():
        return True
    has_profile, space = bits.read(), bits.enum()
    if has_profile or space not in (_RGB, _GREY) or bits.enum() != _D65:
        return False
    if space == _RGB and bits.enum() != _SRGB_PRIMARIES:
        return False
    has_gamma = bits.read()
    return not has_gamma and bits.enum() == _SRGB_TRANSFER
