"""The frames of an animated PNG, composited at their own depth."""

import struct
from typing import NamedTuple

import numpy as np

from fraczip.images.picture import has_alpha, strips

_KEEP, _CLEAR, _RESTORE = 0, 1, 2  # The values of dispose_op.


class Frame(NamedTuple):
    data_offset: int  # Its data is in the chunks from here to the next fcTL.
    data_kind: bytes  # IDAT or fdAT
    width: int
    height: int
    left: int = 0
    top: int = 0
    disposal: int = _KEEP
    blends: bool = False

    @classmethod
    def of(cls, control: bytes, data_offset: int, data_kind: bytes) -> "Frame":
        """Take the payload of an fcTL chunk."""
        return cls(data_offset, data_kind, *struct.unpack(">4x4I4xB?", control))


class Canvas:
    """It starts transparent, and always has alpha."""

    def __init__(self, width: int, height: int) -> None:
        self.width, self.height = width, height
        self.frames_drawn = 0
        self._pixels: np.ndarray | None = None

    def draw(self, frame: Frame, values: np.ndarray) -> np.ndarray:
        """Return what a viewer shows with this frame, and then dispose of the frame."""
        opaque, values = np.iinfo(values.dtype).max, np.atleast_3d(values)
        came_with_alpha = has_alpha(values)
        if not came_with_alpha:
            values = np.dstack([values, np.full(values.shape[:2], opaque, values.dtype)])
        if self._pixels is None:
            self._pixels = np.zeros((self.height, self.width, values.shape[2]), values.dtype)
        region = np.s_[frame.top : frame.top + frame.height, frame.left : frame.left + frame.width]
        shown = self._pixels.copy()
        if frame.blends and came_with_alpha:
            _blend(shown[region], values)
        else:
            shown[region] = values
        if frame.disposal != _RESTORE:
            self._pixels[region] = 0 if frame.disposal == _CLEAR else shown[region]
        self.frames_drawn += 1
        return shown if came_with_alpha or shown[..., -1].min() < opaque else shown[..., :-1]


def _blend(below: np.ndarray, above: np.ndarray) -> None:
    """Lay `above` over `below`, in place. Both have straight alpha."""
    opaque = np.iinfo(below.dtype).max
    for rows in strips(*below.shape[:2]):
        upper = above[rows, :, -1:] / opaque
        lower = below[rows, :, -1:] / opaque * (1 - upper)
        alpha, colour = upper + lower, above[rows, :, :-1].astype(float)
        np.divide(colour * upper + below[rows, :, :-1] * lower, alpha, colour, where=alpha > 0)
        below[rows] = np.rint(np.dstack([colour, alpha * opaque]))
