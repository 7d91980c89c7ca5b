"""The steps of an iteration as an animated GIF or WebP."""

import io
from collections.abc import Iterable

import numpy as np

from fraczip.errors import FraczipError
from fraczip.format.limits import check_pixels
from fraczip.images.fit import fit_picture
from fraczip.images.formats import Format, module_of
from fraczip.images.formats.interface import Output, named_errors
from fraczip.images.picture import Picture, colour_channels, has_alpha

EVERY_FRAME = 16  # Steps up to this each get a frame, and later ones only at powers of two.
STEP_MILLISECONDS = 500
LAST_MILLISECONDS = 2000  # The result stays a while before the loop begins again.
_RESTORE_BACKGROUND = 2  # Without it, a GIF's earlier frames show through transparent pixels.
_SMALLEST_FONT, _FONTS_ACROSS = 9, 36  # The font's size in pixels: at least, and into the width.


def shown_steps(
    last: int, width: int, height: int, max_pixels: int | None, size_option: str
) -> list[int]:
    """Return the steps that get a frame. The limit of pixels counts all of them together, and
    its error names the option that sets their size."""
    steps = [*(n for n in range(last) if n <= EVERY_FRAME or n.bit_count() == 1), last]
    try:
        check_pixels(width, height * len(steps), max_pixels)
    except FraczipError:
        raise FraczipError(
            f"{len(steps)} frames of {width}x{height} are over the limit of pixels; "
            f"lower `{size_option}` or `iterations`, or raise `max_pixels`"
        ) from None
    return steps


def label_of(step: int, remark: str = "") -> str:
    return f"step {step}, {remark}" if remark else f"step {step}"


def write_animation(frames: Iterable[tuple[str, Picture]], target: Format) -> tuple[bytes, Picture]:
    """Each frame comes with a label, which may be empty. Return the file, and its last frame with
    notices of what the format could not hold."""
    images, module = [], module_of(target.pillow_name)
    for label, frame in frames:
        last = fit_picture(frame, target)
        images.append(module.to_image(_labelled(last.pixels, label) if label else last.pixels))
    durations = [STEP_MILLISECONDS] * (len(images) - 1) + [LAST_MILLISECONDS]
    file = io.BytesIO()
    with named_errors(target):
        settings = module.settings(last, Output(target)) | {"duration": durations, "loop": 0}
        if target.name == "GIF" and has_alpha(last.pixels):
            settings["disposal"] = _RESTORE_BACKGROUND
        elif target.name == "GIF" and images[0].mode == "L":
            settings["optimize"] = False  # Pillow's optimised palettes alter later frames' greys.
        images[0].save(
            file, target.pillow_name, save_all=True, append_images=images[1:], **settings
        )
    return file.getvalue(), last


def _labelled(pixels: np.ndarray, label: str) -> np.ndarray:
    """Write a label in the bottom left corner, in black on white. A narrow frame gets as much of
    it as fits, down to the bare number, and a frame that the label would hide gets none."""
    from PIL import Image, ImageDraw, ImageFont

    height, width = pixels.shape[:2]
    size = max(min(width, 2 * height) // _FONTS_ACROSS, _SMALLEST_FONT)
    font, padding, step = ImageFont.load_default(size), size // 4, label.partition(",")[0]
    for text in (label, step, step.rpartition(" ")[2]):
        rows, columns = size + 2 * padding, round(font.getlength(text)) + 2 * padding
        if 2 * rows <= height and columns <= width:
            tag = Image.new("L", (columns, rows), "white")
            ImageDraw.Draw(tag).text((padding, padding // 2), text, "black", font)
            pixels = pixels.copy()
            pixels[-rows:, :columns] = 255
            colour_channels(pixels)[-rows:, :columns] = np.asarray(tag)[..., None]
            break
    return pixels
