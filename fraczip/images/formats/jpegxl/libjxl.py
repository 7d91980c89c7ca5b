"""The C interface of libjxl, as imagecodecs ships it.

imagecodecs' own functions pass on neither the colour description nor the size before decoding.
The names here are those of libjxl's headers.
"""

import contextlib
import ctypes
import functools
import importlib
from collections.abc import Iterator
from ctypes import c_double, c_float, c_size_t, c_uint32, c_void_p
from typing import Any

import numpy as np

from fraczip.native import threads

PRIMARIES = {1: 1, 9: 9, 12: 11}  # From the codes of H.273 to libjxl's. Transfers have the same.
# From 0.11.0 to the last 0.13. Before 1.0, any release may change the structures below.
_TESTED_RELEASES = range(11_000, 14_000)
_DATA_TYPES = {"f4": 0, "u1": 2, "u2": 3}
_FROM_CODESTREAM = 1  # Samples then span their own depth's range, and not their type's.


def _words(names: str) -> list[tuple[str, Any]]:
    return [(name, c_uint32) for name in names.split()]


class BasicInfo(ctypes.Structure):
    _fields_ = (
        *_words("have_container xsize ysize bits_per_sample exponent_bits_per_sample"),
        ("tone_mapping", c_float * 4),
        *_words("uses_original_profile have_preview have_animation orientation"),
        *_words("num_color_channels num_extra_channels"),
        *_words("alpha_bits alpha_exponent_bits alpha_premultiplied"),
        ("rest", c_uint32 * 33),
    )


class ColorEncoding(ctypes.Structure):
    _fields_ = (
        *_words("color_space white_point"),
        ("white_point_xy", c_double * 2),
        *_words("primaries"),
        ("primaries_xy", c_double * 6),
        *_words("transfer_function"),
        ("gamma", c_double),
        *_words("rendering_intent"),
    )


class CmsInterface(ctypes.Structure):
    _fields_ = (("members", c_void_p * 8),)


class _PixelFormat(ctypes.Structure):
    _fields_ = (*_words("num_channels data_type endianness"), ("align", c_size_t))


@functools.cache
def load() -> ctypes.CDLL | None:
    """Return None if the library is hidden, as on Windows, or is of an untested release.

    Elsewhere the handle of imagecodecs' module also finds the symbols of what that links to.
    """
    with contextlib.suppress(ImportError, OSError, AttributeError):
        found = ctypes.CDLL(importlib.import_module("imagecodecs._jpegxl").__file__)
        if found.JxlDecoderVersion() in _TESTED_RELEASES:
            for name in ("JxlDecoderCreate", "JxlEncoderCreate", "JxlThreadParallelRunnerCreate"):
                getattr(found, name).restype = c_void_p
            found.JxlEncoderFrameSettingsCreate.restype = c_void_p
            return found
    return None


def library() -> ctypes.CDLL:
    found = load()
    assert found, "the callers use `fallback.py` without it"
    return found


def call(name: str, *arguments: Any) -> None:
    """Call a function that returns zero for success."""
    if getattr(library(), name)(*arguments):
        raise ValueError(f"libjxl's {name} failed")


@contextlib.contextmanager
def coder(kind: str) -> Iterator[c_void_p]:
    """Yield a "Decoder" or an "Encoder" that uses as many threads as we may."""
    jxl = library()
    workers = threads.limit() if threads.limit() > 1 else 0
    runner = c_void_p(jxl.JxlThreadParallelRunnerCreate(None, c_size_t(workers)))
    handle = c_void_p(getattr(jxl, f"Jxl{kind}Create")(None))
    try:
        if not runner or not handle:
            raise MemoryError
        call(f"Jxl{kind}SetParallelRunner", handle, jxl.JxlThreadParallelRunner, runner)
        yield handle
    finally:
        getattr(jxl, f"Jxl{kind}Destroy")(handle)
        jxl.JxlThreadParallelRunnerDestroy(runner)


def buffer(values: np.ndarray) -> tuple[Any, c_void_p, c_size_t]:
    """Return the three arguments that describe a contiguous array of shape (h, w, channels)."""
    layout = _PixelFormat(values.shape[2], _DATA_TYPES[values.dtype.str[1:]])
    return ctypes.byref(layout), c_void_p(values.ctypes.data), c_size_t(values.nbytes)


def own_depth() -> Any:
    """Return a JxlBitDepth that leaves integer samples unscaled."""
    return (c_uint32 * 3)(_FROM_CODESTREAM)
