"""Format version 3: pages, shared metadata, payloads, and what survives damage."""

import io
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference.container import decode as reference_decode
from support.pictures import photo

import fraczip
from fraczip.codec import decoder, encoder
from fraczip.codec.options import make_options
from fraczip.codec.viewing import Viewing
from fraczip.format import container, items, limits
from fraczip.format.container import File, Payload
from fraczip.methods import METHODS

GOLDEN = Path(__file__).parents[1] / "golden"
PROFILE = bytes(range(200))


def page_of(pixels, chunks=None, **arguments):
    options = make_options(effort=1, **arguments)._replace(tile_side=64)
    return container.read(encoder.encode(pixels, options, chunks, measure=False).data)


@pytest.fixture(scope="module")
def tiled():
    return page_of(photo(190, 200, 4), {1: PROFILE, 2: b""})


@pytest.fixture(scope="module")
def small():
    return page_of(photo(20, 30, 2).astype(np.uint16) * 200, {1: PROFILE}, lossless=True)


def test_each_page_has_its_own_header(tiled, small):
    pages = [tiled, small, small._replace(chunks={}), small]
    data = container.write(*pages)
    for written, read in zip(pages, File(io.BytesIO(data)).pages(), strict=True):
        assert read._replace(streams=list(read.streams)) == written
    assert data.count(PROFILE) == 1
    assert fraczip.info(data)["pages"] == 4
    assert np.array_equal(fraczip.decode(data, page=3), reference_decode(data, page=3))
    with pytest.raises(fraczip.FraczipError, match="no page 4; it has pages 0 to 3"):
        fraczip.decode(data, page=4)


def test_a_payload_travels_beside_the_pages(small):
    file = File(container.write(Payload(7, b"fields", [b"one", b"", b"three"]), small))
    [(kind, fields, parts, *_)] = file.payloads()
    assert (kind, fields, list(parts)) == (7, b"fields", [b"one", b"", b"three"])
    assert file.page_count == 1


def test_an_unknown_item_is_skipped_or_refused_by_its_kind(small):
    def after_a_page(kind):
        first = next(container._new_items([small._replace(chunks={})]))
        unknown = items.NewItem(kind, [b"later"], [b"part"])
        pieces = [*items.serialise(first, False, container.PREFIX), *items.serialise(unknown, True)]
        return b"".join(pieces)

    assert File(after_a_page(16)).unknown_items == 1
    with pytest.raises(fraczip.FormatError, match="kind 15; upgrade"):
        File(after_a_page(15))


def test_every_cut_and_every_altered_byte_is_refused(small):
    data = container.write(small._replace(width=130, streams=[b"a", b"bc", b"d", b""]), small)
    for position in range(1, len(data)):
        with pytest.raises(fraczip.FormatError, match="cut off"):
            File(data[:position])
        with pytest.raises(fraczip.FormatError):
            File(data[:position] + bytes([data[position] ^ 1]) + data[position + 1 :])


def test_one_damaged_byte_costs_one_page_at_most(small):
    pages = [small._replace(chunks={}, streams=[bytes([n]) * 150, b"a"]) for n in range(4)]
    data = container.write(*pages)
    for position in range(len(container.PREFIX), len(data)):
        for bit in (1, 4, 128):
            file = File(
                data[:position] + bytes([data[position] ^ bit]) + data[position + 1 :], True
            )
            whole = [file.page(n) for n in range(file.page_count) if not file.is_lost(n)]
            assert len(whole) == 3 and file.damage
            assert all(list(page.streams) in [p.streams for p in pages] for page in whole)


def test_a_damaged_tile_spares_the_others(tiled):
    data = container.write(tiled)
    damaged = data.replace(tiled.streams[4], bytes(len(tiled.streams[4])))
    page, lost = File(damaged, salvage=True).page(), set()
    differs = (decoder.decode_page(page, Viewing(), lost=lost) != fraczip.decode(data)).any(axis=2)
    assert lost == {4}
    differs[page.grid()[4].grown(METHODS["hybrid"].coder().MARGIN).region] = False
    assert not differs.any()


def test_damaged_metadata_spares_the_pixels(small):
    file = File(container.write(small).replace(PROFILE, PROFILE[::-1]), salvage=True)
    assert list(file.page().streams) == small.streams and not file.page().chunks
    assert "metadata is damaged" in file.damage[-1]


@pytest.mark.parametrize("released", [False, True])
def test_a_cut_off_file_keeps_its_first_tiles(tiled, released):
    data = (GOLDEN / "hybrid-tiles.fzip").read_bytes() if released else container.write(tiled)
    page = File(data[:-20], salvage=True).page()
    assert page.tile_count - 1 in page.damaged_tiles and 0 not in page.damaged_tiles
    pixels = decoder.decode_page(page, Viewing(), lost=set())
    assert np.array_equal(pixels[:40, :40], fraczip.decode(data)[:40, :40])


@given(st.sampled_from([None, *sorted(GOLDEN.glob("*-tiles.fzip"))]), st.randoms())
def test_a_crop_has_the_pixels_of_the_whole(tiled, path, dice):
    data = path.read_bytes() if path else container.write(tiled)
    whole = fraczip.decode(data)
    (y, bottom), (x, right) = (sorted(dice.sample(range(n + 1), 2)) for n in whole.shape[:2])
    part = fraczip.decode(data, crop=(x, y, right - x, bottom - y))
    assert np.array_equal(part, whole[y:bottom, x:right])


@pytest.mark.parametrize(("name", "scale"), [("quadtree-tiles", 2), ("quadtree-alpha", 1.7)])
def test_a_crop_is_of_the_scaled_picture(name, scale):
    data = (GOLDEN / f"{name}.fzip").read_bytes()
    part = fraczip.decode(data, scale=scale, crop=(30, 20, 70, 50))
    assert np.array_equal(part, fraczip.decode(data, scale=scale)[20:70, 30:100])


def test_a_crop_reads_only_the_tiles_that_it_needs(tiled):
    asked = set()

    class Watched(list):
        def __getitem__(self, index):
            asked.add(index)
            return super().__getitem__(index)

    decoder.decode_page(tiled._replace(streams=Watched(tiled.streams)), Viewing(crop=(0, 0, 9, 9)))
    assert asked == {0, tiled.tile_count}


@pytest.mark.parametrize("crop", [(0, 0, 0, 5), (-1, 0, 5, 5), (1, 2, 3), 7, (0, 0, 1.5, 2), "5x5"])
def test_a_crop_must_be_a_rectangle(small, crop):
    with pytest.raises(fraczip.UsageError, match="crop"):
        fraczip.decode(container.write(small), crop=crop)


def test_the_pages_are_limited(small, monkeypatch):
    data = container.write(small, small, small)
    monkeypatch.setattr(limits, "MAX_PAGES", 2)
    for attempt in (lambda: File(data), lambda: container.write(small, small, small)):
        with pytest.raises(fraczip.FraczipError, match="more than 2 pages"):
            attempt()
