"""docs/spec/jpeg.md: the parts of a packed JPEG. This trusts them to be valid."""

import zlib

import numpy as np

from reference.common import table
from reference.jpeg_model import Strip
from reference.jpeg_scans import ScanWriter, parse
from reference.range_coder import Reader


def restore(parts, length):
    parts = iter(parts)
    dictionary = bytes(table("jpeg-dictionary").tolist())
    data = zlib.decompressobj(-15, dictionary).decompress(next(parts))
    for header in parts:
        data = _restore_picture(data, iter(header), parts)
    assert len(data) == length
    return data


def _number(header):
    byte = next(header)
    return byte if byte < 128 else byte - 128 + 128 * _number(header)


def _restore_picture(skeleton, header, parts):
    frame, scans = parse(skeleton, _number(header))
    rows, strip_rows = frame.rows - _number(header), _number(header)
    strips = [
        Strip(frame, next(parts)).decode(min(strip_rows, rows - top))
        for top in range(0, rows, strip_rows)
    ]
    levels = [np.concatenate(planes) for planes in zip(*strips, strict=True)]
    output, copied = b"", 0
    # The header ends after the last scan that is valid.
    for scan, byte in zip(scans, header, strict=False):
        missing = byte if byte < 128 else byte - 128 + 128 * _number(header)
        length = _number(header)
        choices = Reader([next(header) for _ in range(_number(header))])
        data = ScanWriter(frame, scan, choices.flag).write(levels, len(scan.blocks) - missing)
        assert len(data) == length
        output, copied = output + skeleton[copied : scan.position] + data, scan.position
    return output + skeleton[copied:]
