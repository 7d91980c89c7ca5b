"""The default method: intra prediction and a transform-coded residual, as in a video codec.

`state`, `contexts` and `tables` hold the data. `predict`, `transform` and `reconstruct` make the
pixels, and `stream`, `syntax`, `levels` and `palette` the stream, for encoder and decoder alike.
`decode` and `filters` have the decoder's two kernels. `samples` is their last step. `tools` names
what a stream may switch on. The encoder's decisions are in `search/`.
"""

from fraczip.methods.hybrid import tools
from fraczip.methods.interface import PSNR, VISUAL, Method

METHOD = Method(
    name="hybrid",
    number=1,
    summary="The smallest files for photographs and screenshots; a good choice for anything",
    package=__name__,
    tunings=(VISUAL, PSNR),
    tools=tools.NAMES,
    choose_tools=lambda params, tune: tools.BY_TUNING[tune],
    released_tunings=tools.BY_TUNING,
    deep_tool="curve",
    drafts=True,
)
