"""Installed outside the checkout, the command runs, and does not compile what came with it.

The builds take their kernels from the cache, which the other tests have filled.
"""

import os
import shutil
import subprocess
import sys
import venv
import zipfile

import numpy as np
import pytest
from PIL import Image
from support.cli import ROOT, photo, save

from fraczip.dsp.distortion import psnr
from fraczip.methods import DEFAULT_METHOD, METHODS
from fraczip.native import listing, target

pytestmark = pytest.mark.slow


def call(*command, folder, status=0, **settings):
    dropped = ("PYTHONPATH", "FRACZIP_BUILD_KERNELS")
    environment = {key: value for key, value in os.environ.items() if key not in dropped}
    options = {"env": environment | settings, "capture_output": True, "text": True}
    result = subprocess.run(command, cwd=folder, **options)
    assert result.returncode == status, result.stdout + result.stderr
    return result.stdout + result.stderr


def build(source, folder, *options, **settings):
    command = (sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, *options)
    return call(*command, source, folder=folder, **settings)


def install(requirement, folder):
    """Return the command, as a function that fails if it compiles."""
    scripts = folder / "venv" / "bin"
    venv.create(folder / "venv", with_pip=True)
    call(scripts / "pip", "install", "--no-compile", requirement, folder=folder)
    assert list(scripts.parent.glob("lib/*/site-packages/fraczip/py.typed"))
    save(folder / "a.png", photo(3, 64, 64))

    def fraczip(arguments, **settings):
        settings["FRACZIP_CACHE_DIR"] = str(folder / "a.png" / "cache")
        output = call(scripts / "fraczip", *arguments.split(), folder=folder, **settings)
        assert "compiling" not in output, arguments
        return output

    return fraczip


def round_trip(fraczip, options, folder):
    fraczip(f"encode a.png -f {options}")
    fraczip("decode a.fzip -o b.png")
    return psnr(photo(3, 64, 64), np.array(Image.open(folder / "b.png")))


@pytest.mark.skipif(
    target.host().architecture == "x86_64" and target.host().tier != "x86-64-v3",
    reason="the wheel's kernels need a newer CPU",
)
def test_the_wheel_holds_every_kernel(tmp_path):
    # With no option, the wheel is built from the source archive, which so is tested too.
    build(ROOT, tmp_path, FRACZIP_BUILD_KERNELS="all")
    (wheel,) = tmp_path.glob("*.whl")
    assert "-py3-none-" in wheel.name and not wheel.name.endswith("-any.whl")
    fraczip = install(wheel, tmp_path)
    assert fraczip("compile") == f"{len(listing.entries())} kernels ready; nothing to compile\n"
    for method in METHODS:
        assert round_trip(fraczip, f"-m {method} --psnr 28", tmp_path) >= 28
    fraczip("compare a.png b.png")
    fraczip("compile --web site", PATH="")  # There is no linker here.
    assert (tmp_path / "site" / "viewer.html").exists()


def test_an_install_from_git_holds_the_default_and_the_lossless_coder(tmp_path):
    if not ((ROOT / ".git").exists() and shutil.which("git")):
        pytest.skip("this is not a git checkout")
    fraczip = install(f"git+{ROOT.as_uri()}", tmp_path)
    assert round_trip(fraczip, "", tmp_path) > 25
    assert round_trip(fraczip, "--lossless", tmp_path) == np.inf
    assert "nothing to compile" in fraczip(f"compile -m {DEFAULT_METHOD}")


def test_only_the_full_wheel_fails_with_the_compiler(tmp_path):
    source = tmp_path / "source"
    for name in ("fraczip", "tools"):
        shutil.copytree(ROOT / name, source / name)
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    (source / "fraczip/native/compiler.py").write_text("import os; os.abort()")
    empty = {"FRACZIP_CACHE_DIR": str(tmp_path / "cache")}

    output = build(source, tmp_path, "--wheel", status=1, FRACZIP_BUILD_KERNELS="all", **empty)
    assert "the kernels did not compile" in output and not list(tmp_path.glob("*.whl"))
    assert "at first use" in build(source, tmp_path, "--wheel", **empty)
    (wheel,) = tmp_path.glob("*-py3-none-any.whl")
    assert "fraczip/native/kernels.jsonl" in zipfile.ZipFile(wheel).namelist()
