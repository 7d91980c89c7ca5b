"""Writing by bands and by pages, to files and to pipes."""

import errno
import io
import tempfile
import tracemalloc

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image
from support.cli import photo, read, swapped_profile
from support.image_files import noise, written

from fraczip.errors import FormatError, FraczipError
from fraczip.format.metadata import Metadata, Resolution
from fraczip.images import picture, spool
from fraczip.images.depth import rescale
from fraczip.images.formats import WRITABLE
from fraczip.images.formats.tiff import writer as tiff_writer
from fraczip.images.picture import BandedPicture, Picture, banded
from fraczip.images.read import open_image, read_picture
from fraczip.images.request import Request
from fraczip.images.srgb import to_srgb
from fraczip.images.write import write_pages, write_picture

TIFF = WRITABLE["tif"]
BY_QUALITY = [suffix for suffix, target in WRITABLE.items() if target.takes_quality]


class Pipe(io.BytesIO):
    def seekable(self):
        return False

    def seek(self, *arguments):
        raise io.UnsupportedOperation

    tell = seek


def in_bands(original, *cuts):
    return banded(original)._replace(bands=iter(np.split(original.pixels, cuts)))


def exif_block():
    tags = Image.Exif()
    tags[315], tags[34665] = "A. N. Other", {33434: 0.125, 40965: {1: "R98"}}
    return tags.tobytes()[6:]


def three_pages():
    described = Metadata(swapped_profile(), exif=exif_block(), resolution=Resolution(299.99, 150))
    return [Picture(noise(1, 8)), Picture(photo(4), described), Picture(noise(2, 16))]


@pytest.mark.parametrize("suffix", WRITABLE)
def test_bands_do_not_show(suffix, monkeypatch):
    monkeypatch.setattr(picture, "_STRIP_PIXELS", 170)
    twelve_bits = Picture(rescale(noise(3, 12), 4095, 65535), Metadata(max_value=4095))
    for original in (*three_pages(), twelve_bits):
        pipe = Pipe()
        notices = write_pages(pipe, [in_bands(original, 1, 3, 3, 14)], 1, WRITABLE[suffix])
        assert (pipe.getvalue(), notices) == written(original, suffix)


@pytest.mark.parametrize("big", [False, True])
@pytest.mark.parametrize("count", [1, 3])
@pytest.mark.parametrize("file_type", [io.BytesIO, Pipe])
def test_tiff_pages_come_back_with_their_metadata(file_type, count, big, monkeypatch):
    if big:
        monkeypatch.setattr(tiff_writer, "_CLASSIC_BYTES", 1000)
    file, pages = file_type(), three_pages() if count == 3 else three_pages()[1:2]
    assert write_pages(file, (in_bands(page, 5) for page in pages), count, TIFF) == ()
    data = file.getvalue()
    with open_image(io.BytesIO(data), Request(10**6, keep_metadata=True, exact=True)) as image:
        assert image.page_count == count
        for index, page in enumerate(pages):
            back = image.read_page(index)
            assert_array_equal(back.pixels, page.pixels)
            assert back.metadata._replace(exif=b"") == page.metadata._replace(exif=b"")
            assert (b"A. N. Other" in back.metadata.exif) == bool(page.metadata.exif)
    with tifffile.TiffFile(io.BytesIO(data)) as tiff:
        assert tiff.is_bigtiff == big
        assert tiff.pages[count // 2].tags["ExifTag"].value["ExposureTime"] == 0.125


@pytest.mark.parametrize("mode", ["ab", "r+b"])
def test_pages_after_other_bytes_in_a_file(mode, tmp_path):
    path, alone = tmp_path / "out", io.BytesIO()
    path.write_bytes(b"before")
    with open(path, mode) as file:
        file.seek(6)
        for output in (file, alone):
            write_pages(output, map(banded, three_pages()), 3, TIFF)
        file.write(b"after")
    assert path.read_bytes() == b"before" + alone.getvalue() + b"after"


def test_a_format_without_pages_takes_the_first_and_says_so():
    file, pages = io.BytesIO(), map(banded, three_pages())
    (notice,) = write_pages(file, pages, 3, WRITABLE["png"])
    assert "3 pages" in notice.cause and len(list(pages)) == 2
    assert_array_equal(read(file.getvalue()).pixels, noise(1, 8))


@pytest.mark.parametrize("suffix", ["png", "ppm", "tif"])
def test_memory_does_not_follow_the_picture(suffix, tmp_path, monkeypatch):
    monkeypatch.setattr(picture, "_STRIP_PIXELS", 1 << 12)
    written(Picture(photo(4)), suffix)  # Imports are not to be counted.
    bands = (np.zeros((50, 500, 4), "u1") for _ in range(100))
    page = BandedPicture((5000, 500, 4), np.dtype("u1"), Metadata(), bands)
    with open(tmp_path / "out", "wb") as file:
        tracemalloc.start()
        write_pages(file, [page], 1, WRITABLE[suffix])
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert peak < 5000 * 500


@pytest.mark.parametrize("suffix", WRITABLE)
def test_errors_of_the_bands_and_the_file_keep_their_type(suffix):
    def damaged():
        yield photo()
        raise FormatError("damaged")

    class Full(Pipe):
        def write(self, data):
            raise OSError(errno.ENOSPC, "full")

    page, target = banded(Picture(photo())), WRITABLE[suffix]
    with pytest.raises(FormatError):
        write_pages(Pipe(), [page._replace(bands=damaged())], 1, target)
    with pytest.raises(OSError, match="full"):
        write_pages(Full(), [page], 1, target)
    with pytest.raises(ValueError, match="fewer rows"):
        write_pages(Pipe(), [page._replace(bands=iter([photo()[1:]]))], 1, target)


@pytest.mark.parametrize("suffix", BY_QUALITY)
@pytest.mark.parametrize("metadata", [Metadata(), Metadata(swapped_profile())], ids=["", "icc"])
def test_quality_trades_size_for_error(suffix, metadata):
    original = Picture(photo(3, 64, 64), metadata)
    low, high = (write_picture(original, WRITABLE[suffix], q)[0] for q in (0, 92))
    errors = [
        np.abs(read(data).pixels - original.pixels.astype(int)).mean() for data in (low, high)
    ]
    assert len(low) < len(high) and errors[1] < min(errors[0], 10)
    shown = to_srgb(original).pixels.astype(int)  # libjxl may replace a profile by an equal one.
    assert np.abs(to_srgb(read(high)).pixels - shown).mean() < 10


def test_a_full_temporary_folder_is_named(monkeypatch):
    class FullDisk(io.FileIO):
        def write(self, data):
            raise OSError(errno.ENOSPC, "No space left on device")

    folder, real = tempfile.gettempdir(), tempfile.TemporaryFile()  # noqa: SIM115
    monkeypatch.setattr(spool, "_PIPED_BYTES_IN_MEMORY", 100)
    monkeypatch.setattr(tempfile, "TemporaryFile", lambda **_: FullDisk(real.fileno(), "r+", False))
    message = f"temporary file in {folder}: no space left on device; set TMPDIR"
    with real:
        with pytest.raises(FraczipError, match=message):
            read_picture(Pipe(written(Picture(photo()), "ppm")[0]))
        with pytest.raises(FraczipError, match=message):
            write_pages(Pipe(), map(banded, three_pages()), 3, TIFF)
