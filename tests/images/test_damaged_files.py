"""What a viewer still shows is read, what is missing is named, and no library says a word."""

import io
import logging
import zlib

import imagecodecs
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image
from support.cli import file_bytes, photo, png, read, spawn
from support.image_files import losses, noise, tiff, written

from fraczip.errors import FraczipError
from fraczip.format.metadata import MAX_BYTES
from fraczip.images.formats.png.chunks import chunk
from fraczip.images.picture import Picture

JPEGS = {
    "baseline": {},
    "optimised": {"optimize": True, "subsampling": 0},
    "progressive": {"progressive": True},
    "restarts": {"restart_marker_rows": 1},
}
TAILS = {
    "nothing": b"",
    "half": b"\xff",
    "zeros": bytes(5000),
    "text": b"\r\n--boundary--\r\n",
    "noise": np.random.default_rng(0).bytes(9000),
}


def jpeg(kind):
    return file_bytes(photo(3, 64, 80), "JPEG", quality=90, **JPEGS[kind])


@pytest.mark.parametrize("tail", TAILS)
@pytest.mark.parametrize("kind", JPEGS)
def test_a_whole_jpeg_needs_no_end_marker(kind, tail):
    picture = read(jpeg(kind)[:-2] + TAILS[tail])
    assert_array_equal(picture.pixels, Image.open(io.BytesIO(jpeg(kind))))
    assert not losses(picture)


@pytest.mark.parametrize("ending", [b"\xff\xd9", b"", bytes(9000)], ids=["marker", "cut", "zeros"])
@pytest.mark.parametrize("share", [0.45, 0.7, 0.97])
@pytest.mark.parametrize("kind", JPEGS)
def test_a_jpeg_whose_data_ends_early_is_named_or_refused(kind, share, ending):
    data = jpeg(kind)[: int(share * len(jpeg(kind)))] + ending
    try:
        assert "ends early" in losses(read(data))
    except FraczipError as error:
        assert "truncated" in str(error)


def test_a_jpeg_with_a_gap_is_named():
    data = jpeg("restarts")
    gap = data[: data.index(b"\xff\xd0")] + data[data.index(b"\xff\xd1") :]
    assert "ends early" in losses(read(gap))


@pytest.mark.parametrize("after_the_pixels", [False, True])
@pytest.mark.parametrize(
    ("extra", "is_loss"),
    [
        (chunk(b"tEXt", b"a\0b")[:-1] + b"?", False),
        (chunk(b"zTXt", b"a\0\0" + zlib.compress(bytes(MAX_BYTES + 1), 1)), False),
        (chunk(b"iTXt", b"XML:com.adobe.xmp\0\1\0\0\0rubbish"), False),
        (chunk(b"gAMA", b"\0\1\0\0")[:-1] + b"?", True),
        (chunk(b"pHYs", b"\0"), True),
        (chunk(b"iCCP", b"a\0\0" + zlib.compress(bytes(MAX_BYTES + 1), 1)), True),
    ],
    ids=["crc", "huge", "xmp", "gamma", "short", "profile"],
)
def test_a_bad_ancillary_chunk_costs_only_itself(extra, is_loss, after_the_pixels):
    data, place = file_bytes(photo()), -12 if after_the_pixels else 33
    picture = read(data[:place] + extra + data[place:])
    assert_array_equal(picture.pixels, photo())
    assert bool(losses(picture)) == is_loss


def test_a_png_needs_no_end_chunk_and_doubtful_pixels_are_named():
    data = png(1, 8, 0, [b"\7"])
    assert read(data[:-12]).pixels.tolist() == [[7]]
    assert "bad CRC" in losses(read(data[:-13] + b"?" + data[-12:]))
    with pytest.raises(FraczipError, match="IHDR chunk has a bad CRC"):
        read(data[:32] + b"?" + data[33:])


def test_the_command_keeps_the_libraries_warnings_to_itself(tmp_path):
    interlaced = chunk(b"IHDR", bytes([0, 0, 0, 1, 0, 0, 0, 1, 16, 0, 0, 0, 1]))
    data = png(1, 16, 0, [b"\7\7"])
    (tmp_path / "a.png").write_bytes(data[:8] + interlaced + data[33:])
    (tmp_path / "b.tif").write_bytes(b"II*\0\xff\0\0\0")
    lines = spawn("encode", "a.png", "b.tif", "--quiet", cwd=tmp_path).stderr.splitlines()
    assert len(lines) == 2 and b"b.tif: damaged" in lines[0] and b"1 failed" in lines[1]


FILES = {
    **{s: written(Picture(photo(4)), s)[0] for s in ("png", "jpg", "webp", "avif", "gif", "pam")},
    **{f"deep {s}": written(Picture(noise(3, 16)), s)[0] for s in ("png", "tif", "jp2", "jxl")},
    **{kind: file_bytes(photo(), kind) for kind in ("TGA", "QOI", "BMP")},
    "lossy jxl": imagecodecs.jpegxl_encode(photo(), distance=2, effort=3),
    "tiled": tiff(photo(), compression="lzw", tile=(16, 16)),
    "jpeg in tiff": tiff(photo(), compression="jpeg"),
    "fax": file_bytes(photo(1) > 150, "TIFF", compression="group4"),
    "ycbcr": file_bytes(Image.fromarray(photo()).convert("YCbCr"), "TIFF", compression="tiff_lzw"),
}


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("kind", FILES)
def test_damage_gives_a_picture_or_one_line_and_nothing_on_stderr(kind, capfd, caplog):
    random = np.random.default_rng(0)
    for _ in range(40):
        data = bytearray(FILES[kind])
        place = random.integers(random.choice([min(200, len(data)), len(data)]))
        data[place : place + 2] = random.bytes(2)
        try:
            assert read(bytes(data), max_pixels=10**5).pixels.dtype == np.uint8
        except FraczipError as error:
            assert "\n" not in str(error)
    assert capfd.readouterr() == ("", "")
    logged = {record.name for record in caplog.records if record.levelno >= logging.WARNING}
    assert {name.split(".")[0] for name in logged} <= {"PIL", "tifffile", "imagecodecs"}


@pytest.mark.parametrize("kind", FILES)
def test_a_cut_off_file_is_refused(kind):
    with pytest.raises(FraczipError, match="damaged"):
        read(FILES[kind][: len(FILES[kind]) * 3 // 4])
