"""Run a kernel as plain Python, for a debugger: `FRACZIP_KERNELS=python`.

Calling the kernel's function would not do. NumPy's scalars keep their narrow type and overflow
where Numba widens to 64 bits, NumPy refuses a store that Numba wraps, and `+=` changes a NumPy
vector under all its names. So each function runs as a copy, with the same code and hence the same
breakpoints, whose arguments and globals follow Numba's rules.
"""

import functools
import operator
from collections.abc import Callable
from types import FunctionType, SimpleNamespace
from typing import Any

import numpy as np

from fraczip.native import simd
from fraczip.native.arguments import widen
from fraczip.native.program import named_globals, source_of


class Integer(int):
    """An integer of a NumPy type, which `splat` asks for. Arithmetic on it gives a plain int."""

    dtype: np.dtype
    low: int
    count: int  # How many values the type has.

    def __new__(cls, value: Any) -> "Integer":
        return super().__new__(cls, (int(value) - cls.low) % cls.count + cls.low)


def _integer_type(name: str) -> type[Integer]:
    limits = np.iinfo(name)
    fields = {"dtype": np.dtype(name), "low": limits.min, "count": 1 << limits.bits}
    return type(name, (Integer,), fields)


class Float32(float):
    """It stays float32 with its own kind and with 8- and 16-bit integers, and otherwise widens."""

    dtype = np.dtype(np.float32)

    def __new__(cls, value: Any) -> "Float32":
        return super().__new__(cls, np.float32(value))

    def __neg__(self) -> "Float32":
        return Float32(-float(self))

    def __abs__(self) -> "Float32":
        return Float32(abs(float(self)))


def _float32_operator(name: str) -> Callable[[Float32, Any], Any]:
    def method(self: Float32, other: Any) -> Any:
        result = getattr(float, name)(self, other)
        is_short = isinstance(other, Integer) and other.dtype.itemsize <= 2
        return Float32(result) if is_short or isinstance(other, Float32) else result

    return method


INTEGER_NAMES = [f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)]
SCALAR_TYPES: dict[np.dtype, Any] = {
    **{np.dtype(name): _integer_type(name) for name in INTEGER_NAMES},
    np.dtype(np.float32): Float32,
    np.dtype(np.float64): float,
    np.dtype(bool): bool,
}
# This stands for `np` in a kernel, so that `np.int32(value)` wraps.
NUMPY = SimpleNamespace(**vars(np) | {dtype.name: kind for dtype, kind in SCALAR_TYPES.items()})


class Array(np.ndarray):
    """A view whose elements are read as Python's numbers, and whose integer stores wrap."""

    def __getitem__(self, index: Any) -> Any:
        item = super().__getitem__(index)
        return item if isinstance(item, np.ndarray) else SCALAR_TYPES[self.dtype](item)

    def __setitem__(self, index: Any, value: Any) -> None:
        is_scalar = isinstance(value, int | float)
        super().__setitem__(index, SCALAR_TYPES[self.dtype](value) if is_scalar else value)

    def __iter__(self) -> Any:
        return (self[index] for index in range(len(self)))


class Vector:
    """A vector of `simd.py`. It never changes, and a scalar operand takes the type of its lanes."""

    def __init__(self, lanes: np.ndarray) -> None:
        self.lanes = lanes

    def __repr__(self) -> str:
        return f"Vector({self.lanes!r})"

    def __neg__(self) -> "Vector":
        return Vector(-self.lanes)

    def __abs__(self) -> "Vector":
        return Vector(abs(self.lanes))


def _vector_operator(function: Any, reflected: bool = False) -> Callable[[Vector, Any], Vector]:
    def method(self: Vector, other: Any) -> Vector:
        lanes = self.lanes
        if isinstance(other, Vector):
            operand = other.lanes
        else:
            operand = lanes.dtype.type(SCALAR_TYPES[lanes.dtype](other))
        return Vector(function(operand, lanes) if reflected else function(lanes, operand))

    return method


def _define_operators() -> None:
    arithmetic = ("add", "sub", "mul", "truediv")
    for name in arithmetic:
        for method in (f"__{name}__", f"__r{name}__"):
            setattr(Float32, method, _float32_operator(method))
    for name in (*arithmetic, "lshift", "rshift", "and", "or", "xor"):
        function = getattr(operator, f"__{name}__")
        setattr(Vector, f"__{name}__", _vector_operator(function))
        setattr(Vector, f"__r{name}__", _vector_operator(function, reflected=True))
    for name in ("lt", "le", "gt", "ge", "eq", "ne"):
        setattr(Vector, f"__{name}__", _vector_operator(getattr(operator, name)))


_define_operators()


def _for_kernel(value: Any) -> Any:
    """Return an argument or a global as a kernel is to see it."""
    if isinstance(value, np.ndarray):
        return value.view(Array)
    if isinstance(value, np.generic):
        return SCALAR_TYPES[value.dtype](value)
    if isinstance(value, tuple):
        return getattr(value, "_make", tuple)(map(_for_kernel, value))
    return NUMPY if value is np else value


def _for_numpy(value: Any) -> Any:
    """Return a kernel's value as the definitions in `simd.py` take it."""
    if isinstance(value, Vector):
        return value.lanes
    if isinstance(value, Array):
        return np.asarray(value)
    if isinstance(value, type) and issubclass(value, Integer | Float32):
        return value.dtype
    return value.dtype.type(value) if isinstance(value, Integer | Float32) else value


def _primitive(definition: FunctionType) -> Callable[..., Any]:
    def call(*arguments: Any) -> Any:
        result = definition(*map(_for_numpy, arguments))
        is_vector = isinstance(result, np.ndarray) and definition.__module__ == simd.__name__
        return Vector(result) if is_vector else _for_kernel(result)

    return call


@functools.cache
def _copy(function: FunctionType) -> FunctionType:
    return FunctionType(function.__code__, dict(function.__globals__), None, function.__defaults__)


def _link(function: FunctionType, linked: set[FunctionType]) -> Callable[..., Any]:
    """Return a function's copy, with its globals and those of all its callees replaced."""
    if "is_primitive" in function.__dict__:
        return _primitive(function)
    copy = _copy(function)
    if function not in linked:
        linked.add(function)
        for name, value in named_globals(function):
            callee = source_of(value)
            copy.__globals__[name] = _link(callee, linked) if callee else _for_kernel(value)
    return copy


class PythonKernel:
    def __init__(self, function: FunctionType) -> None:
        self.function = _link(function, set())

    def __call__(self, args: tuple[Any, ...], words: list[int]) -> Any:
        with np.errstate(all="ignore"):
            result = self.function(*(_for_kernel(widen(arg)) for arg in args))
        if result is None:
            return None
        return float(result) if isinstance(result, float) else int(result)
