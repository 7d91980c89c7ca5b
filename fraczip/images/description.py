"""What `info` tells of a picture's metadata. Imports no NumPy."""

import contextlib
import re
import warnings
from collections.abc import Iterator

from fraczip.format.metadata import Metadata

_EXIF_DIRECTORY, _DATE_TAKEN, _DATE_CHANGED, _DESCRIPTION = 34665, 36867, 306, 270
_XMP_PROPERTIES = {
    "{http://ns.adobe.com/exif/1.0/}DateTimeOriginal": "date",
    "{http://ns.adobe.com/photoshop/1.0/}DateCreated": "date",
    "{http://ns.adobe.com/xap/1.0/}CreateDate": "date",
    "{http://purl.org/dc/elements/1.1/}description": "caption",
}


def summary(metadata: Metadata) -> dict[str, object]:
    found = {
        "scale": metadata.scale and metadata.scale._asdict(),
        "no_data": metadata.no_data,
        "blocks": list(dict.fromkeys(block.kind for block in metadata.blocks)),
    }
    return date_and_caption(metadata) | {key: value for key, value in found.items() if value}


def date_and_caption(metadata: Metadata) -> dict[str, str]:
    """EXIF's hold over XMP's. What cannot be parsed has neither."""
    found: dict[str, str] = {}
    for block, read in ((metadata.exif, _from_exif), (metadata.xmp, _from_xmp)):
        with contextlib.suppress(Exception):  # The parsers have many kinds of error.
            for key, text in read(block) if block else ():
                if text.strip("\0 \n:"):  # Cameras fill an unknown field with these.
                    found.setdefault(key, text.strip("\0 \n"))
    return found


def _from_exif(block: bytes) -> Iterator[tuple[str, str]]:
    from PIL import Image

    tags = Image.Exif()
    with warnings.catch_warnings(action="ignore"):
        tags.load(block)
        dates = tags.get_ifd(_EXIF_DIRECTORY).get(_DATE_TAKEN), tags.get(_DATE_CHANGED)
        caption = tags.get(_DESCRIPTION)
    for date in filter(None, dates):
        yield "date", re.sub(r"^(\d{4}):(\d\d):(\d\d) ", r"\1-\2-\3T", _text(date))
    if caption:
        yield "caption", _text(caption)


def _text(value: str | bytes) -> str:
    """EXIF's text should be ASCII, is mostly UTF-8, and is read by Pillow as Latin-1."""
    data = value if isinstance(value, bytes) else value.encode("latin-1")
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode("latin-1")


def _from_xmp(packet: bytes) -> Iterator[tuple[str, str]]:
    from xml.etree import ElementTree

    if b"<!DOCTYPE" in packet:  # XMP has none, and its entities could expand without end.
        return
    elements = list(ElementTree.fromstring(packet.strip(b"\0 \r\n")).iter())
    for name, key in _XMP_PROPERTIES.items():
        for element in elements:
            yield key, element.get(name, "")
            if element.tag == name:  # Of several languages, the default comes first.
                yield key, next(filter(str.strip, element.itertext()), "")
