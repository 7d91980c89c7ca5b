"""What the commands tell of losses and surprises, and what --strict refuses."""

import os
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image
from support.cli import photo, run, save, spawn, succeed, tree


@pytest.fixture(autouse=True)
def in_a_folder_with_a_picture(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save("a.png")


def save_frames(path):
    return save(path, save_all=True, append_images=[Image.fromarray(photo()[::-1])])


def save_raw(path):
    """As in a NEF, a thumbnail comes first, and the sensor's data is in a SubIFD."""
    with tifffile.TiffWriter(path) as file:
        file.write(photo(), photometric="rgb", subfiletype=1, subifds=1, metadata=None)
        pattern = [(33421, "H", 2, (2, 2), True), (33422, "B", 4, (0, 1, 1, 2), True)]
        sensor = np.zeros((48, 64), np.uint16)
        file.write(sensor, photometric="cfa", metadata=None, extratags=pattern)


def test_json_has_the_notices_even_when_quiet():
    save_frames("frames.webp")
    loud = succeed("encode", "a.png", "frames.webp", "--json")
    quiet = succeed("encode", "a.png", "frames.webp", "--json", "--quiet", "-f")
    none, [notice] = (record["notices"] for record in loud.records())
    assert none == [] and f"note: {notice}" in loud.err
    assert [record["notices"] for record in quiet.records()] == [[], [notice]] and not quiet.err


def test_strict_fails_only_the_input_that_would_lose_something():
    save_frames("frames.webp")
    result = run("encode", "frames.webp", "a.png", "--strict", "--json")
    lost, kept = result.records()
    assert result.status == 1 and "--strict" in lost["error"] and kept["notices"] == []
    assert result.err.endswith("1 failed\n") and tree(".") == ["a.fzip", "a.png", "frames.webp"]


def test_strict_leaves_an_old_output_alone_and_makes_no_folder():
    save_frames("in/deep/frames.webp")
    Path("old").write_text("old")
    run("encode", "in/deep/frames.webp", "--strict", "-o", "old").refused(1, "--strict")
    assert run("encode", "-r", "in", "--strict", "-o", "out").status == 1
    assert Path("old").read_text() == "old" and not Path("out").exists()


def test_strict_allows_the_loss_of_exif():
    exif = Image.Exif()
    exif[271] = "A camera's maker"
    succeed("encode", save("b.jpg", exif=exif), "--strict")


def test_a_strict_decode_keeps_transparency_or_fails():
    succeed("encode", save("b.png", photo(4)))
    run("decode", "b.fzip", "--strict", "-o", "back.jpg").refused(1, "--strict")
    assert not Path("back.jpg").exists()
    assert succeed("decode", "b.fzip", "-o", "back.jpg", "--json").records()[0]["notices"]
    [record] = succeed("decode", "b.fzip", "--strict", "-o", "back.png", "--json").records()
    assert record["notices"] == []


def test_growth_is_named_and_is_no_loss():
    noise = np.random.default_rng(0).integers(0, 256, (48, 48), np.uint8)
    source = save("noise.jpg", noise, quality=10, optimize=True)
    result = succeed("encode", source, "-q", 100, "--strict")
    assert Path("noise.fzip").stat().st_size > source.stat().st_size and "larger" in result.err
    assert b"larger" in spawn("encode", "-", "-q", 100, input=source.read_bytes()).stderr
    assert b"larger" not in spawn("encode", "-", input=Path("a.png").read_bytes()).stderr
    assert "larger" not in succeed("decode", "noise.fzip", "--format", "bmp").err


def test_recursion_passes_over_camera_raw_and_counts_everything():
    save("in/1.JPG"), save("in/2.JPG"), save("elsewhere/3.png")
    save_raw("in/1.NEF"), save_raw("in/disguised.tif")
    Path("in/2.CR3").write_bytes(b"\0\0\0\x18ftypcrx " + bytes(64))
    Path("in/1.xmp").write_text("<x/>")
    os.symlink("../elsewhere", "in/link")
    closing = succeed("encode", "-r", "in", "-o", "out").err.splitlines()[-1]
    assert closing.endswith("5 passed over (3 camera RAW, 1 linked folder, 1 other), 0 failed")
    assert tree("out") == ["1.fzip", "2.fzip"]
    Path("out/notes.txt").touch()
    assert succeed("decode", "-r", "out").err.endswith(", 1 passed over, 0 failed\n")


def test_a_raw_file_that_is_named_fails_and_does_not_stop_its_jpeg():
    save("1.JPG"), save_raw("1.NEF")
    run("encode", "1.NEF").refused(1, "RAW")
    result = run("encode", "1.NEF", "1.JPG", "--json")
    raw, jpeg = result.records()
    assert result.status == 1 and "RAW" in raw["error"] and jpeg["output"] == "1.fzip"


def test_png_bytes_do_not_pass_under_the_suffix_of_another_format():
    succeed("encode", "a.png")
    for name in ("d.pdf", "d.HEIC", "d.eps"):
        run("info", "a.fzip", "--draw", name).refused(2, "cannot write")
    assert tree(".") == ["a.fzip", "a.png"]
    for name, kind in (("d.jpg", "JPEG"), ("d", "PNG"), ("d.png.tmp", "PNG")):
        succeed("info", "a.fzip", "--draw", name)
        with Image.open(name) as drawing:
            assert drawing.format == kind
    assert "holds PNG" in succeed("decode", "a.fzip", "-o", "back.pdf").err
