"""One peer on one picture: the setting that meets a target, and its rate-distortion curve."""

import math
from bisect import bisect_left
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fraczip.codec.options import FLOORS, LOSSLESS, Target
from fraczip.dsp.distortion import psnr
from fraczip.dsp.ssimulacra2 import ssimulacra2
from fraczip.errors import FraczipError, TargetError
from fraczip.format.colour_space import space_of
from fraczip.images.peers import Peer
from fraczip.images.picture import Picture
from fraczip.native import threads

_MEASURES: dict[str, Callable[[Picture, np.ndarray], float]] = {
    "psnr": lambda original, decoded: psnr(original.pixels, decoded),
    "ssimulacra2": lambda original, decoded: ssimulacra2(
        original.pixels, decoded, space_of(original.metadata)
    ),
}
_MISSES = {
    "psnr": "cannot reach {:g} dB; its best is {:.2f} dB",
    "ssimulacra2": "cannot reach a score of {:g}; its best is {:.2f}",
}


class Point(NamedTuple):
    bytes: int
    psnr: float
    ssimulacra2: float

    @staticmethod
    def of(original: Picture, decoded: np.ndarray, size: int) -> "Point":
        return Point(size, *(measure(original, decoded) for measure in _MEASURES.values()))


class PeerSearch:
    """Tries a peer's settings on one picture, and remembers the figure that each gave."""

    def __init__(self, peer: Peer, picture: Picture) -> None:
        self.peer, self.picture = peer, picture
        self._figures: dict[tuple[str, float], float] = {}

    def knob_for(self, target: Target) -> float:
        """Return the lowest setting that reaches a floor, or the highest that fits in a size."""
        knobs, (kind, value) = self.peer.knobs, target
        if target == LOSSLESS:
            return knobs[0]
        if kind in FLOORS:
            index = bisect_left(knobs, True, key=lambda knob: self._figure(kind, knob) >= value)
            if index == len(knobs):
                most = math.floor(100 * self._figure(kind, knobs[-1])) / 100
                raise TargetError(_MISSES[kind].format(value, most))
            return knobs[index]
        index = bisect_left(knobs, True, key=lambda knob: self._figure(kind, knob) > value)
        if index == 0:
            least = self._figure(kind, knobs[0])
            raise TargetError(f"cannot fit in {value:.0f} bytes; its smallest file has {least}")
        return knobs[index - 1]

    def point(self, knob: float) -> Point:
        data = self._encode(knob)
        return Point.of(self.picture, self._decode(data), len(data))

    def curve(self) -> list[Point]:
        """Return a point for each step of the ladder, or none if the peer cannot take part."""
        try:
            return threads.run_all(self.point, self.peer.ladder)
        except FraczipError:
            return []

    def _figure(self, kind: str, knob: float) -> float:
        """Return the size or one measure at a setting. A size needs no decode."""
        if (kind, knob) not in self._figures:
            data, measure = self._encode(knob), _MEASURES.get(kind)
            figure = measure(self.picture, self._decode(data)) if measure else len(data)
            self._figures[kind, knob] = figure
        return self._figures[kind, knob]

    def _encode(self, knob: float) -> bytes:
        threads.check_cancelled()
        return self.peer.encode(self.picture, knob)

    def _decode(self, data: bytes) -> np.ndarray:
        return self.peer.decode(data, self.picture).pixels


def bytes_at(curve: list[Point], measure: str, value: float) -> float | None:
    """Read the size for a value of a measure off a curve, linearly in the size's logarithm.

    Return None outside the curve. An exact file is no part of it.
    """
    points = sorted((getattr(p, measure), p.bytes) for p in curve if math.isfinite(p.psnr))
    if not points or not points[0][0] <= value <= points[-1][0]:
        return None
    values, sizes = zip(*points, strict=True)
    return math.exp(np.interp(value, values, np.log(sizes)))
