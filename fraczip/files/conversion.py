"""One input to one output: the form that an encode and a decode share, and how it meets paths."""

import time
from collections.abc import Callable, Iterable, Iterator
from typing import Any, BinaryIO, NamedTuple, cast

from fraczip.errors import FraczipError
from fraczip.files import paths
from fraczip.files.output import Output
from fraczip.images.formats import IMAGE_SUFFIXES, suffix_of
from fraczip.images.notices import Loss

FZIP = "fzip"


class Progress:
    """Call it with the parts done and the parts in all. This one shows nothing."""

    def stage(self, name: str) -> None:
        """Begin a step of the work, whose length is unknown until a call tells it."""

    def __call__(self, done: int, total: int) -> None:
        pass


class Converted(NamedTuple):
    """What there is to tell about one output."""

    record: dict[str, Any]  # It becomes the command's JSON object.
    notices: tuple[str, ...] = ()
    damage: tuple[str, ...] = ()  # What could not be salvaged. The output is written even so.
    is_animation: bool = False
    bytes_read: int = 0  # This and the next two are filled in by `convert_file`.
    bytes_written: int = 0
    seconds: float = 0

    def full_record(self) -> dict[str, Any]:
        record = self.record | {"seconds": round(self.seconds, 4), "notices": list(self.notices)}
        return record | ({"error": "; ".join(self.damage)} if self.damage else {})


# It reads one open input and writes one open output. It touches no path, so it can run anywhere.
Converter = Callable[[BinaryIO, BinaryIO, Progress], Converted]


class Transfer(NamedTuple):
    """Where an input comes from, and how its output is to be made."""

    source: str
    target: str
    suffix: str  # That of the format which is written.
    overwrite: bool = True
    strict: bool = False
    preserve_time: bool = False
    other_inputs: tuple[str, ...] = ()  # These files show in the output too, as `start` does.
    # If set, missing folders are made. So many of the last stand for those above the source.
    mirrored_folders: int | None = None


def convert_file(transfer: Transfer, convert: Converter, progress: Progress) -> Converted:
    source, target, mirrored = transfer.source, transfer.target, transfer.mirrored_folders
    paths.check_folder(target, may_be_made=mirrored is not None)
    start = time.perf_counter()
    times_of = source if transfer.preserve_time else None
    origin = paths.origin_of([source, *transfer.other_inputs], times_of)

    def prepare() -> None:
        if mirrored is not None:
            paths.make_folders(target, source, mirrored)

    with (
        paths.open_input(source) as stream,
        Output(target, origin, may_be_refused=transfer.strict, prepare=prepare) as output,
    ):
        converted = convert(stream, cast(BinaryIO, output), progress)
        converted = converted._replace(
            record=converted.record | {"bytes": output.size},
            bytes_read=paths.input_size(stream),
            bytes_written=output.size,
        )
        if transfer.strict:
            refuse_losses(converted.notices)
        notices = (*converted.notices, *_surprises(transfer, origin, converted))
        output.publish(transfer.overwrite)
    return converted._replace(notices=notices, seconds=time.perf_counter() - start)


def refuse_losses(notices: Iterable[str]) -> None:
    """Fail an input under `strict`, if its output would lack something of it."""
    if losses := [notice for notice in notices if isinstance(notice, Loss)]:
        raise FraczipError(f"not written, as `strict` allows no loss: {'; '.join(losses)}")


def size_text(count: int) -> str:
    """Return a number of bytes in the decimal units that `size` takes."""
    for unit, scale in (("GB", 10**9), ("MB", 10**6)):
        if abs(count) >= scale:
            return f"{count / scale:.2f} {unit}"
    return f"{count:,} bytes"


def _surprises(transfer: Transfer, origin: paths.Origin, converted: Converted) -> Iterator[str]:
    """Yield notices of how an output is not what one would expect. None of them is a loss."""
    target, named = transfer.target, suffix_of(transfer.target)
    if transfer.suffix == FZIP:
        is_archive = "original_bytes" in converted.record  # Its summary says if it was only stored.
        if converted.bytes_written > converted.bytes_read and not is_archive:
            before, after = map(size_text, (converted.bytes_read, converted.bytes_written))
            yield f"the output is larger than the input: {after} against {before}"
        if named in IMAGE_SUFFIXES:
            yield f"{target} holds .fzip bytes and is not {named.upper()}, whatever its name says"
    elif paths.names_another_format(target) and "restored" not in converted.record:
        yield f"{target} holds {transfer.suffix.upper()}, whatever its name says"
    if paths.is_more_open(target, origin):
        yield f"{target} keeps its permissions, which let more users read it than the input"
