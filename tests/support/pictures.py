"""Pictures and small helpers that several test files share."""

import functools
from pathlib import Path

import numpy as np
from PIL import Image

from fraczip.codec import encoder
from fraczip.codec.options import make_options
from fraczip.format import container, metadata

SAMPLES = Path(__file__).parents[2] / "samples"


@functools.cache
def sample(name):
    pixels = np.array(Image.open(SAMPLES / f"{name}.png"))
    pixels.flags.writeable = False
    return pixels


def photo(height, width, channels=1):
    """Return a crop of a real photograph, with a soft-edged alpha for 2 and 4 channels."""
    crop = sample("astronaut")[60 : 60 + height, 150 : 150 + width]
    colours = crop[..., 1:2] if channels < 3 else crop
    if channels % 2 == 0:
        y, x = np.indices((height, width))
        alpha = (600 - 14 * np.hypot(y - height / 3, x - width / 3)).clip(0, 255)
        colours = np.dstack([colours, alpha.astype(np.uint8)])
    return colours[..., 0].copy() if channels == 1 else colours.copy()


def noise(*shape, seed=0):
    return np.random.default_rng(seed).integers(0, 256, shape, dtype=np.uint8)


def checkerboard(height, width, side=1):
    return ((np.indices((height, width)) // side).sum(axis=0) % 2 * 255).astype(np.uint8)


def encode_tiled(pixels, method, side=64, **target):
    """Encode with small tiles, so that a small picture has several."""
    return encoder.encode(pixels, make_options(method, **target)._replace(tile_side=side))


def with_metadata(data, **parts):
    """Return the file with these parts of `Metadata`, and no others."""
    chunks = metadata.to_chunks(metadata.Metadata(**parts))
    return container.write(container.read(data)._replace(chunks=chunks))


def with_streams(data, change):
    """Return a valid container whose streams have been through `change`."""
    contents = container.read(data)
    return container.write(contents._replace(streams=[change(s) for s in contents.streams]))


def corners_of(shape):
    """Return the corners of a rectangle or polygon of `info --code`."""
    if isinstance(shape[0], list):
        return np.array(shape, float)
    x, y, width, height = shape
    return np.array([(x, y), (x + width, y), (x + width, y + height), (x, y + height)], float)
