"""A microscope's scale and a map's georeferencing stay true of the pixels that are written."""

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from support.cli import photo, run, succeed

import fraczip

STACK = photo(1, 15, 21).astype("u2") * 200 + np.arange(6, dtype="u2").reshape(3, 2, 1, 1)
IMAGEJ = {"axes": "ZCYX", "unit": "um", "spacing": 3, "xorigin": 4, "patient": "A. N. Other"}
OME = {"axes": "ZCYX", "PhysicalSizeX": 0.25, "PhysicalSizeY": 0.5, "Name": "A. N. Other"}
DIALECTS = {
    "imagej": {"imagej": True, "resolution": (4, 2), "metadata": IMAGEJ | {"Info": "a note"}},
    "ome": {"ome": True, "metadata": OME},
    "shaped": {"metadata": {"axes": "ZCYX", "patient": "A. N. Other"}},
}
EXACT = "--lossless", "-m", "predictive"


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def round_trip(encoding=(), decoding=()):
    first = succeed("encode", "a.tif", "-f", *encoding)
    return first.err + succeed("decode", "a.fzip", "-f", "-o", "b.tif", *decoding).err


def write_stack(dialect):
    tifffile.imwrite("a.tif", STACK, photometric="minisblack", **DIALECTS[dialect])


def written_stack():
    """Return the array, a pixel's size, and the description, as tifffile reads them."""
    with tifffile.TiffFile("b.tif") as file:
        size = tuple(1 / density for density in file.pages[0].resolution)
        if file.is_ome:
            pixels = tifffile.xml2dict(file.ome_metadata)["OME"]["Image"]["Pixels"]
            size = pixels["PhysicalSizeX"], pixels["PhysicalSizeY"]
            assert (pixels["SizeY"], pixels["SizeX"]) == file.pages[0].shape
            assert pixels["Type"] == file.pages[0].dtype.name
        elif file.is_imagej:
            assert file.imagej_metadata["unit"] == "um"
        return file.asarray(), size, file.pages[0].description


@pytest.mark.parametrize("dialect", DIALECTS)
def test_a_description_comes_back_as_it_was(dialect):
    write_stack(dialect)
    assert "note:" not in round_trip([*EXACT, "--keep-metadata", "--strict"])
    samples, _, description = written_stack()
    assert_array_equal(samples, STACK)
    with tifffile.TiffFile("a.tif") as before, tifffile.TiffFile("b.tif") as after:
        assert description == before.pages[0].description
        assert after.imagej_metadata == before.imagej_metadata


@pytest.mark.parametrize("dialect", ["imagej", "shaped"])
def test_a_stack_behind_one_directory_is_described_once(dialect):
    tifffile.imwrite("a.tif", STACK, photometric="minisblack", truncate=True, **DIALECTS[dialect])
    round_trip([*EXACT, "--keep-metadata"])
    with tifffile.TiffFile("b.tif") as file:
        assert_array_equal(file.asarray(), STACK)
        assert not {270, 50839} & {tag.code for tag in file.pages[1].aspage().tags}


def test_each_image_of_an_ome_file_has_its_own_scale():
    with tifffile.TiffWriter("a.tif", ome=True, byteorder=">") as file:
        file.write(STACK[0], photometric="minisblack", metadata={"PhysicalSizeX": 0.25})
        file.write(photo(), photometric="rgb", metadata={"PhysicalSizeX": 2})
    round_trip(EXACT)
    with tifffile.TiffFile("b.tif") as file:
        assert_array_equal(file.series[0].asarray(), STACK[0])
        assert_array_equal(file.series[1].asarray(), photo())
    assert [it["scale"][0] for _, it in fraczip.read_pages("a.fzip")] == [0.25, 0.25, 2]
    assert "only the scale" in round_trip([*EXACT, "--keep-metadata"], ["--scale", 2])
    with tifffile.TiffFile("b.tif") as file:
        assert not file.is_ome and file.pages[2].resolution == pytest.approx((25_400, 25_400))


@pytest.mark.parametrize("dialect", ["imagej", "ome"])
def test_only_the_axes_and_the_scale_are_kept_unasked(dialect):
    write_stack(dialect)
    assert "description; that was dropped, and --keep-metadata" in round_trip(EXACT)
    samples, size, description = written_stack()
    assert_array_equal(samples, STACK)
    assert size == (0.25, 0.5) and "Other" not in description
    assert dialect == "ome" or "spacing=3" in description
    succeed("decode", "a.fzip", "--page", 1, "-o", "b.png")
    assert_allclose(Image.open("b.png").info["dpi"], (101_600, 50_800))


@pytest.mark.parametrize("dialect", DIALECTS)
@pytest.mark.parametrize(
    ("encoding", "decoding", "shape", "size"),
    [
        (EXACT, ("--page", 0), (15, 21), (0.25, 0.5)),
        (EXACT, ("--page", 3), (15, 21), (0.25, 0.5)),
        ((*EXACT, "--page", 3), (), (15, 21), (0.25, 0.5)),
        (EXACT, ("--crop", "9x7+2+1"), (3, 2, 7, 9), (0.25, 0.5)),
        (EXACT, ("--scale", 2), (3, 2, 30, 42), (0.125, 0.25)),
        ((*EXACT, "--max-side", 7), (), (3, 2, 5, 7), (0.75, 1.5)),
        (("-m", "block"), (), (3, 2, 15, 21), (0.25, 0.5)),
    ],
    ids=["first page", "later page", "page at encode", "crop", "scale", "max-side", "8 bits"],
)
def test_a_description_stays_true(dialect, encoding, decoding, shape, size):
    write_stack(dialect)
    told = round_trip([*encoding, "--keep-metadata"], decoding)
    samples, found, description = written_stack()
    assert samples.shape == shape
    assert dialect == "shaped" or found == pytest.approx(size)
    assert "Other" in description or "description" in told or dialect == "shaped"
    if dialect == "imagej" and "--crop" in decoding:
        assert "xorigin=2.0\n" in description and "overlays" in told


@pytest.mark.parametrize("is_point", [False, True])
@pytest.mark.parametrize("by_matrix", [False, True])
def test_georeferencing_follows_a_crop_and_a_scale(by_matrix, is_point):
    keys = (34735, "H", 8, (1, 1, 0, 1, 1025, 0, 1, 1 + is_point), True)
    matrix = [(34264, "d", 16, (30, 0, 0, 5000, 0, -30, 0, 9000, *[0] * 7, 1), True)]
    tied = [(33550, "d", 3, (30, 30, 0), True), (33922, "d", 6, (0, 0, 0, 5000, 9000, 0), True)]
    tifffile.imwrite("a.tif", photo(1), extratags=[keys, *(matrix if by_matrix else tied)])
    run("encode", "a.tif", *EXACT).refused(1, "--keep-metadata")
    round_trip([*EXACT, "--keep-metadata"], ["--scale", 2, "--crop", "20x10+8+4"])
    with tifffile.TiffFile("b.tif") as file:
        found = {tag.code: np.ravel(tag.value) for tag in file.pages[0].tags}
    if by_matrix:
        step, place = found[34264][[0, 5]], found[34264][[3, 7]]
    else:
        step = found[33550][:2] * (1, -1)
        place = found[33922][3:5] - found[33922][:2] * step
    old_corner = np.array([5000, 9000]) - is_point * np.array([15, -15])
    assert_allclose(step, (15, -15))
    assert_allclose(place - is_point * step / 2, old_corner + np.array([4 * 30, -2 * 30]))
