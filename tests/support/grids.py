"""What the tests of the fixed-grid methods share: a plain NumPy search, and awkward pictures."""

import numpy as np

import fraczip
from fraczip.codec import encoder
from fraczip.codec.options import make_options
from fraczip.codec.tiles import View, colour_tiles
from fraczip.dsp.distortion import psnr
from fraczip.entropy.coder import new_reader
from fraczip.format import container
from fraczip.methods.interface import DecodeJob
from support.pictures import checkerboard, noise, sample

AWKWARD = [
    noise(48, 50),
    noise(30, 30, 3),
    *(checkerboard(48, 50, side) for side in (1, 3, 4)),
    np.full((20, 33), 77, np.uint8),
]
SAMPLE_NAMES = ["camera", "astronaut", "text", "fern"]


def stored(data, read):
    """Return what a method's `read` makes of the first tile's first plane."""
    contents = container.read(data)
    job = DecodeJob(contents.height, contents.width, contents.colours, contents.params)
    return read(new_reader(contents.streams[0]), job)[0]


def squares(pixels, side, step):
    """Yield the whole squares of a grid, row by row."""
    for y in range(0, pixels.shape[0] - side + 1, step):
        for x in range(0, pixels.shape[1] - side + 1, step):
            yield pixels[y : y + side, x : x + side].astype(int)


def shrunken_domains(pixels, side, step):
    """Return the domains at half their size, in quarters of a grey value."""
    domains = np.array(list(squares(pixels, 2 * side, step)))
    return domains.reshape(-1, side, 2, side, 2).sum(axis=(2, 4))


def oriented(domains, height, width, isometry):
    """Return each domain's corner as it paints a range of this shape, in one row."""
    corners = (domains.swapaxes(1, 2) if isometry & 4 else domains)[:, :height, :width]
    corners = corners[:, :: -1 if isometry & 2 else 1, :: -1 if isometry & 1 else 1]
    return corners.reshape(len(domains), -1)


def collage_errors(block, domains, contrasts):
    """Return exact squared errors, times (256 * area)**2. ContrastQuantiser are out of 256."""
    target = block.size * 4 * block.reshape(-1).astype(int) - 4 * int(block.sum())
    centred = block.size * domains - domains.sum(axis=-1, keepdims=True)
    return np.square(256 * target - np.asarray(contrasts)[..., None] * centred).sum(axis=-1)


def difference_from_another_start(name, method, **settings):
    """Return by how many grey values a decode that starts from noise differs from the usual one."""
    pixels = np.atleast_3d(sample(name))[40:200, 120:280, :3]
    data = fraczip.encode(pixels, method=method, **settings)
    view = View(start=noise(*pixels.shape))
    [(_, picture)] = colour_tiles(container.read(data), view)
    [(_, early)] = colour_tiles(container.read(data), view._replace(iterations=1))
    assert psnr(picture, early) < 30
    return np.abs(picture.astype(int) - np.atleast_3d(fraczip.decode(data))).max()


def gain_over_the_means(pixels, method, **settings):
    """One iteration from a flat image paints the means alone."""
    encoded = encoder.encode(pixels, make_options(method, **settings))
    assert encoded.psnr == psnr(pixels, fraczip.decode(encoded.data))
    return min(encoded.psnr, 99) - min(psnr(pixels, fraczip.decode(encoded.data, iterations=1)), 99)
