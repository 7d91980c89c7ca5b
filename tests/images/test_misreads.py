"""Files that are easily taken for something that they are not."""

import io
import struct

import imagecodecs
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from support.cli import file_bytes, photo, read
from support.image_files import noise
from support.metadata import boxed, codestream, jp2, with_properties

from fraczip.format.metadata import Resolution
from fraczip.images.formats.heif import read_header


@pytest.mark.parametrize("start", [b"MMMM", b"IIII", b"CR\2\0"])
def test_a_tiff_whose_pixels_follow_its_header_is_not_camera_raw(start):
    pixels = start * 16
    values = {256: 8, 257: 8, 258: 8, 259: 1, 262: 1, 273: 8, 277: 1, 278: 8, 279: 64}
    table = b"".join(struct.pack("<HHII", tag, 4, 1, value) for tag, value in values.items())
    data = b"II*\0" + struct.pack("<I", 72) + pixels + b"\x09\0" + table + bytes(4)
    assert read(data).pixels.tobytes() == pixels


@pytest.mark.parametrize(("bits", "has_alpha"), [(1, False), (4, False), (8, False), (4, True)])
def test_a_jpeg_2000_palette_with_repeated_entries(bits, has_alpha):
    indices, colours = noise(1, bits), noise(3, 8, 1, 1 << bits)[0]
    colours[len(colours) // 2] = colours[0]
    table = np.column_stack([colours, colours[:, 0] & 1]) if has_alpha else colours
    depths = bytes([7, 7, 7, 0][: table.shape[1]])
    palette = struct.pack(">HB", *table.shape) + depths + table.tobytes()
    mapping = b"".join(struct.pack(">HBB", 0, 1, column) for column in range(len(depths)))
    data = jp2(codestream(indices, bits), *indices.shape, (b"pclr", palette), (b"cmap", mapping))
    expected = table * np.array([1, 1, 1, 255][: len(depths)])
    assert_array_equal(read(data).pixels, expected[indices])


@pytest.mark.parametrize("bits", [8, 16])
def test_jpeg_2000_alpha_of_one_bit(bits):
    """Samples are coded about the middle of their range, so these are the codes of 0 and 1."""
    colour, alpha = noise(3, bits), noise(1, 1)
    stream = codestream(
        np.dstack([colour, alpha.astype(colour.dtype) + (2 ** (bits - 1) - 1)]), bits
    )
    stream[42 + 3 * 3] = 0
    expected = np.dstack([colour, alpha.astype(int) * (2**bits - 1)])
    assert_array_equal(read(jp2(stream, *alpha.shape), exact=True).pixels, expected)


def header(data):
    return read_header(io.BytesIO(data))


@pytest.mark.parametrize(("bits", "frames"), [(10, 1), (12, 1), (10, 2)])
def test_avif_has_its_depth_and_colour_without_their_optional_boxes(bits, frames):
    options = {"bitspersample": bits, "primaries": 9, "transfer": 16, "speed": 10, "level": 80}
    try:
        data = bytes(imagecodecs.avif_encode(np.squeeze([noise(3, bits)] * frames), **options))
    except TypeError:
        pytest.skip("this release of imagecodecs cannot write an AVIF's colour codes")
    found = header(data.replace(b"pixi", b"free", 1).replace(b"colr", b"free", 1))
    assert (found.bits, found.metadata.cicp) == (bits, bytes([9, 16, 0, 1]))


def test_heic_has_its_depth_and_colour_without_their_optional_boxes():
    pillow_heif = pytest.importorskip("pillow_heif")
    file, codes = io.BytesIO(), {"color_primaries": 9, "transfer_characteristics": 16}
    pillow_heif.from_bytes("RGB;16", (64, 64), noise(3, 16, 64, 64).tobytes()).save(file, **codes)
    found = header(file.getvalue().replace(b"pixi", b"free", 1).replace(b"colr", b"free", 1))
    assert (found.bits, found.metadata.cicp) == (10, bytes([9, 16, 0, 1]))


def test_another_items_colour_is_not_the_pictures():
    data = file_bytes(photo(4), "AVIF", speed=10).replace(b"colr", b"free", 1)
    other = (b"colr", b"nclx\0\x09\0\x10\0\x09\x80")
    assert not header(with_properties(data, other, item=2)).metadata.cicp
    assert header(with_properties(data, other)).metadata.cicp == bytes([9, 16, 0, 1])


def test_avif_is_cropped_and_has_its_aspect_ratio_and_light_levels():
    aperture = (b"clap", struct.pack(">4IiIiI", 20, 1, 10, 1, -4, 1, 3, 1))
    others = (b"pasp", struct.pack(">2I", 2, 1)), (b"clli", struct.pack(">2H", 1000, 400))
    picture = read(with_properties(boxed("avif"), aperture, *others))
    assert_array_equal(picture.pixels, read(boxed("avif")).pixels[10:20, 2:22])
    assert picture.metadata.resolution == Resolution(1, 2, False) and not picture.notices
    assert picture.metadata.light_levels == struct.pack(">2I", 10_000_000, 4_000_000)


def test_an_apng_of_one_frame_gives_that_frame():
    frame = Image.fromarray(photo()[::-1])
    data = file_bytes(photo(), "PNG", save_all=True, default_image=True, append_images=[frame])
    assert_allclose(read(data).pixels, frame)
