"""What a caller asks of a reader, and what each format's reader hands back."""

from typing import Literal, NamedTuple

from fraczip.errors import FraczipError
from fraczip.images.picture import Picture

InputRange = tuple[float, float] | Literal["auto"] | None


class Request(NamedTuple):
    max_pixels: int
    keep_metadata: bool = False
    exact: bool = False  # The file's own samples are wanted, at their own depth.
    input_range: InputRange = None  # The deep samples that become black and white.
    keep_depth: bool = False  # Deep samples become 16 bits, and not 8.
    # With `exact`, also a palette's indices, any sample type and further bands; see `own_samples`.
    any_samples: bool = False
    # A JPEG inside a .fzip file is to show the same for good, so our own decoder makes its pixels.
    own_jpeg_decoder: bool = False
    may_stay_deep: bool = False  # The caller can take 16 bits even without `keep_depth`.

    def refuse_if_exact(self, reason: str) -> None:
        if self.exact:
            raise FraczipError(f"`lossless` cannot bring it back the same: {reason}")


class Stored(NamedTuple):
    """A picture that is not upright yet, with all its metadata as the file has it."""

    picture: Picture
    orientation: int | None = None  # None leaves it to EXIF and XMP.
    left_out: tuple[str, ...] = ()  # The names of what is neither understood nor fit to be carried.
