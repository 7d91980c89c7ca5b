"""Ways to run the command, and small pictures to run it on."""

import contextlib
import io
import json
import os
import struct
import subprocess
import sys
import zlib
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np
from PIL import Image

from fraczip.cli.group import run_command
from fraczip.images.profiles import srgb_profile
from fraczip.images.read import read_picture
from fraczip.native import cache, threads

ROOT = Path(__file__).resolve().parents[2]
COMMAND = [sys.executable, "-m", "fraczip"]


class Result(NamedTuple):
    status: int
    out: str
    err: str

    def records(self):
        def refuse(constant):
            raise AssertionError(f"{constant} is not strict JSON")

        return [json.loads(line, parse_constant=refuse) for line in self.out.splitlines()]

    def refused(self, status, *words):
        """Check for one line of error that holds these words."""
        assert (self.status, self.out) == (status, ""), self
        assert self.err.count("\n") == 1 and "internal error" not in self.err, self.err
        assert all(str(word) in self.err for word in words), self.err


def run(*arguments):
    """Run the command in this process, which is much quicker than starting one."""
    out, err = io.StringIO(), io.StringIO()
    with (
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
        mock.patch.object(cache, "announce", False),
    ):
        try:
            status = run_command([str(argument) for argument in arguments])
        finally:
            threads.set_limit(None)
    return Result(status, out.getvalue(), err.getvalue())


def succeed(*arguments):
    result = run(*arguments)
    assert result.status == 0, result.err
    return result


def environment():
    return os.environ | {"PYTHONPATH": str(ROOT)}


def spawn(*arguments, command=COMMAND, **options):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "timeout": 300} | options
    return subprocess.run([*command, *map(str, arguments)], env=environment(), **options)


def photo(channels=3, height=24, width=32):
    """Return a piece of a photograph. Its alpha is a ramp from clear to opaque."""
    with Image.open(ROOT / "samples" / "astronaut.png") as image:
        piece = image.crop((190, 80, 190 + width, 80 + height))
    pixels = np.array(piece.convert("L" if channels < 3 else "RGB"))
    if channels % 2:
        return pixels
    alpha = np.clip(np.linspace(-100, 355, width), 0, 255).astype(np.uint8)
    return np.dstack([pixels, np.tile(alpha, (height, 1))])


def save(path, pixels=None, **options):
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    Image.fromarray(photo() if pixels is None else pixels).save(path, **options)
    return path


def file_bytes(image, kind="PNG", **options):
    file = io.BytesIO()
    (Image.fromarray(image) if isinstance(image, np.ndarray) else image).save(file, kind, **options)
    return file.getvalue()


def read(data, **options):
    return read_picture(io.BytesIO(data), **options)


def png(width, bits, colour_type, rows, height=None, **chunks):
    """Build a PNG that Pillow would not write."""

    def chunk(kind, payload):
        body = kind.encode() + payload
        return struct.pack(">I", len(payload)) + body + struct.pack(">I", zlib.crc32(body))

    header = struct.pack(">IIBB3x", width, height or len(rows), bits, colour_type)
    data = zlib.compress(b"".join(b"\0" + row for row in rows))
    parts = {"IHDR": header, **chunks, "IDAT": data, "IEND": b""}
    return b"\x89PNG\r\n\x1a\n" + b"".join(chunk(*part) for part in parts.items())


def swapped_profile():
    """Return sRGB's profile with red and green changed over, so that ignoring it shows."""
    profile = srgb_profile()
    return profile.replace(b"rXYZ", b"tXYZ").replace(b"gXYZ", b"rXYZ").replace(b"tXYZ", b"gXYZ")


def linear_grey_profile():
    header = bytearray(srgb_profile()[:128])
    white, curve = b"XYZ \0\0\0\0" + header[68:80], b"curv" + bytes(8)
    table = struct.pack(">I4sII4sII", 2, b"wtpt", 156, 20, b"kTRC", 176, 12)
    header[:4], header[16:20] = struct.pack(">I", 188), b"GRAY"
    return bytes(header + table + white + curve)


def tree(folder):
    return sorted(p.relative_to(folder).as_posix() for p in Path(folder).rglob("*") if p.is_file())
