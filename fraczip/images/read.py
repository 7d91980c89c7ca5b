"""Read an image file as a viewer shows it: upright, in 8 bits, with its colours described."""

import importlib
import io
from typing import BinaryIO

from PIL import ExifTags, Image, ImageFile

from fraczip.container import MAGIC, MAX_PIXELS, check_pixels
from fraczip.errors import FraczipError
from fraczip.images import exif
from fraczip.images.depth import depth_notice
from fraczip.images.formats import HEAD_BYTES, READABLE, identify
from fraczip.images.headers import read_header
from fraczip.images.modes import mend_byte_order, to_pixels
from fraczip.images.picture import Picture, is_grey
from fraczip.metadata import MAX_BYTES

_FIRST_ONLY = "it holds several frames or pages; only the first was read"
_CLEARER = {
    "not identified by this driver": "its header is not valid",
    "cannot load this image": "it holds no pixels",
    "`tifffile` can not handle the given uri.": "its header is not valid",
}


def read_picture(
    stream: BinaryIO, *, max_pixels: int | None = None, keep_metadata: bool = False
) -> Picture:
    """Read by content. The stream need not be seekable, and is left open."""
    max_pixels = max_pixels or MAX_PIXELS
    head = stream.read(HEAD_BYTES)
    kind = identify(head)
    if kind is None:
        raise FraczipError(_why_not_an_image(head))
    if not stream.seekable() or stream.tell() != len(head):
        stream = io.BytesIO(head + stream.read())
    _prepare_pillow(kind, max_pixels)
    try:
        picture, more = _read(stream, kind, max_pixels, keep_metadata)
    except (FraczipError, MemoryError):
        raise
    except Image.DecompressionBombError:
        message = f"it has more than {max_pixels:,} pixels; raise --max-pixels to read it"
        raise FraczipError(message) from None
    except Exception as error:  # Pillow's readers report damage with a dozen kinds of exception.
        cause = _CLEARER.get(str(error), str(error)) or type(error).__name__
        raise FraczipError(f"damaged or unsupported {kind} file: {cause}") from error
    return _settle_profile(_noted(picture, _FIRST_ONLY) if more else picture)


def _why_not_an_image(head: bytes) -> str:
    if not head:
        return "the file is empty"
    if head.startswith(MAGIC):
        return "already a .fzip file; `fraczip decode` restores it"
    return f"not an image, or damaged at its start; fraczip reads {READABLE}"


def _prepare_pillow(kind: str, max_pixels: int) -> None:
    # Pillow's own limit is below ours. It refuses at twice this, where GIF allocates on opening.
    Image.MAX_IMAGE_PIXELS = max(max_pixels, MAX_PIXELS)
    if kind == "HEIF":
        try:
            import pillow_heif
        except ImportError:
            raise FraczipError("HEIC needs an extra: pip install 'fraczip[heic]'") from None
        pillow_heif.register_heif_opener()
        return
    module = {"WEBP": "WebP", "JPEG2000": "Jpeg2K"}.get(kind, kind.capitalize())
    plugin = importlib.import_module(f"PIL.{module}ImagePlugin")
    if not getattr(plugin, "SUPPORTED", True):
        raise FraczipError(f"this build of Pillow cannot read {kind}")
    if kind == "PNG":
        plugin.MAX_TEXT_CHUNK = MAX_BYTES  # type: ignore[attr-defined]  # It caps profiles too.


def _read(
    stream: BinaryIO, kind: str, max_pixels: int, keep_metadata: bool
) -> tuple[Picture, bool]:
    """Return the first frame, and whether there are more."""
    stream.seek(0)
    try:
        # Image.open would hide the reason for a failure, and the size of too large a picture.
        image: ImageFile.ImageFile = Image.OPEN[kind][0](stream, "")
    except SyntaxError:
        if kind != "TIFF":
            raise
        from fraczip.images.tiff import read_unusual_tiff

        return read_unusual_tiff(stream, max_pixels)
    check_pixels(image.width, image.height, max_pixels)
    mend_byte_order(image)
    picture = _first_frame(image, stream, kind, keep_metadata)
    try:
        return picture, getattr(image, "is_animated", False)
    except Exception:  # What follows the first frame is damaged.
        return picture, True


def _first_frame(image: Image.Image, stream: BinaryIO, kind: str, keep_metadata: bool) -> Picture:
    header = read_header(stream, kind)
    if tags := getattr(image, "tag_v2", None):
        header = header._replace(bits=tags.get(ExifTags.Base.BitsPerSample, (1,))[0])
    image.load()  # This turns a TIFF upright, and finds EXIF that follows a PNG's pixels.
    icc = image.info.get("icc_profile") or header.colour.icc
    icc = icc if isinstance(icc, bytes) else b""
    pixels = to_pixels(image, header, icc, stream)
    metadata, notices = header.colour._replace(icc=icc), []
    if image.mode in ("CMYK", "LAB"):
        metadata = metadata.without_colour()
        notices.append(f"{image.mode} was converted to sRGB")
    if header.bits > 8 or image.mode == "F":
        notices.append(depth_notice(header.bits, image.mode == "F"))
    if keep_metadata:
        metadata = metadata._replace(xmp=exif.upright_xmp(image))
        try:
            metadata = metadata._replace(exif=exif.upright_exif(image))
        except Exception:
            notices.append("its EXIF data is damaged, and was dropped")
    orientation = exif.orientation_of(image)
    return Picture(exif.upright(pixels, orientation), metadata, tuple(notices))


def _settle_profile(picture: Picture) -> Picture:
    """Keep only a profile that fits the pixels and says more than "sRGB"."""
    icc = picture.metadata.icc
    if not icc:
        return picture
    from fraczip.images import profiles

    bare = picture.metadata._replace(icc=b"", gamma=b"", chromaticities=b"")
    if profiles.is_srgb(icc):
        return picture._replace(metadata=bare._replace(srgb=True))
    mode = profiles.mode_of(icc)
    if mode == ("L" if is_grey(picture.pixels) else "RGB"):
        return picture
    if mode == "RGB":  # No format lets a grey picture carry it.
        return Picture(profiles.apply_profile(picture.pixels, icc), bare, picture.notices)
    picture = picture._replace(metadata=picture.metadata._replace(icc=b""))
    return _noted(picture, "its colour profile is damaged or does not fit it, and was dropped")


def _noted(picture: Picture, notice: str) -> Picture:
    return picture._replace(notices=(*picture.notices, notice))
