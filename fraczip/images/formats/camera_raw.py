"""Recognise camera RAW files, which fraczip cannot develop. Imports nothing heavy."""

import io
import re
from typing import BinaryIO

from fraczip.images.formats.tiff import directories

_HEAD_BYTES = 16
RAW_SUFFIXES = {
    *("3fr", "ari", "arq", "arw", "bay", "cr2", "cr3", "crw", "dcr", "dcs", "dng", "erf", "fff"),
    *("gpr", "iiq", "k25", "kdc", "mdc", "mef", "mos", "mrw", "nef", "nrw", "orf", "ori", "pef"),
    *("raf", "raw", "rw2", "rwl", "sr2", "srf", "srw", "x3f"),
}
_RAW_SIGNATURES = (
    # A plain TIFF may have its pixels after the header, so these two are matched at length.
    rb"(?:II\*\0\x10\0\0\0|MM\0\*\0\0\0\x10)CR\x02\0",  # Canon's CR2
    rb"(?:II\*\0|MM\0\*)....(?:IIII.waR|MMMMRaw)",  # Phase One
    rb"....ftypcrx ",  # Canon's CR3
    rb"II....HEAPCCDR",  # Canon's CRW
    rb"IIR[OS]\x08\0\0\0|MMOR\0\0\0\x08",  # Olympus
    rb"IIU\0",  # Panasonic and Leica
    rb"FUJIFILM",
    rb"FOVb",  # Sigma
    rb"\0MRM",  # Minolta
    rb"ARRI\x12\x34\x56\x78",
)
# The other kinds are TIFFs, often with a thumbnail as the first page. These tags identify them.
_RAW_TAGS = {33421, 33422, 50706}  # CFARepeatPatternDim, CFAPattern and DNGVersion
_RAW_VALUES = {
    259: {32767, 32769, 32770, 32772, 34713, 65000, 65535},  # Camera makers' own Compression
    262: {32803, 34892},  # PhotometricInterpretation: a colour filter array, or linear raw
}


def is_camera_raw(file: bytes | BinaryIO) -> bool:
    """Judge a file by its content. A stream must be seekable, and keeps its place.

    A file's first bytes are not enough for the kinds that are TIFFs, such as DNG, NEF and ARW.
    """
    stream = io.BytesIO(file) if isinstance(file, bytes) else file
    place = stream.tell()
    try:
        stream.seek(0)
        head = stream.read(_HEAD_BYTES)
        if re.match(b"|".join(_RAW_SIGNATURES), head, re.DOTALL):
            return True
        is_tiff = re.match(directories.SIGNATURE, head) is not None
        return is_tiff and any(map(_holds_sensor_data, directories.first_directories(stream)))
    finally:
        stream.seek(place)


def _holds_sensor_data(tags: dict[int, tuple[int, ...]]) -> bool:
    return bool(_RAW_TAGS & tags.keys()) or any(
        values.intersection(tags.get(tag, ())) for tag, values in _RAW_VALUES.items()
    )
