"""The decoder in reference/, which follows the docs, gives the same pixels as the real one."""

import numpy as np
import pytest
from reference.container import decode
from reference.vvar import VvarDecoder
from support.pictures import encode_tiled, photo, sample, with_streams

import fraczip
from fraczip.format import container
from fraczip.methods.vvar import coder as vvar_coder
from fraczip.methods.vvar import pieces as vvar_pieces

PICTURES = {
    "grey": lambda: photo(43, 53),
    "rgba": lambda: photo(40, 50, 4),
    "text": lambda: sample("text")[20:90, 10:150].copy(),
    "fern": lambda: sample("fern")[200:270, 200:300, :3].copy(),
    "pixel": lambda: photo(1, 1, 3),
    "strip": lambda: photo(3, 70),
    "four tiles": lambda: photo(100, 107, 2),
    "colour tiles": lambda: photo(37, 139, 3),
}
QUICK = "pixel", "strip", "colour tiles"
FREE_CUTS = [
    {"params": {"cuts": "free", "isometries": 8}, "quality": 30, "effort": 2},
    {"params": {"cuts": "free", "isometries": 2, "tolerance": 8, "max_range": 32}},
    {"paper": True, "params": {"max_range": 16}},
    {"params": {"domains": "cells", "maps": 90, "min_range": 8, "max_range": 8}},
]
# The first settings of each method are its defaults.
SETTINGS = {
    "hybrid": [{}, {"quality": 15, "effort": 8}, {"quality": 95, "effort": 1}],
    "quadtree": [
        {},
        {"params": {"domains": "all", "isometries": 8}, "effort": 2},
        {"params": {"tolerance": 6, "max_range": 16, "isometries": 4}},
        {"params": {"max_contrast": 2}, "effort": 1},
        {"paper": True},
    ],
    "vvar": [{}, {"params": {"v": 16}}],
    "hv": [{}, *FREE_CUTS],
    "triangle": [{}, *FREE_CUTS],
    "block": [
        {},
        {"params": {"range": 7}},
        {"params": {"range": 5, "isometries": 2, "step": 3}},
        {"paper": True, "params": {"max_contrast": 2}},
    ],
    "stochastic": [{}, {"params": {"range": 6, "sample": 5}}],
    "surface": [
        {},
        {"params": {"tolerance": 6, "region": 16, "depth": 3}},
        {"params": {"tolerance": 6, "region": 8, "domain": 32, "continuous": True}},
        {"params": {"continuous": False}, "quality": 30, "effort": 8},
    ],
}
# Random streams reach the clamps and modes that an encoder seldom picks. This many bytes stay, so
# that the settings at the start of the stream are valid.
KEPT_BYTES = {"quadtree": 3, "hv": 3, "triangle": 3, "surface": 4}


def every_case(pictures, is_quick):
    return [
        pytest.param(
            method,
            settings,
            picture,
            id=f"{method}-{number}-{picture}",
            marks=() if is_quick(number, picture) else pytest.mark.slow,
        )
        for method, choices in SETTINGS.items()
        for number, settings in enumerate(choices)
        for picture in pictures
    ]


def assert_same_pixels(data):
    np.testing.assert_array_equal(decode(data), fraczip.decode(data), strict=True)


@pytest.mark.parametrize(
    ("method", "settings", "picture"),
    every_case(
        PICTURES, lambda number, picture: picture == "grey" or (number == 0 and picture in QUICK)
    ),
)
def test_encoded_pictures(method, settings, picture):
    assert_same_pixels(encode_tiled(PICTURES[picture](), method, **settings).data)


@pytest.mark.slow
@pytest.mark.parametrize("method", SETTINGS)
def test_one_large_tile(method):
    assert_same_pixels(encode_tiled(photo(139, 201), method, 512, **SETTINGS[method][1]).data)


@pytest.mark.parametrize(
    ("method", "settings", "picture"),
    every_case(["rgba", "colour tiles"], lambda number, picture: (number, picture) == (0, "rgba")),
)
def test_random_streams(method, settings, picture):
    data = encode_tiled(PICTURES[picture](), method, **settings).data
    random, kept = np.random.default_rng(0), KEPT_BYTES.get(method, 0)
    for _ in range(4):
        assert_same_pixels(with_streams(data, lambda stream: stream[:kept] + random.bytes(3000)))


def always_selective(monkeypatch):
    monkeypatch.setattr(vvar_coder, "MIN_MAPPED_LAM", np.inf)
    monkeypatch.setattr(vvar_coder, "MANY_PIECES", 0)
    monkeypatch.setattr(vvar_coder, "SELECTIVE_BONUS", 2)
    monkeypatch.setattr(vvar_pieces, "repeats_itself", lambda pixels: False)


def vvar_mode(data):
    page = container.read(data)
    tile = VvarDecoder(page.streams[0], 1, 1, 1, page.tools)
    if tile.mapped:
        return "mapped"
    return "candidates" if tile.has_candidates else "selective" if tile.selective else "plain"


@pytest.mark.parametrize(
    ("picture", "settings", "mode"),
    [
        ("grey", {"quality": 100}, "plain"),
        ("fern", {"quality": 100}, "plain"),
        ("text", {"quality": 100}, "candidates"),
        ("text", {"quality": 20}, "candidates"),
        ("colour tiles", {"params": {"v": (4, 16, 32, 8, 64), "flat": 15}}, "candidates"),
        ("grey", {"quality": 90}, "selective"),
        ("fern", {"quality": 90}, "selective"),
        ("colour tiles", {"quality": 30, "params": {"mapped": True}}, "mapped"),
    ],
)
def test_vvar_modes(monkeypatch, picture, settings, mode):
    if mode == "selective":
        always_selective(monkeypatch)
    data = encode_tiled(PICTURES[picture](), "vvar", 512, **settings).data
    assert vvar_mode(data) == mode
    assert_same_pixels(data)


def test_vvar_selective_labels_that_differ_only_in_their_digests(monkeypatch):
    """Every 2x2 square has one white pixel, so all 4x4 pieces have the same features."""
    always_selective(monkeypatch)
    random = np.random.default_rng(0)
    corners = random.integers(4, size=(16, 2, 2))[random.integers(16, size=(16, 16))]
    squares = (corners[..., None] == np.arange(4)).reshape(16, 16, 2, 2, 2, 2)
    pixels = 255 * squares.transpose(0, 2, 4, 1, 3, 5).reshape(64, 64).astype(np.uint8)
    data = encode_tiled(pixels, "vvar", quality=90).data
    assert vvar_mode(data) == "selective"
    assert_same_pixels(data)


@pytest.mark.parametrize("channels", [1, 3])
@pytest.mark.parametrize(
    ("first_byte", "mode"),
    [(b"\x20", "plain"), (b"\x50", "selective"), (b"\x6a", "mapped"), (b"\xa0", "candidates")],
)
def test_random_vvar_streams(first_byte, mode, channels):
    blank = encode_tiled(np.zeros_like(photo(70, 75, channels)), "vvar").data
    random = np.random.default_rng(0)
    for _ in range(4):
        data = with_streams(blank, lambda stream: first_byte + random.bytes(3000))
        assert vvar_mode(data) == mode
        assert_same_pixels(data)
