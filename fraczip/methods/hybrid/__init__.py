"""The default method: intra prediction and a transform-coded residual, as in a video codec.

`state` and `contexts` hold the data. `predict`, `transform` and `reconstruct` make the pixels, and
`syntax`, `levels` and `palette` the stream, for encoder and decoder alike. `filters` follows them.
The encoder's decisions are in `search/`.
"""

from fraczip.methods.interface import PSNR, VISUAL, Method

_TOOLS_BY_TUNING = {PSNR: frozenset[str](), VISUAL: frozenset({"xyb"})}

METHOD = Method(
    name="hybrid",
    number=1,
    summary="The smallest files for photographs and screenshots; a good choice for anything",
    package=__name__,
    tunings=(VISUAL, PSNR),
    tools=("xyb",),
    choose_tools=lambda params, tune: _TOOLS_BY_TUNING[tune],
    released_tunings=_TOOLS_BY_TUNING,
    drafts=True,
)
