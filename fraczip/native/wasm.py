"""Kernels as one WebAssembly module: compiled as any others are, and then linked.

The module exports each kernel under its function's name, with the calling convention that
`loader.py` describes, and also its `memory` and `__heap_base`, where the free memory starts.
"""

import hashlib
import importlib.util
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from fraczip.errors import FraczipError
from fraczip.native import cache, prepare
from fraczip.native.variant import Variant

# What a module may import, all from JavaScript's `Math`. Code that an encoder shares names these.
IMPORTS = ("log", "log2", "exp", "pow")
STACK_BYTES = 1 << 20
# With the stack first, its overflow is a trap and overwrites nothing.
_LINK_FLAGS = ["--no-entry", "--stack-first", "-z", f"stack-size={STACK_BYTES}", "-O2"]
_LINK_FLAGS += ["--strip-all", "--compress-relocations", "--export=__heap_base"]


def key(variants: Sequence[Variant]) -> str:
    """Return the name of a module in the cache, or in a wheel."""
    facts = ([variant.key() for variant in variants], _LINK_FLAGS)
    return f"web-{hashlib.sha256(repr(facts).encode()).hexdigest()[:32]}"


def modules(groups: Sequence[Sequence[Variant]]) -> list[bytes]:
    """Return a module for each group of kernels. Those that are at hand need no linker."""
    if missing := [group for group in groups if cache.find(key(group)) is None]:
        find_linker()  # Without one, fail before the long wait.
        prepare.compile_all([variant for group in missing for variant in group])
    return [cache.fetch(key(group), partial(_link, group)) for group in groups]


def find_linker() -> list[str]:
    """Return the command that runs LLVM's wasm-ld."""
    if importlib.util.find_spec("ziglang"):
        return [sys.executable, "-m", "ziglang", "wasm-ld"]
    if path := shutil.which("wasm-ld"):
        return [path]
    raise FraczipError(
        "the browser's decoder needs a linker; install fraczip[web], or put wasm-ld on the PATH"
    )


def _link(variants: Sequence[Variant]) -> bytes:
    with tempfile.TemporaryDirectory() as name:
        folder, objects = Path(name), []
        for variant in variants:
            saved = cache.find(variant.key())
            assert saved, "it has been compiled"
            objects.append(f"{variant.function.__name__}.o")
            (folder / objects[-1]).write_bytes(saved.partition(b"\n")[2])
        (folder / "imports").write_text("\n".join(IMPORTS))
        exports = [f"--export={variant.function.__name__}" for variant in variants]
        files = ["--allow-undefined-file=imports", *objects, "-o", "module.wasm"]
        command = [*find_linker(), *_LINK_FLAGS, *exports, *files]
        try:
            done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
        except OSError as error:
            raise FraczipError(f"the linker cannot be run: {error.strerror}") from None
        if done.returncode:
            cause = next(iter(done.stderr.splitlines()), f"status {done.returncode}")
            raise FraczipError(f"the linker failed: {cause}")
        return (folder / "module.wasm").read_bytes()
