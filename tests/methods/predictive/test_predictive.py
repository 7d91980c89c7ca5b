"""The predictive method: its stream, its tables of values and its fit."""

import numpy as np
import pytest
from reference.container import decode as reference_decode
from support.pictures import checkerboard, encode_tiled, photo, sample, with_streams

import fraczip
from fraczip.entropy.coder import write_stream
from fraczip.entropy.fields import code_fields
from fraczip.format import container
from fraczip.methods import METHODS
from fraczip.methods.interface import DecodeJob
from fraczip.methods.predictive import explain, fit, rounds, taps
from fraczip.methods.predictive.buffer import extend_plane, new_buffer, position, shifted
from fraczip.native.arena import HEAP


def exact(pixels, **options):
    data = fraczip.encode(pixels, method="predictive", lossless=True, **options)
    decoded = fraczip.decode(data)
    assert decoded.dtype == pixels.dtype and np.array_equal(decoded, pixels)
    return data


def deep(height, width, channels, bits=16):
    """Return a photograph with noise in its low bits, as a scanner's has."""
    pixels = photo(height, width, channels).astype(np.uint16) << (bits - 8)
    return pixels | np.random.default_rng(0).integers(
        1 << (bits - 8), size=pixels.shape, dtype="u2"
    )


@pytest.mark.parametrize("channels", [1, 2, 3, 4])
@pytest.mark.parametrize("size", [(1, 1), (1, 37), (70, 1), (2, 3), (9, 8), (33, 47)])
def test_any_shape_is_exact_at_both_depths(size, channels):
    exact(photo(*size, channels))
    exact(deep(*size, channels))


@pytest.mark.parametrize("maxval", [255, 65535])
def test_extreme_samples_are_exact(maxval):
    random, dtype = np.random.default_rng(1), np.min_scalar_type(maxval)
    spikes = np.where(random.random((40, 50, 3)) < 0.03, maxval, random.integers(0, 3, (40, 50, 3)))
    ramp = np.arange(40 * 50).reshape(40, 50) * 37 % (maxval + 1)
    for pixels in (spikes, maxval - spikes, ramp, checkerboard(40, 50) // 255 * np.int64(maxval)):
        exact(pixels.astype(dtype), effort=2)


def test_deep_tiles_are_put_back_in_place():
    pixels = deep(130, 150, 4)
    assert np.array_equal(
        fraczip.decode(encode_tiled(pixels, "predictive", lossless=True).data), pixels
    )


@pytest.mark.parametrize("bits", [10, 12, 14])
def test_fewer_bits_cost_the_same_however_they_were_widened(bits):
    narrow, most = deep(64, 64, 3, bits).astype(np.int64), (1 << bits) - 1
    size = len(exact(narrow.astype(np.uint16)))
    assert size < 0.8 * narrow.size * bits / 8
    for wide in (
        narrow << (16 - bits),
        np.rint(narrow / most * 65535),
        narrow * 65535 // most,
        (narrow << (16 - bits)) | (narrow >> (2 * bits - 16)),
    ):
        assert len(exact(wide.astype(np.uint16))) <= size + 8


def test_gaps_in_the_histogram_cost_little():
    levels = photo(128, 128) // 3
    curve = np.rint(65535 * np.linspace(0, 1, 86) ** 0.8).astype(np.uint16)
    assert len(exact(curve[levels])) < len(exact(levels)) + 150


@pytest.mark.parametrize(("bits", "channels"), [(8, 1), (8, 4), (12, 3), (16, 2)])
def test_noise_grows_by_under_a_percent(bits, channels):
    pixels = np.random.default_rng(2).integers(1 << bits, size=(80, 80, channels)).squeeze()
    data = exact(pixels.astype(np.uint8 if bits == 8 else np.uint16))
    assert len(data) < 1.01 * pixels.size * bits / 8


def test_grey_as_colour_and_flat_areas_cost_little():
    grey = photo(128, 128)
    size = len(exact(grey))
    assert len(exact(np.dstack([grey] * 3))) < 1.05 * size
    assert len(exact(np.pad(grey, 64))) < 1.08 * size


def test_more_effort_gives_a_smaller_file():
    pixels = sample("camera")[100:356, 150:406]
    quick, usual, slow = (len(exact(pixels, effort=effort)) for effort in (1, 5, 7))
    assert quick > usual > slow


def test_the_reference_decoder_agrees_also_on_damage():
    random = np.random.default_rng(3)
    for pixels in (photo(12, 19, 4), deep(11, 17, 3)):
        data = exact(pixels)
        assert np.array_equal(reference_decode(data), pixels)
        for keep in (9, 30, 60):
            damaged = with_streams(data, lambda s, keep=keep: s[:keep] + random.bytes(400))
            try:
                decoded = fraczip.decode(damaged)
            except fraczip.FormatError:
                with pytest.raises(AssertionError):
                    reference_decode(damaged)
            else:
                assert np.array_equal(reference_decode(damaged), decoded)


@pytest.mark.parametrize("fields", [(8, 0, 0, 0, 1), (7, 0, 0, 255, 1), (3, 0, 0, 0, 16)])
def test_values_beyond_the_depth_are_refused(fields):
    stream = write_stream(lambda coder: code_fields(coder, [4, 2, 1, 8, 8], fields), 16)
    with pytest.raises(fraczip.FormatError, match="damaged"):
        fraczip.decode(with_streams(exact(photo(8, 8)), lambda _: stream))


def test_a_round_sums_the_normal_equations_as_numpy_does():
    pixels, buffer = photo(24, 32, 3), new_buffer(HEAP, 24, 32, 2)
    for plane in range(2):
        shifted(buffer, plane)[:] = pixels[..., plane]
        extend_plane(buffer, position(buffer, plane, 0, 0))
    counted = np.zeros((3, 4, rounds.AREA), np.uint8)
    counted[1, 2] = 1
    work = fit._new_round(buffer, 1, 255, counted, 1, own=5, earlier=4)
    work.scale.weights[:] = 0  # The scale is then its floor.
    rounds.run_rows(buffer, work, rounds.Pass(1, 0, relabels=False, adds=True), 0, 3)

    def at(plane, *tap):
        return shifted(buffer, plane, *tap)[8:16, 16:24].ravel().astype(float)

    rows = [at(1, *tap) - at(1, *taps.WEST) for tap in taps.CAUSAL[:5]]
    rows += [at(0, *tap) - at(0) for tap in taps.AROUND[:4]]
    rows = np.array([*rows, at(1) - at(1, *taps.WEST)])
    errors = rows[-1] - work.prediction.weights[0] @ rows[:-1]
    importance = 6 / (rounds.SPREAD * rounds.SCALE_FLOOR**2 + errors**2)
    expected = np.tril((rows * importance) @ rows.T)
    assert np.allclose(work.prediction.moments[0], expected, rtol=1e-3, atol=0.5)


@pytest.mark.parametrize(
    ("name", "down", "right"),
    [("horizontal", 1, 0), ("vertical", 0, 1), ("rising", 1, 1), ("falling", 1, -1)],
)
def test_the_explanation_names_the_direction_of_stripes(name, down, right):
    random, (y, x) = np.random.default_rng(4), np.indices((64, 72))
    pixels = random.integers(40, 200, 300)[down * y + right * x] + random.integers(3, size=y.shape)
    (stream,) = container.read(exact(pixels.astype(np.uint8))).streams
    explained = METHODS["predictive"].explain(stream, DecodeJob(64, 72, 1, {}))
    assert {explain.LEGEND[kind] for kind in np.unique(explained.kinds)} == {name}
    assert sum(explained.spending.values()) == pytest.approx(len(stream), abs=8)
