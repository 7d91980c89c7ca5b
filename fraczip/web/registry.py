"""What JavaScript knows of the methods, and the files that it loads for them.

A method whose `coder` module has a `DECODER` joins the browser's decoder by that alone.
"""

import gzip
import hashlib
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np

from fraczip.errors import UsageError
from fraczip.format import alpha, tiles
from fraczip.methods import METHODS, Method
from fraczip.methods.interface import TUNINGS, Record
from fraczip.methods.tile_kernels import BAND, TileDecoder, TileJob
from fraczip.native import arena, wasm
from fraczip.native.arguments import flatten
from fraczip.native.listing import Call
from fraczip.native.program import source_of

FOLDER = "decoders"
PARAMETER_FIELDS = ("name", "low", "high", "only", "words")

Files = dict[str, bytes]  # By their paths in the output folder.


class Registry(NamedTuple):
    facts: Record  # JavaScript's `REGISTRY`.
    files: Files


def decoders(methods: Collection[str] | None = None) -> dict[str, TileDecoder]:
    coders: dict[str, Any] = {name: method.coder() for name, method in METHODS.items()}
    found = {name: coder.DECODER for name, coder in coders.items() if hasattr(coder, "DECODER")}
    for name in methods or ():
        if name not in found:
            raise UsageError(f"the browser cannot decode {name}; it can decode {', '.join(found)}")
    chosen = {name: found[name] for name in found if methods is None or name in methods}
    return chosen | {"alpha": alpha.DECODER}


def kernel_calls(decoder: TileDecoder) -> list[Call]:
    """Return its two kernels, with the types of their arguments."""
    job, buffer = TileJob(1, 1, 1, 8, 0), np.zeros(1, np.uint8)
    common = buffer, job, decoder.tables(0), buffer, decoder.new_planes(job)
    calls = [
        (source_of(decoder.decode_kernel), flatten((*common, 0), [])[1]),
        (source_of(decoder.finish_kernel), flatten((*common, 0, buffer.reshape(1, 1, 1)), [])[1]),
    ]
    return [(function, layouts) for function, layouts in calls if function]


def build(methods: Collection[str] | None = None) -> Registry:
    """Compile and link whatever is not at hand, for these methods or for all that can."""
    files: Files = {}
    known = decoders(methods)
    modules = wasm.modules([kernel_calls(decoder) for decoder in known.values()])
    entries = {
        name: {"file": _add(files, f"{name}-", module, ".wasm"), **_decoder_facts(decoder, files)}
        for (name, decoder), module in zip(known.items(), modules, strict=True)
    }
    facts = {
        "methods": [_method_facts(method) for method in METHODS.values()],
        "decoders": entries,
        "job": {name: TileJob._field_defaults.get(name) for name in TileJob._fields},
        "band": BAND,
        "arena": {"alignment": arena.ALIGNMENT, "fullStatus": arena.FULL_STATUS},
    }
    return Registry(facts, files)


def _method_facts(method: Method) -> Record:
    tunings = {
        TUNINGS.index(tuning): sum(1 << method.tools.index(tool) for tool in tools)
        for tuning, tools in method.released_tunings.items()
    }
    return {
        "name": method.name,
        "number": method.number,
        "since": method.since,
        "deep": method.deep,
        "depths": [8, 16] if method.deep else [8],
        "longestTile": tiles.longest_side(method.tile_side),
        "tools": method.tools,
        "releasedTunings": tunings,
        "parameters": [
            {"kind": parameter.kind.__name__}
            | {field: getattr(parameter, field) for field in PARAMETER_FIELDS}
            | ({"only": [0, 1]} if parameter.kind is bool else {})
            for parameter in method.parameters
        ],
    }


def _decoder_facts(decoder: TileDecoder, files: Files) -> Record:
    by_mask = [decoder.tables(mask) for mask in range(1 << len(decoder.tools))]
    return {
        "decode": decoder.decode_kernel.__name__,
        "finish": decoder.finish_kernel.__name__,
        "tables": [_table_facts(field, files) for field in zip(*by_mask, strict=True)],
        "planeType": f"{np.dtype(decoder.plane_type).name.capitalize()}Array",
        "planeCounts": decoder.plane_counts,
        "margin": decoder.margin,
        "decodeArena": decoder.decode_arena,
        "finishArena": decoder.finish_arena,
    }


def _table_facts(by_mask: tuple[Any, ...], files: Files) -> Record:
    """Return the tools that one field of the tables depends on, and its value for each choice."""
    masks = range(len(by_mask))
    bits = [1 << tool for tool in range(masks[-1].bit_length())]
    relevant = sum(
        bit
        for bit in bits
        if not all(np.array_equal(by_mask[mask], by_mask[mask ^ bit]) for mask in masks)
    )
    choices = {mask: _table(by_mask[mask], files) for mask in masks if not mask & ~relevant}
    return {"mask": relevant, "choices": choices}


def _table(table: np.ndarray | int, files: Files) -> Record:
    if not isinstance(table, np.ndarray):
        return {"value": int(table)}
    # With the low bytes together, and then the high ones, a table compresses much better.
    by_rank = table.reshape(-1, 1).view(np.uint8).T.tobytes()
    file = _add(files, "table-", gzip.compress(by_rank, mtime=0), ".bin")
    return {"file": file, "shape": table.shape, "itemSize": table.itemsize}


def _add(files: Files, prefix: str, data: bytes, suffix: str) -> str:
    """The name holds a hash, so a browser's cache never mixes the files of two releases."""
    path = f"{FOLDER}/{prefix}{hashlib.sha256(data).hexdigest()[:12]}{suffix}"
    files[path] = data
    return path
