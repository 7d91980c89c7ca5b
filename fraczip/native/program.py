"""What a kernel is made of: the functions it reaches, and a fingerprint of all that they say.

The fingerprint covers their source and the value of every global that it names, so an edit to a
callee or a constant in any file makes a new cache entry, and an edit to anything else does not.
Bytecode would not do, as it differs from one Python to the next.
"""

import functools
import hashlib
import linecache
import marshal
import re
from collections.abc import Callable, Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Annotated, Any, TypeVar

import numpy as np

F = TypeVar("F", bound=Callable[..., Any])

# A parameter with this annotation is a literal at every call, and compiles once per value.
Const = Annotated[int, "known when compiling"]

KERNEL_MODULES = ("math", "numpy")
MOST_EMBEDDED_BYTES = 10**6  # Of a larger array, Numba would keep the address and not the values.

_REMARK = re.compile(r'""".*?"""|#[^\n]*', re.DOTALL)  # Kernels have no other use for strings.
_INSIDE_A_BLOCK = (" ", "\t", "\n", "#", ")")  # How a line after a top-level `def` may start.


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
    for name in sorted(function.__code__.co_names):
        if name in function.__globals__:
            yield name, function.__globals__[name]


def reached(root: FunctionType) -> list[FunctionType]:
    """Return a kernel's function, and all that it calls at any depth."""
    functions, seen = [root], {root}
    for function in functions:
        for _, value in () if "is_primitive" in function.__dict__ else named_globals(function):
            if (callee := source_of(value)) and callee not in seen:
                seen.add(callee)
                functions.append(callee)
    return functions


def fingerprint(root: FunctionType) -> bytes:
    places = {function: place for place, function in enumerate(reached(root))}
    digest = hashlib.sha256()
    for function in places:
        text, callees = _summary(function)
        digest.update(text + repr([places[callee] for callee in callees]).encode())
    return digest.digest()


def _summary(function: FunctionType) -> tuple[bytes, list[FunctionType]]:
    """Return a hash of what one function says, and the functions that it names."""
    if "is_primitive" in function.__dict__:
        return function.__name__.encode(), []
    constants = [name for name, kind in function.__annotations__.items() if kind is Const]
    marks = repr((sorted(function.__dict__), constants)).encode()
    digest = hashlib.sha256(statements(function) + marks + _value_bytes(function.__defaults__))
    callees = []
    for name, value in named_globals(function):
        if callee := source_of(value):
            callees.append(callee)
        digest.update(name.encode() + (b"()" if callee else _value_bytes(value)))
    return digest.digest(), callees


@functools.cache
def statements(function: FunctionType) -> bytes:
    """Return a function's source without its comments. `inspect` would take ten times as long."""
    code = function.__code__
    lines = linecache.getlines(code.co_filename, function.__globals__)
    if not lines:
        return marshal.dumps(code)
    first = code.co_firstlineno - 1
    end = max(line or 0 for _, _, line in code.co_lines())
    # Pythons differ in the last line that they give code to, so go on to where the block ends.
    while end < len(lines) and lines[end].startswith(_INSIDE_A_BLOCK):
        end += 1
    text = _REMARK.sub("", "".join(lines[first:end]))
    return "\n".join(filter(None, map(str.rstrip, text.splitlines()))).encode()


def is_as_on_disk(function: FunctionType) -> bool:
    """Return whether the source that `statements` reads is the one that was imported."""
    return function.__code__ in _code_in(function.__code__.co_filename)


@functools.cache
def _code_in(filename: str) -> list[CodeType]:
    try:
        codes = [compile("".join(linecache.getlines(filename)), filename, "exec")]
    except SyntaxError:
        return []
    for code in codes:
        codes += [inner for inner in code.co_consts if isinstance(inner, CodeType)]
    return codes


def _value_bytes(value: Any) -> bytes:
    if isinstance(value, np.ndarray):
        if value.nbytes > MOST_EMBEDDED_BYTES or not value.flags.forc:
            raise TypeError("a kernel can name only small, contiguous arrays; pass it this one")
        return repr((value.dtype.str, value.shape)).encode() + value.tobytes()
    if isinstance(value, tuple):
        return b"%b(%b)" % (_value_bytes(type(value)), b",".join(map(_value_bytes, value)))
    if isinstance(value, type):
        return repr((value.__qualname__, getattr(value, "_fields", ()))).encode()
    if isinstance(value, ModuleType):
        if value.__name__ not in KERNEL_MODULES:
            raise TypeError(f"a kernel imports what it uses from {value.__name__} by name")
        return value.__name__.encode()
    if isinstance(value, np.generic):
        with np.printoptions(legacy=False):  # The host program may have chosen an older `repr`.
            return repr(value).encode()
    return repr(value).encode()
