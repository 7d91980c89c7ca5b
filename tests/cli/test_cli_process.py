"""What needs a real process: pipes, terminals, signals, limits and imports."""

import contextlib
import os
import pty
import re
import resource
import shlex
import shutil
import signal
import subprocess
import sys
import termios
import threading
import time
from pathlib import Path
from unittest import mock

import pytest
from numpy.testing import assert_array_equal
from support.cli import (
    COMMAND,
    ROOT,
    environment,
    file_bytes,
    photo,
    png,
    read,
    save,
    spawn,
    succeed,
    tree,
)

import fraczip
from fraczip.cli import progress
from fraczip.format import container
from fraczip.methods import METHODS

# The command, sent a signal when its output is written but does not yet have its name.
SIGNALLED_MID_WRITE = """
import os, signal, sys
from fraczip.cli import main
number = int(sys.argv.pop(1))
signal.signal(signal.SIGINT, signal.default_int_handler)
os.replace = lambda *paths: (signal.raise_signal(number), signal.pause())
main()
"""

# The command, which says so and then is held up for good in the way that its first argument names.
HELD_UP = """
import ctypes, os, signal, sys, time
from fraczip.cli import main
from fraczip.images import codec_process, read
from fraczip.native import compiler_client
signal.signal(signal.SIGINT, signal.default_int_handler)
how = sys.argv.pop(1)
def held_up(*arguments, **options):
    if how == "compiler":
        os.kill(compiler_client.start().pid, signal.SIGSTOP)
    print(flush=True)
    if how == "codec_process":
        codec_process.call(time.sleep, 100)
    mutex = ctypes.create_string_buffer(64)
    for _ in range(2):  # Unlike sleeping, this does not return for a signal.
        ctypes.CDLL(None).pthread_mutex_lock(mutex)
read.open_image = held_up
main()
"""

# The command, whose reading lasts until the bar has shown three different lines.
SLOW_TO_READ = """
import time
from fraczip.cli import main, terminal
from fraczip.images import read
drawn, draw, open_image = set(), terminal._draw, read.open_image
terminal._draw = lambda text: (draw(text), drawn.add(text))
def slowly(*arguments, **options):
    while len(drawn) < 3:
        time.sleep(0.01)
    return open_image(*arguments, **options)
read.open_image = slowly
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


def on_a_terminal(stream, *arguments, **options):
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 80))
    result = spawn(*arguments, **{stream: theirs}, **options)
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


def test_compiling_shows_its_progress_on_a_terminal(monkeypatch, tmp_path):
    script = (
        "from fraczip.native import listing; from fraczip.cli import main\n"
        "two = [entry for entry in listing.entries() if 'dsp.colour' in entry.kernel][:2]\n"
        "listing.entries = lambda: two; main()"
    )
    monkeypatch.setenv("FRACZIP_CACHE_DIR", str(tmp_path / "empty"))
    monkeypatch.setenv("FRACZIP_KERNELS", "saved")
    _, shown = on_a_terminal("stderr", "compile", command=[sys.executable, "-c", script])
    assert b"\r\x1b[Kfraczip: compiling kernels, once" in shown and b"0/2 kernels [00:0" in shown
    assert shown.endswith(b"\r\x1b[K2 kernels ready; 2 compiled now\r\n")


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


def children_of(process):
    tasks = Path(f"/proc/{process.pid}/task").iterdir()
    return [child for task in tasks for child in (task / "children").read_text().split()]


def is_running(child):
    with contextlib.suppress(OSError):
        return Path(f"/proc/{child}/stat").read_text().split()[2] not in "ZX"
    return False


@pytest.mark.skipif(not os.path.exists("/proc/thread-self/children"), reason="needs Linux's /proc")
@pytest.mark.parametrize("how", ["library", "codec_process", "compiler"])
def test_ctrl_c_is_heard_inside_a_long_call_and_leaves_no_process(how):
    command = [sys.executable, "-c", HELD_UP, how, "encode", "a.png", "-f"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, env=environment(), **pipes) as process:
        try:
            process.stdout.readline()
            while not (children := children_of(process)) and how != "library":
                time.sleep(0.01)
            time.sleep(0.1)
            process.send_signal(signal.SIGINT)
            assert process.wait(30) == 130
        finally:
            process.kill()
        assert process.stderr.read() == b"fraczip: interrupted\n"
    for _ in range(1000):
        time.sleep(0.01 * any(map(is_running, children)))
    assert not any(map(is_running, children))


def test_the_bar_of_one_file_moves_while_it_is_read():
    command = [sys.executable, "-c", SLOW_TO_READ]
    result, shown = on_a_terminal("stderr", "encode", "a.png", "-f", command=command, timeout=60)
    assert result.returncode == 0 and len(set(re.findall(rb"reading [^\r]*", shown))) > 1
    assert b"\r\x1b[Ka.png -> a.fzip" in shown and shown.endswith(b"\r\x1b[K")


@pytest.mark.parametrize("command", ["encode", "decode"])
def test_a_header_that_claims_too_much_is_refused_in_little_memory(command):
    def limit_memory():
        resource.setrlimit(resource.RLIMIT_AS, (10**9, 10**9))

    huge = container.read(Path("a.fzip").read_bytes())._replace(width=60_000, height=60_000)
    ours = container.write(huge._replace(streams=[b"0"] * huge.tile_count))
    Path("huge").write_bytes(ours if command == "decode" else png(60_000, 8, 2, [b""], 60_000))
    result = spawn(command, "huge", preexec_fn=limit_memory)
    assert result.returncode == 1 and b"60000x60000 is over the limit" in result.stderr


@pytest.fixture
def shell_environment(tmp_path_factory):
    """Return an environment in which `fraczip` is this checkout's."""
    script = tmp_path_factory.mktemp("bin") / "fraczip"
    script.write_text(f'#!/bin/sh\nexec {shlex.join(COMMAND)} "$@"\n')
    script.chmod(0o755)
    return environment() | {"PATH": f"{script.parent}:{os.environ['PATH']}", "MAKEFLAGS": ""}


@pytest.mark.skipif(not shutil.which("make"), reason="needs make")
def test_the_makefile_rule_in_the_docs(shell_environment):
    def make(*arguments):
        return subprocess.run(["make", *arguments], env=shell_environment).returncode

    docs = (ROOT / "docs/commands.md").read_text()
    Path("Makefile").write_text(re.search(r"```make\n(.*?)```", docs, re.S)[1])
    save("b.png")
    Path("a.fzip").write_text("stale")
    os.utime("a.fzip", (0, 0))
    assert make() == 0 and make("--question") == 0
    assert Path("a.fzip").read_bytes() == Path("b.fzip").read_bytes()
    Path("broken.png").write_text("notes")
    assert make() != 0 and not Path("broken.fzip").exists()


@pytest.mark.skipif(not shutil.which("bash"), reason="needs bash")
@pytest.mark.parametrize(
    ("words", "offered"),
    [
        ("en", ["encode"]),
        ("decode --sc", ["--scale", "--scheduler"]),
        ("encode -m ''", [*METHODS, "best"]),
        ("encode -m quadtree -p tol", ["tolerance="]),
        ("decode --format we", ["webp"]),
    ],
)
def test_the_completion_line_in_the_docs(words, offered, shell_environment):
    line = re.search(r"`(eval .*bash_source.*)`", (ROOT / "docs/commands.md").read_text())[1]
    script = f"""{line}
        COMP_WORDS=(fraczip {words}); COMP_CWORD=$((${{#COMP_WORDS[@]}} - 1))
        _fraczip_completion fraczip; echo "${{COMPREPLY[@]}}"
    """
    shown = subprocess.check_output(["bash", "-c", script], env=shell_environment, text=True)
    assert shown.split() == offered


def test_the_bar_counts_tiles_and_tries():
    bar = progress._Bar("tiles", progress._COUNTED)
    bar.stage("encoding")
    for done in (1, 2, 3, 4, 1):
        bar(done, 4)
    with mock.patch.object(os, "get_terminal_size", return_value=os.terminal_size((0, 0))):
        line = bar.line()
    assert re.fullmatch(r"encoding, try 2 +25%\|.+\| 1/4 tiles \[.+<.+\]", line) and len(line) == 79
