"""JPEG files of every kind that is packed: Pillow's, and odd ones from the reference writer."""

import functools
import io
import random
from pathlib import Path

import numpy as np
from PIL import Image
from reference.jpeg_scans import NATURAL, ScanWriter, parse
from scipy.fft import dctn

PHOTO = np.array(Image.open(Path(__file__).parents[2] / "samples" / "astronaut.png"))
SEQUENTIAL = (((0, 1, 2), 0, 63, 0x00),)
SEPARATE = tuple(((c,), 0, 63, 0x00) for c in (0, 2, 1))
PROGRESSIVE = (
    ((0, 1, 2), 0, 0, 0x01),
    ((0,), 1, 5, 0x02),
    ((0,), 6, 63, 0x02),
    ((1,), 1, 63, 0x00),
    ((2,), 1, 63, 0x01),
    ((0,), 1, 63, 0x21),
    ((0, 1), 0, 0, 0x10),
    ((2,), 0, 0, 0x10),
    ((2,), 1, 63, 0x10),
    ((0,), 1, 63, 0x10),
)


def saved(mode="RGB", size=(43, 35), **options):
    file = io.BytesIO()
    picture = Image.fromarray(PHOTO[80 : 80 + size[1], 190 : 190 + size[0]])
    picture.convert(mode).save(file, "JPEG", **options)
    return file.getvalue()


def segment(marker, body):
    return bytes([0xFF, marker, *(len(body) + 2).to_bytes(2, "big"), *body])


def _levels(frame, steps):
    levels = []
    for c, part in enumerate(frame.components):
        rows, columns = frame.rows * part.v, frame.columns * part.h
        plane = PHOTO[80 : 80 + 8 * rows, 190 : 190 + 8 * columns, c % 3] / (1 + 3 * (c > 0))
        blocks = (plane - plane.mean()).reshape(rows, 8, columns, 8).swapaxes(1, 2)
        coefficients = dctn(blocks, axes=(2, 3), norm="ortho").reshape(rows, columns, 64)
        levels.append(np.rint(coefficients[..., NATURAL] / steps).astype(int))
    return levels


def written(sampling, script=SEQUENTIAL, restart=0, oddness=0.0, size=(43, 35), step_bytes=1):
    """Return a file that makes each unusual choice with the probability `oddness`. Its tables are
    defined again before every scan, and list a symbol twice."""
    steps = 4 + np.arange(64) * (1 if step_bytes == 1 else 5)
    quantiser = bytes([16 * (step_bytes - 1)]) + steps.astype(f">u{step_bytes}").tobytes()
    body = bytes([8, *np.array(size[::-1], ">u2").tobytes(), len(sampling)])
    body += bytes(byte for c, factors in enumerate(sampling) for byte in (c + 1, factors, 0))
    data = b"\xff\xd8" + segment(0xDB, quantiser) + segment(0xC1 + (script[0][2] == 0), body)
    data += segment(0xDD, restart.to_bytes(2, "big"))
    dice = random.Random(0)
    symbols = [16 * zeros + size for size in range(12) for zeros in range(16)]
    for members, *band in script:
        ac_table = bytes([0x10, *[0] * 6, 64, 0, 129, *[0] * 7, *symbols, 0])
        data += segment(0xC4, bytes([0, 0, 0, 0, 13, *[0] * 12, *range(13)]) + ac_table)
        names = [byte for c in members for byte in (c + 1, 0)]
        data += segment(0xDA, bytes([len(members), *names, *band]))
        frame, scans = parse(data, 0)
        writer = ScanWriter(frame, scans[-1], lambda _: int(dice.random() < oddness))
        writer.write(_levels(frame, steps), len(scans[-1].blocks))
        writer.pad()
        data += writer.output
    return data + b"\xff\xd9"


def with_thumbnail(data, thumbnail):
    return data[:2] + segment(0xE0, b"JFXX\0\x10" + thumbnail) + data[2:]


@functools.cache
def whole_files():
    usual = (0x22, 0x11, 0x11)
    return {
        "baseline": saved(),
        "dot": saved(size=(1, 1)),
        "grey": saved("L", optimize=True),
        "finest": saved(size=(24, 17), quality=100, subsampling=0),
        "coarsest": saved(quality=1, subsampling=1),
        "cmyk": saved("CMYK", size=(24, 17)),
        "rgb": saved(size=(24, 17), keep_rgb=True),
        "restarts": saved(restart_marker_blocks=1, subsampling=1),
        "progressive": saved(progressive=True, quality=90),
        "progressive-restarts": saved(progressive=True, restart_marker_rows=1),
        "progressive-cmyk": saved("CMYK", size=(24, 17), progressive=True),
        "thumbnail": with_thumbnail(saved(size=(9, 9)), saved(quality=90)),
        "411": written((0x41, 0x11, 0x11)),
        "440": written((0x12, 0x11, 0x11)),
        "thirds": written((0x31, 0x13, 0x11), SEPARATE),
        "fine-chroma": written((0x11, 0x22, 0x21), restart=2),
        "two-components": written((0x32, 0x21), (((0, 1), 0, 63, 0),)),
        "sampled-grey": written((0x22,), SEPARATE[:1], step_bytes=2),
        "odd-sequential": written(usual, restart=1, oddness=0.6),
        "odd-separate": written(usual, SEPARATE, restart=5, oddness=0.3),
        "odd-progressive": written(usual, PROGRESSIVE, restart=7, oddness=0.3),
    }
