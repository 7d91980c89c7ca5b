import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.pictures import photo

import fraczip
from fraczip.codec.anatomy import dissect
from fraczip.errors import FormatError
from fraczip.format import container, items, limits, tiles
from fraczip.format.page import Page
from fraczip.methods import METHODS

LONGEST_TILES = {"quadtree": 767, "block": 767, "stochastic": 767, "surface": 3071}


@pytest.fixture(scope="module")
def data():
    return fraczip.encode(photo(24, 24), method="quadtree")


def rewritten(data, **changes):
    return container.write(container.read(data)._replace(**changes))


def test_every_cut_is_named(data):
    for length in range(1, len(data)):
        with pytest.raises(FormatError, match="cut off"):
            fraczip.decode(data[:length])


def test_every_altered_bit_is_refused(data):
    for position in range(8 * len(data)):
        altered = bytearray(data)
        altered[position // 8] ^= 1 << (position % 8)
        with pytest.raises(FormatError, match="checksum" if position >= 64 else None):
            fraczip.decode(altered)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda data: b"", "empty"),
        (lambda data: b"\x89PNG" + data, "not a .fzip file"),
        (lambda data: data[:4] + b"\x04" + data[5:], "version 4; upgrade"),
        (lambda data: data + b"\n", "follow its end"),
        (
            lambda data: rewritten(data, method=METHODS["quadtree"]._replace(number=99)),
            "method 99; upgrade",
        ),
        (lambda data: rewritten(data, chunks={64: b""}), "chunk 64; upgrade"),
        (lambda data: rewritten(data, width=0), "header"),
        (lambda data: rewritten(data, width=2**40), "header"),
    ],
)
def test_each_fault_has_its_own_message(data, change, message):
    with pytest.raises(FormatError, match=message):
        fraczip.info(change(data))


def test_unknown_optional_chunks_are_skipped(data):
    assert (fraczip.decode(rewritten(data, chunks={63: b"later"})) == fraczip.decode(data)).all()


def test_pixel_limit_holds_for_the_header_and_the_result(data):
    streams = [b""] * tiles.count_along(60_000, container.read(data).tile_side) ** 2
    huge = rewritten(data, width=60_000, height=60_000, streams=streams)
    for arguments in [
        {"data": huge},
        {"data": data, "scale": 1000},
        {"data": data, "max_pixels": 9},
    ]:
        with pytest.raises(fraczip.FraczipError, match="over the limit"):
            fraczip.decode(**arguments)


def declaring(method, width, height, side):
    contents = Page(METHODS[method], {}, width, height, 3, side, {}, ())
    return contents._replace(streams=[b""] * contents.tile_count)


# No header can name a side beyond MAX_SIDE.
@pytest.mark.parametrize("method", [m for m in METHODS if METHODS[m].tile_side < tiles.MAX_SIDE])
def test_a_tile_longer_than_any_that_was_written_is_refused(method):
    longest = LONGEST_TILES.get(method, 1535)
    declaring(method, longest, longest, METHODS[method].tile_side).check_size(None)
    for width, height in ((longest + 1, 8), (8, longest + 1), (6143, 6143)):
        data = container.write(declaring(method, width, height, tiles.MAX_SIDE))
        for reader in (fraczip.decode, lambda data: dissect(container.read(data), len(data))):
            with pytest.raises(FormatError, match=f"tile of {width}x{height}"):
                reader(data)


@pytest.mark.parametrize("side", {method.tile_side for method in METHODS.values()})
def test_no_tile_that_an_encoder_makes_is_too_long(side):
    lengths = (tile.width for width in range(1, 6 * side) for tile in tiles.grid(1, width, side))
    assert max(lengths) == tiles.longest_side(side)


def test_a_sliver_counts_as_its_padded_pixels():
    for width, height in ((20_000, 1), (1, 20_000)):
        sliver = declaring("hybrid", width, height, 1024)
        sliver.check_size(64 * 20_000)
        with pytest.raises(fraczip.FraczipError, match=r"padded to 1,280,000.*max_pixels"):
            fraczip.decode(container.write(sliver), max_pixels=64 * 20_000 - 1)
    for width, height in ((1, 1), (1000, 30), (1000, 70)):  # A limit that just fits still does.
        limits.check_pixels(width, height, width * height)


def test_overhead_is_small(data):
    contents = container.read(data)._replace(params={}, width=512, height=512, streams=[b"x" * 480])
    assert len(container.write(contents)) - 480 <= 22


@given(st.binary(max_size=40), st.sampled_from([1, 2, 3]))
def test_any_header_is_read_or_refused(fields, version):
    if version == 3:
        pieces = items.serialise(items.NewItem(items.PAGE, [b"\x02", fields]), True, b"FZIP\3")
    else:
        pieces = items.with_checksum(b"FZIP", bytes([version, len(fields) + 2, 2, 32]), fields)
    try:
        assert container.read(b"".join(pieces)).width > 0
    except FormatError as refusal:
        assert "\n" not in str(refusal)


@given(st.integers(1, 9000), st.integers(1, 9000), st.sampled_from([64, 192, 1024]))
def test_tiles_cover_the_image_once(height, width, side):
    grid = tiles.grid(height, width, side)
    assert sum(tile.height * tile.width for tile in grid) == height * width
    assert all(0 < n <= 1.5 * side + 64 for tile in grid for n in (tile.height, tile.width))


def test_info_needs_no_numpy(data):
    script = f"import sys, fraczip; fraczip.info({data!r}); assert 'numpy' not in sys.modules"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
