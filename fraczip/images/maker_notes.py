"""A camera's maker note, when it moves between an EXIF block and a TIFF.

Most notes are a TIFF directory after a short signature. Nikon's, Fujifilm's and Apple's count their
offsets from within the note, and can move as they are. Canon's, Sony's and Panasonic's count from
the TIFF header, and are told by where those offsets point.
"""

import struct

_SIGNATURE_LENGTHS = (0, 6, 8, 10, 12, 14, 18, 20)
_VALUE_BYTES = (0, 1, 1, 2, 4, 8, 1, 1, 2, 4, 8, 4, 8, 4)  # By a tag's type.
_FOOTERS = {"<": b"II*\0", ">": b"MM\0*"}  # Canon ends a note with this, and the note's offset.


def moved(note: bytes, old: int, new: int) -> bytes:
    """Return the note that was at the offset `old` as it must be at `new`."""
    for start in _SIGNATURE_LENGTHS:
        for order in "<>":
            if found := _offsets(note, start, order):
                table_end, offsets = found
                if not old + table_end <= min(offsets.values()) < old + len(note):
                    return note
                if note[-8:] == _FOOTERS[order] + struct.pack(order + "I", old % 2**32):
                    offsets[len(note) - 4] = old
                patched = bytearray(note)
                for place, offset in offsets.items():
                    struct.pack_into(order + "I", patched, place, (offset + new - old) % 2**32)
                return bytes(patched)
    return note


def _offsets(note: bytes, start: int, order: str) -> tuple[int, dict[int, int]] | None:
    """If a directory with offsets starts here, return its end, and each offset by its place."""
    count = int.from_bytes(note[start : start + 2], "little" if order == "<" else "big")
    end, offsets = start + 2 + 12 * count, {}
    if end > len(note):
        return None
    for place in range(start + 2, end, 12):
        kind, length, offset = struct.unpack_from(order + "HII", note, place + 2)
        if kind >= len(_VALUE_BYTES):
            return None
        if _VALUE_BYTES[kind] * length > 4 and offset:
            offsets[place + 8] = offset
    return (end, offsets) if offsets else None
