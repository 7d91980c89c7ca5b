"""The V-variable method's stream and its search for a tuple."""

import io
import json

import numpy as np
import pytest
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image, ImageDraw
from support.pictures import encode_tiled, noise, photo, sample

import fraczip
from fraczip.cli.info import info
from fraczip.dsp.distortion import psnr
from fraczip.entropy import logistic_mixing
from fraczip.entropy.coder import LEARN, new_coder, write_stream
from fraczip.format import container
from fraczip.methods import METHODS
from fraczip.methods.interface import DecodeJob
from fraczip.methods.vvar import pieces
from fraczip.methods.vvar.canvas import canvas_of, node_index, planes_of
from fraczip.methods.vvar.centroid_targets import centroid_targets, source_targets
from fraczip.methods.vvar.codebook import PIECES
from fraczip.methods.vvar.decode import read_tile
from fraczip.methods.vvar.parse import ParseSettings, parse
from fraczip.methods.vvar.stream import write_selective


def encode(pixels, **options):
    return fraczip.encode(pixels, method="vvar", **options)


def webp_bytes(pixels):
    out = io.BytesIO()
    Image.fromarray(pixels).save(out, "WEBP", lossless=True, method=6)
    return len(out.getvalue())


@given(
    st.integers(1, 140),
    st.integers(1, 140),
    st.sampled_from([1, 3]),
    st.sampled_from([2, 5, 256]),
    st.integers(1, 70),
)
def test_quality_100_is_exact(height, width, colours, tones, period):
    motif = (noise(period, period, colours, seed=height) % np.int32(tones)).astype(np.uint8)
    pixels = np.tile(motif, (140 // period + 1, 140 // period + 1, 1))[:height, :width]
    assert np.array_equal(np.atleast_3d(fraczip.decode(encode(pixels, quality=100))), pixels)


@pytest.mark.parametrize("effort", [1, 2, 5])
def test_any_psnr_can_be_met(effort):
    pixels = noise(30, 40, 3)
    assert np.array_equal(fraczip.decode(encode(pixels, psnr=200, effort=effort)), pixels)


def test_text_is_exact_in_less_than_webp_needs():
    data = encode(sample("text"), quality=100)
    assert np.array_equal(fraczip.decode(data), sample("text"))
    assert len(data) < 0.6 * webp_bytes(sample("text"))


def diagram(oversampling):
    """Return ellipses and boxes on white, with edges that are hard, or smooth if oversampled."""
    random, side = np.random.default_rng(1), 256 * oversampling
    page = Image.new("L", (side, side), 255)
    pen = ImageDraw.Draw(page)
    for shape in (pen.ellipse, pen.rectangle) * 6:
        shape(
            np.sort(random.integers(0, side, (2, 2)), axis=0).ravel().tolist(), outline=0, width=3
        )
    return np.array(page.reduce(oversampling))


@pytest.mark.parametrize("oversampling", [1, 2])
def test_line_art_is_exact_in_less_than_webp_needs(oversampling):
    pixels = diagram(oversampling)
    data = encode(pixels, quality=100)
    assert np.array_equal(fraczip.decode(data), pixels)
    assert len(data) < webp_bytes(pixels)


def test_text_has_no_halos():
    page = sample("text")
    decoded = fraczip.decode(encode(page, size=3000))
    blank = (pieces.squares(page[..., None], 3) == 255).all(axis=(2, 3, 4))
    assert psnr(page, decoded) > 29
    # A shared piece may bring a stray dot; a halo would stain thousands of pixels.
    assert (pieces.squares(decoded[..., None], 3)[blank] < 253).sum() <= 8


def test_more_effort_gives_a_better_picture():
    pixels = photo(192, 192)
    figures = [psnr(pixels, fraczip.decode(encode(pixels, size=1200, effort=e))) for e in (1, 2, 7)]
    assert figures == sorted(figures)


@pytest.mark.parametrize("has_candidates", [False, True])
def test_a_shared_piece_targets_the_mean_of_its_copies(has_candidates):
    motif = noise(8, 8, 1) // 2
    source = canvas_of(np.hstack([motif, motif + 1, motif + 5]))
    tile = parse(
        new_coder(LEARN),
        source,
        source_targets(source),
        ParseSettings(20, None, 99, has_candidates),
    )
    targets = centroid_targets(source, tile)
    assert [targets.weights[node_index(source, 3, 0, x)] for x in (0, 8, 16)] == [3, 1, 1]
    layer = source._replace(samples=targets.samples[3 * targets.layer : 4 * targets.layer])
    assert np.array_equal(planes_of(layer)[0, :, :8], motif[..., 0] + 2)


def selective_stream(pixels, lam):
    source = canvas_of(pixels)
    tile = parse(
        new_coder(LEARN), source, source_targets(source), ParseSettings(lam, None, 99, False)
    )
    return tile, write_stream(lambda coder: write_selective(coder, tile), 100)


@given(st.integers(1, 140), st.integers(1, 140), st.sampled_from([1, 3]), st.sampled_from([1, 80]))
def test_a_selective_stream_gives_the_same_picture(height, width, colours, lam):
    parsed, data = selective_stream(np.atleast_3d(photo(height, width, colours)), lam)
    read = read_tile(data, DecodeJob(height, width, colours, {}))[1]
    assert read.selective
    assert np.array_equal(planes_of(read.canvas), planes_of(parsed.canvas))


def test_a_selective_stream_keeps_only_what_recurs():
    parsed, data = selective_stream(sample("camera")[..., None], 46)
    read = read_tile(data, DecodeJob(512, 512, 1, {}))[1]
    assert read.codebook.cells[PIECES] < parsed.codebook.cells[PIECES] / 2


@given(st.binary(max_size=3000), st.sampled_from([1, 3]))
def test_any_bytes_decode_as_a_selective_stream(data, colours):
    assert read_tile(b"\x60" + data, DecodeJob(70, 90, colours, {}))[1].selective


@pytest.mark.parametrize(
    ("name", "quality", "selective"),
    [("camera", 75, True), ("camera", 5, False), ("camera", 100, False), ("text", 75, False)],
)
def test_only_lossy_photographs_with_many_pieces_are_selective(name, quality, selective):
    pixels = sample(name)
    data = encode(pixels, quality=quality, effort=2, params={"mapped": False})
    stream = container.read(data).streams[0]
    assert read_tile(stream, DecodeJob(*pixels.shape, 1, {}))[1].selective == selective


def test_the_table_of_probabilities_is_the_logistic_curve():
    logits = (
        np.arange(-logistic_mixing.MAX_ROW, logistic_mixing.MAX_ROW + 1)
        * 2**logistic_mixing.STEP_BITS
        / logistic_mixing.LOGIT_ONE
    )
    assert np.allclose(logistic_mixing.PROBABILITIES, 65536 / (1 + 2**-logits), rtol=0.01, atol=1)


def test_text_repeats_itself_and_a_photograph_does_not():
    assert pieces.repeats_itself(sample("text")[..., None])
    assert not pieces.repeats_itself(sample("astronaut"))


@pytest.mark.parametrize("colours", [1, 3])
def test_explanation(colours):
    pixels = photo(70, 100, colours)
    data = encode(pixels, params={"v": 9})
    stream = container.read(data).streams[0]
    explained = METHODS["vvar"].explain(stream, DecodeJob(70, 100, colours, {}))
    assert sum(explained.spending.values()) == pytest.approx(len(stream), abs=4)
    assert explained.regions.shape == explained.kinds.shape == (70, 100)
    decoded = fraczip.decode(data)
    for region in np.unique(explained.regions[explained.kinds == 1]):
        assert len(np.unique(decoded[explained.regions == region], axis=0)) == 1
    counts = pieces.tuple_of(np.atleast_3d(decoded))
    titles = [f"{64 >> n}x{64 >> n}: {count} distinct" for n, count in enumerate(counts)]
    assert [title for title, _ in explained.sheets] == titles
    assert explained.sheets[3][1].shape == (26, 26, colours)


def test_info_gives_the_papers_size(tmp_path):
    path = tmp_path / "a.fzip"
    path.write_bytes(encode(photo(64, 64), params={"v": 4}))
    assert "paper code  32 bytes" in CliRunner().invoke(info, [str(path)]).output
    assert json.loads(CliRunner().invoke(info, ["--json", str(path)]).output)["paper_bytes"] == 32
    assert (
        fraczip.info(encode_tiled(photo(64, 128), "vvar", params={"v": 4}).data)["paper_bytes"]
        == 64
    )
    assert "paper_bytes" not in fraczip.info(encode_tiled(photo(64, 128), "vvar").data)
