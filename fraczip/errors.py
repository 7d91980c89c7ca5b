"""Every refusal is a FraczipError whose message is one line that names the cause."""


class FraczipError(Exception):
    """fraczip refuses the input or the request."""


class UsageError(FraczipError):
    """The request is wrong whatever the image: an unknown method, a value out of range."""


class FormatError(FraczipError):
    """The bytes are not a whole .fzip file that this version can read."""


class TargetError(FraczipError):
    """The method cannot meet the target. The message names the nearest figure that it can."""

    def __init__(self, message: str, shortfall: float = float("inf")) -> None:
        super().__init__(message)
        self.shortfall = shortfall  # From the target to that figure, in bytes or decibels.


DAMAGED_BODY = "the file is damaged: its contents do not describe a picture"
