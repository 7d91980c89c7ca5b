"""What every registered method must do."""

from itertools import pairwise

import numpy as np
import pytest
from support.pictures import checkerboard, encode_tiled, noise, photo, with_streams

import fraczip
from fraczip.codec import encoder
from fraczip.codec.options import make_options
from fraczip.dsp.distortion import psnr
from fraczip.errors import FormatError, TargetError, UsageError
from fraczip.format import container
from fraczip.methods import METHODS
from fraczip.native import threads

pytestmark = pytest.mark.parametrize("method", METHODS)


def decoded_shape(data):
    """Return the shape that a file decodes to, or None if it is refused."""
    try:
        return fraczip.decode(data).shape
    except FormatError:
        return None


@pytest.mark.parametrize("channels", [1, 2, 3, 4])
@pytest.mark.parametrize("size", [(1, 1), (1, 37), (70, 1), (2, 3), (33, 17), (67, 90)])
def test_round_trip(method, size, channels):
    pixels = photo(*size, channels)
    data = fraczip.encode(pixels, method=method, quality=90)
    decoded = fraczip.decode(data)
    assert (decoded.shape, decoded.dtype) == (pixels.shape, np.uint8)
    assert psnr(pixels, decoded) > 26
    if channels % 2 == 0:
        assert np.array_equal(decoded[..., -1], pixels[..., -1])
    header = fraczip.info(data)
    assert (header["method"], header["height"], header["width"]) == (method, *size)
    assert header["channels"] == channels


@pytest.mark.parametrize("effort", range(1, 10))
def test_every_effort(method, effort):
    pixels = photo(40, 52, 3)
    assert psnr(pixels, fraczip.decode(fraczip.encode(pixels, method=method, effort=effort))) > 25


@pytest.mark.parametrize("quality", [0, 50, 100])
def test_extreme_pictures_decode_as_reported(method, quality):
    for pixels in [noise(40, 44), noise(20, 20, 3), checkerboard(36, 40)]:
        encoded = encoder.encode(pixels, make_options(method, quality=quality))
        assert encoded.psnr == psnr(pixels, fraczip.decode(encoded.data))


@pytest.mark.parametrize("quality", [0, 50, 100])
@pytest.mark.parametrize("value", [0, 255])
def test_flat_pictures_stay_close(method, quality, value):
    pixels = np.full((40, 40, 3), value, np.uint8)
    encoded = encoder.encode(pixels, make_options(method, quality=quality))
    assert encoded.psnr == psnr(pixels, fraczip.decode(encoded.data))
    assert quality < 50 or encoded.psnr > 38


def test_tiles_are_put_back_in_place(method):
    pixels = photo(150, 200, 4)
    tiled = encode_tiled(pixels, method)
    decoded = fraczip.decode(tiled.data)
    assert fraczip.info(tiled.data)["tiles"] == 6
    assert tiled.psnr == psnr(pixels, decoded)
    assert tiled.psnr > encoder.encode(pixels, make_options(method)).psnr - 2.5
    assert np.array_equal(decoded[..., 3], pixels[..., 3])


def test_size_is_a_ceiling(method):
    pixels = photo(128, 128)
    for target, ceiling in [({"size": 900}, 900), ({"bpp": 0.7}, 1433), ({"ratio": 24}, 682)]:
        assert 0.6 * ceiling < len(fraczip.encode(pixels, method=method, **target)) <= ceiling


def test_psnr_is_a_floor(method):
    pixels = photo(96, 96, 4)
    assert 27 <= psnr(pixels, fraczip.decode(fraczip.encode(pixels, method=method, psnr=27))) < 29


def test_an_impossible_size_names_one_that_works(method):
    pixels = photo(48, 48)
    with pytest.raises(TargetError, match=r"has (\d+) bytes") as refusal:
        fraczip.encode(pixels, method=method, size=5)
    smallest = int(str(refusal.value).split(" has ")[1].split()[0])
    assert len(fraczip.encode(pixels, method=method, size=smallest)) <= smallest


def test_ten_more_quality_is_never_worse(method):
    pixels = photo(96, 96)
    figures = [
        encoder.encode(pixels, make_options(method, quality=q)).psnr for q in range(0, 101, 10)
    ]
    assert all(low <= high for low, high in pairwise(figures)), figures


def test_same_bytes_for_any_thread_count_and_strides(method):
    pixels = photo(140, 150, 3)
    scattered = np.asfortranarray(pixels[::-1])[::-1]
    try:
        results = []
        for count, source in [(1, pixels), (4, scattered)]:
            threads.set_limit(count)
            data = encode_tiled(source, method, side=128).data
            results.append((data, fraczip.decode(data).tobytes()))
    finally:
        threads.set_limit(None)
    assert results[0] == results[1]
    assert np.array_equal(pixels, photo(140, 150, 3))


@pytest.mark.parametrize("scale", [0.5, 1.5, 2])
def test_scale(method, scale):
    pixels = photo(64, 80, 4)
    data = fraczip.encode(pixels, method=method, quality=90)
    scaled = fraczip.decode(data, scale=scale)
    assert scaled.shape == (64 * scale, 80 * scale, 4)

    def coarse(image):
        return image.reshape(16, image.shape[0] // 16, 20, -1, 4).mean(axis=(1, 3))

    assert np.abs(coarse(scaled) - coarse(fraczip.decode(data))).mean() < 2


def test_iterations(method):
    pixels = photo(64, 64)
    data = fraczip.encode(pixels, method=method, quality=40)
    if METHODS[method].iterates:
        assert psnr(pixels, fraczip.decode(data, iterations=1)) < psnr(pixels, fraczip.decode(data))
    else:
        with pytest.raises(fraczip.FraczipError, match="does not iterate"):
            fraczip.decode(data, iterations=1)


def test_unknown_parameter_lists_the_valid_ones(method):
    with pytest.raises(UsageError) as refusal:
        fraczip.encode(photo(8, 8), method=method, params={"nonsense": 1})
    assert all(parameter.name in str(refusal.value) for parameter in METHODS[method].parameters)


def test_damaged_streams_decode_to_noise_or_are_refused(method):
    random = np.random.default_rng(3)

    def damage(stream):
        changed = bytearray(stream[: random.integers(len(stream) + 1)] + random.bytes(40))
        changed[random.integers(len(changed))] ^= 1 << random.integers(8)
        return bytes(changed) if random.random() < 0.9 else b"\xff" * int(random.integers(300))

    for pixels in (photo(45, 70, 4), photo(9, 130)):
        data = fraczip.encode(pixels, method=method)
        # The checksums are made anew, so the damage is met by the method and not by the container.
        assert np.array_equal(fraczip.decode(with_streams(data, bytes)), fraczip.decode(data))
        shapes = [decoded_shape(with_streams(data, damage)) for _ in range(60)]
        assert set(shapes) - {None} == {pixels.shape}


def test_damaged_parameters_decode_to_noise_or_are_refused(method):
    contents = container.read(fraczip.encode(photo(20, 30), method=method))
    shapes = []
    for parameter in METHODS[method].parameters:
        numbers = parameter.only or (int(parameter.low), int(parameter.high))
        for value in (None, *parameter.words, *numbers):
            changed = contents._replace(params={**contents.params, parameter.name: value})
            shapes.append(decoded_shape(container.write(changed)))
    assert decoded_shape(container.write(contents)) == (20, 30)
    assert set(shapes) - {None} == ({(20, 30)} if METHODS[method].parameters else set())
