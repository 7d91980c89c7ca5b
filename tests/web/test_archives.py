"""The browser shows the picture in an archive: by our coders, or by handing over the original."""

import base64
import hashlib
import zlib

import numpy as np
import pytest
from PIL import ExifTags, Image
from support import jpeg_files
from support.cli import file_bytes
from support.pictures import photo

import fraczip
from fraczip.archive.header import JPEG, Header, Shape
from fraczip.archive.segments import pack_bytes
from fraczip.format import container
from fraczip.format.source import varints
from fraczip.jpeg import decoding, markers, packing

pytestmark = pytest.mark.slow

RGB = photo(61, 83, 3)


@pytest.fixture
def archived(tmp_path):
    def archive(data):
        (tmp_path / "original").write_bytes(data)
        fraczip.encode_file(tmp_path / "original", tmp_path / "archive.fzip", archive=True)
        return (tmp_path / "archive.fzip").read_bytes()

    return archive


def packed(data, change=lambda parts: parts):
    """Return an archive of a JPEG, with its coefficients modelled however small it is."""
    length, parts = packing.pack(data)
    frame = markers.parsed(np.frombuffer(data, np.uint8), 0)[1].frame
    shape = Shape(*frame[[markers.WIDTH, markers.HEIGHT]].tolist(), 3, 8, 1)
    header = Header(len(data), zlib.crc32(data), "jpg", shape)
    segment = container.Payload(JPEG, varints([length]), change(parts))
    return container.write(header.payload(), segment, pack_bytes(data[length:]))


def test_jpeg_files_come_back_to_the_byte(node, monkeypatch):
    files = jpeg_files.whole_files()
    files["trailer"] = files["baseline"] + b"a video" * 99
    archives = [packed(data) for data in files.values()]
    monkeypatch.setattr(packing, "STRIP_BLOCKS", 10)
    archives += [packed(data) for data in files.values()]
    for name, result in zip([*files] * 2, node("toBlob", archives), strict=True):
        assert base64.b64decode(result.get("file", "")) == files[name], (name, result)
        assert result["type"] == "image/jpeg"


def test_a_packed_jpeg_has_the_commands_pixels_or_none(node, monkeypatch):
    monkeypatch.setattr(packing, "STRIP_BLOCKS", 10)
    files = jpeg_files.whole_files()
    files |= {f"cut-{name}": files[name][:-99] for name in ("baseline", "progressive")}
    results = node("decode", [packed(data) for data in files.values()])
    for (name, data), result in zip(files.items(), results, strict=True):
        pixels = decoding.decode(data)
        if pixels is None or pixels.shape[2] not in (1, 3):
            assert "toBlob" in result["error"], name
        else:
            assert result.get("sha256") == hashlib.sha256(pixels.tobytes()).hexdigest(), name


def test_a_packed_jpeg_is_upright(node, archived):
    files = [file_bytes(RGB, "JPEG", quality=95, xmp=b'<x tiff:Orientation="3"/>')]
    for orientation in range(1, 10):
        exif = Image.Exif()
        exif.endian = "<>"[orientation % 2]
        exif[ExifTags.Base.Orientation] = orientation
        files.append(file_bytes(RGB, "JPEG", quality=95, exif=exif))
    archives = [archived(data) for data in files]
    for archive, result in zip(archives, node("decode", archives), strict=True):
        assert result["sha256"] == hashlib.sha256(fraczip.decode(archive).tobytes()).hexdigest()


def test_a_damaged_jpeg_never_gives_other_bytes(node):
    data, random = jpeg_files.whole_files()["progressive"], np.random.default_rng(0)

    def damage(parts):
        parts = [bytearray(part) for part in parts]
        part = parts[random.integers(len(parts))]
        part[random.integers(len(part))] ^= 1 << random.integers(8)
        return [bytes(part) for part in parts]

    changes = [damage] * 40 + [lambda parts: parts[:-1], lambda parts: [*parts, b""], list]
    *results, last = node("toBlob", [packed(data, change) for change in changes])
    assert all("error" in result or result == last for result in results)
    assert base64.b64decode(last["file"]) == data


def test_other_formats_of_the_browser_are_handed_over(node, archived):
    files = {kind: file_bytes(RGB, kind) for kind in ("png", "gif", "webp", "jpeg")}
    archives = [archived(data) for data in files.values()]
    for (kind, data), result in zip(files.items(), node("toBlob", archives), strict=True):
        assert (result["type"], base64.b64decode(result["file"])) == (f"image/{kind}", data)
    assert "toBlob" in node("decode", archives[:1])[0]["error"]
    assert "over the limit" in node("toBlob", archives[:1], maxPixels=5000)[0]["error"]
    assert node("info", archives[:1])[0]["width"] == 83


def test_modelled_samples_are_decoded(node, archived):
    archives = [archived(file_bytes(RGB, kind)) for kind in ("BMP", "PPM", "TIFF")]
    for result in node("decode", archives):
        assert result["sha256"] == hashlib.sha256(RGB.tobytes()).hexdigest()


def test_what_cannot_be_shown_is_named(node, archived):
    archives = [archived(b"no picture"), archived(file_bytes(RGB, "TIFF", compression="tiff_lzw"))]
    text, tiff = (result["error"] for result in node("toBlob", archives))
    assert "holds no picture" in text and ".tif" in tiff and "fraczip decode" in tiff
