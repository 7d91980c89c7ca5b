"""Make kernels of the list ready before their first call: in the cache, or for a wheel."""

from collections.abc import Collection, Sequence
from pathlib import Path
from typing import NamedTuple

from fraczip.errors import FraczipError
from fraczip.native import ahead, build, cache, listing, self_test
from fraczip.native.arguments import example
from fraczip.native.compiler_client import UnavailableError
from fraczip.native.kernel import variant_here
from fraczip.native.variant import Variant


class Prepared(NamedTuple):
    kernels: int
    compiled: int  # The others were ready.


def fill_cache(uses: Collection[str] | None) -> Prepared:
    """Compile what is missing of the kernels that have any of these uses, or of all."""
    if build.chosen() == "python":
        return Prepared(0, 0)
    variants = [variant_here(*call) for call in listing.needed_for(uses)]
    if build.chosen() == "numba":
        return Prepared(len(variants), _fill_numbas_cache(variants))
    missing = ahead.missing(variants)
    if missing:
        _require(cache.is_writable())
    compile_all(missing)
    _require(all(cache.is_saved(variant.key()) for variant in missing))
    return Prepared(len(variants), len(missing))


def fill_folder(folder: Path, variants: Sequence[Variant]) -> None:
    """Write these kernels, for any target, as the package or the cache holds them."""
    failures = ahead.compile_missing(variants)
    # With the self-test's answer, a first run on this platform need not wait for that either.
    for key in [*(variant.key() for variant in variants), self_test.key()]:
        if entry := cache.find(key):
            cache.write(folder, key, entry)
    _raise_first(failures)


def compile_all(variants: Sequence[Variant]) -> None:
    """Compile what is missing of these kernels, for any target."""
    _raise_first(ahead.compile_missing(variants))


def _raise_first(failures: ahead.Failures) -> None:
    for error in failures.values():
        if isinstance(error, UnavailableError):
            raise FraczipError("the compiler's process failed, perhaps for lack of memory")
        raise error


def _fill_numbas_cache(variants: Sequence[Variant]) -> int:
    from fraczip.native.fallback import NumbaKernel

    _require(cache.is_writable())
    kernels = (NumbaKernel(v.function, tuple(map(example, v.layouts)), v.key()) for v in variants)
    return sum(not kernel.dispatcher.stats.cache_hits for kernel in kernels)


def _require(can_save: bool) -> None:
    if not can_save:
        raise FraczipError(cache.unwritable_text())
