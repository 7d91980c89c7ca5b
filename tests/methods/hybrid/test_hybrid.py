"""The hybrid method: its kernels against NumPy, and that both directions reach the same pixels."""

import io
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image
from support.pictures import encode_tiled, noise, photo, sample

import fraczip
from fraczip.codec import encoder
from fraczip.codec.options import make_options
from fraczip.dsp import colour
from fraczip.dsp.distortion import psnr
from fraczip.dsp.planes import with_margin
from fraczip.entropy.coder import MEASURE, new_coder, write_stream
from fraczip.format import container
from fraczip.format.tiles import Tile
from fraczip.methods import METHODS
from fraczip.methods.hybrid import (
    encode,
    filters,
    inspection,
    levels,
    state,
    stream,
    tables,
    tools,
    transform,
)
from fraczip.methods.hybrid.coder import DECODER
from fraczip.methods.hybrid.predict import gather_borders, predict
from fraczip.methods.hybrid.search import propagation
from fraczip.methods.hybrid.search.block_copy import no_patches
from fraczip.methods.hybrid.search.effort import EFFORTS, effort_for
from fraczip.methods.hybrid.search.intra import satd
from fraczip.methods.hybrid.search.rates import refresh_rates
from fraczip.methods.hybrid.search.trellis import find_path
from fraczip.methods.hybrid.search.tuning import header_for
from fraczip.methods.hybrid.search.workspace import new_search
from fraczip.methods.hybrid.state import Block, TileHeader
from fraczip.methods.interface import TUNINGS, VISUAL, DecodeJob
from fraczip.native import kernel, spare_memory, threads
from fraczip.tables import table

BASIC = TileHeader(
    step_code=256, max_binary_depth=0, block_copy=0, screen_content=0, step_offsets=0
)


def blank_tree(header=BASIC):
    return stream.new_trees(new_coder(MEASURE), header, 1, 128, 128)[0]


def coded(planes, header, effort, lam, earlier=None):
    """Return a stream, the encoder's own pixels and its choices."""
    result = []

    def write(coder):
        stream.write_header(coder, header)
        result[:] = encode.code_trees(coder, planes, header, effort, lam, earlier)

    return write_stream(write, 4 * planes.size), result[0][0].planes, result[1]


def drawn(height, width):
    text = sample("text")[20 : 20 + height, 20 : 20 + width]
    return np.dstack([text, text // 2 + 100, 255 - text])


def modes_used(data):
    contents = container.read(data)
    job = contents.decode_job(Tile(0, 0, contents.height, contents.width))
    explanation = METHODS["hybrid"].explain(contents.streams[0], job)
    assert sum(explanation.spending.values()) == pytest.approx(
        len(contents.streams[0]), abs=8, rel=0.01
    )
    return {explanation.legend[kind] for kind in np.unique(explanation.kinds)}


@given(
    picture=st.sampled_from([lambda h, w: photo(h, w, 3), drawn, lambda h, w: noise(h, w, 3)]),
    size=st.tuples(st.integers(1, 80), st.integers(1, 80)),
    colours=st.sampled_from([1, 3]),
    effort=st.integers(1, 6),
    lam=st.sampled_from([0.001, 1.0, 40.0, 900.0, 1e6]),
    flags=st.tuples(st.integers(0, 1), st.integers(0, 1)),
    tune=st.sampled_from(TUNINGS),
    used=st.frozensets(st.sampled_from(sorted(tools.BY_TUNING[VISUAL]))),  # None has a prefix.
)
def test_encoder_and_decoder_reach_the_same_pixels(
    picture, size, colours, effort, lam, flags, tune, used
):
    planes = colour.to_planes(picture(*size)[..., :colours])
    effort = effort_for(effort, tune == VISUAL, flags[1])
    header = header_for(lam, effort, False, tools.mask_of(used))._replace(
        block_copy=flags[0], screen_content=flags[1]
    )
    data, pixels, _ = coded(planes, header, effort, lam)
    decoded = inspection.read(data, DecodeJob(*size, colours, {}, tools=used))
    assert np.array_equal(decoded.luma.planes, pixels)


def test_a_block_may_have_its_own_quantiser():
    planes, header = colour.to_planes(photo(64, 128)[..., None]), BASIC._replace(step_offsets=1)
    _, plain, choices = coded(planes, header, EFFORTS[2], 2)
    [nodes] = choices.values()
    nodes[: len(nodes) // 3, state.STEP_OFFSET] = -12
    data, finer, _ = coded(planes, header, EFFORTS[2], 2, choices)
    assert np.array_equal(inspection.read(data, DecodeJob(64, 128, 1, {})).luma.planes, finer)
    corner = np.s_[0, :32, :32]
    assert np.abs(finer - planes)[corner].mean() < 0.7 * np.abs(plain - planes)[corner].mean()


@kernel
def there_and_back(tree, height, width, kind, residual, spectrum):
    block = Block(0, 0, height, width)
    forward(tree, block, kind, residual)
    for y in range(32):
        for x in range(32):
            spectrum[y, x] = tree.scratch.spectrum[y, x]
    inverse(tree, block, kind, height, width)


forward, inverse = transform.forward, transform.inverse


@pytest.mark.parametrize(("height", "width"), [(4, 4), (8, 32), (16, 4), (32, 32)])
def test_transforms_equal_scipy_and_undo_themselves(height, width):
    from scipy.fft import dctn

    tree, spectrum = blank_tree(), np.zeros((32, 32), np.int32)
    residual = np.random.default_rng(0).integers(-2000, 2000, (64, 64), dtype=np.int32)
    for kind in reversed(range(transform.SECONDARY)):
        there_and_back(tree, height, width, kind, residual, spectrum)
        assert np.abs(tree.scratch.spectrum - residual)[:height, :width].max() < 6
    expected = dctn(residual[:height, :width], norm="ortho")
    assert np.abs(spectrum[:height, :width] - expected).max() < 5


@pytest.mark.parametrize("mask", [0, tools.VISUAL_TABLES])
def test_secondary_transforms_are_orthonormal(mask):
    for kind, matrices in enumerate(table(tables.table_name(mask, "secondary")) / 4096):
        size = 16 if kind < 10 else 32
        assert (
            np.abs((matrices @ matrices.swapaxes(1, 2))[:, :size, :size] - np.eye(size)).max()
            < 2e-3
        )


@kernel
def predict_at(tree, height, width):
    gather_borders(tree, Block(32, 32, height, width))
    predict(tree, Block(32, 32, height, width), 0)


@pytest.mark.parametrize(("height", "width"), [(4, 8), (16, 16), (32, 8)])
def test_each_direction_continues_a_pattern_that_runs_along_it(height, width):
    from fraczip.methods.hybrid.predict import FIRST_STEEP, SLOPES

    tree, (y, x) = blank_tree(), np.indices((128, 128))
    tree.cells[..., state.HEIGHT] = 4
    for direction, slope in enumerate(SLOPES / 32):
        phase = x + slope * y if direction >= FIRST_STEEP else y + slope * x
        tree.planes[0], tree.mode_info[state.MODE] = 2000 + 900 * np.sin(phase / 9), direction
        predict_at(tree, height, width)
        residual = (
            tree.scratch.prediction[:height, :width] - tree.planes[0, 32:, 32:][:height, :width]
        )
        assert np.abs(residual).max() < 60, direction


@kernel
def satd_of(a, b, rows, columns):
    return satd(a, b, rows, columns)


@pytest.mark.parametrize(("side", "columns"), [(4, 16), (8, 8)])
def test_satd_equals_scipy(side, columns):
    from scipy.linalg import hadamard

    a, b = noise(2, 16, 16).astype(np.int32)
    tiles = (a - b)[:side, :columns].reshape(side, -1, side).swapaxes(0, 1)
    assert (
        satd_of(a, b, side, columns) == np.abs(hadamard(side) @ tiles @ hadamard(side)).sum() / side
    )


@kernel
def best_path(search, count):
    refresh_rates(search)
    return find_path(search, Block(0, 0, 4, 4), 0, 0, count)[0]


def test_with_free_bits_the_trellis_finds_the_least_error():
    tree, step = blank_tree(), state.step_of(BASIC.step_code) / 16
    search = new_search(tree, tree.planes, EFFORTS[0], 1e-9, no_patches())

    def error(path, wanted):
        machine, total = 0, 0.0
        for level, value in zip(path[::-1], wanted[::-1], strict=True):
            total += (max(2 * level - machine % 2, 0) * step - value) ** 2
            machine = levels.NEXT_STATE[machine, level % 2].item()
        return total

    for wanted in np.random.default_rng(2).integers(3 * step, 8 * step, (6, 6)):
        search.coefficients[:6] = wanted
        assert best_path(search, 6) == 6
        least = min(error(path, wanted) for path in product(range(1, 6), repeat=6))
        assert error(tree.scratch.levels[:6].tolist(), wanted) == pytest.approx(least)


def test_non_local_means_equal_numpy():
    luma = (photo(40, 50).astype(np.int16) * 16)[None]
    guided = with_margin(
        np.concatenate([luma, np.full_like(luma, 90), np.full_like(luma, 0x22)]), filters.MARGIN
    )
    stack = inspection.filtered(guided, 0).inputs.astype(int)
    deblocked, sums, weights = stack[0], 0, 0
    for offset in product(range(-3, 4), repeat=2):
        there = np.roll(deblocked, offset, (0, 1))
        rows = sum(np.roll(np.abs(deblocked - there), i, 1) for i in (-1, 0, 1)) >> 1
        weight = np.maximum(360 - sum(np.roll(rows, i, 0) for i in (-1, 0, 1)), 0)
        sums, weights = sums + weight * there, weights + weight
    assert np.array_equal(
        stack[-1, 16:-16, 16:-16], ((sums + weights // 2) // weights)[16:-16, 16:-16]
    )


def test_text_gets_copies_and_palettes_and_a_photograph_does_not():
    assert {"copy", "palette"} <= modes_used(fraczip.encode(drawn(160, 256)))
    assert modes_used(fraczip.encode(photo(128, 128, 3))) <= {"direction", "planar", "mean"}


def test_text_that_has_been_a_jpeg_still_gets_copies():
    file = io.BytesIO()
    Image.fromarray(sample("text")[:256, :320]).save(file, "JPEG", quality=90)
    assert "copy" in modes_used(fraczip.encode(np.array(Image.open(file))))


@pytest.mark.parametrize("effort", [1, 5])
@pytest.mark.parametrize(
    ("paper", "ink"),
    [((40, 90, 200), (255, 0, 0)), ((0, 200, 0), (200, 0, 0)), ((200,) * 3, (170,) * 3)],
)
def test_text_of_little_contrast_in_brightness_gets_copies(paper, ink, effort):
    light = sample("text")[:256, :320, None] / 255
    page = np.rint(light * paper + (1 - light) * ink).astype(np.uint8)
    assert "copy" in modes_used(fraczip.encode(page, quality=90, effort=effort))


def test_a_far_repeat_costs_little():
    piece = sample("text")[16:80, 16:144]
    page = np.full((256, 384), 255, np.uint8)
    page[:64, :128] = piece
    once = len(fraczip.encode(page))
    page[187:251, 251:379] = piece
    assert len(fraczip.encode(page)) < 1.25 * once


def test_quality_100_passes_50_db():
    for pixels in (photo(64, 64, 3), noise(32, 32, 3), drawn(64, 64)):
        assert encoder.encode(pixels, make_options(quality=100)).psnr > 50


def test_higher_effort_is_better_at_equal_size():
    pixels = photo(128, 128)
    low, high = (
        psnr(pixels, fraczip.decode(fraczip.encode(pixels, size=900, effort=e))) for e in (1, 6)
    )
    assert high > low + 0.2


def test_tile_edges_are_no_rougher_than_other_edges():
    y, x = np.indices((256, 256))
    sky = (90 + 0.2 * x + 0.1 * y + 6 * np.sin(x / 31 + y / 47)).astype(np.uint8)
    decoded = fraczip.decode(encode_tiled(sky, "hybrid", side=128, quality=30).data)
    steps = np.abs(np.diff(decoded.astype(int), axis=1)).mean(axis=0)
    assert steps[127] < 1


@pytest.mark.parametrize("effort", [1, 5])
def test_nearly_exact_text_is_smaller_than_png(effort):
    page, png = sample("text")[:256, :320], io.BytesIO()
    Image.fromarray(page).save(png, "PNG", optimize=True)
    assert len(fraczip.encode(page, quality=100, effort=effort)) < 0.75 * png.tell()


def test_a_piece_weighs_as_often_as_it_is_copied():
    tree = blank_tree()
    tree.cells[0, 4:6, [state.MODE, state.RIGHT]] = [[state.BLOCK_COPY], [-16]]
    tree.cells[20, 3, [state.MODE, state.DOWN, state.RIGHT]] = state.BLOCK_COPY, -80, 6
    weights = propagation.weigh_cells(tree.planes, tree)[..., propagation.WEIGHT]
    counts = np.ones(weights.shape)
    counts[0, 4:6] = 1.5  # The last copy straddles two cells, which are copies themselves.
    counts[0, 0:2] = 2.5
    assert weights == pytest.approx(counts**propagation.DISCOUNT, abs=0.13)


def test_filtering_in_bands_changes_nothing(monkeypatch):
    data = fraczip.encode(photo(200, 90, 3), quality=30, effort=1)
    whole = fraczip.decode(data)
    monkeypatch.setattr("fraczip.methods.tile_kernels.BAND", 64)
    assert np.array_equal(fraczip.decode(data), whole)


@pytest.mark.parametrize("limit", [1, 2])
@pytest.mark.parametrize("settings", [filters.VISUAL_SETTINGS, (0, 3), (2, 1)])
def test_filtering_behind_the_decoder_gives_the_pixels_of_filtering_after_it(
    settings, limit, monkeypatch
):
    """Settings that our encoder would not choose make the decoder take its rows back."""
    monkeypatch.setattr(encode, "choose_filters", lambda *_: list(settings))
    page = container.read(fraczip.encode(photo(330, 24, 3), effort=1, quality=30))
    (data,), job = page.streams, page.decode_job(Tile(0, 0, 330, 24))
    planes = with_margin(DECODER.decode_tile(data, job), filters.MARGIN)
    assert planes[3, :: state.CELL].any() == bool(settings[0])
    with threads.sharing(limit):
        assert np.array_equal(DECODER.decode_alone(data, job), DECODER.finish(planes, job))


@pytest.mark.parametrize("tune", TUNINGS)
@pytest.mark.parametrize("channels", [1, 3])
def test_the_filters_need_no_cleared_arena(tune, channels, monkeypatch):
    data = fraczip.encode(photo(37, 43, channels), tune=tune, effort=1, quality=30)
    clean = fraczip.decode(data)

    def dirty_block(size):
        block = spare_memory.Block(size)
        block.memory[:], block.dirty = noise(size), size
        return block

    monkeypatch.setattr(spare_memory, "_take", dirty_block)
    assert np.array_equal(fraczip.decode(data), clean)
