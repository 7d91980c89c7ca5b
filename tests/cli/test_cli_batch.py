"""Which files are read, and which are written or left alone."""

import os
from pathlib import Path

import pytest
from support.cli import photo, run, save, succeed, tree

from fraczip.errors import FraczipError
from fraczip.files.output import TEMPORARY_PREFIX, write_output


@pytest.fixture(autouse=True)
def in_a_folder_with_a_picture(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save("a.png")


def test_only_a_named_output_is_overwritten_without_force():
    output = Path("a.fzip")
    for arguments in (["-f"], ["-o", output]):
        output.write_text("old")
        run("encode", "a.png").refused(1, "a.fzip", "-f")
        succeed("encode", "a.png", "-o", output, "--skip-existing")
        assert output.read_text() == "old"
        succeed("encode", "a.png", *arguments)
        assert output.read_bytes() != b"old"


def test_an_output_that_appears_meanwhile_is_not_overwritten():
    Path("b").write_text("old")
    with pytest.raises(FraczipError, match="already exists"):
        write_output("b", b"new", overwrite=False)
    assert Path("b").read_text() == "old" and tree(".") == ["a.png", "b"]


def test_an_input_is_never_overwritten():
    before = Path("a.png").read_bytes()
    os.symlink("a.png", "soft")
    os.link("a.png", "hard")
    for output in ("a.png", "./a.png", "soft", "hard"):
        run("encode", "a.png", "-f", "-o", output).refused(1, "is an input")
    Path("a.fzip").write_bytes(before)
    run("encode", "a.fzip", "-f").refused(1, "is an input")
    assert Path("a.png").read_bytes() == Path("a.fzip").read_bytes() == before


def test_collisions_are_refused_before_any_work():
    save("a.jpg"), save("0.png"), save("sub/a.png")
    before = tree(".")
    run("encode", "0.png", "a.png", "a.jpg").refused(2, "a.png", "a.jpg", "a.fzip")
    run("encode", "a.png", "sub/a.png", "-o", "out").refused(2, "sub/a.png")
    run("encode", "0.png", "a.png", "-o", "both.fzip").refused(2, "folder")
    run("encode", "0.png", "a.png", "-o", "-").refused(2, "folder")
    assert tree(".") == before and not Path("out").exists()
    assert len(succeed("encode", "a.png", "./a.png", "--json").records()) == 1
    assert succeed("encode", "a.png", "./a.png", "-f").err.startswith("1 file written")


def test_recursion_mirrors_the_tree_and_passes_over_other_files():
    save("in/x.PNG"), save("in/deep/er/y.dat", format="JPEG")
    save(f"in/{TEMPORARY_PREFIX}0.tmp", format="PNG")
    Path("in/x.txt").write_text("notes")
    Path("in/._x.PNG").write_text("attributes")
    os.symlink("..", "in/deep/loop")
    os.symlink("self", "in/self")
    os.mkfifo("in/pipe.png")
    assert "2 files written" in succeed("encode", "-r", "in", "-o", "out").err
    assert tree("out") == ["deep/er/y.fzip", "x.fzip"]
    succeed("decode", "-r", "out", "-o", "back", "--format", "bmp")
    assert tree("back") == ["deep/er/y.bmp", "x.bmp"]


def test_a_batch_goes_on_past_failures_and_resumes():
    save("z.png")
    Path("empty.jpg").touch()
    result = run("encode", "-r", ".", "gone.png", "--json")
    assert result.status == 1 and result.err.endswith("2 failed\n")
    assert ["error" in record for record in result.records()] == [False, True, False, True]
    Path("z.fzip").unlink()
    result = succeed("encode", "a.png", "z.png", "--skip-existing", "--json")
    assert [record.get("skipped") for record in result.records()] == [True, None]
    assert "1 file written" in result.err and "1 skipped" in result.err


def test_the_bytes_do_not_depend_on_the_threads():
    for index in range(5):
        save(f"in/{index}.png", photo(3, 20 + index))
    for jobs in (1, 3):
        succeed("encode", "-r", "in", "-o", jobs, "-j", jobs)
    assert len(tree("1")) == 5
    assert all(Path("1", n).read_bytes() == Path("3", n).read_bytes() for n in tree("1"))


@pytest.mark.parametrize(
    ("stem", "shown"),
    [
        ("two words", "two words"),
        ("-dash", "-dash"),
        ("写真", "写真"),
        ("two\nlines", r"two\nlines"),
        ("\x1b[31mred", r"\x1b[31mred"),
        (os.fsdecode(b"caf\xe9"), r"caf\xe9"),
        ("n" * 250, "n" * 250),
    ],
    ids=["space", "dash", "japanese", "newline", "escape", "latin-1", "long"],
)
def test_odd_names_stay_text(stem, shown):
    os.rename("a.png", f"{stem}.png")
    result = succeed("encode", "--", f"{stem}.png")
    assert result.err.startswith(f"{shown}.png -> ") and result.err.count("\n") == 1
    [record] = succeed("info", "--json", "--", f"{stem}.fzip").records()
    assert record["input"] == f"{stem}.fzip"


def test_outputs_get_the_usual_permissions_and_links_stay_links():
    previous = os.umask(0o027)
    try:
        succeed("encode", "a.png")
    finally:
        os.umask(previous)
    output = Path("a.fzip")
    assert output.stat().st_mode & 0o777 == 0o640
    output.write_text("old")
    output.chmod(0o600)
    os.symlink(output, "link")
    succeed("encode", "a.png", "-o", "link")
    assert Path("link").is_symlink() and output.read_bytes() != b"old"
    assert output.stat().st_mode & 0o777 == 0o600
