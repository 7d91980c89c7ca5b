"""Write JPEG XL, with its colour description, EXIF and XMP."""

import ctypes
import io
from collections.abc import Iterator
from ctypes import byref, c_float, c_int64, c_size_t, c_void_p
from typing import BinaryIO

import numpy as np

from fraczip.format.metadata import Metadata
from fraczip.images.depth import original_samples
from fraczip.images.formats.interface import (
    Output,
    has_real_resolution,
    named_errors,
    with_resolution_in_exif,
)
from fraczip.images.formats.jpegxl import fallback, libjxl
from fraczip.images.formats.jpegxl.libjxl import BasicInfo, ColorEncoding, call, library
from fraczip.images.picture import BandedPicture, Picture, has_alpha, is_grey, joined

_SUCCESS, _NEED_MORE_OUTPUT = 0, 2
_EFFORT_OPTION = 0
_LOSSLESS_EFFORT = 3  # Higher efforts take many times as long for a few percent.
_LOSSY_EFFORT = 7  # This is libjxl's default.
_OUTPUT_BYTES = 1 << 20


def write(file: BinaryIO, pages: Iterator[BandedPicture], output: Output) -> None:
    pixels, metadata, _ = joined(next(pages))
    with named_errors(output.format):
        metadata = with_resolution_in_exif(metadata, has_real_resolution(metadata))
        encode, distance = _encode if libjxl.load() else fallback.encode, _distance(output.quality)
        effort = _LOSSY_EFFORT if distance else _LOSSLESS_EFFORT
        data = encode(Picture(pixels, metadata), distance, effort)
    file.write(data)


def _distance(quality: float | None) -> float:
    """Return the Butteraugli distance that cjxl takes for a quality. Zero is lossless."""
    if quality is None or quality >= 100:
        return 0
    if quality >= 30:
        return 0.1 + (100 - quality) * 0.09
    return 53 / 3000 * quality**2 - 23 / 20 * quality + 25


def _encode(picture: Picture, distance: float, effort: int) -> bytes:
    values, max_value = original_samples(picture, whole_bits=True)
    values, metadata = np.ascontiguousarray(np.atleast_3d(values)), picture.metadata
    jxl, info = library(), BasicInfo()
    jxl.JxlEncoderInitBasicInfo(byref(info))
    info.ysize, info.xsize = values.shape[:2]
    info.bits_per_sample, info.uses_original_profile = max_value.bit_length(), not distance
    info.num_color_channels = 1 if is_grey(values) else 3
    if has_alpha(values):
        info.num_extra_channels, info.alpha_bits = 1, info.bits_per_sample
    with libjxl.coder("Encoder") as encoder:
        boxes = [(b"Exif", bytes(4) + metadata.exif)] if metadata.exif else []
        boxes += [(b"xml ", metadata.xmp)] if metadata.xmp else []
        boxes += [(kind[-4:].encode(), data) for kind, data in metadata.blocks]
        if boxes:
            call("JxlEncoderUseBoxes", encoder)
        call("JxlEncoderSetBasicInfo", encoder, byref(info))
        if metadata.icc and not metadata.cicp:
            call("JxlEncoderSetICCProfile", encoder, metadata.icc, c_size_t(len(metadata.icc)))
        else:
            call("JxlEncoderSetColorEncoding", encoder, byref(_codes(metadata, is_grey(values))))
        for kind, contents in boxes:
            call("JxlEncoderAddBox", encoder, kind, contents, c_size_t(len(contents)), False)
        settings = c_void_p(jxl.JxlEncoderFrameSettingsCreate(encoder, None))
        if distance:
            call("JxlEncoderSetFrameDistance", settings, c_float(distance))
        else:
            call("JxlEncoderSetFrameLossless", settings, True)
        call("JxlEncoderFrameSettingsSetOption", settings, _EFFORT_OPTION, c_int64(effort))
        call("JxlEncoderSetFrameBitDepth", settings, libjxl.own_depth())
        call("JxlEncoderAddImageFrame", settings, *libjxl.buffer(values))
        jxl.JxlEncoderCloseInput(encoder)
        return _output(encoder)


def _codes(metadata: Metadata, grey: bool) -> ColorEncoding:
    codes = ColorEncoding()
    library().JxlColorEncodingSetToSRGB(byref(codes), grey)
    if metadata.cicp:
        codes.primaries, codes.transfer_function = (
            libjxl.PRIMARIES[metadata.cicp[0]],
            metadata.cicp[1],
        )
    return codes


def _output(encoder: c_void_p) -> bytes:
    file, piece = io.BytesIO(), ctypes.create_string_buffer(_OUTPUT_BYTES)
    status = _NEED_MORE_OUTPUT
    while status == _NEED_MORE_OUTPUT:
        place, room = c_void_p(ctypes.addressof(piece)), c_size_t(len(piece))
        status = library().JxlEncoderProcessOutput(encoder, byref(place), byref(room))
        file.write(memoryview(piece)[: len(piece) - room.value])
    if status != _SUCCESS:
        raise ValueError("libjxl could not encode it")
    return file.getvalue()
