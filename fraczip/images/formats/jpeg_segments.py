"""A JPEG's application segments and comments, to and from `Metadata`."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from fraczip.format.metadata import Block, Metadata
from fraczip.images import exif, photoshop, tags, xmp
from fraczip.images.keeping import no_place
from fraczip.images.notices import Notify

_APP0, _APP1, _APP2, _APP11, _APP13, _APP14, _COMMENT = 0xE0, 0xE1, 0xE2, 0xEB, 0xED, 0xEE, 0xFE
MARKERS = {*range(_APP0, _APP0 + 16), _COMMENT}
_MAX_PAYLOAD = 65533
_XMP, _EXTENDED_XMP = b"http://ns.adobe.com/xap/1.0/\0", b"http://ns.adobe.com/xmp/extension/\0"
_PHOTOSHOP = b"Photoshop 3.0\0"
_NAME_BYTES = 32  # An extension is named by its MD5 digest, in hexadecimal.
_JFIF_BYTES = 12  # The size of JFIF's own thumbnail follows.
# The picture needs these: its resolution, its profile, and Adobe's flag for its colour transform.
_NEEDED = {_APP0: b"JFIF", _APP2: b"ICC_PROFILE\0", _APP14: b"Adobe"}
# These list or describe the further pictures, which get their own notices.
_OF_FURTHER_PICTURES = (b"MPF\0", b"urn:iso:std:iso:ts:21496")


class Segment(NamedTuple):
    marker: int
    start: int  # Its marker stands here.
    end: int

    def payload(self, data: bytes) -> bytes:
        return data[self.start + 4 : self.end]


def read(data: bytes, segments: list[Segment], known: Metadata) -> tuple[Metadata, list[str]]:
    """Add what the segments hold to the profile and the EXIF that Pillow has joined. Return the
    names of those that cannot be carried too."""
    comments, blocks, resources, left_out = [], [], [], []
    packet, extension, found_exif = b"", list[bytes](), known.exif
    for segment in segments:
        marker, payload = segment.marker, segment.payload(data)
        if _is_needed(marker, payload) or (
            marker == _APP2 and payload.startswith(_OF_FURTHER_PICTURES)
        ):
            continue
        if marker == _COMMENT:
            comments.append(payload)
        elif marker == _APP1 and payload.startswith(exif.PREFIX):
            found_exif = found_exif or payload[len(exif.PREFIX) :]
            left_out += [] if payload[len(exif.PREFIX) :] in found_exif else ["a second EXIF block"]
        elif marker == _APP1 and payload.startswith(_XMP) and not packet:
            packet = payload[len(_XMP) :]
        elif marker == _APP1 and payload.startswith(_EXTENDED_XMP):
            extension.append(payload[len(_EXTENDED_XMP) :])
        elif marker == _APP13 and payload.startswith(_PHOTOSHOP):
            resources.append(payload[len(_PHOTOSHOP) :])
        elif marker == _APP11 and payload.startswith(b"JP"):  # They are bound to the coded bytes.
            left_out.append("JPEG APP11 (content credentials or JPEG XT)")
        else:
            blocks.append(Block(f"JPEG APP{marker - _APP0}", payload))
    if extension and not _joined(extension):
        left_out.append("damaged extended XMP")
    metadata = known._replace(
        exif=found_exif,
        xmp=packet,
        extended_xmp=_joined(extension),
        photoshop=b"".join(resources),
        comments=tuple(comments),
        blocks=tuple(blocks),
    )
    return metadata, left_out


def _is_needed(marker: int, payload: bytes) -> bool:
    return marker in _NEEDED and payload.startswith(_NEEDED[marker])


def _joined(pieces: list[bytes]) -> bytes:
    """Each piece starts with the extension's name, its length, and the piece's offset."""
    common, whole = _NAME_BYTES + 4, bytearray()
    for piece in sorted(set(pieces)):
        if piece[: common + 4] != pieces[0][:common] + len(whole).to_bytes(4):
            return b""
        whole += piece[common + 4 :]
    is_complete = pieces and pieces[0][_NAME_BYTES:common] == len(whole).to_bytes(4)
    return bytes(whole) if is_complete else b""


def stripped(data: bytes, segments: list[Segment], metadata: Metadata) -> bytes:
    """Return the file with only the segments that its picture needs, and with new EXIF that has
    only the orientation and the resolution, if it had those."""
    directory = exif.first_directory(metadata.exif)
    orientation = exif.orientation_of(directory) or xmp.orientation_of(metadata.xmp)
    needed: tags.Directory = {}
    if 1 < orientation <= 8:
        needed[exif.ORIENTATION] = tags.numbers(tags.SHORT, orientation)
    if not metadata.resolution and (density := exif.resolution_of(directory)):
        needed |= exif.resolution_tags(density)
    pieces, place = [data[:2], b""], 2
    for segment in segments:
        payload = segment.payload(data)
        pieces.append(data[place : segment.start])
        if _is_needed(segment.marker, payload) and segment.marker == _APP0:
            pieces[1] = pieces[1] or _segment(_APP0, payload[:_JFIF_BYTES] + bytes(2))
        elif _is_needed(segment.marker, payload):
            pieces.append(data[segment.start : segment.end])
        place = segment.end
    if needed:
        pieces[1] += _segment(_APP1, exif.PREFIX + tags.to_exif(needed))
    return b"".join([*pieces, data[place:]])


def write(metadata: Metadata, notify: Notify) -> tuple[bytes, bytes]:
    """Return the segments for all but the profile, and what is to follow the end marker."""
    parts = [(_APP1, exif.PREFIX + metadata.exif, "EXIF")] if metadata.exif else []
    parts += [(_APP1, payload, "XMP") for payload in _xmp_payloads(metadata)]
    resources = _cut(photoshop.with_iptc(metadata), len(_PHOTOSHOP))
    parts += [(_APP13, _PHOTOSHOP + piece, "IPTC") for _, piece in resources]
    trailer = b""
    for kind, data in metadata.blocks:
        if number := re.search(r"\d+", kind):
            parts.append((_APP0 + int(number[0]), data, kind))
        else:
            trailer += data
    for comment in metadata.comments:
        parts += [(_COMMENT, piece, "comments") for _, piece in _cut(comment or b"\0", 0)]
    segments = []
    for marker, payload, name in parts:
        if len(payload) > _MAX_PAYLOAD or _is_needed(marker, payload):
            notify(no_place([f"{name} of {len(payload):,} bytes"], "JPEG"))
        else:
            segments.append(_segment(marker, payload))
    return b"".join(segments), trailer


def _xmp_payloads(metadata: Metadata) -> Iterator[bytes]:
    packet, extension = metadata.xmp, metadata.extended_xmp
    if not extension and len(_XMP + packet) > _MAX_PAYLOAD:
        packet, extension = b"", re.sub(rb"<\?xpacket[^<>]*\?>", b"", packet).strip()
    if not extension:
        yield from [_XMP + packet] if packet else []
        return
    import hashlib

    name = hashlib.md5(extension, usedforsecurity=False).hexdigest().upper().encode()
    yield _XMP + xmp.naming_extension(packet, name)
    head = _EXTENDED_XMP + name + len(extension).to_bytes(4)
    for offset, piece in _cut(extension, len(head) + 4):
        yield head + offset.to_bytes(4) + piece


def _cut(data: bytes, header_bytes: int) -> Iterator[tuple[int, bytes]]:
    """Yield pieces, with their offsets, that each fit in a segment after such a header."""
    step = _MAX_PAYLOAD - header_bytes
    return ((offset, data[offset : offset + step]) for offset in range(0, len(data), step))


def _segment(marker: int, payload: bytes) -> bytes:
    return bytes([0xFF, marker]) + (len(payload) + 2).to_bytes(2) + payload
