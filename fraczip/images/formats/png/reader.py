"""Read PNG as browsers do: a damaged ancillary chunk is dropped, and the picture is kept.

The chunks are read here, and the decoder sees only those that make the pixels.
"""

import io
import itertools
import struct
import zlib
from typing import Any, BinaryIO

import numpy as np

from fraczip.format.limits import check_pixels
from fraczip.format.metadata import MAX_BYTES
from fraczip.images.depth import Samples, to_picture
from fraczip.images.formats.interface import Reader
from fraczip.images.formats.png.ancillary import Ancillary
from fraczip.images.formats.png.apng import Canvas, Frame
from fraczip.images.formats.png.chunks import SIGNATURE, chunk, walk
from fraczip.images.keeping import trailer
from fraczip.images.notices import GAIN_MAP, Loss, MetadataLoss, missing_pages
from fraczip.images.request import Request, Stored

# These change what is shown.
_SHOWN = {b"gAMA", b"cHRM", b"cICP", b"iCCP", b"sRGB", b"tRNS", b"pHYs", b"acTL", b"fcTL"}
_PIECE_BYTES = 1 << 20
_HEADER_BYTES = 13
_BAD_HEADER = "its header is not valid"
_BAD_PIXELS = Loss("it is damaged, as its pixels have a bad CRC", "some may be wrong")
_GREY, _RGB, _PALETTE = 0, 2, 3  # These are colour types.


def open_file(stream: BinaryIO, request: Request) -> Reader:
    return _Reader(stream, request)


class _Reader(Reader):
    def __init__(self, stream: BinaryIO, request: Request) -> None:
        self._stream, self._request = stream, request
        self._header = self._palette = b""  # The payload of IHDR, and the whole PLTE chunk.
        self._image_offset = 0  # The first IDAT starts here.
        self._frames: list[Frame] = []
        self._notices: list[str] = []
        self._ancillary = ancillary = Ancillary()
        self._read_chunks()
        self._width, self._height = struct.unpack_from(">II", self._header)
        self._choose_frames(ancillary.frame_count)
        self.page_count, self.is_animation = len(self._frames), len(self._frames) > 1
        self._canvas = Canvas(self._width, self._height)
        self._notices += [GAIN_MAP] if ancillary.has_gain_map else []

    def read(self, index: int) -> Stored:
        notices: list[str] = []
        first = self._frames[0]
        is_still = not self.is_animation and (first.width, first.height) == (
            self._width,
            self._height,
        )
        metadata, key = self._ancillary.metadata(), self._ancillary.key
        if is_still and self._request.any_samples and self._header[9] == _PALETTE:
            from fraczip.images.modes import to_indices

            picture = to_indices(_load(self._bare_file(first, notices), key), metadata)
        else:
            values = self._decode(first, notices) if is_still else self._draw(index, notices)
            if tuple(self._header[8:10]) == (1, _GREY) and values.ndim == 2:
                metadata = metadata._replace(max_value=1)
            picture = to_picture(Samples.of(values), metadata, self._request)
        picture = self._ancillary.fitted_to(picture, self._header, self._palette[8:-4])
        notices = [*picture.notices, *notices, *self._notices]
        picture = picture._replace(notices=tuple(dict.fromkeys(notices)))
        return Stored(picture, left_out=tuple(self._ancillary.left_out))

    def _draw(self, index: int, notices: list[str]) -> np.ndarray:
        if index < self._canvas.frames_drawn:
            self._canvas = Canvas(self._width, self._height)
        for frame in self._frames[self._canvas.frames_drawn : index + 1]:
            values = self._canvas.draw(frame, self._decode(frame, notices))
        return values

    def _read_chunks(self) -> None:
        """Read all but the pixels."""
        stream, end = self._stream, 0
        for kind, length in walk(stream, len(SIGNATURE)):
            end = stream.tell() + length + 4
            if (kind == b"IHDR") == bool(self._header):
                raise ValueError(_BAD_HEADER)
            if kind == b"IDAT":
                self._image_offset = self._image_offset or stream.tell() - 8
            elif kind[:1].isupper():
                self._read_critical_chunk(kind, length)
            elif kind != b"fdAT":
                try:
                    payload = _payload(stream, kind, length)
                    if kind == b"fcTL":
                        data_kind = b"fdAT" if self._image_offset else b"IDAT"
                        self._frames.append(Frame.of(payload, stream.tell(), data_kind))
                    self._ancillary.add(kind, payload)
                except (ValueError, IndexError, struct.error, zlib.error):
                    self._notices.append(_damage_notice(kind, self._request.keep_metadata))
        if not self._header:
            raise ValueError(_BAD_HEADER)
        if not self._image_offset:
            raise ValueError("it holds no pixels, so it may be truncated")
        stream.seek(end)
        self._ancillary.left_out += trailer(stream, skipped=chunk(b"IEND", b""))

    def _read_critical_chunk(self, kind: bytes, length: int) -> None:
        payload = _payload(self._stream, kind, length)
        if kind == b"PLTE" and not self._image_offset:
            self._palette = chunk(kind, payload)
        elif kind == b"IHDR":
            if length < _HEADER_BYTES:
                raise ValueError(_BAD_HEADER)
            width, height = struct.unpack_from(">II", payload)
            check_pixels(width, height, self._request.max_pixels)
            self._header = payload
        else:
            self._ancillary.left_out.append(f"PNG {kind.decode()}")

    def _choose_frames(self, stated_count: int) -> None:
        """Keep the frames up to the first bad one. A file without any shows its IDAT chunks."""

        def fits(frame: Frame) -> bool:
            right, bottom = frame.left + frame.width, frame.top + frame.height
            return frame.left < right <= self._width and frame.top < bottom <= self._height

        frames = [*itertools.takewhile(fits, self._frames[:stated_count])]
        if max(len(frames), 1) < stated_count:
            self._notices.append(missing_pages(max(len(frames), 1)))
        if frames and frames[0].data_kind != b"IDAT":
            self._notices.append("its still picture for viewers without APNG was not read")
        self._frames = frames or [Frame(self._image_offset, b"IDAT", self._width, self._height)]

    def _decode(self, frame: Frame, notices: list[str]) -> np.ndarray:
        return _decode_file(
            self._bare_file(frame, notices), self._ancillary.key, *self._header[8:10]
        )

    def _bare_file(self, frame: Frame, notices: list[str]) -> io.BytesIO:
        """Make a PNG file of this frame alone."""
        bare = io.BytesIO()
        header = struct.pack(">II", frame.width, frame.height) + self._header[8:]
        bare.write(SIGNATURE + chunk(b"IHDR", header) + self._palette)
        has_data = False
        for kind, length in walk(self._stream, frame.data_offset):
            if kind == b"fcTL" and (has_data or frame.data_kind == b"fdAT"):
                break
            if kind == frame.data_kind:
                has_data = True
                if not _copy_as_idat(self._stream, bare, kind, length):
                    notices.append(_BAD_PIXELS)
        bare.write(chunk(b"IEND", b""))
        bare.seek(0)
        return bare


def _damage_notice(kind: bytes, is_wanted: bool) -> str:
    loss = Loss(f"its {kind.decode()} chunk is damaged or too large", "that was dropped")
    if kind in _SHOWN:
        return loss
    return MetadataLoss(loss.cause, loss.outcome) if is_wanted else str(loss)


def _payload(stream: BinaryIO, kind: bytes, length: int) -> bytes:
    if length > MAX_BYTES:
        raise ValueError(f"its {kind.decode()} chunk is too large")
    payload, crc = stream.read(length), stream.read(4)
    if len(crc) < 4:
        raise ValueError("it is truncated")
    if int.from_bytes(crc) != zlib.crc32(payload, zlib.crc32(kind)):
        raise ValueError(f"its {kind.decode()} chunk has a bad CRC")
    return payload


def _copy_as_idat(stream: BinaryIO, bare: BinaryIO, kind: bytes, length: int) -> bool:
    """Return whether the chunk's CRC is right. The copy has a right one in any case."""
    sequence_number = stream.read(min(length, 4)) if kind == b"fdAT" else b""
    length -= len(sequence_number)
    bare.write(length.to_bytes(4) + b"IDAT")
    crc, copy_crc = zlib.crc32(kind + sequence_number), zlib.crc32(b"IDAT")
    while length and (piece := stream.read(min(length, _PIECE_BYTES))):
        length, crc = length - len(piece), zlib.crc32(piece, crc)
        copy_crc = zlib.crc32(piece, copy_crc) if sequence_number else crc
        bare.write(piece)
    if length:
        raise ValueError("it is truncated")
    bare.write(copy_crc.to_bytes(4))
    return crc.to_bytes(4).startswith(stream.read(4))


def _decode_file(bare: io.BytesIO, key: bytes | None, bits: int, colour_type: int) -> np.ndarray:
    """Decode the file and close it, so that its memory is free before the pixels are copied."""
    if bits == 16:  # Pillow would keep only the high bytes.
        import imagecodecs

        values = imagecodecs.png_decode(bare.getvalue())
        bare.close()
    else:
        from fraczip.images.modes import to_pixels

        values = to_pixels(_load(bare, key))
    if key and (colour_type, len(key)) in ((_GREY, 2), (_RGB, 6)):
        values = _with_key(values, np.frombuffer(key, ">u2"), bits)
    return values


def _load(bare: io.BytesIO, key: bytes | None) -> Any:
    from PIL.PngImagePlugin import PngImageFile

    image = PngImageFile(bare)
    if key and image.mode == "P":
        image.info["transparency"] = key[:256]
    image.load()
    bare.close()
    return image


def _with_key(values: np.ndarray, key: np.ndarray, bits: int) -> np.ndarray:
    """Add alpha that hides one colour. Samples of under 8 bits have been stretched already."""
    max_value, opaque = (1 << bits) - 1, np.iinfo(values.dtype).max
    shown = (np.atleast_3d(values) != (key & max_value) * (opaque // max_value)).any(axis=2)
    return np.dstack([values, shown * values.dtype.type(opaque)])
