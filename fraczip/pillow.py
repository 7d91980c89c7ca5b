"""Importing this module lets Pillow, and so imageio, open and save .fzip files."""

import contextlib
import struct
import sys
import warnings
from collections.abc import Iterator
from functools import partial
from typing import IO, Any, BinaryIO, cast

from imageio.config import FileExtension, known_extensions
from PIL import Image, ImageFile

from fraczip.archive.header import header_of
from fraczip.codec.options import Options
from fraczip.codec.viewing import Viewing
from fraczip.errors import FileError, FraczipError
from fraczip.files import api, packed
from fraczip.files.conversion import Progress
from fraczip.files.encoding import encode_pages, make_encoding
from fraczip.format import container
from fraczip.format.limits import MAX_PIXELS, padded_pixels
from fraczip.format.metadata import Chunk, Metadata, from_chunks, from_mapping, to_mapping
from fraczip.format.page import Page
from fraczip.images.picture import Picture

__all__: list[str] = []

_FORMAT = "FZIP"
_MODES = {1: "L", 2: "LA", 3: "RGB", 4: "RGBA"}
_DEEP_GREY = "I;16"  # This is Pillow's only mode of 16 bits, and is little-endian.
_GREY_MODES = {"uint8": "L", "uint16": _DEEP_GREY, "int32": "I", "float32": "F"}
_PIXEL_TYPES = ("uint8", "uint16")
# Pillow has no key for these fields of `Metadata`.
_FURTHER = {
    *("mastering_display", "light_levels", "significant_bits", "no_data", "scale", "stack"),
    *("comments", "iptc", "photoshop", "extended_xmp", "blocks"),
}
_PNG_UNIT = 100_000  # gAMA and cHRM hold their numbers times this.


@contextlib.contextmanager
def _as_file_error() -> Iterator[None]:
    try:
        yield
    except FraczipError as error:
        raise FileError(str(error)) from error


class _ImageFile(ImageFile.ImageFile):
    format = _FORMAT
    format_description = "fraczip"

    def _open(self) -> None:
        assert self.fp
        with _as_file_error():
            self._file = container.File(self.fp.read())
            self._archive = header_of(self._file)
        self.n_frames = self._archive.shape.pages if self._archive else self._file.page_count
        self.is_animated = self.n_frames > 1
        self._fp, self._close_exclusive_fp_after_loading = self.fp, not self.is_animated
        self._show(0)

    def seek(self, frame: int) -> None:
        if self._seek_check(frame):
            self.fp, self._im = cast("IO[bytes]", self._fp), None
            self._show(frame)
            Image._decompression_bomb_check(self.size)

    def tell(self) -> int:
        return self._number

    def _show(self, number: int) -> None:
        with _as_file_error():
            page = None if self._archive else self._file.page(number)
            if (
                page
                and page.dtype in _PIXEL_TYPES
                and page.channels <= 4
                and Chunk.BANDS not in page.chunks
            ):
                width, height, channels, dtype = page.width, page.height, page.channels, page.dtype
                metadata, decode = from_chunks(page.chunks), partial(_decode, page)
            else:  # Only its samples tell its mode, or its metadata, so it is decoded at once.
                pixels, metadata, notices = _in_a_mode(self._read(number, page))
                api.warn_of(notices)
                height, width, channels = (*pixels.shape, 1)[:3]
                dtype, decode = pixels.dtype.name, partial(pixels.view)
        self.info = _to_info(metadata, 1 if channels < 3 else 3)
        self._number, self._size = number, (width, height)
        self._mode = _GREY_MODES[dtype] if channels == 1 else _MODES[channels]
        self.tile = [ImageFile._Tile(_FORMAT, (0, 0, *self.size), 0, (decode,))]

    def _read(self, number: int, page: Page | None) -> Picture:
        if page:
            Image._decompression_bomb_check((page.width, page.height * page.weight))
            return Picture(_decode(page), from_chunks(page.chunks))
        assert self._archive
        Image._decompression_bomb_check(self._archive.shape[:2])
        with packed.open_original(self._file, self._archive, None) as pages:
            return pages.read_page(number)


def _in_a_mode(picture: Picture) -> Picture:
    """Pillow has 32-bit modes for one band alone."""
    from fraczip.images.own_samples import as_pixels

    pixels = picture.pixels
    wider = {"int8": "int32", "int16": "int32", "float16": "float32"}.get(
        pixels.dtype.name, pixels.dtype.name
    )
    if pixels.ndim == 2 and wider in _GREY_MODES and not picture.metadata.bands:
        return picture._replace(pixels=pixels.astype(wider, copy=False))
    return as_pixels(picture)


def _decode(page: Page) -> Any:
    from fraczip.codec import decoder

    # Image.open has applied Pillow's limit, which is the one that its callers set.
    return decoder.decode_page(
        page, Viewing(max_pixels=page.weight * padded_pixels(page.width, page.height))
    )


class _Decoder(ImageFile.PyDecoder):
    _pulls_fd = True

    def decode(self, buffer: Any) -> tuple[int, int]:
        from fraczip.images.depth import rescale

        with _as_file_error():
            pixels = self.args[0]()
        if self.mode == _DEEP_GREY:
            pixels = pixels.astype("<u2", copy=False)
        elif pixels.itemsize == 2:
            message = (
                "Pillow has no such mode of 16 bits, so it gets 8; fraczip.decode gives all 16"
            )
            warnings.warn(message, stacklevel=1)
            pixels = rescale(pixels, 65535, 255)
        self.set_as_raw(pixels.reshape(-1).view("u1").data)
        return -1, 0


def _to_info(metadata: Metadata, colours: int) -> dict[Any, Any]:
    """Return the metadata under the keys that Pillow uses for a PNG's, and the rest under one."""
    from fraczip.images.exif import PREFIX

    exif = metadata.exif and PREFIX + metadata.exif
    parts = {"icc_profile": metadata.icc, "exif": exif, "xmp": metadata.xmp, "cicp": metadata.cicp}
    info: dict[str, Any] = {key: value for key, value in parts.items() if value}
    if rest := {name: part for name, part in to_mapping(metadata).items() if name in _FURTHER}:
        info["metadata"] = rest
    if metadata.comments:
        info["comment"] = metadata.comments[0]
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


def _save(
    image: Image.Image, file: IO[bytes], filename: str | bytes, every_frame: bool = False
) -> None:
    given = image.encoderinfo
    coding = {name: given[name] for name in api.CODING_OPTIONS if name in given}
    # The caller has the pixels in memory already, so there is no work to bound.
    encoding = make_encoding(measure=False, max_pixels=sys.maxsize, **coding)
    frames = [(image, image.tell())]
    if every_frame:
        sources = image, *given.get("append_images", ())
        frames = [(it, number) for it in sources for number in range(getattr(it, "n_frames", 1))]

    def read(source: Image.Image, number: int) -> Picture:
        source.seek(number)
        return _picture(source, given, encoding.options)

    shown = image.tell()
    readers = [partial(read, *frame) for frame in frames]
    try:
        api.warn_of(encode_pages(encoding, readers, cast(BinaryIO, file), Progress()).notices)
    finally:
        image.seek(shown)


def _picture(image: Image.Image, given: dict[str, Any], options: Options) -> Picture:
    """`given` has the arguments of `save`."""
    from fraczip.images.exif import PREFIX
    from fraczip.images.modes import to_picture
    from fraczip.images.profiles import settle_profile
    from fraczip.images.request import Request
    from fraczip.images.resolution import INCH, from_density

    exif, xmp = given.get("exif") or b"", given.get("xmp") or b""
    comment = given.get("comment")
    across, down = given.get("dpi") or (0, 0)
    usual = _colour_of(image.info | given)._replace(
        exif=(exif.tobytes() if isinstance(exif, Image.Exif) else exif).removeprefix(PREFIX),
        xmp=xmp.encode() if isinstance(xmp, str) else xmp,
        resolution=from_density(float(across), float(down), INCH),
        comments=(comment.encode() if isinstance(comment, str) else comment,) if comment else (),
    )
    own = from_mapping(image.info.get("metadata", {}))
    light = Metadata(mastering_display=own.mastering_display, light_levels=own.light_levels)
    metadata = from_mapping({**to_mapping(light), **given.get("metadata", {}), **to_mapping(usual)})
    if given.get("transparency") is not None:
        image = image.copy()
        image.info["transparency"] = given["transparency"]
    request = Request(MAX_PIXELS, exact=options.target.keeps_samples, keep_depth=options.keep_depth)
    return settle_profile(to_picture(image, metadata, request), request.exact)


Image.register_open(_FORMAT, _ImageFile, lambda head: head.startswith(container.MAGIC))
Image.register_decoder(_FORMAT, _Decoder)
Image.register_save(_FORMAT, _save)
Image.register_save_all(_FORMAT, partial(_save, every_frame=True))
Image.register_extension(_FORMAT, ".fzip")
Image.register_mime(_FORMAT, "image/x-fzip")
# Without this, imageio cannot write to memory: it drops an `extension` that it does not know.
known_extensions[".fzip"] = [FileExtension(extension=".fzip", priority=["pillow"], name="fraczip")]
