"""What a kernel is made of: the functions it reaches, and a fingerprint of all that they say.

The fingerprint covers bytecode and the value of every global that it names, so an edit to a
callee or a constant in any file makes a new cache entry, and an edit to anything else does not.
"""

import hashlib
from collections.abc import Callable, Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Annotated, Any, TypeVar

import numpy as np

F = TypeVar("F", bound=Callable[..., Any])

# A parameter with this annotation is a literal at every call, and compiles once per value.
Const = Annotated[int, "known when compiling"]

KERNEL_MODULES = ("math", "numpy")


def inline(function: F) -> F:
    """Have this function inlined into every kernel that calls it, whatever its size."""
    function.__dict__["always_inline"] = True
    return function


def primitive(function: F) -> F:
    """Mark a function whose body is only a reference: `vectors.py` generates its machine code."""
    function.__dict__["is_primitive"] = True
    return function


def source_of(value: Any) -> FunctionType | None:
    """Return the Python function behind a plain function or a kernel, else None."""
    return value if isinstance(value, FunctionType) else getattr(value, "kernel_source", None)


def named_globals(function: FunctionType) -> Iterator[tuple[str, Any]]:
    for name in function.__code__.co_names:
        if name in function.__globals__:
            yield name, function.__globals__[name]


def fingerprint(root: FunctionType) -> bytes:
    digest = hashlib.sha256()
    pending, seen = [root], {root}
    while pending:
        function = pending.pop()
        marks = (function.__qualname__, function.__defaults__, sorted(function.__dict__))
        constants = [name for name, kind in function.__annotations__.items() if kind is Const]
        digest.update(repr((marks, constants)).encode())
        if "is_primitive" in function.__dict__:
            continue
        digest.update(_code_bytes(function.__code__, function.__doc__))
        for name, value in named_globals(function):
            callee = source_of(value)
            digest.update(name.encode())
            digest.update(callee.__qualname__.encode() if callee else _value_bytes(value))
            if callee and callee not in seen:
                seen.add(callee)
                pending.append(callee)
    return digest.digest()


def _code_bytes(code: CodeType, docstring: str | None) -> bytes:
    constants = [_value_bytes(c) for c in code.co_consts if c is None or c is not docstring]
    return b"|".join([code.co_code, repr(code.co_names).encode(), *constants])


def _value_bytes(value: Any) -> bytes:
    if isinstance(value, np.ndarray):
        return repr((value.dtype.str, value.shape)).encode() + value.tobytes()
    if isinstance(value, CodeType):
        return _code_bytes(value, None)
    if isinstance(value, type):
        return repr((value.__qualname__, getattr(value, "_fields", ()))).encode()
    if isinstance(value, ModuleType):
        if value.__name__ not in KERNEL_MODULES:
            raise TypeError(f"a kernel imports what it uses from {value.__name__} by name")
        return value.__name__.encode()
    return repr(value).encode()
