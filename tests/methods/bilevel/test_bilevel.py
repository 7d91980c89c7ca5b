"""The coder for two colours: it is exact, its parts earn their bytes, and it is the default."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference.container import decode as reference_decode
from support.pages import halftone, printed_page, scanned_page
from support.pictures import encode_tiled, noise, photo, with_streams

import fraczip
from fraczip.codec.anatomy import dissect
from fraczip.dsp.two_colours import two_colours
from fraczip.format import container, tiles
from fraczip.methods import METHODS
from fraczip.methods.bilevel import cluster, encode, screen, segment
from fraczip.methods.bilevel.network import INK
from fraczip.methods.bilevel.state import BORDER


def exact(pixels, **options):
    data = fraczip.encode(pixels, method="bilevel", lossless=True, **options)
    np.testing.assert_array_equal(fraczip.decode(data), pixels, strict=True)
    return data


def plane_of(page):
    return np.pad((page == 0) * np.uint8(INK), BORDER)


def areas(data):
    anatomy = dissect(container.read(data), len(data))
    return dict(zip(anatomy.legend, anatomy.areas, strict=True))


def in_colours(page, ink, paper):
    return np.where(page[..., None] == 0, ink, paper).astype(np.uint8)


@settings(max_examples=40)
@given(st.integers(1, 70), st.integers(1, 70), st.integers(1, 255), st.integers(1, 5))
def test_any_pattern_is_exact(height, width, density, grain):
    cells = np.where(noise(height, width, seed=density) < density, 0, 255).astype(np.uint8)
    exact(cells.repeat(grain, 0).repeat(grain, 1)[:90, :90], effort=7)


def test_shapes_are_the_connected_components():
    from scipy import ndimage

    page = np.vstack([scanned_page(80, 400), np.where(noise(40, 400) < 80, 0, 255)])
    page[85, 20:330] = 0  # What touches this rule is too large to be a mark.
    labels, _ = ndimage.label(page == 0, np.ones((3, 3)))
    expected = {
        (box[1].start, box[0].start, ((labels[box] == label) * np.uint8(INK)).tobytes())
        for label, box in enumerate(ndimage.find_objects(labels), 1)
        if segment.MIN_SIDE <= max(labels[box].shape) <= segment.MAX_SIDE
    }
    shapes, bitmaps = segment.find_shapes(plane_of(page).reshape(-1), 400, 120)
    found = {(x, y, bitmaps[at : at + w * h].tobytes()) for x, y, w, h, at, *_ in shapes.tolist()}
    assert found == expected and len(shapes) == len(expected)


def test_classes_save_bytes_on_a_scan():
    part = encode.indexed(scanned_page(400, 700, 40)[..., None])
    sizes = []
    for shapes in (encode.IN_TEXT, encode.NONE):
        strategy = encode.Strategy(16, shapes)
        sizes.append(
            len(encode.write_stream(lambda c, s=strategy: encode._write_tile(c, part, s), 0))
        )
    assert sizes[0] < 0.95 * sizes[1]


def test_letters_that_repeat_exactly_are_copies():
    used = areas(exact(printed_page(300, 500)))
    assert used["exact copy"] > 5 * (used["new class"] + used["joins its class"])


def test_classes_reach_across_the_whole_page():
    corner, page = scanned_page(200, 300, 60), np.full((2300, 2400), 255, np.uint8)
    page[:200, :300] = corner
    once = len(exact(page))
    page[-200:, -300:] = corner
    data = exact(page)
    assert fraczip.info(data)["tiles"] == 1 and len(data) < 1.3 * once


def test_a_legal_page_at_600_dpi_is_one_tile_and_a_map_is_several():
    side = METHODS["bilevel"].tile_side
    assert len(tiles.grid(8400, 5100, side)) == 1
    assert max(max(tile[2:]) for tile in tiles.grid(30_000, 9300, side)) < 9216


def test_the_choice_of_colours_costs_only_their_own_bytes():
    page = scanned_page(120, 300)
    size = len(exact(page))
    assert abs(len(exact(255 - page)) - size) <= 1
    assert len(exact(in_colours(page, (9, 9, 120), (9, 240, 200)))) <= size + 6


def test_black_borders_do_not_turn_ink_into_paper():
    page = np.pad(scanned_page(100, 256), 128)
    assert encode.indexed(page[..., None])[0].palette.tolist() == [[255], [0]]


def test_a_halftones_period_is_found_and_text_has_none():
    up, left = screen.best_shift(plane_of(halftone(256, 256)))
    assert up and (up + left) % 8 == (up - left) % 8 == 0
    assert screen.best_shift(plane_of(scanned_page(200, 300))) == (0, 0)


def test_a_dithers_dots_are_no_marks():
    used = areas(exact(halftone(192, 192)))
    assert used["background"] > 0.9 * 192 * 192


def test_noise_grows_little():
    assert len(exact(noise(256, 256) // 128 * 255)) < 1.03 * 256 * 256 / 8


def test_marks_beyond_the_limit_on_work_stay_in_the_background(monkeypatch):
    page = printed_page(100, 300)
    usual = areas(exact(page))["background"]
    monkeypatch.setattr(cluster, "work_limit", lambda area: area // 4)
    assert usual < areas(exact(page))["background"] < page.size


def test_nested_marks_fill_the_room_for_classes():
    """Each ring's frame is most of the tile, so only some of them fit."""
    y, x = np.abs(np.indices((250, 500)) % 250 - 124)
    assert len(exact((np.maximum(y, x) % 4 > 1) * np.uint8(255), effort=7)) < 1500


def test_two_colours_are_told_from_three():
    page = in_colours(printed_page(600, 500), (1, 2, 3, 255), (1, 2, 3, 0))
    assert two_colours(page).tolist() == [[1, 2, 3, 0], [1, 2, 3, 255]]
    assert two_colours(page[..., :3]).tolist() == [[1, 2, 3]]
    page[-1, -1] = 1, 2, 4, 0
    assert two_colours(page) is None


@pytest.mark.parametrize(
    "target", [{}, {"quality": 5}, {"psnr": 20}, {"ssimulacra2": 50}, {"size": 2000}, {"ratio": 8}]
)
def test_it_is_the_default_wherever_it_meets_the_target(target):
    page = in_colours(scanned_page(96, 200), (20, 0, 90), (250, 240, 200))
    assert fraczip.encode(page, **target) == fraczip.encode(page, lossless=True) == exact(page)


def test_hybrid_stays_where_it_is_named_or_the_size_is_too_small():
    page = scanned_page(96, 200)
    for options in ({"method": "hybrid"}, {"size": len(exact(page)) // 2}):
        assert fraczip.info(fraczip.encode(page, **options))["method"] == "hybrid"


def test_best_does_not_miss_it():
    page = scanned_page(96, 200)
    assert fraczip.encode(page, method="best", psnr=40) == exact(page)


PICTURES = {
    "scan": lambda: scanned_page(56, 170),
    "print": lambda: in_colours(printed_page(56, 170), (0, 0, 99), (255, 200, 0)),
    "halftone": lambda: halftone(40, 70),
    "few colours": lambda: photo(20, 30, 3) // 128 * 200,
    "photograph": lambda: photo(9, 14, 4),
}


@pytest.mark.parametrize("name", PICTURES)
def test_the_decoder_from_the_docs_agrees(name):
    pixels = PICTURES[name]()
    np.testing.assert_array_equal(reference_decode(exact(pixels)), pixels, strict=True)


def test_the_decoder_from_the_docs_agrees_on_damaged_streams():
    data, random, decoded = (
        encode_tiled(halftone(30, 100), "bilevel").data,
        np.random.default_rng(0),
        0,
    )
    for _ in range(2):
        damaged = with_streams(data, lambda stream: stream[:6] + random.bytes(300))
        try:
            pixels = fraczip.decode(damaged)
        except fraczip.FormatError:
            continue
        np.testing.assert_array_equal(reference_decode(damaged), pixels, strict=True)
        decoded += 1
    assert decoded
