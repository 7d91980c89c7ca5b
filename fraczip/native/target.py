"""What machine code is made for: an operating system, an architecture and a tier of its CPUs.

A tier is a set of instructions that many CPUs have, so that code made on one machine serves others.
"""

import functools
import platform
import sys
from typing import Any, NamedTuple

from fraczip.errors import FraczipError, is_out_of_memory

_X86_64_V2 = {"cx16", "popcnt", "sahf", "sse3", "sse4.1", "sse4.2", "ssse3"}
_X86_64_V3 = _X86_64_V2 | {"avx", "avx2", "bmi", "bmi2", "f16c", "fma", "lzcnt", "movbe", "xsave"}
# By LLVM's names, the best first. The kernels' vectors are no wider than those of x86-64-v3.
TIERS = {"x86_64": {"x86-64-v3": _X86_64_V3, "x86-64-v2": _X86_64_V2}}
OLDEST = "generic"  # The tier that every CPU of an architecture has.

_ALIASES = {"amd64": "x86_64", "arm64": "aarch64"}


class Target(NamedTuple):
    system: str
    architecture: str
    tier: str


# WebAssembly as every browser has run it since 2023. LLVM's "generic" grows with each release.
WEB = Target("web", "wasm32", "mvp")
WEB_FEATURES = "+simd128,+bulk-memory,+sign-ext,+nontrapping-fptoint"


def this_platform() -> tuple[str, str]:
    name = platform.machine().lower()
    return sys.platform, _ALIASES.get(name, name)


def best_tier(architecture: str, features: set[str]) -> str:
    tiers = TIERS.get(architecture, {})
    return next((tier for tier, needed in tiers.items() if needed <= features), OLDEST)


@functools.cache
def host() -> Target:
    try:  # This is the first use of LLVM, whose library takes over 100 MB of address space.
        import llvmlite.binding as llvm
    except OSError as error:
        if is_out_of_memory(error):
            raise FraczipError("there is not enough memory to load the kernels") from error
        raise

    system, architecture = this_platform()
    try:
        features = {name for name, is_present in llvm.get_host_cpu_features().items() if is_present}
    except RuntimeError:  # LLVM cannot list the features on some platforms.
        features = set()
    return Target(system, architecture, best_tier(architecture, features))


def llvm_machine(target: Target) -> Any:
    """Return LLVM's code generator. The target is this platform, the web, or else a Linux."""
    import llvmlite.binding as llvm

    if target[:2] == this_platform():
        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        triple = llvm.get_default_triple()
    else:
        llvm.initialize_all_targets()
        llvm.initialize_all_asmprinters()
        if target == WEB:
            machines = llvm.Target.from_triple("wasm32-unknown-unknown")
            return machines.create_target_machine(
                cpu=WEB.tier, features=WEB_FEATURES, opt=3, reloc="static", codemodel="default"
            )
        triple = f"{target.architecture}-unknown-linux-gnu"
    return llvm.Target.from_triple(triple).create_target_machine(
        cpu=target.tier, opt=3, codemodel="jitdefault", jit=True
    )
