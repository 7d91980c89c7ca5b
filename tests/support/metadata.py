"""Files of each format with a chunk, segment, box or tag added."""

import functools
import io
import struct

import imagecodecs
from PIL import Image

from fraczip.format.metadata import Metadata, from_chunks, to_chunks
from fraczip.images.formats.boxes import all_boxes, box
from fraczip.images.formats.png.chunks import chunk
from fraczip.images.picture import Picture
from fraczip.images.read import read_picture
from support.cli import file_bytes, photo
from support.image_files import tiff, written


def through(data, suffix, **options):
    """Return a file as it comes back by way of chunks, and all notices."""
    picture = read_picture(io.BytesIO(data), **options)
    metadata = from_chunks(to_chunks(picture.metadata))
    back, notices = written(Picture(picture.pixels, metadata), suffix)
    return back, (*picture.notices, *notices)


def png_with(*chunks, pixels=None):
    data = file_bytes(photo() if pixels is None else pixels)
    return data[:33] + b"".join(chunk(*it) for it in chunks) + data[33:]


def jpeg_with(*segments, **options):
    data = file_bytes(photo(), "JPEG", **options)
    added = (struct.pack(">BBH", 255, marker, len(body) + 2) + body for marker, body in segments)
    return data[:20] + b"".join(added) + data[20:]


def tiff_with(*tags, **options):
    """Each tag is a number and its bytes."""
    return tiff(photo(), extratags=[(tag, 7, len(it), it, True) for tag, it in tags], **options)


def webp_with(*chunks):
    body = file_bytes(photo(), "WEBP", xmp=b"<x/>")[8:]
    for kind, payload in chunks:
        body += struct.pack("<4sI", kind, len(payload)) + payload + bytes(len(payload) % 2)
    return b"RIFF" + struct.pack("<I", len(body)) + body


def gif_with(*extensions):
    added = (bytes([33, label, len(body)]) + body + b"\0" for label, body in extensions)
    return file_bytes(photo(), "GIF")[:-1] + b"".join(added) + b";"


@functools.cache
def boxed(suffix):
    if suffix == "heic":
        import pillow_heif

        pillow_heif.register_heif_opener()
        return file_bytes(photo(), "HEIF")
    return written(Picture(photo(), Metadata(xmp=b"<x/>")), suffix)[0]


def with_properties(data, *properties, item=1):
    """Return an AVIF or HEIC file in which an item has these too. The new `meta` comes last, so
    that no offset changes."""
    meta = dict(all_boxes(data))[b"meta"]
    inner = dict(all_boxes(meta[4:]))
    listed, links = (dict(all_boxes(inner[b"iprp"]))[kind] for kind in (b"ipco", b"ipma"))
    first, place = len(all_boxes(listed)) + 1, 8
    while item and int.from_bytes(links[place : place + 2]) != item:
        place += 3 + links[place + 2]
    if item:
        added = [first + n + 128 * (it[0] == b"clap") for n, it in enumerate(properties)]
        own = links[place + 3 : place + 3 + links[place + 2]] + bytes(added)
        links = links[: place + 2] + bytes([len(own)]) + own + links[place + 3 + links[place + 2] :]
    listed += b"".join(box(*it) for it in properties)
    inner[b"iprp"] = box(b"ipco", listed) + box(b"ipma", links)
    meta = meta[:4] + b"".join(box(*it) for it in inner.items())
    return data.replace(b"meta", b"free", 1) + box(b"meta", meta)


def jp2(codestream, height, width, *header):
    channels = int.from_bytes(codestream[40:42])
    size = box(b"ihdr", struct.pack(">IIHBBxx", height, width, channels, codestream[42], 7))
    start = box(b"jP  ", b"\r\n\x87\n") + box(b"ftyp", b"jp2 \0\0\0\0jp2 ")
    boxes = size + box(b"colr", b"\1\0\0\0\0\0\x10") + b"".join(box(*it) for it in header)
    return start + box(b"jp2h", boxes) + box(b"jp2c", bytes(codestream))


def codestream(samples, bits):
    options = {"codecformat": "j2k", "reversible": True, "planar": False, "bitspersample": bits}
    return bytearray(imagecodecs.jpeg2k_encode(samples, **options))


def opened(data):
    return Image.open(io.BytesIO(data))
