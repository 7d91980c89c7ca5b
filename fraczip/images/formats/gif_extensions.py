"""A GIF's extensions, to and from `Metadata`. One that is carried keeps its sub-blocks."""

import io
from typing import BinaryIO

from fraczip.format.metadata import Block, Metadata
from fraczip.images import resolution
from fraczip.images.keeping import TRAILER, no_place, trailer
from fraczip.images.notices import Notify

_EXTENSION, _IMAGE, _END = b"!", b",", b";"
_PLAIN_TEXT, _CONTROL, _COMMENT, _APPLICATION = 1, 249, 254, 255
_LOOPS = (b"\x0bNETSCAPE2.0", b"\x0bANIMEXTS1.0")
_XMP, _ICC = b"\x0bXMP DataXMP", b"\x0bICCRGBG1012"
# XMP is not cut into sub-blocks. Wherever a reader lands in this ramp, it is led to the end.
_XMP_RAMP = b"\1" + bytes(range(255, -1, -1)) + b"\0"


def read(stream: BinaryIO) -> tuple[Metadata, tuple[str, ...]]:
    """Return the metadata, and the names of what cannot be carried."""
    flags, _, aspect = stream.read(13).ljust(13, b"\0")[10:]
    metadata = Metadata(
        resolution=resolution.from_density(64, aspect + 15, None) if aspect else None
    )
    comments, blocks, left_out = list[bytes](), list[Block](), list[str]()
    stream.read(_table_bytes(flags))
    while (start := stream.read(1)) not in (_END, b""):
        if start == _IMAGE:
            stream.read(_table_bytes(int.from_bytes(stream.read(9)[8:])) + 1)
            _read_chain(stream)
        elif start == _EXTENSION:
            label, pieces = int.from_bytes(stream.read(1)), _read_chain(stream)
            chain = _chain(pieces)
            if label == _COMMENT:
                comments.append(b"".join(pieces))
            elif label == _PLAIN_TEXT:
                left_out.append("GIF's plain text")
            elif chain.startswith(_XMP) and chain.endswith(_XMP_RAMP) and not metadata.xmp:
                metadata = metadata._replace(xmp=chain[len(_XMP) : -len(_XMP_RAMP)])
            elif chain.startswith(_ICC):
                metadata = metadata._replace(icc=b"".join(pieces[1:]))
            elif label != _CONTROL and not chain.startswith(_LOOPS):
                blocks.append(Block(f"GIF extension {label}", chain))
        elif start != b"\0" and TRAILER not in left_out:
            left_out.append(TRAILER)
    metadata = metadata._replace(comments=tuple(comments), blocks=tuple(blocks))
    return metadata, (*left_out, *trailer(stream))


def added(gif: memoryview, metadata: Metadata, notify: Notify) -> bytes | memoryview:
    """Return the file with extensions for the metadata."""
    extensions = [
        (_COMMENT, _chain([text[at : at + 255] for at in range(0, len(text), 255)]))
        for text in metadata.comments
    ]
    extensions += [(_APPLICATION, _XMP + metadata.xmp + _XMP_RAMP)] if metadata.xmp else []
    extensions += [(int(kind.split()[-1]), chain) for kind, chain in metadata.blocks]
    parts = []
    for label, chain in extensions:
        if _chain(_read_chain(io.BytesIO(chain))) == chain:
            parts.append(_EXTENSION + bytes([label]) + chain)
        else:
            notify(no_place(["damaged XMP or a damaged extension"], "GIF"))
    start = 13 + _table_bytes(gif[10])
    return b"".join([b"GIF89a", gif[6:start], *parts, gif[start:]]) if parts else gif


def _table_bytes(flags: int) -> int:
    return 3 << ((flags & 7) + 1) if flags & 128 else 0


def _read_chain(stream: BinaryIO) -> list[bytes]:
    pieces = []
    while piece := stream.read(int.from_bytes(stream.read(1))):
        pieces.append(piece)
    return pieces


def _chain(pieces: list[bytes]) -> bytes:
    return b"".join(bytes([len(piece)]) + piece for piece in pieces) + b"\0"
