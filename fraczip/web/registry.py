"""What JavaScript knows of the methods, and the files that it loads for them.

A method whose `coder` module has a `DECODER` joins the browser's decoder by that alone.
"""

import gzip
import hashlib
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np

from fraczip.entropy.coder import READ, Coder
from fraczip.errors import UsageError
from fraczip.format import alpha, lossy_alpha, tiles
from fraczip.format.layering import SAMPLE_TYPES
from fraczip.jpeg import markers, model, packing, pixels, restoring
from fraczip.methods import METHODS, Method
from fraczip.methods.interface import TUNINGS, Record
from fraczip.methods.tile_kernels import BAND, TileDecoder, TileJob
from fraczip.native import arena, wasm
from fraczip.native.arguments import flatten
from fraczip.native.target import WEB
from fraczip.native.variant import KnownField, Variant
from fraczip.tables import table

FOLDER, JPEG = "decoders", "jpeg"
ALPHA_DECODERS = {"alpha": alpha.DECODER, "lossy_alpha": lossy_alpha.DECODER}
JPEG_FRAME_FIELDS = (
    "LENGTH",
    "CODED_ROWS",
    "STRIP_ROWS",
    "ROW_BLOCKS",
    "SCANS",
    "WIDTH",
    "HEIGHT",
    "COMPONENTS",
)
BYTES = np.zeros(1, np.uint8)  # It stands for any such argument.
PARAMETER_FIELDS = ("name", "low", "high", "only", "words")
# The browser only reads, and only makes plain decodes. Knowing that saves a third of time and size.
KNOWN = (
    KnownField(Coder.__name__, "mode", READ),
    KnownField(Coder.__name__, "context_costs", 0),
    *(
        KnownField(TileJob.__name__, name, TileJob._field_defaults[name])
        for name in ("zoom", "iterations", "raw", "contexts")
    ),
)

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
    return chosen | ALPHA_DECODERS


def modules(methods: Collection[str] | None = None) -> dict[str, list[Variant]]:
    """Return the kernels of each module. Only the whole decoder restores packed JPEG files."""
    tile_modules = {name: _tile_calls(decoder) for name, decoder in decoders(methods).items()}
    return tile_modules | ({} if methods else {JPEG: _jpeg_calls()})


def build(methods: Collection[str] | None = None) -> Registry:
    """Compile and link whatever is not at hand, for these methods or for all that can."""
    files: Files = {}
    groups = modules(methods)
    linked = zip(groups, wasm.modules(list(groups.values())), strict=True)
    paths = {name: _add(files, f"{name}-", module, ".wasm") for name, module in linked}
    facts = {
        "methods": [_method_facts(method) for method in METHODS.values()],
        "decoders": {
            name: {"file": paths[name], **_decoder_facts(decoder, files)}
            for name, decoder in decoders(methods).items()
        },
        "jpeg": {"file": paths[JPEG], **_jpeg_facts(files)} if JPEG in paths else None,
        "job": {name: TileJob._field_defaults.get(name) for name in TileJob._fields},
        "sampleTypes": SAMPLE_TYPES,
        "maxTileSide": tiles.MAX_SIDE,
        "band": BAND,
        "arena": {"alignment": arena.ALIGNMENT, "fullStatus": arena.FULL_STATUS},
    }
    return Registry(facts, files)


def _call(kernel: Any, *examples: Any) -> Variant:
    return Variant(kernel.kernel_source, flatten(examples, [])[1], WEB, known=KNOWN)


def _tile_calls(decoder: TileDecoder) -> list[Variant]:
    job = TileJob(1, 1, 1, 8, 0)
    common = BYTES, job, decoder.tables(0), BYTES, decoder.new_planes(job)
    return [
        _call(decoder.decode_kernel, *common, 0),
        _call(decoder.finish_kernel, *common, 0, BYTES.reshape(1, 1, 1)),
    ]


def _jpeg_calls() -> list[Variant]:
    words, blocks = np.zeros(1, np.int64), np.zeros((1, 64), np.int16)
    planes = BYTES.reshape(1, 1, 1)
    return [
        _call(restoring.open_picture, BYTES, BYTES, BYTES, 0, words),
        _call(model.code_strip, BYTES, model.trained_tables(), words, READ, BYTES, blocks),
        _call(restoring.write_strip, BYTES, BYTES, BYTES, words, 0, blocks, BYTES),
        _call(pixels.is_plain, BYTES, words),
        _call(pixels.transform_strip, BYTES, words, 0, blocks, planes),
        _call(pixels.finish_rows, BYTES, words, planes, 0, planes),
    ]


def _jpeg_facts(files: Files) -> Record:
    return {
        "dictionary": _table(table("jpeg-dictionary").astype(np.uint8), files),
        "tables": [_table(values, files) for values in model.trained_tables()],
        "layoutWords": markers.LAYOUT_WORDS,
        "frame": {name: getattr(markers, name) for name in JPEG_FRAME_FIELDS},
        "maxPictures": packing.MAX_PICTURES,
        "readMode": READ,
    }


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
        "deepTool": method.tools.index(method.deep_tool) if method.deep_tool else None,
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
        "toolCount": len(decoder.tools),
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


def _table(values: np.ndarray | int, files: Files) -> Record:
    if not isinstance(values, np.ndarray):
        return {"value": int(values)}
    # With the low bytes together, and then the high ones, a table compresses much better.
    by_rank = values.reshape(-1, 1).view(np.uint8).T.tobytes()
    file = _add(files, "table-", gzip.compress(by_rank, mtime=0), ".bin")
    return {"file": file, "shape": values.shape, "itemSize": values.itemsize}


def _add(files: Files, prefix: str, data: bytes, suffix: str) -> str:
    """The name holds a hash, so a browser's cache never mixes the files of two releases."""
    path = f"{FOLDER}/{prefix}{hashlib.sha256(data).hexdigest()[:12]}{suffix}"
    files[path] = data
    return path
