"""Lossy files follow the picture's colour description, and with `keep_depth` its depth."""

import io

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image
from reference import container as reference
from support.cli import succeed
from support.pictures import photo

import fraczip
from fraczip.codec import encoder
from fraczip.codec.options import make_options
from fraczip.dsp.distortion import psnr
from fraczip.dsp.light import srgb_light
from fraczip.dsp.ssimulacra2 import ssimulacra2
from fraczip.format.colour_space import PRIMARIES, rgb_profile, space_of
from fraczip.format.metadata import Metadata, to_chunks
from fraczip.images.formats import WRITABLE
from fraczip.images.picture import Picture
from fraczip.images.read import read_picture
from fraczip.images.srgb import to_srgb
from fraczip.images.write import write_picture

SHOWN = photo(128, 128, 3)
LINEAR, PQ = Metadata(gamma=(100_000).to_bytes(4)), Metadata(cicp=bytes([9, 16, 0, 1]))
DESCRIPTIONS = {
    "linear": LINEAR,
    "linear codes": Metadata(cicp=bytes([9, 8, 0, 1])),
    "linear profile": Metadata(icc=rgb_profile(PRIMARIES[12], gamma=1.0)),
    "PQ": PQ,
    "HLG": Metadata(cicp=bytes([9, 18, 0, 1])),
    "wide profile": Metadata(icc=rgb_profile(PRIMARIES[9])),
}


def twin(metadata, shown=SHOWN, brightness=1):
    """Return the 16-bit samples that look like an sRGB picture."""
    space, light = space_of(metadata), brightness * srgb_light(shown / 255)
    if space.matrix is not None:
        light = light @ np.linalg.inv(space.matrix).T
    return np.rint(65535 * space.signal_of(light.clip(0)).clip(0, 1)).astype(np.uint16)


def saved(path, pixels, metadata=None):
    path.write_bytes(write_picture(Picture(pixels, metadata or Metadata()), WRITABLE["png"])[0])
    return path


def coded(pixels, metadata, **options):
    options = make_options(**{"effort": 2, "keep_depth": True} | options)
    return encoder.encode(pixels, options, to_chunks(metadata))


def deep_photo(channels, peak):
    """Return a photograph whose values fill a depth, as means of four pixels do."""
    pixels = np.atleast_3d(photo(96, 96, channels)).reshape(48, 2, 48, 2, -1).mean(axis=(1, 3))
    return np.rint(pixels * peak / 255).astype(np.uint16)


@pytest.mark.parametrize("name", DESCRIPTIONS)
def test_a_twin_is_shown_scored_and_coded_as_its_srgb_picture(name):
    metadata = DESCRIPTIONS[name]
    pixels, space, plain = twin(metadata), space_of(metadata), coded(SHOWN, Metadata())
    assert np.abs(to_srgb(Picture(pixels, metadata)).pixels / 257 - SHOWN).max() < 1
    expected = ssimulacra2(SHOWN, back := fraczip.decode(plain.data))
    assert ssimulacra2(pixels, twin(metadata, back), space) == pytest.approx(expected, abs=0.3)

    data = coded(pixels, metadata).data
    assert len(data) - sum(map(len, to_chunks(metadata).values())) < 1.12 * len(plain.data)
    assert ssimulacra2(pixels, fraczip.decode(data), space) > expected - 2


def test_hdr_keeps_its_highlights_and_meets_a_score():
    pixels = twin(PQ, brightness=np.linspace(1, 40, 128)[:, None])
    encoded = coded(pixels, PQ, ssimulacra2=70)
    back = fraczip.decode(encoded.data)
    assert 70 <= ssimulacra2(pixels, back, space_of(PQ)) == encoded.ssimulacra2 <= 71
    assert back[:, -16:].mean() == pytest.approx(pixels[:, -16:].mean(), rel=0.01)


@pytest.mark.parametrize("name", [name for name in DESCRIPTIONS if "linear" in name])
def test_deep_linear_light_is_never_cut_to_8_linear_bits(name, tmp_path):
    metadata = DESCRIPTIONS[name]
    source = saved(tmp_path / "a.png", twin(metadata), metadata)
    fraczip.encode_file(source, tmp_path / "a.fzip", quality=100, keep_depth=True, effort=1)
    fraczip.decode_file(tmp_path / "a.fzip", tmp_path / "a.webp")
    for path in source, tmp_path / "a.webp":
        picture = read_picture(io.BytesIO(path.read_bytes()))
        shadows = SHOWN.max(axis=2) < 40
        errors = to_srgb(picture).pixels[shadows].astype(int) - SHOWN[shadows]
        assert shadows.sum() > 100 and np.abs(errors).max() <= 2


@pytest.mark.parametrize("metadata", [Metadata(), PQ, LINEAR], ids=["sRGB", "PQ", "linear"])
@pytest.mark.parametrize("channels", [1, 3])
def test_the_highest_quality_has_ten_true_bits(metadata, channels):
    pixels = deep_photo(channels, 65535).squeeze()
    back = fraczip.decode(coded(pixels, metadata, quality=100).data)
    assert back.dtype == np.uint16 and np.abs(back.astype(int) - pixels).max() < 65535 / 2046
    nearly = fraczip.decode(coded(pixels, metadata, quality=99.9).data)
    assert psnr(pixels, nearly) > 59 and len(np.unique(nearly)) > 600


@pytest.mark.parametrize("floor", [72, 200])
def test_a_psnr_past_the_planes_precision_is_met(floor):
    pixels = deep_photo(3, 65535)
    reached = psnr(pixels, fraczip.decode(coded(pixels, Metadata(), psnr=floor).data))
    assert floor <= reached and (reached < floor + 1.5 or floor == 200)


@pytest.mark.parametrize("offset", [0, 30_000])
def test_precision_follows_a_narrow_range(offset):
    pixels = deep_photo(1, 4095) + np.uint16(offset)
    back = fraczip.decode(fraczip.encode(pixels, psnr=85, keep_depth=True, effort=2))
    assert 85 <= psnr(pixels, back) < 85.5


@pytest.mark.parametrize("lossy_alpha", [False, True])
def test_deep_alpha(lossy_alpha):
    alpha = np.linspace(-9000, 70_000, 48 * 24).clip(0, 65535).astype(np.uint16).reshape(24, 48)
    pixels = np.dstack([deep_photo(3, 65535)[:24], alpha])
    data = coded(pixels, Metadata(), lossy_alpha=lossy_alpha).data
    back = fraczip.decode(data)
    assert np.array_equal(back, reference.decode(data)) and psnr(pixels, back, True) > 27
    assert np.array_equal(back[..., 3], alpha) != lossy_alpha


def test_the_option_is_needed_and_changes_nothing_at_8_bits():
    small = SHOWN[:32, :32]
    assert fraczip.encode(small, keep_depth=True) == fraczip.encode(small)
    with pytest.raises(fraczip.UsageError, match="keep_depth"):
        fraczip.encode(deep_photo(1, 4095))
    with pytest.raises(fraczip.UsageError, match="use hybrid"):
        fraczip.encode(small, method="quadtree", keep_depth=True)
    data = fraczip.encode(deep_photo(1, 4095), method="best", keep_depth=True)
    assert fraczip.info(data)["bit_depth"] == 16


@pytest.mark.parametrize("suffix", ["png", "tif", "ppm", "jxl"])
def test_deep_files_go_in_and_out(suffix, tmp_path):
    pixels, path, packed = deep_photo(3, 65535), tmp_path / f"a.{suffix}", tmp_path / "a.fzip"
    packed.write_bytes(fraczip.encode(pixels, quality=98, keep_depth=True, effort=1))
    assert not fraczip.decode_file(packed, path)["notices"]
    record = fraczip.encode_file(path, packed, psnr=62, keep_depth=True, effort=1, strict=True)
    [measured] = succeed("compare", path, packed, "--json").records()
    assert "measured_against" not in record and measured["psnr"] == record["psnr"] >= 62


def test_a_figure_of_scaled_samples_says_so(tmp_path):
    tifffile.imwrite(source := tmp_path / "a.tif", deep_photo(1, 4095)[..., 0])
    result = succeed("encode", source, "--input-range", "auto", "--psnr", 45)
    assert "dB against the samples as scaled to 8 bits" in result.out + result.err
    assert "--keep-depth" in result.err


@pytest.mark.parametrize(("bits", "channels"), [(10, 1), (10, 3), (12, 4)])
def test_deep_avif_is_read_at_its_depth(bits, channels):
    peak = (1 << bits) - 1
    samples = deep_photo(channels, peak).squeeze()
    data = imagecodecs.avif_encode(samples, 100, bitspersample=bits, speed=10)
    picture = read_picture(io.BytesIO(data), exact=True)
    assert picture.metadata.max_value == peak
    assert np.array_equal(np.rint(picture.pixels * (peak / 65535)), imagecodecs.avif_decode(data))


def test_deep_heic_is_read_at_its_depth_and_upright():
    heif = pytest.importorskip("pillow_heif")
    samples, file, tags = deep_photo(3, 1023)[:32], io.BytesIO(), Image.Exif()
    tags[274] = 6
    image = heif.from_bytes("RGB;16", (48, 32), (samples << 6).tobytes())
    image.save(file, quality=-1, chroma=444, matrix_coefficients=0, exif=tags.tobytes())
    pixels = read_picture(io.BytesIO(file.getvalue()), exact=True).pixels
    assert np.array_equal(np.rint(pixels * (1023 / 65535)), np.rot90(samples, -1))


def test_linear_light_with_only_a_gamma_keeps_its_curve_where_the_method_can(tmp_path):
    pixels, packed = twin(LINEAR)[:48, :48], tmp_path / "a.fzip"
    source = saved(tmp_path / "a.png", pixels, LINEAR)
    record = fraczip.encode_file(source, packed, quality=90, strict=True)
    [(back, metadata)] = fraczip.read_pages(packed)
    assert "kept at 16 bits" in record["notices"][0] and metadata["gamma"] == LINEAR.gamma
    assert back.dtype == np.uint16 and psnr(pixels, back) > 30

    fraczip.encode_file(source, packed, method="predictive", quality=100)
    [(back, metadata)] = fraczip.read_pages(packed)
    assert np.array_equal(back, SHOWN[:48, :48]) and "gamma" not in metadata


@pytest.mark.parametrize("gamma", [0, 1, 2**32 - 1])
def test_an_absurd_gamma_counts_as_srgb(gamma):
    assert space_of(Metadata(gamma=gamma.to_bytes(4))) is space_of(Metadata())
