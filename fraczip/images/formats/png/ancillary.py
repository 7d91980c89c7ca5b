"""A PNG's ancillary chunks, to and from `Metadata`."""

import struct
import zlib
from collections.abc import Iterator
from typing import Any

from fraczip.format.layering import Palette
from fraczip.format.metadata import LENGTHS, MAX_BYTES, Block, Metadata
from fraczip.images import exif, photoshop, resolution
from fraczip.images.formats.interface import Output
from fraczip.images.keeping import no_place
from fraczip.images.own_samples import rgba_of
from fraczip.images.picture import Picture

_VERBATIM = {
    b"cICP": "cicp",
    b"gAMA": "gamma",
    b"cHRM": "chromaticities",
    b"mDCV": "mastering_display",
    b"cLLI": "light_levels",
    b"sBIT": "significant_bits",
}
_DRAFT_NAMES = {b"mDCv": b"mDCV", b"cLLi": b"cLLI"}
_TEXT_CHUNKS = (b"tEXt", b"zTXt", b"iTXt")
_XMP_KEYWORD, _COMMENT_KEYWORD = b"XML:com.adobe.xmp", b"Comment"
_PROFILE = b"Raw profile type "  # ImageMagick writes other formats' blocks so, in hexadecimal.
_PROFILES = {b"exif": "exif", b"APP1": "exif", b"iptc": "iptc", b"8bim": "photoshop", b"xmp": "xmp"}
# These are not marked as safe to copy, but they hold for any coding of the same picture.
_ALSO_CARRIED = (b"tIME", b"sCAL", b"bKGD")
# These only serve the coding of this file: frames, and Apple's index for parallel decoding.
_OF_THE_CODING = (b"fcTL", b"iDOT")
_PALETTE = 3  # A colour type.


class Ancillary:
    """What the chunks say. Of two that say the same thing, the first holds."""

    def __init__(self) -> None:
        self.key: bytes | None = None  # The payload of tRNS.
        self.frame_count = 0
        self.has_gain_map = False
        self.left_out: list[str] = []
        self._fields: dict[str, Any] = {}
        self._comments: list[bytes] = []
        self._blocks: list[Block] = []

    def add(self, kind: bytes, payload: bytes) -> None:
        """Damage raises ValueError, IndexError, struct.error or zlib.error."""
        name = f"PNG {kind.decode()}"
        if found := _field_of(_DRAFT_NAMES.get(kind, kind), payload):
            if self._fields.setdefault(*found) != found[1]:
                self.left_out.append(f"a second {name}")
        elif kind == b"tRNS":
            self.key = payload if self.key is None else self.key
        elif kind == b"acTL":
            self.frame_count = self.frame_count or int.from_bytes(payload[:4])
        elif kind in (b"gmAP", b"gdAT"):
            self.has_gain_map = True
        elif kind == b"tEXt" and payload.startswith(_COMMENT_KEYWORD + b"\0") and payload.isascii():
            self._comments.append(payload.partition(b"\0")[2])
        elif kind[3:].islower() or kind in _ALSO_CARRIED:
            self._blocks.append(Block(name, payload))
        elif kind not in _OF_THE_CODING:
            self.left_out.append(name)

    def metadata(self) -> Metadata:
        found = Metadata(**self._fields, comments=tuple(self._comments), blocks=tuple(self._blocks))
        # Beside sRGB, gAMA and cHRM only repeat it for old viewers.
        return found.without("gamma", "chromaticities") if found.srgb else found

    def fitted_to(self, picture: Picture, header: bytes, palette: bytes) -> Picture:
        """Free sBIT and bKGD from the file's own depth and colour type, which `header` has."""
        depth, colour_type = header[8:10]

        def as_rgb_of_16_bits(background: bytes) -> bytes:
            if colour_type == _PALETTE:
                start = 3 * int.from_bytes(background)
                return b"".join(bytes([value, value]) for value in palette[start : start + 3])
            values = [
                int.from_bytes(background[at : at + 2]) for at in range(0, len(background), 2)
            ]
            scaled = [min(value * (65535 // ((1 << depth) - 1)), 65535) for value in values]
            return b"".join(value.to_bytes(2) for value in (scaled * 3)[:3])

        metadata = picture.metadata
        blocks = tuple(
            block._replace(data=as_rgb_of_16_bits(block.data))
            if block.kind == "PNG bKGD"
            else block
            for block in metadata.blocks
        )
        bits = metadata.significant_bits
        if bits and min(bits) >= 8 * picture.pixels.itemsize:  # It says nothing.
            bits = b""
        return picture._replace(metadata=metadata._replace(blocks=blocks, significant_bits=bits))


def _field_of(kind: bytes, payload: bytes) -> tuple[str, Any] | None:
    """Return the name and the value of the field of `Metadata` that a chunk gives."""
    if name := _VERBATIM.get(kind):
        if len(payload) not in LENGTHS[name]:
            raise ValueError("the wrong length")
        return name, payload
    if kind in _TEXT_CHUNKS:
        return _field_of_text(kind, payload)
    match kind:
        case b"sRGB":
            return "srgb", True
        case b"iCCP":
            return "icc", _inflate(payload.partition(b"\0")[2][1:])
        case b"eXIf":
            return "exif", payload.removeprefix(exif.PREFIX)
        case b"pHYs":
            x, y, unit = struct.unpack(">IIB", payload)
            return "resolution", resolution.from_density(x, y, resolution.METRE if unit else None)
    return None


def _field_of_text(kind: bytes, payload: bytes) -> tuple[str, bytes] | None:
    keyword, _, text = payload.partition(b"\0")
    name = _PROFILES.get(keyword[len(_PROFILE) :]) if keyword.startswith(_PROFILE) else None
    if keyword != _XMP_KEYWORD and not name:
        return None
    if kind == b"zTXt":
        text = _inflate(text[1:])
    elif kind == b"iTXt":  # Two flags, a language and a translated keyword come first.
        body = text[2:].split(b"\0", 2)[2]
        text = _inflate(body) if text[0] else body
    if not name:
        return "xmp", text
    data = bytes.fromhex(text.split(b"\n", 3)[3].decode()).removeprefix(exif.PREFIX)
    return "photoshop" if data.startswith(b"8BIM") else name, data


def _inflate(data: bytes) -> bytes:
    inflater = zlib.decompressobj()
    value = inflater.decompress(data, MAX_BYTES)
    if not inflater.eof:
        raise ValueError("cut off or too large")
    return value


def chunks_of(metadata: Metadata, header: bytes, output: Output) -> Iterator[tuple[bytes, bytes]]:
    """Yield each chunk's type and payload. `header` is the payload of IHDR."""
    metadata = metadata._replace(significant_bits=_significant_bits(metadata, header))
    for kind, name in _VERBATIM.items():
        if payload := getattr(metadata, name):
            yield kind, payload
    if metadata.icc:
        yield b"iCCP", b"ICC Profile\0\0" + zlib.compress(metadata.icc)
    elif metadata.srgb:
        yield b"sRGB", b"\0"  # Perceptual rendering.
    if metadata.resolution:
        density = resolution.per_metre(metadata.resolution)
        assert density, "fit_bands drops what does not fit"
        yield b"pHYs", struct.pack(">IIB", *density, metadata.resolution.absolute)
    if metadata.exif:
        yield b"eXIf", metadata.exif
    if metadata.xmp:
        yield b"iTXt", _XMP_KEYWORD + bytes(5) + metadata.xmp
    if resources := photoshop.with_iptc(metadata):
        digits = resources.hex("\n", -36).encode()
        text = b"\niptc\n%8d\n%b\n" % (len(resources), digits)
        yield b"zTXt", _PROFILE + b"iptc\0\0" + zlib.compress(text)
    for comment in metadata.comments:
        if b"\0" in (text := comment.rstrip(b"\0")):
            output.notify(no_place(["a comment that is not text"], "PNG"))
        elif text.isascii() or text.decode(errors="ignore").encode() != text:
            yield b"tEXt", _COMMENT_KEYWORD + b"\0" + text
        else:
            yield b"iTXt", _COMMENT_KEYWORD + bytes(5) + text
    for block in metadata.blocks:
        kind = block.kind[-4:].encode()
        if kind != b"bKGD":
            yield kind, block.data
        elif background := _background(block.data, header, metadata.palette):
            yield kind, background
        else:
            output.notify(no_place(["a background colour that its pixels cannot have"], "PNG"))


def _significant_bits(metadata: Metadata, header: bytes) -> bytes:
    """Return sBIT for the channels that are written, which may be more or fewer than it had."""
    bits, (depth, colour_type) = metadata.significant_bits, header[8:10]
    if not bits:
        return b""
    colour, alpha = (bits[:-1], bits[-1]) if len(bits) % 2 == 0 else (bits, depth)
    channels = [*(colour * 3)[:3]] if colour_type & 2 else [max(colour)]
    return bytes(min(max(n, 1), depth) for n in channels + [alpha] * bool(colour_type & 4))


def _background(rgb: bytes, header: bytes, palette: Palette | None) -> bytes:
    """Return bKGD for three samples of 16 bits, or nothing if it cannot state them."""
    depth, colour_type = header[8:10]
    values = [int.from_bytes(rgb[at : at + 2]) >> (16 - depth) for at in (0, 2, 4)]
    if palette:
        colours = rgba_of(palette)[:, :3].tolist()
        return bytes([colours.index(values)]) if values in colours else b""
    if not colour_type & 2 and len(set(values)) > 1:
        return b""
    return b"".join(value.to_bytes(2) for value in values[: 3 if colour_type & 2 else 1])
