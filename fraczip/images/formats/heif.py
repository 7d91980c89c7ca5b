"""HEIC, read through pillow-heif, and the boxes of HEIF, which AVIF has too."""

import re
from collections.abc import Callable
from typing import BinaryIO

from PIL import Image, ImageFile

from fraczip.errors import FraczipError
from fraczip.format.metadata import Metadata
from fraczip.images.formats.boxes import read_boxes
from fraczip.images.formats.interface import Reader
from fraczip.images.formats.through_pillow import Header, PillowReader
from fraczip.images.notices import DEPTH_MAP, GAIN_MAP, VIDEO
from fraczip.images.request import Request

_PARTS = {
    GAIN_MAP: rb"infe[\2\3]\0\0.(?:..){2,3}tmap|ftyp(?:....)*?tmap|aux:hdrgainmap",
    DEPTH_MAP: rb"auxid:2\0|auxiliary:depth|aux:\w*matte",
}


def open_file(stream: BinaryIO, request: Request) -> Reader:
    return _Reader(stream, request)


class _Reader(PillowReader):
    name = "HEIF"

    def image_class(self) -> Callable[..., ImageFile.ImageFile]:
        try:
            import pillow_heif
        except ImportError:
            raise FraczipError("reading HEIC needs a package: pip install pillow-heif") from None
        pillow_heif.register_heif_opener()
        return Image.OPEN["HEIF"][0]

    def read_header(self) -> Header:
        return read_header(self.stream)


def read_header(stream: BinaryIO) -> Header:
    boxes = dict(reversed(list(read_boxes(stream, b"ftyp", b"meta", b"sefd"))))
    described = b"ftyp" + boxes.get(b"ftyp", b"") + b"\0" + boxes.get(b"meta", b"")
    depth = re.search(rb"pixi\0\0\0\0.(.)", described, re.DOTALL)
    codes = re.search(rb"colrnclx\0(.)\0(.)", described, re.DOTALL)
    cicp = b""
    # Primaries 1 and 2, and curves 1, 2, 6 and 13, are all shown as sRGB.
    if codes and not (codes[1][0] in (1, 2) and codes[2][0] in (1, 2, 6, 13)):
        cicp = codes[1] + codes[2] + b"\0\1"  # Once decoded, it is RGB at full range.
    if re.search(rb"colr(prof|rICC)", described):  # Unlike in PNG, a profile overrides the codes.
        cicp = b""
    notices = [part for part, sign in _PARTS.items() if re.search(sign, described, re.DOTALL)]
    if b"mpvd" in boxes or b"MotionPhoto_Data" in boxes.get(b"sefd", b""):
        notices.append(VIDEO)
    return Header(Metadata(cicp=cicp), depth[1][0] if depth else 8, tuple(notices))
