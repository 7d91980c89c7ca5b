"""The exact coder for pictures of two colours, such as scanned pages.

A page is cut into *marks*, its connected shapes of ink, and each is predicted from the mean of its
class. What is left is the *background*, which is coded in raster order.

`state` holds the data. `marks`, `background` and what they call are the stream, for encoder and
decoder alike; `decode` and `encode` are their order. The encoder's decisions are in `segment`,
`cluster` and `screen`. A picture of more colours is coded as several *layers* of one bit each.
"""

from fraczip.methods.interface import Method

FEW_COLOURS = 16  # Up to so many share one palette, and the method may still be the best one.

METHOD = Method(
    name="bilevel",
    number=10,
    summary="Exact pictures of two colours, such as scanned pages; the default for those",
    package=__name__,
    tile_side=6144,  # One tile holds up to 9215 pixels a side: an A4 or legal page at 600 dpi.
    since=3,
    exact=True,
)
