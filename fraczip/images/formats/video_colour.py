"""The colour codes in the header of an AV1 or HEVC stream, which hold where a file has no `colr`.

Each function returns the H.273 codes of the primaries and the transfer, or None if the header has
none. Damage raises ValueError or IndexError. The fields have the names of the two specifications.
"""

Codes = tuple[int, int] | None

_SEQUENCE_HEADER, _SPS = 1, 33
_HEADER_BYTES = 2048  # No more is looked at.


class _Bits:
    def __init__(self, data: bytes) -> None:
        data = data[:_HEADER_BYTES]
        self._value, self._left = int.from_bytes(data), 8 * len(data)

    def take(self, count: int = 1) -> int:
        self._left -= count
        if self._left < 0:
            raise ValueError("a header is cut off")
        return (self._value >> self._left) & ((1 << count) - 1)

    def golomb(self) -> int:
        zeros = 0
        while not self.take():
            zeros += 1
        return (1 << zeros) - 1 + self.take(zeros)

    def skip_golombs(self, count: int) -> None:
        for _ in range(count):
            self.golomb()


def of_av1(obus: bytes) -> Codes:
    while obus:
        kind, has_extension, has_size = (obus[0] >> 3) & 15, obus[0] & 4, obus[0] & 2
        start, size, shift = 2 if has_extension else 1, 0 if has_size else len(obus), 0
        while has_size:
            size |= (obus[start] & 127) << shift
            has_size, start, shift = obus[start] & 128, start + 1, shift + 7
        if kind == _SEQUENCE_HEADER:
            return _sequence_header(_Bits(obus[start : start + size]))
        obus = obus[start + size :]
    return None


def _sequence_header(bits: _Bits) -> Codes:
    profile, _, is_reduced = bits.take(3), bits.take(), bits.take()
    if is_reduced:
        bits.take(5)  # seq_level_idx
    else:
        _skip_operating_points(bits)
    bits.take(bits.take(4) + bits.take(4) + 2)  # The largest frame.
    if not is_reduced and bits.take():  # frame_id_numbers_present_flag
        bits.take(7)
    bits.take(3)  # Tools of intra coding.
    if not is_reduced:
        bits.take(4)  # Tools of inter coding.
        has_order_hint = bits.take()
        bits.take(2 * has_order_hint)
        if (bits.take() or bits.take()) and not bits.take():  # Screen content, integer vectors.
            bits.take()
        bits.take(3 * has_order_hint)
    bits.take(3)  # Super-resolution and the filters.
    if bits.take() and profile == 2:  # high_bitdepth
        bits.take()
    bits.take(profile != 1)  # mono_chrome
    return (bits.take(8), bits.take(8)) if bits.take() else None


def _skip_operating_points(bits: _Bits) -> None:
    delay_bits = 0
    if bits.take():  # timing_info_present_flag
        bits.take(64)
        bits.skip_golombs(bits.take())
        if bits.take():  # decoder_model_info_present_flag
            delay_bits = bits.take(5) + 1
            bits.take(42)
    has_display_delay = bits.take()
    for _ in range(bits.take(5) + 1):
        bits.take(12)
        bits.take(bits.take(5) > 7)  # The level, and its tier.
        if delay_bits and bits.take():
            bits.take(2 * delay_bits + 1)
        if has_display_delay and bits.take():
            bits.take(4)


def of_hevc(configuration: bytes) -> Codes:
    """Take the contents of `hvcC`."""
    place = 23
    for _ in range(configuration[22]):
        kind, count = (
            configuration[place] & 63,
            int.from_bytes(configuration[place + 1 : place + 3]),
        )
        place += 3
        for _ in range(count):
            start = place + 2
            place = start + int.from_bytes(configuration[place:start])
            if kind == _SPS:
                return _sps(_Bits(configuration[start + 2 : place].replace(b"\0\0\3", b"\0\0")))
    return None


def _sps(bits: _Bits) -> Codes:
    _, sub_layers, _ = bits.take(4), bits.take(3), bits.take(1 + 96)  # With profile_tier_level.
    present = [(bits.take(), bits.take()) for _ in range(8 if sub_layers else 0)]
    bits.take(sum(88 * profile + 8 * level for profile, level in present[:sub_layers]))
    bits.golomb()
    bits.take(bits.golomb() == 3)  # chroma_format_idc
    bits.skip_golombs(2)  # The size.
    bits.skip_golombs(4 * bits.take() + 2)  # The conformance window, and the depths.
    order_bits = bits.golomb() + 4
    bits.skip_golombs(3 * (sub_layers + 1 if bits.take() else 1) + 6)  # Buffers and block sizes.
    if bits.take() and bits.take():
        _skip_scaling_lists(bits)
    bits.take(2)
    if bits.take():  # pcm_enabled_flag
        bits.take(8)
        bits.skip_golombs(2)
        bits.take()
    _skip_reference_sets(bits)
    if bits.take():  # long_term_ref_pics_present_flag
        bits.take(bits.golomb() * (order_bits + 1))
    bits.take(2)
    if not bits.take():  # vui_parameters_present_flag
        return None
    if bits.take() and bits.take(8) == 255:  # The aspect ratio.
        bits.take(32)
    bits.take(bits.take())  # Overscan.
    has_colour = bits.take() and bits.take(5) & 1  # After the video's format and its range.
    return (bits.take(8), bits.take(8)) if has_colour else None


def _skip_scaling_lists(bits: _Bits) -> None:
    for coefficients, lists in ((16, 6), (64, 6), (65, 6), (65, 2)):
        for _ in range(lists):
            bits.skip_golombs(coefficients if bits.take() else 1)


def _skip_reference_sets(bits: _Bits) -> None:
    pictures = 0
    for index in range(bits.golomb()):
        if index and bits.take():  # It is predicted from the set before.
            bits.take()
            bits.golomb()
            pictures = sum(bits.take() or bits.take() for _ in range(pictures + 1))
        else:
            pictures = bits.golomb() + bits.golomb()
            for _ in range(pictures):
                bits.golomb()
                bits.take()
