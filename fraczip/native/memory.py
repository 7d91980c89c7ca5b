"""LLVM code for the primitives of `arena.py`. Each function returns a signature and a generator."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.np.numpy_support import as_dtype

from fraczip.errors import DAMAGED_BODY, FormatError
from fraczip.native.arena import ALIGNMENT, DAMAGED_STATUS, FULL_STATUS, ArenaFullError
from fraczip.native.arguments import Layout, word_count
from fraczip.native.structs import WORD, Struct


def zeros(arena: Any, shape: Any, dtype: Any) -> Any:
    kind = types.Array(dtype.dtype, _dimensions(shape), "C")

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        lengths, size = _lengths(context, builder, shape, values[1]), WORD(_item_size(kind))
        for length in lengths:
            _stop_as_damaged(context, builder, builder.icmp_signed("<", length, WORD(0)))
            size = builder.mul(size, length)
        return _array(
            context, builder, kind, _take(context, builder, arena, values[0], size), lengths
        )

    return kind(arena, shape, dtype), generate


def view(array: Any, start: Any, shape: Any) -> Any:
    if array.layout != "C":
        return None
    kind = array.copy(ndim=_dimensions(shape))

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        whole = context.make_array(array)(context, builder, values[0])
        lengths = _lengths(context, builder, shape, values[2])
        result = _array(context, builder, kind, builder.gep(whole.data, [values[1]]), lengths)
        if context.enable_boundscheck:
            size = context.make_array(kind)(context, builder, result).nitems
            for end in (values[1], builder.add(values[1], size)):
                cgutils.do_boundscheck(context, builder, end, builder.add(whole.nitems, WORD(1)))
        return result

    return kind(array, types.int64, shape), generate


def pin(arena: Any, fields: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        words = _words(context, builder, fields, values[1])
        start = _take(context, builder, arena, values[0], WORD(8 * len(words)))
        start = builder.bitcast(start, WORD.as_pointer())
        for index, word in enumerate(words):
            builder.store(word, builder.gep(start, [WORD(index)]))
        # A struct's fields are loaded as if they never changed. So its address passes through an
        # empty instruction that LLVM cannot see into, and no load can move ahead of these stores.
        hide = ir.FunctionType(start.type, [start.type])
        return builder.asm(hide, "", "=r,0,~{memory}", [start], side_effect=True)

    return Struct(_layout(fields))(arena, fields), generate


def require(condition: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        holds = context.is_true(builder, types.unliteral(condition), values[0])
        _stop_as_damaged(context, builder, builder.not_(holds))
        return context.get_dummy_value()

    return types.none(types.unliteral(condition)), generate


def _stop_as_damaged(context: Any, builder: Any, condition: Any) -> None:
    _stop_if(context, builder, condition, DAMAGED_STATUS, FormatError, (DAMAGED_BODY,))


def _stop_if(
    context: Any, builder: Any, condition: Any, status: int, error: type, arguments: Any
) -> None:
    """Numba passes a status up through every caller. Ordinary Numba then raises the error."""
    with builder.if_then(condition, likely=False):
        if context.enable_nrt:
            context.call_conv.set_static_user_exc(builder, error, arguments)
        context.call_conv._return_errcode_raw(builder, ir.IntType(32)(status))


def _take(context: Any, builder: Any, kind: Any, value: Any, size: Any) -> Any:
    arena = context.make_array(kind)(context, builder, value)
    count = builder.bitcast(arena.data, WORD.as_pointer())
    before = builder.load(count)
    after = builder.and_(
        builder.add(before, builder.add(size, WORD(ALIGNMENT - 1))), WORD(-ALIGNMENT)
    )
    builder.store(after, count)
    is_full = builder.icmp_unsigned(">", builder.add(after, WORD(ALIGNMENT)), arena.nitems)
    _stop_if(context, builder, is_full, FULL_STATUS, ArenaFullError, None)
    return builder.gep(arena.data, [builder.add(before, WORD(ALIGNMENT))])


def _dimensions(shape: Any) -> int:
    return len(shape) if isinstance(shape, types.BaseTuple) else 1


def _item_size(kind: Any) -> int:
    return as_dtype(kind.dtype).itemsize


def _lengths(context: Any, builder: Any, kind: Any, shape: Any) -> list[Any]:
    is_tuple = isinstance(kind, types.BaseTuple)
    parts = (
        zip(cgutils.unpack_tuple(builder, shape), kind, strict=True)
        if is_tuple
        else [(shape, kind)]
    )
    return [context.cast(builder, *part, types.int64) for part in parts]


def _array(context: Any, builder: Any, kind: Any, address: Any, lengths: list[Any]) -> Any:
    array, strides = context.make_array(kind)(context, builder), [WORD(_item_size(kind))]
    for length in lengths[:0:-1]:
        strides.insert(0, builder.mul(strides[0], length))
    context.populate_array(
        array,
        data=builder.bitcast(address, array.data.type),
        shape=cgutils.pack_array(builder, lengths),
        strides=cgutils.pack_array(builder, strides),
        itemsize=strides[-1],
        meminfo=None,
    )
    return array._getvalue()


def _layout(kind: Any) -> Layout:
    """Return the layout that `arguments.flatten` gives a value of this type."""
    if isinstance(kind, Struct):
        names = kind.fields
        stand_in = type(kind.title, (), {"_fields": tuple(names)})
        return stand_in, tuple(layout for layout, _ in names.values())
    if isinstance(kind, types.BaseNamedTuple):
        return kind.instance_class, tuple(map(_layout, kind))
    if isinstance(kind, types.Array) and kind.layout == "C":
        return "array", as_dtype(kind.dtype).char, kind.ndim
    for family, name in ((types.Boolean, "bool"), (types.Integer, "int"), (types.Float, "float")):
        if isinstance(kind, family):
            return name
    raise TypeError(f"a {kind} cannot be pinned")


def _words(context: Any, builder: Any, kind: Any, value: Any) -> list[Any]:
    if isinstance(kind, Struct):
        count = word_count(_layout(kind))
        return [builder.load(builder.gep(value, [WORD(index)])) for index in range(count)]
    if isinstance(kind, types.BaseNamedTuple):
        fields = zip(kind, cgutils.unpack_tuple(builder, value, len(kind)), strict=True)
        return [word for field in fields for word in _words(context, builder, *field)]
    if isinstance(kind, types.Array):
        array = context.make_array(kind)(context, builder, value)
        return [builder.ptrtoint(array.data, WORD), *cgutils.unpack_tuple(builder, array.shape)]
    if isinstance(kind, types.Float):
        return [builder.bitcast(context.cast(builder, value, kind, types.float64), WORD)]
    return [context.cast(builder, value, kind, types.int64)]
