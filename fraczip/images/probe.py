"""What a file is, from its headers alone: its usual suffix, and a JPEG's shape."""

from typing import BinaryIO

from fraczip.format.metadata import Chunk
from fraczip.images import xmp
from fraczip.images.formats import FAMILIES, HEAD_BYTES, identify, is_camera_raw

RAW = "raw"  # It stands for the formats of all cameras.
_ORIENTATION, _QUARTER_TURNS = 274, (5, 6, 7, 8)
_SUFFIXES_BY_START = {
    **dict.fromkeys((b"P1", b"P4"), "pbm"),
    **dict.fromkeys((b"P2", b"P5"), "pgm"),
    **dict.fromkeys((b"Pf", b"PF"), "pfm"),
    b"P7": "pam",
    b"\xff\x4f": "j2k",
}


def usual_suffix(stream: BinaryIO) -> str:
    """Judge a stream that can seek by its content. The suffix of an unknown format is empty."""
    if is_camera_raw(stream):
        return RAW
    stream.seek(0)
    head = stream.read(HEAD_BYTES)
    if not (family := FAMILIES.get(identify(head) or "")):
        return ""
    return _SUFFIXES_BY_START.get(head[:2]) or [*family.outputs, *family.other_suffixes][0]


def jpeg_shape(stream: BinaryIO) -> tuple[int, int, int, list[Chunk]]:
    """Return the width, height and channels as it is read, and its kinds of metadata."""
    from PIL.JpegImagePlugin import JpegImageFile

    image = JpegImageFile(stream)
    orientation = image.getexif().get(_ORIENTATION) or xmp.orientation_of(
        image.info.get("xmp", b"")
    )
    width, height = image.size[::-1] if orientation in _QUARTER_TURNS else image.size
    keys = {"icc_profile": Chunk.ICC, "exif": Chunk.EXIF, "xmp": Chunk.XMP}
    return width, height, 1 if image.mode == "L" else 3, [keys[k] for k in keys if k in image.info]
