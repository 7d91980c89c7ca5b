"""What the process that compiles for the web does differently.

It replaces the primitives for which LLVM does not find WebAssembly's instructions by itself. And it
takes some fields of structs as constants, so that what a page can never need is left out.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_getattr
from numba.extending import intrinsic

from fraczip.native import structs, vectors
from fraczip.native.variant import KnownField
from fraczip.native.vectors import I32, I64, Emitter, Vector, _typed

BYTES = 16  # In one register.
UNITS_LAST = 1.5 * 2**52  # A whole float64 plus this has the integer in its lowest bits.
_plain_convert = Emitter.convert


def install(known: tuple[KnownField, ...]) -> None:
    vectors.bitmask, vectors.dot_pairs = bitmask, dot_pairs
    Emitter.convert = _convert  # type: ignore[method-assign, assignment]
    for name in {field.name for field in known}:
        _fix_field(name, {field.struct: field.value for field in known if field.name == name})


def _convert(emit: Emitter, value: Any, source: Vector, target: Vector) -> Any:
    """Floats become int32 in ways that are no different within its range."""
    if not source.is_float or target.dtype != types.int32:
        return _plain_convert(emit, value, source, target)
    builder, lanes = emit.builder, source.lanes
    if source.dtype == types.float32:
        return _call(
            emit, f"llvm.fptosi.sat.v{lanes}i32.v{lanes}f32", ir.VectorType(I32, lanes), value
        )
    whole = builder.fadd(
        emit.float_function("trunc", source, value), value.type([UNITS_LAST] * lanes)
    )
    halves = builder.bitcast(whole, ir.VectorType(I32, 2 * lanes))
    return emit.shuffle(halves, halves, range(0, 2 * lanes, 2))


def _fix_field(name: str, values: dict[str, int]) -> None:
    """`values` are by the name of the struct. Others may have a field of the same name."""

    @lower_getattr(structs.Struct, name)
    def load(context: Any, builder: Any, struct: structs.Struct, words: Any) -> Any:
        layout, offset = struct.fields[name]
        loaded = structs._load(context, builder, words, layout, offset)
        if struct.title not in values:
            return loaded
        value = I64(values[struct.title])
        if layout == "int":
            return value
        array = context.make_array(structs.numba_type(layout))(context, builder, loaded)
        array.nitems, array.shape = value, cgutils.pack_array(builder, [value])
        return array._getvalue()


@intrinsic
def bitmask(_: Any, mask: Any) -> Any:
    def body(emit: Emitter, value: Any) -> Any:
        builder, bits = emit.builder, I64(0)
        # A mask's type does not say how wide its lanes were. 32 bits are one shuffle from 16.
        lanes = 4 if mask.lanes <= 4 else BYTES if _compares_bytes(value) else 8
        width = 8 * BYTES // lanes
        for index, piece in enumerate(_pieces(emit, value, lanes)):
            flags = builder.sext(piece, ir.VectorType(ir.IntType(width), lanes))
            found = builder.zext(
                _call(emit, f"llvm.wasm.bitmask.v{lanes}i{width}", I32, flags), I64
            )
            bits = builder.or_(bits, builder.shl(found, I64(index * lanes)))
        return bits

    return _typed(types.int64, (mask,), body)


def _compares_bytes(mask: Any) -> bool:
    return isinstance(mask, ir.ICMPInstr) and mask.operands[0].type.element.width == 8


@intrinsic
def dot_pairs(_: Any, a: Any, b: Any) -> Any:
    def body(emit: Emitter, first: Any, second: Any) -> Any:
        pieces = (_pieces(emit, value, BYTES // 2) for value in (first, second))
        sums = [
            _call(emit, "llvm.wasm.dot", ir.VectorType(I32, 4), *pair)
            for pair in zip(*pieces, strict=True)
        ]
        while len(sums) > 1:
            pairs = zip(sums[::2], [*sums[1::2], sums[-1]], strict=False)
            sums = [emit.shuffle(low, high, range(2 * low.type.count)) for low, high in pairs]
        return emit.shuffle(sums[0], sums[0], range(a.lanes // 2))

    fits = a == b and a.dtype == types.int16
    return _typed(Vector(types.int32, a.lanes // 2), (a, b), body) if fits else None


def _pieces(emit: Emitter, value: Any, lanes: int) -> list[Any]:
    """Cut a vector into pieces of so many lanes. The last is filled up with zeros."""
    count = value.type.count
    return [
        emit.shuffle(value, value.type(None), (min(start + lane, count) for lane in range(lanes)))
        for start in range(0, count, lanes)
    ]


def _call(emit: Emitter, name: str, result: Any, *values: Any) -> Any:
    signature = ir.FunctionType(result, [value.type for value in values])
    function = cgutils.get_or_insert_function(emit.builder.module, signature, name)
    return emit.builder.call(function, values)
