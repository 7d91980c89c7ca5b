"""Reading and writing large pictures: the memory that it takes, pipes, and the second process."""

import io
import os
import sys
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image
from support.cli import file_bytes, photo, read, run, save, spawn, swapped_profile
from support.pictures import encode_tiled

from fraczip.errors import FraczipError
from fraczip.format.metadata import Metadata
from fraczip.images import codec_process, picture, spool
from fraczip.images import read as reading
from fraczip.images.formats import WRITABLE, webp
from fraczip.images.picture import Picture
from fraczip.images.write import write_picture

SIDE = 4000

# The command without its codec. It prints its peak of memory in kB, and what is held while coding.
WITHOUT_THE_CODEC = """
import atexit, re, sys
import numpy as np
from fraczip.codec import decoder, encoder
from fraczip.files import decoding
from fraczip.format import container
from fraczip.format.page import Page
from fraczip.methods import METHODS
from fraczip.cli import main
side = int(sys.argv.pop(1))
def report(key):
    print(re.search(key + r":\\s*(\\d+)", open("/proc/self/status").read())[1])
file = container.write(Page(METHODS["hybrid"], {}, 1, 1, 1, 64, {}, [b""]))
encoder.encode = lambda *given, **options: report("VmRSS") or encoder.Encoded(file, 0, "")
decoding.SMALL_PAGE = 0
decoder.decoded_shape = lambda *given: (side, side, 3)
decoder.decode_bands = lambda *given: (np.full((8, side, 3), 7, np.uint8) for _ in range(side // 8))
atexit.register(report, "VmHWM")
main()
"""
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's /proc")


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def bytes_per_pixel(run_at):
    small, large = (map(int, run_at(side).stdout.split()) for side in (8, SIDE))
    return [1024 * (more - less) / SIDE**2 for less, more in zip(small, large, strict=True)]


def stubbed(side, *arguments, **options):
    command = [sys.executable, "-c", WITHOUT_THE_CODEC, str(side)]
    result = spawn(*arguments, command=command, **options)
    assert result.returncode == 0, result.stderr
    return result


@on_linux
@pytest.mark.parametrize("kind", ["JPEG", "TIFF", "PPM"])
def test_reading_takes_8_bytes_a_pixel_and_keeps_3(kind):
    sideways = Image.Exif()
    sideways[274] = 6

    def encode(side):
        data = file_bytes(Image.new("RGB", (side, side)), kind, exif=sideways)
        return stubbed(side, "encode", "-", "-o", os.devnull, input=data)

    held, peak = bytes_per_pixel(encode)
    assert held < 3.8 and 3 < peak < 8.5


@on_linux
@pytest.mark.parametrize(("suffix", "most"), [("bmp", 8), ("tif", 1.5), ("ppm", 1.5), ("png", 2.5)])
def test_writing_holds_no_picture_where_the_format_has_bands(suffix, most):
    Path("a.fzip").write_bytes(encode_tiled(np.zeros((64, 128), np.uint8), "hybrid").data)
    [peak] = bytes_per_pixel(lambda side: stubbed(side, "decode", "a.fzip", "-o", f"b.{suffix}"))
    assert peak < most


@pytest.mark.parametrize("suffix", ["bmp", "pgm", "gif"])
def test_strips_do_not_show(suffix):
    original = Picture(photo(4), Metadata(icc=swapped_profile()))
    data, notices = write_picture(original, WRITABLE[suffix])
    whole = read(data).pixels
    with mock.patch.object(picture, "_STRIP_PIXELS", 170):
        assert write_picture(original, WRITABLE[suffix]) == (data, notices)
        assert_array_equal(read(data).pixels, whole)


def test_a_large_piped_image_waits_in_a_file(monkeypatch):
    monkeypatch.setattr(spool, "_PIPED_BYTES_IN_MEMORY", 100)
    pipe = io.BytesIO(file_bytes(photo(4), "TIFF", compression="tiff_lzw"))
    pipe.seekable = lambda: False
    assert_array_equal(reading.read_picture(pipe).pixels, photo(4))


def test_a_slow_codec_gives_the_same_in_its_own_process(monkeypatch):
    data = write_picture(Picture(photo(4)), WRITABLE["webp"])[0]
    monkeypatch.setattr(webp._Reader, "slow_pixels", 0)
    with mock.patch.object(codec_process, "call", wraps=codec_process.call) as call:
        assert_array_equal(read(data).pixels, photo(4))
        with pytest.raises(FraczipError, match="damaged or unsupported WEBP"):
            read(data[:30] + bytes(len(data) - 30))
    assert call.call_count == 2


def test_a_codec_that_dies_is_one_files_failure():
    with pytest.raises(FraczipError, match="died"):
        codec_process.call(os._exit, 1)


def test_a_folder_that_is_not_writable_is_refused_before_the_work(monkeypatch):
    save("a.png")
    monkeypatch.setattr(os, "access", lambda *arguments: False)  # As root could write anywhere.
    run("encode", "a.png").refused(1, "a.fzip", "not writable")
