"""Read JPEG XL, still or animated, with its colour description, EXIF and XMP."""

import contextlib
import ctypes
from collections.abc import Iterator
from ctypes import byref, c_size_t, c_void_p
from typing import BinaryIO

import numpy as np

from fraczip.format.limits import check_pixels
from fraczip.format.metadata import MAX_BYTES, Metadata
from fraczip.images.depth import Samples, to_picture
from fraczip.images.formats import WRITABLE
from fraczip.images.formats.boxes import other_boxes, read_boxes
from fraczip.images.formats.interface import Reader, SinglePage
from fraczip.images.formats.jpegxl import fallback, libjxl
from fraczip.images.formats.jpegxl.libjxl import BasicInfo, ColorEncoding, call, library
from fraczip.images.notices import GAIN_MAP, further_bands, missing_pages
from fraczip.images.request import Request, Stored

# The decoder's statuses and events.
_SUCCESS, _NEED_MORE_INPUT, _NEED_IMAGE_OUT_BUFFER = 0, 2, 5
_BASIC_INFO, _COLOR_ENCODING, _FRAME, _FULL_IMAGE = 0x40, 0x100, 0x400, 0x1000
_ORIGINAL, _DATA = 0, 1  # A profile describes the encoder's input, or the decoder's output.

_D65, _SRGB_PRIMARIES, _SRGB_TRANSFER, _HDR_TRANSFERS = 1, 1, 13, (16, 18)
_UNDERSTOOD = (b"JXL ", b"ftyp", b"jxl", b"jhgm", b"Exif", b"xml ", b"brobExif", b"brobxml ")


def open_file(stream: BinaryIO, request: Request) -> Reader:
    if libjxl.load():
        return _Reader(stream.read(), request)
    return SinglePage(_read_with_fallback, stream, request)


def _read_with_fallback(stream: BinaryIO, request: Request) -> Stored:
    data = stream.read()
    metadata, notices, left_out = _read_boxes(data)
    picture, orientation, _ = fallback.read(data, metadata, request)
    return Stored(picture._replace(notices=(*picture.notices, *notices)), orientation, left_out)


class _Reader(Reader):
    def __init__(self, data: bytes, request: Request) -> None:
        self._data, self._request = data, request
        self._metadata, self._notices, self._left_out = _read_boxes(data)
        self._open_decoder = contextlib.ExitStack()
        self._next_frame: int | None = None  # The open decoder, if there is one, gives this next.
        self._info = info = BasicInfo()
        with self._new_decoder(_BASIC_INFO | _FRAME) as decoder:
            _advance(decoder, _BASIC_INFO)
            call("JxlDecoderGetBasicInfo", decoder, byref(info))
            layers = -(-(info.num_color_channels + info.num_extra_channels) // 4)
            check_pixels(info.xsize, info.ysize * layers, request.max_pixels)
            if info.have_animation:
                self._count_frames(decoder)
        if bands := info.num_extra_channels - bool(info.alpha_bits):
            self._notices.append(further_bands(bands))

    def close(self) -> None:
        self._next_frame = None
        self._open_decoder.close()

    def read(self, index: int) -> Stored:
        if self._next_frame is None or index < self._next_frame:
            self._rewind()
        skipped, self._next_frame = index - (self._next_frame or 0), None
        if skipped:
            library().JxlDecoderSkipFrames(self._decoder, c_size_t(skipped))
        samples = _read_frame(self._decoder, self._info)
        self._next_frame = index + 1
        if self._next_frame == self.page_count:
            self.close()
        picture = to_picture(samples, self._metadata, self._request)
        notices = (*picture.notices, *self._notices)
        # The header's orientation holds, whatever EXIF says.
        return Stored(picture._replace(notices=notices), self._info.orientation, self._left_out)

    @contextlib.contextmanager
    def _new_decoder(self, events: int) -> Iterator[c_void_p]:
        with libjxl.coder("Decoder") as decoder:
            call("JxlDecoderSubscribeEvents", decoder, events)
            call("JxlDecoderSetKeepOrientation", decoder, True)
            call("JxlDecoderSetInput", decoder, self._data, c_size_t(len(self._data)))
            yield decoder

    def _count_frames(self, decoder: c_void_p) -> None:
        count = 0
        while (status := library().JxlDecoderProcessInput(decoder)) == _FRAME:
            count += 1
        self.page_count, self.is_animation = max(count, 1), count > 1
        if status != _SUCCESS:
            self._notices.append(missing_pages(self.page_count))

    def _rewind(self) -> None:
        self.close()
        events = _COLOR_ENCODING | _FRAME | _FULL_IMAGE
        self._decoder = self._open_decoder.enter_context(self._new_decoder(events))
        _advance(self._decoder, _COLOR_ENCODING)
        self._metadata = _read_colour(self._decoder, self._info, self._metadata)


def _advance(decoder: c_void_p, expected: int) -> None:
    status = library().JxlDecoderProcessInput(decoder)
    if status != expected:
        raise ValueError(
            "it is truncated" if status == _NEED_MORE_INPUT else "its data is not valid"
        )


def _read_boxes(data: bytes) -> tuple[Metadata, list[str], tuple[str, ...]]:
    """Return the metadata, notices, and the names of the boxes that cannot be carried."""
    import imagecodecs

    found: dict[bytes, bytes] = {}
    data = data if data[0] == 0 else b""  # A bare codestream has no boxes.
    blocks, left_out = other_boxes(data, "JPEG XL", _UNDERSTOOD, WRITABLE["jxl"].takes)
    for kind, contents in read_boxes(data, b"Exif", b"xml ", b"brob"):
        if kind == b"brob" and (kind := contents[:4]) in (b"Exif", b"xml "):
            try:
                contents = bytes(imagecodecs.brotli_decode(contents[4:], out=MAX_BYTES))
            except imagecodecs.BrotliError:
                left_out.append("EXIF or XMP that is damaged or too large")
                continue
        if found.setdefault(kind, contents) != contents and kind in (b"Exif", b"xml "):
            left_out.append(f"a second JPEG XL {kind.decode()}")
    exif = found.get(b"Exif", b"")  # It starts with the offset of its TIFF header.
    metadata = Metadata(exif=exif[4 + int.from_bytes(exif[:4]) :], xmp=found.get(b"xml ", b""))
    return metadata._replace(blocks=blocks), [GAIN_MAP] * (b"jhgm" in found), tuple(left_out)


def _read_colour(decoder: c_void_p, info: BasicInfo, metadata: Metadata) -> Metadata:
    jxl, codes = library(), ColorEncoding()
    if jxl.JxlDecoderGetColorAsEncodedProfile(decoder, _ORIGINAL, byref(codes)) == _SUCCESS:
        primaries = _SRGB_PRIMARIES if info.num_color_channels == 1 else codes.primaries
        cicp = {ours: code for code, ours in libjxl.PRIMARIES.items()}.get(primaries)
        if codes.white_point == _D65 and cicp:
            if (primaries, codes.transfer_function) == (_SRGB_PRIMARIES, _SRGB_TRANSFER):
                return metadata._replace(srgb=True)
            if codes.transfer_function in _HDR_TRANSFERS:
                return metadata._replace(cicp=bytes([cicp, codes.transfer_function, 0, 1]))
        return metadata._replace(icc=_profile(decoder, _DATA))
    icc = _profile(decoder, _ORIGINAL)
    if icc[16:20] == b"CMYK":
        raise ValueError("its colours are CMYK")
    if not info.uses_original_profile:  # Lossy data would otherwise come as linear sRGB.
        jxl.JxlGetDefaultCms.restype = ctypes.POINTER(libjxl.CmsInterface)
        call("JxlDecoderSetCms", decoder, jxl.JxlGetDefaultCms().contents)
        call("JxlDecoderSetOutputColorProfile", decoder, None, icc, c_size_t(len(icc)))
    return metadata._replace(icc=icc)


def _profile(decoder: c_void_p, target: int) -> bytes:
    size = c_size_t()
    call("JxlDecoderGetICCProfileSize", decoder, target, byref(size))
    profile = ctypes.create_string_buffer(size.value)
    call("JxlDecoderGetColorAsICCProfile", decoder, target, profile, size)
    return profile.raw


def _read_frame(decoder: c_void_p, info: BasicInfo) -> Samples:
    bits = max(info.bits_per_sample, info.alpha_bits)
    floating = info.exponent_bits_per_sample or info.alpha_exponent_bits or bits > 16
    shape = (info.ysize, info.xsize, info.num_color_channels + bool(info.alpha_bits))
    _advance(decoder, _FRAME)
    _advance(decoder, _NEED_IMAGE_OUT_BUFFER)
    values = np.empty(shape, "f4" if floating else "u2" if bits > 8 else "u1")
    call("JxlDecoderSetImageOutBuffer", decoder, *libjxl.buffer(values))
    unscaled = not floating and info.alpha_bits in (0, info.bits_per_sample)
    if unscaled:
        call("JxlDecoderSetImageOutBitDepth", decoder, libjxl.own_depth())
    _advance(decoder, _FULL_IMAGE)
    if floating and not info.uses_original_profile:
        np.maximum(values, 0, out=values)  # Lossy coding rings below black.
    samples = Samples.of(values, (1 << bits) - 1 if unscaled else None)
    return samples._replace(premultiplied=bool(info.alpha_premultiplied))
