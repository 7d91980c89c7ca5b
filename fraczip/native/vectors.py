"""LLVM code for the functions of `simd.py`, under the same names, and for vector operators."""

import operator
from collections.abc import Callable, Iterable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

I32, I64 = ir.IntType(32), ir.IntType(64)

has_avx2 = False  # `lowering.py` sets it for its target. Ordinary Numba does without.


class Vector(types.Type):
    def __init__(self, dtype: Any, lanes: int) -> None:
        self.dtype, self.lanes = types.unliteral(dtype), lanes
        self.is_float = isinstance(dtype, types.Float)
        self.signed = getattr(dtype, "signed", False)
        super().__init__(f"{self.dtype}x{lanes}")


@register_model(Vector)
class VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Vector) -> None:
        element = manager.lookup(kind.dtype).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, kind.lanes))


class Emitter:
    """The builder, with the steps that several primitives share."""

    def __init__(self, context: Any, builder: Any) -> None:
        self.context, self.builder = context, builder

    def shuffle(self, a: Any, b: Any, picks: Iterable[int]) -> Any:
        indices = [I32(pick) for pick in picks]
        return self.builder.shuffle_vector(a, b, ir.VectorType(I32, len(indices))(indices))

    def spread(self, value: Any, kind: Any, wanted: Vector) -> Any:
        """Return a vector as it is, and a scalar in every lane."""
        if isinstance(kind, Vector):
            return value
        scalar = self.context.cast(self.builder, value, kind, wanted.dtype)
        one = self.builder.insert_element(ir.VectorType(scalar.type, 1)(None), scalar, I32(0))
        return self.shuffle(one, one, [0] * wanted.lanes)

    def convert(self, value: Any, source: Vector, target: Vector) -> Any:
        narrower = target.dtype.bitwidth < getattr(source.dtype, "bitwidth", 1)
        if source.is_float and target.is_float:
            name = "fptrunc" if narrower else "fpext"
        elif source.is_float or target.is_float:
            name = "fptosi" if source.is_float else "sitofp" if source.signed else "uitofp"
        else:
            name = "trunc" if narrower else "sext" if source.signed else "zext"
        return getattr(self.builder, name)(value, self.context.get_value_type(target))

    def compare(self, symbol: str, kind: Vector, a: Any, b: Any) -> Any:
        name = (
            "fcmp_ordered" if kind.is_float else "icmp_signed" if kind.signed else "icmp_unsigned"
        )
        return getattr(self.builder, name)(symbol, a, b)

    def pick(self, symbol: str, kind: Vector, a: Any, b: Any) -> Any:
        return self.builder.select(self.compare(symbol, kind, a, b), a, b)

    def fold(self, value: Any, combine: Callable[[Any, Any], Any]) -> Any:
        while (count := value.type.count) > 1:
            halves = range(count // 2), range(count // 2, count)
            value = combine(*(self.shuffle(value, value, half) for half in halves))
        return self.builder.extract_element(value, I32(0))

    def gather(self, value: Any, picks: Any) -> Any:
        builder, result = self.builder, ir.VectorType(value.type.element, picks.type.count)(None)
        for position in map(I32, range(picks.type.count)):
            picked = builder.extract_element(value, builder.extract_element(picks, position))
            result = builder.insert_element(result, picked, position)
        return result

    def call(self, name: str, *values: Any) -> Any:
        """Call an LLVM intrinsic that returns the type of its first argument."""
        signature = ir.FunctionType(values[0].type, [value.type for value in values])
        function = cgutils.get_or_insert_function(self.builder.module, signature, name)
        return self.builder.call(function, values)

    def float_function(self, name: str, kind: Vector, value: Any) -> Any:
        return self.call(f"llvm.{name}.v{kind.lanes}f{kind.dtype.bitwidth}", value)

    def address(self, kind: Any, value: Any, index_kind: Any, index: Any, lanes: int) -> Any:
        context, builder = self.context, self.builder
        array = context.make_array(kind)(context, builder, value)
        if isinstance(index_kind, types.BaseTuple):
            parts = list(zip(cgutils.unpack_tuple(builder, index), index_kind, strict=True))
        else:
            parts = [(index, index_kind)]
        offset = I64(0)
        for length, part in zip(cgutils.unpack_tuple(builder, array.shape), parts, strict=True):
            position = context.cast(builder, *part, types.int64)
            offset = builder.add(builder.mul(offset, length), position)
        if context.enable_boundscheck:
            for end in (offset, builder.add(offset, I64(lanes - 1))):
                cgutils.do_boundscheck(context, builder, end, array.nitems)
        vector = context.get_value_type(Vector(kind.dtype, lanes))
        return builder.bitcast(builder.gep(array.data, [offset]), vector.as_pointer())


def _typed(result: Any, arguments: tuple[Any, ...], body: Callable[..., Any]) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return body(Emitter(context, builder), *values)

    return result(*arguments), generate


def _agree(a: Any, b: Any) -> Vector | None:
    """Return the vector type of an operation on two vectors, or on a vector and a scalar."""
    vector, other = (a, b) if isinstance(a, Vector) else (b, a)
    fits = isinstance(vector, Vector) and (other == vector or isinstance(other, types.Number))
    return vector if fits else None


_literal_intrinsic = intrinsic(prefer_literal=True)


@_literal_intrinsic
def load(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    def body(emit: Emitter, value: Any, position: Any, _: Any) -> Any:
        pointer = emit.address(array, value, index, position, lanes.literal_value)
        return emit.builder.load(pointer, align=1)

    if not isinstance(lanes, types.IntegerLiteral):
        return None
    return _typed(Vector(array.dtype, lanes.literal_value), (array, index, lanes), body)


@intrinsic
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    def body(emit: Emitter, target: Any, position: Any, value: Any) -> Any:
        value = emit.convert(value, vector, Vector(array.dtype, vector.lanes))
        pointer = emit.address(array, target, index, position, vector.lanes)
        emit.builder.store(value, pointer, align=1)
        return emit.context.get_dummy_value()

    return _typed(types.none, (array, index, vector), body)


@_literal_intrinsic
def splat(_: Any, value: Any, lanes: Any) -> Any:
    if not isinstance(lanes, types.IntegerLiteral):
        return None
    kind = Vector(value, lanes.literal_value)
    return _typed(kind, (value, lanes), lambda emit, scalar, _: emit.spread(scalar, value, kind))


@_literal_intrinsic
def ramp(_: Any, lanes: Any) -> Any:
    if not isinstance(lanes, types.IntegerLiteral):
        return None
    count = lanes.literal_value
    constant = ir.VectorType(I32, count)([I32(index) for index in range(count)])
    return _typed(Vector(types.int32, count), (lanes,), lambda emit, _: constant)


@intrinsic
def cast(_: Any, vector: Any, dtype: Any) -> Any:
    kind = Vector(dtype.dtype, vector.lanes)
    return _typed(kind, (vector, dtype), lambda emit, value, _: emit.convert(value, vector, kind))


@intrinsic
def reinterpret(_: Any, vector: Any, dtype: Any) -> Any:
    def body(emit: Emitter, value: Any, _: Any) -> Any:
        return emit.builder.bitcast(value, emit.context.get_value_type(kind))

    kind = Vector(dtype.dtype, vector.lanes * vector.dtype.bitwidth // dtype.dtype.bitwidth)
    return _typed(kind, (vector, dtype), body)


def _extreme(symbol: str, a: Any, b: Any) -> Any:
    def body(emit: Emitter, first: Any, second: Any) -> Any:
        return emit.pick(symbol, a, first, emit.spread(second, b, a))

    return _typed(a, (a, b), body) if _agree(a, b) == a else None


@intrinsic
def minimum(_: Any, a: Any, b: Any) -> Any:
    return _extreme("<", a, b)


@intrinsic
def maximum(_: Any, a: Any, b: Any) -> Any:
    return _extreme(">", a, b)


@intrinsic
def select(_: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    def body(emit: Emitter, flags: Any, first: Any, second: Any) -> Any:
        return emit.builder.select(flags, first, emit.spread(second, otherwise, chosen))

    return _typed(chosen, (mask, chosen, otherwise), body) if _agree(chosen, otherwise) else None


@intrinsic
def rint(_: Any, vector: Any) -> Any:
    return _typed(vector, (vector,), lambda emit, value: emit.float_function("rint", vector, value))


@intrinsic
def total(_: Any, vector: Any) -> Any:
    def body(emit: Emitter, value: Any) -> Any:
        return emit.fold(value, emit.builder.fadd if vector.is_float else emit.builder.add)

    return _typed(vector.dtype, (vector,), body)


@intrinsic
def lowest(_: Any, vector: Any) -> Any:
    def body(emit: Emitter, value: Any) -> Any:
        return emit.fold(value, lambda a, b: emit.pick("<", vector, a, b))

    return _typed(vector.dtype, (vector,), body)


@intrinsic
def lane(_: Any, vector: Any, index: Any) -> Any:
    def body(emit: Emitter, value: Any, position: Any) -> Any:
        return emit.builder.extract_element(value, position)

    return _typed(vector.dtype, (vector, index), body)


@intrinsic
def bitmask(_: Any, mask: Any) -> Any:
    def body(emit: Emitter, value: Any) -> Any:
        return emit.builder.zext(emit.builder.bitcast(value, ir.IntType(mask.lanes)), I64)

    return _typed(types.int64, (mask,), body)


@intrinsic
def permute(_: Any, vector: Any, indices: Any) -> Any:
    return _typed(Vector(vector.dtype, indices.lanes), (vector, indices), Emitter.gather)


@intrinsic
def look_up(_: Any, table: Any, indices: Any) -> Any:
    """LLVM does not find the x86 instructions for this by itself."""

    def body(emit: Emitter, value: Any, picks: Any) -> Any:
        if has_avx2:
            halves = (emit.shuffle(value, value, range(start, start + 8)) for start in (0, 8))
            low, high = (emit.call("llvm.x86.avx2.permps", half, picks) for half in halves)
            is_low = emit.builder.icmp_signed("<", picks, picks.type([I32(8)] * 8))
            return emit.builder.select(is_low, low, high)
        return emit.gather(value, picks)

    fits = (table, indices) == (Vector(types.float32, 16), Vector(types.int32, 8))
    return _typed(Vector(types.float32, 8), (table, indices), body) if fits else None


def _rearranged(arguments: tuple[Any, ...], picks: Iterable[int]) -> Any:
    order = list(picks)
    kind = Vector(arguments[0].dtype, len(order))
    return _typed(kind, arguments, lambda emit, *values: emit.shuffle(values[0], values[-1], order))


@intrinsic
def concat(_: Any, a: Any, b: Any) -> Any:
    return _rearranged((a, b), range(2 * a.lanes))


@intrinsic
def interleave(_: Any, a: Any, b: Any) -> Any:
    return _rearranged((a, b), (i // 2 + i % 2 * a.lanes for i in range(2 * a.lanes)))


@intrinsic
def evens(_: Any, vector: Any) -> Any:
    return _rearranged((vector,), range(0, vector.lanes, 2))


@intrinsic
def odds(_: Any, vector: Any) -> Any:
    return _rearranged((vector,), range(1, vector.lanes, 2))


@intrinsic
def dot_pairs(_: Any, a: Any, b: Any) -> Any:
    def body(emit: Emitter, first: Any, second: Any) -> Any:
        wide = Vector(types.int32, a.lanes)
        products = emit.builder.mul(emit.convert(first, a, wide), emit.convert(second, b, wide))
        halves = (emit.shuffle(products, products, range(i, a.lanes, 2)) for i in (0, 1))
        return emit.builder.add(*halves)

    return _typed(Vector(types.int32, a.lanes // 2), (a, b), body)


@intrinsic
def bit_length(_: Any, value: Any) -> Any:
    def body(emit: Emitter, number: Any) -> Any:
        return emit.builder.sub(I64(64), emit.builder.ctlz(number, ir.IntType(1)(0)))

    return _typed(types.int64, (types.int64,), body)


@intrinsic
def zeros(_: Any, arena: Any, shape: Any, dtype: Any) -> Any:
    from fraczip.native import memory

    return memory.zeros(arena, shape, dtype)


@intrinsic
def view(_: Any, array: Any, start: Any, shape: Any) -> Any:
    from fraczip.native import memory

    return memory.view(array, start, shape)


@intrinsic
def pin(_: Any, arena: Any, fields: Any) -> Any:
    from fraczip.native import memory

    return memory.pin(arena, fields)


@intrinsic
def require(_: Any, condition: Any) -> Any:
    from fraczip.native import memory

    return memory.require(condition)


@intrinsic
def as_int(_: Any, value: Any) -> Any:
    if not isinstance(value, types.Integer | types.Boolean):
        return None
    return _typed(types.int64, (types.int64,), lambda _, number: number)


def _define_binary(function: Any, body: Callable[..., Any], compares: bool = False) -> None:
    def typer(a: Any, b: Any) -> Vector | None:
        kind = _agree(a, b)
        return Vector(types.boolean, kind.lanes) if kind and compares else kind

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        emit, kind = Emitter(context, builder), _agree(*signature.args)
        assert kind is not None
        operands = zip(values, signature.args, strict=True)
        return body(emit, kind, *(emit.spread(*operand, kind) for operand in operands))

    type_callable(function)(lambda context: typer)
    for pair in ((Vector, Vector), (Vector, types.Number), (types.Number, Vector)):
        lower_builtin(function, *pair)(generate)


def _define_arithmetic(name: str, floating: str, signed: str, unsigned: str) -> None:
    def body(emit: Emitter, kind: Vector, a: Any, b: Any) -> Any:
        instruction = floating if kind.is_float else signed if kind.signed else unsigned
        return getattr(emit.builder, instruction)(a, b)

    for prefix in ("", "i"):
        _define_binary(getattr(operator, f"__{prefix}{name}__"), body)


def _define_comparison(function: Any, symbol: str) -> None:
    _define_binary(function, lambda emit, *operands: emit.compare(symbol, *operands), True)


def _define_unary(function: Any, body: Callable[..., Any]) -> None:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return body(Emitter(context, builder), signature.args[0], values[0])

    type_callable(function)(lambda context: lambda a: a if isinstance(a, Vector) else None)
    lower_builtin(function, Vector)(generate)


def _negate(emit: Emitter, kind: Vector, value: Any) -> Any:
    return emit.builder.fneg(value) if kind.is_float else emit.builder.sub(value.type(None), value)


def _magnitude(emit: Emitter, kind: Vector, value: Any) -> Any:
    if kind.is_float:
        return emit.float_function("fabs", kind, value)
    return emit.pick(">", kind, value, _negate(emit, kind, value))


_define_arithmetic("add", "fadd", "add", "add")
_define_arithmetic("sub", "fsub", "sub", "sub")
_define_arithmetic("mul", "fmul", "mul", "mul")
_define_arithmetic("truediv", "fdiv", "", "")
_define_arithmetic("rshift", "", "ashr", "lshr")
_define_arithmetic("lshift", "", "shl", "shl")
_define_arithmetic("and", "", "and_", "and_")
_define_arithmetic("or", "", "or_", "or_")
_define_arithmetic("xor", "", "xor", "xor")
_define_comparison(operator.lt, "<")
_define_comparison(operator.le, "<=")
_define_comparison(operator.gt, ">")
_define_comparison(operator.ge, ">=")
_define_comparison(operator.eq, "==")
_define_comparison(operator.ne, "!=")
_define_unary(operator.neg, _negate)
_define_unary(abs, _magnitude)
