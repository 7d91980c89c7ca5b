"""Any JPEG comes back byte for byte, and its coded data is understood."""

import io
import zlib

import numpy as np
import pytest
from PIL import Image
from support.jpeg_files import PROGRESSIVE, saved, segment, whole_files, with_thumbnail, written

from fraczip.errors import FormatError, FraczipError
from fraczip.jpeg import markers, packing
from fraczip.jpeg.packing import pack, restore
from fraczip.native import threads

FILES = whole_files()


def round_trip(data, start=0):
    packed = pack(data, start)
    assert restore(packed.parts, packed.length) == data[start : start + packed.length]
    return packed


def skeleton_of(packed):
    return zlib.decompressobj(-15, packing.dictionary()).decompress(packed.parts[0])


def bytes_left_in_scans(packed):
    """Of the innermost picture."""
    skeleton = skeleton_of(packed)
    start = skeleton.rindex(packing.SIGNATURE)
    layout = markers.parsed(np.frombuffer(skeleton, np.uint8), start)[1]
    scans = layout.scans[: layout.frame[markers.SCANS]]
    return scans[:, markers.DATA_END] - scans[:, markers.DATA_START]


@pytest.mark.parametrize("strip_blocks", [packing.STRIP_BLOCKS, 1])
@pytest.mark.parametrize("name", FILES)
def test_every_kind_is_understood_to_its_last_byte(name, strip_blocks, monkeypatch):
    monkeypatch.setattr(packing, "STRIP_BLOCKS", strip_blocks)
    packed = round_trip(FILES[name])
    assert packed.length == len(FILES[name])
    assert bytes_left_in_scans(packed).max() <= 2  # The padded byte, and its stuffing.


def test_libjpeg_sees_the_same_picture_whatever_the_choices():
    plain = np.array(Image.open(io.BytesIO(written((0x22, 0x11, 0x11)))))
    for name in ("odd-sequential", "odd-separate", "odd-progressive"):
        assert np.array_equal(Image.open(io.BytesIO(FILES[name])), plain)


@pytest.mark.parametrize(("options", "share"), [({}, 0.75), ({"progressive": True}, 0.8)])
def test_a_photograph_shrinks(options, share):
    data = saved(size=(300, 300), quality=90, **options)
    assert sum(map(len, round_trip(data).parts)) < share * len(data)


def test_the_usual_choices_cost_nothing():
    plain, restarted = pack(saved()), pack(saved(restart_marker_blocks=1))
    assert len(plain.parts[1]) == len(restarted.parts[1])
    assert plain.parts[2] == restarted.parts[2]


def test_runs_of_the_greatest_length():
    file = io.BytesIO()
    Image.new("L", (1600, 1400), 90).save(file, "JPEG", progressive=True)
    assert bytes_left_in_scans(round_trip(file.getvalue())).max() <= 2


def test_only_the_one_jpeg_is_covered():
    data = FILES["baseline"]
    assert round_trip(b"before" + data + FILES["grey"], 6).length == len(data)


@pytest.mark.parametrize("name", ["restarts", "odd-progressive"])
def test_a_file_may_be_cut_off_anywhere(name, monkeypatch):
    monkeypatch.setattr(packing, "STRIP_BLOCKS", 30)
    data = FILES[name]
    first_block_end = data.index(b"\xff\xda") + 60
    for length in range(0, len(data), 7):
        if length > first_block_end or pack(data[:length]):
            packed = round_trip(data[:length])
            assert packed.length > length - 250  # A segment that is cut off is left out.
            assert bytes_left_in_scans(packed).max() < 60


def test_thumbnails_are_packed_too():
    thumbnail = saved(size=(120, 90), quality=90)
    data = with_thumbnail(saved(), with_thumbnail(thumbnail, thumbnail))
    packed = round_trip(data)
    assert len(packed.parts) == 7
    assert len(skeleton_of(packed)) < 3 * 650


def test_only_so_many_thumbnails_are():
    data = saved()
    for _ in range(packing.MAX_PICTURES + 1):
        data = with_thumbnail(data, saved(quality=95))
    assert len(round_trip(data).parts) == 1 + 2 * packing.MAX_PICTURES


def test_junk_and_fill_bytes_between_segments_are_kept():
    data = saved().replace(b"\xff\xc0", b"junk\xff\xff" + segment(0xFE, b"note") + b"\xff\xc0")
    assert round_trip(data[:-2] + b"\0\0\xff\xff\xd9").length == len(data) + 3


def test_a_scan_that_repeats_a_bit_plane_ends_what_is_understood():
    data = written((0x11,) * 3, PROGRESSIVE[:3] + PROGRESSIVE[2:3])
    assert round_trip(data).length == data.rindex(b"\xff\xda")


@pytest.mark.parametrize(
    "data",
    [
        b"",
        b"\xff\xd8",
        b"\xff\xd8\xff\xd9",
        b"GIF89a" * 9,
        saved().replace(b"\xff\xc0", b"\xff\xc9"),  # Arithmetic coding
        saved().replace(b"\xff\xc0\x00\x11\x08", b"\xff\xc0\x00\x11\x0c"),  # 12 bits
        saved().replace(b"\xff\xc4", b"\xff\xfe"),  # No Huffman tables
    ],
    ids=range(7),
)
def test_what_is_not_understood_is_not_packed(data):
    assert pack(data) is None


def test_a_huge_frame_with_few_bytes_takes_one_row():
    data = saved().replace(b"\x08\x00\x23\x00\x2b", b"\x08\xff\xff\xff\xff")
    assert len(round_trip(data).parts) == 3


def test_max_pixels_bounds_both_ways():
    data = FILES["baseline"]
    assert pack(data, max_pixels=43 * 35 - 1) is None
    packed = pack(data, max_pixels=43 * 35)
    assert restore(packed.parts, packed.length, 43 * 35) == data
    with pytest.raises(FraczipError, match="43x35 is over the limit"):
        restore(packed.parts, packed.length, 43 * 35 - 1)


def test_wrong_lengths_and_counts_of_parts_are_refused():
    length, parts = pack(FILES["progressive"])
    cases = [(parts, length + 1), (parts, length - 1), (parts, 0), ([*parts, b""], length)]
    cases += [(parts[:count], length) for count in range(len(parts))]
    cases += [([parts[0] + b"\0", *parts[1:]], length), ([parts[0][:-1], *parts[1:]], length)]
    for case in cases:
        with pytest.raises(FormatError):
            restore(*case)


def test_threads_change_nothing(monkeypatch):
    monkeypatch.setattr(packing, "STRIP_BLOCKS", 100)
    data, results = saved(size=(200, 200), progressive=True), []
    for count in (1, 3):
        with threads.sharing(count):
            results.append(round_trip(data))
    assert results[0] == results[1] and len(results[0].parts) > 6
