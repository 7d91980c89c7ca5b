"""The coding tools that a page's header can switch on, each on its own. Imports no NumPy.

Inside the method they are a mask, with the bits of the header. See `docs/spec/hybrid-tools.md`.
"""

from fraczip.methods.interface import PSNR, VISUAL, Tools

FOR_THE_EYE = (
    "xyb",
    "perceptual_quantisation",
    "interleaved_rows",
    "visual_tables",
    "light_filter",
)
NAMES = (*FOR_THE_EYE, "curve", "primaries")

XYB = 1  # Colours are in XYB, and those of palettes are finer.
PERCEPTUAL_QUANTISATION = 2  # A tile may have quantisation matrices and step maps.
INTERLEAVED_ROWS = 4  # Chroma follows luma row by row, which lets an encoder use a wavefront.
VISUAL_TABLES = 8  # The second set of priors and secondary transforms.
LIGHT_FILTER = 16  # No non-local means, and a Wiener filter of fewer taps.
CURVE = 32  # The samples come through a curve, and may have 16 bits; see `samples.py`.
PRIMARIES = 64  # XYB is turned into other primaries than sRGB's.

BY_TUNING = {PSNR: frozenset[str](), VISUAL: frozenset(FOR_THE_EYE)}


def mask_of(tools: Tools) -> int:
    return sum(1 << NAMES.index(name) for name in tools)
