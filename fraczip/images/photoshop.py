"""Photoshop's image resources, in which JPEG and PNG keep their IPTC records."""

import re

from fraczip.format.metadata import Metadata

_IPTC = b"8BIM\x04\x04"


def iptc_of(resources: bytes) -> bytes:
    place = 0
    while re.match(rb"(?s)\w{4}...", resources[place : place + 7]):
        name_bytes = (resources[place + 6] + 2) // 2 * 2  # With its length, and padded to be even.
        start = place + 6 + name_bytes + 4
        size = int.from_bytes(resources[start - 4 : start])
        if resources.startswith(_IPTC, place):
            return resources[start : start + size]
        place = start + size + size % 2
    return b""


def with_iptc(metadata: Metadata) -> bytes:
    """Return the resources, with the IPTC records among them."""
    iptc, resources = metadata.iptc, metadata.photoshop
    if not iptc or iptc_of(resources).rstrip(b"\0") == iptc.rstrip(b"\0"):  # TIFF pads its copy.
        return resources
    return _IPTC + bytes(2) + len(iptc).to_bytes(4) + iptc + bytes(len(iptc) % 2) + resources
