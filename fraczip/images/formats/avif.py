"""AVIF, still or animated, through Pillow."""

from collections.abc import Callable, Iterator
from typing import BinaryIO

from PIL import AvifImagePlugin, ImageFile

from fraczip.images import exif
from fraczip.images.depth import Samples
from fraczip.images.formats import heif, through_pillow
from fraczip.images.formats.boxes import as_boxes
from fraczip.images.formats.interface import Output, Reader, has_real_resolution
from fraczip.images.formats.through_pillow import Settings
from fraczip.images.picture import BandedPicture, Picture, noted
from fraczip.images.request import Request


def open_file(stream: BinaryIO, request: Request) -> Reader:
    return _Reader(stream, request)


class _Reader(heif.HeifReader):
    name = "AVIF"
    animates = True
    slow_pixels = 1 << 24

    def image_class(self) -> Callable[..., ImageFile.ImageFile]:
        through_pillow.check_supported(AvifImagePlugin, self.name)
        return AvifImagePlugin.AvifImageFile

    def deep_samples(self, index: int, max_value: int) -> Samples:
        from imagecodecs import avif_decode

        self.stream.seek(0)
        return Samples.of(avif_decode(self.stream.read(), index), max_value)

    def finished(self, picture: Picture) -> Picture:
        if not (aperture := self.boxes.property(b"clap")):
            return picture
        part = heif.clean_aperture(picture.pixels, aperture)
        if part is None:
            return noted(picture, "its crop (clap) is not valid, and was ignored")
        return picture._replace(pixels=part)


def write(file: BinaryIO, pages: Iterator[BandedPicture], output: Output) -> None:
    page = next(pages)
    file.write(through_pillow.encode(page, output, settings))
    file.write(as_boxes(page.metadata.blocks))


def settings(picture: Picture, output: Output) -> Settings:
    quality = 100 if output.quality is None else round(output.quality)  # Alpha shares it.
    # Pillow would rewrite EXIF that has an orientation, to take that out.
    kept = picture.metadata._replace(exif=exif.without_orientation(picture.metadata.exif))
    picture = picture._replace(metadata=kept)
    metadata = through_pillow.metadata_settings(picture, has_real_resolution(picture.metadata))
    return {"quality": quality, "subsampling": "4:4:4", **metadata}
