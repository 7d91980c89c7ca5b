"""The fields of a page's header that every format version has: method, parameters and chunks."""

from collections.abc import Mapping

from fraczip.errors import FormatError, UsageError
from fraczip.format import tiles
from fraczip.format.source import BAD_HEADER, UPGRADE, Cursor, varints
from fraczip.methods import METHODS
from fraczip.methods.interface import MAX_LIST, Method, Parameter, Params, Tools, Value

FIRST_REQUIRED_CHUNK = 64  # A reader skips unknown chunks below this, and refuses the others.
INTEGER, WORD, LIST, THOUSANDTHS = range(4)  # The low two bits of a parameter's value.


def read_method(cursor: Cursor) -> Method:
    number = cursor.number()
    for method in METHODS.values():
        if method.number == number:
            return method
    raise FormatError(f"the file uses the unknown method {number}; {UPGRADE}")


def check_depth(depth: int, method: Method, tools: Tools = frozenset()) -> None:
    if depth not in ((8, 16) if method.deep or method.deep_tool in tools else (8,)):
        raise FormatError(f"the file has {depth} bits per sample; {UPGRADE}")


def size_bytes(width: int, height: int, tile_side: int) -> bytes:
    return varints([width, height, tile_side // tiles.ALIGNMENT])


def read_size(cursor: Cursor) -> tuple[int, int, int]:
    """Return the width, the height and the tiles' side."""
    width, height, tile_side = cursor.number(), cursor.number(), cursor.number() * tiles.ALIGNMENT
    if not (width and height and 0 < tile_side <= tiles.MAX_SIDE):
        raise FormatError(BAD_HEADER)
    return width, height, tile_side


def params_bytes(method: Method, params: Params) -> bytes:
    present, numbers = 0, []
    for index, parameter in enumerate(method.parameters):
        if (value := params.get(parameter.name)) is not None:
            present |= 1 << index
            numbers += _value_numbers(parameter, value)
    return varints([present, *numbers])


def read_params(cursor: Cursor, method: Method) -> Params:
    present = cursor.number()
    if present >> len(method.parameters):
        raise FormatError(f"the file has an unknown parameter of {method.name}; {UPGRADE}")
    return {
        parameter.name: _read_value(cursor, parameter) if (present >> index) & 1 else None
        for index, parameter in enumerate(method.parameters)
    }


def chunks_bytes(chunks: Mapping[int, bytes]) -> bytes:
    """Return the chunks without their count."""
    return b"".join(varints([kind, len(chunks[kind])]) + chunks[kind] for kind in sorted(chunks))


def read_chunks(cursor: Cursor, count: int) -> dict[int, bytes]:
    chunks = {}
    for _ in range(count):
        kind = cursor.number()
        if kind >= FIRST_REQUIRED_CHUNK:
            raise FormatError(f"the file needs the unknown chunk {kind}; {UPGRADE}")
        chunks[kind] = cursor.take(cursor.number())
    return chunks


def _value_numbers(parameter: Parameter, value: Value) -> list[int]:
    if isinstance(value, str):
        return [(parameter.words.index(value) << 2) | WORD]
    if isinstance(value, tuple):
        return [(len(value) << 2) | LIST, *value]
    if isinstance(value, float):
        return [(round(value * 1000) << 2) | THOUSANDTHS]
    return [(value << 2) | INTEGER]


def _read_value(cursor: Cursor, parameter: Parameter) -> Value:
    number, form = divmod(cursor.number(), 4)
    value: Value = number / 1000 if form == THOUSANDTHS else number
    if form == WORD and number < len(parameter.words):
        value = parameter.words[number]
    elif form == LIST and number <= MAX_LIST:
        value = tuple(cursor.number() for _ in range(number))
    elif form in (WORD, LIST):
        raise FormatError(BAD_HEADER)
    try:
        return parameter.parse(value)
    except UsageError:
        raise FormatError(BAD_HEADER) from None
