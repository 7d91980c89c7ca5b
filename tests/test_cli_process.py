"""What needs a real process: pipes, terminals, signals, limits and imports."""

import contextlib
import os
import pty
import resource
import signal
import subprocess
import sys
import termios
import threading
from pathlib import Path

import pytest
from cli_support import COMMAND, environment, file_bytes, photo, read, save, spawn, succeed, tree
from numpy.testing import assert_array_equal

import fraczip

# The command, sent a signal when its output is written but does not yet have its name.
SIGNALLED_MID_WRITE = """
import os, signal, sys
from fraczip.cli import main
number = int(sys.argv.pop(1))
signal.signal(signal.SIGINT, signal.default_int_handler)
os.replace = lambda *paths: signal.raise_signal(number)
main()
"""


@pytest.fixture(autouse=True)
def in_a_folder_with_a_picture_and_its_code(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    succeed("encode", save("a.png"))
    succeed("info", "a.fzip", "--verify")  # So that no process has to compile.


def imported_by(*arguments):
    result = spawn(*arguments, command=[sys.executable, "-X", "importtime", "-m", "fraczip"])
    assert result.returncode == 0
    return {line.split("|")[-1].strip() for line in result.stderr.decode().splitlines()}


@pytest.mark.parametrize("arguments", [["--help"], ["methods"], ["info", "a.fzip"]])
def test_light_commands_import_nothing_heavy(arguments):
    modules = imported_by(*arguments)
    assert "click" in modules and not modules & {"numpy", "PIL"}


def test_encoding_and_decoding_import_only_what_they_use():
    slow = {"imageio", "skimage", "scipy", "tqdm"}
    assert not imported_by("encode", "a.png", "-f") & slow
    assert not imported_by("decode", "a.fzip", "-o", "a.ppm") & (slow | {"PIL"})


def test_a_pipeline():
    encoded = spawn("encode", "-", "-o", "-", input=file_bytes(photo())).stdout
    assert encoded == Path("a.fzip").read_bytes()
    decoded = spawn("decode", "-", "--format", "ppm", input=encoded).stdout
    assert decoded.startswith(b"P6")
    assert_array_equal(read(decoded).pixels, fraczip.decode(encoded))


def test_fifos_are_read_and_written_through():
    os.mkfifo("in"), os.mkfifo("out")
    received = []

    def other_ends():
        Path("in").write_bytes(file_bytes(photo()))
        received.append(Path("out").read_bytes())

    thread = threading.Thread(target=other_ends, daemon=True)
    thread.start()
    succeed("encode", "in", "-o", "out")
    thread.join()
    assert received == [Path("a.fzip").read_bytes()] and Path("out").is_fifo()


def test_an_open_descriptor_is_appended_to_and_not_replaced():
    with open("log", "ab", buffering=0) as log:
        log.write(b"before")
        succeed("encode", "a.png", "-o", f"/dev/fd/{log.fileno()}")
    assert Path("log").read_bytes() == b"before" + Path("a.fzip").read_bytes()


def on_a_terminal(stream, *arguments):
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 80))
    result = spawn(*arguments, **{stream: theirs})
    os.close(theirs)
    shown = b""
    with contextlib.suppress(OSError):  # Linux ends a terminal's output with EIO.
        while part := os.read(ours, 4096):
            shown += part
    os.close(ours)
    return result, shown


def test_binary_data_is_not_written_to_a_terminal():
    result, shown = on_a_terminal("stdout", "encode", "a.png", "-o", "-")
    assert (result.returncode, shown) == (2, b"") and b"terminal" in result.stderr


def test_a_bar_appears_only_on_a_terminal():
    arguments = ("encode", "a.png", save("b.png"), "-f")
    assert b"0/2" in on_a_terminal("stderr", *arguments)[1]
    assert "0/2" not in succeed(*arguments).err


@pytest.mark.parametrize("arguments", [["decode", "a.fzip", "-o", "-"], ["info", "a.fzip"]])
def test_a_closed_pipe_gives_no_traceback(arguments):
    reader, writer = os.pipe()
    os.close(reader)
    result = spawn(*arguments, stdout=writer)
    os.close(writer)
    assert result.returncode == 1 and result.stderr.count(b"\n") <= 1


def test_a_full_disk_harms_nothing():
    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))

    Path("b.ppm").write_text("old")
    # With -B, as the limit would cut Python's own cache files short.
    command = [sys.executable, "-B", "-m", "fraczip"]
    result = spawn("decode", "a.fzip", "-o", "b.ppm", command=command, preexec_fn=limit_files)
    assert result.returncode == 1
    assert result.stderr == b"fraczip: a.fzip: cannot write b.ppm: file too large\n"
    assert Path("b.ppm").read_text() == "old" and tree(".") == ["a.fzip", "a.png", "b.ppm"]


@pytest.mark.parametrize(
    ("number", "status", "left"),
    [(signal.SIGINT, 130, 0), (signal.SIGTERM, 143, 0), (signal.SIGKILL, -9, 1)],
)
def test_a_signal_in_mid_write_harms_nothing(number, status, left):
    Path("b.ppm").write_text("old")
    command = [sys.executable, "-c", SIGNALLED_MID_WRITE, str(int(number))]
    result = spawn("decode", "a.fzip", "-o", "b.ppm", command=command)
    assert result.returncode == status and b"Traceback" not in result.stderr
    assert Path("b.ppm").read_text() == "old" and len(tree(".")) == 3 + left


def test_ctrl_c_stops_a_batch_whose_threads_are_blocked():
    os.mkfifo("one"), os.mkfifo("two")
    with (
        subprocess.Popen(
            [*COMMAND, "encode", "one", "two", "-j", "2"],
            env=environment(),
            stderr=subprocess.PIPE,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        ) as process,
        open("one", "wb"),
        open("two", "wb"),
    ):
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 130
        assert process.stderr.read() == b"fraczip: interrupted\n"
