"""Hand a kernel, and the plain functions that it reaches, to Numba."""

import inspect
from types import FunctionType
from typing import Any

from numba import types
from numba.core.registry import CPUDispatcher

from fraczip.native import vectors
from fraczip.native.program import Const, named_globals, source_of


class WideningDispatcher(CPUDispatcher):
    """Takes every integer argument as int64, so that a function compiles once and not once per
    integer width and literal that it is called with."""

    def get_call_template(self, args: Any, kws: Any) -> Any:
        parameters = inspect.signature(self.py_func).parameters

        def widened(name: str, kind: Any) -> Any:
            if parameters[name].annotation is Const:
                return kind
            return types.int64 if isinstance(kind, types.Integer) else types.unliteral(kind)

        if len(args) > len(parameters):
            raise TypeError(f"too many arguments for {self.py_func.__name__}")
        return super().get_call_template(
            tuple(widened(name, kind) for name, kind in zip(parameters, args, strict=False)),
            {name: widened(name, kind) for name, kind in kws.items()},
        )


class Translator:
    """Makes one dispatcher per function, over a copy whose globals name dispatchers in turn."""

    def __init__(self, **options: Any) -> None:
        self.options = {"nopython": True, "error_model": "numpy", **options}
        self.callees: dict[FunctionType, Any] = {}

    def entry(self, function: FunctionType, **options: Any) -> Any:
        dispatcher = self._dispatcher(function, options)
        self._link(function, dispatcher)
        return dispatcher

    def callee(self, function: FunctionType) -> Any:
        if "is_primitive" in function.__dict__:
            return getattr(vectors, function.__name__)
        if function not in self.callees:
            forced = "always_inline" in function.__dict__
            options = {"no_cpython_wrapper": True, "forceinline": forced}
            self.callees[function] = self._dispatcher(function, options)
            self._link(function, self.callees[function])
        return self.callees[function]

    def _dispatcher(self, function: FunctionType, options: dict[str, Any]) -> Any:
        copy = FunctionType(
            function.__code__, dict(function.__globals__), None, function.__defaults__
        )
        copy.__annotations__ = function.__annotations__
        options = {"no_cfunc_wrapper": True, **self.options, **options}
        return WideningDispatcher(copy, targetoptions=options)

    def _link(self, function: FunctionType, dispatcher: Any) -> None:
        for name, value in named_globals(function):
            if callee := source_of(value):
                dispatcher.py_func.__globals__[name] = self.callee(callee)
