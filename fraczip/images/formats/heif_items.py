"""The items in the box `meta` of an AVIF or HEIC file, with their properties and references."""

import struct
from collections import defaultdict
from typing import BinaryIO

from fraczip.images.formats.boxes import PADDING, all_boxes

_UNDERSTOOD = {b"hdlr", b"pitm", b"iloc", b"iinf", b"iref", b"iprp", b"idat", b"dinf", b"grpl"}
_IN_FILE, _IN_IDAT = 0, 1  # Where an item's data is.
_MAX_EXTENTS = 1 << 18


class _Fields:
    """The numbers of a full box, one after another."""

    def __init__(self, data: bytes) -> None:
        self._data, self.place = data, 0
        self.version, self.flags = self.number(1), self.number(3)

    def number(self, size: int) -> int:
        self.place += size
        if self.place > len(self._data):
            raise ValueError("a box is cut off")
        return int.from_bytes(self._data[self.place - size : self.place])

    def rest(self) -> bytes:
        return self._data[self.place :]


class Items:
    """Damage raises ValueError, LookupError or struct.error."""

    def __init__(self, stream: BinaryIO, meta: bytes) -> None:
        self._stream = stream
        self._boxes = boxes = dict(reversed(all_boxes(meta[4:])))
        self.unknown_boxes = [kind for kind in boxes if kind not in {*_UNDERSTOOD, *PADDING}]
        fields = _Fields(boxes[b"pitm"])
        self.primary = fields.number(4 if fields.version else 2)
        self.types: dict[int, bytes] = {}
        self.content_types: dict[int, bytes] = {}
        self.properties: dict[int, list[tuple[bytes, bytes]]] = defaultdict(list)
        self.references: dict[tuple[bytes, int], list[int]] = defaultdict(list)  # By type and item.
        self._extents: dict[int, list[tuple[int, int, int]]] = defaultdict(list)
        self._read_types(_Fields(boxes[b"iinf"]))
        self._read_properties(all_boxes(boxes[b"iprp"]))
        self._read_locations(_Fields(boxes[b"iloc"]))
        if b"iref" in boxes:
            self._read_references(_Fields(boxes[b"iref"]))

    def picture(self) -> list[int]:
        """Return the primary item, and if that is a grid or the like, its first coded item."""
        chain = [self.primary]
        while (inputs := self.references[b"dimg", chain[-1]]) and inputs[0] not in chain:
            chain.append(inputs[0])
        return chain

    def data(self, item: int, most: int) -> bytes:
        data, end = b"", self._stream.seek(0, 2)
        for method, offset, length in self._extents[item]:
            length = min(length or most, most - len(data))
            if method == _IN_IDAT:
                data += self._boxes.get(b"idat", b"")[offset : offset + length]
            elif method == _IN_FILE:
                self._stream.seek(min(offset, end))
                data += self._stream.read(length)
        return data

    def _read_types(self, fields: _Fields) -> None:
        fields.number(4 if fields.version else 2)
        for _, contents in all_boxes(fields.rest()):
            entry = _Fields(contents)
            item, _ = entry.number(4 if entry.version > 2 else 2), entry.number(2)
            self.types[item] = entry.rest()[:4]
            self.content_types[item] = [*entry.rest()[4:].split(b"\0"), b""][1]

    def _read_properties(self, boxes: list[tuple[bytes, bytes]]) -> None:
        listed = all_boxes(dict(boxes)[b"ipco"])
        for fields in (_Fields(contents) for kind, contents in boxes if kind == b"ipma"):
            size = 1 + (fields.flags & 1)
            for _ in range(fields.number(4)):
                item = fields.number(4 if fields.version else 2)
                for _ in range(fields.number(1)):
                    if index := fields.number(size) % (1 << (8 * size - 1)):  # Without "essential".
                        self.properties[item].append(listed[index - 1])

    def _read_references(self, fields: _Fields) -> None:
        code = "I" if fields.version else "H"
        for kind, contents in all_boxes(fields.rest()):
            _, count = struct.unpack_from(f">{code}H", contents)
            item, _, *others = struct.unpack_from(f">{code}H{count}{code}", contents)
            self.references[kind, item] += others

    def _read_locations(self, fields: _Fields) -> None:
        offset_size, length_size = divmod(fields.number(1), 16)
        base_size, index_size = divmod(fields.number(1), 16)
        id_size, total = 4 if fields.version == 2 else 2, 0
        for _ in range(fields.number(id_size)):
            item, method = fields.number(id_size), fields.number(2 if fields.version else 0) & 15
            _, base, count = fields.number(2), fields.number(base_size), fields.number(2)
            if (total := total + count) > _MAX_EXTENTS:
                raise ValueError("it has too many extents")
            for _ in range(count):
                fields.number(index_size if fields.version else 0)
                offset, length = fields.number(offset_size), fields.number(length_size)
                self._extents[item].append((method, base + offset, length))
