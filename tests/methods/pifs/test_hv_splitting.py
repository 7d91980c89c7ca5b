"""Fisher's cuts: against plain NumPy, on his Figure 11, and beside the quadtree."""

import numpy as np
import pytest
from support.pictures import photo
from test_block_maps import stored

import fraczip
from fraczip.dsp import colour
from fraczip.dsp.distortion import psnr
from fraczip.methods.hv.cuts import CUT
from fraczip.methods.hv.diagonals import CutLimits, diagonal_cuts
from fraczip.methods.pifs import maps as m

FREE = CutLimits(min_side=2, max_side=64, free_cuts=1)


def cuts_of(pixels, cell, limits=FREE):
    plane = colour.to_planes(pixels[..., None])[0]
    positions, scores = diagonal_cuts(plane, m.new_maps(np.array([cell], np.int32)), limits)
    return positions[0], scores[0]


def residual(part):
    """Return the least squared error of a plane, or of a step along either diagonal."""
    height, width = part.shape
    y, x = np.indices(part.shape)
    below = (x + 1) * height <= y * width  # These pixels lie wholly under the falling diagonal.
    step = below.astype(float) - below[::-1, ::-1]
    errors = []
    for shapes in (y, x), (step,), (step[::-1],):
        basis = np.stack([np.ones(part.size), *(shape.ravel() for shape in shapes)], axis=1)
        weights = np.linalg.lstsq(basis, part.ravel(), rcond=None)[0]
        errors.append(np.square(part.ravel() - basis @ weights).sum())
    return min(errors)


@pytest.mark.parametrize("cell", [(70, 40, 23, 31), (90, 60, 5, 18), (64, 64, 4, 4)], ids=str)
def test_cuts_are_those_of_plain_least_squares(cell):
    pixels, (top, left, height, width) = photo(128, 128), cell
    block = colour.to_planes(pixels[..., None])[0, top : top + height, left : left + width]
    for lines, position, score in zip((block, block.T), *cuts_of(pixels, cell), strict=True):
        side, energy = len(lines), lines.var() * lines.size
        scores = {
            at: (energy - residual(lines[:at]) - residual(lines[at:]) + 1) ** 4
            * (at * (side - at) / side**2) ** 2
            * side
            for at in range(2, side - 1)
        }
        assert position == max(scores, key=scores.get)
        assert score == pytest.approx(scores[position])


@pytest.mark.parametrize("mirrored", [False, True])
@pytest.mark.parametrize("end", [20, 27, 40])
def test_a_cut_makes_an_edge_the_diagonal_of_one_part(end, mirrored):
    y, x = np.indices((32, 60)) + 0.5
    pixels = np.where(y * end > x * 32, 200, 60).astype(np.uint8)
    pixels[:, :end] = pixels[:, :end][:, ::-1] if mirrored else pixels[:, :end]
    positions, scores = cuts_of(pixels, (0, 0, 32, 60))
    assert scores.argmax() == 1 and abs(positions[1] - end) <= 1


def test_a_flat_cell_is_halved_across_its_longer_side():
    positions, scores = cuts_of(np.full((20, 30), 99, np.uint8), (0, 0, 20, 30))
    assert positions.tolist() == [10, 15] and scores.argmax() == 1


def test_a_cell_too_long_for_a_range_is_cut_across_within_its_middle_half():
    pixels = np.zeros((20, 80), np.uint8)
    pixels[:, :5] = 255
    positions, _ = cuts_of(pixels, (0, 0, 20, 80))
    assert positions[0] == 0 and 20 <= positions[1] <= 60


def test_the_papers_cutting_stops_at_a_longest_side_of_four():
    params = {"tolerance": 0}
    _, _, layout = stored(fraczip.encode(photo(40, 40), method="hv", paper=True, params=params))
    sizes = layout.tree[:, [m.HEIGHT, m.WIDTH]].max(axis=1)
    assert np.array_equal(layout.tree[:, CUT] != 0, sizes > 4)


@pytest.mark.slow
def test_hv_beats_the_quadtree_at_equal_size_on_a_picture_of_fishers_size():
    pixels = photo(256, 256)
    squares = fraczip.encode(pixels, method="quadtree", paper=True, params={"maps": 1000})
    rectangles = fraczip.encode(pixels, method="hv", paper=True, size=len(squares))
    assert psnr(pixels, fraczip.decode(rectangles)) > psnr(pixels, fraczip.decode(squares))
