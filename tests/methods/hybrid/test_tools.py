"""hybrid's tools are independent: every combination decodes, and as the specification says.

`test_samples.py` has the two that act after the filters.
"""

from itertools import combinations

import numpy as np
import pytest
from reference import container as reference_container
from reference import hybrid as reference
from reference.common import Rectangle
from reference.hybrid_tools import to_rgb
from support.pictures import photo, sample

from fraczip.dsp.distortion import psnr
from fraczip.dsp.planes import with_margin
from fraczip.methods.hybrid import METHOD, coder
from fraczip.methods.hybrid.tools import FOR_THE_EYE
from fraczip.methods.interface import PSNR, DecodeJob, EncodeJob

COMBINATIONS = [
    frozenset(tools)
    for count in range(len(FOR_THE_EYE) + 1)
    for tools in combinations(FOR_THE_EYE, count)
]
every_combination = pytest.mark.parametrize(
    "tools", COMBINATIONS, ids=lambda t: "+".join(sorted(t))
)


def pictures():
    """Return a photograph with two rows of superblocks, and coloured text."""
    text = sample("text")[20:44, 20:52]
    return photo(72, 16, 3), np.dstack([text, text // 2 + 100, 255 - text])


def encoded(pixels, tools):
    job = EncodeJob({}, 3, 10.0, True, (0, 1), {}, tune=PSNR, tools=tools)
    return coder.encode_tile(pixels, job).data


def decoded(data, shape, tools):
    job = DecodeJob(*shape, {}, tools=tools)
    return coder.finish(with_margin(coder.decode_tile(data, job), coder.MARGIN), job)


def test_the_bits_are_those_of_the_specification():
    assert METHOD.tools == reference.TOOLS


@every_combination
def test_a_combination_decodes_as_specified(tools):
    for pixels in pictures():
        data = encoded(pixels, tools)
        planes = reference.decode([data], [Rectangle(0, 0, *pixels.shape[:2])], 3, {}, tools=tools)
        expected = to_rgb(planes) if "xyb" in tools else reference_container.to_8_bits(planes)
        result = decoded(data, pixels.shape, tools)
        assert np.array_equal(result, np.dstack(expected))
        assert psnr(pixels, result) > 28


@every_combination
def test_any_bytes_decode_under_a_combination(tools):
    random = np.random.default_rng(len(tools))
    for shape in [(70, 67, 3), (9, 130, 1)] * 4:
        assert decoded(random.bytes(600), shape, tools).shape == shape


@pytest.mark.parametrize("tool", FOR_THE_EYE)
def test_each_tool_matters_to_the_decoder(tool):
    pixels = pictures()[0]
    data = encoded(pixels, frozenset({tool}))
    with_it, without = (decoded(data, pixels.shape, frozenset(t)) for t in ([tool], []))
    assert not np.array_equal(with_it, without)
