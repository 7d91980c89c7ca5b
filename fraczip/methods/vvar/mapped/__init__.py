"""The mapped stream: each use of a piece has its own contrast and brightness.

Section 5 of the first paper suggests this. A piece then stands for a shape, whatever its grey
level, so a photograph shares far more of them. There is no palette, and the planes of luma and
chroma are coded one after the other, each with its own pieces.
"""
