"""`lossy_alpha`: alpha shares the target, and its clear and opaque pixels stay so."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image, ImageDraw, ImageFilter
from reference.container import decode as reference_decode
from support.pictures import encode_tiled, noise, photo, with_streams

import fraczip
from fraczip.codec import encoder
from fraczip.codec.options import make_options
from fraczip.dsp.ssimulacra2 import ssimulacra2
from fraczip.format import container
from fraczip.format.page import AlphaCoding


def logo():
    """Return a ring cut out of a photograph, over its soft shadow."""
    mark = Image.new("L", (640, 512))
    ImageDraw.Draw(mark).ellipse((100, 80, 500, 400), outline=255, width=70)
    mark = mark.reduce(4)
    shadow, front = Image.new("RGBA", mark.size), Image.fromarray(photo(128, 160, 3))
    shadow.putalpha(mark.filter(ImageFilter.GaussianBlur(5)).rotate(0, translate=(4, 6)))
    front.putalpha(mark)
    return np.array(Image.alpha_composite(shadow, front))


def assert_keeps_extremes(pixels, back):
    is_extreme = np.isin(pixels[..., -1], (0, 255))
    assert np.array_equal(back[..., -1][is_extreme], pixels[..., -1][is_extreme])


def test_a_soft_shadow_looks_as_good_in_half_the_size():
    pixels = logo()
    exact = fraczip.encode(pixels, quality=60)
    back = fraczip.decode(fraczip.encode(pixels, size=len(exact) // 2, lossy_alpha=True))
    assert ssimulacra2(pixels, back) > ssimulacra2(pixels, fraczip.decode(exact))
    assert_keeps_extremes(pixels, back)


@settings(max_examples=25)
@given(
    st.integers(1, 40),
    st.integers(1, 40),
    st.sampled_from((2, 4)),
    st.integers(0, 100),
    st.integers(0, 99),
)
def test_extremes_survive_any_alpha_at_any_quality(height, width, channels, quality, seed):
    pixels = noise(height, width, channels, seed=seed)
    pixels[..., -1] = (1.2 * pixels[..., -1] - 25).clip(0, 255)
    data = fraczip.encode(pixels, method="hybrid", quality=quality, lossy_alpha=True)
    assert_keeps_extremes(pixels, fraczip.decode(data))


@pytest.mark.parametrize("method", ["hybrid", "predictive"])
def test_the_decoder_from_the_docs_agrees_and_crops_match(method):
    data = encode_tiled(logo()[20:50, :130], method, quality=50, lossy_alpha=True).data
    assert container.read(data).alpha_coding == AlphaCoding.LOSSY
    whole = fraczip.decode(data)
    assert np.array_equal(reference_decode(data), whole)
    assert np.array_equal(fraczip.decode(data, crop=(70, 3, 20, 9)), whole[3:12, 70:90])


def test_psnr_is_that_of_the_picture_on_black_and_on_white():
    pixels = logo()
    encoded = encoder.encode(pixels, make_options(psnr=38, lossy_alpha=True))

    def composites(picture):
        opacity = picture[..., 3:] / 255
        return np.stack([opacity * picture[..., :3] + (1 - opacity) * grey for grey in (0, 255)])

    errors = (composites(pixels) - composites(fraczip.decode(encoded.data)))[:, pixels[..., 3] > 0]
    assert encoded.psnr == pytest.approx(10 * np.log10(255**2 / np.mean(errors**2)))
    assert 38 <= encoded.psnr < 38.2


def test_the_noise_of_faint_colours_costs_little():
    faint = np.dstack([noise(64, 64, 3), np.full((64, 64), 3, np.uint8)])
    assert len(fraczip.encode(faint, lossy_alpha=True)) < len(fraczip.encode(faint)) / 10


def test_it_changes_nothing_without_soft_pixels():
    cut_out = photo(40, 50, 4)
    cut_out[..., 3] = 255 * (cut_out[..., 3] > 127)
    for pixels in cut_out, cut_out[..., :3]:
        assert fraczip.encode(pixels, lossy_alpha=True) == fraczip.encode(pixels)


def test_messages_name_it_only_where_it_would_help():
    pixels = logo()
    [notice] = encoder.encode(pixels, make_options()).notices
    assert "`lossy_alpha`" in notice
    assert not encoder.encode(pixels, make_options(lossy_alpha=True)).notices
    with pytest.raises(fraczip.TargetError, match=r"exact alpha takes \d+ .*`lossy_alpha`"):
        fraczip.encode(pixels, size=1000)
    assert len(fraczip.encode(pixels, size=1000, lossy_alpha=True)) <= 1000

    pixels[..., 3] = 255 * (noise(128, 160) > 127)
    assert not encoder.encode(pixels, make_options(quality=0)).notices
    with pytest.raises(fraczip.TargetError, match=r"ratio [\d.]+\)$"):
        fraczip.encode(pixels, size=1000)


@pytest.mark.parametrize("arguments", [{"lossless": True}, {"max_error": 2}, {"lossy_alpha": "no"}])
def test_wrong_requests_are_refused(arguments):
    with pytest.raises(fraczip.UsageError, match="`lossy_alpha`"):
        fraczip.encode(photo(8, 8, 4), **{"lossy_alpha": True} | arguments)


@pytest.mark.parametrize("stream", [b"", b"\1", b"\3", b"\2", b"\2\0\5ab", b"\2\xff\xff\x7f\0"])
def test_a_damaged_stream_is_refused(stream):
    data = fraczip.encode(logo(), effort=1, lossy_alpha=True)
    alpha = container.read(data).streams[1]
    with pytest.raises(fraczip.FormatError, match="damaged"):
        fraczip.decode(with_streams(data, lambda old: stream if old == alpha else old))
