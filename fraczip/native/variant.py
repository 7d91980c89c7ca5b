"""A kernel with the types of its arguments, which is what gets compiled, and its key."""

import functools
import hashlib
import re
from collections.abc import Collection
from pathlib import Path
from typing import Any, NamedTuple

from fraczip.native.arguments import Layout, describe
from fraczip.native.program import fingerprint, reached
from fraczip.native.target import WEB, WEB_FEATURES, Target

# The modules that decide which machine code a kernel's source becomes.
GENERATORS = ("arguments", "jit", "lowering", "structs", "vectors")
_PRIMITIVE = re.compile(r"\n@(?:_literal_)?intrinsic\ndef (\w+)\(.*\n(?:\n*[ )].*\n)*\n")


class KnownField(NamedTuple):
    """A struct's field that has the same value at every call: an int, or a vector's length."""

    struct: str
    name: str
    value: int


class Variant(NamedTuple):
    function: Any  # A FunctionType, which mypy would take for a method here.
    layouts: tuple[Layout, ...]
    target: Target
    checked: bool = False  # Whether every index is checked.
    known: tuple[KnownField, ...] = ()  # Only for the web.

    def key(self) -> str:
        """Return the name of its machine code, which is the same under any Python and Numba."""
        facts = repr((describe((tuple, self.layouts)), tuple(self.target), self.checked))
        generators = generators_digest({function.__name__ for function in reached(self.function)})
        if self.target == WEB:
            lowering = Path(__file__).with_name("wasm_lowering.py").read_text("utf-8")
            facts += repr((WEB_FEATURES, self.known, lowering))
        digest = hashlib.sha256(generators + fingerprint(self.function) + facts.encode())
        return f"{self.function.__name__}-{digest.hexdigest()[:32]}"


def generators_digest(names: Collection[str] | None = None) -> bytes:
    """Hash the generators. With `names`, leave out the primitives that are not among them."""
    common, primitives = _generators()
    used = [text for name, text in primitives.items() if names is None or name in names]
    return hashlib.sha256(common + "".join(used).encode()).digest()


@functools.cache
def _generators() -> tuple[bytes, dict[str, str]]:
    """Return a hash of all but the primitives, and the source of each of those."""
    paths = [Path(__file__).with_name(f"{name}.py") for name in GENERATORS]
    source = "".join(path.read_text("utf-8") for path in paths)
    primitives = {match[1]: match[0] for match in _PRIMITIVE.finditer(source)}
    memory = Path(__file__).with_name("memory.py").read_text("utf-8")
    primitives |= {name: text + memory for name, text in primitives.items() if "memory." in text}
    return hashlib.sha256(_PRIMITIVE.sub("", source).encode()).digest(), primitives
