"""The exact coder for photographs: each block picks one of several stored linear predictors.

`buffer` and `taps` hold the data. `values`, `classes`, `samples` and `residual` are the stream, for
encoder and decoder alike, and `stream` is their order. The encoder's decisions are in `fit`
and `rounds`.
"""

from fraczip.methods.interface import Method

METHOD = Method(
    name="predictive",
    number=9,
    summary="Exact photographs and scans, at 8 or 16 bits; --lossless picks it where it wins",
    package=__name__,
    since=2,
    exact=True,
    deep=True,
)
