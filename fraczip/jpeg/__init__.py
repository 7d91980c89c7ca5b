"""JPEG files packed by their coefficients, and restored byte for byte.

`packing.py` is the way in, and `docs/spec/jpeg.md` specifies the parts.
"""
