"""Where saved machine code is untested, broken or forbidden."""

import ctypes
import os
import subprocess
import sys

import pytest
from support.cli import COMMAND, ROOT, environment

from fraczip.errors import is_out_of_memory

GOLDEN = ROOT / "tests" / "golden" / "hybrid-dot.fzip"
UNTESTED = """
from fraczip.native import build, subprocesses
build.TESTED_PLATFORMS = set()
print(build.chosen(), subprocesses.Subprocess.started)
"""
# Every Python that starts with this on its path counts its children, and may break its loader.
SITE = """
import os, signal
from fraczip.native import loader, subprocesses
start, subprocesses.Subprocess.started = subprocesses.Subprocess.__init__, 0
def counted(*arguments):
    subprocesses.Subprocess.started += 1
    start(*arguments)
subprocesses.Subprocess.__init__ = counted
faults = {
    "crash": lambda *_: os.abort(),
    "wrong": lambda *_: 0.0,
    "killed": lambda *_: os.kill(os.getpid(), signal.SIGTERM),
}
if fault := faults.get(os.environ["FAULT"]):
    loader.SavedKernel.__call__ = fault
"""
PR_SET_MDWE, PR_GET_MDWE, REFUSE_EXEC_GAIN = 65, 66, 1


@pytest.mark.parametrize(
    ("fault", "first", "second"),
    [
        ("", "saved 1", "saved 0"),
        ("crash", "numba 1", "numba 0"),
        pytest.param("wrong", "numba 1", "numba 0", marks=pytest.mark.slow),
        pytest.param("killed", "numba 1", "saved 1", marks=pytest.mark.slow),
    ],
)
def test_the_self_test_decides_once(tmp_path, fault, first, second):
    def decide(fault):
        settings = {"FRACZIP_CACHE_DIR": str(tmp_path), "FRACZIP_KERNELS": "", "FAULT": fault}
        settings["PYTHONPATH"] = os.pathsep.join([str(tmp_path), str(ROOT)])
        options = {"env": os.environ | settings, "cwd": tmp_path, "text": True}
        return subprocess.check_output([sys.executable, "-c", UNTESTED], **options).strip()

    (tmp_path / "sitecustomize.py").write_text(SITE)
    assert [decide(fault), decide("")] == [first, second]


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's prctl")
@pytest.mark.parametrize("kernels", ["", "numba"])
def test_a_ban_on_executable_memory_gets_a_message(tmp_path, kernels):
    def prctl(*arguments):
        return ctypes.CDLL(None).prctl(*map(ctypes.c_ulong, arguments))

    def run(*arguments):
        return subprocess.run(
            [*COMMAND, *arguments],
            env=environment() | {"FRACZIP_KERNELS": kernels},
            preexec_fn=lambda: prctl(PR_SET_MDWE, REFUSE_EXEC_GAIN, 0, 0, 0),
            capture_output=True,
            text=True,
        )

    if prctl(PR_GET_MDWE, 0, 0, 0, 0) < 0:
        pytest.skip("needs Linux 6.3")
    result = run("decode", GOLDEN, "-o", tmp_path / "a.png")
    assert result.returncode == 1 and result.stderr.count("\n") == 1
    assert "forbids executable memory" in result.stderr and not list(tmp_path.iterdir())
    assert run("info", GOLDEN).returncode == 0


CAPPED = """
import resource, sys
import fraczip.cli.decode, fraczip.codec.decoder, fraczip.methods.hybrid.coder
from fraczip.cli.group import run_command
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + (60 << 20),) * 2)
sys.exit(run_command(sys.argv[1:]))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's /proc")
def test_a_memory_cap_that_llvm_does_not_fit_under_is_named(tmp_path):
    command = [sys.executable, "-c", CAPPED, "decode", GOLDEN, "-o", tmp_path / "a.ppm"]
    result = subprocess.run(command, env=environment(), capture_output=True, text=True)
    assert result.returncode == 1 and result.stderr.count("\n") == 1
    assert "not enough memory" in result.stderr


def test_a_missing_library_is_not_taken_for_a_lack_of_memory():
    assert not is_out_of_memory(OSError("libx.so: cannot open shared object file"))
    assert is_out_of_memory(ImportError("libx.so: Cannot allocate memory"))


def test_a_child_is_asked_and_leaves_without_polling_a_pipe(tmp_path):
    (tmp_path / "sitecustomize.py").write_text("import select; select.select = None")
    (tmp_path / "echo.py").write_text(
        "from fraczip.native.subprocesses import answer_requests\n"
        "def serve(): answer_requests(str.upper, 1)"
    )
    script = (
        "from fraczip.native.subprocesses import Subprocess\n"
        "child = Subprocess('echo'); print(child.ask('word'), child.process.wait(60))"
    )
    settings = {"PYTHONPATH": os.pathsep.join([str(tmp_path), str(ROOT)])}
    out = subprocess.check_output([sys.executable, "-c", script], env=os.environ | settings)
    assert out.split() == [b"WORD", b"0"]
