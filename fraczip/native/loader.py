"""Load a kernel's saved machine code with llvmlite, and call it through ctypes."""

import array
import ctypes
import struct
from typing import Any

import llvmlite.binding as llvm

from fraczip.errors import DAMAGED_BODY, FormatError
from fraczip.native.arena import DAMAGED_STATUS, FULL_STATUS, ArenaFullError
from fraczip.native.target import host, llvm_machine

# Numba's calling convention: status = entry(&result, &exception, words). ctypes frees the GIL.
Entry = ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_void_p)
RETURNED = (0, -2)  # These statuses mean that it returned a value, and that it returned None.


class SavedKernel:
    def __init__(self, name: str, saved: bytes) -> None:
        self.name = name
        self.returns, code = saved.split(b"\n", 1)
        self.engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), llvm_machine(host()))
        self.engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        self.engine.finalize_object()
        self.entry = Entry(self.engine.get_function_address("entry"))

    def __call__(self, args: tuple[Any, ...], words: list[int]) -> Any:
        block = array.array("q", [0, 0, *words])
        address = block.buffer_info()[0]
        status = self.entry(address, address + 8, address + 16)
        if status == DAMAGED_STATUS:
            raise FormatError(DAMAGED_BODY)
        if status == FULL_STATUS:
            raise ArenaFullError
        if status not in RETURNED:
            raise IndexError(f"{self.name} failed a check, such as that of an index")
        if self.returns == b"float":
            return struct.unpack_from("d", block)[0]
        return block[0] if self.returns == b"int" else None
