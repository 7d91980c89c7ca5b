"""Decompress the samples of one page of a TIFF, with tifffile or else with libtiff."""

import contextlib
import io
import mmap
import struct
from typing import BinaryIO

import numpy as np
from tifffile import PHOTOMETRIC

from fraczip.images import keeping
from fraczip.images.formats.tiff.pages import TiffPage
from fraczip.native import threads

# Only libtiff decodes these in every release: fax codes, old JPEG, NeXT, ThunderScan and LogLuv.
_LIBTIFF_CODECS = {2, 3, 4, 6, 32766, 32771, 32809, 34676, 34677}
_BUFFER_BYTES = 8 << 20  # So much compressed data is read at a time.
_ORIENTATION = 274


class Unpacker:
    """A `plane` counts the pages behind one directory: a volume's slices, or a stack's planes."""

    def __init__(self, stream: BinaryIO) -> None:
        self._stream = stream
        self._copy: bytearray | None = None

    def samples(self, page: TiffPage, plane: int) -> np.ndarray:
        """Return an array of shape (h, w, samples)."""
        if page.dtype is None or page.dtype.kind not in "buif":
            raise ValueError("its samples are complex numbers, or of an unknown type")
        if page.compression in _LIBTIFF_CODECS:
            values = self._samples_from_libtiff(page, plane)
        elif page.imagedepth > 1:
            values = _slice_of_volume(page, plane)
        elif plane:
            page.parent.filehandle.seek(page.dataoffsets[0] + plane * page.nbytes)
            dtype = page.dtype.newbyteorder(page.parent.byteorder)
            values = page.parent.filehandle.read_array(dtype, page.size)
        else:
            values = page.asarray(maxworkers=threads.limit(), buffersize=_BUFFER_BYTES)
        separate, _, height, width, interleaved = page.shaped
        values = values.reshape(separate, height, width, interleaved)
        values = values[0] if separate == 1 else np.moveaxis(values[..., 0], 0, -1)
        return values.view(np.uint8) if values.dtype == bool else values

    def rgb(self, page: TiffPage, plane: int) -> np.ndarray:
        """Return 8-bit RGB as it is stored. libtiff applies an orientation's mirroring but not its
        turn, so the mirroring is undone."""
        orientation = page.tags.valueof(_ORIENTATION, 1)
        mirrored = orientation - 4 if orientation in (5, 6, 7, 8) else orientation
        return keeping.upright(self._from_libtiff(page, plane, as_rgb=True)[..., :3], mirrored)

    def _samples_from_libtiff(self, page: TiffPage, plane: int) -> np.ndarray:
        try:
            return self._from_libtiff(page, plane, as_rgb=False)
        except ValueError:  # Older releases of imagecodecs give single bits only as RGB.
            if page.bitspersample != 1:
                raise
        white = self.rgb(page, plane)[..., 0] > 0
        return white != (page.photometric == PHOTOMETRIC.MINISWHITE)

    def _from_libtiff(self, page: TiffPage, plane: int, as_rgb: bool) -> np.ndarray:
        """Give libtiff a file whose header points to this page, so that it visits no other."""
        import imagecodecs

        if plane or page.imagedepth > 1:
            raise ValueError("its stack is in a coding that can be read only for single pages")
        data, layout = self._private_copy(), page.parent.tiff
        struct.pack_into(layout.offsetformat, data, 8 if layout.is_bigtiff else 4, page.offset)
        return imagecodecs.tiff_decode(data, 0, asrgb=as_rgb)

    def _private_copy(self) -> mmap.mmap | bytearray:
        """Return the whole file. If it can be mapped, only the parts in use take memory."""
        if isinstance(getattr(self._stream, "raw", self._stream), io.FileIO):
            with contextlib.suppress(OSError, ValueError):
                return mmap.mmap(self._stream.fileno(), 0, access=mmap.ACCESS_COPY)
        if self._copy is None:
            self._stream.seek(0)
            self._copy = bytearray(self._stream.read())
        return self._copy


def _slice_of_volume(page: TiffPage, depth: int) -> np.ndarray:
    """Decode only the strips or tiles that this slice passes through."""
    separate, slices, height, width, interleaved = page.shaped
    values = np.zeros((separate, height, width, interleaved), page.dtype)
    layers = -(-slices // page.tiledepth)  # Of tiles, which may be several slices deep.
    per_layer, handle = len(page.dataoffsets) // (separate * layers), page.parent.filehandle
    for channel in range(separate):
        first = (channel * layers + depth // page.tiledepth) * per_layer
        for index in range(first, first + per_layer):
            handle.seek(page.dataoffsets[index])
            if data := handle.read(min(page.databytecounts[index], handle.size)):
                segment, (_, front, top, left, _), _ = page.decode(
                    data, index, jpegtables=page.jpegtables
                )
                part = segment[depth - front, : height - top, : width - left]
                values[channel, top : top + part.shape[0], left : left + part.shape[1]] = part
    return values
