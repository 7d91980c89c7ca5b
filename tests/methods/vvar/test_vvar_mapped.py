"""The V-variable method with a contrast and a brightness for each use of a piece."""

import numpy as np
import pytest
from support.pictures import noise, photo, sample

import fraczip
from fraczip.dsp.distortion import psnr
from fraczip.format import container
from fraczip.methods import METHODS
from fraczip.methods.interface import DecodeJob, EncodeJob
from fraczip.methods.vvar import coder
from fraczip.methods.vvar.canvas import canvas_of, node_index, offset
from fraczip.methods.vvar.decode import read_tile
from fraczip.methods.vvar.mapped import plane
from fraczip.methods.vvar.mapped.centroids import centroid_targets
from fraczip.methods.vvar.mapped.plane import Plane

VVAR = METHODS["vvar"]
TOOLS = frozenset(VVAR.tools)


def encode(pixels, mapped=None, **options):
    return fraczip.encode(pixels, method="vvar", params={"mapped": mapped}, **options)


def is_mapped(data):
    page = container.read(data)
    job = DecodeJob(page.height, page.width, page.colours, {}, tools=page.tools)
    return isinstance(read_tile(page.streams[0], job)[1], Plane)


def code_mapped(pixels, lam):
    return coder.code_mapped(pixels, EncodeJob({}, 5, lam, True, (0, 1), {}, tools=TOOLS))


def one_shape(contrasts):
    """Return 16x16 squares of one texture, each with its own contrast and brightness."""
    shape = noise(16, 16, 1).astype(int) // 8 * 2 - 31
    return np.hstack([100 + 7 * i + c * shape // 2 for i, c in enumerate(contrasts)]).astype("u1")


def test_one_piece_serves_every_contrast_and_brightness():
    contrasts = [2, -2, 1, 3, -1, -3, 2, 2]
    pixels = one_shape(contrasts)
    _, tile = code_mapped(pixels, 2)
    [luma] = tile.planes
    uses = luma.choices[[node_index(luma.canvas, 4, 0, x) for x in range(16, 128, 16)]]
    assert uses[:, plane.CONTRAST].tolist() == contrasts[1:] and len({*uses[:, plane.PIECE]}) == 1
    assert psnr(pixels, tile.samples().transpose(1, 2, 0)) > 42


def test_a_centroid_weighs_each_use_by_its_squared_contrast():
    pixels = one_shape([2, -1, 3, 2])
    [luma] = code_mapped(pixels, 2)[1].planes
    source = canvas_of(pixels)
    targets = centroid_targets(source, luma)
    assert targets.weights[node_index(source, 4, 0, 0)] == 1 + 0.25 + 2.25 + 1
    top_row = targets.samples[4 * targets.layer + offset(source, 0, 0) :][:16]
    assert np.abs(top_row - pixels[0, :16, 0].astype(int)).max() <= 1


@pytest.mark.parametrize("shape", [(1, 1, 1), (3, 70, 3), (67, 65, 1), (40, 50, 3)])
@pytest.mark.parametrize("lam", [0.1, 30, 1e9])
def test_the_decoder_gets_the_encoders_picture(shape, lam):
    pixels = 255 * (noise(*shape) > 127).astype(np.uint8)  # The brightnesses are extreme.
    data, tile = code_mapped(pixels, lam)
    decoded = coder.decode_tile(data, DecodeJob(*shape, {}, tools=TOOLS))
    assert np.array_equal(decoded, tile.samples())
    assert lam > 1 or psnr(pixels, decoded.transpose(1, 2, 0)) > 45


def test_it_is_chosen_where_it_pays():
    face = sample("astronaut")[32:224, 128:320]
    mapped, plain = encode(face, psnr=30), encode(face, False, psnr=30)
    assert is_mapped(mapped) and not is_mapped(plain) and len(mapped) < 0.9 * len(plain)
    two_colours = np.where(face[..., :1] > 128, [250, 200, 0], [0, 40, 200]).astype(np.uint8)
    for pixels in (two_colours, sample("text")[:192, :192]):
        assert not is_mapped(encode(pixels, quality=75))


def test_an_exact_file_is_never_mapped():
    pixels = photo(40, 40, 3)
    assert np.array_equal(fraczip.decode(encode(pixels, True, quality=100)), pixels)
