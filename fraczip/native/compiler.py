"""The process that compiles kernels to object files: `serve` answers `compiler_client.py`.

It is a process of its own because it changes Numba's behaviour, which must not reach a program
that uses Numba itself, and so that Numba's memory is given back.
"""

import functools
import importlib
import pickle
import traceback
from typing import Any

from fraczip.native import wasm_lowering
from fraczip.native.lowering import Lowering
from fraczip.native.program import fingerprint, is_as_on_disk, reached
from fraczip.native.subprocesses import answer_requests
from fraczip.native.target import WEB, Target
from fraczip.native.variant import KnownField

IDLE_SECONDS = 20  # After so long without a request, the process ends and frees its memory.

# What a kernel may call outside itself: every Python process has these loaded.
C_LIBRARY = {"memcpy", "memmove", "memset", "log", "log2", "log2f", "exp", "exp2", "pow"}


@functools.cache
def _lowering(target: Target, checked: bool, known: tuple[KnownField, ...]) -> Lowering:
    if target == WEB:
        wasm_lowering.install(known)
    return Lowering(target, checked)


def _refuse_foreign_symbols(module: Any) -> None:
    """An unresolved symbol would be a crash at run time."""
    outside = {v.name for v in (*module.functions, *module.global_variables) if v.is_declaration}
    if foreign := sorted(name for name in outside - C_LIBRARY if not name.startswith("llvm.")):
        raise TypeError(f"this kernel allocates or raises: {foreign}")


def answer(request: bytes) -> tuple[str, Any]:
    try:
        module_name, name, expected, layouts, target, checked, known, form = pickle.loads(request)
        function = getattr(importlib.import_module(module_name), name).kernel_source
    except Exception:
        return "unavailable", None
    if fingerprint(function) != expected or not all(map(is_as_on_disk, reached(function))):
        return "unavailable", None  # The files changed after they were imported.
    lowering = _lowering(target, checked, known)
    try:
        module, returns = lowering.module(function, layouts)
        _refuse_foreign_symbols(module)
    except Exception:
        return "failed", traceback.format_exc(limit=0)
    if target == WEB:  # There several kernels are linked into one module.
        module.get_function("entry").name = name
    if form == "assembly":
        return "compiled", lowering.machine.emit_assembly(module).encode()
    return "compiled", returns.encode() + b"\n" + lowering.machine.emit_object(module)


def serve() -> None:
    answer_requests(answer, IDLE_SECONDS)
