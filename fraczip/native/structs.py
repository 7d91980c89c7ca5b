"""Numba's side of `arguments.py`: a NamedTuple argument as one pointer to its words.

Numba would pass each array of a workspace as seven or more values at every call, which is slow
to run and slower to compile. Here a field is loaded where it is used.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import from_dtype, types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    intrinsic,
    lower_getattr_generic,
    models,
    register_model,
)

from fraczip.native.arguments import Layout, describe, word_count

WORD = ir.IntType(64)
SCALARS = {"int": types.int64, "float": types.float64, "bool": types.boolean}


class Struct(types.Type):
    def __init__(self, layout: Layout) -> None:
        self.fields = dict(zip(layout[0]._fields, _with_offsets(layout[1]), strict=True))
        self.title = layout[0].__name__
        super().__init__(f"{self.title}{describe(layout)}")

    @property
    def mangling_args(self) -> tuple[str, tuple[int]]:
        return self.title, (self._code,)

    def __str__(self) -> str:
        return self.title

    __repr__ = __str__


@register_model(Struct)
class StructModel(models.PrimitiveModel):
    def __init__(self, manager: Any, struct_type: Struct) -> None:
        super().__init__(manager, struct_type, WORD.as_pointer())


@infer_getattr
class StructFields(AttributeTemplate):
    key = Struct

    def generic_resolve(self, struct_type: Struct, name: str) -> Any:
        return numba_type(struct_type.fields[name][0]) if name in struct_type.fields else None


@lower_getattr_generic(Struct)
def _load_field(context: Any, builder: Any, struct_type: Struct, words: Any, name: str) -> Any:
    return _load(context, builder, words, *struct_type.fields[name])


def numba_type(layout: Layout) -> Any:
    if isinstance(layout, str):
        return SCALARS[layout]
    if layout[0] == "array":
        return types.Array(from_dtype(np.dtype(layout[1])), layout[2], "C")
    return Struct(layout)


def unpacker(layouts: tuple[Layout, ...]) -> Any:
    """Return an intrinsic that turns a pointer to words into the tuple of arguments."""
    result = types.Tuple([numba_type(layout) for layout in layouts])

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        values = [_load(context, builder, args[0], *field) for field in _with_offsets(layouts)]
        return context.make_tuple(builder, result, values)

    return intrinsic(lambda typing_context, words: (result(words), generate))


def _with_offsets(layouts: tuple[Layout, ...]) -> list[tuple[Layout, int]]:
    counts = [word_count(layout) for layout in layouts]
    return [(layout, sum(counts[:index])) for index, layout in enumerate(layouts)]


def _load(context: Any, builder: Any, words: Any, layout: Layout, offset: int) -> Any:
    def word(index: int) -> Any:
        value = builder.load(builder.gep(words, [WORD(offset + index)], inbounds=True))
        # The words never change during a call, so LLVM may hoist the load out of any loop.
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return value

    if layout == "int":
        return word(0)
    if layout == "float":
        return builder.bitcast(word(0), ir.DoubleType())
    if layout == "bool":
        return builder.trunc(word(0), ir.IntType(1))
    if layout[0] != "array":
        return builder.gep(words, [WORD(offset)], inbounds=True)

    array = context.make_array(numba_type(layout))(context, builder)
    shape = [word(1 + axis) for axis in range(layout[2])]
    strides = [WORD(np.dtype(layout[1]).itemsize)]
    for length in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], length))
    context.populate_array(
        array,
        data=builder.inttoptr(word(0), array.data.type),
        shape=cgutils.pack_array(builder, shape),
        strides=cgutils.pack_array(builder, strides),
        itemsize=strides[-1],
        meminfo=None,
    )
    return array._getvalue()
