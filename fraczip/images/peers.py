"""The codecs that fraczip is compared with, each set for PSNR and left with one knob."""

import io
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from PIL import Image, features

from fraczip.errors import FraczipError
from fraczip.images.formats import WRITABLE, Format
from fraczip.images.picture import Picture, flatten, has_alpha, is_grey


class Peer(NamedTuple):
    name: str
    format: Format
    feature: str  # Pillow's name for the library.
    setting: str  # How a value of the knob reads.
    knobs: Sequence[float]  # Every value that a search may try, from the smallest file up.
    ladder: Sequence[float]  # The values that make its rate-distortion curve.

    def encode(self, picture: Picture, knob: float) -> bytes:
        """Return the file, or raise FraczipError if this peer cannot code the picture."""
        pixels, file = self._held(picture.pixels), io.BytesIO()
        settings = _settings(self.name, knob, is_grey(pixels))
        if self.format.grey_profile if is_grey(pixels) else self.format.profile:
            settings |= {"icc_profile": picture.metadata.icc} if picture.metadata.icc else {}
        try:
            Image.fromarray(pixels).save(file, self.format.pillow_name, **settings)
        except (OSError, ValueError, RuntimeError) as error:
            raise FraczipError(f"its encoder failed: {error}") from error
        return file.getvalue()

    def decode(self, data: bytes, original: Picture) -> Picture:
        """Return the picture in one of this peer's files, with the channels of its original."""
        mode = ("L" if is_grey(original.pixels) else "RGB") + "A" * has_alpha(original.pixels)
        try:
            with Image.open(io.BytesIO(data), formats=[self.format.pillow_name]) as image:
                return Picture(np.asarray(image.convert(mode)), original.metadata)
        except (OSError, ValueError, RuntimeError, Image.DecompressionBombError) as error:
            raise FraczipError(f"its decoder failed: {error}") from error

    def _held(self, pixels: np.ndarray) -> np.ndarray:
        if not features.check(self.feature):
            raise FraczipError("missing from this build of Pillow")
        if max(pixels.shape[:2]) > self.format.max_side:
            raise FraczipError(f"holds at most {self.format.max_side} pixels a side")
        if has_alpha(pixels) and not self.format.alpha:
            if pixels[..., -1].min() < 255:
                raise FraczipError("cannot hold transparency")
            return flatten(pixels)
        return pixels


def _settings(name: str, knob: float, grey: bool) -> dict[str, Any]:
    settings: dict[str, dict[str, Any]] = {
        "jpeg": {"quality": knob, "optimize": True},
        "webp": {"quality": knob, "method": 6},
        "jpeg2000": {
            "quality_mode": "dB",
            "quality_layers": [knob],
            "irreversible": True,
            "mct": int(not grey),
            "no_jp2": True,
        },
        "avif": {
            "quality": knob,
            "speed": 6,
            "subsampling": "4:0:0" if grey else "4:4:4",
            "advanced": {"tune": "psnr"},
            "max_threads": 1,
        },
    }
    return settings[name]


PEERS = {
    peer.name: peer
    for peer in (
        Peer(
            "jpeg", WRITABLE["jpeg"], "jpg", "quality {:g}", range(1, 101),
            (1, 3, 6, 10, 16, 25, 40, 60, 78, 90, 96, 99),
        ),
        Peer(
            "webp", WRITABLE["webp"], "webp", "quality {:g}", range(101),
            (0, 2, 6, 14, 30, 55, 75, 86, 93, 99),
        ),
        Peer(
            "jpeg2000", WRITABLE["j2k"], "jpg_2000", "{:g} dB", [n / 16 for n in range(80, 1100)],
            (15, 18, 21, 24, 27, 30, 33, 36, 39, 42, 46, 50),
        ),
        Peer(
            "avif", WRITABLE["avif"], "avif", "quality {:g}", range(101),
            (0, 8, 18, 30, 42, 55, 68, 80, 90),
        ),
    )
}  # fmt: skip
