"""The pages of a TIFF and the frames of an animation, against what was written."""

import io
import pickle
import struct
import tracemalloc

import imagecodecs
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from support.cli import photo, read
from support.image_files import losses, noise, tiff

from fraczip.errors import FraczipError
from fraczip.images.formats.png.chunks import SIGNATURE, chunk, walk
from fraczip.images.notices import FIRST_ONLY, Loss
from fraczip.images.read import open_image
from fraczip.images.request import Request

STACK = noise(1, 16, 5 * 19).reshape(5, 19, 23)


def opened(data, **options):
    return open_image(io.BytesIO(data), Request(**{"max_pixels": 10**6} | options))


def all_pages(data, **options):
    with opened(data, **options) as image:
        return [image.read_page(index) for index in range(image.page_count)]


def saved(frames, kind, **options):
    file, images = io.BytesIO(), [Image.fromarray(frame) for frame in frames]
    images[0].save(file, kind, save_all=True, append_images=images[1:], **options)
    return file.getvalue()


def check_in_any_order(data, expected, is_animation, tolerance=0):
    with opened(data, exact=True) as image:
        assert (image.page_count, image.is_animation) == (len(expected), is_animation)
        for index in (*range(len(expected)), 1, 1, 0, len(expected) - 1):
            page = image.read_page(index)
            assert_allclose(page.pixels, expected[index].astype(int), atol=tolerance)
            assert not losses(page)


def test_each_page_has_its_own_size_depth_metadata_and_notices():
    file = io.BytesIO()
    with tifffile.TiffWriter(file) as writer:
        writer.write(photo(), resolution=(300, 300))
        writer.write(photo()[::2, ::2], subfiletype=1)
        writer.write(STACK[0], resolution=(150, 150), extratags=[(274, "H", 1, 3)])
        writer.write(STACK[0] > 999, subfiletype=4, photometric="mask")
        writer.write(photo(1), subfiletype=2)
    first, second, third = all_pages(file.getvalue())
    assert_array_equal(first.pixels, photo())
    assert_allclose(second.pixels, STACK[0, ::-1, ::-1] / 257, atol=0.5)
    assert_array_equal(third.pixels, photo(1))
    assert (first.metadata.resolution.x, second.metadata.resolution.x) == (300, 150)
    assert "16-bit" in losses(second) and "mask" in losses(second)
    assert not first.notices and not third.notices


@pytest.mark.parametrize(
    "layout",
    [
        {"bigtiff": True, "compression": "zlib"},
        {"ome": True},
        {"imagej": True},
        {"imagej": True, "truncate": True, "byteorder": ">"},
        {"truncate": True},
        {"volumetric": True, "rowsperstrip": 7},
        {"volumetric": True, "tile": (2, 16, 16), "compression": "zlib"},
    ],
    ids=str,
)
def test_stacks(layout):
    check_in_any_order(tiff(STACK, photometric="minisblack", **layout), STACK, False)


@pytest.mark.parametrize("on_disk", [False, True])
def test_pages_that_libtiff_decodes(on_disk, tmp_path):
    data = saved(STACK > 30000, "TIFF", compression="group4")
    (tmp_path / "a.tif").write_bytes(data)
    stream = (tmp_path / "a.tif").open("rb") if on_disk else io.BytesIO(data)
    with stream, open_image(stream, Request(10**6)) as image:
        for index in (3, 0, 4):
            assert_array_equal(image.read_page(index).pixels, (STACK[index] > 30000) * 255)
    assert (tmp_path / "a.tif").read_bytes() == data


@pytest.mark.parametrize("layout", [{}, {"imagej": True}, {"imagej": True, "truncate": True}])
def test_a_stack_that_is_cut_off_says_so(layout):
    data = tiff(STACK, photometric="minisblack", **layout)
    pages = all_pages(data[: 3 * STACK[0].nbytes])
    assert len(pages) == (2 if layout else 1)
    assert "cut off" in losses(pages[-1])


def test_a_loop_of_directories_ends():
    data = bytearray(saved(STACK, "TIFF"))
    with tifffile.TiffFile(io.BytesIO(data)) as file:
        last = file.pages[-1]
        end = last.offset + 2 + 12 * len(last.tags)
        struct.pack_into("<I", data, end, file.pages[1].offset)
    check_in_any_order(bytes(data), STACK, False)


@pytest.mark.parametrize("layout", [{}, {"imagej": True, "truncate": True}, {"volumetric": True}])
def test_memory_does_not_follow_the_pages(layout):
    stream = io.BytesIO(tiff(np.zeros((100, 300, 300), "u1"), photometric="minisblack", **layout))
    read(tiff(photo()))  # Imports are not to be counted.
    tracemalloc.start()
    with open_image(stream, Request(10**6)) as image:
        count = sum(image.read_page(index).pixels.size for index in range(image.page_count))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert count == 9_000_000 and peak < count / 5


def moving_square():
    frames = np.full((4, 32, 40, 3), (200, 30, 30), np.uint8)
    for index, frame in enumerate(frames):
        frame[8:16, 8 * index : 8 * index + 8] = (0, 90, 250)
    return frames


@pytest.mark.parametrize(
    ("kind", "options", "tolerance"),
    [
        ("GIF", {}, 0),
        ("PNG", {}, 0),
        ("WEBP", {"lossless": True}, 0),
        ("AVIF", {"quality": 100, "subsampling": "4:4:4"}, 3),
        ("JPEGXL", {}, 0),
    ],
)
def test_frames_are_composited(kind, options, tolerance):
    frames = moving_square()
    if kind == "JPEGXL":
        data = bytes(imagecodecs.jpegxl_encode(frames, lossless=True))
    else:
        data = saved(frames, kind, **options)
    check_in_any_order(data, frames, True, tolerance)
    assert read(data).notices == (FIRST_ONLY,)


def apng(frames, fallback=None):
    """Each frame is its pixels, left, top, dispose_op and blend_op."""

    def chunks_of(pixels, wanted):
        stream = io.BytesIO(imagecodecs.png_encode(pixels))
        return b"".join(stream.read(size) for kind, size in walk(stream, 8) if kind == wanted)

    parts = [chunk(b"IHDR", chunks_of(frames[0][0], b"IHDR"))]
    parts.append(chunk(b"acTL", struct.pack(">II", len(frames), 0)))
    parts += [] if fallback is None else [chunk(b"IDAT", chunks_of(fallback, b"IDAT"))]
    for pixels, left, top, *operations in frames:
        control = struct.pack(">4x4I4x2B", *pixels.shape[1::-1], left, top, *operations)
        data = chunks_of(pixels, b"IDAT")
        coded = chunk(b"IDAT", data) if len(parts) == 2 else chunk(b"fdAT", bytes(4) + data)
        parts.append(chunk(b"fcTL", control) + coded)
    return SIGNATURE + b"".join(parts) + chunk(b"IEND", b"")


def test_apng_blends_and_disposes_at_16_bits():
    grey, half = np.full((1, 3, 2), (1001, 65535), "u2"), np.full((1, 1, 2), (3001, 32768), "u2")
    frames = [(grey, 0, 0, 0, 0), (half, 0, 0, 2, 1), (half, 1, 0, 1, 0), (half, 1, 0, 0, 1)]
    expected = np.stack([grey] * 4)
    expected[1, 0, 0], expected[2:, 0, 1] = (2001, 65535), (3001, 32768)
    check_in_any_order(apng(frames), expected, True)


def test_apng_shows_its_frame_and_not_its_fallback():
    picture = read(apng([(photo(), 0, 0, 0, 0)], fallback=255 - photo()))
    assert_array_equal(picture.pixels, photo())
    assert "without APNG" in picture.notices[0]


def test_a_frame_outside_the_canvas_ends_the_animation():
    (page,) = all_pages(apng([(photo(), 0, 0, 0, 0), (photo(), 1, 0, 0, 0)]))
    assert "damaged" in losses(page)


def test_frames_behind_a_damaged_control_chunk_are_a_loss():
    (page,) = all_pages(saved(moving_square(), "PNG").replace(b"acTL\0", b"acTL\1"))
    assert "acTL" in losses(page)


def test_a_page_that_is_not_there():
    with opened(saved(STACK, "TIFF")) as image:
        for index in (-1, 5):
            with pytest.raises(FraczipError, match=f"no page {index}; its pages are 0 to 4"):
                image.read_page(index)


def test_a_loss_keeps_its_parts_between_processes():
    loss = pickle.loads(pickle.dumps(Loss("it holds a; b", "that was dropped")))
    assert (loss, loss.cause) == ("it holds a; b; that was dropped", "it holds a; b")
