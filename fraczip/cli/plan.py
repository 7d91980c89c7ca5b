"""From the command line's inputs and -o to a list of jobs, before any work starts."""

import os
import stat
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import NamedTuple

from fraczip.errors import UsageError
from fraczip.files.output import TEMPORARY_PREFIX
from fraczip.files.paths import STDIO, identity, is_an_input, is_descriptor, os_cause
from fraczip.images.formats import (
    HEAD_BYTES,
    RAW_SUFFIXES,
    WRITABLE,
    identify,
    is_camera_raw,
    suffix_of,
)

# Why a file in a folder is passed over.
CAMERA_RAW, FOLDER_LINK, OTHER_FILE = "camera RAW", "linked folder", "other"

_RAW_REFUSAL = "it is a camera RAW file, which only --archive takes; -r passes over those"


class FileKind(NamedTuple):
    """The files that a command takes from a folder, and the suffix of those that it makes."""

    recognises: Callable[[bytes], object]  # It is given a file's first bytes.
    input_suffixes: Collection[str]
    output_suffix: str
    other_inputs: tuple[str, ...] = ()  # These files show in every output, as --start does.
    takes_any: bool = False  # It takes camera RAW from a folder too, and any file that is named.
    # From an input, and its path in the output's folder, to a name that overrides the usual one.
    name_output: Callable[[str, str], str | None] = lambda source, path: None


class FileJob(NamedTuple):
    source: str
    output: str = ""
    derived: bool = True  # We chose the output's name, so it is not overwritten without -f.
    refusal: str = ""  # If there is one, the job fails with it and is not tried.
    mirrored: int = 0  # So many folders above the output stand for those above the source.


def plan(
    inputs: Sequence[str],
    output: str | None,
    recursive: bool,
    kind: FileKind,
    passed_over: Counter[str] | None = None,
) -> list[FileJob]:
    """What is left out of folders is counted in `passed_over`, by the reason."""
    several = len(inputs) > 1 or (recursive and os.path.isdir(inputs[0]))
    if output == "":
        raise UsageError("-o needs a name")
    if STDIO in inputs and (several or (output and _is_folder(output, several))):
        raise UsageError("standard input has no name: give it alone, with -o FILE or -o -")
    if several and not output and (unnamed := next(filter(is_descriptor, inputs), None)):
        raise UsageError(f"no output can be named after {unnamed}: give it alone, or give -o")
    folder = output if output and _is_folder(output, several) else None
    jobs = []
    for found, relative in _sources(inputs, recursive, kind, passed_over):
        if found.refusal:
            jobs.append(found)
        elif several and not found.mirrored and _why_unwanted(found.source, kind) == CAMERA_RAW:
            # Refused now, it does not collide with the JPEG beside it, as `shoot/*` would have it.
            jobs.append(found._replace(refusal=_RAW_REFUSAL))
        elif folder is None and (output or is_descriptor(found.source)):
            jobs.append(FileJob(found.source, output or STDIO, derived=False))
        else:
            path = os.path.join(folder, relative) if folder else found.source
            usual = f"{os.path.splitext(path)[0]}.{kind.output_suffix}"
            jobs.append(found._replace(output=kind.name_output(found.source, path) or usual))
    return _protect_inputs(_refuse_collisions(jobs))


def _is_folder(output: str, several: bool) -> bool:
    if output != STDIO and (os.path.isdir(output) or output.endswith(("/", os.sep))):
        return True
    if not several or output == os.devnull:
        return False
    if output == STDIO or os.path.exists(output) or suffix_of(output) in (*WRITABLE, "fzip"):
        raise UsageError(f"several inputs cannot share the output {output}; give -o a folder")
    return True


def _sources(
    inputs: Sequence[str], recursive: bool, kind: FileKind, passed_over: Counter[str] | None
) -> Iterator[tuple[FileJob, str]]:
    """Yield each input file, with its path under an output folder."""
    for name in inputs:
        if name == STDIO or not os.path.isdir(name):
            yield FileJob(name, refusal=_why_absent(name)), os.path.basename(name)
        elif recursive:
            for job in walk(name, kind, passed_over):
                relative = os.path.relpath(job.source, name)
                yield job._replace(mirrored=relative.count(os.sep) + 1), relative
        else:
            yield FileJob(name, refusal="it is a folder; use -r for the files in it"), ""


def _why_absent(name: str) -> str:
    try:
        if name != STDIO:
            os.stat(name)
    except OSError as error:
        return os_cause(error)
    return ""


def walk(top: str, kind: FileKind, passed_over: Counter[str] | None = None) -> Iterator[FileJob]:
    """Links to folders are not followed, so loops end and nothing outside the tree is visited."""
    passed_over = Counter() if passed_over is None else passed_over
    unreadable: list[OSError] = []
    for folder, subfolders, names in os.walk(top, onerror=unreadable.append):
        subfolders.sort()
        links = [name for name in subfolders if os.path.islink(os.path.join(folder, name))]
        passed_over.update(FOLDER_LINK for _ in links)
        for name in sorted(name for name in names if not name.startswith(TEMPORARY_PREFIX)):
            if reason := _why_unwanted(os.path.join(folder, name), kind):
                passed_over[reason] += 1
            else:
                yield FileJob(os.path.join(folder, name))
    yield from (FileJob(error.filename, refusal=os_cause(error)) for error in unreadable)


def _why_unwanted(path: str, kind: FileKind) -> str:
    """A file that is one of ours by name alone is wanted too, so that its damage is reported."""
    # macOS keeps the attributes of photo.jpg in ._photo.jpg.
    named_so = suffix_of(path) in kind.input_suffixes and os.path.basename(path)[:2] != "._"
    try:
        if not stat.S_ISREG(os.stat(path).st_mode):
            return OTHER_FILE
        with open(path, "rb") as file:
            head = file.read(HEAD_BYTES)
            if kind.recognises(head) and identify(head) != "TIFF":  # Most RAW files are TIFFs.
                return ""
            if suffix_of(path) in RAW_SUFFIXES or is_camera_raw(file):
                return "" if kind.takes_any else CAMERA_RAW
            return "" if named_so or kind.recognises(head) else OTHER_FILE
    except OSError:
        return "" if named_so else OTHER_FILE


def _refuse_collisions(jobs: list[FileJob]) -> list[FileJob]:
    """An input that is named twice is done once."""
    kept, writers = [], dict[str, FileJob]()
    for job in jobs:
        first = job
        if job.derived and not job.refusal:
            first = writers.setdefault(os.path.realpath(job.output), job)
        if first is job:
            kept.append(job)
        elif os.path.realpath(first.source) != os.path.realpath(job.source):
            raise UsageError(
                f"{first.source} and {job.source} would both be written to {job.output}; "
                "rename one, or give each its own -o"
            )
    return kept


def _protect_inputs(jobs: list[FileJob]) -> list[FileJob]:
    sources = {identity(0 if job.source == STDIO else job.source) for job in jobs} - {None}
    return [
        job._replace(refusal=is_an_input(job.output))
        if identity(1 if job.output == STDIO else job.output) in sources
        else job
        for job in jobs
    ]
