"""Work that Numba is spared in the compiler process. None of it changes what a kernel does."""

import gc
import sys
from types import CodeType
from typing import Any

import llvmlite.binding as llvm
from numba.core import codegen, typed_passes, types, untyped_passes


def take() -> None:
    _defer_linking()
    _skip_idle_passes()
    _remember_signatures()
    _allow_returned_arrays()
    gc.set_threshold(200_000, 50, 50)  # Most of what compiling makes is kept.
    sys.modules.setdefault("scipy.linalg", None)  # type: ignore[arg-type]  # Numba looks for BLAS.


def _defer_linking() -> None:
    """Numba links, optimises and assembles each function with all its callees. Once will do."""

    def keep_text(library: Any, module: Any) -> None:
        library.__dict__.setdefault("texts", []).append(str(module))

    def finalize(library: Any) -> None:
        library._finalized = True

    def no_address(library: Any, name: str) -> int:
        library._ensure_finalized()
        return 1  # It is never called.

    codegen.CPUCodeLibrary.add_ir_module = keep_text
    codegen.CPUCodeLibrary.finalize = finalize
    codegen.JITCodeLibrary.get_pointer_to_function = no_address
    codegen.JITCPUCodegen.set_env = lambda *_: None


def linked(root: Any) -> Any:
    """Return one LLVM module of a library of Numba's and of all that it calls."""
    libraries = [root]
    for library in libraries:
        libraries += [c for c in dict.fromkeys(library._linking_libraries) if c not in libraries]
    modules = [llvm.parse_assembly(text) for library in libraries for text in library.texts]
    while len(modules) > 1:  # In pairs, as each link walks the whole of its destination.
        first, second, *others = modules
        first.link_in(second)
        modules = [*others, first]
    return modules[0]


def _skip_idle_passes() -> None:
    """Kernels have no array expressions to fuse, and seldom a closure to inline."""
    inline_closures = untyped_passes.InlineClosureLikes.run_pass

    def inline_any_closures(step: Any, state: Any) -> bool:
        has_any = any(isinstance(c, CodeType) for c in state.func_id.code.co_consts)
        return has_any and inline_closures(step, state)

    untyped_passes.InlineClosureLikes.run_pass = inline_any_closures
    typed_passes.NopythonRewrites.run_pass = lambda *_: False


def _remember_signatures() -> None:
    """Numba searches all overloads of `+` again for each sum, in each round of its inference."""
    resolve, known = types.Function.get_call_type, {}

    def remembered(function: Any, context: Any, args: Any, keywords: Any) -> Any:
        call = (function, len(function.templates), tuple(args), tuple(dict(keywords).items()))
        if call not in known:
            known[call] = resolve(function, context, args, keywords)
        return known[call]

    types.Function.get_call_type = remembered  # type: ignore[method-assign, assignment]


def _allow_returned_arrays() -> None:
    """Without its runtime, Numba refuses to return an array, lest its memory be gone. That of a
    kernel's arrays always belongs to the caller."""
    infer = typed_passes.BaseTypeInference.run_pass

    def infer_as_with_runtime(step: Any, state: Any) -> bool:
        before, state.targetctx.enable_nrt = state.targetctx.enable_nrt, True
        try:
            return infer(step, state)
        finally:
            state.targetctx.enable_nrt = before

    typed_passes.BaseTypeInference.run_pass = infer_as_with_runtime
