"""Change metadata into what an output format has a place for, and name the rest."""

from fraczip.format.metadata import Metadata, Resolution
from fraczip.images import exif, resolution, xmp
from fraczip.images.formats import Format
from fraczip.images.formats.tiff import stacks
from fraczip.images.keeping import FIELD_NAMES, name_of, no_place
from fraczip.images.notices import Loss, Notify
from fraczip.images.picture import BandedPicture


def fit_metadata(picture: BandedPicture, target: Format, notify: Notify) -> BandedPicture:
    metadata, lost = picture.metadata, list[str]()
    keeps_two_packets = metadata.extended_xmp and "extended_xmp" in target.holds
    packet = None if keeps_two_packets else xmp.merged(metadata.xmp, metadata.extended_xmp)
    if packet is not None:
        metadata = metadata._replace(xmp=packet, extended_xmp=b"")
    if metadata.stack and "stack" not in target.holds:
        lost += [stacks.name_of(metadata.stack)] * stacks.is_descriptive(metadata.stack)
        metadata = metadata.without("stack")
    if metadata.scale and "scale" not in target.holds:
        density = resolution.from_scale(metadata.scale)
        lost += [] if density else [f"its scale in the unit {metadata.scale.unit!r}"]
        metadata = metadata._replace(scale=None, resolution=density or metadata.resolution)
    unheld = [name for name in FIELD_NAMES if getattr(metadata, name) and name not in target.holds]
    if "exif" in unheld and not exif.is_descriptive(metadata.exif):
        metadata = metadata.without(unheld.pop(unheld.index("exif")))
    lost += [FIELD_NAMES[name] for name in unheld]
    lost += [name_of(it) for it in metadata.blocks if not target.takes(it)]
    blocks = tuple(filter(target.takes, metadata.blocks))
    if lost:
        notify(no_place(lost, target.name))
    metadata = metadata.without(*unheld)._replace(blocks=blocks)
    return picture._replace(metadata=_fit_resolution(metadata, target, notify))


def _fit_resolution(metadata: Metadata, target: Format, notify: Notify) -> Metadata:
    density = metadata.resolution
    if not density or _holds_resolution(target, density):
        return metadata
    if not resolution.is_placeholder(density):
        what = resolution.describe(density)
        notify(Loss(f"its {what} was dropped, as {target.name} cannot hold that"))
    return metadata.without("resolution")


def _holds_resolution(target: Format, density: Resolution) -> bool:
    if not density.absolute and not target.aspect_ratio:
        return False
    if target.resolution == "whole pixels a metre":
        return resolution.per_metre(density) is not None
    return target.resolution == "any"
