"""hybrid's visual tuning: its colours, its masking, its quality scale and its threads."""

import numpy as np
import pytest
from reference import hybrid_tools as reference
from support.pictures import noise, photo, sample

import fraczip
from fraczip.codec import quality
from fraczip.dsp import opsin, xyb
from fraczip.dsp.distortion import psnr
from fraczip.dsp.ssimulacra2 import ssimulacra2
from fraczip.dsp.texture import local_moments
from fraczip.dsp.xyb import fill_pixels as fill_from_xyb
from fraczip.entropy.binarisation import code_bits, code_signed
from fraczip.entropy.coder import new_models, write_stream
from fraczip.entropy.record import new_recorder, replay, take_record
from fraczip.format import container
from fraczip.format.tiles import Tile
from fraczip.methods.hybrid import encode, inspection
from fraczip.methods.hybrid.search import masking, rows
from fraczip.methods.hybrid.search.content import Content
from fraczip.native import kernel, threads
from fraczip.native.arena import with_arena

GAMUT = np.stack(np.meshgrid(*[np.arange(0, 256, 15, dtype=np.uint8)] * 3), -1).reshape(18, -1, 3)


@kernel
def fill_pixels(arena, planes, unmix, srgb, pixels):
    fill_from_xyb(arena, planes, unmix, srgb, pixels)


def from_xyb(planes):
    pixels = np.empty((*planes.shape[1:], 3), np.uint8)
    padded = np.pad(planes, ((0, 0), (0, 0), (0, -planes.shape[2] % xyb.LANES)))
    unmix = xyb.UNMIX * 2.0**-22
    with_arena(0, lambda arena: fill_pixels(arena, padded, unmix, xyb.srgb_table(), pixels))
    return pixels


def test_xyb_planes_follow_their_formula():
    absorbed = np.tensordot(opsin.ABSORBANCE.astype(float), opsin.to_linear(GAMUT), 1) + opsin.DARK
    long, medium, short = (np.cbrt(absorbed) - opsin.DARK_RESPONSE) / xyb.RESPONSE_PER_SAMPLE
    luma = (long + medium) / 2
    expected = [luma, 2048 + 0.9 * (short - luma), 2048 + 9.5 * (long - medium) / 2]
    assert np.abs(xyb.to_planes(GAMUT) - expected).max() < 0.55


def test_greys_come_back_exactly_and_colours_nearly():
    greys = np.dstack([np.arange(256, dtype=np.uint8)] * 3)
    assert np.array_equal(from_xyb(xyb.to_planes(greys)), greys)
    assert np.abs(from_xyb(xyb.to_planes(GAMUT)).astype(int) - GAMUT).max() <= 3


def test_any_samples_become_the_specified_pixels():
    planes = np.random.default_rng(0).integers(0, 4096, (3, 90, 90), np.int16)
    assert np.array_equal(from_xyb(planes), np.dstack(reference.to_rgb(planes.astype(int))))
    assert np.abs(reference.thresholds() % 1 - 0.5).min() > 0.001


def test_local_moments_equal_a_plain_sum():
    plane, bell = noise(16, 16).astype(np.float32), np.array([1, 1, 2, 2, 1, 1]) / 8
    window, weights = plane[4:10, 6:12], np.outer(bell, bell)
    mean = (window * weights).sum()
    expected = mean, ((window - mean) ** 2 * weights).sum()
    assert [part[3, 4] for part in local_moments(plane)] == pytest.approx(expected, rel=1e-4)


def test_texture_weighs_less_and_gets_a_coarser_step():
    luma = np.hstack([np.full((64, 64), 2000), 1000 + 8 * noise(64, 64).astype(int)])
    [weights] = masking.cell_masking(luma[None].astype(np.int16), masking.PHOTOGRAPH)
    assert weights[:, :12].min() > 4 * weights[:, 20:].max()
    entries = masking.choose_step_map(weights, 32)
    assert entries[:, 0].max() < 0 < entries[:, 3].min()


@kernel
def code_numbers(coder, models, numbers):
    for number in numbers:
        code_signed(coder, models, 300, number)
        code_bits(coder, 3, number)


def test_a_replayed_record_is_the_direct_stream():
    numbers, recorder = np.random.default_rng(0).integers(-99, 99, 200), new_recorder(9000)
    code_numbers(recorder, new_models(400), numbers)
    record = take_record(recorder)
    direct = write_stream(lambda coder: code_numbers(coder, new_models(400), numbers), 999)
    assert write_stream(lambda coder: replay(coder, new_models(400), record), 999) == direct


@pytest.fixture
def thread_limit():
    yield threads.set_limit
    threads.set_limit(None)


def test_any_number_of_threads_gives_the_same_bytes(thread_limit):
    files = set()
    for count in (1, 2, 7):
        thread_limit(count)
        files.add(fraczip.encode(sample("astronaut")[:450], effort=2))
    assert len(files) == 1


def test_a_row_that_fails_leaves_none_waiting(thread_limit, monkeypatch):
    usual = rows.write_superblocks

    def failing(search, tree, y, *others):
        if y == 64:
            raise MemoryError
        return usual(search, tree, y, *others)

    thread_limit(4)
    monkeypatch.setattr(rows, "write_superblocks", failing)
    with pytest.raises(MemoryError):
        fraczip.encode(sample("astronaut"), effort=1)


def test_each_tuning_wins_by_its_own_measure():
    pixels = sample("astronaut")[:256, 100:356]
    visual, plain = (
        fraczip.decode(fraczip.encode(pixels, size=5000, tune=tune, effort=3))
        for tune in ("visual", "psnr")
    )
    assert ssimulacra2(pixels, visual) > ssimulacra2(pixels, plain) + 3
    assert psnr(pixels, plain) > psnr(pixels, visual) + 0.5


@pytest.mark.parametrize(("number", "score"), [(50, 62), (75, 73), (95, 88)])
def test_a_quality_means_one_look(number, score):
    smooth, grain = sample("astronaut"), np.random.default_rng(0).normal(0, 4, (512, 512, 1))
    for pixels in (smooth, (smooth + grain).clip(0, 255).astype(np.uint8), sample("camera")):
        decoded = fraczip.decode(fraczip.encode(pixels, quality=number, effort=2))
        assert ssimulacra2(pixels, decoded) == pytest.approx(score, abs=0.25 * (101 - score))


def test_sizes_and_scores_rise_to_the_top_of_the_scale():
    pixels = photo(96, 96, 3)
    files = [fraczip.encode(pixels, quality=q, effort=2) for q in (90, 95, 98, 99, 100)]
    scores = [ssimulacra2(pixels, fraczip.decode(file)) for file in files]
    assert files == sorted(files, key=len) and scores == sorted(scores)
    assert [fraczip.info(file)["tune"] for file in files] == ["visual"] * 4 + ["psnr"]


def test_hidden_colour_does_not_move_the_quality():
    clear = np.dstack([photo(64, 64, 3), np.tri(64, dtype=np.uint8) * 255])
    noisy = np.where(clear[..., 3:] > 0, clear, noise(64, 64, 4) * np.uint8([1, 1, 1, 0]))
    assert quality.variance_ratio(noisy) == quality.variance_ratio(clear)


@pytest.mark.parametrize(("tune", "expected"), [("visual", False), ("psnr", True)])
def test_screen_content_must_win_by_a_margin(tune, expected, monkeypatch):
    monkeypatch.setattr(encode, "classify_content", lambda planes: Content.MIXED)
    monkeypatch.setattr(encode, "_quick_cost", lambda planes, job, screen: 97 if screen else 100)
    contents = container.read(fraczip.encode(photo(32, 32, 3), tune=tune))
    decoded = inspection.read(contents.streams[0], contents.decode_job(Tile(0, 0, 32, 32)))
    assert decoded.luma.header.screen_content == expected


@pytest.mark.parametrize(
    ("tune", "on_sample", "on_whole", "expected", "heights"),
    [
        ("visual", 95, 50, False, {64}),
        ("visual", 50, 95, True, {64}),
        ("visual", 85, 95, False, {64, 256}),
        ("visual", 85, 85, True, {64, 256}),
        ("psnr", 150, 95, True, {256}),
    ],
)
def test_a_sample_of_rows_settles_clear_content(
    tune, on_sample, on_whole, expected, heights, monkeypatch
):
    tried = set()

    def quick_cost(planes, job, screen):
        tried.add(planes.shape[1])
        return {64: on_sample, 256: on_whole}[planes.shape[1]] if screen else 100

    monkeypatch.setattr(encode, "classify_content", lambda planes: Content.MIXED)
    monkeypatch.setattr(encode, "_quick_cost", quick_cost)
    contents = container.read(fraczip.encode(photo(256, 16, 3), tune=tune))
    decoded = inspection.read(contents.streams[0], contents.decode_job(Tile(0, 0, 256, 16)))
    assert (decoded.luma.header.screen_content, tried) == (expected, heights)


@pytest.mark.parametrize(("number", "floor"), [(97, 31), (98, 35), (99, 39)])
def test_the_highest_qualities_keep_saturated_colours(number, floor):
    icon = np.random.default_rng(0).choice(np.uint8([0, 119, 255]), (32, 32, 3))
    icon[..., 1] = 255
    assert psnr(icon, fraczip.decode(fraczip.encode(icon, quality=number))) >= floor
    assert fraczip.info(fraczip.encode(photo(64, 64, 3), quality=number))["tune"] == "visual"
