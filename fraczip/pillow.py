"""Importing this module lets Pillow, and so imageio, open and save .fzip files."""

import contextlib
import struct
import warnings
from collections.abc import Iterator
from typing import IO, Any

from imageio.config import FileExtension, known_extensions
from PIL import Image, ImageFile

from fraczip.errors import FraczipError
from fraczip.format import container
from fraczip.format.limits import padded_pixels
from fraczip.format.metadata import Metadata, from_chunks, to_chunks

__all__: list[str] = []

_FORMAT = "FZIP"
_MODES = {1: "L", 2: "LA", 3: "RGB", 4: "RGBA"}
_DEEP_GREY = "I;16"  # This is Pillow's only mode of 16 bits, and is little-endian.
_TARGETS = ("quality", "size", "bpp", "ratio", "psnr", "ssimulacra2", "lossless")
_OPTIONS = ("method", "effort", "params", "paper", "tune", *_TARGETS)
_PNG_UNIT = 100_000  # gAMA and cHRM hold their numbers times this.


class _FileError(FraczipError, OSError):
    """Pillow's callers expect an OSError, and ours a FraczipError."""


@contextlib.contextmanager
def _as_file_error() -> Iterator[None]:
    try:
        yield
    except FraczipError as error:
        raise _FileError(str(error)) from error


class _ImageFile(ImageFile.ImageFile):
    format = _FORMAT
    format_description = "fraczip"

    def _open(self) -> None:
        assert self.fp
        data = self.fp.read()
        with _as_file_error():
            contents = container.read(data)
            self.info |= _to_info(from_chunks(contents.chunks), contents.colours)
        self._mode, self._size = _MODES[contents.channels], (contents.width, contents.height)
        if contents.depth == 16 and contents.channels == 1:
            self._mode = _DEEP_GREY
        self.tile = [ImageFile._Tile(_FORMAT, (0, 0, *self.size), 0, (data,))]


class _Decoder(ImageFile.PyDecoder):
    _pulls_fd = True

    def decode(self, buffer: Any) -> tuple[int, int]:
        from fraczip.codec import decoder
        from fraczip.images.depth import rescale

        with _as_file_error():
            # Image.open has applied Pillow's limit, which is the one that its callers set.
            pixels = decoder.decode(
                self.args[0], max_pixels=padded_pixels(self.state.xsize, self.state.ysize)
            )
        if self.mode == _DEEP_GREY:
            pixels = pixels.astype("<u2", copy=False).view("u1")
        elif pixels.itemsize == 2:
            message = (
                "Pillow has no such mode of 16 bits, so it gets 8; fraczip.decode gives all 16"
            )
            warnings.warn(message, stacklevel=1)
            pixels = rescale(pixels, 65535, 255)
        self.set_as_raw(pixels.reshape(-1).data)  # type: ignore[arg-type]
        return -1, 0


def _to_info(metadata: Metadata, colours: int) -> dict[Any, Any]:
    """Return the metadata under the keys that Pillow uses for a PNG's."""
    from fraczip.images.exif import PREFIX

    exif = metadata.exif and PREFIX + metadata.exif
    parts = {"icc_profile": metadata.icc, "exif": exif, "xmp": metadata.xmp, "cicp": metadata.cicp}
    info: dict[str, Any] = {key: value for key, value in parts.items() if value}
    if metadata.srgb:
        from fraczip.images.profiles import srgb_profile

        info["srgb"] = 0  # This is the perceptual rendering intent.
        if colours == 3:
            info.setdefault("icc_profile", srgb_profile())
    if density := metadata.resolution:
        info["dpi" if density.absolute else "aspect"] = density[:2]
    if metadata.gamma:
        info["gamma"] = int.from_bytes(metadata.gamma) / _PNG_UNIT
    if metadata.chromaticities:
        numbers = struct.unpack(">8I", metadata.chromaticities)
        info["chromaticity"] = tuple(number / _PNG_UNIT for number in numbers)
    return info


def _colour_of(info: dict[Any, Any]) -> Metadata:
    def packed(*numbers: float) -> bytes:
        return b"".join(round(number * _PNG_UNIT).to_bytes(4) for number in numbers)

    cicp, points = info.get("cicp", b""), info.get("chromaticity", ())
    colour = Metadata(
        icc=info.get("icc_profile") or b"",
        srgb="srgb" in info,
        cicp=cicp if isinstance(cicp, bytes) and len(cicp) == 4 else b"",
    )
    if colour.srgb:  # gAMA and cHRM then only repeat it.
        return colour
    return colour._replace(
        gamma=packed(info["gamma"]) if isinstance(info.get("gamma"), float) else b"",
        chromaticities=packed(*points) if isinstance(points, tuple) and len(points) == 8 else b"",
    )


def _save(image: Image.Image, file: IO[bytes], filename: str | bytes) -> None:
    from fraczip.codec import encoder
    from fraczip.codec.options import make_options
    from fraczip.images.exif import PREFIX
    from fraczip.images.modes import to_picture
    from fraczip.images.profiles import settle_profile
    from fraczip.images.request import Request
    from fraczip.images.resolution import INCH, from_density

    given = image.encoderinfo
    options = make_options(**{name: given[name] for name in _OPTIONS if name in given})
    exif, xmp = given.get("exif") or b"", given.get("xmp") or b""
    across, down = given.get("dpi") or (0, 0)
    metadata = _colour_of(image.info | given)._replace(
        exif=(exif.tobytes() if isinstance(exif, Image.Exif) else exif).removeprefix(PREFIX),
        xmp=xmp.encode() if isinstance(xmp, str) else xmp,
        resolution=from_density(float(across), float(down), INCH),
    )
    request = Request(container.MAX_PIXELS, exact=bool(given.get("lossless")))
    pixels, metadata, _ = settle_profile(to_picture(image, metadata, request), request.exact)
    file.write(encoder.encode(pixels, options, to_chunks(metadata), measure=False).data)


Image.register_open(_FORMAT, _ImageFile, lambda head: head.startswith(container.MAGIC))
Image.register_decoder(_FORMAT, _Decoder)
Image.register_save(_FORMAT, _save)
Image.register_extension(_FORMAT, ".fzip")
Image.register_mime(_FORMAT, "image/x-fzip")
# Without this, imageio cannot write to memory: it drops an `extension` that it does not know.
known_extensions[".fzip"] = [FileExtension(extension=".fzip", priority=["pillow"], name="fraczip")]
