"""A TIFF page's tags, other than those of its pixels' layout, to and from `Metadata`.

The tags that EXIF shares with TIFF become an EXIF block, which most formats can hold. Any other is
carried as a block: its type in one byte, then its values in little-endian order.
"""

from typing import Any, BinaryIO

from fraczip.format.metadata import Block, Metadata
from fraczip.images import exif, photoshop, resolution, tags
from fraczip.images.formats.interface import Output, profile_of
from fraczip.images.formats.tiff import stacks
from fraczip.images.keeping import no_place, unasked_notice
from fraczip.images.notices import MetadataLoss, dropped
from fraczip.images.picture import BandedPicture, Picture, noted
from fraczip.images.request import Request
from fraczip.images.tags import ASCII, BYTE, SHORT, UNDEFINED, Directory, Entry

_DESCRIPTION, _XMP, _IPTC, _PHOTOSHOP, _ICC, _NO_DATA = 270, 700, 33723, 34377, 34675, 42113
_LAYERS = 37724
_IMAGEJ_EXTRAS = (50838, 50839)  # Its labels, look-up tables and overlays.
# These say how this file codes its pixels.
_LAYOUT = {
    *(254, 255, 256, 257, 258, 259, 262, 266, 273, 277, 278, 279, 284, 288, 289, 292, 293, 317),
    *(320, 322, 323, 324, 325, 326, 327, 328, 330, 332, 334, 338, 339, 347, *range(512, 522)),
    *(529, 530, 531, 532, 32995, 32996, 32997, 32998, 50674),
}
_SAMPLE_RANGE = (280, 281, 340, 341)  # These hold only while the samples keep their depth.
# These hold offsets into the file: TIFF-FX's parameters, MetaMorph's, Olympus's and Zeiss's tags.
_POINTERS = {400, 33560, 33628, 33629, 33630, 33631, 34412}
_IN_EXIF = {
    *(269, _DESCRIPTION, 271, 272, exif.ORIENTATION, 285, 305, 306, 315, 316, 33432, 18246, 18249),
    *(*resolution.TAGS, *range(40091, 40096), 59932, tags.EXIF, tags.GPS),
}
_FIELDS = {_XMP: "xmp", _IPTC: "iptc", _PHOTOSHOP: "photoshop", _ICC: "icc"}
_BLACK_IS_ZERO, _RGB = 1, 2


class MetadataReader:
    """`first` and each `page` are tifffile's."""

    def __init__(self, stream: BinaryIO, first: Any, page_count: int, request: Request) -> None:
        self._stream, self._request, self._page_count = stream, request, page_count
        self._first_directory = self._directory(first)[0]
        description = _bytes_of(self._first_directory.get(_DESCRIPTION)).rstrip(b"\0")
        self._whole = stacks.parse(description)

    def read(
        self, page: Any, number: int, plane: int
    ) -> tuple[Metadata, tuple[str, ...], list[str]]:
        """Return the metadata, the names of the tags that cannot be carried, and notices. `plane`
        counts the pages behind one directory, of which only the first has the stack's tags."""
        directory, unread = self._directory(page, _IMAGEJ_EXTRAS if plane else ())
        unread += [tag for tag in sorted(_POINTERS) if tag in page.tags]
        notices: list[str] = [dropped("a stack of Photoshop layers")] * (_LAYERS in page.tags)
        fields: dict[str, Any] = {
            name: _bytes_of(directory.pop(tag, None)) for tag, name in _FIELDS.items()
        }
        if fields["iptc"] and page.parent.byteorder == ">":  # It is bytes, whatever its type says.
            stated = page.tags[_IPTC].dtype
            fields["iptc"] = tags.of_bytes(stated, fields["iptc"]).bytes_at(0, ">")
        metadata = Metadata(**fields, resolution=exif.resolution_of(directory))
        if no_data := _no_data(directory):
            metadata = metadata._replace(no_data=no_data)
            del directory[_NO_DATA]
        metadata = self._with_stack(metadata, directory, page, number, notices)
        if plane and metadata.stack and metadata.stack.pages:
            metadata = metadata.without("stack")
        shared = {tag: directory.pop(tag) for tag in sorted(_IN_EXIF & directory.keys())}
        blocks = tuple(
            Block(f"TIFF {tag}", bytes([entry.type]) + _bytes_of(entry))
            for tag, entry in directory.items()
            if isinstance(entry, Entry)
        )
        metadata = metadata._replace(exif=tags.to_exif(shared), blocks=blocks)
        return metadata, tuple(f"TIFF {tag}" for tag in unread), notices

    def _directory(self, page: Any, skipped: tuple[int, ...] = ()) -> tuple[Directory, list[int]]:
        return tags.read_directory(
            self._stream, page.offset, {*_LAYOUT, *_POINTERS, _LAYERS, *skipped}
        )

    def _with_stack(
        self, metadata: Metadata, directory: Directory, page: Any, number: int, notices: list[str]
    ) -> Metadata:
        """Take a stack's description out of the directory."""
        own = stacks.parse(_bytes_of(directory.get(_DESCRIPTION)).rstrip(b"\0"))
        whole = own if isinstance(self._whole, stacks.Shaped | None) else self._whole
        if own:
            del directory[_DESCRIPTION]
        if not whole:
            return metadata
        densities = tags.first_numbers(self._first_directory, *resolution.TAGS)
        metadata = metadata._replace(scale=whole.scale(number, densities))
        if number and whole is not own:
            return metadata._replace(stack=whole.stub())
        bits = page.bitspersample if isinstance(page.bitspersample, int) else 8
        size = page.imagewidth, page.imagelength, page.samplesperpixel, bits
        stack = whole.stack(self._page_count, *size)
        if self._request.keep_metadata:
            return metadata._replace(stack=stack)
        if self._request.exact and stacks.is_descriptive(stack):
            notices.append(unasked_notice(stacks.name_of(stack)))
        return metadata._replace(stack=stacks.reduced(stack))


def _bytes_of(entry: Entry | Directory | None) -> bytes:
    return entry.value if isinstance(entry, Entry) and isinstance(entry.value, bytes) else b""


def _no_data(directory: Directory) -> str:
    text = _bytes_of(directory.get(_NO_DATA)).strip(b"\0 ").replace(b",", b".")
    try:
        float(text)
    except ValueError:
        return ""
    return text.decode()


def fitted_to_samples(picture: Picture, page: Any, request: Request) -> Picture:
    """Drop and name what speaks of the values of samples, if those are no longer the file's."""
    metadata = picture.metadata
    is_same_depth = page.bitspersample == 8 * picture.pixels.itemsize
    is_own = metadata.palette or metadata.bands
    if is_own or (is_same_depth and page.photometric in (_BLACK_IS_ZERO, _RGB)):
        return picture
    stale = [block for block in metadata.blocks if int(block.kind[5:]) in _SAMPLE_RANGE]
    names = [block.kind for block in stale if request.keep_metadata]
    names += [f"the no-data value {metadata.no_data}"] if metadata.no_data else []
    blocks = tuple(block for block in metadata.blocks if block not in stale)
    picture = picture._replace(metadata=metadata._replace(no_data="", blocks=blocks))
    cause = f"it holds {', '.join(names)}, for samples that have been converted"
    return noted(picture, MetadataLoss(cause, "that was dropped")) if names else picture


def tags_of(picture: BandedPicture, output: Output, number: int) -> Directory:
    """Return the tags of the page with this number, other than those of its layout."""
    metadata = picture.metadata
    directory = _from_exif(metadata.exif, output) if metadata.exif else {}
    for kind, data in metadata.blocks:
        if (tag := int(kind[5:])) in _LAYOUT | _POINTERS | {tags.EXIF, tags.GPS} or not data:
            output.notify(no_place([kind], "TIFF"))
        else:
            directory[tag] = tags.of_bytes(data[0], data[1:])
    if description := stacks.description_for(picture, output, number):
        if _DESCRIPTION in directory:
            output.notify(no_place(["a caption beside the stack's description"], "TIFF"))
        directory[_DESCRIPTION] = tags.of_bytes(ASCII, description + b"\0")
    is_imagej = stacks.is_imagej(metadata)
    has_extras = not directory.keys().isdisjoint(_IMAGEJ_EXTRAS)
    if is_imagej and has_extras and not stacks.is_unchanged(picture, output):
        directory = {tag: directory[tag] for tag in directory if tag not in _IMAGEJ_EXTRAS}
        cause = "ImageJ's labels, look-up tables and overlays are for the stack as it was"
        output.notify(MetadataLoss(cause, "they were dropped"))
    directory |= _resolution_tags(metadata, directory, is_imagej, bool(description))
    iptc = metadata.iptc or photoshop.iptc_of(metadata.photoshop)
    values = {
        _ICC: (UNDEFINED, profile_of(metadata, grey=picture.channels < 3)),
        _XMP: (BYTE, metadata.xmp),
        _IPTC: (UNDEFINED, iptc),
        _PHOTOSHOP: (BYTE, metadata.photoshop),
        _NO_DATA: (ASCII, metadata.no_data.encode() + b"\0" * bool(metadata.no_data)),
    }
    return directory | {tag: tags.of_bytes(*value) for tag, value in values.items() if value[1]}


def _from_exif(block: bytes, output: Output) -> Directory:
    """EXIF may have tags of layout too, where they describe some other file's pixels."""
    try:
        directory, unread = tags.from_exif(block)
    except ValueError:
        output.notify(no_place(["damaged EXIF"], "TIFF"))
        return {}
    if unread:
        output.notify(no_place([f"EXIF's damaged or linked tag {tag}" for tag in unread], "TIFF"))
    if exif.has_thumbnail(block):
        output.notify("EXIF's thumbnail was dropped, as TIFF has no place for it")
    if exif.ORIENTATION in directory:
        directory[exif.ORIENTATION] = tags.numbers(SHORT, 1)
    return {tag: entry for tag, entry in directory.items() if tag not in _LAYOUT and tag != _ICC}


def _resolution_tags(
    metadata: Metadata, directory: Directory, is_imagej: bool, is_described: bool
) -> dict[int, Entry]:
    density, scale = metadata.resolution, metadata.scale
    if scale and is_imagej:  # ImageJ counts pixels in its description's unit.
        return {
            resolution.X_TAG: tags.rational(1 / scale.x),
            resolution.Y_TAG: tags.rational(1 / scale.y),
            resolution.UNIT_TAG: tags.numbers(SHORT, {"inch": 2, "cm": 3}.get(scale.unit, 1)),
        }
    if scale and not is_described:
        density = density or resolution.from_scale(scale)
    return exif.resolution_tags(density) if density and not exif.agrees(directory, density) else {}
