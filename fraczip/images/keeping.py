"""What is kept of a file's metadata, and how the rest is named.

A reader hands over each chunk, segment, box and tag in one of three ways: understood, as pixels or
a field of `Metadata`; carried, as one of its `blocks`; or by name, in `Stored.left_out`.
"""

import re
from collections.abc import Iterable, Iterator
from typing import BinaryIO

import numpy as np

from fraczip.format.metadata import DESCRIPTIVE, MAX_BLOCKS, MAX_BYTES, Block, Metadata
from fraczip.images import exif, xmp
from fraczip.images.notices import Loss, MetadataLoss
from fraczip.images.picture import Picture
from fraczip.images.request import Request, Stored

TRAILER = "the data after the picture"
GEOREFERENCING = "GeoTIFF's georeferencing"
FIELD_NAMES = {
    "exif": "descriptive tags (EXIF)",
    "xmp": "XMP",
    "extended_xmp": "extended XMP",
    "iptc": "IPTC",
    "photoshop": "Photoshop's resources or IPTC",
    "comments": "comments",
    "mastering_display": "the HDR mastering display (mDCV)",
    "light_levels": "the HDR light levels (cLLI)",
    "significant_bits": "the significant bits (sBIT)",
    "no_data": "the no-data value",
}
_BLOCK_NAMES = {
    **dict.fromkeys(("PNG tEXt", "PNG zTXt", "PNG iTXt"), "PNG text"),
    **{f"TIFF {tag}": GEOREFERENCING for tag in (33550, 33922, 34264, 34735, 34736, 34737)},
    "PNG tIME": "PNG's time of change",
    "PNG bKGD": "PNG's background colour",
    "JPEG trailer": TRAILER,
}
# Only `lossless` names these when it drops them, as it does EXIF.
_EVERYDAY = {"PNG tEXt", "PNG zTXt", "PNG iTXt", "PNG tIME", "PNG bKGD"}
_MOST_NAMED = 24
_TRAILER_BYTES = 1 << 20  # If so much is padding, the rest is not looked at.


def settle(stored: Stored, request: Request) -> Picture:
    """Turn the picture upright, and drop its descriptive metadata or make that agree with it."""
    pixels, metadata, notices = stored.picture
    tags = exif.first_directory(metadata.exif)
    orientation = (
        stored.orientation or exif.orientation_of(tags) or xmp.orientation_of(metadata.xmp)
    )
    orientation = int(orientation) if orientation in range(1, 9) else 1
    turned = orientation in exif.QUARTER_TURNS
    density, scale = metadata.resolution or exif.resolution_of(tags), metadata.scale
    if turned:
        density = density and density._replace(x=density.y, y=density.x)
        scale = scale and scale._replace(x=scale.y, y=scale.x)
    metadata, left_out = metadata._replace(resolution=density, scale=scale), stored.left_out
    if request.keep_metadata:
        metadata, unfit = _as_kept(metadata, orientation)
        left_out += unfit
    notices += notices_of(metadata, left_out, request)
    kept = metadata if request.keep_metadata else metadata.without(*DESCRIPTIVE)
    return Picture(upright(pixels, orientation), kept, notices)


def upright(pixels: np.ndarray, orientation: object) -> np.ndarray:
    """Undo an EXIF orientation. Any value but 2 to 8 counts as upright."""
    if orientation in exif.QUARTER_TURNS:
        pixels = pixels.swapaxes(0, 1)
    if orientation in (2, 3, 6, 7):
        pixels = pixels[:, ::-1]
    if orientation in (3, 4, 7, 8):
        pixels = pixels[::-1]
    return np.ascontiguousarray(pixels)


def notices_of(metadata: Metadata, left_out: Iterable[str], request: Request) -> tuple[str, ...]:
    """Name what is left out, and what is dropped of the metadata unless it was asked for."""
    notices: list[str] = []
    if names := listed(left_out):
        loss = MetadataLoss(f"it holds {names}", "that cannot be kept, and was dropped")
        notices.append(loss if request.keep_metadata else str(loss))
    if request.keep_metadata:
        return tuple(notices)
    unasked = list(_unasked(metadata, request.exact))
    if GEOREFERENCING in unasked:
        cause = f"it holds {GEOREFERENCING}, which only `keep_metadata` keeps"
        notices.append(Loss(cause, "that was dropped"))
    if names := listed(name for name in unasked if name != GEOREFERENCING):
        notices.append(unasked_notice(names))
    return tuple(notices)


def unasked_notice(names: str) -> str:
    return f"it holds {names}; that was dropped, and `keep_metadata` would keep it"


def no_place(names: Iterable[str], format_name: str) -> MetadataLoss:
    return MetadataLoss(f"{format_name} has no place for {listed(names)}", "that was dropped")


def name_of(block: Block) -> str:
    return _BLOCK_NAMES.get(block.kind, block.kind)


def kind_of(family: str, code: bytes) -> str:
    """Return the kind of a block from its four-letter code. Bytes that are no text are escaped."""
    return f"{family} {code.decode('latin-1').encode('unicode_escape').decode()}"


def listed(names: Iterable[str]) -> str:
    distinct = list(dict.fromkeys(re.sub(" +$", "", name) for name in names))
    if len(distinct) > _MOST_NAMED:
        distinct[_MOST_NAMED - 1 :] = [f"{len(distinct) - _MOST_NAMED + 1:,} other kinds of data"]
    return " and ".join(filter(None, [", ".join(distinct[:-1]), *distinct[-1:]]))


def trailer(stream: BinaryIO, skipped: bytes = b"") -> tuple[str, ...]:
    """Name the rest of a stream, unless it is padding. It may start with `skipped`."""
    rest = stream.read(_TRAILER_BYTES)
    is_padding = skipped.startswith(rest) or not rest.removeprefix(skipped).strip(b"\0\xff\r\n\t ")
    return () if is_padding else (TRAILER,)


def _unasked(metadata: Metadata, every_kind: bool) -> Iterator[str]:
    if every_kind:
        if not exif.is_descriptive(metadata.exif):
            metadata = metadata.without("exif")
        fields = (name for name in DESCRIPTIVE if name in FIELD_NAMES)
        yield from (FIELD_NAMES[name] for name in fields if getattr(metadata, name))
    yield from (name_of(it) for it in metadata.blocks if every_kind or it.kind not in _EVERYDAY)


def _as_kept(metadata: Metadata, orientation: int) -> tuple[Metadata, tuple[str, ...]]:
    """Return what is true of the upright picture and fits in a file, and the names of the rest."""
    unfit: list[str] = []
    blocks, room = list[Block](), MAX_BYTES
    for block in metadata.blocks:
        size, name = len(block.kind) + len(block.data) + 5, name_of(block)
        if name == GEOREFERENCING and orientation != 1:
            unfit.append(f"{name} of the pixels before they were set upright")
        elif size > room or len(blocks) == MAX_BLOCKS:
            unfit.append(f"too much of {name}")
        else:
            blocks.append(block)
            room -= size
    metadata = metadata._replace(
        exif=exif.upright(metadata.exif, orientation in exif.QUARTER_TURNS),
        xmp=xmp.as_kept(metadata.xmp),
        extended_xmp=xmp.as_kept(metadata.extended_xmp),
        blocks=tuple(blocks),
    )
    sizes = {name: len(getattr(metadata, name)) for name in DESCRIPTIVE}
    # A comment counts as at least its share of the limit, which so bounds their number too.
    sizes["comments"] = sum(max(len(it) + 4, MAX_BYTES // MAX_BLOCKS) for it in metadata.comments)
    too_large = [name for name, size in sizes.items() if size > MAX_BYTES]
    unfit += [f"too much of {FIELD_NAMES[name]}" for name in too_large]
    return metadata.without(*too_large), tuple(unfit)
